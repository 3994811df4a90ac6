"""Where a peak starts and ends: each flank is followed until it stops falling, or to a valley."""

from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from integrate import constants as const
from integrate.model import SIDES, ArrayTable, Floats, Indices, Mask, pick
from integrate.peaks.apexes import Survey
from integrate.peaks.background import around, background_slope
from integrate.peaks.flanks import (
    CELLS_PER_WIDTH,
    against_the_chord,
    free_baseline,
    nearest_free,
    read_flanks,
    still_tails,
)
from integrate.peaks.outline import Outline


class Border(IntEnum):
    """Why a border stands where it does."""

    LEVELLED_OFF = auto()
    VALLEY = auto()
    USUAL_VALLEY = auto()
    NEGATIVE_PEAK = auto()
    TRACE_END = auto()
    GIVEN = auto()


_STOPS = np.array([Border.VALLEY, Border.NEGATIVE_PEAK, Border.TRACE_END, Border.LEVELLED_OFF])


class Baseline(IntEnum):
    BORDER_TO_BORDER = auto()  # It is lowered where the background curves up on both sides.
    SKIM = auto()  # The same, on a larger peak's flank.
    VALLEY_TO_VALLEY = auto()  # Between two resolved neighbours, whose flanks are no curve of the background.
    COMMON = auto()  # From the nearest free baseline, sloping as the background does.
    LOWEST = auto()  # The same from the lowest signal, because there is no free baseline near.
    HORIZONTAL = auto()
    CHORD = auto()  # Through the very signal at the two borders.


@dataclass(eq=False)
class Bounds(ArrayTable):
    """Where each peak is, for all its ions. Each ion's baseline rests on its own signal at the `anchors`."""

    row: Indices
    apex: Floats
    width: Floats
    span: Floats  # (peak, side), as are the next three.
    why: Indices  # A `Border`.
    anchors: Floats  # Times. A baseline that has only one has it twice.
    sunk: Floats  # How far a person has dragged the baseline down, as shares of the signal's rise at the apex.
    baseline: Indices  # A `Baseline`.
    slope: Floats  # Of the background, on the signal that it was found on.
    between: Mask  # Whether it has a neighbour close on both sides.
    overlapped: Mask  # Whether a neighbour is near enough to reach under it.


def delimit(found: Survey, peaks: Outline) -> Bounds:
    traces, row, size = found.traces, peaks.row, peaks.scale[:, None] / CELLS_PER_WIDTH
    slope = background_slope(traces, row, around(peaks.apex, peaks.scale))
    flanks = read_flanks(found, peaks, slope)
    fall, free = flanks.fall(), free_baseline(flanks)
    stop, limit, reason = flanks.levelled_off(fall), flanks.stops.min(axis=0), _STOPS[flanks.stops.argmin(axis=0)]

    # A border is held above the baseline by a fused neighbour or the trace's end, unless it is the lower of the two.
    at_valley = peaks.fused & (reason == Border.VALLEY) & (stop >= flanks.last - CELLS_PER_WIDTH)
    blocked = at_valley | (reason == Border.TRACE_END) & (stop == flanks.last)
    blocked &= ~pick(free, flanks.last) | (peaks.valley < const.CLOSE_VALLEY_WIDTHS * peaks.scale[:, None])
    both, skimmed = np.asarray((blocked | peaks.usual).all(axis=1)), np.asarray(peaks.skimmed.any(axis=1))
    held_up = peaks.usual | blocked & (both[:, None] | (flanks.at(stop) > flanks.at(stop)[:, ::-1]))
    held_up &= ~skimmed[:, None]
    fused, between = held_up.any(axis=1), peaks.flanked[:, 0] & peaks.flanked[:, 1]

    # With a raised border the baseline is common, and the flanks end against it. Otherwise they end against the chord.
    by_chord = against_the_chord(flanks, fall)
    common = fused | (still_tails(flanks, by_chord) & ~skimmed)
    stop = np.where(common[:, None], stop, by_chord)
    cut = (stop == flanks.last) | (at_valley & held_up)
    distance = np.where(cut, limit, np.minimum(stop + 1, limit))
    span = traces.inside(row[:, None], peaks.apex[:, None] + SIDES * distance * size)
    why = np.where(cut, np.where(peaks.usual, Border.USUAL_VALLEY, reason), Border.LEVELLED_OFF)

    # A common baseline starts from the other border, or from beyond the neighbours if both are raised.
    away, is_free = nearest_free(flanks, free, stop)
    start = np.where(both, peaks.apex + away * size[:, 0], np.where(held_up[:, 0], span[:, 1], span[:, 0]))
    kind = np.select(
        [fused & both & ~is_free, common, between, skimmed],
        [Baseline.LOWEST, Baseline.COMMON, Baseline.VALLEY_TO_VALLEY, Baseline.SKIM],
        Baseline.BORDER_TO_BORDER,
    )
    anchors, width = np.where(common[:, None], start[:, None], span), peaks.halves.sum(axis=1)
    bounds = Bounds(row, peaks.apex, width, span, why, anchors, 0 * span, kind, slope, between, fused | skimmed)
    return _as_the_method_asks(found, bounds, common)


def _as_the_method_asks(found: Survey, bounds: Bounds, common: Mask) -> Bounds:
    setting, anchors = found.settings.baseline[bounds.row], bounds.anchors
    by_valleys, horizontal = common & (setting == "valley"), setting == "horizontal"
    anchors[by_valleys], bounds.baseline[by_valleys] = bounds.span[by_valleys], Baseline.CHORD
    lower = pick(anchors, found.traces.value(bounds.row[:, None], anchors).argmin(axis=1))
    anchors[horizontal], bounds.baseline[horizontal] = lower[horizontal, None], Baseline.HORIZONTAL
    return bounds
