"""Where a drop line would be wrong, fits the compound with its label's or the calibration standards' shape."""

from dataclasses import dataclass, replace

import numpy as np

from integrate import constants as const
from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import FitOutcome, FittedIon, RunPeaks
from integrate.model import NONE, ArrayTable, Floats, Indices, Mask
from integrate.peaks.background import around, background_slope, lowest_near
from integrate.peaks.baselines import baseline, level_at
from integrate.peaks.fitting import (
    BACKGROUND,
    CENTRE,
    FITTED,
    OTHERS,
    OWN,
    Stretches,
    fit,
    fit_another_ion,
    stretches_of,
)
from integrate.peaks.ranges import either_way, toward
from integrate.peaks.shapes import PLACES, lends_shape, read_at, tabulate
from integrate.traces import Traces

# The other drawings that a neighbour causes. A fit that explains the signal replaces them.
_OF_OVERLAP = ("fused", "shoulder", "skimmed", "baseline", "broad", "wide")


@dataclass(eq=False)
class _Patterns(ArrayTable):
    """The shape that each of some rows should have, and where."""

    row: Indices
    table: Floats  # (row, place)
    width: Floats
    centre: Floats
    error: Floats  # The share of the signal by which a true fit may still be off.


def fit_overlaps(located: Located, result: RunPeaks, free: Indices) -> None:
    """Fit those of the `free` rows that have a shape and need it."""
    rows = free[(located.sought.settings.fit & ~result.doubts["clipped"] & ~result.joined)[free]]
    patterns = _patterns(located, result, rows[~result.ranges["cut_off"][rows].any(axis=1)])
    if not len(patterns) or not len(patterns := patterns[_needs_fit(located, result, patterns)]):
        return
    rows, found = patterns.row, located.found
    scatter = located.expected.scatter[rows] / patterns.width
    # An apex that could be the compound's says best where it is. A shoulder has only its expected time.
    off = np.abs(result.peaks.apex[rows] - patterns.centre) / patterns.width
    at_apex = result.present[rows] & (off < const.OFF_RETENTION_SCATTERS * scatter)
    patterns.centre = np.where(at_apex, result.peaks.apex[rows], patterns.centre)
    freedom = const.SHAPE_FREEDOM_ERRORS * patterns.error
    shift = np.clip(np.where(at_apex, 1, 1.5) * scatter, freedom, np.where(at_apex, 0.6, 1) * const.SHARP_TIME_WIDTHS)
    signal, weight, background = _read(located, result, found.traces, patterns)
    stretches = stretches_of(patterns.table, shift, freedom, signal, weight)
    heights = fit(stretches, close=False)
    misfit, close = stretches.misfit(heights), np.zeros(len(rows), dtype=bool)
    if len(poor := np.flatnonzero(misfit > const.FIT_BETTER_VARIANCES)):
        closer = fit(stretches[poor], close=True)
        close[poor] = stretches[poor].misfit(closer) < misfit[poor] - const.FIT_BETTER_VARIANCES
        heights[close] = closer[close[poor]]
    if (taken := _judge(located, result, patterns, stretches, heights, close)).any():
        _enter(located, result, patterns[taken], stretches[taken], heights[taken], background[taken])


def _patterns(located: Located, result: RunPeaks, rows: Indices) -> _Patterns:
    """Each row's shape: its label's in this run if that is clean, or else the calibration standards'."""
    found, sought, guide = located.found, located.sought, located.sought.guide[rows]
    error = np.full(len(rows), const.STANDARDS_SHAPE_SHARE)
    patterns = _Patterns(rows, sought.shape[rows], sought.width[rows], located.expected.time[rows], error)
    some = np.flatnonzero(located.expected.guided[rows] & (result.present & ~result.doubts["clipped"])[guide])
    if len(some) and len(some := some[lends_shape(found, guide[some], result.peaks[guide[some]])]):
        labels = result.peaks[guide[some]]
        patterns.table[some], patterns.width[some] = tabulate(found, guide[some], labels), labels.width
        patterns.error[some] = const.LABEL_SHAPE_SHARE
    return patterns[np.isfinite(patterns.table[:, 0]) & (patterns.width > const.SHAPE_POINTS * result.step[rows])]


