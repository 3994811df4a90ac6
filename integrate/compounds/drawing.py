"""Borders that come from outside the signal: from a person, the method, or the other runs."""

from typing import NamedTuple

import numpy as np

from integrate.compounds.expectation import Query
from integrate.compounds.findings import Findings
from integrate.compounds.locating import Located
from integrate.model import SIDES, Doubt, Floats, Indices, Mask, Span, pick
from integrate.peaks.areas import is_peak, measure_found
from integrate.peaks.baselines import baseline
from integrate.peaks.borders import Bounds, delimit
from integrate.peaks.outline import outline_tops
from integrate.peaks.survey import Survey

# With no baseline to keep, it joins the mean signal over this share of a width outside each border.
_OUTSIDE_WIDTHS = 0.2
# The apex between given borders is sought in this many cells.
_APEX_CELLS = 24
# A peak that a person or the method has drawn keeps only the doubts that are about its signal.
_OF_THE_SIGNAL = Doubt.WEAK | Doubt.CLIPPED | Doubt.SPIKE


class Drawn(NamedTuple):
    """An edit of one peak. A border that is NaN stays where it was."""

    start: float = np.nan
    end: float = np.nan
    chord: bool = False
    absent: bool = False
    heights: Span | None = None  # Of a baseline that was dragged, at the two borders, on the first ion.

    def bounds(self, located: Located, result: Findings, row: int) -> Bounds | None:
        """None if it lies outside the trace, or lacks a border that no peak can lend."""
        found, given = located.found, np.array([self.start, self.end])
        span = np.where(np.isnan(given) & result.present[row], result.peaks.span[row], given)
        if not span[0] < span[1] or len(found.raw.points(row, *span)[0]) < 2:
            return None
        chord = np.array([self.chord or self.heights is not None])
        bounds = redraw(found, result.bounds[[row]], result.has_baseline[[row]], span[None], chord)
        if self.heights is not None:
            traces, place = located.ions[0]
            ends = traces.value(place[[row]], bounds.span[0])
            rise = traces.value(place[[row]], bounds.apex) - np.interp(bounds.apex, bounds.span[0], ends)
            bounds.sunk[0] = (ends - self.heights) / (rise.item() or 1)
        return bounds


def redraw(found: Survey, earlier: Bounds, had_peak: Mask, span: Floats, chord: Mask) -> Bounds:
    """New borders for some rows. The baseline that was found stays, unless the signal at a border lies under it."""
    traces, rows = found.traces, earlier.row
    span = traces.inside(rows[:, None], span)
    step = traces.step(rows[:, None], span)
    outside = span + SIDES * np.maximum(step, _OUTSIDE_WIDTHS * earlier.width[:, None])
    edges = traces.inside(rows[:, None, None], np.sort(np.stack([span - SIDES * step / 2, outside], axis=2)))
    overlaps = had_peak & (span[:, 0] < earlier.span[:, 1]) & (span[:, 1] > earlier.span[:, 0])
    # Only a border that is moved past its anchor can uncover lower ground.
    outermost = np.maximum(SIDES * earlier.anchors[:, [0, 1], [0, 1]], SIDES * earlier.span)
    level = traces.mean(rows[:, None], edges[:, :, 0], edges[:, :, 1])
    lower = (SIDES * span > outermost) & (level < baseline(traces, rows, earlier.anchors, edges.mean(axis=2)))
    anchors = np.where((lower | ~overlaps[:, None])[:, :, None], edges, earlier.anchors)
    anchors = np.where(chord[:, None, None], span[:, :, None], anchors)
    kept = overlaps & (span[:, 0] < earlier.apex) & (earlier.apex < span[:, 1])
    apex = np.where(kept, earlier.apex, _highest_between(found, rows, span))
    width = np.where(overlaps, earlier.width, np.minimum(earlier.width, span[:, 1] - span[:, 0]))
    return Bounds(
        rows, apex, width, span, anchors, np.zeros_like(anchors), np.zeros(len(rows), dtype=np.intp), 0 * span
    )


def _highest_between(found: Survey, rows: Indices, span: Floats) -> Floats:
    """Over the chord, because a border may stand on a taller neighbour's flank."""
    at = np.linspace(span[:, 0], span[:, 1], _APEX_CELLS + 1, axis=1)
    half = np.minimum(found.width[rows, None], np.diff(span)) / 8
    level = found.traces.mean(rows[:, None], at - half, at + half)
    chord = np.linspace(level[:, 0], level[:, -1], _APEX_CELLS + 1, axis=1)
    return pick(at[:, 1:-1].copy(), (level - chord)[:, 1:-1].argmax(axis=1))


