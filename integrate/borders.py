"""Where a peak starts and ends, and where the baseline under it is held."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from integrate.detection import Profile, sampling_step
from integrate.flanks import Anchor, Flank, Shape, anchor_over, follow, rides_on, shape_of
from integrate.model import Bounds

# Peaks are fused if each top is within this many widths of their valley.
_FUSED_WIDTHS = 2.5
# A cluster's baseline is sought this many neighbours away; only flat ground counts beyond the near ones.
_NEAR_NEIGHBOURS, _MAX_NEIGHBOURS = 2, 6
# A baseline that changes by this share of the height in one peak width is steep.
_STEEP_SHARE = 0.02
# A peak with both valleys above this share of its height sits on a hump, not in a cluster.
_HUMP_SHARE = 0.4
# An end that is higher than the start by less than this share of the height may be tail, not baseline.
_TAIL_SHARE = 0.1
# A baseline is doubtful if its tilt takes this share of the area.
_WEDGE_SHARE = 0.2
# A peak meets its baseline at this share of its height.
_FOOT_SHARE = 0.0005


def delimit(profile: Profile, k: int) -> Bounds:
    """The borders and baseline of top k."""
    shape, top = shape_of(profile, k), profile.tops[k]
    skimmed = rides_on(profile, k, k - 1) or rides_on(profile, k, k + 1)
    slope = 0.0
    for _ in range(2):
        before, after = follow(profile, k, shape, -1, slope), follow(profile, k, shape, 1, slope)
        left, right = before.anchor, after.anchor
        if skimmed:
            first, last = _tangent(profile, k)
            before, after = before._replace(border=first), after._replace(border=last)
            left, right = anchor_over(profile, first, first), anchor_over(profile, last, last)
            break
        if profile.settings.baseline != "valley":
            left, right = _common_baseline(profile, top, shape, before, after, slope)
        # On a sloping baseline, walk the flanks again with the slope taken out.
        slope = _slope(left, right)
        if abs(slope) * (shape.left + shape.right) < 0.01 * shape.height:
            break
    first, last, doubts = _close_in(profile, top, shape, before, after, left, right)
    t = profile.t
    riders = [_tangent(profile, rider) for rider in before.riders + after.riders if first < profile.tops[rider] < last]
    return Bounds(
        t[first],
        t[last],
        apex_time(t, profile.level, top),
        (shape.left + shape.right) * sampling_step(t, top),
        (t[left.first], t[left.last]),
        (t[right.first], t[right.last]),
        tuple((t[max(start, first)], t[min(end, last)]) for start, end in riders),
        ("skimmed", *doubts) if skimmed else doubts,
    )


def _slope(left: Anchor, right: Anchor) -> float:
    """Per point."""
    return (
        0.0 if left is right else 2 * (right.level - left.level) / (right.first + right.last - left.first - left.last)
    )


def _under(left: Anchor, right: Anchor, at: float) -> float:
    return left.level + _slope(left, right) * (at - (left.first + left.last) / 2)


def _common_baseline(
    profile: Profile, top: int, shape: Shape, before: Flank, after: Flank, slope: float
) -> tuple[Anchor, Anchor]:
    """The anchors of the line under a peak and those fused with it."""
    starts, ends = _cluster(profile, shape, before, -1, slope), _cluster(profile, shape, after, 1, slope)
    if len(starts) + len(ends) > 2:
        first, last = _lowest_line(starts, ends)
        left, right = _level(profile, top, shape, first, last)
        steep = abs(_slope(left, right)) * (shape.left + shape.right) > _STEEP_SHARE * shape.height
        wandering = steep and "valley" in (first.ending, last.ending)
        feet = min(flank.anchor.level - _under(left, right, flank.border) for flank in (before, after))
        if not wandering and feet < _HUMP_SHARE * (profile.level[top] - _under(left, right, top)):
            return left, right
    return _level(profile, top, shape, before, after)


def _level(profile: Profile, top: int, shape: Shape, before: Flank, after: Flank) -> tuple[Anchor, Anchor]:
    """The two ends of a baseline; or the lower one twice, where the higher never came down to the baseline."""
    left, right = before.anchor, after.anchor
    lower, higher = (left, after) if left.level <= right.level else (right, before)
    rise = higher.anchor.level - lower.level
    if profile.settings.baseline == "horizontal":
        return lower, lower
    if rise < 2.5 * profile.noise * (1 / (left.last - left.first + 1) + 1 / (right.last - right.first + 1)) ** 0.5:
        return left, right
    if higher.ending == "edge" and abs(higher.border - top) < 1.5 * (shape.left + shape.right):
        return lower, lower
    # A true slope shows beyond the peak as well.
    trends = [flank.trend / _slope(left, right) for flank in (before, after) if flank.trend is not None]
    if sum(trends) > 0.3 * len(trends):
        return left, right
    tail = (
        higher is after
        and higher.ending == "flat"
        and trends
        and rise < _TAIL_SHARE * (profile.level[top] - lower.level)
    )
    return (lower, lower) if tail else (left, right)


def _cluster(profile: Profile, shape: Shape, own: Flank, side: int, slope: float) -> list[Flank]:
    """A peak's own flank, then the outer flank of each peak fused to it on that side."""
    flanks, width = [own], max(profile.width, shape.left + shape.right)
    while len(flanks) <= _MAX_NEIGHBOURS and flanks[-1].ending == "valley":
        k = flanks[-1].neighbour
        if abs(profile.tops[k] - flanks[-1].border) > _FUSED_WIDTHS * width:
            break
        flanks.append(follow(profile, k, shape_of(profile, k), side, slope))
    return flanks if flanks[-1].ending == "flat" else flanks[: _NEAR_NEIGHBOURS + 1]


