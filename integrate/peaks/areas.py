"""Area and height between given borders, on raw data, and what is doubtful about them."""

from dataclasses import dataclass

import numpy as np

from integrate.model import CLEAR_SNR, Columns, Doubt, Floats, Indices, Mask, Peak, vertex
from integrate.peaks.baselines import baseline
from integrate.peaks.borders import Bounds
from integrate.peaks.saturation import is_saturated
from integrate.peaks.survey import Survey
from integrate.traces import Traces

# Area over height × width is 1.06 for a Gaussian. Far above that, much of the area rests on where the tail is cut.
_BROAD_RATIO = 1.35
# A border may stand this share of the height above the baseline: at a valley, and at the trace's edge.
_FUSED_SHARE, _CUT_SHARE = 0.3, 0.05
# A baseline is doubtful if it climbs by this share of the height, or if its tilt takes this share of the area.
_STEEP_SHARE, _WEDGE_SHARE = 0.5, 0.2
_SPIKE_SHARE = 0.03
# A peak is also weak if a baseline at the bottom of the noise, not its middle, would add this share to its area.
_UNSURE_SHARE = 0.18
# A peak of fewer points than this has few to outweigh noise, so it must be taller to be as sure.
_SURE_POINTS = 8
_EMPTY_NOISE = 1e-3
# A peak holds at least this share of the box that the least height and its width would make.
_LEAST_BOX = 0.3
# Stray ions can stand far above the noise, but last few points, and their median over a width stays low.
_BURST_SHARE, _BURST_POINTS, _ACROSS = 0.25, 4, np.linspace(-0.5, 0.5, 7)
# A gap is sought at these places, in widths. Its walls are these points away, and this share and this many s.d. high.
_GAP_PLACES, _GAP_POINTS, _GAP_WALL, _GAP_NOISE = np.linspace(-1, 1, 17), np.array([-2, 0, 2]), 0.4, 30
# An ion's own apex is sought in these cells, in widths from the compound's.
_APEX_EDGES = np.linspace(-1.25, 1.25, 21)


@dataclass(eq=False)
class Measures(Columns):
    """One ion of each peak."""

    apex: Floats
    span: Floats
    area: Floats
    height: Floats
    noise: Floats
    width: Floats
    base: Floats  # The baseline at the start and the end.
    doubts: Indices

    def peak(self, i: int) -> Peak:
        numbers = self.apex[i], *self.span[i], self.area[i], self.height[i], self.noise[i], self.width[i], *self.base[i]
        return Peak._make([*map(float, numbers), Doubt(int(self.doubts[i])).words])


def measure(traces: Traces, rows: Indices, bounds: Bounds, noise: Floats, apex: Floats | None = None) -> Measures:
    """Any ion's peaks within the compound's bounds."""
    apex = bounds.apex if apex is None else apex
    span = traces.inside(rows[:, None], bounds.span)
    line = baseline(traces, rows, bounds.anchors, np.column_stack([span, apex]))
    if bounds.sunk.any():
        depth = bounds.sunk * (traces.value(rows, bounds.apex) - line[:, 2])[:, None]
        along = (apex - span[:, 0]) / (span[:, 1] - span[:, 0])
        line -= np.column_stack([depth, depth[:, 0] + along * (depth[:, 1] - depth[:, 0])])
    area = np.diff(traces.integral(rows[:, None], span))[:, 0] - line[:, :2].mean(axis=1) * (span[:, 1] - span[:, 0])
    if (bounds.riders[:, :, 1] > bounds.riders[:, :, 0]).any():
        whole = np.diff(traces.integral(rows[:, None, None], bounds.riders))[:, :, 0]
        chord = traces.value(rows[:, None, None], bounds.riders).mean(axis=2) * np.diff(bounds.riders)[:, :, 0]
        area -= np.maximum(whole - chord, 0).sum(axis=1)
    height = _summit(traces, rows, apex, bounds.width) - line[:, 2]
    clipped = Doubt.CLIPPED.where(is_saturated(traces, rows, apex, bounds.width, line[:, 2], noise))
    return Measures(apex, span, area, height, noise, bounds.width, line[:, :2], clipped)


def own_apex(traces: Traces, rows: Indices, bounds: Bounds) -> Floats:
    """Where another ion is highest, within a width of the compound's apex and within its borders."""
    edges = bounds.apex[:, None] + bounds.width[:, None] * _APEX_EDGES
    cells = traces.cells(rows[:, None], edges)
    level = cells[:, :-4] + 2 * cells[:, 1:-3] + 3 * cells[:, 2:-2] + 2 * cells[:, 3:-1] + cells[:, 4:]
    time = (edges[:, 2:-3] + edges[:, 3:-2]) / 2
    within = (time >= bounds.span[:, :1]) & (time <= bounds.span[:, 1:])
    top = np.where(within, level, -np.inf)[:, 1:-1].argmax(axis=1) + 1
    each = np.arange(len(rows))
    shift = vertex(level[each, top - 1], level[each, top], level[each, top + 1])
    return np.asarray(np.clip(time[each, top] + shift * (edges[:, 1] - edges[:, 0]), *bounds.span.T))


