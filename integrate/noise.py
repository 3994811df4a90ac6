"""Noise: the s.d. of the raw signal about a straight line, in the stretches of a trace that hold no peak."""

import math
from bisect import bisect
from functools import lru_cache

import numpy as np

from integrate.model import Floats
from integrate.smoothing import remove_spikes

_LOWER_QUARTILE_Z = -0.6745
_FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1]) / 70**0.5


@lru_cache(maxsize=256)
def _detrender(points: int) -> tuple[Floats, float]:
    """The matrix that takes a stretch to its residuals about a line, and noise's lower quartile of their variance."""
    design = np.vander(np.linspace(-1, 1, points), 2)
    spread = 2 / (9 * (points - 2))
    wilson_hilferty = (1 - spread + _LOWER_QUARTILE_Z * spread**0.5) ** 3
    return np.eye(points) - design @ np.linalg.pinv(design), wilson_hilferty


def estimate_noise(signal: Floats, width: float = 8) -> float:
    """Noise of a trace whose peaks are `width` points wide.

    Stretches are one peak wide, so slow noise that could pass for a peak counts, and drift does not. On a thresholded
    trace the noise is hidden under the threshold, and is taken as at least half the smallest recorded step.
    """
    if len(signal) < 5:
        return 0.0
    lowest = signal.item(signal.argmin())
    span = signal.item(signal.argmax()) - lowest
    if span == 0:
        return 0.0
    points = max(4, min(max(8, int(width)), len(signal) // 6, 64))
    count = len(signal) // points
    detrender, quartile = _detrender(points)
    residuals = signal[: count * points].reshape(count, points) @ detrender
    squares = sorted(np.vecdot(residuals, residuals).tolist())
    above = signal > lowest
    floor = (signal[above].min() - lowest) / 2 if np.count_nonzero(above) <= 0.8 * len(signal) else 0.0
    # The lower quartile is safe from peaks, and tells which stretches are quiet.
    quiet = bisect(squares, 3.5 * max(squares[count // 4] / quartile, floor**2 * (points - 2)))
    noise = max((sum(squares[:quiet]) / quiet / (points - 2)) ** 0.5, floor)
    if noise < 1e-7 * span:
        # Values that mostly repeat are rounded to a step; a trace made by formula has no noise at all.
        steps = np.abs(np.diff(signal))
        smallest = steps[steps > 0].min() / 2
        return float(max(smallest if smallest < 0.01 * span else 0, 1e-7 * span))
    return float(noise)


def without_spikes(signal: Floats, width: float) -> tuple[Floats, float, list[int]]:
    """The signal with its one-point spikes bridged, its noise, and where the spikes were.

    A few spikes are accidents. Many are single ions arriving on an empty baseline, and are then the noise itself.
    """
    noise = estimate_noise(signal, width)
    clean, spikes = remove_spikes(signal, noise)
    if len(spikes) >= max(5, len(signal) / 100):
        noise = math.hypot(
            noise, float(np.median(signal[spikes] - clean[spikes])) * math.sqrt(len(spikes) / len(signal))
        )
    return clean, noise, spikes


def noise_at_top(signal: Floats, top: int, width: float, height: float) -> float:
    """Point-to-point noise across a peak. Ion counts get noisier as they rise."""
    part = signal[max(0, top - int(width) - 2) : top + int(width) + 3]
    if len(part) < 5:
        return 0.0
    fourth = np.correlate(part, _FOURTH_DIFFERENCE)
    # A peak of few points has fourth differences by its shape alone.
    return max(0.0, min(math.sqrt(fourth.dot(fourth) / len(fourth)) - 12 * height / width**4, 0.25 * height))