def _sum_window(found: Survey, row: int, window: Span, own: Bounds | None) -> Bounds | None:
    """All of one row's peaks that have their apex in a window, as one. `own` is the peak that was chosen."""
    tops = found.tops
    inside = np.flatnonzero((tops.row == row) & tops.whole & (tops.apex >= window[0]) & (tops.apex <= window[1]))
    if not len(inside):
        return None
    bounds = delimit(found, outline_tops(found, inside))
    peaks = measure_found(found, bounds)
    if not (real := is_peak(found, bounds, peaks)).any():
        return None
    bounds, peaks = bounds[real], peaks[real]
    whole = own if own is not None else bounds[[peaks.height.argmax()]]
    whole.span[0] = bounds.span[0, 0], bounds.span[-1, 1]
    anchors = bounds.anchors.reshape(-1, 2)
    whole.anchors[0] = anchors[[anchors[:, 0].argmin(), anchors[:, 1].argmax()]]
    whole.riders[:], whole.doubts[:] = 0, (peaks.doubts[0] | peaks.doubts[-1]) & Doubt.CUT_OFF
    return whole


def carry_usual_borders(located: Located, result: Findings, rows: Indices) -> None:
    """A peak that most runs part from its neighbour, but that is only a shoulder here, is cut where they cut it."""
    found, plan, time, tops = located.found, located.plan, located.expected.time, located.found.tops
    lost = (result.peaks.doubts[rows] & Doubt.HIDDEN_BY_FLANK > 0) & np.isfinite(plan.span[rows, 0])
    lost = np.isin(tops.row, rows[lost & ~result.present[rows]]) & tops.whole
    at = time[tops.row, None] + SIDES * plan.split_top[tops.row]
    beside = np.flatnonzero(lost & (np.abs(tops.apex[:, None] - at) < plan.width[tops.row, None] / 2).any(axis=1))
    if not len(beside):
        return
    rows, first = np.unique(tops.row[beside], return_index=True)
    neighbours = delimit(found, outline_tops(found, beside[first]))
    everywhere = np.ones(len(rows), dtype=bool)
    bounds = redraw(found, neighbours, everywhere, time[rows, None] + plan.span[rows], ~everywhere)
    bounds.apex, bounds.width, bounds.doubts = time[rows], plan.width[rows], Doubt.SHOULDER.where(everywhere)
    peaks = measure_found(found, bounds)
    real = is_peak(found, bounds, peaks)
    result.take(bounds[real], peaks[real])


def draw_by_method(located: Located, result: Findings, row: int, query: Query) -> None:
    """Fixed borders, or a window of isomers that follows drift. Either counts only if there is a peak in it."""
    found, drift = located.found, 0 if query.borders else located.expected.time[row] - located.plan.rt[row]
    start, end = np.add(query.borders or query.sum_window or (0, 0), drift)
    bounds = _sum_window(found, row, (start, end), result.bounds[[row]] if result.present[row] else None)
    if bounds is None:
        result.present[row] = False
        result.peaks.doubts[row] &= Doubt.HIDDEN_BY_FLANK | Doubt.HIDDEN_BY_HUMP | Doubt.HIDDEN_BY_PEAK
        return
    if query.borders:
        bounds = redraw(found, bounds, np.array([True]), np.array([[start, end]]), np.array([False]))
    peaks = measure_found(found, bounds)
    peaks.doubts &= _OF_THE_SIGNAL | Doubt.CUT_OFF
    result.take(bounds, peaks)


def draw_by_hand(located: Located, result: Findings, row: int, drawn: Drawn) -> None:
    """An edit that lies outside the trace, or holds no area, changes nothing."""
    found = located.found
    if drawn.absent:
        result.present[row], result.peaks.doubts[row], result.hidden[row] = False, 0, np.nan
        result.fitted[row] = False
    else:
        if (bounds := drawn.bounds(located, result, row)) is None:
            return
        peaks = measure_found(found, bounds)
        if not peaks.area[0] > 0:
            return
        peaks.doubts &= Doubt.WEAK | Doubt.CLIPPED
        result.take(bounds, peaks)
    result.edited[row], result.taught[row] = True, False
