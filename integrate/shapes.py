"""A peak's shape, as a table of heights against time from the apex in widths."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

from integrate.model import WIDTH_PER_SD, Floats

# Where a shape is tabulated. A tail needs more room than a front.
PLACES = np.arange(-24, 49) / 8
_FINE = np.arange(-96, 193) / 32
# Densely sampled peaks are smoothed by this share of the width, which takes noise and leaves the shape.
_SMOOTHING = 0.04
# A shape that tails more is the same one under an exponential of this many widths.
_TAIL_WIDTHS = 0.5


def tabulate(time: Floats, net: Floats, apex: float, width: float, span: Floats) -> Floats:
    """The shape of a measured peak, from its signal over the baseline. Its height is 1."""
    points = width * (len(time) - 1) / (time[-1] - time[0])
    position = np.interp(apex + width * PLACES, time, np.arange(len(time)))
    table = map_coordinates(gaussian_filter1d(net, _SMOOTHING * points), [position], order=3, mode="nearest")
    # At a valley half the signal is the neighbour's. For Gaussians of one size, this is exactly the peak's share.
    for border in (span - apex) / width:
        steepness = 2 * border * WIDTH_PER_SD**2
        table = table / (1 + np.exp(np.clip(steepness * (PLACES - border), -50, 50)))
    table = np.maximum(table, 0)
    table[[0, -1]] = 0
    return np.asarray(table / table.max())


class Shape:
    """Copies of one shape, each moved, stretched, and with more or less added tail."""

    def __init__(self, table: Floats) -> None:
        plain = map_coordinates(table, [np.interp(_FINE, PLACES, np.arange(len(PLACES)))], order=3, mode="nearest")
        decay = np.exp(-(_FINE - _FINE[0]) / _TAIL_WIDTHS)
        tailing = np.convolve(plain, decay)[: len(_FINE)]
        tailing = np.interp(_FINE + _FINE[tailing.argmax()], _FINE, tailing / tailing.max(), right=0)
        self._tables = np.array(
            [plain, tailing - plain, np.gradient(plain, _FINE), np.gradient(tailing - plain, _FINE)]
        )
        self._tables[:, [0, -1]] = 0

    def at(self, place: Floats) -> Floats:
        """The plain shape, what a full tail adds to it, and the slopes of both."""
        position = np.clip((place - _FINE[0]) / (_FINE[1] - _FINE[0]), 0, len(_FINE) - 1.000001)
        index = position.astype(np.intp)
        below = self._tables[:, index]
        return np.asarray(below + (position - index) * (self._tables[:, index + 1] - below))
