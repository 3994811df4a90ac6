"""The peak width at half height, in points, learnt from the trace itself."""

from collections.abc import Sequence

import numpy as np

from integrate.model import Floats, scalars

_CLEAR_SNR = 15
# A Gaussian's width at a third of its height, over that at half.
_THIRD_TO_HALF = 1.26


def reach(signal: Sequence[float], top: int, level: float, limit: int) -> float:
    """Points from `top` toward `limit` until the signal falls below `level`."""
    step = 1 if limit > top else -1
    for at in range(top + step, limit + step, step):
        if signal[at] < level:
            inner = signal[at - step]
            return abs(at - top) - (level - signal[at]) / (max(inner, level) - signal[at]) or 0.5
    return abs(limit - top) or 0.5


def lasting_reach(signal: Sequence[float], top: int, level: float, limit: int) -> float:
    """As `reach`, but past the short drops of a jagged peak."""
    step, done = 1 if limit > top else -1, 0
    while True:
        points = done + reach(signal, top + step * done, level, limit)
        for done in range(int(points) + 2, min(int(1.3 * points) + 4, abs(limit - top))):
            if signal[top + step * done] >= level:
                break
        else:
            return points


def estimate_width(signal: Floats, noise: float, first: int, stop: int) -> float:
    """The width of the clearest peak that has its apex in signal[first:stop]."""
    y = scalars(signal)
    top = first + int(signal[first:stop].argmax())
    if first < top < stop - 1:
        before, after = signal[max(0, 2 * first - stop) : top], signal[top : 2 * stop - first]
        base = max(before.item(before.argmin()), after.item(after.argmin()))
        # The second highest point, and a low level, so that one jagged point cannot cut a wide peak short.
        height = max(y[top - 1], y[top + 1]) - base
        if height > _CLEAR_SNR * noise:
            left, right = (lasting_reach(y, top, base + height / 3, limit) for limit in (0, len(y) - 1))
            # A fused neighbour or a long tail widens one side only.
            return max(2.0, min(left + right, 3.5 * min(left, right)) / _THIRD_TO_HALF)
    return _matched_width(signal, first, stop)


def _matched_width(signal: Floats, first: int, stop: int) -> float:
    """The width of the box that stands out most from the boxes on either side, for its noise."""
    total = (signal - signal.item(first)).cumsum()
    best, found, size = 0.0, 4.0, 3
    while size <= max(3, min(len(signal) // 4, (stop - first) // 2)):
        low, high = max(first - size // 2 - 1, size), min(stop - size // 2 - 1, len(signal) - 2 * size)
        if low < high:
            sums = total[low : high + 2 * size] - total[low - size : high + size]
            excess = sums[size:-size] - np.maximum(sums[: -2 * size], sums[2 * size :])
            score = excess.item(excess.argmax()) / size**0.5
            if score > best * (1 + 1e-6):
                best, found = score, size / 1.3
        size = size * 7 // 4
    return max(found, 3.0)
