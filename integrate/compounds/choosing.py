"""Which apex is which compound. Each kind of evidence adds to an apex's score, as the logarithm of a likelihood."""

from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np

from integrate import constants as const
from integrate.compounds.expectation import Expected, Sought
from integrate.model import NONE, Floats, Indices, Mask, best_of_rows
from integrate.peaks.apexes import Survey
from integrate.traces import Traces


class Fate(IntEnum):
    """What became of an apex in a compound's window."""

    CHOSEN = auto()
    OUTSCORED = auto()
    KNOWN_NEIGHBOUR = auto()
    OTHER_COMPOUND = auto()
    TOO_NARROW = auto()
    TOO_SMALL = auto()


@dataclass(eq=False)
class Choice:
    apex: Indices  # For each row, as is the next.
    rival: Indices  # An apex that fits nearly as well.
    score: Floats  # For each apex, as is the next.
    fate: Indices


def surprise(deviation: Floats) -> Floats:
    """The cost of lying so many scatters from what is usual: Student's t, because real scatter has long tails."""
    return np.asarray(2.5 * np.log1p(deviation**2 / 4))


def candidates(found: Survey, window: Floats) -> Mask:
    tall = found.snr >= const.CANDIDATE_SHARE * found.settings.min_snr[found.apexes.row]
    return np.asarray(found.within(window) & tall & found.wide_enough)


def likeness(found: Survey, sought: Sought, scatter: Floats, allowed: Mask, ratio: Floats) -> Floats:
    """The evidence of size, width and ion ratio."""
    apexes, row = found.apexes, found.apexes.row
    height = np.maximum(apexes.height, found.noise.sd[row])
    clear = np.minimum(found.snr / const.CLEAR_SNR, 1)
    tallest = found.tallest(allowed)
    # Height says most where time says least. An internal standard is its trace's tallest, or of its usual height.
    worth = np.clip(scatter / sought.width, const.LEAST_HEIGHT_SCORE, const.MOST_HEIGHT_SCORE)
    has_usual = np.isfinite(sought.height) & sought.internal
    worth = np.where(sought.internal, np.where(has_usual, 0, 1), worth)
    score = worth[row] * np.log(height / np.maximum(tallest[row], height)) - const.RIPPLE_SCORE * (1 - clear)
    spread = np.fmax(sought.height_scatter, const.HEIGHT_SCATTER_LOG)
    unusual = np.log1p((np.log(height / sought.height[row]) / spread[row]) ** 2 / 2)
    score -= np.where(has_usual[row], const.INTERNAL_HEIGHT_SCORE * unusual, 0)
    misshapen = (
        np.log(apexes.width / sought.width[row]) / np.fmax(sought.width_scatter, const.LIKENESS_SCATTER_LOG)[row]
    )
    score -= np.minimum(surprise(misshapen) / 2, const.UNLIKE_SCORE) * np.isfinite(sought.width_scatter[row])
    off_ratio = np.nan_to_num(surprise(np.log(ratio / sought.ratio[row]) / const.LIKENESS_SCATTER_LOG))
    return np.asarray(score - np.minimum(off_ratio, const.UNLIKE_SCORE) * clear)


def _has_near(group: Indices, time: Floats, in_group: Indices, at: Floats, reach: Floats) -> Mask:
    """Whether any of the times of a group lies within reach of each time `at`."""
    # Complex numbers sort by their real part first, so one search serves every group.
    keys = np.sort(group + 1j * time)
    return np.asarray(keys.searchsorted(in_group + 1j * (at + reach)) > keys.searchsorted(in_group + 1j * (at - reach)))


def landmarks_seen(found: Survey, sought: Sought, among: Mask) -> Floats:
    """The evidence that an apex has the neighbours which the compound has in other runs."""
    apexes, row, clear = found.apexes, found.apexes.row, found.snr >= const.CLEAR_SNR / 2
    apex, landmark = np.nonzero((sought.landmark_share[row] > 0) & among[:, None])
    at, reach = apexes.time[apex] + sought.landmark_offset[row[apex], landmark], const.SAME_PEAK_WIDTHS * sought.width
    there = _has_near(row[clear], apexes.time[clear], row[apex], at, reach[row[apex]])
    shares = np.bincount(apex, there * sought.landmark_share[row[apex], landmark], len(apexes))
    return np.asarray(const.LANDMARK_SCORE * shares)


