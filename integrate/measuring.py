"""Area and height of one ion between given borders, on raw data."""

from bisect import bisect_left, bisect_right
from functools import lru_cache

import numpy as np

from integrate.borders import apex_time
from integrate.detection import sampling_step
from integrate.model import Bounds, Floats, Peak, Span, scalars
from integrate.noise import without_spikes
from integrate.smoothing import smooth

# Agilent detectors stop at this count, even for a single point.
_DETECTOR_CEILING = 8_388_096
_WEAK_SNR = 10
# Area over height × width is 1.06 for a Gaussian. Far above that, much of the area rests on where the tail is cut.
_BROAD_RATIO = 1.4


def measure(time: Floats, signal: Floats, bounds: Bounds, *, noise: float | None = None) -> Peak:
    """Measure the ion that `bounds` were found on (give its `noise`), or another ion of the same compound."""
    t = scalars(time)
    start, end = max(bounds.start, t[0]), min(bounds.end, t[-1])
    apex, top = bounds.apex, _nearest(time, bounds.apex)
    points = bounds.width / sampling_step(t, top)
    if noise is None:
        noise = noise_near(time, signal, apex, bounds.width)
        apex = highest_time(time, signal, (max(start, apex - bounds.width), min(end, apex + bounds.width)), points)
        top = _nearest(time, apex)
    origin, level, slope = baseline(time, signal, bounds)
    low, high = level + slope * (start - origin), level + slope * (end - origin)
    area = _trapezoid(time, signal, start, end) - (low + high) / 2 * (end - start)
    for span in bounds.riders:
        area -= max(
            0.0, _trapezoid(time, signal, *span) - float(np.interp(span, time, signal).mean()) * (span[1] - span[0])
        )
    height = _summit(signal, top, points) - (level + slope * (apex - origin))
    doubts = bounds.doubts
    if height < _WEAK_SNR * noise:
        doubts = (*doubts, "weak")
    elif area > _BROAD_RATIO * height * bounds.width:
        doubts = (*doubts, "broad")
    if height > 20 * noise and _is_clipped(signal[max(0, top - int(points) - 1) : top + int(points) + 2], height):
        doubts = (*doubts, "clipped")
    return Peak(apex, start, end, area, height, noise, bounds.width, low, high, doubts)


def noise_near(time: Floats, signal: Floats, at: float, width: float) -> float:
    """The noise within 25 peak widths of a time."""
    index = _nearest(time, at)
    points = width / sampling_step(scalars(time), index)
    reach = int(max(150, 25 * points))
    return without_spikes(signal[max(0, index - reach) : index + reach], points)[1]


def baseline(time: Floats, signal: Floats, bounds: Bounds) -> tuple[float, float, float]:
    """The baseline as a time, its level there, and its slope."""
    origin, level = mean_over(time, signal, bounds.left)
    if bounds.right == bounds.left:
        return origin, level, 0.0
    far, far_level = mean_over(time, signal, bounds.right)
    return origin, level, (far_level - level) / (far - origin) if far > origin else 0.0


def mean_over(time: Floats, signal: Floats, span: Span) -> tuple[float, float]:
    """The middle of a stretch, and the mean signal in it."""
    t = scalars(time)
    first, stop = bisect_left(t, span[0]), bisect_right(t, span[1])
    if stop <= first:
        middle = (span[0] + span[1]) / 2
        return middle, float(np.interp(middle, time, signal))
    return (t[first] + t[stop - 1]) / 2, np.add.reduce(signal[first:stop]).item() / (stop - first)


def highest_time(time: Floats, signal: Floats, span: Span, points: float) -> float:
    """The apex within a stretch, for peaks of `points` width."""
    first = _nearest(time, span[0])
    last = max(first, _nearest(time, span[1]))
    low = max(0, first - int(points) - 2)
    smoothed, _ = smooth(signal[low : last + int(points) + 3], points / 5)
    top = first - low + int(smoothed[first - low : last - low + 1].argmax())
    return apex_time(scalars(time)[low : low + len(smoothed)], scalars(smoothed), top)


def _nearest(time: Floats, at: float) -> int:
    t = scalars(time)
    after = min(bisect_left(t, at), len(t) - 1)
    return after - 1 if after and at - t[after - 1] < t[after] - at else after


def _trapezoid(time: Floats, signal: Floats, start: float, end: float) -> float:
    if end <= start:
        return 0.0
    t = scalars(time)
    first, last = bisect_left(t, start), bisect_left(t, end)
    if last < len(t) and t[first] == start and t[last] == end:
        x, y = time[first : last + 1], signal[first : last + 1]
    else:
        x = np.concatenate(([start], time[first:last], [end]))
        y = np.interp(x, time, signal)
    return float((x[1:] - x[:-1]).dot(y[1:] + y[:-1])) / 2


@lru_cache(maxsize=256)
def _parabola(reach: int) -> Floats:
    return np.asarray(np.linalg.pinv(np.vander(np.arange(-reach, reach + 1) / reach, 3)), dtype=np.float64)


def _summit(signal: Floats, top: int, points: float) -> float:
    """The top of a parabola fitted to the middle half of the peak's width: the highest point would add noise."""
    reach = min(max(1, round(points / 4 - 1e-6)), top, len(signal) - 1 - top)
    if reach < 1:
        return signal.item(top)
    a, b, c = _parabola(reach).dot(signal[top - reach : top + reach + 1]).tolist()
    at = max(-0.5, min(0.5, -b / (2 * a))) if a < 0 else 0.0
    return float(a * at * at + b * at + c)


def _is_clipped(peak: Floats, height: float) -> bool:
    """A flat top with steep sides. A coarse converter also repeats values, but then the next ones are near."""
    at = int(peak.argmax())
    highest = peak.item(at)
    if highest == _DETECTOR_CEILING:
        return True
    if at + 2 >= len(peak) or peak.item(at + 1) != highest or peak.item(at + 2) != highest:
        return False
    count = int(np.count_nonzero(peak == highest))
    steps = np.diff(np.unique(peak))
    converter_step = float(steps.min()) if count < len(peak) / 2 and len(steps) > 6 else 0.0
    drop = highest - float(np.sort(peak)[-min(len(peak), 2 * count)])
    return drop > max(0.03 * height, 5 * converter_step)