def _lowest_line(starts: list[Flank], ends: list[Flank]) -> tuple[Flank, Flank]:
    """The start and the end whose line has no other anchor below it."""
    before, after = starts[0], ends[0]
    for _ in range(2):
        after = min(ends, key=lambda end: _slope(before.anchor, end.anchor))
        before = max(starts, key=lambda start: _slope(start.anchor, after.anchor))
    return before, after


def _tangent(profile: Profile, k: int) -> tuple[int, int]:
    """The ends of a rider: where one line touches the flank on both sides of it."""
    smoothed, top = profile.smoothed, profile.tops[k]
    high, low = sorted(profile.valleys[k : k + 2], key=smoothed.item, reverse=True)
    side = 1 if low > top else -1
    # On a steep flank the rider starts before its valley.
    crest = profile.tops[k - side] if 0 <= k - side < len(profile.tops) else high
    uphill = high - side * np.arange(min(2 * abs(top - high) + int(profile.width), abs(crest - high)) + 1)
    downhill = np.arange(low, top, -side)

    def touch(points: NDArray[np.int64], pivot: int) -> int:
        return int(points[((smoothed[points] - smoothed[pivot]) / np.abs(points - pivot)).argmin()])

    high = touch(uphill, touch(downhill, high))
    low = touch(downhill, high)
    return min(high, low), max(high, low)


def _close_in(
    profile: Profile, top: int, shape: Shape, before: Flank, after: Flank, left: Anchor, right: Anchor
) -> tuple[int, int, tuple[str, ...]]:
    """Borders just past where the peak meets its baseline, and what is doubtful about them."""
    level, slope, base = profile.level, _slope(left, right), _under(left, right, top)
    height = level[top] - base
    borders, doubts = [], []
    for side, flank, half in ((-1, before, shape.left), (1, after, shape.right)):
        border = flank.border
        for at in range(top + side * (int(1.5 * half) + 1), border, side * (1 + int(half / 4))):
            if level[at] - base - slope * (at - top) < _FOOT_SHARE * height:
                border = side * min(side * border, side * at + int((shape.left + shape.right) / 5))
                break
        borders.append(border)
        remains = level[border] - base - slope * (border - top)
        if flank.ending == "edge" and remains > max(0.05 * height, 3 * profile.noise):
            doubts.append("cut_off")
        elif remains > max(0.3 * height, 3 * profile.noise):
            doubts.append("fused")
    if _is_tilted(after if slope > 0 else before, slope, borders[1] - borders[0], height, shape.left + shape.right):
        doubts.append("baseline")
    if profile.spikes and any(borders[0] <= spike <= borders[1] for spike in profile.spikes):
        doubts.append("spike")
    return borders[0], borders[1], tuple(dict.fromkeys(doubts))


def _is_tilted(higher: Flank, slope: float, span: int, height: float, width: float) -> bool:
    """A steep baseline; or one that a neighbour's flank holds up, so that it cuts a wedge off the peak."""
    rise = abs(slope) * span
    held_up = higher.ending != "flat" or (higher.trend or 0) * slope > 3 * slope**2
    return rise > 0.5 * height or (held_up and rise * span / 2 > _WEDGE_SHARE * height * width)


def apex_time(time: Sequence[float], smoothed: Sequence[float], top: int) -> float:
    """The vertex of the parabola through a top and its two neighbours."""
    if not 0 < top < len(time) - 1:
        return time[top]
    before, middle, after = smoothed[top - 1 : top + 2]
    bend = before - 2 * middle + after
    shift = max(-1.0, min(1.0, (before - after) / (2 * bend))) if bend < 0 else 0.0
    return time[top] + abs(shift) * (time[top + (1 if shift > 0 else -1)] - time[top])