def _summit(traces: Traces, rows: Indices, apex: Floats, width: Floats) -> Floats:
    """The top of a parabola through the middle of each peak: the highest point alone would add noise."""
    step, middle = traces.step(rows, apex), traces.time[traces.nearest(rows, apex)]
    apart = np.maximum(step, width / 4)
    box = np.where(apart > 1.01 * step, apart - step, 0)
    at = middle[:, None] + apart[:, None] * np.arange(-1, 2)
    before, level, after = traces.mean(rows[:, None], at - box[:, None] / 2, at + box[:, None] / 2).T
    bend = np.minimum(before - 2 * level + after, 0)
    shift = vertex(before, level, after) * (bend < 0)
    # Averaging over a box, and straight lines between points, both lower a curved top.
    lowered = (box**2 / 12 + np.minimum(box, step) * step / 6) / apart**2
    return np.asarray(level + shift * (after - before) / 2 + bend / 2 * (shift**2 - lowered))


def measure_found(found: Survey, bounds: Bounds) -> Measures:
    """The signal that the peaks were found on, with its doubts. A spike is part of the raw area, but not the height."""
    peaks = measure(found.traces, bounds.row, bounds, found.noise.sd[bounds.row])
    peaks.doubts |= bounds.doubts | _drawing_doubts(found, bounds, peaks)
    if found.raw is not found.traces:
        spikes = np.diff(found.raw.integral(bounds.row[:, None], peaks.span))[:, 0]
        spikes -= np.diff(found.traces.integral(bounds.row[:, None], peaks.span))[:, 0]
        peaks.doubts |= Doubt.SPIKE.where(spikes > _SPIKE_SHARE * peaks.area)
        peaks.area += spikes
    return peaks


def border_heights(found: Survey, rows: Indices, peaks: Measures) -> Floats:
    """How far the signal at each border stands above the baseline, less what noise could add."""
    near = peaks.width[:, None] / 10
    level = found.traces.mean(rows[:, None], peaks.span - near, peaks.span + near) - peaks.base
    return np.where(level > 3 * (peaks.noise * found.smoothed_share(rows, peaks.apex))[:, None], level, 0)


def _drawing_doubts(found: Survey, bounds: Bounds, peaks: Measures) -> Indices:
    traces, row = found.traces, bounds.row
    weak = peaks.height < CLEAR_SNR * peaks.noise
    weak |= peaks.noise * (peaks.span[:, 1] - peaks.span[:, 0]) > _UNSURE_SHARE * peaks.area
    remains = border_heights(found, row, peaks) / np.maximum(peaks.height, peaks.noise)[:, None]
    at_edge = peaks.span == np.column_stack([traces.start[row], traces.end[row]])
    rise = np.abs(peaks.base[:, 1] - peaks.base[:, 0])
    held_up = (np.diff(bounds.anchors)[:, :, 0] < peaks.width[:, None]).any(axis=1)
    wedge = held_up & (rise * np.diff(peaks.span)[:, 0] / 2 > _WEDGE_SHARE * peaks.area) & (rise > 3 * peaks.noise)
    return (
        Doubt.WEAK.where(weak)
        | Doubt.BROAD.where(~weak & (peaks.area > _BROAD_RATIO * peaks.height * peaks.width))
        | Doubt.SPIKE.where(~weak & _has_dropout(traces, row, peaks))
        | Doubt.CUT_OFF.where((at_edge & (remains > _CUT_SHARE)).any(axis=1))
        | Doubt.FUSED.where((~at_edge & (remains > _FUSED_SHARE)).any(axis=1))
        | Doubt.BASELINE.where((rise > _STEEP_SHARE * peaks.height) | wedge)
    )


def _has_dropout(traces: Traces, rows: Indices, peaks: Measures) -> Mask:
    """Scans that were lost leave a gap with walls that no valley between two peaks could have."""
    points = traces.nearest(rows[:, None], peaks.apex[:, None] + peaks.width[:, None] * _GAP_PLACES)
    around = np.clip(points[:, :, None] + _GAP_POINTS, traces.first[rows, None, None], traces.last[rows, None, None])
    before, gap, after = (traces.signal[around] - peaks.base.min(axis=1)[:, None, None]).transpose(2, 0, 1)
    wall, height = np.minimum(before, after), peaks.height[:, None]
    sampled = peaks.width > _BURST_POINTS * traces.step(rows, peaks.apex)
    lost = (gap <= 0) & (wall > np.maximum(_GAP_WALL * height, _GAP_NOISE * peaks.noise[:, None]))
    return np.asarray(sampled & lost.any(axis=1))


def is_peak(found: Survey, bounds: Bounds, peaks: Measures) -> Mask:
    """Whether each top is still a peak when it is measured against its own baseline."""
    traces, row = found.traces, bounds.row
    least = found.settings.min_snr[row] * peaks.noise
    step = traces.step(row, peaks.apex)
    points = np.maximum(peaks.width, found.width[row]) / step
    across = traces.value(row[:, None], peaks.apex[:, None] + found.width[row, None] * _ACROSS)
    across = np.sort(across) - peaks.base.mean(axis=1, keepdims=True)
    # Where the detector counted nothing on either side, there is no noise to outweigh.
    alone = (np.abs(peaks.base).max(axis=1) < _EMPTY_NOISE * peaks.noise) & (across[:, 0] > peaks.noise)
    tall = peaks.height >= least * np.where(alone, 1, np.sqrt(np.maximum(_SURE_POINTS / points, 1)))
    lasts = (peaks.width >= _BURST_POINTS * step) | (across[:, len(_ACROSS) // 2] >= _BURST_SHARE * across[:, -1])
    return np.asarray(tall & lasts & (peaks.area > _LEAST_BOX * least * peaks.width))
