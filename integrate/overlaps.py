"""Where a drop line would be wrong, fits the compound with its label's or the standards' shape."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from integrate.findings import Curve, Findings
from integrate.fitting import NEAREST_WIDTHS, Fit, Stretch, Trust, decompose, share_out
from integrate.ground import ground_line
from integrate.locating import Located
from integrate.measuring import border_heights
from integrate.model import CLEAR_SNR, NONE, Doubt, Floats, Indices, Mask
from integrate.shapes import PLACES, Shape, tabulate
from integrate.traces import Traces

# A label in the same run gives the shape almost exactly. The standards' may have changed in matrix or with age.
_BY_LABEL, _BY_STANDARDS = Trust(0.05, 0.03, 0.03, 0.015), Trust(0.2, 0.12, 0.15, 0.03)
# A peak lends its shape from this S/N, if its borders are down to this share of its height.
_SHAPE_SNR, _SHAPE_BORDER = 50, 0.25
_LEAST_POINTS = 3
_SHARP_WIDTHS = 0.35
# A fit is tried where a border stands at this share of the height, or where the peak exceeds the shape by this.
_HIGH_BORDER, _EXCESS_BY_LABEL, _EXCESS_BY_STANDARDS = 0.04, 0.06, 0.12
_COMPARED = np.linspace(-1.625, 1.625, 14)
# The fit spans this many widths on each side, and starts with up to this many of the tops in or near that.
_REACH_WIDTHS, _MOST_TOPS = 4.0, 5
# The drop line stays if the fit is within this share of it. Beyond the second, the two truly disagree.
_SAME_SHARE, _DIFFERENT_SHARE = 0.03, 0.1
# A neighbour that shows no top, and lies within the second of these widths, must lie beyond the first and be alike.
_APART_WIDTHS, _UNLIKE_STRETCH, _UNLIKE_TAIL = (0.75, 2.0), 0.25, 0.4
# A fitted peak is there if it is this many of its standard errors high, and is sure if it is this many.
_THERE_ERRORS, _SURE_ERRORS = 4, 12
_NEIGHBOUR_DOUBT = 0.2
# A fitted peak's borders are where it has fallen to this share of its height.
_FOOT_SHARE = 0.01
_OF_THE_DRAWING = Doubt.FUSED | Doubt.SKIMMED | Doubt.BROAD | Doubt.BASELINE | Doubt.WIDE | Doubt.SHOULDER
_OWN_SHAPE = Doubt.SHOULDER | Doubt.BROAD
_UNFIT = Doubt.CLIPPED | Doubt.CUT_OFF


class _Pattern(NamedTuple):
    table: Floats
    width: float
    by_label: bool


def lends_shape(located: Located, result: Findings, rows: Indices) -> Indices:
    """Those of some rows whose peak is clean and clear enough to stand for the compound's shape."""
    rows = rows[result.present[rows]]
    peaks = result.peaks[rows]
    low = (border_heights(located.found, rows, peaks) < _SHAPE_BORDER * peaks.height[:, None]).all(axis=1)
    sampled = peaks.width > _LEAST_POINTS * located.found.traces.step(rows, peaks.apex)
    return rows.compress(low & sampled & (peaks.height > _SHAPE_SNR * peaks.noise) & (peaks.doubts & _UNFIT == 0))


def shape_of(located: Located, result: Findings, row: int) -> Floats:
    peaks = result.peaks
    apex, width = peaks.apex[row], peaks.width[row]
    time, signal = located.found.traces.points(row, apex + width * (PLACES[0] - 1), apex + width * (PLACES[-1] + 1))
    return tabulate(time, signal - np.interp(time, peaks.span[row], peaks.base[row]), apex, width, peaks.span[row])


def fit_overlaps(located: Located, result: Findings, shapes: Mapping[int, Floats], free: Indices) -> None:
    """Fit those of the `free` rows that need it. `shapes` are the standards', by row."""
    plan, guided = located.plan, located.expected.guided
    rows = free[plan.settings.fit[free] & (result.peaks.doubts[free] & _UNFIT == 0)]
    labels = set(lends_shape(located, result, np.unique(plan.guide[rows[guided[rows]]])).tolist())
    by_label = np.array([guided[row] and plan.guide[row] in labels for row in rows], dtype=bool)
    has_shape = by_label | np.isin(rows, list(shapes))
    rows, by_label = rows[has_shape], by_label[has_shape]
    if not len(rows):
        return
    for row, labelled in zip(
        rows[(needs := _needs_fit(located, result, rows, by_label, shapes))], by_label[needs], strict=True
    ):
        guide = plan.guide[row]
        pattern = (
            _Pattern(shape_of(located, result, guide), result.peaks.width[guide], True)
            if labelled
            else _Pattern(shapes[row], plan.width[row], False)
        )
        _fit_row(located, result, row, pattern)


