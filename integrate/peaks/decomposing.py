"""Models stretches of signal as a compound's own shape plus neighbours like it, added until only noise is left.

All of a run's stretches are fitted together. scipy's least squares takes one at a time, and is twenty times slower.
"""

from dataclasses import dataclass

import numpy as np

from integrate.model import Columns, Floats, Mask
from integrate.peaks.shapes import Shapes

# A neighbour is at least this many widths away. Any nearer, it could not be told from the compound.
NEAREST_WIDTHS = 0.55
# So many neighbours may be added, each at the best of these places, if it lowers the sum of squares by this much.
_MOST_ADDED, _WORTH_ADDING = 2, 16
_TRIED_PLACES = np.outer([-1, 1], np.arange(0.625, 4.1, 0.25)).ravel()
# The mean square of the residuals that is still noise, in units of it, within this many widths of the compound.
_NOISE_LEVEL, _JUDGED_WIDTHS = 2.0, 1.5
# How freely a neighbour differs: in time from where it was first put, in the log of its width, and in its tail.
_NEIGHBOUR_FREEDOM = (0.5, 0.2, 0.3)
_NEIGHBOUR_STRETCH, _NEIGHBOUR_TAIL = (-0.7, 0.7), (-0.3, 1.5)
# The compound itself differs from its shape by no more than this many times its freedom.
_MOST_FREEDOMS = 4
# Levenberg-Marquardt: a fit is done after so many steps, or when one gains less than this.
_MOST_STEPS, _LEAST_GAIN, _LEAST_GAIN_SHARE, _FIRST_DAMPING = 10, 0.5, 0.02, 0.001
HEIGHT, TIME, STRETCH, TAIL = range(4)


@dataclass(eq=False)
class Stretches(Columns):
    """What is fitted, over (row, point). `place` is time in widths from where the compound should be."""

    place: Floats
    net: Floats
    weight: Floats  # One over the noise; zero for a point that is not to count.
    slack: Floats  # How far the true ground may lie under the one that was taken off.
    shapes: Shapes
    freedom: Floats  # How far the compound's time, stretch and tail may be from its shape's.


@dataclass(eq=False)
class Fits(Columns):
    """`parts` is over (row, part, number), the compound first. A part that is not `used` has no height."""

    parts: Floats
    used: Mask
    lowered: Floats  # The share of the slack by which the ground is lower.
    error: Floats  # The standard error of the compound's area, as a height.
    residual: Floats
    squares: Floats

    @property
    def explains(self) -> Mask:
        return self.residual < _NOISE_LEVEL


def curves(shapes: Shapes, parts: Floats, place: Floats) -> Floats:
    """Each part for a height of 1, over (row, part, point)."""
    plain, added, _, _ = shapes.at((place[:, None] - parts[:, :, TIME, None]) / np.exp(parts[:, :, STRETCH, None]))
    return np.asarray(plain + parts[:, :, TAIL, None] * added)


def decompose(stretches: Stretches, neighbours: Floats) -> Fits:
    """`neighbours` are the places of each row's other tops, nearest first, and then NaN."""
    places = np.column_stack([np.zeros(len(stretches)), neighbours, np.full((len(stretches), _MOST_ADDED), np.nan)])
    used = np.isfinite(places)
    parts = np.zeros((*places.shape, 4))
    parts[:, :, TIME] = np.where(used, places, 1)
    nearest = np.abs(stretches.place[:, None] - parts[:, :, TIME, None]).argmin(axis=2)
    parts[:, :, HEIGHT] = used * np.maximum(np.take_along_axis(stretches.net, nearest, axis=1), 0)
    fits = _refine(stretches, parts, used)
    trying = np.arange(len(fits))
    for _ in range(_MOST_ADDED):
        if not len(trying := trying[fits.residual[trying] > _NOISE_LEVEL / 2]):
            break
        more = _refine(stretches[trying], *_with_next_neighbour(stretches[trying], fits[trying]))
        better = fits.squares[trying] - more.squares > _WORTH_ADDING
        fits[trying := trying[better]] = more[better]
    return fits


def _with_next_neighbour(stretches: Stretches, fits: Fits) -> tuple[Floats, Mask]:
    """The parts and one more: the copy of the shape that explains most of what they cannot, at any heights."""
    parts, used, rows, weight = fits.parts, fits.used, np.arange(len(fits)), stretches.weight[:, None]
    # The compound may have been pulled or stretched toward what was missing.
    parts[:, 0, TIME:] = 0
    known = curves(stretches.shapes, parts, stretches.place) * weight * used[:, :, None]
    tried = stretches.shapes.at(stretches.place[:, None] - _TRIED_PLACES[:, None])[0] * weight
    signal = (stretches.net + fits.lowered[:, None] * stretches.slack)[:, None] * weight
    both = np.concatenate([tried, signal], axis=1)
    heights = np.linalg.solve(_with_ridge(known @ known.mT, 1e-6), known @ both.mT).mT
    left = both - heights @ known
    size = (left[:, :-1] ** 2).sum(axis=2) + 1e-6 * (tried**2).sum(axis=2) + 1e-30
    overlap = (left[:, :-1] * left[:, -1:]).sum(axis=2)
    best = (overlap / np.sqrt(size)).argmax(axis=1)
    height, free = overlap[rows, best] / size[rows, best], used.sum(axis=1)
    parts[:, :, HEIGHT] = heights[:, -1] - height[:, None] * heights[rows, best]
    parts[rows, free, HEIGHT], parts[rows, free, TIME], used[rows, free] = height, _TRIED_PLACES[best], True
    return parts, used


