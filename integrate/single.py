"""Peaks of one trace alone, with no batch to learn from."""

import numpy as np
from numpy.typing import ArrayLike

from integrate import constants as const
from integrate.model import DEFAULTS, MIN_POINTS, SIDES, Floats, Indices, Mask, Peak, Settings, SettingsTable
from integrate.noise import despiked
from integrate.peaks.apexes import Survey, survey
from integrate.peaks.areas import is_peak, measure_found
from integrate.peaks.borders import delimit
from integrate.peaks.outline import outline
from integrate.peaks.ranges import doubts_of, other_drawings
from integrate.peaks.saturation import is_clipped
from integrate.peaks.width import at_own_widths, guess_widths
from integrate.traces import Traces


def find_peaks(time: ArrayLike, signal: ArrayLike, *, settings: Settings = DEFAULTS) -> list[Peak]:
    """Every peak of a trace, in order of time."""
    if (traces := _checked(time, signal)) is None:
        return []
    whole = np.column_stack([traces.start, traces.end])
    found = _survey(traces, whole, _typical_width(traces, whole), settings)
    return _confirmed(found, found.within(whole))[0]


def find_peak(
    time: ArrayLike,
    signal: ArrayLike,
    *,
    expected: float,
    window: float,
    width: float | None = None,
    settings: Settings = DEFAULTS,
) -> Peak | None:
    """The peak nearest to the `expected` time, within ± `window`; None when there is none.

    `width` is the width at half height, where standards have shown it.
    """
    if (traces := _checked(time, signal)) is None:
        return None
    return nearest_peaks(traces, np.array([expected]), window, width, settings)[0]


def nearest_peaks(
    traces: Traces, expected: Floats, window: float, width: float | None = None, settings: Settings = DEFAULTS
) -> list[Peak | None]:
    """`find_peak` for many traces at once."""
    spans = expected[:, None] + SIDES * window
    widths = np.full(len(spans), width) if width else guess_widths(traces, spans)[0]
    found = _survey(traces, spans, widths, settings)
    peaks, kept = _confirmed(found, found.within(spans) & found.wide_enough)
    apexes = found.apexes[kept]
    nearest: list[Peak | None] = [None] * len(spans)
    for row in np.unique(apexes.row).tolist():
        own = np.flatnonzero(apexes.row == row)
        distance, rise = np.abs(apexes.time[own] - expected[row]), apexes.prominence[own]
        # A ripple gives way to a far more prominent peak that is nearly as close.
        for i in distance.argsort().tolist():
            nearly = (distance > distance[i]) & (distance < distance[i] + max(widths[row], window / 4))
            if (rival := rise[nearly].max(initial=0) / rise[i]) <= const.OVERSHADOWED_RATIO:
                break
        peak = peaks[own[i]]
        nearest[row] = peak._replace(doubts=(*peak.doubts, "ambiguous")) if rival > const.RIVAL_SHARE else peak
    return nearest


def _checked(time: ArrayLike, signal: ArrayLike) -> Traces | None:
    x, y = np.asarray(time, dtype=np.float64), np.asarray(signal, dtype=np.float64)
    if x.ndim != 1 or x.shape != y.shape or not (np.diff(x) > 0).all() or not np.isfinite(y).all():
        raise ValueError("time and signal must be finite and of one length, and time must rise")
    return Traces.of([x], [y]) if len(x) >= MIN_POINTS else None


def _survey(traces: Traces, spans: Floats, widths: Floats, settings: Settings) -> Survey:
    signal = despiked(traces, spans.mean(axis=1), widths)
    return survey(signal, spans, widths, SettingsTable.of([settings] * len(spans)))


def _confirmed(found: Survey, among: Mask) -> tuple[list[Peak], Indices]:
    """Those of some apexes that are peaks, and their numbers."""
    if not len(apexes := np.flatnonzero(among)):
        return [], apexes
    bounds = delimit(found, outline(found, np.column_stack([apexes, apexes])))
    peaks = measure_found(found, bounds)
    doubts = doubts_of(other_drawings(found, bounds, peaks))
    doubts["clipped"] = is_clipped(found.traces, bounds.row, peaks, np.full(len(peaks), np.nan))
    kept = np.flatnonzero(is_peak(found, bounds.row, peaks))
    numbers = np.column_stack([peaks.apex, peaks.span, peaks.area, peaks.height, peaks.noise, peaks.width, peaks.base])
    return [
        Peak._make([*numbers[i].tolist(), tuple(doubt for doubt, holds in doubts.items() if holds[i])]) for i in kept
    ], apexes[kept]


def _typical_width(traces: Traces, whole: Floats) -> Floats:
    """That of the narrower among the prominent peaks, because smoothing for those spares the wider ones."""
    apexes, noise = at_own_widths(traces, whole)
    least = np.maximum(const.CLEAR_SNR * noise, const.TYPICAL_PEAK_SHARE * apexes.height.max(initial=0))
    if len(apexes := apexes[apexes.height > least]):
        # Counting makes a peak's top far noisier than its baseline, and those jags are no peaks.
        top = apexes.prominence.argmax()
        points = traces.signal[np.abs(traces.time - apexes.time[top]) < apexes.width[top]]
        jitter = np.abs(np.diff(points, 3)).mean() / 3.6 if len(points) > 3 else 0  # White noise gives 3.6 s.d.
        apexes = apexes[apexes.prominence > const.JAG_SD * jitter * apexes.width**const.WIDTH_GUESS_POWER]
    return np.sort(apexes.width)[[len(apexes) // 8]] if len(apexes) else guess_widths(traces, whole)[0]
