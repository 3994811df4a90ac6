"""From spectra to traces: the ions of a SIM or SRM run, or any ion of a full scan."""

import numpy as np
from numpy.typing import NDArray

from pipeline.readers.model import Floats, Kind, Run, Scans, Trace, ion_name

Indices = NDArray[np.int64]

_MAX_SELECTED_IONS = 100
_NOMINAL_GAP_DA = 0.3
_EXACT_GAP_PPM = 12
# An ion that is missing for longer than this has left its acquisition window.
_MAX_GAP_SCANS = 15


def add_scans(run: Run, scans: Scans, *, products: bool = False) -> None:
    """Give the run a trace for each selected ion, or else the spectra, and a TIC if it has none."""
    ions = _selected_ions(scans)
    if not products and not any(trace.kind == "tic" for trace in run.traces):
        total = np.bincount(scans.scan, scans.intensity, len(scans.time)).astype(np.float64)
        run.traces.append(Trace("TIC", "tic", scans.time, total, polarity=scans.polarity))
    if ions is None and (scans.precursor_mz or not products):
        run.scans.append(scans)
    for points in ions or []:
        mz = float(np.median(scans.mz[points]))
        precursor, product = (scans.precursor_mz, mz) if products else (mz, None)
        for time, signal in _windows(scans, points):
            name = ion_name(precursor, product)
            run.traces.append(
                Trace(name, "srm" if products else "sim", time, signal, precursor, product, scans.polarity)
            )


def extract_ion(scans: Scans, mz: float, tolerance: float) -> Trace | None:
    """The sum within ± tolerance (Da) in each scan; None where the scans did not cover that m/z."""
    if not len(scans.mz):
        return None
    near = np.abs(scans.mz - mz) <= tolerance
    if not near.any():
        low, high = scans.mz_range or (scans.mz.min(), scans.mz.max())
        # Short scans may be SIM with its zeros dropped, where a silent ion was probably never monitored.
        if not low <= mz <= high or (not scans.mz_range and np.bincount(scans.scan).max() <= 20):
            return None
    signal = np.bincount(scans.scan[near], scans.intensity[near], len(scans.time)).astype(np.float64)
    precursor, product = (scans.precursor_mz, mz) if scans.precursor_mz else (mz, None)
    kind: Kind = "srm" if product else "sim"
    return Trace(ion_name(precursor, product), kind, scans.time, signal, precursor, product, scans.polarity)


def _selected_ions(scans: Scans) -> list[Indices] | None:
    """The points of each monitored ion, or None for a full scan. SIM files often call themselves scans."""
    if not len(scans.mz) or np.bincount(scans.scan).max() > _MAX_SELECTED_IONS:
        return None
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
    return np.split(present, np.flatnonzero(np.diff(present) > _MAX_GAP_SCANS) + 1)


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
