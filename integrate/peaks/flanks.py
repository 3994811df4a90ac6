"""Follows the two flanks of each peak outward: where they level off, and where the baseline is."""

from dataclasses import dataclass

import numpy as np

from integrate import constants as const
from integrate.model import SIDES, Floats, Indices, Mask, first_true, pick
from integrate.peaks.apexes import Survey
from integrate.peaks.outline import Outline

# Each flank is read in cells of a quarter of a width, for 11 widths. A border lies within the first 9.
CELLS_PER_WIDTH, _CELLS, _REACH = 4, 44, 36
_DISTANCE = np.arange(_CELLS) + 0.5


@dataclass(eq=False)
class Flanks:
    """Each peak's two sides. Lengths are in cells from the apex, and levels in heights over the background's slope."""

    level: Floats  # (peak, side, cell outward), smoothed.
    noise: Floats  # (peak), as is the next.
    shot: Floats  # What each unit of level adds to its square.
    acquired: Floats  # (peak, side), as is the rest.
    stops: Floats  # (reason, peak, side): to a valley, a negative peak, the trace's end, and the end of the cells.
    first: Indices  # The nearest cell that may be a border.
    last: Indices

    def at(self, cell: Indices) -> Floats:
        return pick(self.level, cell)

    def fall(self) -> Floats:
        """How fast each cell falls to the mean of the stretch beyond it, in heights for each width, less the least
        that a flank falls."""
        total, fall = self.level.cumsum(axis=2), np.empty((*self.level.shape[:2], _REACH))
        for side, widths in enumerate((const.FRONT_AHEAD_WIDTHS, const.TAIL_AHEAD_WIDTHS)):
            cells = int(np.clip(widths * CELLS_PER_WIDTH, 1, _CELLS - _REACH))
            ahead = (total[:, side, cells : _REACH + cells] - total[:, side, :_REACH]) / cells
            fall[:, side] = (self.level[:, side, :_REACH] - ahead) * CELLS_PER_WIDTH / ((cells + 1) / 2)
        # A flank slows all the way down. Where a gentle one does not, what falls is a hump or a step.
        here = (self.level[:, :, :_REACH] - self.level[:, :, 1 : _REACH + 1]) * CELLS_PER_WIDTH
        later = (self.level[:, :, 1 : _REACH + 1] - self.level[:, :, 5 : _REACH + 5]) * CELLS_PER_WIDTH / 4
        above = (self.level - self.level.min(axis=(1, 2), keepdims=True))[:, :, :_REACH]
        noise = np.sqrt(self.noise[:, None, None] ** 2 + self.shot[:, None, None] * above)
        unslowed = later > here * const.SLOWING_SHARE + const.SLOWING_SD * CELLS_PER_WIDTH * noise
        return np.where(unslowed, np.minimum(fall, here - const.GENTLE_FALL), fall) - const.LIFT_OFF_FALL

    def levelled_off(self, fall: Floats) -> Indices:
        """The first cell of each side that falls no faster than the background."""
        return np.minimum(first_true((fall < 0) & (np.arange(_REACH) >= self.first[:, :, None]), _REACH), self.last)


def read_flanks(found: Survey, peaks: Outline, slope: Floats) -> Flanks:
    from scipy.ndimage import gaussian_filter1d

    traces, row, apex, size = found.traces, peaks.row, peaks.apex[:, None], peaks.scale[:, None] / CELLS_PER_WIDTH
    edges = apex + size * np.arange(-_CELLS, _CELLS + 1)
    level = traces.cells(row[:, None], edges) - slope[:, None] * (
        traces.inside(row[:, None], edges[:, 1:] - size / 2) - apex
    )
    blur = const.FLANK_SMOOTHING_WIDTHS * CELLS_PER_WIDTH
    level = gaussian_filter1d(level - level[:, _CELLS, None], blur, mode="nearest") / peaks.height[:, None]
    level = np.stack([level[:, _CELLS - 1 :: -1], level[:, _CELLS:]], axis=1)
    points = np.maximum(2 * np.sqrt(np.pi) * blur * size[:, 0] / traces.step(row, peaks.apex), 1)
    noise = found.noise.sd[row] / np.sqrt(points) / peaks.height
    acquired = np.column_stack([peaks.apex - traces.start[row], traces.end[row] - peaks.apex]) / size
    dip = _to_negative_peak(level, acquired)
    stops = np.stack([peaks.valley / size, dip, acquired, np.full(dip.shape, _REACH - 1)])
    stops = np.maximum(stops, 0.5)
    last = np.maximum(stops.min(axis=0) - 0.5, 0).astype(np.intp)
    first = np.minimum((peaks.nearest / size).astype(np.intp), last)
    return Flanks(level, noise, found.noise.shot[row] / points / peaks.height, acquired, stops, first, last)


