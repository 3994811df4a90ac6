"""Where a drop line would be wrong, fits the compound with its label's or the standards' shape."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from integrate.compounds.findings import Findings
from integrate.compounds.locating import Located
from integrate.compounds.sharing import REACH_WIDTHS, Frames, own_signal, sample, take_fitted
from integrate.model import CLEAR_SNR, OF_THE_DRAWING, Columns, Doubt, Floats, Indices, Mask
from integrate.peaks.areas import border_heights
from integrate.peaks.decomposing import HEIGHT, NEAREST_WIDTHS, STRETCH, TAIL, TIME, Fits, Stretches, curves, decompose
from integrate.peaks.shapes import LEAST_POINTS, PLACES, SHAPE_SNR, UNFIT, Shapes, lends_shape, tabulate

# A label in the same run gives the shape almost exactly. The standards' may have changed in matrix or with age.
# Each has its freedom in time, stretch and tail, and the share of the signal by which a true fit may still be off.
_BY_LABEL, _BY_STANDARDS = (0.05, 0.03, 0.03, 0.015), (0.2, 0.12, 0.2, 0.03)
# A shape is least sure in its feet, which count as this share of the highest signal among this many points.
_FOOT_SHARE, _FOOT_POINTS = 0.1, 25
# A fit is tried where a border stands at this share of the height, or where the peak exceeds the shape by this.
_HIGH_BORDER, _EXCESS_BY_LABEL, _EXCESS_BY_STANDARDS = 0.08, 0.06, 0.12
# A peak has its label's shape only if its area, for its height, is under this many times the label's.
_SAME_BREADTH = 1.2
_COMPARED = slice(PLACES.searchsorted(-1.5), PLACES.searchsorted(1.5) + 1, 2)
# An expected time that scatters by less than this many widths says where the compound is better than a top does.
_SHARP_WIDTHS = 0.35
# The fit starts with up to this many of the other tops, from this far beyond its stretch.
_MOST_TOPS, _BEYOND_WIDTHS = 4, 1.5
# The drop line stays if the fit is within this share of it. Beyond the second, the two truly disagree.
_SAME_SHARE, _DIFFERENT_SHARE = 0.03, 0.1
# A neighbour that shows no top, and lies within the second of these widths, must lie beyond the first and be alike.
_APART_WIDTHS, _UNLIKE_STRETCH, _UNLIKE_TAIL = (0.75, 2.0), 0.35, 0.7
# A fitted peak is there if it is this many of its standard errors high, and is sure if it is this many.
_THERE_ERRORS, _SURE_ERRORS = 4, 12
# The fit cannot know a neighbour's true shape: this share of the overlap may be misplaced.
_MISPLACED_BY_LABEL, _MISPLACED_BY_STANDARDS = 0.25, 0.55
# A fit tells nothing under this many times the least peak.
_LEAST_PEAKS = 2
_OWN_SHAPE = Doubt.SHOULDER | Doubt.BROAD


@dataclass(eq=False)
class _Patterns(Columns):
    row: Indices
    table: Floats
    width: Floats
    by_label: Mask


class _Outcome(NamedTuple):
    area: Floats
    overlap: Floats  # The share of the signal under the compound that is its neighbours'.
    seen: Indices  # How many of those show a top.


def fit_overlaps(located: Located, result: Findings, free: Indices) -> None:
    """Fit those of the `free` rows that have a shape and need it."""
    rows = free[located.plan.settings.fit[free] & (result.peaks.doubts[free] & UNFIT == 0)]
    if not len(patterns := _patterns(located, result, rows)):
        return
    if not len(patterns := patterns[_needs_fit(located, result, patterns)]):
        return
    rows, expected = patterns.row, located.expected[patterns.row]
    vague = result.present[rows] & (expected.scatter > _SHARP_WIDTHS * patterns.width)
    centre = np.where(vague, result.peaks.apex[rows], expected.time)
    frames = Frames(rows, centre, patterns.width, Shapes.of(patterns.table))
    trust = np.where(patterns.by_label[:, None], _BY_LABEL, _BY_STANDARDS)
    trust[~vague, 0] = np.maximum(expected.scatter / patterns.width, _BY_LABEL[0])[~vague]
    place, net, slack, points = sample(located, located.found.traces, rows, frames)
    noise = located.found.noise[rows[:, None]].at(net)
    unsure = trust[:, 3:] * np.maximum(net, _FOOT_SHARE * maximum_filter1d(net, _FOOT_POINTS))
    weight = (points > 0) / np.hypot(noise / np.sqrt(np.maximum(points, 1)), unsure)
    seen = _other_tops(located, frames)
    fits = decompose(Stretches(place, net, weight, slack, frames.shapes, trust[:, :3]), seen)
    shapes = curves(frames.shapes, fits.parts, place)
    own = own_signal(shapes, fits.parts[:, :, HEIGHT], net + fits.lowered[:, None] * slack, result.peaks.noise[rows])
    area = np.trapezoid(own, place) * frames.width
    parts = fits.parts[:, :, HEIGHT, None] * np.maximum(shapes, 0) + 1e-30
    overlap = (parts[:, 0] * (1 - parts[:, 0] / parts.sum(axis=1))).sum(axis=1) / parts[:, 0].sum(axis=1)
    taken = _judge(located, result, patterns, frames, fits, _Outcome(area, overlap, np.isfinite(seen).sum(axis=1)))
    if taken.any():
        take_fitted(located, result, frames[taken], fits[taken])


def _patterns(located: Located, result: Findings, rows: Indices) -> _Patterns:
    """Each row's shape: its label's in this run if that is clean, or else the standards'."""
    found, plan = located.found, located.plan
    guide = plan.guide[rows]
    patterns = _Patterns(
        rows, plan.shape[rows], plan.width[rows], located.expected.guided[rows] & result.present[guide]
    )
    if len(some := np.flatnonzero(patterns.by_label)):
        patterns.by_label[some] = lends_shape(found, guide[some], result.peaks[guide[some]])
    if len(some := np.flatnonzero(patterns.by_label)):
        labels = result.peaks[guide[some]]
        patterns.table[some], patterns.width[some] = tabulate(found, guide[some], labels), labels.width
    sampled = patterns.width > LEAST_POINTS * result.step[rows]
    return patterns[np.isfinite(patterns.table[:, 0]) & sampled]


