"""Which top is which compound. Each kind of evidence adds to a top's score, as the logarithm of a likelihood."""

from dataclasses import dataclass

import numpy as np

from integrate.compounds.expectation import Expected, Plan
from integrate.model import CLEAR_SNR, NONE, Columns, Floats, Indices, Mask
from integrate.peaks.survey import Survey
from integrate.traces import Traces

# A top is worth measuring from this share of the least S/N.
_CANDIDATE_SHARE = 0.7
# The most that a top loses for being barely above the noise, for the wrong width, and for the wrong ion ratio.
_RIPPLE_COST, _WIDTH_COST, _RATIO_COST = 2.0, 1.5, 2.0
# What a factor of e in height is worth: least where the time is sharp, most where it scatters by over a width.
_HEIGHT_WORTH = (0.25, 0.7)
# What a usual height is worth, for a standard and for a target, and the least scatter that is assumed of each.
_USUAL_WORTH, _LEAST_HEIGHT_SCATTER = (2.0, 0.7), (0.5, 1.0)
_LEAST_WIDTH_SCATTER, _RATIO_SCATTER = 0.3, 0.3
# What a landmark that every run has is worth, if a top stands within this many widths of where it should.
_LANDMARK_WORTH, _LANDMARK_WIDTHS = 1.5, 0.5
# A top is the landmark and not the compound if it is nearer to that, and this many scatters from the expected time.
_LANDMARK_SCATTERS = 2.5
# Two tops are the same peak within this many widths. Compounds that are expected this close together share it.
_SAME_WIDTHS, _SHARED_WIDTHS = 0.5, 0.1
_EXACT_WORTH = 1.0
# A rival that scores within this of the best is a doubt.
_CLOSE_SCORE = 1.0


@dataclass(eq=False)
class Choice(Columns):
    top: Indices
    score: Floats
    rival: Indices  # A top that fits nearly as well.


def surprise(deviation: Floats) -> Floats:
    """The cost of lying so many scatters from what is usual. It grows slowly, because real scatter has long tails."""
    return np.asarray(2.5 * np.log1p(deviation**2 / 4))


def candidates(found: Survey, window: Floats) -> Mask:
    tops = found.tops
    inside = (tops.apex >= window[tops.row, 0]) & (tops.apex <= window[tops.row, 1])
    return np.asarray(inside & tops.whole & (found.snr >= _CANDIDATE_SHARE * found.settings.min_snr[tops.row]))


def likeness(found: Survey, plan: Plan, scatter: Floats, allowed: Mask, ratio: Floats) -> Floats:
    """The evidence of everything but time: size, width, ion ratio and the pattern of neighbours."""
    tops, row = found.tops, found.tops.row
    height = np.maximum(tops.height, found.noise.sd[row])
    clear = np.minimum(found.snr / CLEAR_SNR, 1)
    tallest = np.zeros(len(plan))
    np.maximum.at(tallest, row[allowed], height[allowed])
    worth = np.clip(scatter / plan.width, *_HEIGHT_WORTH)
    has_usual = np.isfinite(plan.height) & (plan.standard | ~plan.certain)
    worth = np.where(plan.standard, np.where(has_usual, 0, 1), worth)
    score = worth[row] * np.log(height / np.maximum(tallest[row], height)) - _RIPPLE_COST * (1 - clear)
    spread = np.fmax(plan.height_scatter, np.where(plan.standard, *_LEAST_HEIGHT_SCATTER))
    unusual = np.log1p((np.log(height / plan.height[row]) / spread[row]) ** 2 / 2)
    score -= np.where(has_usual[row], np.where(plan.standard, *_USUAL_WORTH)[row] * unusual, 0)
    misshapen = np.log(tops.width / plan.width[row]) / np.fmax(plan.width_scatter, _LEAST_WIDTH_SCATTER)[row]
    score -= np.minimum(surprise(misshapen) / 2, _WIDTH_COST) * np.isfinite(plan.width_scatter[row])
    off_ratio = np.nan_to_num(surprise(np.log(ratio / plan.ratio[row]) / _RATIO_SCATTER))
    score -= np.minimum(off_ratio, _RATIO_COST) * clear
    return np.asarray(score + _LANDMARK_WORTH * _landmarks_seen(found, plan))


def _landmarks_seen(found: Survey, plan: Plan) -> Floats:
    tops, row = found.tops, found.tops.row
    clear = np.flatnonzero(found.snr >= CLEAR_SNR / 2)
    top, landmark = np.nonzero(plan.landmark_share[row] > 0)
    if not len(clear) or not len(top):
        return np.zeros(len(tops))
    at = tops.apex[top] + plan.landmark_offset[row[top], landmark]
    # Complex numbers sort by their real part first, so one search serves every row.
    after = (row[clear] + 1j * tops.apex[clear]).searchsorted(row[top] + 1j * at)
    near = clear[np.clip(after[:, None] - [1, 0], 0, len(clear) - 1)]
    there = (row[near] == row[top, None]) & (near != top[:, None])
    there &= np.abs(tops.apex[near] - at[:, None]) < _LANDMARK_WIDTHS * plan.width[row[top], None]
    return np.bincount(top, there.any(axis=1) * plan.landmark_share[row[top], landmark], len(tops)).astype(float)


