"""Filters. They serve detection only: areas and heights come from the raw signal."""

import math
from functools import lru_cache

import numpy as np
from scipy.ndimage import correlate1d

from integrate.model import Floats, scalars


@lru_cache(maxsize=512)
def _kernel(quarter_octaves: int) -> tuple[Floats, float]:
    sigma = 2 ** (quarter_octaves / 4)
    reach = int(3 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    weights /= weights.sum()
    return weights, float(np.sqrt(weights @ weights))


def smooth(signal: Floats, sigma: float) -> tuple[Floats, float]:
    """The signal under a Gaussian filter of `sigma` points, and the share of white noise that is left."""
    if sigma <= 0:
        return signal, 1.0
    weights, gain = _kernel(round(4 * math.log2(max(sigma, 0.7))))
    return correlate1d(signal, weights, output=np.empty(len(signal))), gain


def remove_spikes(signal: Floats, noise: float) -> tuple[Floats, list[int]]:
    """The signal with one-point spikes bridged, and where they were."""
    y, spikes = scalars(signal), []
    for at in (signal[2:-2] - np.maximum(signal[1:-3], signal[3:-1]) > 8 * noise).nonzero()[0].tolist():
        a, b, top, c, d = y[at : at + 5]
        if top - max(b, c) > 5 * (abs(a - b) + abs(b - c) + abs(c - d)):
            spikes.append(at + 2)
    if spikes:
        signal = signal.copy()
        signal[spikes] = [(y[at - 1] + y[at + 1]) / 2 for at in spikes]
    return signal, spikes
