"""Noise: the s.d. of the raw signal about a straight line, in the stretches of a trace that hold no peak."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from integrate import constants as const
from integrate.model import SIDES, ArrayTable, Floats, Indices
from integrate.traces import Traces

_STRETCHES, _POINTS = 48, 8
# A stretch as a sum of polynomials of rising degree, none of which holds any of another.
_POLYNOMIALS = np.linalg.qr(np.vander(np.linspace(-1, 1, _POINTS), increasing=True))[0]
# The lower quartile of χ² with six degrees of freedom, over its mean.
_LOWER_QUARTILE = 0.576
_FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1]) / 70**0.5
# A Gaussian of n points' width has fourth differences of this share of its height over n⁴, by its shape alone.
_SHAPE_DIFFERENCE = 12
# A trace that was made by formula has no noise, and is given this share of its range, and less of its level.
_ROUNDING = 1e-7


@dataclass(eq=False)
class Noise(ArrayTable):
    """`sd` is the baseline's. Ion counts get noisier as they rise: each unit of height adds `shot` to the variance."""

    sd: Floats
    shot: Floats

    def at(self, height: Floats) -> Floats:
        return np.asarray(np.sqrt(self.sd**2 + self.shot * np.maximum(height, 0)))


class Despiked(NamedTuple):
    """`traces` are the `raw` ones with their spikes and lost scans bridged. `sd` is each row's noise."""

    raw: Traces
    traces: Traces
    sd: Floats

    def take(self, rows: Indices) -> "Despiked":
        return Despiked(self.raw.take(rows), self.traces.take(rows), self.sd[rows])


