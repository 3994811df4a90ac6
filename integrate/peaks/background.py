"""The background that peaks stand on: its slope, and how low it lies."""

import numpy as np

from integrate import constants as const
from integrate.model import SIDES, Floats, Indices, pick
from integrate.traces import Traces

_CELLS = 32


def _cells(traces: Traces, rows: Indices, span: Floats) -> tuple[Floats, Floats, Floats]:
    """Times and levels (row, cell), and the slope that most of the cells agree on; zero if they do not."""
    start, end = traces.inside(rows[:, None], span).T
    size = np.maximum(end - start, 1e-6 * (traces.end - traces.start)[rows]) / _CELLS
    edges = start[:, None] + size[:, None] * np.arange(_CELLS + 1)
    level = traces.cells(rows[:, None], edges)
    rises = np.sort(level[:, 1:] - level[:, :-1])
    against = round(const.SLOPE_DISSENT_SHARE * (_CELLS - 2))
    slope = np.clip(0, rises[:, against], rises[:, -1 - against])
    return edges[:, 1:] - size[:, None] / 2, level, slope / size


def around(at: Floats, width: Floats) -> Floats:
    """The stretch (row, side) that a peak's background is read from."""
    return np.asarray(at[:, None] + SIDES * const.BACKGROUND_WIDTHS * width[:, None])


def background_slope(traces: Traces, rows: Indices, span: Floats) -> Floats:
    return _cells(traces, rows, span)[2]


def background_line(traces: Traces, rows: Indices, at: Floats, width: Floats) -> tuple[Floats, Floats]:
    """The level and slope of the background under each time, whatever peaks stand on it."""
    time, level, slope = _cells(traces, rows, around(at, width))
    return np.sort(level - slope[:, None] * (time - at[:, None]))[:, _CELLS // 8], slope


def lowest_near(traces: Traces, rows: Indices, at: Floats, width: Floats, slope: Floats) -> Floats:
    """The lowest that the background could be at each time. In a forest of peaks, it shows only here and there."""
    time, level, _ = _cells(traces, rows, around(at, 2 * width))
    level = np.sort(level - slope[:, None] * (time - at[:, None]))
    # What lies far under a level that many cells share is a negative peak.
    spread = level[:, _CELLS // 5 :] - level[:, : -(_CELLS // 5)]
    shared = pick(level, spread.argmin(axis=1))
    return np.where(spread.min(axis=1) < const.DIP_FLAT_SHARE * (shared - level[:, 0]), shared, level[:, 0])
