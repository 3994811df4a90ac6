"""Finds the tops of each trace, and the valleys between them, on smoothed data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from integrate.model import (
    SIDES,
    WIDTH_PER_SD,
    Columns,
    Floats,
    Indices,
    Mask,
    SettingsTable,
    first_true,
    pick,
    vertex,
)
from integrate.noise import Noise, baseline_noise, jitter_at_top, without_spikes
from integrate.traces import Traces

# Every trace is looked at in cells of the same share of its peak width, so one filter and one rule serve them all.
_CELLS_PER_WIDTH = 8
# Neighbours are sought this many widths beyond the window, and this many beyond any further stretch.
_MARGIN_WIDTHS, _ALSO_WIDTHS = 6, 2
_FILTER_SDS = 3
# Smoothing is cut to one of these shares as the S/N at the top passes each mark, which keeps a clean peak's valleys.
_CLEAN_SNR, _CLEAN_SHARES = np.array([10, 30]), np.array([1, 0.6, 0.4])
# A valley parts two tops if it is this deep: in s.d. of the smoothed noise, of the raw, and against the lower top.
_PART_SMOOTHED, _PART_RAW, _PART_SHARE = 4.0, 1.5, 0.1
# The ground near a top is the lowest signal this many cells away.
_GROUND_CELLS = _CELLS_PER_WIDTH * np.array([-3, -2, -1, 1, 2, 3])
# A flank is sampled at these distances, which reach a peak far wider than was expected in few steps.
_FLANK_CELLS = np.array([0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22, 26, 32, 40, 50, 64, 90, 128, 200, 400])
_FOOT_CELLS = 4 * _CELLS_PER_WIDTH
# A peak needs this many points across its width for one point to be an accident.
_SPIKE_POINTS = 2


@dataclass(eq=False)
class Tops(Columns):
    """In order of row and time. A top that is not `whole` climbs to the edge of what was surveyed."""

    row: Indices
    apex: Floats
    level: Floats
    height: Floats  # Over its feet.
    halves: Floats  # Its half-widths at half height.
    valley: Floats  # The time of the lowest point before the next top on each side; infinite without one.
    valley_level: Floats
    whole: Mask

    @property
    def width(self) -> Floats:
        return np.asarray(self.halves[:, 0] + self.halves[:, 1])

    @property
    def prominence(self) -> Floats:
        return np.asarray(self.level - np.maximum(self.valley_level[:, 0], self.valley_level[:, 1]))


@dataclass(eq=False)
class Survey:
    """`traces` have their spikes bridged, and `raw` do not. The arrays have a value for each row."""

    raw: Traces
    traces: Traces
    settings: SettingsTable
    width: Floats
    blur: Floats  # The filter's s.d.
    noise: Noise
    tops: Tops

    @cached_property
    def snr(self) -> Floats:
        """Of each top."""
        return self.tops.height / self.noise.sd[self.tops.row]

    def smoothed_share(self, rows: Indices, at: Floats) -> Floats:
        return _smoothed_share(self.traces, rows, at, self.blur)


@dataclass(eq=False)
class _Grid:
    """Cells end to end. Row i owns `first[i]` to `last[i]`, and has spare cells around those for the filter."""

    row: Indices
    time: Floats
    level: Floats
    first: Indices
    last: Indices
    inside: Mask

    def around(self, cells: Indices, offsets: Indices) -> Floats:
        row = self.row[cells]
        return np.asarray(self.level[np.clip(cells[:, None] + offsets, self.first[row, None], self.last[row, None])])


def survey(raw: Traces, window: Floats, width: Floats, settings: SettingsTable, also: Floats | None = None) -> Survey:
    """The tops in and around each row's window, and out to any times in `also`, for peaks of about its width."""
    rows, middle = raw.rows, window.mean(axis=1)
    sampled = width >= _SPIKE_POINTS * raw.step(rows, middle)
    traces, sd = without_spikes(raw, baseline_noise(raw, rows, middle, width), sampled)
    # A trace that never moves has no noise and no top, and must not be divided by.
    sd = np.where(sd > 0, sd, np.finfo(np.float32).tiny)
    grid = _resample(traces, window, also, width, settings.smoothing)
    noise, share = _noise_at_tallest(traces, grid, window, width, sd)
    _smooth(grid, settings.smoothing * share * _CELLS_PER_WIDTH)
    blur = settings.smoothing * share * width
    top, valley = _turning_points(grid)
    least = _least_depth(grid, top, noise, _smoothed_share(traces, grid.row[top], grid.time[top], blur), settings)
    kept, valley = _merge_shallow(grid, top, valley, least)
    tops = _describe(grid, top[kept], valley, least[kept], width, blur)
    return Survey(raw, traces, settings, width, blur, noise, tops)


