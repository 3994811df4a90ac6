"""Waters MassLynx's ASCII export: for each function its scans, each a time in minutes and pairs of m/z and signal."""

import re

import numpy as np

from pipeline.readers.model import FormatError, Run, Scans
from pipeline.readers.scans import add_scans
from pipeline.readers.text.blocks import require_signal
from pipeline.text.decoding import decode

_FUNCTION = re.compile(r"(?im)^FUNCTION[ \t]+(\d+)[ \t]*$")
_SCAN = re.compile(r"(?im)^Scan[ \t]+(\d+)\s+Retention Time[ \t]+(\S+)")


def read(data: bytes) -> list[Run]:
    """The export names no polarity and no precursor, so the same m/z in two functions is two traces."""
    run = Run("MassLynx", [])
    _, *parts = _FUNCTION.split(decode(data).replace(",", "."))
    for number, text in zip(parts[::2], parts[1::2], strict=True):
        if (scans := _scans(int(number), text)) is not None:
            add_scans(run, scans)
    return require_signal([run])


def _scans(function: int, text: str) -> Scans | None:
    _, *parts = _SCAN.split(text)
    times, spectra = [], []
    for number, time, pairs in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        try:
            times.append(60 * float(time))
            spectra.append(np.array(pairs.split(), dtype=np.float64).reshape(-1, 2))
        except ValueError:
            raise FormatError(f"function {function}, scan {number}: it is not pairs of m/z and signal") from None
    if not times:
        return None
    if (np.diff(times) < 0).any():
        raise FormatError(f"function {function}: the time goes backward")
    scan = np.repeat(np.arange(len(times)), [len(spectrum) for spectrum in spectra])
    mz, intensity = np.concatenate(spectra).T.copy()
    return Scans(np.array(times), scan, mz, intensity, function=function)
