"""Where a peak starts and ends: each flank is followed until it stops falling, or to a valley."""

from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from integrate import constants as const
from integrate.model import SIDES, Columns, Floats, Indices, Mask, first_true, pick
from integrate.peaks.apexes import Survey
from integrate.peaks.background import around, background_slope

# Each flank is read in cells of a quarter of a width, for 11 widths. A border lies within the first 9.
_CELLS_PER_WIDTH, _CELLS, _REACH = 4, 44, 36
_DISTANCE = np.arange(_CELLS) + 0.5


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
class Outline(Columns):
    """A peak before its borders are drawn. Two columns are the two sides, as distances from the apex."""

    row: Indices
    apex: Floats
    height: Floats
    halves: Floats
    scale: Floats  # The width that its flanks are followed with.
    valley: Floats  # To the next peak; infinite without one.
    flanked: Mask  # Whether that peak is within a few widths.
    fused: Mask  # Whether it is near enough to hold the valley up.
    skimmed: Mask  # Whether it is so tall that its flank is this one's background.
    usual: Mask  # Whether the valley is the batch's, because this run shows none.


@dataclass(eq=False)
class Bounds(Columns):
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


def outline(found: Survey, members: Indices, widest: Floats | float = np.inf) -> Outline:
    """`members` (peak, side) are the first and the last apex of each peak, which are mostly one and the same.

    A peak that seems wider than `widest` stands on something, and is followed as a peak of that width.
    """
    apexes, row = found.apexes, found.apexes.row[members[:, 0]]
    edges = apexes.time[members] + SIDES * apexes.halves[members, [0, 1]]
    apex = np.where(members[:, 0] == members[:, 1], apexes.time[members[:, 0]], edges.mean(axis=1))
    height, halves = apexes.height[members].max(axis=1), np.abs(edges - apex[:, None])
    # A weak peak's own width is too noisy to go by.
    trust = np.minimum(height / found.noise.sd[row] / const.OWN_WIDTH_SNR, 1)
    scale = found.width[row] * (halves.sum(axis=1) / found.width[row]) ** trust
    scale = np.minimum(scale, widest)
    # Ripples on a flank are passed over, to the last apex before a neighbour that counts.
    last = members
    while True:
        valley, other = apexes.valley[last, [0, 1]], np.clip(last + SIDES, 0, len(apexes) - 1)
        ripple = np.isfinite(valley) & (apexes.prominence[other] < const.RIPPLE_SHARE * height[:, None])
        if not ripple.any():
            break
        last = last + SIDES * ripple
    own, width = np.maximum(scale, found.width[row])[:, None], apexes.width[other]
    # A valley cuts a hump's near half short.
    hump = np.maximum(width, 2 * apexes.halves[other, [0, 1]]) > const.HUMP_WIDTHS * own
    apart = np.abs(apexes.time[other] - apex[:, None]) / ((own + width) / 2)
    flanked = np.isfinite(valley) & (apart < const.NEIGHBOUR_WIDTHS) & ~hump
    fused = flanked & (apart < const.FUSED_WIDTHS)
    skimmed = np.isfinite(valley) & ~fused & (height[:, None] < found.settings.skim[row, None] * apexes.height[other])
    valley = np.abs(valley - apex[:, None])
    return Outline(
        row,
        apex,
        height,
        halves,
        scale,
        valley,
        flanked,
        fused,
        skimmed & (apart < 2 * const.NEIGHBOUR_WIDTHS),
        np.zeros_like(fused),
    )


@dataclass(eq=False)
class _Flanks:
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
        """How fast each cell falls to the mean of the stretch beyond it, in heights for each width."""
        total, fall = self.level.cumsum(axis=2), np.empty((*self.level.shape[:2], _REACH))
        for side, widths in enumerate((const.FRONT_AHEAD_WIDTHS, const.TAIL_AHEAD_WIDTHS)):
            cells = int(np.clip(widths * _CELLS_PER_WIDTH, 1, _CELLS - _REACH))
            ahead = (total[:, side, cells : _REACH + cells] - total[:, side, :_REACH]) / cells
            fall[:, side] = (self.level[:, side, :_REACH] - ahead) * _CELLS_PER_WIDTH / ((cells + 1) / 2)
        # A flank slows all the way down. Where a gentle one does not, what falls is a hump or a step.
        here = (self.level[:, :, :_REACH] - self.level[:, :, 1 : _REACH + 1]) * _CELLS_PER_WIDTH
        later = (self.level[:, :, 1 : _REACH + 1] - self.level[:, :, 5 : _REACH + 5]) * _CELLS_PER_WIDTH / 4
        above = (self.level - self.level.min(axis=(1, 2), keepdims=True))[:, :, :_REACH]
        noise = np.sqrt(self.noise[:, None, None] ** 2 + self.shot[:, None, None] * above)
        unslowed = later > here * const.SLOWING_SHARE + const.SLOWING_SD * _CELLS_PER_WIDTH * noise
        return np.where(unslowed, np.minimum(fall, here - const.GENTLE_FALL), fall)