def _needs_fit(located: Located, result: Findings, rows: Indices, by_label: Mask, shapes: Mapping[int, Floats]) -> Mask:
    found, plan, peaks = located.found, located.plan, result.peaks[rows]
    height = np.maximum(peaks.height, peaks.noise)
    on_neighbour = (border_heights(found, rows, peaks) > _HIGH_BORDER * height[:, None]).any(axis=1)
    guide = np.where(by_label, plan.guide[rows], rows)
    model = result.peaks[guide]
    width = np.where(by_label, model.width, plan.width[rows])
    own = found.traces.cells(rows[:, None], peaks.apex[:, None] + np.outer(width, _COMPARED))
    own = (own - peaks.base.mean(axis=1, keepdims=True)) / height[:, None]
    shape = found.traces.cells(guide[:, None], model.apex[:, None] + np.outer(width, _COMPARED))
    shape = (shape - model.base.mean(axis=1, keepdims=True)) / np.maximum(model.height, model.noise)[:, None]
    for i in np.flatnonzero(~by_label):
        shape[i] = np.interp((_COMPARED[1:] + _COMPARED[:-1]) / 2, PLACES, shapes[rows[i]])
    allowed = np.where(by_label, _EXCESS_BY_LABEL, _EXCESS_BY_STANDARDS) + 3 * found.noise[rows].at(height) / height
    misshapen = (own - shape).max(axis=1) > allowed
    # What the label shows as well is the compound's own shape, and no sign of another peak.
    shared = by_label & ~misshapen
    result.peaks.doubts[rows[shared]] &= ~_OWN_SHAPE
    result.peaks.doubts[
        guide[shared & (peaks.doubts & _OWN_SHAPE > 0) & (height > _SHAPE_SNR * peaks.noise)]
    ] &= ~_OWN_SHAPE
    drawn = (on_neighbour | misshapen | (peaks.doubts & (Doubt.SKIMMED | Doubt.BASELINE) > 0)) & (
        height > CLEAR_SNR * peaks.noise
    )
    return np.asarray(np.where(result.present[rows], drawn, peaks.doubts & Doubt.HIDDEN_BY_FLANK > 0))


def _fit_row(located: Located, result: Findings, row: int, pattern: _Pattern) -> None:
    found, expected, peaks = located.found, located.expected, result.peaks
    present, width = result.present[row], pattern.width
    # A sharp expectation says where the compound is. A vague one is worse than the top that was chosen.
    displaced = present and abs(peaks.apex[row] - expected.time[row]) > NEAREST_WIDTHS / 2 * width
    centre, trust = expected.time[row], _BY_LABEL if pattern.by_label else _BY_STANDARDS
    if present and expected.scatter[row] > _SHARP_WIDTHS * width:
        centre = peaks.apex[row]
    else:
        trust = trust._replace(time=max(expected.scatter[row] / width, _BY_LABEL.time))
    time, signal = found.traces.points(row, centre - _REACH_WIDTHS * width, centre + _REACH_WIDTHS * width)
    place = (time - centre) / width
    if np.count_nonzero(np.abs(place) < 1) < 2 * _LEAST_POINTS:
        return
    ground, slack = _ground(located, found.traces, row, row, centre, time)
    net = signal - ground
    noise = found.noise[[row]]
    seen = _other_tops(located, row, centre, width)
    fit = decompose(Stretch(place, net, noise.at(net), slack), Shape(pattern.table), seen, trust)
    height, least = fit.parts[0, 0], found.settings.min_snr[row] * noise.sd.item()
    if height < max(_THERE_ERRORS * fit.error, 2 * least):
        if not present and fit.explains and not (np.abs(fit.parts[1:, 1]) < _APART_WIDTHS[0]).any():
            _rule_out(result, row, height + 3 * fit.error, least)
        return
    own, _ = share_out(fit, place, net + fit.lowered * slack, noise.sd.item())
    change = abs(np.trapezoid(own, time) / peaks.area[row] - 1) if present else np.inf
    if change < _SAME_SHARE and fit.explains:
        peaks.doubts[row] &= ~(Doubt.FUSED | Doubt.BASELINE)
    elif not fit.explains or not _has_real_neighbours(fit, seen):
        if present and change > _DIFFERENT_SHARE:
            peaks.doubts[row] |= Doubt.SHOULDER if fit.explains else Doubt.POOR_FIT
    else:
        stale = _OF_THE_DRAWING | Doubt.HIDDEN_BY_FLANK | (Doubt.OFF_RETENTION if displaced else 0)
        peaks.doubts[row] &= ~(stale | Doubt.WEAK | Doubt.HIDDEN_BY_PEAK)
        # The fit cannot know a neighbour's true shape, so the more of it lies under the compound, the less sure.
        under = fit.parts[1:, 0] @ fit.curves(fit.parts[:1, 1])[1:, 0]
        sure = height > _SURE_ERRORS * np.hypot(fit.error, _NEIGHBOUR_DOUBT * under * (1 if pattern.by_label else 2))
        sure &= present or height > CLEAR_SNR * np.hypot(fit.error, noise.sd.item())
        peaks.doubts[row] |= 0 if sure else Doubt.SHOULDER
        # Another part may be as near to the expected time.
        off = np.abs(centre + width * fit.parts[:, 1] - expected.time[row])
        peaks.doubts[row] |= Doubt.AMBIGUOUS if off[1:].min() < off[0] + 2 * expected.scatter[row] else 0
        _take(located, result, row, fit, centre, width)


