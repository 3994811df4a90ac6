"""Models a stretch of signal as the compound's own shape plus neighbours like it, added until only noise is left."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from integrate.model import Floats
from integrate.shapes import Shape

# A neighbour is at least this many widths away. Any nearer, it could not be told from the compound.
NEAREST_WIDTHS = 0.55
_MOST_ADDED = 3
_TRIED_PLACES = np.outer([-1, 1], np.arange(0.625, 4.1, 0.125)).ravel()
# The mean square of the residuals, in units of their noise, that is still noise.
_NOISE_LEVEL = 2.0
# A neighbour is kept if it lowers the sum of squares by this much.
_WORTH_ADDING = 16
# The residual is judged this many widths to either side of the compound.
_JUDGED_WIDTHS = 1.5
# How freely a neighbour differs: in time from where it was first put, in the log of its width, and in its tail.
_NEIGHBOUR_FREEDOM = (0.5, 0.2, 0.3)
_MOST_STRETCH, _TAILS = 0.7, (-0.3, 1.5)
# Beyond its bounds a number meets this resistance.
_WALL, _MOST_STEPS = 100, 25
# The compound itself differs from its shape by no more than this many times its trust.
_MOST_TRUSTS = 4


class Trust(NamedTuple):
    """How well the shape is known. Times are widths."""

    time: float
    stretch: float
    tail: float
    signal: float  # The share of the signal by which a true fit may still be off.


@dataclass(frozen=True)
class Fit:
    """`parts` has a row for each peak, the compound first: its height, time, log of the stretch, and tail."""

    shape: Shape
    parts: Floats
    lowered: float  # The share of the slack by which the ground is lower.
    error: float  # The standard error of the compound's height.
    residual: float

    @property
    def explains(self) -> bool:
        return self.residual < _NOISE_LEVEL

    def curves(self, place: Floats) -> Floats:
        """Each part at a height of 1."""
        plain, tail, _, _ = self.shape.at((place - self.parts[:, 1:2]) / np.exp(self.parts[:, 2:3]))
        return np.asarray(plain + self.parts[:, 3:] * tail)


class Stretch(NamedTuple):
    """What is fitted. `place` is time in widths from where the compound should be."""

    place: Floats
    net: Floats
    noise: Floats
    slack: Floats  # How far the true ground may lie under the one that was taken off.


def decompose(stretch: Stretch, shape: Shape, neighbours: Floats, trust: Trust) -> Fit:
    """`neighbours` are the places of the other tops."""
    place, net = stretch.place, stretch.net
    stretch = stretch._replace(noise=np.hypot(stretch.noise, trust.signal * np.maximum(net, 0)))
    parts = np.array([[max(np.interp(at, place, net), 0), at, 0, 0] for at in (0.0, *neighbours)])
    fit, squares = _refine(stretch, shape, parts, trust)
    for _ in range(_MOST_ADDED):
        if fit.residual < _NOISE_LEVEL / 2:
            break
        # The compound may have been pulled or stretched toward what was missing.
        rested = replace(fit, parts=np.vstack([fit.parts[0] * [1, 0, 0, 0], fit.parts[1:]]))
        more, fewer_squares = _refine(stretch, shape, _with_next_neighbour(place, net, stretch.noise, rested), trust)
        if squares - fewer_squares < _WORTH_ADDING:
            break
        fit, squares = more, fewer_squares
    return fit


def _with_next_neighbour(place: Floats, signal: Floats, sd: Floats, fit: Fit) -> Floats:
    """The parts and one more: the copy of the shape that explains most of what they cannot, at any heights."""
    known = np.linalg.pinv((curves := fit.curves(place) / sd).T, rcond=1e-6)
    tried = fit.shape.at(place - _TRIED_PLACES[:, None])[0] / sd
    new = tried - tried @ known.T @ curves
    size = (new**2).sum(axis=1) + 1e-6 * (tried**2).sum(axis=1) + 1e-12
    overlap = new @ (signal / sd)
    best = int((overlap / np.sqrt(size)).argmax())
    height = overlap[best] / size[best]
    parts = np.vstack([fit.parts, [height, _TRIED_PLACES[best], 0, 0]])
    parts[:-1, 0] = known @ (signal / sd - height * tried[best])
    return parts


def _refine(stretch: Stretch, shape: Shape, start: Floats, trust: Trust) -> tuple[Fit, float]:
    """Least squares, with each part held near its start and within its bounds. Also gives the sum of squares."""
    from scipy.optimize import leastsq  # Late, because most batches never fit, and it is slow to import.

    place, net, sd, slack = stretch
    count, scale = len(start), max(float(net.max()), float(sd.min()))
    low, high, freedom = _bounds(start, trust)
    centre = np.append(start * [0, 1, 0, 0], 0)
    pull, wall = 1 / np.append(freedom, 1), np.append(np.tile([scale / sd.min(), *[_WALL] * 3], count), _WALL)
    low, high = np.append(low, -1), np.append(high, 0)

    def residuals(flat: Floats) -> Floats:
        height, time, stretch, tail = flat[:-1].reshape(count, 4).T[:, :, None]
        plain, added, _, _ = shape.at((place - time) / np.exp(np.clip(stretch, -2, 2)))
        misfit = (scale * (height * (plain + tail * added)).sum(axis=0) + slack * flat[-1] - net) / sd
        return np.concatenate([misfit, (flat - centre) * pull, (flat - np.clip(flat, low, high)) * wall])

    def slopes(flat: Floats) -> Floats:
        height, time, stretch, tail = flat[:-1].reshape(count, 4).T[:, :, None]
        width = np.exp(np.clip(stretch, -2, 2))
        plain, added, plain_slope, added_slope = shape.at(within := (place - time) / width)
        slope = -height * (plain_slope + tail * added_slope)
        by_part = np.stack([plain + tail * added, slope / width, slope * within, height * added], axis=1)
        misfit = np.vstack([scale * by_part.reshape(4 * count, -1), slack]) / sd
        return np.hstack([misfit, np.diag(pull), np.diag(wall * ((flat < low) | (flat > high)))])

    first = np.clip(np.append(start / [scale, 1, 1, 1], 0), low, high)
    flat, *_ = leastsq(residuals, first, Dfun=slopes, full_output=True, col_deriv=True, ftol=1e-3, maxfev=_MOST_STEPS)
    misfit, jacobian = residuals(flat)[: len(place)], slopes(flat)
    variance = np.linalg.inv(jacobian @ jacobian.T + 1e-9 * np.eye(len(flat)))[0, 0]
    parts = np.clip(flat, low, high)[:-1].reshape(count, 4) * [scale, 1, 1, 1]
    residual = float(np.mean(misfit[np.abs(place) <= _JUDGED_WIDTHS] ** 2))
    return Fit(shape, parts, float(np.clip(-flat[-1], 0, 1)), scale * abs(variance) ** 0.5, residual), float(
        misfit @ misfit
    )


def _bounds(start: Floats, trust: Trust) -> tuple[Floats, Floats, Floats]:
    """For each part's four numbers: the least, the most, and how freely it moves. A neighbour keeps to its side."""
    own = np.minimum(_MOST_TRUSTS * np.array(trust[:3]), NEAREST_WIDTHS)
    low, high, freedom = [[0, *-own]], [[np.inf, *own]], [[np.inf, *trust[:3]]]
    for time in start[1:, 1]:
        low.append([0, NEAREST_WIDTHS if time > 0 else -np.inf, -_MOST_STRETCH, _TAILS[0]])
        high.append([np.inf, np.inf if time > 0 else -NEAREST_WIDTHS, _MOST_STRETCH, _TAILS[1]])
        freedom.append([np.inf, *_NEIGHBOUR_FREEDOM])
    return np.array(low), np.array(high), np.array(freedom)


def share_out(fit: Fit, place: Floats, net: Floats, noise: float) -> tuple[Floats, float]:
    """One ion's signal that is the compound's, point by point, and its height.

    The signal is shared out in the fit's proportions, so a shape that is a little off moves no area out of the sum.
    """
    from scipy.optimize import nnls

    curves, sd = fit.curves(place), np.hypot(noise, 0.02 * np.maximum(net, 0))
    heights = nnls((curves / sd).T, net / sd, maxiter=50 * len(curves))[0]
    own, whole = heights[0] * np.maximum(curves[0], 0), heights @ np.maximum(curves, 0)
    return own + (net - whole) * own / (whole + noise), float(heights[0])
