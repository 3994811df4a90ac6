"""Statistics for validating a method (HJ 168, GB/T 27417, GB/T 43968 9.2). docs/validation.md has the formulas."""

import math
from collections.abc import Sequence

import numpy as np

from quant.calibration import fit_curve
from quant.equations import relative_error, rsd_percent, spike_recovery

Statistics = dict[str, float]
# Six replicates give a precision, as in HJ 1334 clause 10; a detection limit takes seven.
MIN_FOR_PRECISION, MIN_REPLICATES, MIN_BLANKS = 6, 7, 10


def _require(values: Sequence[object], least: int, what: str) -> None:
    if len(values) < least:
        raise ValueError(f"needs at least {least} {what}, and has {len(values)}")


def precision(values: Sequence[float]) -> Statistics:
    """GB/T 43968 eq. 4 and 5."""
    _require(values, MIN_FOR_PRECISION, "replicates")
    return {
        "n": len(values),
        "mean": float(np.mean(values)),
        "s": float(np.std(values, ddof=1)),
        "rsd_pct": rsd_percent(np.array(values)),
    }


def detection_limit(values: Sequence[float]) -> Statistics:
    """MDL = t(n − 1, 0.99) × s, from low-level replicates; the lower limit of determination is 4 × MDL."""
    from scipy.special import stdtrit

    _require(values, MIN_REPLICATES, "replicates")
    mdl = precision(values)["s"] * float(stdtrit(len(values) - 1, 0.99))
    return {"mdl": mdl, "lower_limit": 4 * mdl}


def trueness(values: Sequence[float], true: float) -> Statistics:
    mean = float(np.mean(values))
    return {"bias": mean - true, "relative_error_pct": relative_error(mean, true)}


def recovery(values: Sequence[float], *, added: float, unspiked: float = 0.0) -> Statistics:
    return {"recovery_pct": spike_recovery(float(np.mean(values)), unspiked, added)}


def limits_from_blanks(values: Sequence[float]) -> Statistics:
    """LOD = mean + 3 s of the blanks; LOQ = mean + 10 s. A negative mean counts as zero."""
    _require(values, MIN_BLANKS, "blanks")
    mean, s = max(float(np.mean(values)), 0.0), float(np.std(values, ddof=1))
    return {"lod_blank": mean + 3 * s, "loq_blank": mean + 10 * s}


def limits_from_line(amounts: Sequence[float], responses: Sequence[float]) -> Statistics:
    """LOD = 3 s(y/x) / slope; LOQ = 3 × LOD."""
    _require(amounts, 3, "points")
    line = fit_curve(amounts, responses, model="linear", weight="none")
    residuals = np.array(responses) - line.intercept - line.slope * np.array(amounts)
    lod = 3 * math.sqrt(residuals @ residuals / (len(amounts) - 2)) / line.slope
    return {"lod_line": lod, "loq_line": 3 * lod}


def limits_from_snr(amounts: Sequence[float], snrs: Sequence[float]) -> Statistics:
    """The amounts that would give S/N 3 and 10."""
    per_snr = float(np.mean(np.array(amounts) / np.array(snrs)))
    return {"lod_snr": 3 * per_snr, "loq_snr": 10 * per_snr}


def between_labs(labs: Sequence[Sequence[float]]) -> Statistics:
    """r = 2.8 Sr and R = 2.8 √(SL² + Sr²), where SL² is the variance of the lab means less Sr²/n, and not negative."""
    _require(labs, 2, "labs")
    for values in labs:
        _require(values, 2, "replicates from each lab")
    counts, means = np.array([len(values) for values in labs]), np.array([np.mean(values) for values in labs])
    within = float(np.average([np.var(values, ddof=1) for values in labs], weights=counts - 1))
    between = max(0.0, float(np.var(means, ddof=1) - within * np.mean(1 / counts)))
    return {
        "labs": len(labs),
        "grand_mean": float(means.mean()),
        "between_lab_rsd_pct": rsd_percent(means),
        "repeatability_r": 2.8 * math.sqrt(within),
        "reproducibility_R": 2.8 * math.sqrt(between + within),
    }


def uncertainty(values: Sequence[float], true: float, *, true_uncertainty: float = 0.0) -> Statistics:
    """U = 2 √(s² + bias² + s²/n + u²), for one uncorrected result; u is the standard uncertainty of the true value."""
    found = precision(values)
    expanded = 2 * math.sqrt(
        found["s"] ** 2 * (1 + 1 / len(values)) + (found["mean"] - true) ** 2 + true_uncertainty**2
    )
    return {"expanded_uncertainty": expanded, "expanded_uncertainty_pct": 100 * expanded / true}
