"""Many traces end to end, read by time rather than by point, so that the sampling rate never matters."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from integrate.model import Floats, Indices

_PER_ROW = ("number", "first", "last", "start", "end", "lowest", "highest", "_offset")


class Traces:
    """Each row reads one trace, and rows may share one. Between its points the signal is a straight line, and beyond
    its ends it stays level.

    `rows` and times broadcast together in every method. No value of one trace depends on another trace.
    """

    def __init__(self, time: Floats, signal: Floats, points: Indices) -> None:
        """Trace i owns the next `points[i]` values of `time` and `signal`."""
        self.time, self.signal, self.points_of_trace = time, signal, points
        self.number = np.arange(len(points))
        self.last = self.last_of_trace = points.cumsum() - 1
        self.first = self.last - points + 1
        self.start, self.end = time[self.first], time[self.last]
        # One rising axis for all the traces, so that one call finds any number of times.
        room = 2 * (self.end - self.start)
        self._offset = room.cumsum() - room - self.start
        self._axis = time + self._offset.repeat(points)
        self._points = np.arange(len(time), dtype=np.float64)
        self.lowest, self.highest = (extreme.reduceat(signal, self.first) for extreme in (np.minimum, np.maximum))
        self._total = np.zeros(len(time))
        self._accumulate(self.number)

    @classmethod
    def of(cls, times: Sequence[Floats], signals: Sequence[Floats]) -> Self:
        return cls(np.concatenate(times), np.concatenate(signals), np.array([len(time) for time in times]))

    @classmethod
    def of_run(cls, run: Mapping[Any, Any], sums: Sequence[Sequence[int]] = ()) -> Self:
        """The traces of an xarray run as `read_run` gives it, and then the sum of each group of traces in `sums`."""
        time, signal, points = (np.asarray(run[name]) for name in ("time", "signal", "points"))
        if not sums:
            return cls(time, signal, points)
        times, signals = (np.split(values, points.cumsum()[:-1]) for values in (time, signal))
        added = [sum(np.interp(times[group[0]], times[i], signals[i]) for i in group) for group in sums]
        return cls.of([*times, *(times[group[0]] for group in sums)], [*signals, *map(np.asarray, added)])

    def __len__(self) -> int:
        return len(self.number)

    @property
    def rows(self) -> Indices:
        return np.arange(len(self))

    def take(self, rows: Indices) -> Self:
        """Some rows, in any order and any number of times. No point is copied."""
        other = copy(self)
        for name in _PER_ROW:
            setattr(other, name, getattr(self, name)[rows])
        return other

    def with_signal(self, signal: Floats, changed: Indices) -> Self:
        """A copy with another signal in the traces of these numbers. `lowest` and `highest` stay."""
        other = copy(self)
        other.signal, other._total = signal, self._total.copy()
        other._accumulate(changed)
        return other

    def _accumulate(self, numbers: Indices) -> None:
        """Each trace has its own running sum, so that a tall one cannot round away a small one's area."""
        steps, rises = np.ones(len(self.time)), np.zeros(len(self.time))
        np.subtract(self.time[1:], self.time[:-1], out=steps[:-1])
        np.subtract(self.signal[1:], self.signal[:-1], out=rises[:-1])
        steps[self.last_of_trace], rises[self.last_of_trace] = 1, 0
        self._slope = rises / steps
        slices, lasts = (self.signal + rises / 2) * steps, self.last_of_trace[numbers]
        for first, last in zip((lasts - self.points_of_trace[numbers] + 1).tolist(), lasts.tolist(), strict=True):
            np.add.accumulate(slices[first:last], out=self._total[first + 1 : last + 1])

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
        """The time between points, as a mean over the nine that are nearest to each time."""
        point = self.nearest(rows, at)
        low, high = np.maximum(point - 4, self.first[rows]), np.minimum(point + 4, self.last[rows])
        return np.asarray((self.time[high] - self.time[low]) / (high - low))

    def value(self, rows: Indices, at: Floats) -> Floats:
        at = self.inside(rows, at)
        point = self._position(rows, at).astype(np.intp)
        return np.asarray(self.signal[point] + self._slope[point] * (at - self.time[point]))

    def curve(self, rows: Indices, at: Floats) -> Floats:
        """The signal on a cubic through the points, which follows a sparsely sampled apex better than a line."""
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
        total = self.integral(rows, edges)
        return np.asarray((total[..., 1:] - total[..., :-1]) / (edges[..., 1:] - edges[..., :-1]))

    def area(self, rows: Indices, span: Floats, baseline: Floats) -> Floats:
        """The raw points' trapezoid sum over a straight baseline. `span` and `baseline` are (peak, side)."""
        from scipy.integrate import trapezoid

        first, last = self._position(rows[:, None], span).astype(np.intp).T
        count = np.arange((last - first).max(initial=0) + 2)
        points = np.minimum(first[:, None] + count, np.minimum(last + 1, self.last[rows])[:, None])
        # The points outside move onto the borders, where they add nothing.
        time, ends = self.time[points], self.value(rows[:, None], span)
        signal = np.where(
            time < span[:, :1], ends[:, :1], np.where(time > span[:, 1:], ends[:, 1:], self.signal[points])
        )
        net = signal - baseline.mean(axis=1, keepdims=True)
        return np.asarray(trapezoid(net, np.clip(time, span[:, :1], span[:, 1:])))
