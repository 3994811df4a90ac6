"""From spectra to traces: the ions that a SIM or SRM run lists."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pipeline.readers.centroids import centroided
from pipeline.readers.model import Floats, Kind, Origin, Run, Scans, Trace, ion_name

Indices = NDArray[np.int64]

_MAX_SELECTED_IONS = 100
_NOMINAL_GAP_DA = 0.3
_EXACT_GAP_PPM = 12
# An ion that is missing for longer than this has left its acquisition window.
MAX_GAP_SCANS = 15
# A window that ends this close to its outermost ions may only be their range.
_HUGGING_DA = 1.0


def add_scans(run: Run, scans: Scans, *, products: bool = False) -> None:
    """Give the run a trace for each selected ion, the spectra, and a TIC if it has none."""
    if not products and not any(trace.kind == "tic" for trace in run.traces):
        total = np.bincount(scans.scan, scans.intensity, len(scans.time)).astype(np.float64)
        run.traces.append(Trace("TIC", "tic", scans.time, total, polarity=scans.polarity))
    short = len(scans.mz) and np.bincount(scans.scan).max() <= _MAX_SELECTED_IONS
    peaks = centroided(scans) if short and scans.profile else scans
    ions = _selected_ions(peaks) if short and len(peaks.mz) else None
    # Products of an unknown precursor must not be extracted as if they were selected ions.
    nameless = products and not scans.precursor_mz
    if ions is None:
        if not nameless:
            run.scans.append(scans)
        return
    if nameless or _only_spans(peaks, ions):
        peaks = replace(peaks, windows=())
    # Within stated windows an ion is extracted as from any scan, so that all runs of a batch are read alike.
    run.selected.append(scans if peaks.windows else peaks)
    for points in ions:
        masses = peaks.mz[points]
        for time, signal in _windows(peaks, points):
            trace = ion_trace(peaks, float(np.median(masses)), time, signal, products=products)
            trace.origin = None if nameless else Origin(peaks, masses.min(), masses.max())
            run.traces.append(trace)


def ion_trace(scans: Scans, mz: float, time: Floats, signal: Floats, *, products: bool) -> Trace:
    precursor, product = (scans.precursor_mz, mz) if products else (mz, None)
    kind: Kind = "srm" if products else "sim"
    name = ion_name(precursor, product)
    trace = Trace(name, kind, time, signal, precursor, product, scans.polarity, scans.collision_energy)
    trace.compensation_voltage, trace.function = scans.compensation_voltage, scans.function
    return trace


def _only_spans(scans: Scans, ions: list[Indices]) -> bool:
    """Whether one window merely spans a quadrupole's list of ions, between which nothing was measured."""
    if len(scans.windows) != 1:
        return False
    (low, high), first, last = scans.windows[0], scans.mz.min(), scans.mz.max()
    fixed = all(np.ptp(scans.mz[points]) == 0 for points in ions)
    if scans.precursor_mz and scans.selected_ions:
        return fixed and high - low > 2 * _HUGGING_DA
    return bool(fixed and last - first > _HUGGING_DA and first - low <= _HUGGING_DA and high - last <= _HUGGING_DA)


def _selected_ions(scans: Scans) -> list[Indices] | None:
    """The points of each monitored ion, or None for a full scan. SIM files often call themselves scans."""
    order = np.argsort(scans.mz, kind="stable")
    nominal = np.split(order, np.flatnonzero(np.diff(scans.mz[order]) > _NOMINAL_GAP_DA) + 1)
    if any(np.ptp(scans.mz[points]) > 1 for points in nominal):
        return None
    ions = [ion for points in nominal for ion in _resolve(scans, points)]
    steady = sum(len(points) for points in ions if _is_steady(scans.scan[points]))
    return ions if scans.selected_ions or steady >= 0.98 * len(order) else None


def _resolve(scans: Scans, points: Indices) -> list[Indices]:
    """Split a nominal mass into exact masses, and an m/z that each scan lists twice into two ions."""
    mz = scans.mz[points]
    parts = np.split(points, np.flatnonzero(np.diff(mz) > mz[1:] * _EXACT_GAP_PPM * 1e-6) + 1)
    if len(parts) > _MAX_SELECTED_IONS or not all(_is_steady(scans.scan[part]) for part in parts):
        parts = [points]
    ions = []
    for part in map(np.sort, parts):
        scan = scans.scan[part]
        repeat = np.arange(len(part)) - np.searchsorted(scan, scan)
        twice = repeat.any() and np.ptp(scans.mz[part]) < 0.05 and (repeat > 0).mean() > 0.2
        ions += [part[repeat == k] for k in range(repeat.max() + 1)] if twice else [part]
    return ions


def _stretches(scan: Indices) -> list[Indices]:
    present = np.unique(scan)
    return np.split(present, np.flatnonzero(np.diff(present) > MAX_GAP_SCANS) + 1)


def _is_steady(scan: Indices) -> bool:
    """Whether an ion is in nearly every scan of its windows, or in every n-th."""
    return all(
        len(part) >= 10 and len(part) * np.diff(part).min() >= 0.9 * (part[-1] - part[0]) for part in _stretches(scan)
    )


def _windows(scans: Scans, points: Indices) -> list[tuple[Floats, Floats]]:
    signal = np.bincount(scans.scan[points], scans.intensity[points], len(scans.time)).astype(np.float64)
    windows = []
    for present in _stretches(scans.scan[points]):
        # An ion in every second or third scan is interleaved with others; one that skips a scan read zero.
        interleaved = len(present) > 2 and np.diff(present).min() > 1
        kept = present if interleaved else np.arange(present[0], present[-1] + 1)
        windows.append((scans.time[kept], signal[kept]))
    return windows
