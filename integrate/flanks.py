"""Follows each flank of a peak down to the baseline, a valley or the trace's edge."""

import math
from itertools import pairwise
from typing import Literal, NamedTuple

from integrate.detection import Profile
from integrate.width import reach

# A flank is walked in blocks of this share of the peak width, and no more than this many.
_BLOCK_WIDTHS = 0.7
_MAX_BLOCKS = 20
# It has ended when it falls by less than this share of the height in one block, or by less than the noise.
_FLAT_SHARE = 0.002
# A plateau is no end while the signal beyond it falls by this share of the height: before the peak, and after.
_PLATEAU_SHARE = {-1: 0.03, 1: 0.25}
# The baseline is averaged over up to this many flat blocks.
_ANCHOR_BLOCKS = 6
# A neighbour under this share of a peak's height, or this many s.d. of smoothed noise, is a ripple on its flank.
_RIPPLE_SHARE, _RIPPLE_NOISE = 0.02, 7
# However small, it is a peak of its own if it stands this many s.d. of noise over a low valley.
_RESOLVED_NOISE = 20
# A flank is a tail where it stands this many times higher than a Gaussian of its width.
_TAIL_EXCESS = 10


class Shape(NamedTuple):
    """A top's height over its feet, and its half-widths in points."""

    height: float
    left: float
    right: float


class Anchor(NamedTuple):
    """A stretch of signal, first to last index, that the baseline may pass through."""

    time: float
    level: float
    first: int
    last: int


class Flank(NamedTuple):
    border: int
    anchor: Anchor
    ending: Literal["flat", "valley", "edge"]
    neighbour: int  # The next top that counts.
    riders: tuple[int, ...] = ()
    trend: float | None = None  # The baseline's slope beyond the border, per point, where enough of it shows.


def shape_of(profile: Profile, k: int) -> Shape:
    level, top = profile.level, profile.tops[k]
    first, last = profile.valleys[k], profile.valleys[k + 1]
    near = int(4 * profile.width) + 2
    feet = profile.lowest(max(first, top - near), top) + profile.lowest(top, min(last, top + near))
    height = max(level[top] - feet / 2, profile.noise)
    if height < 0.5 * (prominence := profile.prominence(k)):
        height = prominence
    half = level[top] - height / 2
    return Shape(height, reach(level, top, half, first), reach(level, top, half, last))


def rides_on(profile: Profile, k: int, parent: int) -> bool:
    """Whether top k is small, and sits high on the flank of the top `parent`."""
    if not 0 <= parent < len(profile.tops):
        return False
    level = profile.level
    top, side = profile.tops[k], 1 if parent < k else -1
    near, far = profile.valleys[k + (side < 0)], profile.valleys[k + (side > 0)]
    base = level[far]
    if level[near] - base <= 0.5 * (level[top] - base):
        return False
    foot = top + side * min(2 * abs(top - near) + 1, abs(far - top))
    crest = profile.tops[parent]
    height = level[crest] - base
    if level[top] - level[foot] >= profile.settings.skim * height:
        return False
    # Beside a flank that falls like a Gaussian's, the valley is mostly the small peak's own, and a skim would halve it.
    half_widths = abs(near - crest) / reach(level, crest, base + height / 2, near)
    return level[near] - base > _TAIL_EXCESS * height * math.exp2(-(half_widths**2))


def _is_ripple(profile: Profile, k: int, parent: Shape, ground: float) -> bool:
    rise, prominence = profile.level[profile.tops[k]] - ground, profile.prominence(k)
    if rise <= _RIPPLE_NOISE * profile.gain * profile.noise:
        return True
    return prominence <= min(_RIPPLE_SHARE * parent.height, max(rise / 2, _RESOLVED_NOISE * profile.noise_at(rise)))


def anchor_over(profile: Profile, one: int, other: int) -> Anchor:
    first, last = (one, other) if one < other else (other, one)
    return Anchor((profile.t[first] + profile.t[last]) / 2, profile.mean(first, last), first, last)


