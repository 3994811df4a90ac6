"""Divides a cluster in the same way in every run, and as the compound's label shows that it should be."""

import numpy as np

from integrate.compounds.choosing import is_taken
from integrate.compounds.locating import Located
from integrate.model import NONE, SIDES, Floats, Indices, Mask
from integrate.peaks.ground import ground_line
from integrate.peaks.outline import Outline, outline

# Two tops may be one peak if their valley is above this share of the lower one.
_SHARED_VALLEY, _USUAL_VALLEY = 0.3, 0.6
# A label shares a top if it stands at this share of its own height there.
_SHARED_LEVEL = 0.2
# Tops within this many of the batch's widths are one peak, unless most runs part them.
_USUAL_WIDTHS = 0.8
# A top is a double of another if it has this share of its height, and is within this many widths.
_DOUBLE_SHARE, _FURTHEST_WIDTHS = 0.55, 3
_MOST_JOINED = 2
# A run lacks the usual valley if it has none within this many widths of it, and has the neighbour at this share.
_VALLEY_WIDTHS, _NEIGHBOUR_SHARE = 0.5, 0.15


def outline_chosen(located: Located, rows: Indices) -> Outline:
    """The chosen tops of some rows, with the tops that belong to them, and cut where the batch cuts them."""
    found, plan = located.found, located.plan
    top = located.choice.top[rows]
    members = np.column_stack([top, top])
    for _ in range(_MOST_JOINED):
        if not (joined := _belongs(located, rows, members)).any():
            break
        members += SIDES * joined
    peaks = outline(found, members)
    at, beyond = plan.split_valley[rows], plan.split_top[rows]
    lacking = peaks.valley > at + _VALLEY_WIDTHS * plan.width[rows, None]
    if lacking.any():
        level = found.traces.value(rows[:, None], peaks.apex[:, None] + SIDES * np.nan_to_num(beyond))
        lacking &= found.tops.level[top, None] - level < (1 - _NEIGHBOUR_SHARE) * peaks.height[:, None]
        peaks.valley[lacking] = peaks.room[lacking] = at[lacking]
        peaks.halves[lacking] = np.minimum(peaks.halves, at)[lacking]
        peaks.fused |= lacking
    return peaks


def _belongs(located: Located, rows: Indices, members: Indices) -> Mask:
    """Whether the next top on each side is part of the same peak."""
    found, plan, tops = located.found, located.plan, located.found.tops
    own, other = located.choice.top[rows, None], np.clip(members + SIDES, 0, len(tops) - 1)
    apart = np.abs(tops.apex[other] - tops.apex[own]) / plan.width[rows, None]
    near = np.isfinite(tops.valley[members, [0, 1]]) & tops.whole[other] & (apart < _FURTHEST_WIDTHS)
    if not near.any():
        return np.asarray(near)
    near &= ~is_taken(found, plan, located.pairs, located.choice.top)[other]
    ground = np.zeros((len(rows), 1))
    some = np.flatnonzero(near.any(axis=1))
    if len(some):
        ground[some, 0] = _ground(located, rows[some], tops.apex[own[some, 0]])
    lower = np.maximum(np.minimum(tops.level[own], tops.level[other]) - ground, found.noise.sd[rows, None])
    valley = (tops.valley_level[members, [0, 1]] - ground) / lower
    usual = np.isfinite(plan.width_scatter[rows, None]) & np.isnan(plan.split_valley[rows]) & (apart < _USUAL_WIDTHS)
    higher = np.maximum(tops.level[own], tops.level[other]) - ground
    shared = near & (valley > _SHARED_VALLEY) & (lower > _DOUBLE_SHARE * higher)
    if shared.any():
        level = _partner_level(located, rows, np.column_stack([tops.apex[other], tops.apex[own]]))
        shared &= np.minimum(level[:, :2], level[:, 2:]) > _SHARED_LEVEL
    return np.asarray(shared | (near & usual & (valley > _USUAL_VALLEY)))


def _ground(located: Located, rows: Indices, at: Floats) -> Floats:
    found = located.found
    return ground_line(found.traces, rows, at, located.plan.width[rows], found.noise.sd[rows])[0]


def _partner_level(located: Located, rows: Indices, at: Floats) -> Floats:
    """At some times: the signal of each row's label, or of a label's own compound, as a share of its height."""
    found, plan, top = located.found, located.plan, located.choice.top
    partner = np.where(plan.guide != NONE, plan.guide, plan.labelled_form)
    lag = -plan.lag
    users = np.flatnonzero((partner != NONE) & (top != NONE))
    users = users[np.argsort(found.snr[top[users]])]
    labels = partner[users]
    partner[labels], lag[labels] = users, plan.lag[users]
    partner, lag = partner[rows], lag[rows]
    level = np.zeros(at.shape)
    if len(some := np.flatnonzero((partner != NONE) & (top[partner] != NONE))):
        other = found.tops[top[partner[some]]]
        ground = _ground(located, other.row, other.apex)
        height = np.maximum(other.level - ground, found.noise.sd[other.row])
        there = found.traces.value(other.row[:, None], at[some] + lag[some, None])
        level[some] = (there - ground[:, None]) / height[:, None]
    return level