def _needs_fit(located: Located, result: Findings, patterns: _Patterns) -> Mask:
    found, rows = located.found, patterns.row
    peaks, present = result.peaks[rows], result.present[rows]
    height = np.maximum(peaks.height, peaks.noise)
    at, half = peaks.apex[:, None] + np.outer(patterns.width, PLACES[_COMPARED]), patterns.width[:, None] / 8
    own = (found.traces.mean(rows[:, None], at - half, at + half) - peaks.base.mean(axis=1)[:, None]) / height[:, None]
    allowed = np.where(patterns.by_label, _EXCESS_BY_LABEL, _EXCESS_BY_STANDARDS)
    misshapen = (own - patterns.table[:, _COMPARED]).max(axis=1) > allowed + 3 * found.noise[rows].at(height) / height
    # What the label shows as well is the compound's own shape, and no sign of another peak.
    breadth = peaks.area / (height * patterns.width * np.trapezoid(patterns.table, PLACES))
    shared = patterns.by_label & present & ~misshapen & (breadth < _SAME_BREADTH)
    confirmed = located.plan.guide[rows[shared & (height > SHAPE_SNR * peaks.noise)]]
    result.peaks.doubts[np.append(rows[shared], confirmed)] &= ~_OWN_SHAPE
    misshapen &= ~np.isin(rows, confirmed)
    on_neighbour = (border_heights(found, rows, peaks) > _HIGH_BORDER * height[:, None]).any(axis=1)
    on_neighbour |= peaks.doubts & (Doubt.SKIMMED | Doubt.BASELINE) > 0
    overlapped = (on_neighbour | misshapen | (peaks.doubts & Doubt.OFF_RETENTION > 0)) & (
        height > CLEAR_SNR * peaks.noise
    )
    overlapped &= ~result.joined[rows]
    return np.where(present, overlapped, peaks.doubts & Doubt.HIDDEN_BY_FLANK > 0)