def _smoothed_share(traces: Traces, rows: Indices, at: Floats, blur: Floats) -> Floats:
    """The share of white noise that the filter leaves."""
    points = blur[rows] / traces.step(rows, at)
    return np.asarray((1 + 4 * np.pi * points**2) ** -0.25)


def _resample(traces: Traces, window: Floats, also: Floats | None, width: Floats, smoothing: Floats) -> _Grid:
    size = width / _CELLS_PER_WIDTH
    times = window + SIDES * _MARGIN_WIDTHS * width[:, None]
    if also is not None:
        times = np.column_stack([times, also - _ALSO_WIDTHS * width[:, None], also + _ALSO_WIDTHS * width[:, None]])
    start, end = (traces.inside(traces.rows, extreme.reduce(times, axis=1)) for extreme in (np.fmin, np.fmax))
    # Cells are counted from the start of the trace, so that moving a window does not move them.
    start = start - (start - traces.start) % size
    spare = (_FILTER_SDS * smoothing * _CELLS_PER_WIDTH).astype(np.intp) + 2
    count = ((end - start) / size + 0.3).astype(np.intp) + 1
    stop = (count + 2 * spare).cumsum()
    first, row = stop - spare - count, traces.rows.repeat(count + 2 * spare)
    place = np.arange(len(row)) - first[row]
    time = start[row] + place * size[row]
    level = np.diff(traces.integral(row, time - size[row] / 2), append=0) / size[row]
    return _Grid(row, time, level, first, first + count - 1, (place >= 0) & (place < count[row]))


def _noise_at_tallest(traces: Traces, grid: _Grid, window: Floats, width: Floats, sd: Floats) -> tuple[Noise, Floats]:
    """The noise law from the highest point of each window, and the share of the smoothing that it needs."""
    sought = grid.inside & (np.abs(grid.time - window.mean(axis=1)[grid.row]) <= (np.ptp(window, axis=1) / 2)[grid.row])
    sought[grid.first] |= ~np.logical_or.reduceat(sought, grid.first)
    level = np.where(sought, grid.level, -np.inf)
    highest = np.flatnonzero(sought & (level == np.maximum.reduceat(level, grid.first)[grid.row]))
    top = highest[grid.row[highest].searchsorted(traces.rows)]
    height = np.maximum(grid.level[top] - grid.around(top, _GROUND_CELLS).min(axis=1), sd)
    jitter = np.maximum(jitter_at_top(traces, traces.rows, grid.time[top], width, height), sd)
    return Noise(sd, (jitter**2 - sd**2) / height), _CLEAN_SHARES[_CLEAN_SNR.searchsorted(height / jitter)]


def _smooth(grid: _Grid, sd_cells: Floats) -> None:
    for sd in set(sd_cells.tolist()) - {0.0}:
        own = (sd_cells == sd)[grid.row]
        grid.level[own] = gaussian_filter1d(grid.level[own], sd, truncate=_FILTER_SDS)


def _turning_points(grid: _Grid) -> tuple[Indices, Indices]:
    """Top k lies between valleys k and k + 1. The gap between two rows is a valley of no level."""
    level = np.where(grid.inside, grid.level, -np.inf)
    rising = level[1:] > level[:-1]
    turns = np.flatnonzero(rising[1:] != rising[:-1]) + 1
    return turns[1::2], np.append(turns[::2], len(level) - 1)


