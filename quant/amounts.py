"""From each run's peaks to the content of its sample."""

from dataclasses import dataclass

import numpy as np

from quant.batch import FIRM_SNR, Batch
from quant.equations import content
from quant.factors import Factors, find_factors
from quant.fitting import Fits, amount_ratios
from quant.intercepts import Intercepts, find_intercepts, matters
from quant.limits import Limits, find_limits
from quant.method import SAMPLE_TYPES
from quant.peak_table import Floats, Mask
from quant.rules import holds
from quant.subtraction import find_carry_over, subtract


@dataclass
class Amounts:
    """Over (run, compound). value = (ratio − blank) × factor; `factors` are its parts."""

    ratio: Floats
    blank: Floats
    blank_spread: Floats  # Between the highest and the lowest of the blanks whose mean is `blank`; NaN without one.
    carry_over: Mask
    factor: Floats
    factors: Factors
    slope: Floats
    per_response: Floats  # The result for a response of 1. A solvent is taken to hold the usual internal standard.
    value: Floats
    limits: Limits
    quantifiable: Mask
    detected: Mask
    share_of_top: Floats
    saturated: Mask  # Clipped, or above the range with its ion ratio squeezed.
    over_range: Mask  # Above the range, or saturated.
    below_range: Mask
    intercepts: Intercepts
    intercept_matters: Mask
    added_back: Floats  # The part of `ratio` that makes up for a positive intercept.


def quantify(batch: Batch, fits: Fits, identified: Mask, squeezed: Mask) -> Amounts:
    """`squeezed` peaks fail identification only as saturation would make them, which above the range it has."""
    ratio, slopes = amount_ratios(batch, fits)
    top, bottom = (fits.in_force(batch, key) for key in ("top", "bottom"))
    above, below = np.isfinite(ratio) & ~holds(ratio, None, top), np.isfinite(ratio) & ~holds(ratio, bottom, None)
    saturated = batch.peaks.clipped | (squeezed & above)
    identified = identified | (squeezed & above)

    factors = find_factors(batch)
    terms, whole_ng = factors.terms, factors.whole_ng
    parts = {name: terms[name] for name in ("size", "dry_fraction", "dilution", "acid_factor")}
    factor = content(np.ones_like(ratio), terms["reference_amount"], **parts) * terms["scale"]
    referenced = np.isfinite(batch.reference_response)
    readable = batch.measured & referenced & np.isfinite(slopes * factor)
    share_of_top, intercepts = ratio / top, find_intercepts(batch, fits)
    unlabelled = batch.of_type("solvent")[:, None] & ~referenced
    per_response = factor / slopes / np.where(unlabelled, batch.usual_reference, batch.reference_response)
    limits = find_limits(batch, fits, terms, factor, per_response, intercepts.of_no_peak)
    intercept_matters = readable & matters(intercepts, ratio, bottom, batch.present)
    # A clear peak that a positive intercept would wipe out is read without it, which is the most that it can be.
    clear = identified & (batch.snr >= FIRM_SNR) & batch.is_target
    wiped = clear & (intercepts.of_no_peak < 0) & (ratio * factor < limits.lod) & batch.of_type(*SAMPLE_TYPES)[:, None]
    added_back = np.where(intercepts.corrected | wiped, np.nan_to_num(fits.in_force(batch, "intercept") / slopes), 0)
    ratio = ratio + added_back
    carry_over = find_carry_over(batch, share_of_top)
    blank, spread = subtract(batch, np.where(identified, ratio, np.nan), readable, whole_ng, carry_over)
    value = (ratio - blank) * factor
    limits = limits.shown_by(np.where(clear & (blank == 0), value, np.nan))
    quantifiable = readable & (np.isfinite(value) | ~batch.present)
    detected = quantifiable & identified & ~(value < limits.lod) & (value > 0)
    return Amounts(
        ratio=ratio,
        blank=blank,
        blank_spread=spread,
        carry_over=carry_over,
        factor=factor,
        factors=factors,
        slope=slopes,
        per_response=per_response,
        value=value,
        limits=limits,
        quantifiable=quantifiable,
        detected=detected,
        share_of_top=share_of_top,
        saturated=saturated,
        over_range=above | saturated,
        below_range=below,
        intercepts=intercepts,
        # A peak in the noise is a non-detect on any curve.
        intercept_matters=intercept_matters
        & (detected | clear | ~batch.present)
        & ~(clear & ((ratio - np.minimum(intercepts.of_no_peak, 0) - added_back) * factor < limits.stated)),
        added_back=added_back,
    )