def baseline_noise(traces: Traces, at: Floats, width: Floats) -> Floats:
    """Of each row near a time, for peaks of that width. It is never zero."""
    stretches = _stretches(traces, at, width)
    by_degree = ((stretches - stretches[:, :, :1]) @ _POLYNOMIALS) ** 2
    rough = by_degree[:, :, 5] + by_degree[:, :, 6] + by_degree[:, :, 7]
    off_parabola = by_degree[:, :, 3] + by_degree[:, :, 4] + rough
    variances = np.sort(by_degree[:, :, 2] + off_parabola) / (_POINTS - 2)
    floor = np.maximum(_one_ion(traces, stretches) / 2, _ROUNDING * (traces.highest - traces.lowest))
    floor = np.maximum(floor, _ROUNDING**1.5 * np.abs(traces.highest))
    # The lower quartile is safe from peaks, and tells which stretches are quiet.
    usual = np.maximum(variances[:, _STRETCHES // 4] / _LOWER_QUARTILE, floor**2)
    quiet = variances <= const.QUIET_VARIANCE_RATIO * usual[:, None]
    variance = (variances * quiet).sum(axis=1) / quiet.sum(axis=1)
    # A crowded trace has no stretch without a flank, which bends it.
    most = const.CROWDED_VARIANCE_RATIO * np.sort(off_parabola)[:, _STRETCHES // 10] / (_POINTS - 3)
    most = np.maximum(most, np.sort(rough)[:, _STRETCHES // 2] / 2)
    return np.asarray(np.maximum(np.sqrt(np.minimum(variance, most)), np.maximum(floor, np.finfo(np.float32).tiny)))


def _stretches(traces: Traces, at: Floats, width: Floats) -> Floats:
    """(row, stretch, point). Each is a peak wide, so slow noise that could pass for a peak counts, and drift not."""
    rows = traces.rows
    points, middle = width / traces.step(rows, at), traces.nearest(rows, at)
    reach = np.maximum(const.NOISE_REACH_WIDTHS * points, _STRETCHES * _POINTS / 2).astype(np.intp)
    first, last = np.maximum(middle - reach, traces.first), np.minimum(middle + reach, traces.last)
    stride = np.clip(np.minimum(points, (last - first) / 6) / _POINTS + 0.25, 1, _POINTS).astype(np.intp)
    room = np.maximum(last - first - stride * (_POINTS - 1), 0)
    starts = first[:, None] + room[:, None] * np.arange(_STRETCHES) // (_STRETCHES - 1)
    taken = np.minimum(starts[:, :, None] + (stride[:, None] * np.arange(_POINTS))[:, None], last[:, None, None])
    return np.asarray(traces.signal[taken])


def _one_ion(traces: Traces, stretches: Floats) -> Floats:
    """On a zero background: the usual first step up from it, which is one ion or the detector's threshold."""
    size, empty = np.zeros(len(traces)), stretches == traces.lowest[:, None, None]
    rows = np.flatnonzero(empty.reshape(len(traces), -1).mean(axis=1) >= const.ZERO_BACKGROUND_SHARE)
    if len(rows):
        steps = np.where(empty[rows], np.inf, stretches[rows]).min(axis=2) - traces.lowest[rows, None]
        steps = np.sort(np.where(empty[rows].any(axis=2), steps, np.inf))
        median = steps[np.arange(len(rows)), (np.isfinite(steps).sum(axis=1) - 1) // 2]
        # A stretch of nothing but zeros shows no ion. Its noise is then that of the least signal on the trace.
        for i in np.flatnonzero(np.isinf(median)).tolist():
            whole = traces.points(rows[i], -np.inf, np.inf)[1] - traces.lowest[rows[i]]
            median[i] = whole[whole > 0].min(initial=whole.max())
        size[rows] = median
    return size


def despiked(raw: Traces, at: Floats, width: Floats) -> Despiked:
    """Spikes are bridged where a peak has enough points for one to be an accident. Many of them add to the noise."""
    sd, y, last = baseline_noise(raw, at, width), raw.signal, raw.last_of_trace
    points = width / raw.step(raw.rows, at)
    least, longest = np.full(len(last), np.inf), np.zeros(len(last))
    np.minimum.at(least, raw.number, const.SPIKE_SD * sd)
    np.maximum.at(longest, raw.number, points / const.SPIKE_LEAST_POINTS)
    least = np.where(longest >= 1, least, np.inf).repeat(raw.points_of_trace)
    spikes = [_spikes(y, last, least, longest, length) for length in (1, 2)]
    up, lost = np.concatenate(spikes), _lost_scans(y, last, least)
    if not len(odd := np.union1d(up, lost)):
        return Despiked(raw, raw, sd)
    bridged, beside = y.copy(), np.setdiff1d(np.add.outer(odd, SIDES), odd)
    bridged[odd] = np.interp(odd, beside, y[beside])
    trace, added = last.searchsorted(up), np.zeros(len(last))
    count = np.bincount(trace, minlength=len(last))
    for many in np.flatnonzero(count >= const.MANY_SPIKES):
        size = np.median((y[up] - bridged[up])[trace == many])
        added[many] = size * np.sqrt(count[many] / raw.points_of_trace[many])
    return Despiked(raw, raw.with_signal(bridged, np.unique(last.searchsorted(odd))), np.hypot(sd, added[raw.number]))


def _spikes(y: Floats, last: Indices, least: Floats, longest: Floats, length: int) -> Indices:
    """The points of spikes of one length: far above the points beside them, which go on smoothly."""
    end = len(y) - 3 - length
    before, after = y[2:end], y[3 + length : end + length + 1]
    excess = np.minimum(y[3 : end + 1], y[2 + length : end + length]) - np.maximum(before, after)
    at = np.flatnonzero(excess > least[3 : end + 1]) + 3
    trace = last.searchsorted(at - 3)
    at = at[(trace == last.searchsorted(at + length + 2)) & (longest[trace] >= length)]
    # On a thresholded trace, two points may be all that shows of a weak peak.
    at = at[(length == 1) | (y[at - 1] != 0)]
    across = (y[at + length] - y[at - 1]) / (length + 1)
    bends = sum(np.abs(y[at + step + 1] - y[at + step] - across) for step in (-3, -2, length, length + 1))
    firsts: Indices = at[excess[at - 3] > const.SPIKE_BEND_RATIO * bends]
    return (firsts[:, None] + np.arange(length)).ravel()


def _lost_scans(y: Floats, last: Indices, least: Floats) -> Indices:
    """The points that read zero between walls which no valley between two peaks could have."""
    edges = np.flatnonzero(np.diff(y == 0, prepend=False, append=False)).reshape(-1, 2)
    before, after = (edges[(edges[:, 0] > 0) & (edges[:, 1] < len(y))] - [1, 0]).T
    walled = np.minimum(y[before], y[after]) > const.LOST_SCAN_SPIKES * least[before]
    walled &= (last.searchsorted(before) == last.searchsorted(after)) & (after - before <= const.MOST_LOST_POINTS + 1)
    gaps = zip(before[walled].tolist(), after[walled].tolist(), strict=True)
    return np.array([point for first, stop in gaps for point in range(first + 1, stop)], dtype=np.intp)


def counting_noise(traces: Traces, apex: Floats, width: Floats, height: Floats, sd: Floats) -> Noise:
    """Each row's noise at any height, from the point-to-point scatter across one of its peaks."""
    rows = traces.rows
    middles = traces.nearest(rows[:, None], apex[:, None] + width[:, None] * np.linspace(-0.8, 0.8, 12))
    middles = np.clip(middles, traces.first[:, None] + 2, traces.last[:, None] - 2)
    fourth = (traces.signal[middles[:, :, None] + np.arange(-2, 3)] * _FOURTH_DIFFERENCE).sum(axis=2)
    by_shape = _SHAPE_DIFFERENCE * height * (traces.step(rows, apex) / width) ** 4
    scatter = np.clip(np.sqrt((fourth**2).mean(axis=1)) - by_shape, 0, const.MOST_APEX_SCATTER_SHARE * height)
    return Noise(sd, (np.maximum(scatter, sd) ** 2 - sd**2) / height)


def estimate_noise(signal: Floats, width: float = 8) -> float:
    """The noise in the middle of one trace, whose peaks are `width` points wide."""
    traces = Traces.of([np.arange(len(signal), dtype=np.float64)], [signal])
    return baseline_noise(traces, traces.end / 2, np.array([width])).item()
