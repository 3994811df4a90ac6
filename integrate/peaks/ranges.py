"""Measures each peak again in the other defensible ways. It is doubtful if they disagree."""

import numpy as np

from integrate import constants as const
from integrate.model import SIDES, Floats, Indices, Mask
from integrate.peaks.apexes import Survey
from integrate.peaks.areas import Measures, area_noise, border_heights
from integrate.peaks.background import lowest_near
from integrate.peaks.baselines import level_at
from integrate.peaks.borders import Baseline, Border, Bounds

# By the doubt that names it: how far another drawing lowers and raises each area (peak, 2), as shares of that area.
Ranges = dict[str, Floats]


def toward(change: Floats) -> Floats:
    """The range that reaches from the area to one other."""
    return np.column_stack([np.minimum(change, 0), np.maximum(change, 0)])


def either_way(change: Floats) -> Floats:
    return np.outer(change, SIDES)


def other_drawings(found: Survey, bounds: Bounds, peaks: Measures) -> Ranges:
    traces, rows, span, base = found.traces, bounds.row, peaks.span, peaks.base
    length, width = span[:, 1] - span[:, 0], peaks.width
    remains = border_heights(found, rows, peaks)
    # Under a drop line, each of two fused peaks has some of the other's flank.
    exchanged = remains * const.EXCHANGED_WIDTHS * width[:, None]
    at_valley = np.isin(bounds.why, (Border.VALLEY, Border.USUAL_VALLEY))

    def over(span: Floats, line: Floats) -> Floats:
        total = traces.integral(rows[:, None], span)
        return np.asarray(total[:, 1] - total[:, 0] - line.mean(axis=1) * (span[:, 1] - span[:, 0]))

    area = over(span, base)
    lower = (base + remains - np.outer(bounds.slope * length / 2, SIDES)).min(axis=1)
    from_lower_border = (base.mean(axis=1) - lower) * length
    core = np.clip(peaks.apex[:, None] + SIDES * const.CORE_WIDTHS * width[:, None], span[:, :1], span[:, 1:])
    without_tails = over(core, level_at(span, base, core.T).T) - area
    skimmed = bounds.baseline == Baseline.SKIM
    # A raised border that no neighbour explains may be baseline after all.
    to_chord = (remains * (bounds.why == Border.LEVELLED_OFF)).sum(axis=1) * length / 2
    # Between two neighbours, it may lie as low as the signal gets anywhere near.
    lowest = lowest_near(traces, rows, peaks.apex, width, bounds.slope) + peaks.noise
    to_lowest = bounds.between * np.maximum(base.mean(axis=1) - lowest, 0) * length
    chosen_by_us = found.settings.baseline[rows] == "common"
    by_counting = np.sqrt(found.noise.shot[rows] * np.maximum(peaks.area, 0) * traces.step(rows, peaks.apex))
    ranges = {
        "weak": either_way(const.RANGE_SD * np.hypot(area_noise(found, rows, peaks), by_counting)),
        "broad": toward(without_tails),
        "fused": either_way((exchanged * at_valley).sum(axis=1)),
        "shoulder": toward(-const.SHOULDER_OTHERS_SHARE * _beyond_shoulders(found, rows, peaks)),
        "skimmed": toward(from_lower_border * skimmed),
        "cut_off": toward((remains * (bounds.why == Border.TRACE_END)).sum(axis=1) * const.CUT_OFF_WIDTHS * width),
        "baseline": (toward(from_lower_border * ~skimmed) + toward(-to_chord) + toward(to_lowest))
        * chosen_by_us[:, None],
        "spike": toward(area - peaks.area),
    }
    return {doubt: change / np.maximum(peaks.area, 1e-30)[:, None] for doubt, change in ranges.items()}


def _beyond_shoulders(found: Survey, rows: Indices, peaks: Measures) -> Floats:
    """The area that a drop line would cut off where a flank pauses, and then falls steeply again."""
    size = peaks.width[:, None, None] / 8
    edges = np.clip(peaks.apex[:, None, None] + SIDES[:, None] * size * np.arange(20), *peaks.span.T[:, :, None, None])
    line = level_at(peaks.span, peaks.base, (edges[:, :, 1:] + edges[:, :, :-1]).T / 2).T
    total = SIDES[:, None] * (np.diff(found.traces.integral(rows[:, None, None], edges)) - np.diff(edges) * line)
    level = (total[:, :, 1:] + total[:, :, :-1]) / (2 * size)  # (peak, side, cell outward)
    inside = np.abs(np.diff(edges))[:, :, 3:] > 0.99 * size
    fall = (level[:, :, :-2] - level[:, :, 2:]) * inside
    later = np.maximum.accumulate(fall[:, :, ::-1], axis=2)[:, :, ::-1]
    pause = np.minimum(np.maximum.accumulate(fall, axis=2), later) - fall
    points = np.maximum(2 * size[:, 0] / found.traces.step(rows, peaks.apex)[:, None], 1)
    noise = found.noise[rows].at(peaks.height / 2)[:, None] / np.sqrt(points)
    real = pause.max(axis=2) > np.maximum(const.SHOULDER_SHARE * peaks.height[:, None], const.SHOULDER_SD * noise)
    return np.asarray(
        (total * (np.arange(19) > pause.argmax(axis=2)[:, :, None] + 1) * real[:, :, None]).sum(axis=(1, 2))
    )


def doubts_of(ranges: Ranges) -> dict[str, Mask]:
    """The doubts that, with the noise, make a range too wide."""
    return {doubt: np.abs(with_noise(ranges, doubt)).max(axis=1) > const.DOUBTFUL_SHARE for doubt in ranges}


def with_noise(ranges: Ranges, doubt: str) -> Floats:
    """Each end is widened by the noise, unless that is the greater part of it and so has its own doubt."""
    change, noise = ranges[doubt], ranges["weak"]
    return np.where(np.abs(change) > np.abs(noise) / 2, SIDES * np.hypot(change, noise * (doubt != "weak")), change)
