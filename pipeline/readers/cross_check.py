"""Reads an mzML file again with pyteomics, which shares no code with our reader, and compares the arrays."""

import gzip
import warnings
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from pipeline.readers.model import Floats, Run
from pipeline.readers.read import read_file

_SECONDS = {"UO:0000031": 60.0, "MS:1000038": 60.0, "UO:0000032": 3600.0, "UO:0000028": 1e-3}


class CrossCheck(NamedTuple):
    verdict: Literal["same", "differs", "not_checked"]
    arrays: int = 0  # The chromatograms and spectra that were compared.
    why: str = ""


def peer() -> str:
    return f"pyteomics {version('pyteomics')}"


def cross_check(path: Path) -> CrossCheck:
    """Raises UnreadableFile if our own reader cannot read it."""
    run = read_file(path)
    if run.format != "mzML":
        return CrossCheck("not_checked", why="it is not mzML")
    try:
        chromatograms, spectra = (list(_elements(path, tag)) for tag in ("chromatogram", "spectrum"))
        theirs = {one["id"]: _points(one) for one in chromatograms if len(one.get("intensity array", ()))}
    except Exception:  # Its parsers' own errors come through.
        return CrossCheck("not_checked", why="pyteomics cannot decode it")
    ours = {_fingerprint(trace.time, trace.signal) for trace in run.traces}
    differing = [name for name, points in theirs.items() if _fingerprint(*points) not in ours]
    known = _spectra_of(run)
    # Product spectra with no precursor are of no use to a method, so a run does not keep them.
    spectra = [one for one in spectra if int(one.get("ms level", 1)) == 1 or "precursorList" in one]
    spectra = [one for one in spectra if len(one.get("m/z array", ()))]
    differing += [one["id"] for one in spectra if _ions(one["m/z array"], one["intensity array"]) not in known]
    if differing:
        return CrossCheck("differs", len(theirs) + len(spectra), f"{len(differing)} differ, such as {differing[0]}")
    if not theirs and not spectra:
        return CrossCheck("not_checked", why="pyteomics finds no array in it")
    return CrossCheck("same", len(theirs) + len(spectra))


@cache
def _vocabulary() -> Any:
    from psims.controlled_vocabulary.controlled_vocabulary import load_psims, obo_cache

    obo_cache.use_remote = False  # It would otherwise ask the network for a newer one.
    return load_psims()


def _elements(path: Path, tag: str) -> Iterator[dict[str, Any]]:
    from pyteomics.mzml import MzML

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        for element in MzML(source, cv=_vocabulary(), use_index=False, huge_tree=True).iterfind(tag):
            # It takes a compression that it does not know for none.
            if len(element.get("intensity array", ())) not in (0, int(element["defaultArrayLength"])):
                raise ValueError
            yield element


def _points(chromatogram: dict[str, Any]) -> tuple[Floats, Floats]:
    """In seconds and in order of time, and of points that share a time only the first, as a run has them."""
    unit = next(getattr(key, "unit_accession", "") for key in chromatogram if key == "time array")
    time, signal = (np.asarray(chromatogram[f"{name} array"], dtype=float) for name in ("time", "intensity"))
    finite = np.isfinite(time + signal)
    time, first = np.unique(time[finite] * _SECONDS.get(unit, 1), return_index=True)
    return time, signal[finite][first]


def _fingerprint(*arrays: Floats) -> int:
    return hash(b"".join(np.asarray(array, dtype=float).tobytes() for array in arrays))


def _ions(mz: Floats, intensity: Floats) -> int:
    """A spectrum's points that have signal, in order of m/z."""
    order = np.lexsort((intensity, mz))
    order = order[intensity[order] != 0]
    return _fingerprint(mz[order], intensity[order])


def _spectra_of(run: Run) -> set[int]:
    spectra = {_ions(np.empty(0), np.empty(0))}
    for scans in (*run.scans, *run.selected):
        order = np.argsort(scans.scan, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(scans.scan[order])) + 1)
        spectra.update(_ions(scans.mz[part], scans.intensity[part]) for part in parts)
    return spectra
