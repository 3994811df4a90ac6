"""Calibration curves: response, or response ratio, against concentration, or concentration ratio."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from quant.equations import Floats, relative_response, rsd_percent
from quant.method import Model, Weight

POWERS = {"none": 0, "1/x": 1, "1/x2": 2}
DEGREES = {"mean_rrf": 0, "linear": 1, "quadratic": 2}


@dataclass(frozen=True)
class Curve:
    """y = quadratic·x² + slope·x + intercept. For a mean RRF, the slope is that mean."""

    model: Model
    weight: Weight
    intercept: float
    slope: float
    quadratic: float
    rsd: float
    r: float
    points: int
    levels: int
    top: float
    bottom: float = np.nan

    def amount(self, response: ArrayLike) -> Floats:
        """The x of each response, on the curve's rising branch; NaN where the curve never gets there."""
        return read_curve(np.asarray(response, dtype=np.float64) - self.intercept, self.slope, self.quadratic)


def read_curve(net: Floats, slope: float | Floats, quadratic: float | Floats) -> Floats:
    """The x at which slope·x + quadratic·x² first reaches `net`, in a form that also holds for a straight line."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(2 * net / (slope + np.sqrt(slope**2 + 4 * quadratic * net)))


def fit_curve(amounts: ArrayLike, responses: ArrayLike, *, model: Model = "linear", weight: Weight = "1/x") -> Curve:
    """Fit one compound. A zero level counts only in an unweighted curve. Raises ValueError when no curve fits."""
    x, y = np.asarray(amounts, dtype=np.float64), np.asarray(responses, dtype=np.float64)
    levels = len(set((x[x > 0] if model == "mean_rrf" else x).tolist()))
    if model == "mean_rrf" or weight != "none":
        x, y = x[x > 0], y[x > 0]
    degree = DEGREES[model]
    if len(set(x.tolist())) <= degree:
        raise ValueError("too few calibration levels have a peak")
    factors = relative_response(y[x > 0], x[x > 0])
    if model == "mean_rrf":
        # HJ 1334 eq. 2, 4; HJ 1270 eq. 3, 4; HJ 959 eq. 2.
        coefficients, weight = [0.0, float(factors.mean()), 0.0], "none"
        r = _least_squares(x, y, 1, np.ones(len(x)))[1] if np.ptp(x) else np.nan
    else:
        coefficients, r = _least_squares(x, y, degree, x ** -float(POWERS[weight]))
    intercept, slope, quadratic = coefficients
    if not slope + quadratic * x.max() > 0:
        raise ValueError("the response does not rise with the level")
    top, bottom = float(x.max()), float(x[x > 0].min())
    return Curve(model, weight, intercept, slope, quadratic, rsd_percent(factors), r, len(x), levels, top, bottom)


def _least_squares(x: Floats, y: Floats, degree: int, weights: Floats) -> tuple[list[float], float]:
    """Coefficients from the constant up, and the weighted r. A curve through as many points as terms has no r."""
    scale, root = x.max(), np.sqrt(weights)
    design = np.vander(x / scale, degree + 1, increasing=True)
    fitted = np.linalg.lstsq(design * root[:, None], y * root)[0]
    spread = weights @ (y - weights @ y / weights.sum()) ** 2
    explained = 1 - weights @ (y - design @ fitted) ** 2 / spread if spread and len(x) > degree + 1 else np.nan
    coefficients = (fitted / scale ** np.arange(degree + 1)).tolist()
    return [*coefficients, 0.0][:3], float(np.sqrt(np.maximum(explained, 0)))