def _other_tops(located: Located, frames: Frames) -> Floats:
    """The places of each row's nearest other tops, and then NaN."""
    found, tops = located.found, located.found.tops
    places = (tops.apex - frames.centre[:, None]) / frames.width[:, None]
    counts = (tops.row == frames.row[:, None]) & (tops.prominence > CLEAR_SNR / 2 * found.noise.sd[tops.row])
    counts &= (np.abs(places) > NEAREST_WIDTHS) & (np.abs(places) < REACH_WIDTHS + _BEYOND_WIDTHS)
    places = np.where(counts, places, np.nan)
    return np.take_along_axis(places, np.argsort(np.abs(places))[:, :_MOST_TOPS], axis=1)


def _judge(
    located: Located, result: Findings, patterns: _Patterns, frames: Frames, fits: Fits, outcome: _Outcome
) -> Mask:
    """Which fits replace the drop line. The doubts that the fits settle or raise are entered."""
    rows, expected, (area, overlap, seen) = frames.row, located.expected[frames.row], outcome
    peaks, present, height = result.peaks[rows], result.present[rows], fits.parts[:, 0, HEIGHT]
    least = _LEAST_PEAKS * located.found.settings.min_snr[rows] * peaks.noise
    there = height > np.maximum(_THERE_ERRORS * fits.error, least)
    change = np.where(present, np.abs(area - peaks.area) / np.maximum(peaks.area, 1e-30), np.inf)
    confirmed = there & fits.explains & (change < _SAME_SHARE)
    taken = there & fits.explains & ~confirmed & _has_real_neighbours(fits, seen)
    disputed = there & ~taken & present & (change > _DIFFERENT_SHARE)
    # With no peak there, the fit bounds what the flank could hide.
    crowded = (fits.used & (np.abs(fits.parts[:, :, TIME]) < _APART_WIDTHS[0]))[:, 1:].any(axis=1)
    bounded = ~there & ~present & fits.explains & ~crowded & (peaks.doubts & Doubt.HIDDEN_BY_PEAK == 0)
    bound = height + 3 * fits.error
    result.hidden[rows[bounded]] = np.where(bound > least, np.minimum(bound, result.hidden[rows]), np.nan)[bounded]
    displaced = np.abs(peaks.apex - expected.time) > NEAREST_WIDTHS / 2 * frames.width
    settled = (
        (Doubt.FUSED | Doubt.BASELINE | Doubt.BROAD).where(confirmed)
        | Doubt.HIDDEN_BY_FLANK.where(bounded & (bound <= least))
        | (OF_THE_DRAWING | Doubt.HIDDEN_BY_FLANK | Doubt.HIDDEN_BY_PEAK | Doubt.WEAK).where(taken)
        | Doubt.OFF_RETENTION.where(taken & displaced)
    )
    misplaced = np.where(patterns.by_label, _MISPLACED_BY_LABEL, _MISPLACED_BY_STANDARDS) * overlap * height
    sure = height > _SURE_ERRORS * np.hypot(fits.error, misplaced)
    sure &= present | (height > CLEAR_SNR * np.hypot(fits.error, peaks.noise))
    off = np.abs((frames.centre - expected.time)[:, None] + frames.width[:, None] * fits.parts[:, :, TIME])
    as_near = (fits.used & (off < off[:, :1] + 2 * expected.scatter[:, None]))[:, 1:].any(axis=1)
    result.peaks.doubts[rows] = (
        peaks.doubts & ~settled
        | Doubt.SHOULDER.where((taken & ~sure) | (disputed & fits.explains))
        | Doubt.POOR_FIT.where(disputed & ~fits.explains)
        | Doubt.AMBIGUOUS.where(taken & as_near)
        | Doubt.WEAK.where(taken & (height < CLEAR_SNR * peaks.noise))
    )
    return np.asarray(taken)


def _has_real_neighbours(fits: Fits, seen: Indices) -> Mask:
    """A peak that is only broadened, or tails, can be fitted too: but by parts that crowd it, or are unlike it."""
    size = np.abs(fits.parts)
    added = fits.used & (np.arange(size.shape[1]) > seen[:, None])
    matters = (size[:, :, HEIGHT] > _SAME_SHARE * size[:, :1, HEIGHT]) & (size[:, :, TIME] < _APART_WIDTHS[1])
    unlike = (size[:, :, STRETCH] > _UNLIKE_STRETCH) | (size[:, :, TAIL] > _UNLIKE_TAIL)
    unlike |= size[:, :, TIME] < _APART_WIDTHS[0]
    return np.asarray(fits.used[:, 1] & ~(added & matters & unlike).any(axis=1))
