"""Follows each flank of a peak down to level ground, a valley or the trace's edge."""

from dataclasses import dataclass

import numpy as np

from integrate.model import NONE, Columns, Floats, Indices, Mask, first_true
from integrate.peaks.ground import BLOCK, CELLS, CELLS_PER_WIDTH, STEPS, Sides, look_around, lower_tangent
from integrate.peaks.outline import Outline
from integrate.peaks.survey import Survey

# Two blocks are level within a tolerance: this share of the height, or this many s.d. of their noise.
_LEVEL_SHARE, _LEVEL_NOISE = 0.002, 1.1
# On a flank of counted ions, a fall is also lost within this many s.d. of the noise that their number adds.
_SHOT_NOISE = 2.8
# A flank cannot end nearer to the apex than this many of its half-widths, each at least this share of the width.
_NEAREST_HALVES, _LEAST_HALF = 2.2, 1 / 3
# A tail falls slowly, so it is held against more of the cells ahead than a front is.
_AHEAD_CELLS = np.array([3, 12])
# A plateau is no end while the signal beyond it falls by this share of the height: before the peak, and after.
_PLATEAU_SHARE = np.array([0.12, 0.25])
# The ground beyond a fused neighbour is sought this many cells from the apex.
_CLUSTER_CELLS = 8 * CELLS_PER_WIDTH
# A trace that ends within this many cells of the apex ends on the peak.
EDGE_CELLS = CELLS_PER_WIDTH
# A shoulder is sought this many cells out. The flank's fall in a cell pauses by this share of the height, or s.d.
_SHOULDER_CELLS, _SHOULDER_SHARE, _SHOULDER_NOISE = 12, 0.03, 6


@dataclass(eq=False)
class Flanks(Columns):
    """Over (peak, side). Distances are in the cells of `sides`."""

    sides: Sides
    slope: Floats  # Of the line that touches the signal from below.
    net: Floats  # Each block over that line.
    tolerance: Floats
    room: Floats  # As far as the ground is free of neighbours.
    reach: Floats  # As far as the ground may be sought, which is beyond those that are fused with the peak.
    stop: Floats  # The valley, or the trace's edge.
    flat_at: Indices  # The first block of level ground before that, if there is one.

    @property
    def flat(self) -> Mask:
        return np.asarray(self.flat_at != NONE)

    @property
    def end(self) -> Floats:
        return np.where(self.flat, np.minimum(self.flat_at + BLOCK, self.room), self.stop)


def follow_flanks(found: Survey, peaks: Outline) -> Flanks:
    sides = look_around(found.traces, peaks.row, peaks.apex, peaks.scale, found.noise.sd[peaks.row])
    size = sides.size[:, None]
    room = np.minimum(np.minimum(peaks.room / size, sides.acquired), CELLS + BLOCK - 1)
    common = peaks.fused & (found.settings.baseline[peaks.row] != "valley")[:, None]
    reach = np.where(common, np.minimum(np.maximum(room, _CLUSTER_CELLS), sides.acquired), room)
    stop = np.minimum(np.minimum(peaks.valley / size, sides.acquired), CELLS)
    slope, net = _over_tangent(sides, reach)
    tolerance = np.maximum(_LEVEL_NOISE * sides.block_noise, _LEVEL_SHARE * peaks.height)[:, None, None]
    flat_at = _first_flat(found, peaks, sides, net, tolerance, room)
    return Flanks(sides, slope, net, tolerance, room, reach, stop, flat_at)


def _over_tangent(sides: Sides, reach: Floats) -> tuple[Floats, Floats]:
    """Where the trace ends on the peak, that side has no ground to tilt the line by, and it stays level."""
    within, offset = sides.blocks_within(reach), sides.offset
    level, slope, _ = lower_tangent(sides.block, offset, within)
    cut = (sides.acquired < EDGE_CELLS).any(axis=1) & within.any(axis=(1, 2))
    level[cut], slope[cut] = np.where(within, sides.block, np.inf)[cut].min(axis=(1, 2)), 0
    return slope, sides.block - level[:, None, None] - slope[:, None, None] * offset


def _first_flat(found: Survey, peaks: Outline, sides: Sides, net: Floats, tolerance: Floats, room: Floats) -> Indices:
    """The first block of each flank that the signal beyond it does not undercut."""
    free = sides.blocks_within(room)
    ahead, count = _blocks_ahead(net * free), _blocks_ahead(free.astype(np.float64))
    fall = net - ahead / np.maximum(count, 1)
    raised = net - _onward(np.minimum, np.where(free, net, np.inf))
    noise = found.noise[peaks.row]
    shot = (_SHOT_NOISE * sides.block_noise / noise.sd) ** 2 * noise.shot
    level = (fall < tolerance) | (fall**2 < shot[:, None, None] * np.maximum(raised, 0))
    low = raised < (_PLATEAU_SHARE * peaks.height[:, None])[:, :, None] + 2 * tolerance
    halves = np.maximum(peaks.halves / peaks.halves.sum(axis=1, keepdims=True), _LEAST_HALF) * CELLS_PER_WIDTH
    past = (_NEAREST_HALVES * halves - 0.5)[:, :, None] <= STEPS
    return first_true(level & low & past & free & (count > 0), NONE)


def _blocks_ahead(values: Floats) -> Floats:
    total = np.zeros_like(values)
    for side, cells in enumerate(_AHEAD_CELLS):
        for step in range(BLOCK, cells + 1, BLOCK):
            total[:, side, :-step] += values[:, side, step:]
    return total


def _onward(extreme: np.ufunc, values: Floats) -> Floats:
    """The least or greatest value from each step outward."""
    return np.asarray(extreme.accumulate(values[:, :, ::-1], axis=2)[:, :, ::-1])


def has_shoulder(found: Survey, peaks: Outline, sides: Sides, border: Floats) -> Mask:
    """A flank that flattens and then steepens again, inside its border, holds another peak."""
    level = (sides.total[:, :, 2 : _SHOULDER_CELLS + 2] - sides.total[:, :, :_SHOULDER_CELLS]) / 2
    fall = -np.diff(level) * (STEPS[BLOCK : _SHOULDER_CELLS + 2] < border[:, :, None])
    pause = np.minimum(np.maximum.accumulate(fall, axis=2), _onward(np.maximum, fall)) - fall
    noise = found.noise[peaks.row]
    by_noise = _SHOULDER_NOISE * sides.block_noise / noise.sd * noise.at(peaks.height / 3)
    return np.asarray(pause.max(axis=(1, 2)) > np.maximum(_SHOULDER_SHARE * peaks.height, by_noise))
