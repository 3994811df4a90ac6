"""What stands on each side of a peak: ripples that it takes in, riders on its tail, and the neighbour that ends it."""

from dataclasses import dataclass

import numpy as np

from integrate.model import NONE, SIDES, Columns, Floats, Indices, Mask
from integrate.peaks.survey import Survey, Tops

# So many tops on a flank may be passed over.
_MOST_PASSED = 6
# A neighbour under this share of a peak's height, or this many s.d. of smoothed noise, is a ripple on its flank.
_RIPPLE_SHARE, _RIPPLE_NOISE = 0.02, 7
# However small, it is a peak of its own if it stands this many s.d. of noise over a low valley.
_RESOLVED_NOISE = 20
# A flank is a tail where it stands this many times higher than a Gaussian of its width.
_TAIL_EXCESS = 10
# A neighbour's own signal begins this many of its half-widths from its top.
_FOOT_HALVES = 3.2
# A neighbour whose top is further than this many widths from the valley is a swell of the background.
_FUSED_WIDTHS = 2.5
# Under this S/N a top's own width is too noisy to go by.
_OWN_WIDTH_SNR = 20
# Fused neighbours make a top look narrow, but never by more than this.
_NARROWEST = 0.7


@dataclass(eq=False)
class Outline(Columns):
    """A peak before its borders are drawn. Two columns are the two sides, as distances from the apex."""

    row: Indices
    apex: Floats
    height: Floats
    halves: Floats
    scale: Floats  # The width that its flanks are followed with.
    valley: Floats  # To the neighbour that ends the flank; infinite without one.
    room: Floats  # As far as that neighbour leaves the ground free.
    fused: Mask  # Whether the ground lies beyond that neighbour, not in the valley.
    parent: Floats  # To the top of the peak that it rides on; NaN without one.
    rider: Indices  # The top that is skimmed off that flank.


def outline_tops(found: Survey, tops: Indices) -> Outline:
    """Each top as a peak of its own."""
    return outline(found, np.column_stack([tops, tops]))


def outline(found: Survey, members: Indices) -> Outline:
    """`members` are the first and the last top of each peak, which are mostly one and the same."""
    tops, row = found.tops, found.tops.row[members[:, 0]]
    edges = tops.apex[members] + SIDES * tops.halves[members, [0, 1]]
    apex = np.where(members[:, 0] == members[:, 1], tops.apex[members[:, 0]], edges.mean(axis=1))
    height, halves = tops.height[members].max(axis=1), np.abs(edges - apex[:, None])
    usual, own = found.width[row], halves.sum(axis=1)
    trust = np.minimum(height / found.noise.sd[row] / _OWN_WIDTH_SNR, 1)
    scale = usual * (own / usual) ** trust
    valley, neighbour, rider = _next_peaks(found, members, height)
    to_valley = np.abs(valley - apex[:, None])
    scale = np.where((to_valley < 2 * halves).any(axis=1), np.maximum(scale, _NARROWEST * usual), scale)
    to_top = np.abs(tops.apex[neighbour] - apex[:, None])
    foot = _FOOT_HALVES * np.maximum(tops.halves[neighbour, [1, 0]], scale[:, None] / 2)
    room = np.maximum(to_valley, to_top - foot)
    fused = np.isfinite(valley) & (to_top - to_valley < _FUSED_WIDTHS * np.maximum(scale, usual)[:, None])
    adjacent = np.clip(members + SIDES, 0, len(tops) - 1)
    rides = _rides(found, members, adjacent, SIDES) & np.isfinite(tops.valley[members, [0, 1]])
    parent = np.where(rides, np.abs(tops.apex[adjacent] - apex[:, None]), np.nan)
    return Outline(row, apex, height, halves, scale, to_valley, room, fused, parent, rider)


def _next_peaks(found: Survey, members: Indices, height: Floats) -> tuple[Floats, Indices, Indices]:
    """On each side: the lowest valley before the next top that counts, that top, and a rider on the way."""
    tops = found.tops
    valley, bottom = tops.valley[members, [0, 1]], tops.valley_level[members, [0, 1]]
    other, rider, passing = members, np.full(members.shape, NONE), np.isfinite(valley)
    for _ in range(_MOST_PASSED):
        other = other + SIDES * passing
        beyond, beyond_level = tops.valley[other, [0, 1]], tops.valley_level[other, [0, 1]]
        ripple = _is_ripple(found, other, height[:, None], np.minimum(bottom, beyond_level))
        riding = passing & ~ripple & (rider == NONE) & _rides(found, other, members, -SIDES)
        rider = np.where(riding, other, rider)
        passing &= ripple | riding
        lower = passing & ((beyond_level < bottom) | np.isinf(beyond))
        valley, bottom = np.where(lower, beyond, valley), np.where(lower, beyond_level, bottom)
        passing &= np.isfinite(beyond)
        if not passing.any():
            break
    return valley, other, rider


def _is_ripple(found: Survey, top: Indices, parent_height: Floats, ground: Floats) -> Mask:
    tops, row = found.tops, found.tops.row[top]
    rise, noise = tops.level[top] - ground, found.noise[row]
    in_noise = rise <= _RIPPLE_NOISE * found.smoothed_share(row, tops.apex[top]) * noise.sd
    unresolved = np.maximum(rise / 2, _RESOLVED_NOISE * noise.at(rise))
    return np.asarray(in_noise | (tops.prominence[top] <= np.minimum(_RIPPLE_SHARE * parent_height, unresolved)))


def _rides(found: Survey, top: Indices, parent: Indices, side: Indices) -> Mask:
    """Whether each top is small, and sits high on the tail of a parent on the given side. A front has no riders."""
    tops: Tops = found.tops
    near, far = (side + 1) // 2, (1 - side) // 2
    base = tops.valley_level[top, far]
    valley, rise, crest = tops.valley_level[top, near] - base, tops.level[top] - base, tops.level[parent] - base
    small = tops.height[top] < found.settings.skim[tops.row[top]] * crest
    # Beside a flank that falls like a Gaussian's, the valley is mostly the small peak's own, and a skim would halve it.
    halves_away = np.abs(tops.valley[top, near] - tops.apex[parent]) / tops.halves[parent, far]
    tail = valley > _TAIL_EXCESS * crest * np.exp2(-(np.minimum(halves_away, 30) ** 2))
    return np.asarray(tops.whole[top] & (side < 0) & small & tail & (valley > rise / 2))
