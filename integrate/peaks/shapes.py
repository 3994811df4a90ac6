"""A peak's shape, as a table of heights against time from the apex in widths."""

import numpy as np

from integrate import constants as const
from integrate.model import WIDTH_PER_SD, Floats, Indices, Mask
from integrate.peaks.apexes import Survey
from integrate.peaks.areas import Measures, border_heights
from integrate.traces import Traces

# A tail needs more room than a front. Stored models hold their shapes at these places.
PLACES = np.arange(-24, 49) / 8


def lends_shape(found: Survey, rows: Indices, peaks: Measures) -> Mask:
    """Whether each peak is free and clear enough to stand for its compound's shape."""
    low = (border_heights(found, rows, peaks) < const.SHAPE_BORDER_SHARE * peaks.height[:, None]).all(axis=1)
    sampled = peaks.width > const.SHAPE_POINTS * found.traces.step(rows, peaks.apex)
    return np.asarray(low & sampled & (peaks.height > const.SHAPE_SNR * peaks.noise))


def read_at(traces: Traces, rows: Indices, centre: Floats, width: Floats, places: Floats) -> Floats:
    """The signal (row, place) at even places, in widths from each centre."""
    at, half = centre[:, None] + np.outer(width, places), width[:, None] * (places[1] - places[0]) / 2
    dense = traces.step(rows, centre)[:, None] < half
    cells = traces.cells(rows[:, None], np.column_stack([at - half, at[:, -1:] + half]))
    return np.where(dense, cells, traces.curve(rows[:, None], at))


def tabulate(found: Survey, rows: Indices, peaks: Measures) -> Floats:
    """The shapes (peak, place) of some measured peaks. The height of each is 1."""
    signal = read_at(found.traces, rows, peaks.apex, peaks.width, PLACES)
    start, end = (peaks.span - peaks.apex[:, None]).T[:, :, None] / peaks.width[:, None]
    along = np.clip((PLACES - start) / (end - start), 0, 1)
    table = signal - peaks.base[:, :1] - along * np.diff(peaks.base)
    # At a valley half the signal is the neighbour's. For Gaussians of one size, this is exactly the peak's share.
    for border in (start, end):
        table /= 1 + np.exp(np.clip(2 * border * WIDTH_PER_SD**2 * (PLACES - border), -50, 50))
    table = np.maximum(table, 0)
    table[:, [0, -1]] = 0
    return np.asarray(table / table.max(axis=1, keepdims=True))