def delimit(found: Survey, peaks: Outline) -> Bounds:
    traces, row, size = found.traces, peaks.row, peaks.scale[:, None] / _CELLS_PER_WIDTH
    slope = background_slope(traces, row, around(peaks.apex, peaks.scale))
    flanks = _flanks(found, peaks, slope)
    fall = flanks.fall() - const.LIFT_OFF_FALL
    levelled = (fall < 0) & (np.arange(_REACH) >= flanks.first[:, :, None])
    stop, free = np.minimum(first_true(levelled, _REACH), flanks.last), _free_baseline(flanks)
    limit, reason = flanks.stops.min(axis=0), _STOPS[flanks.stops.argmin(axis=0)]

    # A border is held above the baseline by a fused neighbour or the trace's end, unless it is the lower of the two.
    at_valley = peaks.fused & (reason == Border.VALLEY) & (stop >= flanks.last - _CELLS_PER_WIDTH)
    blocked = at_valley | (reason == Border.TRACE_END) & (stop == flanks.last)
    blocked &= ~pick(free, flanks.last) | (peaks.valley < const.CLOSE_VALLEY_WIDTHS * peaks.scale[:, None])
    both, skimmed = (blocked | peaks.usual).all(axis=1), peaks.skimmed.any(axis=1)
    held_up = peaks.usual | blocked & (both[:, None] | (flanks.at(stop) > flanks.at(stop)[:, ::-1]))
    fused = held_up.any(axis=1) & ~skimmed

    by_chord = _against_the_chord(flanks, fall)
    common = fused | (_still_tails(flanks, by_chord) & ~skimmed)
    stop = np.where(common[:, None], stop, by_chord)
    cut = (stop == flanks.last) | (at_valley & held_up & fused[:, None])
    distance = np.where(cut, limit, np.minimum(stop + 1, limit))
    span = traces.inside(row[:, None], peaks.apex[:, None] + SIDES * distance * size)
    why = np.where(cut, np.where(peaks.usual, Border.USUAL_VALLEY, reason), Border.LEVELLED_OFF)

    away, is_free = _nearest_free(flanks, free, stop)
    free_border = pick(span, (held_up[:, 0] & fused).astype(np.intp))
    anchors = np.where(common[:, None], np.where(both, peaks.apex + away * size[:, 0], free_border)[:, None], span)
    between = peaks.flanked[:, 0] & peaks.flanked[:, 1]
    kind = np.select(
        [fused & both & ~is_free, common, between, skimmed],
        [Baseline.LOWEST, Baseline.COMMON, Baseline.VALLEY_TO_VALLEY, Baseline.SKIM],
        Baseline.BORDER_TO_BORDER,
    )
    setting = found.settings.baseline[row]
    by_valleys, horizontal = common & (setting == "valley"), setting == "horizontal"
    anchors[by_valleys], kind[by_valleys] = span[by_valleys], Baseline.CHORD
    anchors[horizontal] = pick(anchors, traces.value(row[:, None], anchors).argmin(axis=1))[horizontal, None]
    kind[horizontal] = Baseline.HORIZONTAL
    width = peaks.halves.sum(axis=1)
    return Bounds(row, peaks.apex, width, span, why, anchors, 0 * span, kind, slope, between, fused | skimmed)


def _flanks(found: Survey, peaks: Outline, slope: Floats) -> _Flanks:
    from scipy.ndimage import gaussian_filter1d

    traces, row, apex, size = found.traces, peaks.row, peaks.apex[:, None], peaks.scale[:, None] / _CELLS_PER_WIDTH
    edges = apex + size * np.arange(-_CELLS, _CELLS + 1)
    level = traces.cells(row[:, None], edges) - slope[:, None] * (
        traces.inside(row[:, None], edges[:, 1:] - size / 2) - apex
    )
    blur = const.FLANK_SMOOTHING_WIDTHS * _CELLS_PER_WIDTH
    level = gaussian_filter1d(level - level[:, _CELLS, None], blur, mode="nearest") / peaks.height[:, None]
    level = np.stack([level[:, _CELLS - 1 :: -1], level[:, _CELLS:]], axis=1)
    points = np.maximum(2 * np.sqrt(np.pi) * blur * size[:, 0] / traces.step(row, peaks.apex), 1)
    noise = found.noise.sd[row] / np.sqrt(points) / peaks.height
    acquired = np.column_stack([peaks.apex - traces.start[row], traces.end[row] - peaks.apex]) / size
    dip = _to_negative_peak(level, noise, acquired)
    stops = np.stack([peaks.valley / size, dip, acquired, np.full(dip.shape, _REACH - 1)])
    stops = np.maximum(stops, 0.5)
    last = np.maximum(stops.min(axis=0) - 0.5, 0).astype(np.intp)
    first = np.minimum(
        (const.NEAREST_BORDER_HALVES * np.minimum(peaks.halves, peaks.scale[:, None]) / size).astype(np.intp), last
    )
    return _Flanks(level, noise, found.noise.shot[row] / points / peaks.height, acquired, stops, first, last)