def follow(profile: Profile, k: int, shape: Shape, side: int, slope: float) -> Flank:
    """Walk out from top k on one side (-1 or 1), over a baseline that rises by `slope` each point."""
    tops, level, top = profile.tops, profile.level, profile.tops[k]
    width = shape.left + shape.right
    size = max(3, round(_BLOCK_WIDTHS * width))
    start = top + side * round(2 * (shape.right if side > 0 else shape.left))
    neighbour, valley, riders = k + side, profile.valleys[k + (side > 0)], []
    while 0 <= neighbour < len(tops) and side * (valley - start) < _MAX_BLOCKS * size:
        beyond = profile.valleys[neighbour + (side > 0)]
        if not _is_ripple(profile, neighbour, shape, min(level[valley], level[beyond])):
            if not rides_on(profile, neighbour, k):
                break
            riders.append(neighbour)
        neighbour, valley = neighbour + side, beyond if level[beyond] < level[valley] else valley
    fused = 0 <= neighbour < len(tops)
    limit = (
        tops[neighbour] - side * int(1.6 * min(max(profile.width, width), 2 * profile.width))
        if fused
        else (len(level) - 1) * (side > 0)
    )
    blocks = min((max(side * (limit - start), side * (valley - start)) + 1) // size, _MAX_BLOCKS)
    if ended := _flat_end(profile, shape, start, side * size, blocks, slope):
        border, anchor, trend = ended
        # Ground that already climbs toward the next peak is no baseline: the valley before it is lower.
        climbing = fused and side * (valley - border) < size and anchor.level - level[valley] > 3 * profile.noise
        if not climbing or slope:
            return Flank(border, anchor, "flat", neighbour, tuple(riders), trend)
    # Averaging across a clear valley would lift its level.
    near = int(profile.width / 8) if shape.height < 100 * profile.noise or not fused else 0
    anchor = anchor_over(profile, max(0, valley - near), min(len(level) - 1, valley + near))
    return Flank(valley, anchor, "valley" if fused else "edge", neighbour, tuple(riders))


def _flat_end(
    profile: Profile, shape: Shape, start: int, stride: int, blocks: int, slope: float
) -> tuple[int, Anchor, float | None] | None:
    """The border, anchor and trend where a flank turns flat within `blocks` strides of `start`."""
    if blocks < 2:
        return None
    total, size, side = profile.total, abs(stride), 1 if stride > 0 else -1
    edge = start - (side > 0)
    sums = [*total[edge::stride][: blocks + 1], 0.0] if edge >= 0 else [0.0, *total[edge + stride :: stride][:blocks]]
    levels = [(after - before) / stride for before, after in pairwise(sums[: blocks + 1])]
    if slope:
        levels = [level - slope * stride * j for j, level in enumerate(levels)]
    flat = max(profile.noise * (2 / size) ** 0.5, _FLAT_SHARE * shape.height)
    for j in range(blocks - 1):
        # A tail falls slowly, so it is held against more of what follows.
        ahead = levels[j + 1 : j + (4 if side > 0 else 2)]
        fall, raised = levels[j] - sum(ahead) / len(ahead), levels[j] - min(levels[j : j + 6])
        lost_in_noise = fall < flat or fall**2 * size < 8 * profile.shot * raised
        if lost_in_noise and raised < _PLATEAU_SHARE[side] * shape.height + 2 * flat:
            break
    else:
        if blocks < _MAX_BLOCKS:
            return None
    far = min(blocks - 1, j + 8)
    trend = slope + (levels[far] - levels[j + 1]) / (stride * (far - j - 1)) if far > j + 1 else None
    border = start + (j + 1) * stride
    if -fall > 3 * flat:
        return border - stride // 2, anchor_over(profile, border - stride, border - side), trend
    held = 1
    # A sloping baseline may also curve, so its anchors stay close.
    while (
        not slope
        and held < _ANCHOR_BLOCKS
        and j + held + 1 < blocks
        and abs(levels[j + held + 1] - levels[j + 1]) < 5 * flat
    ):
        held += 1
    return border, anchor_over(profile, border, border + held * stride - side), trend
