"""A peak's shape, as a table of heights against time from the apex in widths."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.ndimage import map_coordinates

from integrate.model import WIDTH_PER_SD, Columns, Doubt, Floats, Indices, Mask
from integrate.peaks.areas import Measures, border_heights
from integrate.peaks.survey import Survey

# Where a shape is tabulated, and where it is read from. A tail needs more room than a front.
PLACES, _FINE = np.arange(-24, 49) / 8, np.arange(-72, 145) / 24
# A peak lends its shape from this S/N and this many points in its width, if its borders are down to this share.
SHAPE_SNR, LEAST_POINTS, _BORDER_SHARE = 50, 3, 0.25
# A shape that tails more is the same one under an exponential of this many widths, moved back by this many.
_TAIL_WIDTHS, _TAIL_LAG = 0.5, 0.31
UNFIT = Doubt.CLIPPED | Doubt.CUT_OFF


def lends_shape(found: Survey, rows: Indices, peaks: Measures) -> Mask:
    """Whether each peak is clean and clear enough to stand for its compound's shape."""
    low = (border_heights(found, rows, peaks) < _BORDER_SHARE * peaks.height[:, None]).all(axis=1)
    sampled = peaks.width > LEAST_POINTS * found.traces.step(rows, peaks.apex)
    return np.asarray(low & sampled & (peaks.height > SHAPE_SNR * peaks.noise) & (peaks.doubts & UNFIT == 0))


def tabulate(found: Survey, rows: Indices, peaks: Measures) -> Floats:
    """The shapes of some measured peaks. The height of each is 1."""
    traces, width = found.traces, peaks.width[:, None]
    at, half = peaks.apex[:, None] + width * PLACES, width * (PLACES[1] - PLACES[0]) / 2
    dense = traces.step(rows, peaks.apex)[:, None] < half
    signal = np.where(dense, traces.mean(rows[:, None], at - half, at + half), traces.curve(rows[:, None], at))
    start, end = (peaks.span - peaks.apex[:, None]).T[:, :, None] / width
    along = np.clip((PLACES - start) / (end - start), 0, 1)
    table = signal - peaks.base[:, :1] - along * np.diff(peaks.base)
    # At a valley half the signal is the neighbour's. For Gaussians of one size, this is exactly the peak's share.
    for border in (start, end):
        table /= 1 + np.exp(np.clip(2 * border * WIDTH_PER_SD**2 * (PLACES - border), -50, 50))
    table = np.maximum(table, 0)
    table[:, [0, -1]] = 0
    return np.asarray(table / table.max(axis=1, keepdims=True))


@cache
def _refiner() -> Floats:
    """The matrix that takes a table to four fine ones: the shape, what a full tail adds, and the slopes of both."""
    position = [np.interp(_FINE, PLACES, np.arange(len(PLACES)))]
    plain = np.array([map_coordinates(unit, position, order=3, mode="nearest") for unit in np.eye(len(PLACES))])
    delay = _FINE + _TAIL_LAG - _FINE[:, None]
    decay = np.where(delay >= 0, np.exp(-np.abs(delay) / _TAIL_WIDTHS), 0)
    added = plain @ decay * (_FINE[1] - _FINE[0]) / _TAIL_WIDTHS - plain
    tables = np.stack([plain, added, np.gradient(plain, _FINE, axis=1), np.gradient(added, _FINE, axis=1)], axis=2)
    tables[:, [0, -2, -1]] = 0
    return tables.reshape(len(PLACES), -1)


@dataclass(eq=False)
class Shapes(Columns):
    """A shape for each row, to be copied with more or less added tail."""

    fine: Floats

    @classmethod
    def of(cls, tables: Floats) -> Self:
        return cls((tables @ _refiner()).reshape(len(tables), len(_FINE), 4))

    def at(self, place: Floats) -> Floats:
        """At places over (row, part, point): the plain shape, what a full tail adds to it, and the slopes of both."""
        position = np.minimum(np.maximum((place - _FINE[0]) / (_FINE[1] - _FINE[0]), 0), len(_FINE) - 2)
        index = position.astype(np.intp)
        share = (position - index)[..., None]
        index += len(_FINE) * np.arange(len(place))[:, None, None]
        table = self.fine.reshape(-1, 4)
        below = table.take(index, axis=0)
        return np.asarray((below + share * (table.take(index + 1, axis=0) - below)).transpose(3, 0, 1, 2))