def _least_depth(grid: _Grid, top: Indices, noise: Noise, smoothed: Floats, settings: SettingsTable) -> Floats:
    row = grid.row[top]
    height = grid.level[top] - grid.around(top, _GROUND_CELLS).min(axis=1)
    by_noise = np.maximum(_PART_SMOOTHED * smoothed * noise[row].at(height / 2), _PART_RAW * noise.sd[row])
    return np.asarray(np.maximum(by_noise * np.minimum(1, settings.min_snr[row] / 3), _PART_SHARE * height))


def _merge_shallow(grid: _Grid, top: Indices, valley: Indices, least: Floats) -> tuple[Indices, Indices]:
    """Drop each top, with its higher valley, that barely stands out from a higher top. Gives the tops that stay."""
    kept = np.arange(len(top))
    high, low = grid.level[top], np.where(grid.inside[valley], grid.level[valley], -np.inf)
    while True:
        later = low[1:] > low[:-1]
        outranked = np.where(later, np.append(high[1:], 0) > high, np.append(0, high[:-1]) >= high)
        dropped = outranked & (high - np.maximum(low[1:], low[:-1]) <= least[kept])
        if not dropped.any():
            return kept, valley
        stays = np.ones(len(valley), dtype=bool)
        stays[np.flatnonzero(dropped) + later[dropped]] = False
        kept, high, valley, low = kept[~dropped], high[~dropped], valley[stays], low[stays]


def _describe(grid: _Grid, top: Indices, valley: Indices, least: Floats, width: Floats, blur: Floats) -> Tops:
    row, level = grid.row[top], grid.level[top]
    size = (width / _CELLS_PER_WIDTH)[row]
    valleys = np.column_stack([valley[:-1], valley[1:]])
    between = grid.inside[valleys]
    ends = np.clip(valleys, grid.first[row, None], grid.last[row, None])
    away = np.minimum(_FLANK_CELLS, np.abs(ends - top[:, None])[:, :, None])
    flanks = grid.level[top[:, None, None] + SIDES[:, None] * away]
    lowest = flanks.min(axis=2)
    prominence = level - lowest.max(axis=1)
    feet = flanks[:, :, _FLANK_CELLS <= _FOOT_CELLS].min(axis=2)
    height = level - feet.mean(axis=1)
    # A peak far wider than was expected has its feet further out.
    height = np.where(height < prominence / 2, prominence, height)
    halves = _half_widths(flanks, away, level - height / 2) * size[:, None]
    offset = vertex(*grid.around(top, np.arange(-1, 2)).T) * size
    sharpened = np.sqrt(np.maximum(halves**2 - (WIDTH_PER_SD / 2 * blur[row, None]) ** 2, (halves / 2) ** 2))
    bottom = grid.time[ends] + vertex(*grid.around(ends.ravel(), np.arange(-1, 2)).T).reshape(-1, 2) * size[:, None]
    return Tops(
        row,
        grid.time[top] + offset,
        level,
        height,
        np.maximum(sharpened - SIDES * offset[:, None], size[:, None] / 2),
        np.where(between, bottom, SIDES * np.inf),
        lowest,
        (between | (level[:, None] - lowest > np.minimum(least, height / 2)[:, None])).all(axis=1) & (prominence > 0),
    )


def _half_widths(flanks: Floats, away: Indices, half: Floats) -> Floats:
    """Cells from the top to where each flank falls under a level; to its valley if it never does."""
    outer = np.maximum(first_true(flanks < half[:, None, None], len(_FLANK_CELLS) - 1), 1)
    above, below = pick(flanks, outer - 1), pick(flanks, outer)
    share = np.clip((above - half[:, None]) / np.where(above > below, above - below, np.inf), 0, 1)
    near = pick(away, outer - 1)
    return np.asarray(near + share * (pick(away, outer) - near))
