"""Skyline's export of chromatograms: a line for each trace, with its times in minutes and its signal as two lists."""

from pathlib import PurePath

import numpy as np

from pipeline.readers.model import Floats, FormatError, Run, Trace, ion_name
from pipeline.readers.text.blocks import require_signal
from pipeline.text.decoding import decode

_TOTALS = ("Summed", "BasePeak")


def read(data: bytes) -> list[Run]:
    # Split by hand, because the lists are longer than a cell may be elsewhere.
    lines = [(number, line) for number, line in enumerate(decode(data).split("\n"), 1) if line.strip()]
    (_, titles), *rows = [(number, [cell.strip('" ') for cell in line.rstrip().split("\t")]) for number, line in lines]
    runs: dict[str, Run] = {}
    for number, cells in rows:
        try:
            row = dict(zip(titles, cells, strict=True))
            trace = _trace(row)
        except (ValueError, KeyError):
            raise FormatError(f"row {number} is cut short, or is not a chromatogram") from None
        runs.setdefault(row["FileName"], Run("Skyline", [], sample=PurePath(row["FileName"]).stem)).traces.append(trace)
    return require_signal(list(runs.values()))


def _trace(row: dict[str, str]) -> Trace:
    """The export has no precursor's m/z. The molecule's name, as a compound list has it, stands in for that."""
    separator = ";" if ";" in row["Times"] else ","
    time, signal = 60 * _numbers(row["Times"], separator), _numbers(row["Intensities"], separator)
    if row["FragmentIon"] in _TOTALS or row["ProductMz"] in ("", "#N/A"):
        return Trace(row["FragmentIon"], "tic" if row["FragmentIon"] in _TOTALS else "other", time, signal)
    mz, label = float(row["ProductMz"].replace(",", ".")), row["PeptideModifiedSequence"]
    label += "" if row["IsotopeLabelType"] == "light" else f" ({row['IsotopeLabelType']})"
    if row["FragmentIon"].startswith("precursor") and " -" not in row["FragmentIon"]:
        return Trace(ion_name(mz, None), "sim", time, signal, mz)
    return Trace(ion_name(None, mz), "srm", time, signal, None, mz, label=label)


def _numbers(cell: str, separator: str) -> Floats:
    return np.array([number.replace(",", ".") for number in cell.split(separator)], dtype=np.float64)
