"""Where a peak starts and ends, and where the baseline under it is held."""

from dataclasses import dataclass

import numpy as np

from integrate.ground import BLOCK, CELLS, CELLS_PER_WIDTH, STEPS, Sides, look_around, lower_tangent
from integrate.model import NONE, SIDES, Columns, Doubt, Floats, Indices, Mask, first_true, pick
from integrate.outline import Outline, outline
from integrate.survey import Survey
from integrate.traces import Traces

# A flank cannot end nearer to the apex than this many of its half-widths.
_NEAREST_HALVES = 2.2
# It has ended where a block stands no higher than what follows: by this share of the height, or s.d. of its noise.
_FLAT_SHARE, _FLAT_NOISE = 0.002, 1.2
_SHOT_NOISE = 2.8
# A tail falls slowly, so it is held against more cells than a front.
_AHEAD_CELLS = np.array([3, 12])
# A plateau is no end while the signal beyond it falls by this share of the height: before the peak, and after.
_PLATEAU_SHARE = np.array([0.08, 0.25])
# The baseline is averaged over up to this many cells, as long as they stay within this many tolerances of the first.
_ANCHOR_CELLS, _ANCHOR_SPREAD = 24, 5
# The ground beyond a fused neighbour is sought this many widths from the apex.
_CLUSTER_WIDTHS = 8
# Ground is within this many s.d. of the line that touches the lowest noise.
_GROUND_NOISE = 3
# A line is steep if it climbs this share of the height in a width. A peak is lifted if both its ends stand this high.
_STEEP_SHARE, _HUMP_SHARE = 0.02, 0.4
# Lower ground is sought this many cells further out, and is taken if it is lower by this many tolerances.
_SOUGHT_CELLS, _LOWER_GROUND = 20, 1.5
_CLIMBING = 3
# A baseline slopes if it climbs this share of the height in a width, and this many s.d. of noise.
_SLOPING_SHARE, _SLOPING_NOISE = 0.01, 0.5
# Ground is solid where it stays level for this many cells.
_SOLID_CELLS = 6
# Two anchors differ if they are this many s.d. apart; the ground confirms a slope if it shows this share of it.
_TILT_NOISE, _TREND_SHARE = 2.5, 0.3
# An end that is higher than the start by less than this share of the height may be tail, not baseline.
_TAIL_SHARE = 0.1
# A trace that ends within this many widths of the apex ends on the peak.
_EDGE_WIDTHS = 1.0
# A peak meets its baseline at this share of its height.
_FOOT_SHARE = 0.0005
_PAST_CELLS = 3
# A shoulder is sought this many cells out. The flank's fall in a cell pauses by this share of the height, or s.d.
_SHOULDER_CELLS, _SHOULDER_SHARE, _SHOULDER_NOISE = 12, 0.03, 3
# A baseline on valleys is doubtful this share of the height above the lowest ground.
_LIFT_SHARE = 0.1
# A rider's tangent is sought in this many steps on each side.
_SKIM_STEPS = np.linspace(0, 1, 25)[1:]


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


@dataclass(eq=False)
class _Ends(Columns):
    """For each side, in cells from the apex."""

    flat: Mask  # Whether the flank came down to level ground, rather than to a valley or the trace's edge.
    border: Floats
    first: Floats  # Its anchor.
    stop: Floats
    trend: Floats  # The ground's own slope there; NaN where too little of it shows.


def baseline(traces: Traces, rows: Indices, anchors: Floats, at: Floats) -> Floats:
    """The baseline of each peak, at any number of times."""
    level, middle = traces.mean(rows[:, None], anchors[:, :, 0], anchors[:, :, 1]), anchors.mean(axis=2)
    apart = middle[:, 1] - middle[:, 0]
    slope = (level[:, 1] - level[:, 0]) / np.where(apart == 0, np.inf, apart)
    return np.asarray(level[:, :1] + slope[:, None] * (at - middle[:, :1]))