def _needs_fit(located: Located, result: RunPeaks, patterns: _Patterns) -> Mask:
    """The drawings disagree, or the peak holds more than its shape does, or it is out of place."""
    rows, peaks = patterns.row, result.peaks[patterns.row]
    height = np.maximum(peaks.height, peaks.noise)
    near = slice(PLACES.searchsorted(-1.5), PLACES.searchsorted(1.5) + 1, 2)
    own = read_at(located.found.traces, rows, peaks.apex, patterns.width, PLACES[near])
    own -= level_at(peaks.span, peaks.base, (peaks.apex[:, None] + np.outer(patterns.width, PLACES[near])).T).T
    excess = own / height[:, None] - patterns.table[:, near]
    by_noise = 3 * located.found.noise[rows].at(height) / height
    misshapen = excess.max(axis=1) > const.MISSHAPEN_ERRORS * patterns.error + by_noise
    # A tail that the shape has too is the compound's own.
    by_shape = height * patterns.width * patterns.table.sum(axis=1) * (PLACES[1] - PLACES[0])
    result.ranges["broad"][rows[peaks.area < (1 + const.DOUBTFUL_SHARE) * by_shape]] = 0
    unsure = np.max([np.abs(result.ranges[doubt][rows]).max(axis=1) for doubt in _OF_OVERLAP], axis=0)
    overlapped = (unsure > const.FIT_WORTH_SHARE) | misshapen | result.doubts["off_retention"][rows]
    clear = height > const.CLEAR_SNR * peaks.noise
    return np.where(result.present[rows], overlapped & clear, result.doubts["hidden_by_flank"][rows])


