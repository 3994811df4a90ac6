"""How far one run's retention has moved, as its internal standards, or failing those its targets, show it together."""

from typing import NamedTuple

import numpy as np

from integrate.compounds.choosing import best_of_rows, candidates, likeness
from integrate.compounds.expectation import Plan
from integrate.model import CLEAR_SNR, NONE, Floats, Indices, Mask, pick
from integrate.peaks.survey import Survey

# Each standard offers this many of its tops, and hears this many of the standards that elute nearest.
_OFFERS, _NEIGHBOURS = 4, 10
# A standard's say falls to half at this share of the retention time away, and never quite to nothing.
_EARSHOT_SHARE, _LEAST_SAY = 0.1, 0.05
# Two standards agree if their shifts are within their scatter and this share of the shift.
_AGREEING_SHARE = 0.15
_AGREEMENT_WORTH = 2.0
# What a shift costs at the edge of the reach, and for leaving a window that the user typed.
_EDGE_COST, _OUTSIDE_COST = 2.0, 2.0
# A top that scores under this is more likely something else than the standard. One under that has less say.
_LEAST_SCORE, _FULL_SAY_SCORE = -8.0, -2.0
# An offer is credible with this share of the say of the row's best.
_CREDIBLE = 0.02
# Two peaks are the same within this many widths. One that is off by this many has moved.
_SAME_WIDTHS, MOVED_WIDTHS = 0.5, 0.75


class Shifts(NamedTuple):
    shift: Floats
    confirmed: Mask  # Whether the row has a peak at that shift, which is no known neighbour.
    in_place: Mask  # Whether it has one that has not moved.
    by_pattern: Mask  # Whether more of the isomers on its trace have a peak at that shift than in place.


def find_shifts(found: Survey, plan: Plan, usual: Floats, reach: Floats, trace: Indices, ratio: Floats) -> Shifts:
    """Each standard's shift from its `usual` time: what it and its neighbours agree on. Zero if none is found."""
    tops, rows = found.tops, np.arange(len(plan))
    allowed = candidates(found, usual[:, None] + np.outer(reach, [-1, 1])) & (found.snr >= CLEAR_SNR / 2)
    if not allowed.any():
        return Shifts(np.zeros(len(plan)), *np.zeros((3, len(plan)), dtype=bool))
    like = likeness(found, plan, plan.scatter, allowed, ratio)
    moved = tops.apex - usual[tops.row]
    score = like - _EDGE_COST * (moved / reach[tops.row]) ** 2
    score -= _OUTSIDE_COST * (np.abs(tops.apex - plan.typed_rt[tops.row]) > plan.typed_window[tops.row])
    offers = _offers(tops.row, np.where(allowed, score, -np.inf), len(plan))
    shift, own = moved[offers], np.where(offers == NONE, -np.inf, score[offers])
    say = np.exp(own - np.maximum(own.max(axis=1, keepdims=True), _FULL_SAY_SCORE))
    near = np.argsort(np.abs(usual[:, None] - usual) - (rows[:, None] == rows), kind="stable")[:, : _NEIGHBOURS + 1]
    hearing = 1 / (1 + ((usual[near] / usual[:, None] - 1) / _EARSHOT_SHARE) ** 2) + _LEAST_SAY
    total = own + _AGREEMENT_WORTH * _agreement(plan, shift, say, near[:, 1:], hearing[:, 1:])
    best = total.argmax(axis=1)
    offered, heard, total = pick(shift, best), pick(say, best), pick(total, best)
    # Of two standards that offer the same peak, one is lost, and must not be heard.
    tolerance = _SAME_WIDTHS * plan.width
    same = (trace[:, None] == trace) & (np.abs((usual + offered)[:, None] - usual - offered) < tolerance)
    heard[(same & (total[:, None] < total)).any(axis=1) | (total < _LEAST_SCORE)] = 0
    agreed = _weighted_median(offered[near], hearing * heard[near])
    # Isomers that are all there at one shift outvote the neighbours, whose shift would lose one of them.
    tried = np.column_stack([agreed, np.zeros(len(plan)), shift])
    explained = _explained(tried, shift, say > _CREDIBLE, tolerance, trace)
    pattern = (explained[:, 2:] + say / 2).argmax(axis=1)
    most = pick(explained[:, 2:], pattern)
    by_pattern = most > np.maximum(explained[:, 1], 1)
    agreed = np.where(by_pattern & (most > explained[:, 0]), pick(shift, pattern), agreed)
    credible = say > _CREDIBLE
    confirmed = ((np.abs(shift - agreed[:, None]) < tolerance[:, None]) & credible).any(axis=1)
    confirmed &= ~(np.abs(plan.landmark_offset - agreed[:, None]) < tolerance[:, None]).any(axis=1) | by_pattern
    in_place = np.bincount(
        tops.row[allowed & (np.abs(moved) < MOVED_WIDTHS * plan.width[tops.row])], minlength=len(plan)
    )
    return Shifts(agreed, confirmed, in_place > 0, by_pattern)


def _explained(tried: Floats, shift: Floats, credible: Mask, tolerance: Floats, trace: Indices) -> Indices:
    """For each shift that a row tries, how many of the compounds on its trace would have a peak."""
    row, other = np.nonzero(trace[:, None] == trace)
    apart = np.abs(tried[row, :, None] - shift[other, None])
    has_peak = ((apart < tolerance[other, None, None]) & credible[other, None]).any(axis=2)
    return np.add.reduceat(has_peak, row.searchsorted(np.arange(len(trace))), dtype=np.intp)


def _offers(row: Indices, score: Floats, rows: int) -> Indices:
    offers = []
    for _ in range(_OFFERS):
        offers.append(best := best_of_rows(row, score, rows))
        score[best[best != NONE]] = -np.inf
    return np.column_stack(offers)


def _agreement(plan: Plan, shift: Floats, say: Floats, near: Indices, hearing: Floats) -> Floats:
    """For each offer, how many of the neighbours have one with about the same shift."""
    ours, theirs = shift[:, :, None, None], shift[near][:, None]
    variance = (plan.scatter[:, None] ** 2 + plan.scatter[near] ** 2)[:, None, :, None] + (_AGREEING_SHARE * ours) ** 2
    agreeing = np.exp(-((ours - theirs) ** 2) / (2 * variance)) * say[near][:, None]
    return np.asarray((agreeing.max(axis=3, initial=0) * hearing[:, None]).sum(axis=2))


def _weighted_median(values: Floats, weights: Floats) -> Floats:
    order = values.argsort(axis=1)
    total = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    middle = pick(order, (total >= total[:, -1:] / 2).argmax(axis=1))
    return np.where(total[:, -1] > 0, pick(values, middle), 0.0)
