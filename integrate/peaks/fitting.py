"""Models stretches of signal as a compound's own shape, plus neighbours and a straight background.

Each is a sum of fixed curves with heights that cannot be negative, so the fit is linear and needs no first guess. The
compound's curves are its shape, slightly moved and stretched. The neighbours' are copies of it at other places.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from integrate import constants as const
from integrate.model import ArrayTable, Floats, Mask
from integrate.peaks.shapes import PLACES

# The signal is fitted at these places, in widths from where the compound should be.
FITTED = np.arange(-15, 15) / 5
CENTRE = int(np.abs(FITTED).argmin())
# The compound's own curves, as shares of its freedom: moved, and stretched.
_MOVES, _STRETCHES = np.array([0, -1, -0.5, 0.5, 1, 0, 0]), np.array([0, 0, 0, 0, 0, -1, 1])
# Each neighbour's place, its width, and the tail that it adds, in widths. Only an earlier one's tail reaches under.
_PLAIN = (0.65, 0.85, 1.05, 1.25, 1.45, 1.65, 1.85, 2.1, 2.35, 2.6, 2.9, 3.3, 3.8)
_NEIGHBOURS = np.array(
    [(side * place, 1, 0) for place in _PLAIN for side in (-1, 1)]
    + [(side * place, 0.75, 0) for place in (0.85, 1.15, 1.5, 1.85, 2.25, 2.7) for side in (-1, 1)]
    + [(side * place, 1.4, 0) for place in (0.85, 1.2, 1.6, 2.1, 2.7) for side in (-1, 1)]
    + [(-place, 1, tail) for place in (0.85, 1.25, 1.75, 2.5, 3.5) for tail in (0.3, 0.55, 0.85, 1.3)]
)
_UNLIKE = (_NEIGHBOURS[:, 1:] != [1, 0]).any(axis=1)
# A straight background is the sum of two ramps.
_BACKGROUND = np.linspace([0, 1], [1, 0], len(FITTED)).T
OWN, OTHERS, BACKGROUND = slice(len(_MOVES)), slice(len(_MOVES), -len(_BACKGROUND)), slice(-len(_BACKGROUND), None)


@dataclass(eq=False)
class Stretches(ArrayTable):
    """What is fitted."""

    curves: Floats  # (row, curve, place)
    areas: Floats  # (row, curve) of the compound's own, in widths.
    signal: Floats  # (row, place), as is the next.
    weight: Floats  # One over its error.

    def part(self, heights: Floats, curves: slice) -> Floats:
        """The sum (row, place) of some of the curves."""
        return np.asarray((heights[:, None, curves] @ self.curves[:, curves])[:, 0])

    def area(self, heights: Floats) -> Floats:
        return np.asarray((heights[:, OWN] * self.areas).sum(axis=1))

    def misfit(self, heights: Floats) -> Floats:
        """The mean square of the residuals near the compound, in units of their errors."""
        residuals = (self.part(heights, slice(None)) - self.signal) * self.weight
        return np.asarray((residuals[:, np.abs(FITTED) <= const.FIT_JUDGED_WIDTHS] ** 2).mean(axis=1))


@cache
def _to_neighbours() -> Floats:
    """The matrix that takes a shape to all its neighbours' curves, end to end."""
    from scipy.interpolate import CubicSpline

    spline, curves = CubicSpline(PLACES, np.eye(len(PLACES)), extrapolate=False), []
    for place, width, tail in _NEIGHBOURS:
        delay = (np.arange(60) + 0.5) / 10 if tail else np.zeros(1)
        # A tail moves the apex later, by about this.
        copies = np.nan_to_num(spline((FITTED[:, None] - place + 0.45 * tail**0.55 - tail * delay) / width))
        curves.append(np.average(copies, axis=1, weights=np.exp(-delay)))
    return np.concatenate(curves).T


def stretches_of(shapes: Floats, shift: Floats, stretch: Floats, signal: Floats, weight: Floats) -> Stretches:
    """`shift` and `stretch` are how far each row's shape may be moved, in widths, and widened, as a logarithm."""
    from scipy.integrate import trapezoid
    from scipy.ndimage import map_coordinates

    count, widths = len(shapes), np.exp(np.outer(stretch, _STRETCHES))
    places = (FITTED - np.outer(shift, _MOVES)[:, :, None]) / widths[:, :, None]
    position = np.clip((places - PLACES[0]) / (PLACES[1] - PLACES[0]), 0, len(PLACES) - 1)
    position += len(PLACES) * np.arange(count)[:, None, None]
    own = map_coordinates(shapes.ravel(), position[None], order=3, mode="nearest")
    others = (shapes @ _to_neighbours()).reshape(count, len(_NEIGHBOURS), -1)
    curves = np.concatenate([own, others, np.broadcast_to(_BACKGROUND, (count, *_BACKGROUND.shape))], axis=1)
    return Stretches(curves, widths * trapezoid(shapes, PLACES)[:, None], signal, weight)


def fit(stretches: Stretches, *, close: bool, least: bool = False) -> Floats:
    """The heights (row, curve). With `close`, a neighbour may stand so near that it could be the compound, broadened.

    Curves side by side can mimic each other, so several fits may be nearly as good. Neighbours of the compound's
    own shape are preferred. In the `least`, the compound gets no more than the signal demands.
    """
    costs = np.zeros((*stretches.curves.shape[:2], 1))
    signal = np.maximum(stretches.signal, 1 / stretches.weight)
    if least:
        costs[:, OWN, 0] = const.FIT_THRIFT_SD / signal[:, CENTRE, None]
    else:
        costs[:, OTHERS, 0] = const.UNLIKE_NEIGHBOUR_SD * _UNLIKE / signal.max(axis=1, keepdims=True)
    allowed = np.ones(stretches.curves.shape[:2], dtype=bool)
    allowed[:, OTHERS] = close | (np.abs(_NEIGHBOURS[:, 0]) > _PLAIN[0])
    return _solve(stretches, allowed, costs)


def fit_another_ion(stretches: Stretches, first: Floats) -> Floats:
    """The compound keeps the one shape that the `first` heights give it, and each neighbour has its own height."""
    curves, allowed = stretches.curves.copy(), first > 0
    curves[:, 0], allowed[:, OWN], allowed[:, 0] = stretches.part(first, OWN), False, True
    joined = Stretches(curves, stretches.areas, stretches.signal, stretches.weight)
    heights = _solve(joined, allowed, np.zeros((*first.shape, 0)))
    heights[:, OWN] = heights[:, :1] * first[:, OWN]
    return heights


def _solve(stretches: Stretches, allowed: Mask, costs: Floats) -> Floats:
    from scipy.optimize import nnls

    design = np.concatenate([stretches.curves * stretches.weight[:, None], costs], axis=2)
    size = np.sqrt((design**2).sum(axis=2)) + 1e-9 * stretches.weight.min(axis=1, keepdims=True)
    design /= size[:, :, None]
    target = np.column_stack([stretches.signal * stretches.weight, 0 * costs[:, 0]])
    heights = np.zeros(allowed.shape)
    for row, own in enumerate(allowed):
        heights[row, own] = nnls(design[row, own].T, target[row], maxiter=50 * len(own))[0]
    return np.asarray(heights / size)