def _has_real_neighbours(fit: Fit, seen: Floats) -> bool:
    """A peak that is only broadened, or tails, can be fitted too: but by parts that crowd it, or are unlike it."""
    height, time, stretch, tail = fit.parts[1 + len(seen) :].T
    matters = (height > _SAME_SHARE * fit.parts[0, 0]) & (np.abs(time) < _APART_WIDTHS[1])
    unlike = (np.abs(time) < _APART_WIDTHS[0]) | (np.abs(stretch) > _UNLIKE_STRETCH) | (np.abs(tail) > _UNLIKE_TAIL)
    return len(fit.parts) > 1 and not (matters & unlike).any()


def _other_tops(located: Located, row: int, centre: float, width: float) -> Floats:
    tops = located.found.tops
    own = (tops.row == row) & (tops.prominence > CLEAR_SNR / 2 * located.found.noise.sd[row])
    places = (tops.apex[own] - centre) / width
    places = places[(np.abs(places) > NEAREST_WIDTHS) & (np.abs(places) < _REACH_WIDTHS + 1.5)]
    return np.asarray(places[np.argsort(np.abs(places))[:_MOST_TOPS]])


def _ground(located: Located, traces: Traces, own: int, row: int, centre: float, time: Floats) -> tuple[Floats, Floats]:
    """The ground under a stretch, and how much lower it may be: in a forest of peaks, its line rests on valleys."""
    noise = located.found.noise.sd[[row]]
    level, slope = ground_line(traces, np.array([own]), np.array([centre]), located.plan.width[[row]], noise)
    ground = level + slope * (time - centre)
    return ground, ground - traces.points(own, -np.inf, np.inf)[1].min()


def _rule_out(result: Findings, row: int, bound: float, least: float) -> None:
    """The fit found no peak, and so bounds what the flank could hide."""
    if not result.peaks.doubts[row] & Doubt.HIDDEN_BY_PEAK:
        result.hidden[row] = min(result.hidden[row], bound) if bound > 2 * least else np.nan
    if bound <= 2 * least:
        result.peaks.doubts[row] &= ~Doubt.HIDDEN_BY_FLANK


def _take(located: Located, result: Findings, row: int, fit: Fit, centre: float, width: float) -> None:
    fine = np.linspace(-_REACH_WIDTHS, _REACH_WIDTHS, 161)
    curve = fit.curves(fine)[0]
    span = centre + width * fine[curve > _FOOT_SHARE][[0, -1]]
    apex, own_width = centre + width * fit.parts[0, 1], width * np.exp(fit.parts[0, 2])
    result.present[row], result.fitted[row], result.hidden[row] = True, True, np.nan
    peaks = result.peaks
    peaks.apex[row], peaks.span[row], peaks.width[row], peaks.height[row] = apex, span, own_width, fit.parts[0, 0]
    peaks.doubts[row] |= Doubt.WEAK if fit.parts[0, 0] < CLEAR_SNR * peaks.noise[row] else 0
    result.curves[row] = []
    for traces, rows in located.ions:
        if rows[row] == NONE:
            result.curves[row].append(None)
            continue
        time, signal = traces.points(rows[row], centre - _REACH_WIDTHS * width, centre + _REACH_WIDTHS * width)
        ground, slack = _ground(located, traces, rows[row], row, centre, time)
        place, ground = (time - centre) / width, ground - fit.lowered * slack
        own, height = share_out(fit, place, signal - ground, peaks.noise[row])
        drawn = ground + height * fit.curves(place)[0]
        result.curves[row].append(Curve(time, drawn, ground, float(np.trapezoid(own, time)), height))
