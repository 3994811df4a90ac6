"""The signal on both sides of a time, and the straight line that it rests on."""

from dataclasses import dataclass

import numpy as np

from integrate.model import SIDES, Columns, Floats, Indices, Mask, pick
from integrate.traces import Traces

# Each side is looked at in cells of a quarter of a width, for twelve widths, and in sliding blocks of three cells.
CELLS_PER_WIDTH, CELLS, BLOCK = 4, 48, 3
STEPS = np.arange(CELLS)
# A negative peak lies this many s.d. of noise under the level that two fifths of each side are below.
# It is at least this share of the height of the peak in the middle.
_DIP_NOISE, _DIP_SHARE = 5, 0.08
# Above it the side is level: the next fifth is within this share of that depth.
_DIP_LEVEL = 0.25
# The line touches the lowest blocks, which noise puts about this many of their s.d. under the true ground.
_TOUCH_NOISE = 1.5


@dataclass(eq=False)
class Sides(Columns):
    """Over (peak, side, step outward). Block j begins j cells from the centre."""

    size: Floats  # Of a cell.
    total: Floats  # The sum of the first j cells.
    block: Floats
    block_noise: Floats
    acquired: Floats  # How far the trace goes, in cells.
    dip: Mask

    def mean(self, first: Indices, stop: Indices) -> Floats:
        """Of cells first to stop, for one stretch on each side."""
        return np.asarray((pick(self.total, stop) - pick(self.total, first)) / np.maximum(stop - first, 1))

    def blocks_within(self, cells: Floats) -> Mask:
        """The blocks that could be ground, up to so many cells out on each side."""
        return np.asarray((cells[:, :, None] >= STEPS + BLOCK) & ~self.dip)

    @property
    def offset(self) -> Floats:
        """The time of each block's middle, from the centre."""
        return np.asarray(self.size[:, None, None] * (SIDES[:, None] * (STEPS + BLOCK / 2)))


def look_around(traces: Traces, rows: Indices, centre: Floats, width: Floats, noise: Floats) -> Sides:
    size = width / CELLS_PER_WIDTH
    away = SIDES[:, None] * np.arange(CELLS + BLOCK)
    integral = traces.integral(rows[:, None, None], centre[:, None, None] + size[:, None, None] * away)
    total = (integral - integral[:, :, :1]) * (SIDES / size[:, None])[:, :, None]
    block = (total[:, :, BLOCK:] - total[:, :, :-BLOCK]) / BLOCK
    acquired = np.column_stack([centre - traces.start[rows], traces.end[rows] - centre]) / size[:, None]
    block_noise = noise / np.sqrt(np.maximum(BLOCK * size / traces.step(rows, centre), 1))
    return Sides(size, total, block, block_noise, acquired, _dips(block, acquired, noise))


def _dips(block: Floats, acquired: Floats, noise: Floats) -> Mask:
    """Negative peaks: no baseline is drawn from the bottom of one. A slope or a tail has no level ground above it."""
    count = np.clip(acquired.astype(np.intp), 1, CELLS)
    ordered = np.sort(np.where(count[:, :, None] > STEPS, block, np.inf))
    floor, above = pick(ordered, 2 * count // 5), pick(ordered, 3 * count // 5)
    level = above - floor
    floor = floor.min(axis=1, keepdims=True)
    depth = floor - ordered[:, :, 0]
    least = np.maximum(_DIP_NOISE * noise[:, None], _DIP_SHARE * (block[:, :, 0] - floor))
    has_dip = (depth > least) & (level < _DIP_LEVEL * depth)
    return np.asarray(has_dip[:, :, None] & (block < (floor - noise[:, None])[:, :, None]))


def lower_tangent(level: Floats, offset: Floats, allowed: Mask) -> tuple[Floats, Floats, Indices]:
    """The line that touches the signal from below on both sides: its level at the centre, its slope, and where."""
    level = np.where(allowed | (~allowed.any(axis=2, keepdims=True) & (np.arange(level.shape[2]) == 0)), level, np.inf)
    before = level[:, 0].argmin(axis=1)
    for _ in range(3):
        y, x = pick(level[:, 0], before)[:, None], pick(offset[:, 0], before)[:, None]
        after = ((level[:, 1] - y) / (offset[:, 1] - x)).argmin(axis=1)
        y, x = pick(level[:, 1], after)[:, None], pick(offset[:, 1], after)[:, None]
        before = ((level[:, 0] - y) / (x - offset[:, 0])).argmin(axis=1)
    touch = np.column_stack([before, after])
    ys, xs = pick(level, touch), pick(offset, touch)
    slope = (ys[:, 1] - ys[:, 0]) / (xs[:, 1] - xs[:, 0])
    return ys[:, 0] - slope * xs[:, 0], slope, touch


def ground_line(traces: Traces, rows: Indices, at: Floats, width: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The level and slope of the ground under each time, whatever peaks stand on it."""
    sides = look_around(traces, rows, at, width, noise)
    level, slope, _ = lower_tangent(sides.block, sides.offset, sides.blocks_within(sides.acquired))
    return level + _TOUCH_NOISE * sides.block_noise, slope