def _to_negative_peak(level: Floats, noise: Floats, acquired: Floats) -> Floats:
    """The cells to where the signal dips under a baseline that is otherwise flat; infinite if it does not."""
    count = np.clip(acquired.astype(np.intp), 1, _CELLS)
    ordered = np.sort(np.where(count[:, :, None] > _DISTANCE, level, np.inf))
    usual, above = pick(ordered, 2 * count // 5), pick(ordered, 3 * count // 5)
    lower = usual.min(axis=1, keepdims=True)
    depth = lower - ordered[:, :, 0]
    dips = (depth > const.DIP_SHARE + const.DIP_SD * noise[:, None]) & (above - usual < depth / 4)
    return np.where(dips, (level < lower[:, :, None]).argmax(axis=2), np.inf)


def _against_the_chord(flanks: _Flanks, fall: Floats) -> Indices:
    """Both borders move out together, for as long as the flank falls faster than the line between them."""
    stop, sides = flanks.first.copy(), np.arange(flanks.first.size).reshape(-1, 2)
    level, fall = flanks.level.reshape(-1, _CELLS), fall.reshape(-1, _REACH)
    # Beside a step the line between them is steep, but a border that has reached level baseline has ended.
    ahead = np.maximum(*(np.abs(level[:, cells : _REACH + cells] - level[:, :_REACH]) for cells in (4, 8)))
    stays = ahead < const.LIFT_OFF_FALL + flanks.noise.repeat(2)[:, None]
    while True:
        ends = level[sides, stop]
        chord = (ends[:, ::-1] - ends) * (_CELLS_PER_WIDTH / (stop[:, :1] + stop[:, 1:] + 1))
        moving = (fall[sides, stop] > chord) & (stop < flanks.last) & ~stays[sides, stop]
        if not moving.any():
            return stop
        stop += moving


def _still_tails(flanks: _Flanks, stop: Indices) -> Mask:
    """Whether the signal is higher after the peak than before it, and then sinks. A hump would go on rising."""
    near, far = (int(widths * _CELLS_PER_WIDTH) for widths in (const.BESIDE_WIDTHS, const.BEYOND_WIDTHS))
    beyond = np.take_along_axis(flanks.level, np.minimum(stop[:, :, None] + np.arange(far), _CELLS - 1), axis=2)
    higher = np.diff(beyond[:, :, :near].mean(axis=2))[:, 0] > const.RAISED_TAIL_SD * flanks.noise
    return np.asarray(higher & (beyond[:, 1, near:].mean(axis=1) < beyond[:, 1, 0]))


def _free_baseline(flanks: _Flanks) -> Mask:
    """The cells where the signal is flat. A valley between fused peaks never is, nor the bottom of a negative peak."""
    step = np.abs(np.diff(flanks.level, prepend=np.inf, append=np.inf))
    flat = np.maximum(step[:, :, 1:], step[:, :, :-1]) < _flat_within(flanks)
    return np.asarray(flat & (flanks.acquired[:, :, None] > _DISTANCE + 1))


def _flat_within(flanks: _Flanks) -> Floats:
    return np.asarray(const.FREE_BASELINE_SHARE + const.FREE_BASELINE_SD * flanks.noise[:, None, None])


def _nearest_free(flanks: _Flanks, free: Mask, stop: Indices) -> tuple[Floats, Mask]:
    """The cells to the nearest free baseline as low as both borders, or else to the lowest signal; and which it is."""
    beyond = (stop[:, :, None] <= _DISTANCE) & (flanks.acquired[:, :, None] + 0.5 >= _DISTANCE)
    # The sharper a valley is, the more of its height can be its peaks'. What lies deeper than that is a negative peak.
    valley = flanks.at(flanks.last)
    bend = (flanks.at(np.maximum(flanks.last - 1, 0)) + flanks.at(flanks.last + 1)) / 2 - valley
    deepest = (valley - const.DEEPEST_BASELINE_BENDS * np.abs(bend)).min(axis=1)
    beyond &= flanks.level >= deepest[:, None, None] - _flat_within(flanks)
    low = flanks.level <= flanks.at(stop).min(axis=1)[:, None, None] + _flat_within(flanks)
    away = np.where(free & beyond & low, _DISTANCE - stop[:, :, None], np.inf).reshape(len(stop), -1)
    lowest, is_free = np.where(beyond, flanks.level, np.inf).reshape(len(stop), -1), np.isfinite(away.min(axis=1))
    return np.outer(SIDES, _DISTANCE).ravel()[np.where(is_free, away.argmin(axis=1), lowest.argmin(axis=1))], is_free
