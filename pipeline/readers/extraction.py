"""An ion from spectra, within a tolerance. A scan that covers the ion but lacks it reads zero."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pipeline.readers.centroids import centroided
from pipeline.readers.model import Floats, Scans, Trace, acquired_with
from pipeline.readers.scans import MAX_GAP_SCANS, ion_trace

# Scans with no more points than this may be SIM with its zeros dropped, where a silent ion was never monitored.
_SHORT_SCAN = 20
# No profile peak reaches further from its centre.
_PEAK_REACH_DA = 1.0
# At unit resolution, peaks are this wide at half height, and no valley need part one from its neighbour.
_UNIT_WIDTH_DA = 0.5
# Such a peak's tail falls to a tenth from one stretch of this width to the next; a neighbour's flank does not.
_TAIL_DA, _DIES_AWAY = 0.35, 0.2


def extract_ion(scans: Scans, mz: float, tolerance: float) -> Trace | None:
    """The sum within ± tolerance (Da) in each scan; None where the scans did not cover that m/z."""
    if _window(scans, mz, tolerance) is None:
        return None
    return ion_trace(scans, mz, scans.time, _signal(scans, mz, tolerance), products=bool(scans.precursor_mz))


def within_tolerance(trace: Trace, mz: float, tolerance: float) -> Trace | None:
    """A listed ion's trace, without what it adds up from outside the tolerance; None if that leaves nothing."""
    if trace.origin is None or trace.origin.high < mz - tolerance or trace.origin.low > mz + tolerance:
        return None
    scans, low, high = trace.origin
    if mz - tolerance <= low and high <= mz + tolerance:
        return trace
    signal = _signal(scans, mz, tolerance)[np.isin(scans.time, trace.time)]
    if not signal.any() or len(signal) != len(trace.time):
        return None
    return ion_trace(scans, mz, trace.time, signal, products=trace.kind == "srm")


def extract_functions(functions: list[Scans], mz: float, tolerance: float, *, known: list[Trace]) -> list[Trace]:
    """The ion from every scan function that covers it. At one time the narrowest window counts: SIM before a scan.

    `known` are the traces that the ion has already; nothing is extracted that they cover.
    """
    # A multiplexed scan changes its other windows over time, while this ion's own goes on.
    alike: dict[tuple[object, ...], list[Scans]] = defaultdict(list)
    covering = [(window, scans) for scans in functions if (window := _window(scans, mz, tolerance))]
    for window, scans in sorted(covering, key=lambda pair: pair[0][1] - pair[0][0]):
        alike[window, scans.precursor_mz, *acquired_with(scans)].append(scans)
    traces: list[Trace] = []
    for group in alike.values():
        time, first = np.concatenate([scans.time for scans in group]), group[0]
        if not any(_stands_for(trace, first, time) for trace in (*known, *traces)):
            signal = np.concatenate([_signal(scans, mz, tolerance) for scans in group])
            traces += _segments(ion_trace(first, mz, time, signal, products=bool(first.precursor_mz)))
    return traces


def _stands_for(trace: Trace, scans: Scans, time: Floats) -> bool:
    """Whether a trace was acquired as these scans were, over most of their time."""
    energies = {trace.collision_energy, scans.collision_energy} - {None}
    if trace.polarity * scans.polarity < 0 or len(energies) > 1 or len(trace.time) < 2:
        return False
    if len({trace.compensation_voltage, scans.compensation_voltage} - {None}) > 1 or trace.function != scans.function:
        return False
    if trace.product_mz and trace.precursor_mz != scans.precursor_mz:
        return False
    shared = min(trace.time[-1], np.nanmax(time)) - max(trace.time[0], np.nanmin(time))
    return bool(shared > 0.5 * (trace.time[-1] - trace.time[0]))


def _segments(trace: Trace) -> list[Trace]:
    """A window that is acquired twice does not cover the time between."""
    steps = np.diff(trace.time)
    if not len(steps):
        return []
    cuts = np.flatnonzero(steps > MAX_GAP_SCANS * np.quantile(steps, 0.9)) + 1
    pieces = zip(np.split(trace.time, cuts), np.split(trace.signal, cuts), strict=True)
    return [replace(trace, time=time, signal=signal) for time, signal in pieces]


def _window(scans: Scans, mz: float, tolerance: float) -> tuple[float, float] | None:
    """The range in which the scans measured an m/z. Without stated windows, their own points must show it."""
    if scans.windows:
        # A quadrupole's window may be narrower than the tolerance; a wide one must hold the ion itself.
        for low, high in scans.windows:
            if low <= mz <= high or abs((low + high) / 2 - mz) <= tolerance:
                return low, high
        return None
    if not len(scans.mz):
        return None
    low, high = float(scans.mz.min()), float(scans.mz.max())
    if low <= mz <= high and np.bincount(scans.scan).max() > _SHORT_SCAN:
        return low, high
    return (low, high) if (np.abs(scans.mz - mz) <= tolerance).any() else None


def _signal(scans: Scans, mz: float, tolerance: float) -> Floats:
    if scans.profile:
        near = np.abs(scans.mz - mz) <= tolerance + _PEAK_REACH_DA
        scans = replace(scans, scan=scans.scan[near], mz=scans.mz[near], intensity=scans.intensity[near])
        if 2 * tolerance >= _UNIT_WIDTH_DA and _tallest_width(scans) >= _UNIT_WIDTH_DA:
            return _nominal_signal(scans, mz, max(tolerance, 0.5))
        scans = centroided(scans)
    return _sum(scans, np.abs(scans.mz - mz) <= tolerance)


def _sum(scans: Scans, points: NDArray[np.bool_]) -> Floats:
    return np.bincount(scans.scan[points], scans.intensity[points], len(scans.time)).astype(np.float64)


def _nominal_signal(scans: Scans, mz: float, reach: float) -> Floats:
    """The points within reach, and on each side the peak's tail, if it dies away and so is no neighbour's."""
    signal = _sum(scans, np.abs(scans.mz - mz) <= reach)
    for beyond in (scans.mz - mz - reach, mz - scans.mz - reach):
        tail, further = (_sum(scans, (beyond > start) & (beyond <= start + _TAIL_DA)) for start in (0, _TAIL_DA))
        signal += np.where(further < _DIES_AWAY * tail, tail, 0)
    return signal


def _tallest_width(scans: Scans) -> float:
    """How much of the m/z axis stands above half the height of the tallest point, in its scan."""
    if not np.any(scans.intensity > 0):
        return 0
    top = np.nanargmax(scans.intensity)
    own = scans.scan == scans.scan[top]
    steps = np.abs(np.diff(scans.mz[own]))
    return float(np.median(steps) * np.sum(scans.intensity[own] >= scans.intensity[top] / 2)) if len(steps) else 0
