"""Area and height between given borders, on raw data."""

from dataclasses import dataclass

import numpy as np

from integrate import constants as const
from integrate.model import ArrayTable, Floats, Indices, Mask, vertex
from integrate.peaks.apexes import Survey
from integrate.peaks.baselines import baseline, level_at
from integrate.peaks.borders import Bounds
from integrate.traces import Traces


@dataclass(eq=False)
class Measures(ArrayTable):
    """One ion of each peak."""

    apex: Floats
    span: Floats  # (peak, side)
    area: Floats
    height: Floats
    noise: Floats
    width: Floats
    base: Floats  # (peak, side): the baseline at the borders.


def measure(traces: Traces, raw: Traces, rows: Indices, bounds: Bounds, noise: Floats, apex: Floats) -> Measures:
    """Any ion's peaks within the compound's bounds. A spike is part of the `raw` area, but not of the height."""
    span, base = raw.inside(rows[:, None], bounds.span), baseline(traces, rows, bounds, noise)
    height = _apex_level(traces, rows, apex, bounds.width) - level_at(bounds.span, base, apex)
    return Measures(apex, span, raw.area(rows, span, base), height, noise, bounds.width, base)


def measure_found(found: Survey, bounds: Bounds) -> Measures:
    """On the signal that the peaks were found on."""
    return measure(found.traces, found.raw, bounds.row, bounds, found.noise.sd[bounds.row], bounds.apex)


def own_apex(traces: Traces, rows: Indices, bounds: Bounds) -> Floats:
    """Where another ion is highest, within a width of the compound's apex and within its borders."""
    edges = bounds.apex[:, None] + bounds.width[:, None] * np.linspace(-1.25, 1.25, 21)
    cells = traces.cells(rows[:, None], edges)
    level = cells[:, :-4] + 2 * cells[:, 1:-3] + 3 * cells[:, 2:-2] + 2 * cells[:, 3:-1] + cells[:, 4:]
    time = (edges[:, 2:-3] + edges[:, 3:-2]) / 2
    within = (time >= bounds.span[:, :1]) & (time <= bounds.span[:, 1:])
    cell = np.where(within, level, -np.inf)[:, 1:-1].argmax(axis=1) + 1
    each = np.arange(len(rows))
    shift = vertex(level[each, cell - 1], level[each, cell], level[each, cell + 1])
    return np.asarray(np.clip(time[each, cell] + shift * (edges[:, 1] - edges[:, 0]), *bounds.span.T))


def _apex_level(traces: Traces, rows: Indices, apex: Floats, width: Floats) -> Floats:
    """The vertex of a parabola through the middle of each peak: the highest point alone would add noise."""
    step, middle = traces.step(rows, apex), traces.time[traces.nearest(rows, apex)]
    apart = np.maximum(step, width / 4)
    box = np.where(apart > 1.01 * step, apart - step, 0)
    at = middle[:, None] + apart[:, None] * np.arange(-1, 2)
    before, level, after = traces.mean(rows[:, None], at - box[:, None] / 2, at + box[:, None] / 2).T
    bend = np.minimum(before - 2 * level + after, 0)
    shift = vertex(before, level, after) * (bend < 0)
    # Averaging over a box, and straight lines between points, both lower a curved apex.
    lowered = (box**2 / 12 + np.minimum(box, step) * step / 6) / apart**2
    return np.asarray(level + shift * (after - before) / 2 + bend / 2 * (shift**2 - lowered))


def border_heights(found: Survey, rows: Indices, peaks: Measures) -> Floats:
    """How far the signal at each border (peak, side) stands above the baseline, less what noise could add."""
    half, step = const.ANCHOR_WIDTHS * peaks.width / 4, found.traces.step(rows, peaks.apex)
    level = found.traces.mean(rows[:, None], peaks.span - half[:, None], peaks.span + half[:, None]) - peaks.base
    return np.asarray(np.maximum(level - (peaks.noise / np.sqrt(np.maximum(2 * half / step, 1)))[:, None], 0))


def area_noise(found: Survey, rows: Indices, peaks: Measures) -> Floats:
    """The s.d. that the baseline's noise gives an area: through the points under the peak, and through its anchors."""
    length, step = peaks.span[:, 1] - peaks.span[:, 0], found.traces.step(rows, peaks.apex)
    anchors = 2 * (const.ANCHOR_WIDTHS + const.WIDE_ANCHOR_WIDTHS) * peaks.width
    return np.asarray(peaks.noise * np.sqrt(step * length * (1 + length / anchors)))


def is_peak(found: Survey, rows: Indices, peaks: Measures) -> Mask:
    """Whether each apex is still a peak over its own baseline, by its height and by its area."""
    least = found.settings.min_snr[rows]
    by_area = peaks.area > const.AREA_SD_SHARE * least * area_noise(found, rows, peaks)
    return np.asarray(by_area & (peaks.height >= least * peaks.noise))
