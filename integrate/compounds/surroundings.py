"""What lies around each compound's expected time: the background, its noise, and large peaks that no compound took."""

from typing import NamedTuple

import numpy as np

from integrate import constants as const
from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import RunPeaks
from integrate.model import Floats

_SD_PER_MEDIAN_CURVATURE = 1.4826 / np.sqrt(6)


class Surroundings(NamedTuple):
    """For each row, in the signal that it was found on."""

    background: Floats
    noise: Floats  # Of the points at the expected time alone, so it shows a detector that was dead just then.
    stray_time: Floats  # (row, stray), tallest first; NaN where there is none.
    stray_height: Floats


def surroundings(located: Located, measured: RunPeaks, strays: int) -> Surroundings:
    traces, time, width = located.found.traces, measured.expected.time[:, None], measured.width[:, None]
    rows = traces.rows[:, None]
    near = np.arange(-const.LOCAL_NOISE_POINTS, const.LOCAL_NOISE_POINTS + 1) + traces.nearest(rows, time)
    points = traces.signal[np.clip(near, traces.first[rows], traces.last[rows])]
    curvature = np.abs(np.diff(points, 2))
    # The median of a coarsely digitised signal is zero, and only a frozen one should be.
    noise = _SD_PER_MEDIAN_CURVATURE * np.maximum(
        np.median(curvature, axis=1), curvature.max(axis=1) / curvature.shape[1]
    )
    background = np.where(measured.present, measured.peaks.base.mean(axis=1), np.median(points, axis=1))

    # Cells of half a width, over (row, cell).
    edges = time + width * np.arange(-2 * const.AROUND_WIDTHS, 2 * const.AROUND_WIDTHS + 1) / 2
    level, middle = traces.cells(rows, edges), (edges[:, 1:] + edges[:, :-1])[:, 3:-3] / 2
    apex = level[:, 3:-3]
    is_apex = (apex > level[:, 2:-4]) & (apex >= level[:, 4:-2])
    is_apex &= np.abs(middle - time) < const.AROUND_SHARE_OF_TIME * time
    valleys = np.minimum(level[:, :-2], np.minimum(level[:, 1:-1], level[:, 2:]))
    height = np.where(is_apex, apex - np.maximum(valleys[:, :-4], valleys[:, 4:]), 0)
    row, cell = np.nonzero(height > const.CLEAR_SNR * located.found.noise.sd[:, None])
    span, same_trace = measured.peaks.span, (traces.number[row, None] == traces.number) & measured.present
    at = middle[row, cell, None]
    free = ~(same_trace & (at > span[:, 0]) & (at < span[:, 1])).any(axis=1)
    heights = np.zeros_like(height)
    heights[row[free], cell[free]] = height[row[free], cell[free]]
    tallest = np.argsort(-heights, axis=1)[:, :strays]
    found = np.where(heights[rows, tallest] > 0, 1, np.nan)
    return Surroundings(background, noise, found * middle[rows, tallest], found * heights[rows, tallest])
