"""Calibration curves: response, or response ratio, against concentration, or concentration ratio."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from quant.equations import Floats, relative_error, relative_response, rsd_percent
from quant.method import Model, Weight

POWERS = {"none": 0, "1/x": 1, "1/x2": 2}
# The terms that each model fits, less one.
DEGREES = {"mean_rrf": 0, "one_point": 0, "origin": 0, "linear": 1, "log_log": 1, "quadratic": 2}
# One point proves no range, so we let it hold up to this multiple of its level.
_ONE_POINT_REACH = 2


@dataclass(frozen=True)
class Curve:
    """y = quadratic·x² + slope·x + intercept; or, log-log, y = slope·x^power. A mean RRF is the slope."""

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
    power: float = 1.0
    rse: float = np.nan  # The relative standard error of the back-calculated standards, in %.

    def amount(self, response: ArrayLike) -> Floats:
        """The x of each response, on the curve's rising branch; NaN where the curve never gets there."""
        amounts = read_curve(np.asarray(response, dtype=np.float64) - self.intercept, self.slope, self.quadratic)
        return amounts if self.power == 1 else np.asarray(np.maximum(amounts, 0) ** (1 / self.power))

    @property
    def low_slope(self) -> float:
        """The response for each amount near the detection limit."""
        slope = self.slope if self.slope > 0 else self.slope + self.quadratic * self.top
        return float(slope * self.bottom ** (self.power - 1))

    def scaled(self, factor: float) -> "Curve":
        """For a compound with this multiple of the response."""
        terms = {name: factor * getattr(self, name) for name in ("intercept", "slope", "quadratic")}
        return replace(self, **terms)


def read_curve(net: Floats, slope: float | Floats, quadratic: float | Floats) -> Floats:
    """The x at which slope·x + quadratic·x² first reaches `net`, in a form that also holds for a straight line."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(2 * net / (slope + np.sqrt(slope**2 + 4 * quadratic * net)))


def fit_curve(amounts: ArrayLike, responses: ArrayLike, *, model: Model = "linear", weight: Weight = "1/x") -> Curve:
    """Fit one compound. A zero level counts only in an unweighted curve. Raises ValueError when no curve fits."""
    x, y = np.asarray(amounts, dtype=np.float64), np.asarray(responses, dtype=np.float64)
    if model not in DEGREES:
        raise ValueError(f"{model} fits no curve")
    with_intercept = model in ("linear", "quadratic")
    levels = len(set((x if with_intercept else x[x > 0]).tolist()))
    if not with_intercept or weight != "none":
        x, y = x[x > 0], y[x > 0]
    if len(set(x.tolist())) <= DEGREES[model] or (model == "log_log" and not (y > 0).all()):
        raise ValueError("too few calibration levels have a peak")
    factors, weights, power = (
        relative_response(y[x > 0], x[x > 0]),
        np.where(x > 0, x, 1) ** -float(POWERS[weight]),
        1.0,
    )
    if with_intercept:
        (intercept, slope, quadratic), r = _least_squares(x, y, DEGREES[model], weights)
    elif model == "log_log":
        power, constant = np.polyfit(np.log(x), np.log(y), 1).tolist()
        intercept, slope, quadratic, weight = 0.0, float(np.exp(constant)), 0.0, "none"
        r = float(np.corrcoef(np.log(x), np.log(y))[0, 1]) if len(x) > 2 else np.nan
    else:
        # HJ 1334 eq. 2, 4; HJ 1270 eq. 3, 4; HJ 959 eq. 2. A mean RRF is the line through the origin with weights 1/x².
        weight = weight if model == "origin" else "none"
        slope = float(np.average(factors, weights=weights * x**2 if model == "origin" else None))
        intercept, quadratic = 0.0, 0.0
        r = _least_squares(x, y, 1, weights if model == "origin" else np.ones(len(x)))[1] if np.ptp(x) else np.nan
    if not (slope + quadratic * x.max() > 0 and power > 0):
        raise ValueError("the response does not rise with the level")
    top, bottom = float(x.max()) * (_ONE_POINT_REACH if model == "one_point" else 1), float(x[x > 0].min())
    curve = Curve(
        model, weight, intercept, slope, quadratic, rsd_percent(factors), r, len(x), levels, top, bottom, power
    )
    errors = relative_error(curve.amount(y[x > 0]), x[x > 0])
    spare = len(errors) - DEGREES[model] - 1
    return replace(curve, rse=float(np.sqrt(errors @ errors / spare))) if spare > 0 else curve


def _least_squares(x: Floats, y: Floats, degree: int, weights: Floats) -> tuple[list[float], float]:
    """Coefficients from the constant up, and the weighted r. A curve through as many points as terms has no r."""
    scale, root = x.max(), np.sqrt(weights)
    design = np.vander(x / scale, degree + 1, increasing=True)
    fitted = np.linalg.lstsq(design * root[:, None], y * root)[0]
    spread = weights @ (y - weights @ y / weights.sum()) ** 2
    explained = 1 - weights @ (y - design @ fitted) ** 2 / spread if spread and len(x) > degree + 1 else np.nan
    coefficients = (fitted / scale ** np.arange(degree + 1)).tolist()
    return [*coefficients, 0.0][:3], float(np.sqrt(np.maximum(explained, 0)))
