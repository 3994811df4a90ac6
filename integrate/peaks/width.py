"""A first guess at the peak width, from the clearest peak of a trace about which nothing is known yet."""

from bisect import bisect
from typing import NamedTuple

import numpy as np

from integrate.model import Floats, Span
from integrate.noise import baseline_noise, without_spikes
from integrate.traces import Traces

# A peak this clear is measured; for a weaker one, boxes of several sizes are tried.
_CLEAR_SNR = 14
# The lowest point of a stretch lies about this many s.d. further under its ground for ten times the points.
_LOWEST_NOISE = 1.2
# A Gaussian's width at a third of its height, over that at half; and the box that suits it best, likewise.
_THIRD_TO_HALF, _BOX_TO_HALF = 1.26, 1.3
# A fused neighbour or a long tail widens one side only, so the width is at most this many of the shorter side.
_LOPSIDED = 3.5
# A drop under the level is a jag if the signal is back within this share of the distance from the top.
_JAG_REACH = 1.3
_LEAST_POINTS, _LEAST_BOX = 2, 3


class Guess(NamedTuple):
    width: float
    clear: bool


def guess_widths(raw: Traces, windows: Floats) -> list[Guess]:
    """For the tallest peak in each row's window."""
    middle = np.mean(windows, axis=1)
    noise = baseline_noise(raw, raw.rows, middle, raw.step(raw.rows, middle))
    traces, noise = without_spikes(raw, noise, np.ones(len(noise), dtype=bool))
    return [
        _guess(*traces.points(row, -np.inf, np.inf), noise[row], window) for row, window in enumerate(windows.tolist())
    ]


def _guess(time: Floats, signal: Floats, noise: float, window: Span) -> Guess:
    first, stop = bisect(time, window[0]), bisect(time, window[1])
    first, stop = max(0, min(first, len(time) - 2) - 2), min(stop + 2, len(time))
    top = first + int(signal[first:stop].argmax())
    clear = False
    if first < top < stop - 1:
        base = max(signal[max(0, 2 * first - stop) : top].min(), signal[top : 2 * stop - first].min())
        base += max(np.log10(stop - first) - 1, 0) * _LOWEST_NOISE * noise
        # The second highest point, and a low level, so that one jagged point cannot cut a wide peak short.
        height = max(signal[top - 1], signal[top + 1]) - base
        clear = height > _CLEAR_SNR * noise
    if clear:
        left, right = _reach(signal[top::-1], base + height / 3), _reach(signal[top:], base + height / 3)
        points = max(min(left + right, _LOPSIDED * min(left, right)) / _THIRD_TO_HALF, _LEAST_POINTS)
    else:
        top, points = _best_box(signal, first, stop)
    low, high = max(0, top - int(points)), min(len(time) - 1, top + int(points))
    return Guess(float(points * (time[high] - time[low]) / (high - low)), bool(clear))


def _reach(flank: Floats, level: float) -> float:
    """Points from the top until the signal falls under a level, past the short drops of a jagged peak."""
    under, done = flank < level, 0
    while under[done:].any():
        at = done + int(under[done:].argmax())
        ahead = under[at : int(_JAG_REACH * at) + 4]
        if ahead.all():
            return float(at - (level - flank[at]) / (flank[at - 1] - flank[at]))
        done = at + int(ahead.argmin())
    return len(flank) - 1


def _best_box(signal: Floats, first: int, stop: int) -> tuple[int, float]:
    """The middle and width of the box that stands out most from the boxes on either side, for its noise."""
    total = (signal - signal.item(first)).cumsum()
    best, middle, points, size = 0.0, (first + stop) // 2, float(_LEAST_BOX), _LEAST_BOX
    while size <= max(_LEAST_BOX, min(len(signal) // 4, (stop - first) // 2)):
        low, high = max(first - size // 2 - 1, size), min(stop - size // 2 - 1, len(signal) - 2 * size)
        if low < high:
            sums = total[low : high + 2 * size] - total[low - size : high + size]
            excess = sums[size:-size] - np.maximum(sums[: -2 * size], sums[2 * size :])
            at = int(excess.argmax())
            if excess.item(at) / size**0.5 > best * (1 + 1e-6):
                best, middle, points = excess.item(at) / size**0.5, low + at + size // 2, size / _BOX_TO_HALF
        size = size * 7 // 4
    return middle, max(points, _LEAST_BOX)