def _to_negative_peak(level: Floats, acquired: Floats) -> Floats:
    """The cells to where the signal dips under a baseline that is otherwise flat; infinite if it does not."""
    count = np.clip(acquired.astype(np.intp), 1, _CELLS)
    ordered = np.sort(np.where(count[:, :, None] > _DISTANCE, level, np.inf))
    usual, above = pick(ordered, 2 * count // 5), pick(ordered, 3 * count // 5)
    lower = usual.min(axis=1, keepdims=True)
    depth = lower - ordered[:, :, 0]
    dips = (depth > const.DIP_SHARE) & (above - usual < const.DIP_FLAT_SHARE * depth)
    return np.where(dips, (level < lower[:, :, None]).argmax(axis=2), np.inf)


def against_the_chord(flanks: Flanks, fall: Floats) -> Indices:
    """Both borders move out together, for as long as the flank falls faster than the line between them."""
    stop, sides = flanks.first.copy(), np.arange(flanks.first.size).reshape(-1, 2)
    level, fall = flanks.level.reshape(-1, _CELLS), fall.reshape(-1, _REACH)
    # Beside a step the line between them is steep, but a border that has reached level baseline has ended.
    ahead = np.maximum(*(np.abs(level[:, cells : _REACH + cells] - level[:, :_REACH]) for cells in (4, 8)))
    stays = ahead < const.LIFT_OFF_FALL + flanks.noise.repeat(2)[:, None]
    while True:
        ends = level[sides, stop]
        chord = (ends[:, ::-1] - ends) * (CELLS_PER_WIDTH / (stop[:, :1] + stop[:, 1:] + 1))
        moving = (fall[sides, stop] > chord) & (stop < flanks.last) & ~stays[sides, stop]
        if not moving.any():
            return stop
        stop += moving


def still_tails(flanks: Flanks, stop: Indices) -> Mask:
    """Whether the signal is higher after the peak than before it, and then sinks. A hump would go on rising."""
    near, far = (int(widths * CELLS_PER_WIDTH) for widths in (const.BESIDE_WIDTHS, const.BEYOND_WIDTHS))
    beyond = np.take_along_axis(flanks.level, np.minimum(stop[:, :, None] + np.arange(far), _CELLS - 1), axis=2)
    higher = np.diff(beyond[:, :, :near].mean(axis=2))[:, 0] > const.RAISED_TAIL_SD * flanks.noise
    return np.asarray(higher & (beyond[:, 1, near:].mean(axis=1) < beyond[:, 1, 0]))


def free_baseline(flanks: Flanks) -> Mask:
    """The cells where the signal is flat. A valley between fused peaks never is, nor the bottom of a negative peak."""
    step = np.abs(np.diff(flanks.level, prepend=np.inf, append=np.inf))
    flat = np.maximum(step[:, :, 1:], step[:, :, :-1]) < const.FREE_BASELINE_SHARE
    return np.asarray(flat & (flanks.acquired[:, :, None] > _DISTANCE + 1))


def nearest_free(flanks: Flanks, free: Mask, stop: Indices) -> tuple[Floats, Mask]:
    """The cells to the nearest free baseline as low as both borders, or else to the lowest signal; and which it is."""
    beyond = (stop[:, :, None] <= _DISTANCE) & (flanks.acquired[:, :, None] + 0.5 >= _DISTANCE)
    low = flanks.level <= flanks.at(stop).min(axis=1)[:, None, None] + const.FREE_BASELINE_SHARE
    away = np.where(free & beyond & low, _DISTANCE - stop[:, :, None], np.inf).reshape(len(stop), -1)
    lowest, is_free = np.where(beyond, flanks.level, np.inf).reshape(len(stop), -1), np.isfinite(away.min(axis=1))
    return np.outer(SIDES, _DISTANCE).ravel()[np.where(is_free, away.argmin(axis=1), lowest.argmin(axis=1))], is_free
