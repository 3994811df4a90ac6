"""Finds the apexes of each trace, their widths, and the valleys between them, on smoothed data."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from integrate import constants as const
from integrate.model import SIDES, WIDTH_PER_SD, ArrayTable, Floats, Indices, Mask, SettingsTable, vertex
from integrate.noise import Despiked, Noise, counting_noise
from integrate.peaks.background import background_slope
from integrate.traces import Traces

# Every trace is read in cells of the same share of its peak width, so that one call of scipy serves them all.
_CELLS_PER_WIDTH = 8
_FILTER_SDS = 3


@dataclass(eq=False)
class Apexes(ArrayTable):
    """In order of row and time. Heights are over the background, so a slope is no flank."""

    row: Indices
    time: Floats
    height: Floats  # Over the mean of its two feet.
    prominence: Floats  # Over the higher of them.
    halves: Floats  # (apex, side): its half-widths at half height, or to a valley before that.
    cluster_halves: Floats  # The same, but past any valley.
    valley: Floats  # (apex, side): the time of the lowest point before the next apex; infinite without one.

    @property
    def width(self) -> Floats:
        return np.asarray(self.halves[:, 0] + self.halves[:, 1])


@dataclass(eq=False)
class Survey:
    """`traces` have their spikes bridged, and `raw` do not. The arrays have a value for each row."""

    raw: Traces
    traces: Traces
    settings: SettingsTable
    width: Floats
    noise: Noise
    apexes: Apexes

    @cached_property
    def snr(self) -> Floats:
        """Of each apex."""
        return self.apexes.height / self.noise.sd[self.apexes.row]

    @cached_property
    def wide_enough(self) -> Mask:
        """The apexes that are no spike or burst of stray ions, far narrower than their row's compound."""
        return self.apexes.width > const.NARROWEST_WIDTHS * self.width[self.apexes.row]

    def tallest(self, among: Mask) -> Floats:
        """Each row's greatest height among some apexes; zero without one."""
        tallest = np.zeros(len(self.width))
        np.maximum.at(tallest, self.apexes.row[among], self.apexes.height[among])
        return tallest

    def within(self, span: Floats) -> Mask:
        """The apexes that lie in their row's stretch (row, side)."""
        time, row = self.apexes.time, self.apexes.row
        return np.asarray((time >= span[row, 0]) & (time <= span[row, 1]))


@dataclass(eq=False)
class _Cells:
    """All the rows end to end. Each has spare cells at both ends for the filter, and `first` is its first true one."""

    row: Indices
    time: Floats
    level: Floats
    inside: Mask
    first: Indices