def ion_ratios(found: Survey, plan: Plan, ions: list[tuple[Traces, Indices]]) -> Floats:
    """The second ion's height over the first's, at each top; NaN without a second ion."""
    if len(ions) < 2:
        return np.full(len(found.tops), np.nan)
    row = found.tops.row
    edges = found.tops.apex[:, None] + plan.width[row, None] * np.array([-1.75, -1.25, -0.25, 0.25, 1.25, 1.75])
    heights = []
    for traces, rows in ions[:2]:
        before, _, middle, _, after = traces.cells(rows[row, None], edges).T
        heights.append(np.where(rows[row] == NONE, np.nan, middle - np.minimum(before, after)))
    first = np.maximum(heights[0], found.noise.sd[row])
    return np.asarray(np.maximum(heights[1] / first, 1e-3))


def deviations(found: Survey, plan: Plan, expected: Expected) -> Floats:
    """Each top's time from where the compound would be, at that height."""
    tops, row = found.tops, found.tops.row
    return np.asarray(tops.apex - expected.time[row] - np.where(expected.guided, 0, plan.load)[row] * tops.height)


def is_landmark(found: Survey, plan: Plan, expected: Expected) -> Mask:
    """The tops that stand where a known neighbour does, and not where the compound does."""
    row, off = found.tops.row, deviations(found, plan, expected)
    from_landmark = np.abs(off[:, None] - plan.landmark_offset[row])
    tolerance = np.minimum(np.abs(off), np.maximum(_LANDMARK_WIDTHS * plan.width, 2 * expected.scatter)[row])
    there = (from_landmark < tolerance[:, None]).any(axis=1)
    return np.asarray(there & (np.abs(off) > _LANDMARK_SCATTERS * expected.scatter[row]))


def choose(found: Survey, plan: Plan, expected: Expected, trace: Indices, ratio: Floats) -> Choice:
    """The best top of each row. A peak belongs to one compound only: the one for which it scores best."""
    row = found.tops.row
    allowed = candidates(found, expected.window) & ~is_landmark(found, plan, expected)
    off = deviations(found, plan, expected)
    timing = -surprise(off / expected.scatter[row])
    # A typed time may be far out, but is often exact.
    typed = ~plan.certain & np.isnan(plan.height_scatter)
    timing += _EXACT_WORTH * typed[row] * np.exp(-((off / np.minimum(plan.width, expected.scatter)[row]) ** 2))
    score = np.where(allowed, likeness(found, plan, expected.scatter, allowed, ratio) + timing, -np.inf)
    # Between compounds, a broad expectation must not outbid a sharp one by being vague.
    claim = timing - np.log(expected.scatter[row]) + _LANDMARK_WORTH * _landmarks_seen(found, plan)
    pairs = competitors(plan, expected, trace)
    while True:
        best = best_of_rows(row, score, len(plan))
        loser = _outbid(found, plan, pairs, best, claim)
        if not len(loser):
            break
        score[best[loser]] = -np.inf
    best_score = np.append(score, -np.inf)[best]
    score[is_taken(found, plan, pairs, best)] = -np.inf
    rival = best_of_rows(row, np.where(score > best_score[row] - _CLOSE_SCORE, score, -np.inf), len(plan))
    return Choice(best, best_score, rival)


def best_of_rows(row: Indices, score: Floats, rows: int) -> Indices:
    """For each row, the entry with the highest finite score."""
    best, order = np.full(rows, NONE), np.argsort(score, kind="stable")
    order = order[np.isfinite(score[order])]
    best[row[order]] = order
    return best


def competitors(plan: Plan, expected: Expected, trace: Indices) -> Indices:
    """The pairs of rows that are on one trace, each in both orders."""
    if len(set(trace.tolist())) == len(trace):
        return np.empty((0, 2), dtype=np.intp)
    apart = np.abs(expected.time[:, None] - expected.time) > _SHARED_WIDTHS * plan.width[:, None]
    return np.argwhere((trace[:, None] == trace) & apart)


def _outbid(found: Survey, plan: Plan, pairs: Indices, best: Indices, claim: Floats) -> Indices:
    one, other = pairs[(best[pairs] != NONE).all(axis=1)].T
    width = np.minimum(plan.width[one], plan.width[other])
    same = np.abs(found.tops.apex[best[one]] - found.tops.apex[best[other]]) < _SAME_WIDTHS * width
    return np.asarray(one[same & (claim[best[one]] < claim[best[other]])])


def is_taken(found: Survey, plan: Plan, pairs: Indices, best: Indices) -> Mask:
    """The tops that are the peak of their own row's compound, or of another on the same trace."""
    tops = found.tops
    taken = np.zeros(len(tops), dtype=bool)
    taken[best[best != NONE]] = True
    one, other = pairs[best[pairs[:, 1]] != NONE].T
    same = np.abs(tops.apex - tops.apex[best[other], None]) < _SAME_WIDTHS * plan.width[one, None]
    return np.asarray(taken | (same & (tops.row == one[:, None])).any(axis=0))
