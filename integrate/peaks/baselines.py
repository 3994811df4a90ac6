"""Where the baseline under a peak is held: on the level ground beside it, beyond its cluster, or in its valleys."""

from dataclasses import dataclass

import numpy as np

from integrate.model import NONE, SIDES, Columns, Floats, Indices, Mask, first_true, pick
from integrate.peaks.flanks import EDGE_CELLS, Flanks
from integrate.peaks.ground import BLOCK, CELLS, STEPS
from integrate.peaks.outline import Outline
from integrate.peaks.survey import Survey
from integrate.traces import Traces

# Ground is within this many s.d. of the line that touches the lowest noise.
_GROUND_NOISE = 3
# Ground that rises by this many tolerances in one block already climbs toward the next peak.
_CLIMBING = 3
# Lower ground is sought this many cells further out, and is taken if it is lower by this many tolerances.
_SOUGHT_CELLS, _LOWER_GROUND = 20, 1.5
# An anchor is up to this many cells, as long as they stay within this many tolerances. It is solid from this many.
_ANCHOR_CELLS, _ANCHOR_SPREAD, _SOLID_CELLS = 24, 5, 9
# A baseline slopes if it climbs this share of the height in a width, and this many s.d. of noise.
_SLOPING_SHARE, _SLOPING_NOISE = 0.01, 0.5
# A background wanders if it climbs this share of the height in a width, or lifts both ends by this share.
_STEEP_SHARE, _HUMP_SHARE = 0.02, 0.4
# Two anchors differ if they are this many s.d. apart; the ground confirms a slope if it shows this share of it.
_TILT_NOISE, _TREND_SHARE = 3.5, 0.5
# An end that is higher than the start by less than this share of the height may be tail, not baseline.
_TAIL_SHARE = 0.1
# A baseline on valleys is doubtful this share of the height above the lowest ground.
_LIFT_SHARE = 0.1


@dataclass(eq=False)
class Anchors(Columns):
    span: Floats  # Over (peak, side, start and end).
    trend: Floats  # The slope of solid ground on each side; NaN where there is none.


def baseline(traces: Traces, rows: Indices, anchors: Floats, at: Floats) -> Floats:
    """The line through each peak's mean signal over its two anchors, at any number of times."""
    level, middle = traces.mean(rows[:, None], anchors[:, :, 0], anchors[:, :, 1]), anchors.mean(axis=2)
    apart = middle[:, 1] - middle[:, 0]
    slope = (level[:, 1] - level[:, 0]) / np.where(apart == 0, np.inf, apart)
    return np.asarray(level[:, :1] + slope[:, None] * (at - middle[:, :1]))


def find_anchors(found: Survey, peaks: Outline, flanks: Flanks) -> Anchors:
    sides, size = flanks.sides, flanks.sides.size[:, None]
    start = _start_of_ground(flanks)
    first, stop = _level_stretch(flanks, np.maximum(start, 0))
    solid, middle = (start != NONE) & (stop - first >= _SOLID_CELLS), (first + stop) // 2
    trend = (sides.mean(middle, stop) - sides.mean(first, middle)) / (SIDES * size * (stop - first) / 2)
    # On a wandering background the line under a cluster finds no ground, and the valleys are the better guess.
    climb = np.abs(flanks.slope) * peaks.scale
    lifted = pick(flanks.net, np.minimum(flanks.stop.astype(np.intp), CELLS - 1)).min(axis=1)
    on_hump, steep = lifted > _HUMP_SHARE * peaks.height, climb > _STEEP_SHARE * peaks.height
    believed = solid.all(axis=1, keepdims=True) | (~on_hump[:, None] & (solid | ~steep[:, None]))
    grounded = flanks.flat | ((start != NONE) & believed)
    # A sloping baseline may also curve, so its anchors stay close.
    sloping = climb > np.maximum(_SLOPING_SHARE * peaks.height, _SLOPING_NOISE * sides.block_noise)
    on_ground = size[:, :, None] * np.stack([first, np.where(sloping[:, None], first + BLOCK, stop)], axis=2)
    distances = np.where(grounded[:, :, None], on_ground, _valley_point(found, peaks, flanks.stop * size)[:, :, None])
    span = found.traces.inside(peaks.row[:, None, None], peaks.apex[:, None, None] + SIDES[:, None] * distances)
    anchors = Anchors(np.sort(span), np.where(grounded & solid, trend, np.nan))
    stays_level, lower = _stays_level(found, peaks, flanks, anchors)
    anchors.span[stays_level] = anchors.span[stays_level, lower[stays_level], None]
    return anchors


