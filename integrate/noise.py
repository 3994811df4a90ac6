"""Noise: the s.d. of the raw signal about a straight line, in the stretches of a trace that hold no peak."""

from dataclasses import dataclass

import numpy as np

from integrate.model import Columns, Floats, Indices, Mask
from integrate.traces import Traces

# Noise is read from this many stretches of this many points, within this many widths or points of the peak.
_STRETCHES, _POINTS = 48, 8
_REACH_WIDTHS, _REACH_POINTS = 25, 150
# A stretch is one peak wide, so that slow noise which could pass for a peak counts, and drift does not.
_LONGEST_STRIDE = 8
# A stretch as a sum of polynomials of rising degree, none of which holds any of another.
_POLYNOMIALS = np.linalg.qr(np.vander(np.linspace(-1, 1, _POINTS), increasing=True))[0]
# For white noise, a quarter of the stretches have under this share of the variance, and next to none over this.
_LOWER_QUARTILE, _QUIET = 0.576, 3.5
# A crowded trace has no stretch without a flank, which bends it. The variance is at most this many times that of the
# quietest tenth about a parabola, unless even the point-to-point scatter is more.
_CROWDED = 20
# A trace is thresholded if this share of its points have its lowest value.
_THRESHOLDED_SHARE = 0.2
# A trace that was made by formula has no noise, and is given this share of its range.
_LEAST_SHARE = 1e-7
# A spike stands this many s.d. above both its neighbours, and this many times above the steps around it.
_SPIKE_NOISE, _SPIKE_STEPS = 8, 5
# Spikes are single ions, and so are the noise itself, from this many and this share of the points.
_MANY_SPIKES, _MANY_SPIKES_SHARE = 5, 0.01
_FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1]) / 70**0.5
_ACROSS_TOP = np.linspace(-0.8, 0.8, 12)
# A smooth peak of n points has fourth differences of this share of its height over n⁴, by its shape alone.
_SHAPE_DIFFERENCE = 12
_MOST_JITTER = 0.25


@dataclass(eq=False)
class Noise(Columns):
    """`sd` is the baseline's. Ion counts get noisier as they rise: each unit of height adds `shot` to the variance."""

    sd: Floats
    shot: Floats

    def at(self, height: Floats) -> Floats:
        return np.asarray(np.sqrt(self.sd**2 + self.shot * np.maximum(height, 0)))


def baseline_noise(traces: Traces, rows: Indices, at: Floats, width: Floats) -> Floats:
    """Near each time, for peaks of that width."""
    points, middle = width / traces.step(rows, at), traces.nearest(rows, at)
    reach = np.maximum(_REACH_WIDTHS * points, _REACH_POINTS).astype(np.intp)
    first, last = np.maximum(middle - reach, traces.first[rows]), np.minimum(middle + reach, traces.last[rows])
    stride = np.clip(np.minimum(points, (last - first) / 6) / _POINTS + 0.25, 1, _LONGEST_STRIDE).astype(np.intp)
    room = np.maximum(last - first - stride * (_POINTS - 1), 0)
    starts = first[:, None] + room[:, None] * np.arange(_STRETCHES) // (_STRETCHES - 1)
    taken = np.minimum(starts[:, :, None] + (stride[:, None] * np.arange(_POINTS))[:, None], last[:, None, None])
    stretches = traces.signal[taken]
    by_degree = ((stretches - stretches[:, :, :1]) @ _POLYNOMIALS) ** 2
    rough = by_degree[:, :, 5] + by_degree[:, :, 6] + by_degree[:, :, 7]
    off_parabola = by_degree[:, :, 3] + by_degree[:, :, 4] + rough
    variances = np.sort(by_degree[:, :, 2] + off_parabola) / (_POINTS - 2)
    most = _CROWDED * np.sort(off_parabola)[:, _STRETCHES // 10] / (_POINTS - 3)
    most = np.maximum(most, np.sort(rough)[:, _STRETCHES // 2] / 2)
    floor = _floor(traces)[rows]
    # The lower quartile is safe from peaks, and tells which stretches are quiet.
    usual = np.maximum(variances[:, _STRETCHES // 4] / _LOWER_QUARTILE, floor**2)
    quiet = variances <= _QUIET * usual[:, None]
    return np.asarray(np.maximum(np.sqrt(np.minimum((variances * quiet).sum(axis=1) / quiet.sum(axis=1), most)), floor))


def _floor(traces: Traces) -> Floats:
    """Noise that a threshold hides is taken as half the smallest recorded step."""
    lowest, highest = traces.lowest, traces.highest
    floor = _LEAST_SHARE * (highest - lowest)
    at_lowest = traces.signal == lowest.repeat(traces.count)
    thresholded = np.add.reduceat(at_lowest, traces.first, dtype=np.intp) >= _THRESHOLDED_SHARE * traces.count
    if thresholded.any():
        second = np.minimum.reduceat(np.where(at_lowest, np.inf, traces.signal), traces.first)
        floor = np.where(thresholded & (highest > lowest), np.maximum((second - lowest) / 2, floor), floor)
    return np.asarray(floor)


def without_spikes(traces: Traces, noise: Floats, may_have: Mask) -> tuple[Traces, Floats]:
    """The traces with their one-point spikes bridged, and their noise, which many spikes add to."""
    y = traces.signal
    excess = y[2:-2] - np.maximum(y[1:-3], y[3:-1])
    at = np.flatnonzero(excess > np.where(may_have, _SPIKE_NOISE * noise, np.inf).repeat(traces.count)[2:-2]) + 2
    row = traces.last.searchsorted(at)
    steps = np.abs(y[at - 2] - y[at - 1]) + np.abs(y[at - 1] - y[at + 1]) + np.abs(y[at + 1] - y[at + 2])
    spike = (excess[at - 2] > _SPIKE_STEPS * steps) & (at - 2 >= traces.first[row]) & (at + 2 <= traces.last[row])
    if not spike.any():
        return traces, noise
    at, row, bridged = at[spike], row[spike], y.copy()
    bridged[at] = (y[at - 1] + y[at + 1]) / 2
    count = np.bincount(row, minlength=len(noise))
    noise = noise.copy()
    for many in np.flatnonzero(count >= np.maximum(_MANY_SPIKES, _MANY_SPIKES_SHARE * traces.count)):
        size = np.median(excess[at[row == many] - 2])
        noise[many] = np.hypot(noise[many], size * np.sqrt(count[many] / traces.count[many]))
    return traces.with_signal(bridged, np.flatnonzero(count)), noise


def jitter_at_top(traces: Traces, rows: Indices, apex: Floats, width: Floats, height: Floats) -> Floats:
    """Point-to-point noise across each peak."""
    middles = traces.nearest(rows[:, None], apex[:, None] + width[:, None] * _ACROSS_TOP)
    middles = np.clip(middles, traces.first[rows, None] + 2, traces.last[rows, None] - 2)
    fourth = (traces.signal[middles[:, :, None] + np.arange(-2, 3)] * _FOURTH_DIFFERENCE).sum(axis=2)
    by_shape = _SHAPE_DIFFERENCE * height * (traces.step(rows, apex) / width) ** 4
    return np.asarray(np.clip(np.sqrt((fourth**2).mean(axis=1)) - by_shape, 0, _MOST_JITTER * height))


def estimate_noise(signal: Floats, width: float = 8) -> float:
    """The noise in the middle of one trace, whose peaks are `width` points wide."""
    traces = Traces([np.arange(len(signal), dtype=np.float64)], [signal])
    return baseline_noise(traces, traces.rows, traces.end / 2, np.array([width])).item()
