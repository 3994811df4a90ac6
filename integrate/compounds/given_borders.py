"""Borders that come from outside the signal: from a person, or from the method."""

from typing import NamedTuple

import numpy as np

from integrate.compounds.expectation import Query
from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import RunPeaks
from integrate.model import SIDES, Floats, Indices, Mask, Span, pick
from integrate.peaks.apexes import Survey
from integrate.peaks.areas import Measures, is_peak, measure_found
from integrate.peaks.borders import Baseline, Border, Bounds, delimit
from integrate.peaks.outline import outline
from integrate.peaks.ranges import other_drawings


class Drawn(NamedTuple):
    """An edit of one peak. A border that is NaN stays where it was."""

    start: float = np.nan
    end: float = np.nan
    chord: bool = False
    absent: bool = False
    heights: Span | None = None  # Of a baseline that was dragged, at the two borders, on the first ion.

    def bounds(self, located: Located, result: RunPeaks, row: int) -> Bounds | None:
        """None if it lies outside the trace, or lacks a border that no peak can lend."""
        found, given = located.found, np.array([self.start, self.end])
        span = np.where(np.isnan(given) & result.present[row], result.peaks.span[row], given)
        if not span[0] < span[1] or len(found.raw.points(row, *span)[0]) < 2:
            return None
        bounds = redraw(found, result.bounds[[row]], span[None], np.array([self.chord or self.heights is not None]))
        if self.heights is not None:
            traces = located.ions[0][0]
            ends = traces.value(bounds.row, bounds.span[0])
            rise = traces.value(bounds.row, bounds.apex) - np.interp(bounds.apex, bounds.span[0], ends)
            bounds.sunk[0] = (ends - self.heights) / (rise.item() or 1)
        return bounds


def redraw(found: Survey, earlier: Bounds, span: Floats, chord: Mask) -> Bounds:
    """New borders (peak, side) for some rows. The baseline that was found stays, unless it uncovers lower signal."""
    traces, rows = found.traces, earlier.row
    span = traces.inside(rows[:, None], span)
    overlaps = (earlier.baseline > 0) & (span[:, 0] < earlier.span[:, 1]) & (span[:, 1] > earlier.span[:, 0])
    half, two = earlier.width[:, None] / 8, (earlier.anchors[:, 0] < earlier.anchors[:, 1])[:, None]
    level, before = (traces.mean(rows[:, None], at - half, at + half) for at in (span, earlier.anchors))
    lower = two & (SIDES * span > SIDES * earlier.anchors) & (level < before)
    anchors = np.where(lower | (chord | ~overlaps)[:, None], span, earlier.anchors)
    kind = np.select([chord, overlaps], [Baseline.CHORD, earlier.baseline], Baseline.VALLEY_TO_VALLEY)
    kept = overlaps & (span[:, 0] < earlier.apex) & (earlier.apex < span[:, 1])
    apex = np.where(kept, earlier.apex, _highest_between(found, rows, span))
    width = np.where(overlaps, earlier.width, np.minimum(earlier.width, span[:, 1] - span[:, 0]))
    return Bounds(
        rows,
        apex,
        width,
        span,
        np.full(span.shape, Border.GIVEN),
        anchors,
        0 * span,
        kind,
        earlier.slope,
        earlier.between,
        earlier.overlapped,
    )


def _highest_between(found: Survey, rows: Indices, span: Floats) -> Floats:
    """Over the chord, because a border may stand on a taller neighbour's flank."""
    at = np.linspace(span[:, 0], span[:, 1], 25, axis=1)
    half = np.minimum(found.width[rows, None], np.diff(span)) / 8
    level = found.traces.mean(rows[:, None], at - half, at + half)
    chord = np.linspace(level[:, 0], level[:, -1], at.shape[1], axis=1)
    return pick(at[:, 1:-1].copy(), (level - chord)[:, 1:-1].argmax(axis=1))


def take_given(found: Survey, result: RunPeaks, bounds: Bounds, peaks: Measures, *doubts: str) -> None:
    """Someone has chosen the drawing, so only noise and some other `doubts` about the signal leave a range."""
    ranges = other_drawings(found, bounds, peaks)
    result.take(bounds, peaks, {doubt: ranges[doubt] for doubt in ("weak", *doubts)})
    result.settle(bounds.row, "ambiguous")


def _sum_window(found: Survey, row: int, window: Span, own: Bounds | None) -> Bounds | None:
    """All of one row's peaks that have their apex in a window, as one. `own` is the peak that was chosen."""
    apexes = found.apexes
    inside = (apexes.row == row) & (apexes.time >= window[0]) & (apexes.time <= window[1]) & found.wide_enough
    if not inside.any():
        return None
    bounds = delimit(found, outline(found, np.flatnonzero(inside)[:, None].repeat(2, axis=1)))
    peaks = measure_found(found, bounds)
    if not (real := is_peak(found, bounds.row, peaks)).any():
        return None
    ends = np.flatnonzero(inside)[real][None, [0, -1]]
    first_to_last = outline(found, ends)
    first_to_last.scale = np.maximum(first_to_last.scale / 4, found.width[row])
    whole, main = delimit(found, first_to_last), own or bounds[real][[peaks.height[real].argmax()]]
    whole.apex, whole.width = main.apex, main.width
    return whole


def draw_by_method(located: Located, result: RunPeaks, row: int, query: Query) -> None:
    """Fixed borders, or a window of isomers that follows drift. Either counts only if there is a peak in it."""
    found, drift = located.found, 0 if query.borders else located.expected.time[row] - located.sought.rt[row]
    start, end = np.add(query.borders or query.sum_window or (0, 0), drift)
    bounds = _sum_window(found, row, (start, end), result.bounds[[row]] if result.present[row] else None)
    result.settle(row, "off_retention", "unlike_batch", "ambiguous", "weak", "cut_off")
    if bounds is None:
        result.present[row] = False
        return
    if query.borders:
        bounds = redraw(found, bounds, np.array([[start, end]]), np.array([False]))
    take_given(found, result, bounds, measure_found(found, bounds), "spike", "cut_off")


def draw_by_hand(located: Located, result: RunPeaks, row: int, drawn: Drawn) -> None:
    """An edit that lies outside the trace, or holds no area, changes nothing."""
    if drawn.absent:
        result.present[row], result.verdict[row], result.hidden[row] = False, 0, np.nan
    else:
        if (bounds := drawn.bounds(located, result, row)) is None:
            return
        if not (peaks := measure_found(located.found, bounds)).area[0] > 0:
            return
        take_given(located.found, result, bounds, peaks)
    result.settle(row)
    result.edited[row], result.taught[row] = True, False
