"""How far one run's retention has moved, as its internal standards show it together."""

import numpy as np

from integrate.choosing import best_of_rows, candidates, likeness
from integrate.expectation import Plan
from integrate.model import CLEAR_SNR, NONE, Floats, Indices, pick
from integrate.survey import Survey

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
_SAME_WIDTHS = 0.5


def shifts(found: Survey, plan: Plan, usual: Floats, reach: Floats, trace: Indices, ratio: Floats) -> Floats:
    """Each standard's shift from its `usual` time: what it and its neighbours agree on. Zero if none is found."""
    tops, rows = found.tops, np.arange(len(plan))
    allowed = candidates(found, usual[:, None] + np.outer(reach, [-1, 1])) & (found.snr >= CLEAR_SNR / 2)
    if not allowed.any():
        return np.zeros(len(plan))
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
    shift, say, total = pick(shift, best), pick(say, best), pick(total, best)
    # Of two standards that offer the same peak, one is lost, and must not be heard.
    same = (trace[:, None] == trace) & (np.abs((usual + shift)[:, None] - usual - shift) < _SAME_WIDTHS * plan.width)
    say[(same & (total[:, None] < total)).any(axis=1) | (total < _LEAST_SCORE)] = 0
    return _weighted_median(shift[near], hearing * say[near])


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