def survey(signal: Despiked, span: Floats, width: Floats, settings: SettingsTable) -> Survey:
    """The apexes in and around each row's `span` (row, side), for peaks of about its width."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks

    traces = signal.traces
    cells = _resampled(traces, span + SIDES * const.NEIGHBOUR_WIDTHS * width[:, None], width, settings.smoothing)
    noise, smoothing = _noise(signal, cells, width), settings.smoothing
    for share in set(smoothing.tolist()) - {0.0}:
        own = (smoothing == share)[cells.row]
        cells.level[own] = gaussian_filter1d(cells.level[own], share * _CELLS_PER_WIDTH, truncate=_FILTER_SDS)
    # Walls between the rows keep each apex's prominence within its own trace.
    walled = np.where(cells.inside, cells.level, np.inf)
    at = find_peaks(walled)[0]
    at = at[cells.inside[at]]
    row = cells.row[at]
    prominence, feet = _prominences(walled, at)
    height = cells.level[at] - cells.level[feet].min(axis=1)
    blur = smoothing * width / traces.step(traces.rows, span.mean(axis=1))
    left_by_filter = (1 + 4 * np.pi * blur**2) ** -0.25
    by_noise = const.VALLEY_SD * left_by_filter[row] * noise[row].at(height / 2)
    kept = prominence > by_noise * np.minimum(1, settings.min_snr[row] / 3)
    apexes = _described(cells, at[kept], prominence[kept], feet[kept], width, smoothing)
    return Survey(signal.raw, traces, settings, width, noise, apexes)


def _resampled(traces: Traces, span: Floats, width: Floats, smoothing: Floats) -> _Cells:
    size, (start, end) = width / _CELLS_PER_WIDTH, traces.inside(traces.rows[:, None], span).T
    # Cells are counted from the start of the trace, so that moving a window does not move them.
    start = start - (start - traces.start) % size
    spare = (_FILTER_SDS * smoothing * _CELLS_PER_WIDTH).astype(np.intp) + 2
    count = ((end - start) / size + 0.3).astype(np.intp) + 1
    first, row = (count + 2 * spare).cumsum() - spare - count, traces.rows.repeat(count + 2 * spare)
    place = np.arange(len(row)) - first[row]
    time = start[row] + place * size[row]
    level = np.diff(traces.integral(row, time - size[row] / 2), append=0) / size[row]
    # The slight tilt breaks ties: two equal cells on a clipped apex would both count as the highest.
    tilt = background_slope(traces, traces.rows, span) * size + 1e-10 * (traces.highest - traces.lowest)
    return _Cells(
        row,
        time,
        level - tilt[row] * (traces.inside(row, time) - start[row]) / size[row],
        (place >= 0) & (place < count[row]),
        first,
    )


def _prominences(walled: Floats, at: Indices) -> tuple[Floats, Indices]:
    """Each apex's prominence, and its feet (apex, side). They lie near it, unless it is far wider than expected."""
    from scipy.signal import peak_prominences

    with warnings.catch_warnings(action="ignore"):  # Of a flat apex that fills the window.
        near, *feet = peak_prominences(walled, at, wlen=int(2 * const.FOOT_WIDTHS * _CELLS_PER_WIDTH) + 1)
        whole, *far = peak_prominences(walled, at)
    broad = near < whole / 2
    return np.where(broad, whole, near), np.where(broad, far, feet).T


def _noise(signal: Despiked, cells: _Cells, width: Floats) -> Noise:
    """The counting noise, which shows best at each row's highest cell."""
    level = np.where(cells.inside, cells.level, np.nan)
    highest, lowest = (extreme.reduceat(level, cells.first) for extreme in (np.fmax, np.fmin))
    at = np.flatnonzero(level == highest[cells.row])
    height = np.maximum(highest - lowest, signal.sd)
    return counting_noise(signal.traces, cells.time[at[at.searchsorted(cells.first)]], width, height, signal.sd)


def _described(cells: _Cells, at: Indices, prominence: Floats, feet: Indices, width: Floats, blur: Floats) -> Apexes:
    from scipy.signal import peak_widths

    row, level = cells.row[at], cells.level
    size = (width / _CELLS_PER_WIDTH)[row, None]
    # The lowest cell before, between and after the apexes.
    starts = np.append(0, at)
    lowest = np.flatnonzero(level == np.minimum.reduceat(level, starts).repeat(np.diff(starts, append=len(level))))
    lowest = np.clip(lowest[lowest.searchsorted(starts)], 1, len(level) - 2)
    same_row = np.diff(row, prepend=-1, append=-1) == 0
    between, valley = (np.column_stack([each[:-1], each[1:]]) for each in (same_row, lowest))
    height = level[at] - level[feet].mean(axis=1)
    with warnings.catch_warnings(action="ignore"):
        crossings = peak_widths(level, at, prominence_data=(height, feet[:, 0].copy(), feet[:, 1].copy()))[2:]
    centre = at + vertex(level[at - 1], level[at], level[at + 1])
    halves = np.abs(np.column_stack(crossings) - centre[:, None])
    # The filter and the cells have made each peak wider and lower.
    widened = (WIDTH_PER_SD / 2) ** 2 * ((blur[row, None] * _CELLS_PER_WIDTH) ** 2 + 1 / 12)
    halves = np.sqrt(np.maximum(halves**2 - widened, 0.5**2)) * size
    bottom = cells.time[valley] + vertex(level[valley - 1], level[valley], level[valley + 1]) * size
    time = cells.time[at] + (centre - at) * size[:, 0]
    bottom = np.where(between, bottom, SIDES * np.inf)
    height *= np.hypot(1, WIDTH_PER_SD * blur[row])
    return Apexes(row, time, height, prominence, np.minimum(halves, np.abs(bottom - time[:, None])), halves, bottom)