def _start_of_ground(flanks: Flanks) -> Indices:
    """Just past a flat end. Beyond a fused neighbour, it is the first block that is down on the line."""
    net, flat_at, sides = flanks.net, flanks.flat_at, flanks.sides
    rise = pick(net, np.minimum(flat_at + BLOCK, CELLS - 1)) - pick(net, np.maximum(flat_at, 0))
    after_flat = np.where(rise < _CLIMBING * flanks.tolerance[:, 0], flat_at + BLOCK, flat_at)
    down = net <= _GROUND_NOISE * sides.block_noise[:, None, None] + flanks.tolerance
    down &= sides.blocks_within(flanks.reach) & (flanks.stop[:, :, None] - BLOCK <= STEPS)
    beyond_neighbour = first_true(down & (flanks.reach > flanks.room)[:, :, None], NONE)
    return np.where(flanks.flat, after_flat, beyond_neighbour)


def _level_stretch(flanks: Flanks, start: Indices) -> tuple[Indices, Indices]:
    """The first cells from `start` on that are as low as any near them, for as long as they stay level."""
    net, dip, room = flanks.net, flanks.sides.dip, np.where(flanks.flat, flanks.room, flanks.reach)
    start = np.minimum(start, CELLS - 1)[:, :, None]
    two_blocks = (net + np.concatenate([net[:, :, BLOCK:], net[:, :, -BLOCK:]], axis=2)) / 2
    near = (start <= STEPS) & (start + _SOUGHT_CELLS >= STEPS) & ~dip
    near &= (room[:, :, None] >= STEPS + 2 * BLOCK) | (start == STEPS)
    lowest = np.where(near, two_blocks, np.inf).min(axis=2, keepdims=True)
    first = first_true(near & (two_blocks <= lowest + _LOWER_GROUND * flanks.tolerance), start[:, :, 0])
    strays = (np.abs(net - pick(net, first)[:, :, None]) > _ANCHOR_SPREAD * flanks.tolerance) | dip
    stray = first_true(strays & (first[:, :, None] < STEPS), CELLS)
    stop = np.minimum(np.minimum(stray, first + _ANCHOR_CELLS), room.astype(np.intp))
    return first, np.maximum(stop, first + BLOCK)


def _valley_point(found: Survey, peaks: Outline, distance: Floats) -> Floats:
    """The distance to the lowest of the three raw points at each valley."""
    traces, row = found.traces, peaks.row[:, None]
    points = traces.nearest(row, peaks.apex[:, None] + SIDES * distance)[:, :, None] + np.arange(-1, 2)
    points = np.clip(points, traces.first[row, None], traces.last[row, None])
    return np.asarray(np.abs(traces.time[pick(points, traces.signal[points].argmin(axis=2))] - peaks.apex[:, None]))


def _stays_level(found: Survey, peaks: Outline, flanks: Flanks, anchors: Anchors) -> tuple[Mask, Indices]:
    """Whether only the lower anchor holds, and which that is. The higher one may never have come down."""
    traces, row, span = found.traces, peaks.row, anchors.span
    level, setting = traces.mean(row[:, None], span[:, :, 0], span[:, :, 1]), found.settings.baseline[row]
    lower, rise = level.argmin(axis=1), np.abs(level[:, 1] - level[:, 0])
    points = 1 + (span[:, :, 1] - span[:, :, 0]) / traces.step(row, peaks.apex)[:, None]
    tilted = rise > _TILT_NOISE * found.noise.sd[row] * np.sqrt((1 / points).sum(axis=1))
    # A true slope shows in the ground itself.
    solid = np.isfinite(anchors.trend)
    shown = np.nansum(anchors.trend, axis=1) * np.diff(span.mean(axis=2))[:, 0] * -SIDES[lower]
    unconfirmed = tilted & (shown <= _TREND_SHARE * solid.sum(axis=1) * rise)
    on_tail = (lower == 0) & (rise < _TAIL_SHARE * peaks.height) & solid.any(axis=1)
    groundless = pick(~flanks.flat & ~solid, 1 - lower)
    at_edge = groundless & pick(np.isinf(peaks.valley) & (flanks.stop < EDGE_CELLS), 1 - lower)
    in_valley = groundless & pick(flanks.flat, lower) & (setting != "valley")
    return (unconfirmed & (on_tail | at_edge | in_valley)) | (setting == "horizontal"), lower


def is_held_up(found: Survey, peaks: Outline, flanks: Flanks, anchors: Anchors) -> Mask:
    """A baseline that rests on a valley, with lower ground further out, may cut off the peak's foot."""
    sides = flanks.sides
    lowest = np.where(sides.blocks_within(sides.acquired), sides.block, np.inf).min(axis=(1, 2))
    lift = baseline(found.traces, peaks.row, anchors.span, peaks.apex[:, None])[:, 0] - lowest
    lifted = lift > _LIFT_SHARE * peaks.height + _GROUND_NOISE * sides.block_noise
    return np.asarray(np.isnan(anchors.trend).any(axis=1) & lifted)