def ion_ratios(found: Survey, ions: list[tuple[Traces, Mask]]) -> Floats:
    """The second ion's height over the first's, at each apex; NaN without a second ion."""
    if len(ions) < 2:
        return np.full(len(found.apexes), np.nan)
    row = found.apexes.row
    edges = found.apexes.time[:, None] + found.width[row, None] * np.array([-1.75, -1.25, -0.25, 0.25, 1.25, 1.75])
    heights = []
    for traces, acquired in ions[:2]:
        before, _, middle, _, after = traces.cells(row[:, None], edges).T
        heights.append(np.where(acquired[row], middle - np.minimum(before, after), np.nan))
    return np.asarray(np.maximum(heights[1] / np.maximum(heights[0], found.noise.sd[row]), 1e-3))


def deviations(found: Survey, sought: Sought, expected: Expected) -> Floats:
    """Each apex's time from where the compound would be, at that height."""
    apexes, row = found.apexes, found.apexes.row
    return np.asarray(apexes.time - expected.time[row] - np.where(expected.guided, 0, sought.load)[row] * apexes.height)


def _is_landmark(found: Survey, sought: Sought, expected: Expected, off: Floats) -> Mask:
    """The apexes that stand where a known neighbour does, and not where the compound does."""
    row = found.apexes.row
    tolerance = np.minimum(np.abs(off), np.maximum(const.SAME_PEAK_WIDTHS * sought.width, 2 * expected.scatter)[row])
    there = (np.abs(off[:, None] - sought.landmark_offset[row]) < tolerance[:, None]).any(axis=1)
    return np.asarray(there & (np.abs(off) > const.LANDMARK_SCATTERS * expected.scatter[row]))


def choose(found: Survey, sought: Sought, expected: Expected, ratio: Floats) -> Choice:
    """The best apex of each row. A peak belongs to one compound only: the one whose time it fits best."""
    row, off = found.apexes.row, deviations(found, sought, expected)
    inside, landmark = candidates(found, expected.window), _is_landmark(found, sought, expected, off)
    allowed = inside & ~landmark
    timing = landmarks_seen(found, sought, inside) - surprise(off / expected.scatter[row])
    # A typed time may be far out, but is often exact.
    typed = ~sought.certain & np.isnan(sought.height_scatter)
    exact = np.exp(-((off / np.minimum(sought.width, expected.scatter)[row]) ** 2))
    timing += const.EXACT_TIME_SCORE * typed[row] * exact
    score = likeness(found, sought, expected.scatter, allowed, ratio) + timing
    # Between compounds, a broad expectation must not outbid a sharp one by being vague.
    claim, left = timing - np.log(expected.scatter[row]), np.where(allowed, score, -np.inf)
    while len(lost := _outbid(found, expected, best := best_of_rows(row, left, len(sought)), claim)):
        left[lost] = -np.inf
    chosen, taken = best[best != NONE], is_taken(found, best)
    close = ~taken & (left > np.append(left, -np.inf)[best][row] - const.RIVAL_SCORE)
    fate = np.select(
        [taken, landmark, ~found.wide_enough, ~inside],
        [Fate.OTHER_COMPOUND, Fate.KNOWN_NEIGHBOUR, Fate.TOO_NARROW, Fate.TOO_SMALL],
        Fate.OUTSCORED,
    )
    fate[chosen] = Fate.CHOSEN
    return Choice(best, best_of_rows(row, np.where(close, left, -np.inf), len(sought)), score, fate)


def _outbid(found: Survey, expected: Expected, best: Indices, claim: Floats) -> Indices:
    """The chosen apexes that another compound has a better claim to. Compounds that are expected together share one."""
    rows, time, trace = np.flatnonzero(best != NONE), found.apexes.time, found.traces.number
    rows = rows[np.lexsort((time[best[rows]], trace[rows]))]
    one, other = rows[:-1], rows[1:]
    width = np.minimum(found.width[one], found.width[other])
    same = (trace[one] == trace[other]) & (time[best[other]] - time[best[one]] < const.SAME_PEAK_WIDTHS * width)
    same &= np.abs(expected.time[one] - expected.time[other]) > const.SHARED_PEAK_WIDTHS * width
    one, other = best[one[same]], best[other[same]]
    return np.asarray(np.where(claim[one] < claim[other], one, other))


def is_taken(found: Survey, best: Indices) -> Mask:
    """The apexes that are the peak of their own row's compound, or of another on the same trace."""
    apexes, chosen, trace = found.apexes, best[best != NONE], found.traces.number[found.apexes.row]
    reach = const.SAME_PEAK_WIDTHS * found.width[apexes.row]
    return _has_near(trace[chosen], apexes.time[chosen], trace, apexes.time, reach)