def delimit(found: Survey, peaks: Outline) -> Bounds:
    """Follow each flank down to level ground, a valley or the trace's edge, and lay a baseline under the peak."""
    sides = look_around(found.traces, peaks.row, peaks.apex, peaks.scale, found.noise.sd[peaks.row])
    ends = _follow_flanks(found, peaks, sides)
    anchors = np.sort(SIDES[:, None] * np.stack([ends.first, ends.stop], axis=2) * sides.size[:, None, None])
    anchors = found.traces.inside(peaks.row[:, None, None], peaks.apex[:, None, None] + anchors)
    anchors = _level_unless_sloping(found, peaks, ends, anchors)
    border = _close_in(found, peaks, sides, ends, anchors) * sides.size[:, None]
    span = found.traces.inside(peaks.row[:, None], peaks.apex[:, None] + SIDES * border)
    riders = np.zeros_like(anchors)
    if (skimmed := np.isfinite(peaks.parent).any(axis=1)).any():
        span[skimmed] = _tangent_span(found, peaks[skimmed])
        anchors[skimmed] = span[skimmed][:, :, None]
    if (ridden := peaks.rider != NONE).any():
        riders[ridden] = _tangent_span(found, outline(found, peaks.rider[ridden][:, None].repeat(2, axis=1)))
    riders = np.clip(riders, span[:, :1, None], span[:, 1:, None])
    doubts = Doubt.SKIMMED.where(skimmed) | Doubt.SHOULDER.where(_has_shoulder(found, peaks, sides, border))
    doubts |= Doubt.BASELINE.where(_is_held_up(found, peaks, sides, ends, anchors) & ~skimmed)
    return Bounds(peaks.row, peaks.apex, peaks.halves.sum(axis=1), span, anchors, riders, doubts, np.zeros_like(span))


def _has_shoulder(found: Survey, peaks: Outline, sides: Sides, border: Floats) -> Mask:
    """A flank that flattens and then steepens again, well above the ground, holds another peak."""
    level = (sides.total[:, :, 2 : _SHOULDER_CELLS + 2] - sides.total[:, :, :_SHOULDER_CELLS]) / 2
    fall = (level[:, :, :-1] - level[:, :, 1:]) * (
        STEPS[3 : _SHOULDER_CELLS + 2] < border[:, :, None] / sides.size[:, None, None]
    )
    before, after = np.maximum.accumulate(fall, axis=2), np.maximum.accumulate(fall[:, :, ::-1], axis=2)[:, :, ::-1]
    noise = found.noise[peaks.row]
    least = np.maximum(
        _SHOULDER_SHARE * peaks.height, _SHOULDER_NOISE * sides.block_noise / noise.sd * noise.at(peaks.height / 3)
    )
    return np.asarray((np.minimum(before, after) - fall).max(axis=(1, 2)) > least)


def _is_held_up(found: Survey, peaks: Outline, sides: Sides, ends: _Ends, anchors: Floats) -> Mask:
    """A baseline that rests on valleys, with lower ground further out, may cut off the peak's foot."""
    seen = (sides.acquired[:, :, None] >= STEPS + BLOCK) & ~sides.dip
    lowest = np.where(seen, sides.block, np.inf).min(axis=(1, 2)) + _GROUND_NOISE * sides.block_noise
    lift = baseline(found.traces, peaks.row, anchors, peaks.apex[:, None])[:, 0] - lowest
    return np.asarray(np.isnan(ends.trend).any(axis=1) & (lift > _LIFT_SHARE * peaks.height))


