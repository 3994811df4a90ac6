"""Many traces end to end, read by time rather than by point, so that the sampling rate never matters."""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from integrate.model import Floats, Indices

# A trace of fewer points cannot show a peak.
MIN_POINTS = 7
# The sampling interval is a mean over this many points on each side.
_STEP_POINTS = 4


class Traces:
    """Each trace is a row. Between its points the signal is a straight line, and beyond its ends it stays level.

    `rows` and times broadcast together in every method. No value of one row depends on another row.
    """

    def __init__(self, times: Sequence[Floats], signals: Sequence[Floats]) -> None:
        self.time, self.signal = np.concatenate(times), np.concatenate(signals)
        self.count = np.array([len(time) for time in times])
        self.last = self.count.cumsum() - 1
        self.first = self.last - self.count + 1
        self.start, self.end = self.time[self.first], self.time[self.last]
        self.rows = np.arange(len(times))
        # One rising axis for all the traces, so that one call finds any number of times.
        room = 2 * (self.end - self.start)
        self._offset = room.cumsum() - room - self.start
        self._axis = self.time + self._offset.repeat(self.count)
        self._points = np.arange(len(self.time), dtype=np.float64)
        # Both stay those of the raw signal in `with_signal`.
        self.lowest, self.highest = (pick.reduceat(self.signal, self.first) for pick in (np.minimum, np.maximum))
        self._total = np.zeros(len(self.time))
        self._accumulate(self.rows)

    def _accumulate(self, rows: Indices) -> None:
        steps, rises = np.ones(len(self.time)), np.zeros(len(self.time))
        np.subtract(self.time[1:], self.time[:-1], out=steps[:-1])
        np.subtract(self.signal[1:], self.signal[:-1], out=rises[:-1])
        steps[self.last], rises[self.last] = 1, 0
        self._slope = rises / steps
        slices = (self.signal + rises / 2) * steps
        for first, last in zip(self.first[rows].tolist(), self.last[rows].tolist(), strict=True):
            np.add.accumulate(slices[first:last], out=self._total[first + 1 : last + 1])

    def with_signal(self, signal: Floats, changed: Indices) -> Self:
        """A copy with another signal in the `changed` rows."""
        other = copy(self)
        other.signal, other._total = signal, self._total.copy()
        other._accumulate(changed)
        return other

    def points(self, row: int, start: float, end: float) -> tuple[Floats, Floats]:
        """The raw times and values of one stretch."""
        own = slice(self.first[row], self.last[row] + 1)
        first, stop = self.time[own].searchsorted([start, end])
        return self.time[own][first:stop], self.signal[own][first:stop]

    def inside(self, rows: Indices, at: Floats) -> Floats:
        return np.asarray(np.minimum(np.maximum(at, self.start[rows]), self.end[rows]))

    def _position(self, rows: Indices, at: Floats) -> Floats:
        return np.asarray(np.interp(at + self._offset[rows], self._axis, self._points))

    def nearest(self, rows: Indices, at: Floats) -> Indices:
        """The point that is nearest to each time."""
        return (self._position(rows, self.inside(rows, at)) + 0.5).astype(np.intp)

    def step(self, rows: Indices, at: Floats) -> Floats:
        """The time between points, near each time."""
        point = self.nearest(rows, at)
        low = np.maximum(point - _STEP_POINTS, self.first[rows])
        high = np.minimum(point + _STEP_POINTS, self.last[rows])
        return np.asarray((self.time[high] - self.time[low]) / (high - low))

    def value(self, rows: Indices, at: Floats) -> Floats:
        at = self.inside(rows, at)
        point = self._position(rows, at).astype(np.intp)
        return np.asarray(self.signal[point] + self._slope[point] * (at - self.time[point]))

    def curve(self, rows: Indices, at: Floats) -> Floats:
        """The signal on a cubic through the points, which follows a sparsely sampled top better than a line."""
        position = self._position(rows, self.inside(rows, at))
        point = position.astype(np.intp)
        around = np.clip(point + np.arange(-1, 3).reshape(4, *[1] * point.ndim), self.first[rows], self.last[rows])
        (a, b, c, d), x = self.signal[around], position - point
        return np.asarray(b + x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a))) / 2)

    def integral(self, rows: Indices, at: Floats) -> Floats:
        """The trapezoid sum from the trace's start to each time."""
        inside = self.inside(rows, at)
        point = self._position(rows, inside).astype(np.intp)
        past, level = inside - self.time[point], self.signal[point]
        rise = self._slope[point] * past
        return np.asarray(self._total[point] + (level + rise / 2) * past + (level + rise) * (at - inside))

    def mean(self, rows: Indices, start: Floats, end: Floats) -> Floats:
        """The mean signal between two times; the signal itself where they meet."""
        point = start == end
        mean = (self.integral(rows, end) - self.integral(rows, start)) / np.where(point, 1, end - start)
        return np.where(point, self.value(rows, start), mean) if point.any() else mean

    def cells(self, rows: Indices, edges: Floats) -> Floats:
        """The mean signal between successive times, along the last axis. It keeps every area at any cell size."""
        return np.asarray(np.diff(self.integral(rows, edges)) / np.diff(edges))
