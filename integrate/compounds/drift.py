"""How far one run's retention has moved, as its internal standards, or failing those its targets, show it together.

Each compound offers the shifts of its likeliest apexes, and takes the one that its neighbours in time agree on.
"""

from typing import NamedTuple

import numpy as np

from integrate import constants as const
from integrate.compounds.choosing import candidates, landmarks_seen, likeness
from integrate.compounds.expectation import Sought
from integrate.model import NONE, SIDES, Floats, Indices, Mask, best_of_rows, pick
from integrate.peaks.apexes import Survey

_OFFERS, _NEIGHBOURS = 4, 10


class Shifts(NamedTuple):
    shift: Floats
    confirmed: Mask  # Whether the row has a peak at that shift, which is no known neighbour.
    in_place: Mask  # Whether it has one that has not moved.
    by_pattern: Mask  # Whether more of the isomers on its trace have a peak at that shift than in place.


def find_shifts(found: Survey, sought: Sought, usual: Floats, reach: Floats, ratio: Floats) -> Shifts:
    """Each row's shift from its `usual` time; zero if none is found."""
    apexes, rows, trace = found.apexes, np.arange(len(sought)), found.traces.number
    allowed = candidates(found, usual[:, None] + np.outer(reach, SIDES)) & (found.snr >= const.CLEAR_SNR / 2)
    if not allowed.any():
        return Shifts(np.zeros(len(sought)), *np.zeros((3, len(sought)), dtype=bool))
    moved = apexes.time - usual[apexes.row]
    outside = np.abs(apexes.time - sought.typed_rt[apexes.row]) > sought.typed_window[apexes.row]
    score = likeness(found, sought, sought.scatter, allowed, ratio) + landmarks_seen(found, sought, allowed)
    score -= const.FAR_SHIFT_SCORE * ((moved / reach[apexes.row]) ** 2 + outside)
    offers = _offers(apexes.row, np.where(allowed, score, -np.inf), len(sought))
    shift, own = moved[offers], np.where(offers == NONE, -np.inf, score[offers])  # (row, offer)
    weight = np.exp(own - np.nan_to_num(own.max(axis=1, keepdims=True), neginf=0))
    near = np.argsort(np.abs(usual[:, None] - usual) - (rows[:, None] == rows), kind="stable")[:, : _NEIGHBOURS + 1]
    closeness = 1 / (1 + ((usual[near] / usual[:, None] - 1) / const.HALF_WEIGHT_TIME_SHARE) ** 2) + 0.05
    total = own + const.AGREEMENT_SCORE * _agreement(sought, shift, weight, near[:, 1:], closeness[:, 1:])
    best = total.argmax(axis=1)
    offered, counted, total = pick(shift, best), pick(weight, best), pick(total, best)
    # Of two compounds that offer the same peak, one is lost, and must not count.
    tolerance = const.SAME_PEAK_WIDTHS * sought.width
    same = (trace[:, None] == trace) & (np.abs((usual + offered)[:, None] - usual - offered) < tolerance)
    counted[(same & (total[:, None] < total)).any(axis=1)] = 0
    agreed = _weighted_median(offered[near], closeness * counted[near])
    # Isomers that are all there at one shift outvote the neighbours, whose shift would lose one of them.
    credible = weight > const.CREDIBLE_SHARE
    explained = _explained(np.column_stack([agreed, 0 * agreed, shift]), shift, credible, tolerance, trace)
    pattern = (explained[:, 2:] + weight / 2).argmax(axis=1)
    most = pick(explained[:, 2:], pattern)
    by_pattern = most > np.maximum(explained[:, 1], 1)
    agreed = np.where(by_pattern & (most > explained[:, 0]), pick(shift, pattern), agreed)
    confirmed = ((np.abs(shift - agreed[:, None]) < tolerance[:, None]) & credible).any(axis=1)
    confirmed &= ~(np.abs(sought.landmark_offset - agreed[:, None]) < tolerance[:, None]).any(axis=1) | by_pattern
    in_place = apexes.row[allowed & (np.abs(moved) < const.MOVED_WIDTHS * sought.width[apexes.row])]
    return Shifts(agreed, confirmed, np.isin(rows, in_place), by_pattern)


def _explained(tried: Floats, shift: Floats, credible: Mask, tolerance: Floats, trace: Indices) -> Indices:
    """For each shift (row, tried), how many of the compounds on that row's trace would have a peak."""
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


def _agreement(sought: Sought, shift: Floats, weight: Floats, near: Indices, closeness: Floats) -> Floats:
    """For each offer, how many of the neighbours (row, neighbour) have one with about the same shift."""
    ours, theirs = shift[:, :, None, None], shift[near][:, None]
    variance = (sought.scatter[:, None] ** 2 + sought.scatter[near] ** 2)[:, None, :, None]
    agreeing = np.exp(-((ours - theirs) ** 2) / (2 * (variance + (const.SHIFT_ERROR_SHARE * ours) ** 2)))
    return np.asarray(((agreeing * weight[near][:, None]).max(axis=3, initial=0) * closeness[:, None]).sum(axis=2))


def _weighted_median(values: Floats, weights: Floats) -> Floats:
    order = values.argsort(axis=1)
    total = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    middle = pick(order, (total >= total[:, -1:] / 2).argmax(axis=1))
    return np.where(total[:, -1] > 0, pick(values, middle), 0.0)