def _follow_flanks(found: Survey, peaks: Outline, sides: Sides) -> _Ends:
    size, noise = sides.size[:, None], sides.block_noise[:, None, None]
    common = peaks.fused & (found.settings.baseline[peaks.row] != "valley")[:, None]
    room = np.minimum(np.minimum(peaks.room / size, sides.acquired), CELLS + BLOCK - 1)
    reach = np.where(common, np.minimum(np.maximum(room, _CLUSTER_WIDTHS * CELLS_PER_WIDTH), sides.acquired), room)
    within = (reach[:, :, None] >= STEPS + BLOCK) & ~sides.dip
    level, slope, _ = lower_tangent(sides.block, sides.offset, within)
    # Where the trace ends on the peak, that side has no ground to tilt the line by.
    cut = (sides.acquired < _EDGE_WIDTHS * CELLS_PER_WIDTH).any(axis=1) & within.any(axis=(1, 2))
    level, slope = np.where(cut, np.where(within, sides.block, np.inf).min(axis=(1, 2)), level), np.where(cut, 0, slope)
    net = sides.block - level[:, None, None] - slope[:, None, None] * sides.offset
    tolerance = np.maximum(_FLAT_NOISE * noise, _FLAT_SHARE * peaks.height[:, None, None])
    flat_at = _first_flat(found, peaks, sides, net, tolerance, room)
    flat, stop = flat_at != NONE, np.minimum(np.minimum(peaks.valley / size, sides.acquired), CELLS)
    # Beyond a fused neighbour, the ground begins at the first block that is down on the line.
    down = (net <= _GROUND_NOISE * noise + tolerance) & within & (stop[:, :, None] - BLOCK <= STEPS)
    # Ground that already climbs toward the next peak is no baseline: the flank's last block is then the anchor.
    rise = pick(net, np.minimum(flat_at + BLOCK, CELLS - 1)) - pick(net, np.maximum(flat_at, 0))
    ground_at = np.where(
        flat, flat_at + BLOCK * (rise < _CLIMBING * tolerance[:, :, 0]), first_true(down & common[:, :, None], NONE)
    )
    sloping = np.abs(slope) * peaks.scale > np.maximum(
        _SLOPING_SHARE * peaks.height, _SLOPING_NOISE * sides.block_noise
    )
    first, last = _level_stretch(sides, net, tolerance, np.maximum(ground_at, 0), np.where(flat, room, reach))
    middle = (first + last) // 2
    trend = (sides.mean(middle, last) - sides.mean(first, middle)) / (SIDES * size * (last - first) / 2)
    solid = (ground_at != NONE) & (last - first >= _SOLID_CELLS)
    # On a wandering background the line under a cluster finds no ground, and the valleys are the better guess.
    lifted = pick(net, np.minimum(stop.astype(np.intp), CELLS - 1)).min(axis=1) > _HUMP_SHARE * peaks.height
    steep = np.abs(slope) * peaks.scale > _STEEP_SHARE * peaks.height
    grounded = flat | ((ground_at != NONE) & (solid.all(axis=1) | ~(lifted | steep))[:, None])
    # A sloping baseline may also curve, so its anchors stay close.
    last = np.minimum(np.where(sloping[:, None], first + BLOCK, last), sides.acquired)
    stop = np.where(grounded | np.isinf(peaks.valley), stop, _lowest_point(found, peaks, stop * size) / size)
    return _Ends(
        flat,
        np.where(flat, np.minimum(flat_at + BLOCK, room), stop),
        np.where(grounded, np.minimum(first, last), stop),
        np.where(grounded, last, stop),
        np.where(grounded & solid, trend, np.nan),
    )


def _lowest_point(found: Survey, peaks: Outline, distance: Floats) -> Floats:
    """The distance to the lowest of the three raw points at each valley."""
    traces, row = found.traces, peaks.row[:, None]
    points = traces.nearest(row, peaks.apex[:, None] + SIDES * distance)[:, :, None] + np.arange(-1, 2)
    points = np.clip(points, traces.first[row, None], traces.last[row, None])
    return np.asarray(np.abs(traces.time[pick(points, traces.signal[points].argmin(axis=2))] - peaks.apex[:, None]))


def _first_flat(found: Survey, peaks: Outline, sides: Sides, net: Floats, tolerance: Floats, room: Floats) -> Indices:
    """The first block of each flank that the signal beyond it does not undercut."""
    free = (room[:, :, None] >= STEPS + BLOCK) & ~sides.dip
    ahead, count = np.zeros_like(net), np.zeros_like(net)
    for side, cells in enumerate(_AHEAD_CELLS):
        for step in range(BLOCK, cells + 1, BLOCK):
            ahead[:, side, :-step] += (net[:, side] * free[:, side])[:, step:]
            count[:, side, :-step] += free[:, side, step:]
    fall = net - ahead / np.maximum(count, 1)
    raised = net - np.minimum.accumulate(np.where(free, net, np.inf)[:, :, ::-1], axis=2)[:, :, ::-1]
    noise = found.noise[peaks.row]
    shot = (_SHOT_NOISE * sides.block_noise / noise.sd) ** 2 * noise.shot
    lost = (fall < tolerance) | (fall**2 < shot[:, None, None] * np.maximum(raised, 0))
    low = raised < (_PLATEAU_SHARE * peaks.height[:, None])[:, :, None] + 2 * tolerance
    halves = np.maximum(peaks.halves * (peaks.scale / peaks.halves.sum(axis=1))[:, None], peaks.scale[:, None] / 3)
    past = (_NEAREST_HALVES * halves / sides.size[:, None] - 0.5)[:, :, None] <= STEPS
    return first_true(lost & low & past & free & (count > 0), NONE)


