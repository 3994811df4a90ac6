"""What a curve's intercept means for the peaks that are read from it."""

from typing import NamedTuple

import numpy as np

from quant.batch import FIRM_SNR, Batch
from quant.fitting import Fits
from quant.method import BLANK_TYPES, EXTRACT_TYPES
from quant.peak_table import Floats, Mask

# An intercept matters to a result from this share of it. A peak accounts for an intercept from this share of that.
_MATTERS, _ACCOUNTS_FOR = 0.25, 0.5


class Intercepts(NamedTuple):
    """Over (run, compound), as amount ratios."""

    of_no_peak: Floats  # What a response of zero reads as. It is negative where the intercept is positive.
    corrected: Mask  # The lab has said that its standards hold the compound, and its extracts are read accordingly.
    in_standards: Mask  # The standards seem to hold the compound before it is added, and the blanks do not.


def find_intercepts(batch: Batch, fits: Fits) -> Intercepts:
    zero = np.zeros(batch.present.shape)
    for (number, c), curve in fits.curves.items():
        zero[batch.series.in_force == number, c] = -curve.intercept / curve.slope if curve.slope > 0 else 0
    for at in fits.additions:
        zero[at] = 0
    asked = np.array([batch.method.calibration_of(name).endogenous for name in batch.names])
    corrected = asked & (zero < 0) & batch.of_type(*EXTRACT_TYPES, "pool", "solvent")[:, None]
    intercept, clear = fits.in_force(batch, "intercept"), batch.present & (batch.snr >= FIRM_SNR)
    accounts = clear & (batch.response_ratio > _ACCOUNTS_FOR * intercept)
    is_zero = batch.calibrants & (batch.nominal_ratio == 0)
    has_zero, zero_holds = (
        batch.series.over_standards(np.logical_or, where, False) for where in (is_zero, is_zero & accounts)
    )
    # With no zero standard, only an intercept as large as the lowest level is more than the scatter of a fit.
    holds = np.where(has_zero, zero_holds & (zero < 0), -zero > fits.in_force(batch, "bottom"))
    in_blanks = (accounts & batch.of_type(*BLANK_TYPES)[:, None] & batch.measured).any(axis=0)
    return Intercepts(np.where(corrected, 0, zero), corrected, holds & ~in_blanks & ~corrected & batch.is_target)


def matters(intercepts: Intercepts, ratio: Floats, bottom: Floats, present: Mask) -> Mask:
    """Within the range the standards prove the curve, intercept and all, unless they hold more than was added."""
    zero = intercepts.of_no_peak
    to_peak = present & (np.abs(zero) > _MATTERS * np.abs(ratio)) & ((ratio < bottom) | intercepts.in_standards)
    # The curve says that this much gives no peak at all.
    return np.asarray(to_peak | (~present & (zero > _ACCOUNTS_FOR * bottom)))
