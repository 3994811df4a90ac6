"""Each compound's calibration in a batch, and standard additions."""

from dataclasses import dataclass, field

import numpy as np

from quant.batch import Batch, Mask, mean_or_nan
from quant.calibration import Curve, fit_curve
from quant.checks.log import holds
from quant.equations import Floats


@dataclass
class Fits:
    """`curves` and `reasons` (why there is none) by compound; `additions` by (run, compound)."""

    used: Mask
    curves: dict[int, Curve] = field(default_factory=dict)
    reasons: dict[int, str] = field(default_factory=dict)
    additions: dict[tuple[int, int], Curve | None] = field(default_factory=dict)


def calibrate(batch: Batch) -> Fits:
    fits = Fits(np.zeros_like(batch.present))
    if batch.of_type("calibration").any():
        for c, spec in enumerate(batch.specs):
            if spec.role == "target" or spec.reference:
                _fit_compound(batch, c, fits)
    for run in batch.runs("sample", "duplicate", "spike", "reference"):
        if (added := batch.of_type("addition") & (batch.peaks.parent == batch.samples[run])).any():
            for c in batch.targets:
                if batch.measured[run, c]:
                    fits.additions[run, c] = _fit_addition(batch, run, c, added)
    return fits


def _fit_compound(batch: Batch, c: int, fits: Fits) -> None:
    name, x = batch.names[c], batch.nominal_ratio[:, c]
    choice = batch.method.calibration_of(name)
    # No peak in the zero standard is a response of zero; at any other level it is a missing point.
    y = np.where((x == 0) & ~batch.present[:, c], 0, batch.response_ratio[:, c])
    used = batch.calibrants[:, c] & np.isfinite(x) & np.isfinite(y)
    try:
        curve = fit_curve(x[used], y[used], model=choice.model, weight=choice.weight)
        if choice.fallback and not _acceptable(batch, name, curve):
            other = fit_curve(x[used], y[used], model=choice.fallback, weight=choice.weight)
            curve = other if _acceptable(batch, name, other) else curve
    except ValueError as error:
        looked = batch.peaks.acquired[batch.of_type("calibration"), c].any()
        stated = np.isfinite(x[batch.of_type("calibration")]).any()
        fits.reasons[c] = "not acquired" if not looked else str(error) if stated else "it has no calibration levels"
    else:
        fits.curves[c], fits.used[:, c] = curve, used & ((x > 0) | (curve.points == used.sum()))


def _acceptable(batch: Batch, name: str, curve: Curve) -> bool:
    key, value = ("calibration_rsd", curve.rsd) if curve.model == "mean_rrf" else ("calibration_r", curve.r)
    rule = batch.method.rule(key, name)
    return rule is None or not np.isfinite(value) or holds(value, rule.low, rule.high, strict=rule.strict)


def _fit_addition(batch: Batch, run: int, c: int, added: Mask) -> Curve | None:
    """The line through a sample and its additions (GB/T 43968 8.6.3)."""
    x, y = batch.nominal_ratio[:, c], batch.response_ratio[:, c]
    used = added & batch.measured[:, c] & np.isfinite(x) & np.isfinite(y)
    try:
        return fit_curve([0, *x[used]], [np.nan_to_num(y[run]), *y[used]], model="linear", weight="none")
    except ValueError:
        return None


def amount_ratios(batch: Batch, fits: Fits) -> tuple[Floats, Floats]:
    """Each peak's x, and the slope that it was read with."""
    amounts, slopes = np.full((2, *batch.present.shape), np.nan)
    for c in range(len(batch.names)):
        if curve := fits.curves.get(c):
            amounts[:, c] = curve.amount(batch.response_ratio[:, c])
            slopes[:, c] = curve.slope if curve.slope > 0 else curve.slope + curve.quadratic * curve.top
        elif lines := [line.slope for (_, compound), line in fits.additions.items() if compound == c and line]:
            # With no external curve, blanks are read with the additions' own slope.
            blanks = batch.of_type("blank")
            slopes[blanks, c] = mean_or_nan(np.array(lines))
            amounts[blanks, c] = batch.response_ratio[blanks, c] / slopes[blanks, c]
    for (run, c), line in fits.additions.items():
        slopes[run, c] = line.slope if line else np.nan
        amounts[run, c] = line.intercept / line.slope if line and batch.present[run, c] else np.nan
    return np.where(batch.measured, amounts, np.nan), slopes