def _level_stretch(
    sides: Sides, net: Floats, tolerance: Floats, start: Indices, room: Floats
) -> tuple[Indices, Indices]:
    """The first cells from `start` on that are as low as any near them, for as long as they stay level."""
    start = np.minimum(start, CELLS - 1)[:, :, None]
    pair = (net + np.concatenate([net[:, :, BLOCK:], net[:, :, -BLOCK:]], axis=2)) / 2
    near = (start <= STEPS) & (start + _SOUGHT_CELLS >= STEPS) & ~sides.dip
    near &= (room[:, :, None] >= STEPS + 2 * BLOCK) | (start == STEPS)
    lowest = np.where(near, pair, np.inf).min(axis=2, keepdims=True)
    first = first_true(near & (pair <= lowest + _LOWER_GROUND * tolerance), start[:, :, 0])
    strays = (np.abs(net - pick(net, first)[:, :, None]) > _ANCHOR_SPREAD * tolerance) | sides.dip
    stray = first_true(strays & (first[:, :, None] < STEPS), CELLS)
    stop = np.minimum(np.minimum(stray, first + _ANCHOR_CELLS), room.astype(np.intp))
    return first, np.maximum(stop, first + BLOCK)


def _level_unless_sloping(found: Survey, peaks: Outline, ends: _Ends, anchors: Floats) -> Floats:
    """Keep only the lower anchor where the higher never came down, and the ground itself shows no slope."""
    traces, row, each = found.traces, peaks.row, np.arange(len(peaks))
    level, middle = traces.mean(row[:, None], anchors[:, :, 0], anchors[:, :, 1]), anchors.mean(axis=2)
    lower = level.argmin(axis=1)
    rise = np.abs(level[:, 1] - level[:, 0])
    points = 1 + (anchors[:, :, 1] - anchors[:, :, 0]) / traces.step(row, peaks.apex)[:, None]
    tilted = rise > _TILT_NOISE * found.noise.sd[row] * np.sqrt((1 / points).sum(axis=1))
    seen = np.isfinite(ends.trend).sum(axis=1)
    shown = np.nansum(ends.trend, axis=1) * (middle[:, 1] - middle[:, 0]) * (1 - 2 * lower)
    unconfirmed = tilted & (shown <= _TREND_SHARE * seen * rise)
    tail = (lower == 0) & (rise < _TAIL_SHARE * peaks.height)
    held_up = ~ends.flat[each, 1 - lower] & np.isnan(ends.trend[each, 1 - lower])
    setting = found.settings.baseline[row]
    at_edge = (np.isinf(peaks.valley) & (ends.border < _EDGE_WIDTHS * CELLS_PER_WIDTH))[each, 1 - lower]
    level_one = (
        unconfirmed & ((tail & (seen > 0)) | (held_up & (at_edge | (ends.flat[each, lower] & (setting != "valley")))))
    ) | (setting == "horizontal")
    return np.where(level_one[:, None, None], anchors[each, lower][:, None], anchors)


def _close_in(found: Survey, peaks: Outline, sides: Sides, ends: _Ends, anchors: Floats) -> Floats:
    """Borders just past where each flank meets the baseline, if that comes before its end."""
    line = baseline(found.traces, peaks.row, anchors, peaks.apex[:, None] + sides.offset.reshape(len(peaks), -1))
    met = sides.block - line.reshape(sides.block.shape) < _FOOT_SHARE * peaks.height[:, None, None]
    past = (peaks.halves / sides.size[:, None])[:, :, None] <= STEPS
    return np.asarray(np.minimum(first_true(met & past, CELLS) + _PAST_CELLS, ends.border))


def _tangent_span(found: Survey, riders: Outline) -> Floats:
    """The ends of each rider: where one line touches the tail on both sides of it."""
    reach = np.fmin(np.where(np.isnan(riders.parent), riders.valley, riders.parent), 3 * riders.scale[:, None])
    offset = (SIDES * reach)[:, :, None] * _SKIM_STEPS
    at, half = riders.apex[:, None, None] + offset, found.blur[riders.row, None, None]
    level = found.traces.mean(riders.row[:, None, None], at - half, at + half)
    _, _, touch = lower_tangent(level, offset, np.ones(level.shape, dtype=bool))
    return found.traces.inside(riders.row[:, None], pick(at, touch))