def _read(located: Located, result: RunPeaks, traces: Traces, patterns: _Patterns) -> tuple[Floats, Floats, Floats]:
    """Over (row, place): the signal above the background, one over its error, and the background."""
    from scipy.ndimage import maximum_filter1d

    rows = patterns.row
    slope = background_slope(traces, rows, around(patterns.centre, patterns.width))
    level = lowest_near(traces, rows, patterns.centre, patterns.width, slope)
    # Where the valleys are free of the neighbours, the baseline that was drawn is the better one.
    bounds = result.bounds[rows]
    if (free := (bounds.baseline > 0) & ~bounds.overlapped).any():
        bounds.slope = slope
        line = baseline(traces, rows[free], bounds[free], located.found.noise.sd[rows[free]])
        level[free] = level_at(bounds.span[free], line, patterns.centre[free])
        slope[free] = (np.diff(line) / np.diff(bounds.span[free]))[:, 0]
    background = level[:, None] + np.outer(slope * patterns.width, FITTED)
    signal = read_at(traces, rows, patterns.centre, patterns.width, FITTED) - background
    net = np.maximum(signal, 0)
    points = np.maximum(patterns.width * (FITTED[1] - FITTED[0]) / traces.step(rows, patterns.centre), 1)
    noise = located.found.noise[rows[:, None]].at(net) / np.sqrt(points[:, None])
    # A shape is least sure in its feet, which count as a share of the highest signal near them.
    unsure = patterns.error[:, None] * np.maximum(net, const.SHAPE_FOOT_SHARE * maximum_filter1d(net, len(FITTED) // 2))
    time = patterns.centre[:, None] + np.outer(patterns.width, FITTED)
    signal = np.where(free[:, None] & (signal < -3 * noise), 0, signal)
    return signal, np.where(time == traces.inside(rows[:, None], time), 1, 1e-6) / np.hypot(noise, unsure), background


def _judge(
    located: Located, result: RunPeaks, patterns: _Patterns, stretches: Stretches, heights: Floats, close: Mask
) -> Mask:
    """Which fits replace the drop line. Their verdicts, and the ranges that they leave, are entered.

    A fit is `close` if it needed a neighbour at the least distance.
    """
    rows, own, others = patterns.row, stretches.part(heights, OWN), stretches.part(heights, OTHERS)
    present, height, area = result.present[rows], own.max(axis=1), stretches.area(heights)
    drawn = np.maximum(result.peaks.area[rows] / patterns.width, 1e-30)
    # The fit cannot know a neighbour's true shape, so some of the overlap may be misplaced.
    overlap = (own * others / (np.abs(own + others) + 1e-30)).sum(axis=1) * (FITTED[1] - FITTED[0])
    error = np.hypot(const.MISPLACED_ERRORS * patterns.error * overlap, 1 / stretches.weight[:, CENTRE])
    least = const.HIDDEN_LEAST_PEAKS * located.sought.settings.min_snr[rows] * result.peaks.noise[rows]
    # Only a label shows that a neighbour with no apex of its own is not the compound's own broadening or tail.
    by_label = patterns.error == const.LABEL_SHAPE_SHARE
    shown = _shows_neighbour(located, patterns, np.where(close, 1.5, -FITTED[0]))
    result.verdict[rows] = verdict = np.select(
        [
            stretches.misfit(heights) > const.FIT_NOISE_VARIANCES,
            height < np.maximum(const.FITTED_PEAK_ERRORS * error, least),
            present & (np.abs(area / drawn - 1) < const.FIT_WORTH_SHARE),
            ~(shown | by_label & ~close),
        ],
        [FitOutcome.UNEXPLAINED, FitOutcome.NO_PEAK, FitOutcome.AGREES, FitOutcome.INSEPARABLE],
        FitOutcome.TAKEN,
    )
    taken, agrees = verdict == FitOutcome.TAKEN, verdict == FitOutcome.AGREES
    # A fit that is not used is still another drawing. A peak that is only off its time has that doubt already.
    disputed = present & ~(taken | agrees) & ~result.doubts["off_retention"][rows]
    result.ranges["shoulder"][rows[disputed]] = toward((area / drawn - 1)[disputed])
    # With no peak there, the fit bounds what the flank could hide.
    bounded = ~present & (verdict == FitOutcome.NO_PEAK) & ~close & ~result.doubts["hidden_by_peak"][rows]
    bound = np.minimum(height + 3 * error, result.hidden[rows])
    result.hidden[rows[bounded]] = np.where(bound > least, bound, np.nan)[bounded]
    result.settle(rows[bounded & (bound <= least)], "hidden_by_flank")
    lowest = area.copy()
    if taken.any():
        lowest[taken] = stretches[taken].area(fit(stretches[taken], close=True, least=True))
    for doubt in _OF_OVERLAP:
        # A fit that rests on the drawn baseline cannot settle a doubt about it.
        result.ranges[doubt][rows[(taken | agrees) & (result.bounds.overlapped[rows] | (doubt != "baseline"))]] = 0
    unsure = np.hypot(const.RANGE_SD * error, area - lowest) / np.maximum(area, 1e-30)
    result.ranges["shoulder"][rows[taken | agrees]] = either_way(unsure[taken | agrees])
    # Where no apex shows a neighbour, and no standard the compound's place, the whole peak remains defensible.
    whole = taken & present & ~shown & ~located.sought.certain[rows]
    result.ranges["shoulder"][rows[whole], 1] = np.maximum(unsure, drawn / np.maximum(area, 1e-30) - 1)[whole]
    return np.asarray(taken)


def _shows_neighbour(located: Located, patterns: _Patterns, within: Floats) -> Mask:
    """Whether another apex stands within so many widths of each compound's place."""
    apexes, pattern = located.found.apexes, np.full(len(located.sought), NONE)
    pattern[patterns.row] = np.arange(len(patterns))
    own = pattern[apexes.row]
    away = np.abs(apexes.time - patterns.centre[own]) / patterns.width[own]
    other = (own != NONE) & (away > const.SAME_PEAK_WIDTHS) & (away < within[own])
    return np.isin(np.arange(len(patterns)), own[other])


def _enter(
    located: Located, result: RunPeaks, patterns: _Patterns, stretches: Stretches, heights: Floats, background: Floats
) -> None:
    """Make the fitted peaks those of their rows."""
    rows, peaks, own = patterns.row, result.peaks, stretches.part(heights, OWN)
    time, height = patterns.centre[:, None] + np.outer(patterns.width, FITTED), own.max(axis=1)
    upper = np.maximum(own - height[:, None] / 2, 0) ** 2
    apex, above = (time * upper).sum(axis=1) / upper.sum(axis=1), np.where(own > height[:, None] / 100, time, np.nan)
    result.settle(rows[np.abs(apex - peaks.apex[rows]) > patterns.width / 4], "off_retention")
    result.settle(rows, "hidden_by_flank", "hidden_by_peak")
    peaks.apex[rows], peaks.span[rows] = apex, np.column_stack([np.nanmin(above, axis=1), np.nanmax(above, axis=1)])
    peaks.area[rows], peaks.height[rows] = stretches.area(heights) * patterns.width, height
    peaks.width[rows], result.present[rows], result.hidden[rows] = patterns.width, True, np.nan
    result.ranges["weak"][rows] = either_way(const.RANGE_SD * peaks.noise[rows] / height)
    result.fits |= {row: [] for row in rows.tolist()}
    for traces, acquired in located.ions:
        ion, under = heights, background
        if (traces.number != located.found.traces.number)[rows].any():
            signal, weight, under = _read(located, result, traces, patterns)
            ion = fit_another_ion(replace(stretches, signal=signal, weight=weight), heights)
        curve, under = stretches.part(ion, OWN), under + stretches.part(ion, BACKGROUND)
        fitted = map(FittedIon, time, under + curve, under, stretches.area(ion) * patterns.width, curve.max(axis=1))
        for row, one in zip(rows.tolist(), fitted, strict=True):
            result.fits[row].append(one if acquired[row] else None)
