"""The range of a series: the stretch of levels over which a compound's curve holds."""

from typing import NamedTuple

import numpy as np

from quant.calibration import DEGREES, POWERS, Curve, read_curve
from quant.equations import relative_error
from quant.peak_table import Floats, Mask
from quant.rules import Rule, within

# Levels beyond the curve's own terms that must remain when some are left out for their error: else any curve passes.
_SPARE_LEVELS = 2
# A failed level inside the range counts against this many good ones: one good level beyond it goes with it, two stay.
_INNER_FAILURE = 1.5
# Weak levels that pass are given up only if a full series of stronger ones remains.
_LEVELS_ABOVE_NOISE = 5
_FALL = 0.8


class CurvePoints(NamedTuple):
    """One compound in the standards of one series. `sound` peaks are identified and not saturated."""

    x: Floats
    y: Floats
    sound: Mask
    weak: Mask  # Under the S/N of the LOQ.

    def between(self, bottom: float, top: float) -> Mask:
        """A zero stays in every range."""
        return np.asarray((self.x == 0) | ((self.x >= bottom) & (self.x <= top)))


def still_rising(points: CurvePoints) -> CurvePoints:
    """A level that reads far under a lower one lacks the compound, as when the top standards are another mixture."""
    lower = (points.x[:, None] > points.x) & (points.x > 0) & points.sound
    # Two lower levels must say so, because a single one may be contaminated.
    return points._replace(sound=points.sound & ((lower & (points.y[:, None] < points.y / 2)).sum(axis=1) < 2))


def out_of_the_noise(points: CurvePoints, least: int) -> CurvePoints:
    """Where a series reaches into the noise, a level that happens to pass there is no place to start a range."""
    positive = points.x > 0
    lowest = positive & (points.x == points.x[positive].min(initial=np.inf))
    firm = points.sound & ~points.weak
    if points.sound[lowest].all() or len(np.unique(points.x[firm & positive])) < max(least, _LEVELS_ABOVE_NOISE):
        return points
    return points._replace(sound=firm)


def trim_unsound(points: CurvePoints, least: int) -> Mask:
    """The points that remain without the end levels that have no sound peak; all, if too few would."""
    levels = np.unique(points.x[points.sound & (points.x > 0)])
    return points.between(levels[0], levels[-1]) if len(levels) >= max(least, 1) else np.ones_like(points.sound)


def _falls_inside(points: CurvePoints) -> bool:
    """Whether a level reads clearly under the one below it, away from the ends. No range mends swapped vials."""
    firm = points.sound & ~points.weak & (points.x > 0)
    means = np.array([points.y[firm & (points.x == level)].mean() for level in np.unique(points.x[firm])])[1:-1]
    return bool((means[1:] < _FALL * means[:-1]).any())


def best_range(points: CurvePoints, curve: Curve, accuracy: Rule | None, least: int) -> Mask | None:
    """The points of the stretch with the most good levels, of those whose ends are good on their own curve.

    Every stretch is tried. Dropping the worst end in turn goes wrong, because a bent top shows first at the bottom.
    """
    if _falls_inside(points):
        return None
    levels, level_of = np.unique(points.x, return_inverse=True)
    first, last = np.triu_indices(len(levels))
    inside = (levels > 0) & (levels >= levels[first, None]) & (levels <= levels[last, None])
    has_peak = np.bincount(level_of, np.isfinite(points.y)) > 0
    enough = (inside & has_peak).sum(axis=1) >= max(least, DEGREES[curve.model] + 1 + _SPARE_LEVELS)
    enough &= levels[first] > 0
    if not enough.any():
        return None
    first, last, inside = first[enough], last[enough], inside[enough]
    errors = _errors(points, inside[:, level_of], curve)
    bad = ~(points.sound & within(accuracy, errors))
    off = bad @ (level_of[:, None] == np.arange(len(levels)))
    failed = off & inside
    stretches = np.arange(len(first))
    # A level above the stretch that reads right on its curve has no fault: it is the levels below that do not fit.
    next_is_good = (last + 1 < len(levels)) & ~off[stretches, np.minimum(last + 1, len(levels) - 1)]
    possible = np.flatnonzero(~failed[stretches, first] & ~failed[stretches, last] & ~next_is_good)
    if not len(possible):
        return None
    score = (inside & ~failed).sum(axis=1) - _INNER_FAILURE * failed.sum(axis=1)
    scatter = np.nansum(np.where(inside[:, level_of], errors**2, 0), axis=1)
    best = possible[np.lexsort((scatter[possible], -score[possible]))[0]]
    return points.between(levels[first[best]], levels[last[best]])


def _errors(points: CurvePoints, inside: Mask, curve: Curve) -> Floats:
    """Over (stretch, point): the back-calculation in %, on a curve like `curve` that is fitted to the stretch."""
    x, y = points.x / points.x.max(), np.nan_to_num(points.y)
    divisor = np.where(x > 0, x, 1)
    if not DEGREES[curve.model]:
        weights = (inside & np.isfinite(points.y)) * divisor ** (
            2 - POWERS[curve.weight] if curve.model == "origin" else 0
        )
        return relative_error(points.y / (weights @ (y / divisor) / weights.sum(axis=1))[:, None], x)
    if curve.model == "log_log":
        design, logs = np.vander(np.log(divisor), 2, increasing=True), np.log(np.where(y > 0, y, 1))
        weighted = (inside & (y > 0))[:, None, :] * design.T
        terms = np.linalg.pinv(weighted @ design) @ (weighted @ logs)[:, :, None]
        return relative_error(np.exp((np.log(points.y) - terms[:, 0]) / terms[:, 1]), x)
    used = (inside | ((x == 0) & (curve.weight == "none"))) & np.isfinite(points.y)
    design = np.vander(x, DEGREES[curve.model] + 1, increasing=True)
    weighted = (used / divisor ** POWERS[curve.weight])[:, None, :] * design.T
    terms = np.linalg.solve(weighted @ design, (weighted @ y)[:, :, None])
    quadratic = terms[:, 2] if curve.model == "quadratic" else 0.0
    return relative_error(read_curve(points.y - terms[:, 0], terms[:, 1], quadratic), x)