def _with_ridge(normal: Floats, share: Floats | float) -> Floats:
    """Normal equations with their diagonal raised by a share of itself, and to 1 where nothing bears on a number."""
    diagonal, raised = np.arange(normal.shape[1]), normal.copy()
    own = normal[:, diagonal, diagonal]
    raised[:, diagonal, diagonal] = np.where(own > 0, own * (1 + share), 1)
    return raised


def _refine(stretches: Stretches, start: Floats, used: Mask) -> Fits:
    """Least squares, with each part held near its start and within its bounds. The last number lowers the ground."""
    count = used.sum(axis=1).max()
    low, high, centre, pull = _limits(stretches, start[:, :count], used[:, :count])
    numbers = np.clip(np.column_stack([start[:, :count].reshape(len(start), -1), np.zeros(len(start))]), low, high)
    misfit, slopes = _misfit(stretches, numbers)
    cost = (misfit**2).sum(axis=1) + (pull * (numbers - centre) ** 2).sum(axis=1)
    damping, going = np.full(len(start), _FIRST_DAMPING), np.arange(len(start))
    for _ in range(_MOST_STEPS):
        now = numbers[going]
        downhill = -(slopes[going] @ misfit[going, :, None])[:, :, 0] - pull[going] * (now - centre[going])
        free = ~(((now <= low[going]) & (downhill <= 0)) | ((now >= high[going]) & (downhill >= 0)))
        normal = _normal(slopes[going] * free[:, :, None], pull[going] * free)
        step = np.linalg.solve(_with_ridge(normal, damping[going, None]), (downhill * free)[:, :, None])[:, :, 0]
        moved = np.clip(now + step, low[going], high[going])
        new_misfit, new_slopes = _misfit(stretches[going], moved)
        gain = cost[going] - (new_misfit**2).sum(axis=1) - (pull[going] * (moved - centre[going]) ** 2).sum(axis=1)
        taken = going[better := gain > 0]
        numbers[taken], misfit[taken], slopes[taken] = moved[better], new_misfit[better], new_slopes[better]
        cost[taken] -= gain[better]
        damping[going] *= np.where(better, 0.1, 10)
        if not len(going := going[np.abs(gain) > _LEAST_GAIN + _LEAST_GAIN_SHARE * cost[going]]):
            break
    parts = start.copy()
    parts[:, :count] = numbers[:, :-1].reshape(len(start), count, 4)
    by_area = np.zeros(numbers.shape)
    by_area[:, HEIGHT], by_area[:, STRETCH] = 1, numbers[:, HEIGHT]
    normal = _with_ridge(_normal(slopes * (low < high)[:, :, None], pull), 1e-9)
    variance = (by_area * np.linalg.solve(normal, by_area[:, :, None])[:, :, 0]).sum(axis=1)
    judged = (np.abs(stretches.place) <= _JUDGED_WIDTHS) & (stretches.weight > 0)
    residual = (misfit**2 * judged).sum(axis=1) / np.maximum(judged.sum(axis=1), 1)
    return Fits(parts, used, numbers[:, -1], np.sqrt(np.abs(variance)), residual, (misfit**2).sum(axis=1))


def _normal(slopes: Floats, pull: Floats) -> Floats:
    normal, diagonal = slopes @ slopes.mT, np.arange(pull.shape[1])
    normal[:, diagonal, diagonal] += pull
    return np.asarray(normal)


def _misfit(stretches: Stretches, numbers: Floats) -> tuple[Floats, Floats]:
    """The weighted residuals, and their slopes by each number."""
    rows, points = stretches.place.shape
    height, time, stretch, tail = numbers[:, :-1].reshape(rows, -1, 4).transpose(2, 0, 1)[..., None]
    within = (stretches.place[:, None] - time) / (width := np.exp(stretch))
    plain, added, plain_slope, added_slope = stretches.shapes.at(within)
    curve, slope = plain + tail * added, -height * (plain_slope + tail * added_slope)
    misfit = (height * curve).sum(axis=1) - numbers[:, -1:] * stretches.slack - stretches.net
    by_part = np.stack([curve, slope / width, slope * within, height * added], axis=2).reshape(rows, -1, points)
    slopes = np.concatenate([by_part, -stretches.slack[:, None]], axis=1)
    return misfit * stretches.weight, slopes * stretches.weight[:, None]


def _limits(stretches: Stretches, start: Floats, used: Mask) -> tuple[Floats, Floats, Floats, Floats]:
    """For every number: its least and its most, and where and how hard it is pulled. A neighbour keeps to its side."""
    low, high, centre, freedom = np.zeros((4, *start.shape))
    later = start[:, :, TIME] > 0
    high[:, :, HEIGHT] = freedom[:, :, HEIGHT] = np.inf
    low[:, :, TIME], high[:, :, TIME] = (
        np.where(later, NEAREST_WIDTHS, -np.inf),
        np.where(later, np.inf, -NEAREST_WIDTHS),
    )
    low[:, :, STRETCH], high[:, :, STRETCH] = _NEIGHBOUR_STRETCH
    low[:, :, TAIL], high[:, :, TAIL] = _NEIGHBOUR_TAIL
    centre[:, 1:, TIME], freedom[:, 1:, TIME:] = start[:, 1:, TIME], _NEIGHBOUR_FREEDOM
    freedom[:, 0, TIME:] = stretches.freedom
    high[:, 0, TIME:] = np.minimum(_MOST_FREEDOMS * stretches.freedom, NEAREST_WIDTHS)
    low[:, 0, TIME:] = -high[:, 0, TIME:]
    low[~used] = high[~used] = centre[~used] = start[~used] * [0, 1, 0, 0]

    def with_ground(values: Floats, ground: float) -> Floats:
        return np.column_stack([values.reshape(len(start), -1), np.full(len(start), ground)])

    return with_ground(low, 0), with_ground(high, 1), with_ground(centre, 0), with_ground(freedom**-2.0, 1)
