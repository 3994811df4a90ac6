"""Where a peak starts and ends, with its baseline and its riders."""

from dataclasses import dataclass

import numpy as np

from integrate.model import NONE, SIDES, Columns, Doubt, Floats, Indices, first_true, pick
from integrate.peaks.baselines import baseline, find_anchors, is_held_up
from integrate.peaks.flanks import Flanks, follow_flanks, has_shoulder
from integrate.peaks.ground import BLOCK, CELLS, STEPS, lower_tangent
from integrate.peaks.outline import Outline, outline_tops
from integrate.peaks.survey import Survey

# A peak meets its baseline at this share of its height.
_FOOT_SHARE = 0.0005
# A rider's tangent is sought within this many of its widths, in these steps.
_SKIM_WIDTHS, _SKIM_STEPS = 3, np.linspace(0, 1, 25)[1:]


@dataclass(eq=False)
class Bounds(Columns):
    """Where each peak is, for all its ions. The baseline joins an ion's mean signal over the two `anchors`."""

    row: Indices
    apex: Floats
    width: Floats
    span: Floats  # Start and end.
    anchors: Floats  # Over (peak, side, start and end). They are the same for a level baseline.
    riders: Floats  # The same shape. What stands above the chord of such a stretch is another peak's.
    doubts: Indices
    # A baseline that a person has dragged lies under its anchors by these shares of the signal's rise at the apex.
    sunk: Floats


def delimit(found: Survey, peaks: Outline) -> Bounds:
    flanks = follow_flanks(found, peaks)
    anchors = find_anchors(found, peaks, flanks)
    border = _close_in(found, peaks, flanks, anchors.span)
    span = found.traces.inside(peaks.row[:, None], peaks.apex[:, None] + SIDES * border * flanks.sides.size[:, None])
    skimmed = np.isfinite(peaks.parent).any(axis=1)
    doubts = (
        Doubt.SKIMMED.where(skimmed)
        | Doubt.SHOULDER.where(has_shoulder(found, peaks, flanks.sides, border))
        | Doubt.BASELINE.where(is_held_up(found, peaks, flanks, anchors) & ~skimmed)
    )
    if skimmed.any():
        span[skimmed] = _tangent_span(found, peaks[skimmed])
        anchors.span[skimmed] = span[skimmed][:, :, None]
    riders = np.zeros_like(anchors.span)
    if (ridden := peaks.rider != NONE).any():
        riders[ridden] = _tangent_span(found, outline_tops(found, peaks.rider[ridden]))
    riders = np.clip(riders, span[:, :1, None], span[:, 1:, None])
    return Bounds(peaks.row, peaks.apex, peaks.halves.sum(axis=1), span, anchors.span, riders, doubts, 0 * span)


def _close_in(found: Survey, peaks: Outline, flanks: Flanks, anchors: Floats) -> Floats:
    """Cells to each border: the flank's end, or before that the first block that meets the baseline.

    That block is taken whole. Cutting it off for being low would leave only the high noise in. A negative peak is not.
    """
    sides = flanks.sides
    line = baseline(found.traces, peaks.row, anchors, peaks.apex[:, None] + sides.offset.reshape(len(peaks), -1))
    met = sides.block - line.reshape(sides.block.shape) < _FOOT_SHARE * peaks.height[:, None, None]
    past = (peaks.halves / sides.size[:, None])[:, :, None] <= STEPS
    before_dip = first_true(sides.dip & past, CELLS) + BLOCK / 2
    return np.asarray(np.minimum(np.minimum(first_true(met & past, CELLS) + BLOCK, before_dip), flanks.end))


def _tangent_span(found: Survey, riders: Outline) -> Floats:
    """The ends of each rider: where one line touches the tail on both sides of it."""
    reach = np.fmin(
        np.where(np.isnan(riders.parent), riders.valley, riders.parent), _SKIM_WIDTHS * riders.scale[:, None]
    )
    offset = (SIDES * reach)[:, :, None] * _SKIM_STEPS
    at, half = riders.apex[:, None, None] + offset, found.blur[riders.row, None, None]
    level = found.traces.mean(riders.row[:, None, None], at - half, at + half)
    _, _, touch = lower_tangent(level, offset, np.ones(level.shape, dtype=bool))
    return found.traces.inside(riders.row[:, None], pick(at, touch))
