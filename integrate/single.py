"""Peaks of one trace alone, with no batch to learn from."""

import numpy as np
from numpy.typing import ArrayLike

from integrate.model import CLEAR_SNR, DEFAULTS, SIDES, Doubt, Floats, Indices, Peak, Settings, SettingsTable, Span
from integrate.noise import jitter_at_top
from integrate.peaks.areas import Measures, is_peak, measure_found
from integrate.peaks.borders import delimit
from integrate.peaks.outline import outline_tops
from integrate.peaks.survey import Survey, survey
from integrate.peaks.width import guess_widths
from integrate.traces import MIN_POINTS, Traces

# The typical width is that of the narrower among this many prominent peaks, seen at a width of this many points.
_PROMINENT, _FINE_POINTS = 12, 4
_PROMINENT_SHARE = 0.02
# On a peak whose points jump by this share of its height, a fine look would measure only the jags.
_JAGGED_SHARE = 0.02
# A top gives way to one that is nearly as close and this many times more prominent: if it is weak, and if it is clear.
_OUTWEIGHED_WEAK, _OUTWEIGHED_CLEAR = 10, 50
# Nearly as close is within a width, or this share of the window. A rival of this share of the prominence is a doubt.
_NEARLY_SHARE, _RIVAL_SHARE = 0.25, 0.3


def find_peaks(time: ArrayLike, signal: ArrayLike, *, settings: Settings = DEFAULTS) -> list[Peak]:
    """Every peak of a trace, in order of time."""
    if (traces := _checked(time, signal)) is None:
        return []
    whole = traces.start.item(), traces.end.item()
    found = _survey(traces, whole, _typical_width(traces, whole, settings), settings)
    peaks, _ = _confirmed(found, np.flatnonzero(found.tops.whole))
    return [peaks.peak(i) for i in range(len(peaks))] if peaks else []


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
    widths = np.array([width] * len(spans) if width else [guess.width for guess in guess_widths(traces, spans)])
    found = survey(traces, spans, widths, SettingsTable.of([settings] * len(spans)))
    distances = np.abs(found.tops.apex - expected[found.tops.row])
    peaks, tops = _confirmed(found, np.flatnonzero(found.tops.whole & (distances <= window)))
    nearest: list[Peak | None] = [None] * len(spans)
    if peaks is None:
        return nearest
    for row in np.unique(found.tops.row[tops]).tolist():
        own = np.flatnonzero(found.tops.row[tops] == row)
        distance, rise = distances[tops[own]], found.tops.prominence[tops[own]]
        for i in distance.argsort().tolist():
            nearly = (distance > distance[i]) & (distance < distance[i] + max(widths[row], _NEARLY_SHARE * window))
            rival = rise[nearly].max(initial=0) / rise[i]
            if rival <= (_OUTWEIGHED_WEAK if rise[i] < CLEAR_SNR * found.noise.sd[row] else _OUTWEIGHED_CLEAR):
                break
        peaks.doubts[own[i]] |= Doubt.AMBIGUOUS if rival > _RIVAL_SHARE else 0
        nearest[row] = peaks.peak(own[i])
    return nearest


def _checked(time: ArrayLike, signal: ArrayLike) -> Traces | None:
    x, y = np.asarray(time, dtype=np.float64), np.asarray(signal, dtype=np.float64)
    if x.ndim != 1 or x.shape != y.shape or not (np.diff(x) > 0).all() or not np.isfinite(y).all():
        raise ValueError("time and signal must be finite and of one length, and time must rise")
    return Traces([x], [y]) if len(x) >= MIN_POINTS else None


def _survey(traces: Traces, window: Span, width: float, settings: Settings) -> Survey:
    return survey(traces, np.array([window]), np.array([width]), SettingsTable.of([settings]))


def _confirmed(found: Survey, tops: Indices) -> tuple[Measures | None, Indices]:
    """Those of some tops that are peaks."""
    if not len(tops):
        return None, tops
    bounds = delimit(found, outline_tops(found, tops))
    peaks = measure_found(found, bounds)
    kept = is_peak(found, bounds, peaks)
    return peaks[kept], tops[kept]


def _typical_width(traces: Traces, whole: Span, settings: Settings) -> float:
    """Smoothing for the narrower peaks spares the wider ones."""
    tallest: Floats = np.array([guess_widths(traces, np.array([whole]))[0].width])
    fine = _survey(traces, whole, _FINE_POINTS * float(np.median(np.diff(traces.time))), settings)
    tops = fine.tops[fine.tops.whole]
    tops = tops[np.argsort(-tops.prominence)[:_PROMINENT]]
    least = max(CLEAR_SNR * fine.noise.sd.item(), _PROMINENT_SHARE * tops.prominence.max(initial=0))
    if not len(tops := tops[tops.prominence > least]):
        return tallest.item()
    height = tops.prominence[:1]
    if jitter_at_top(fine.traces, traces.rows, tops.apex[:1], tallest, height) > _JAGGED_SHARE * height:
        return tallest.item()
    return float(np.sort(tops.width)[len(tops) // 3])
