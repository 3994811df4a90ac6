"""From each run's peaks to the content of its sample."""

from dataclasses import dataclass

import numpy as np

from quant.batch import Batch
from quant.equations import content
from quant.fitting import Fits, amount_ratios
from quant.limits import DETECTION_SNR, Limits, find_limits, reference_level
from quant.method import SIZES
from quant.peak_table import Floats, Mask, Texts
from quant.rules import holds
from quant.subtraction import CarryOver, find_carry_over, subtract
from quant.units import derived_unit, unit_scale


@dataclass
class Amounts:
    """Over (run, compound). value = (ratio − blank) × factor; `terms` are the parts of that factor."""

    ratio: Floats
    blank: Floats
    blank_spread: Floats  # Between the highest and the lowest of the blanks whose mean is `blank`; NaN without one.
    carry_over: CarryOver
    factor: Floats
    terms: dict[str, Floats]
    whole_ng: Floats
    per_response: Floats  # The result for a response of 1. A solvent is taken to hold the usual internal standard.
    unit: Texts
    value: Floats
    limits: Limits
    quantifiable: Mask
    detected: Mask
    share_of_top: Floats
    saturated: Mask  # Clipped, or above the range with its ion ratio squeezed.
    over_range: Mask  # Above the range, or saturated.
    below_range: Mask


def quantify(batch: Batch, fits: Fits, identified: Mask, squeezed: Mask) -> Amounts:
    """`squeezed` peaks fail identification only as saturation would make them, which above the range it has."""
    ratio, slopes = amount_ratios(batch, fits)
    top, bottom = (fits.in_force(batch, key) for key in ("top", "bottom"))
    above, below = np.isfinite(ratio) & ~holds(ratio, None, top), np.isfinite(ratio) & ~holds(ratio, bottom, None)
    saturated = batch.peaks.clipped | (squeezed & above)
    identified = identified | (squeezed & above)

    terms, unit, whole_ng = _terms(batch)
    parts = {name: terms[name] for name in ("size", "dry_fraction", "dilution", "acid_factor")}
    factor = content(np.ones_like(ratio), terms["reference_amount"], **parts) * terms["scale"]
    terms["slope"] = slopes
    referenced = np.isfinite(batch.reference_response)
    readable = batch.measured & referenced & np.isfinite(slopes * factor)
    carry_over = find_carry_over(batch, ratio / top)
    blank, spread = subtract(batch, np.where(identified, ratio, np.nan), readable, whole_ng, carry_over)
    value = (ratio - blank) * factor

    unlabelled = batch.of_type("solvent")[:, None] & ~referenced
    per_response = factor / slopes / np.where(unlabelled, batch.usual_reference, batch.reference_response)
    limits = find_limits(batch, fits, terms, factor, per_response)
    quantifiable = readable & (np.isfinite(value) | ~batch.present)
    # A peak has met the noise's limit already, unless a person drew it. A stated limit holds also after a blank.
    drawn_noise = ((batch.peaks.edit > 0) | batch.peaks.taught) & (batch.snr < DETECTION_SNR)
    judged = np.isfinite(limits.stated) | (blank > 0) | drawn_noise
    enough = ~(judged & (value < limits.lod)) & (value > 0)
    return Amounts(
        ratio=ratio,
        blank=blank,
        blank_spread=spread,
        carry_over=carry_over,
        factor=factor,
        terms=terms,
        whole_ng=whole_ng,
        per_response=per_response,
        unit=unit,
        value=value,
        limits=limits,
        quantifiable=quantifiable,
        detected=quantifiable & identified & enough,
        share_of_top=ratio / top,
        saturated=saturated,
        over_range=above | saturated,
        below_range=below,
    )


def sample_sizes(batch: Batch) -> tuple[list[str], Floats]:
    """Which sheet column gives each run's sample size, and that size."""
    result = batch.method.result
    kinds, sizes = [""] * len(batch.files), np.full(len(batch.files), np.nan)
    for kind in reversed(list(result.units) or SIZES):
        column = np.where(
            np.isnan(batch.peaks[kind]) & np.isnan(sizes), result.nominal.get(kind, np.nan), batch.peaks[kind]
        )
        for run in np.flatnonzero(np.isfinite(column)):
            kinds[run], sizes[run] = kind, column[run]
    return kinds, sizes


def _terms(batch: Batch) -> tuple[dict[str, Floats], Texts, Floats]:
    """The factors from an amount ratio to a result, its unit, and the ng in the whole extract for a ratio of 1."""
    result, shape = batch.method.result, batch.present.shape
    kinds, sizes = sample_sizes(batch)
    volume, kind_of = batch.peaks.final_volume_ml, np.array(kinds)
    dry = (
        np.where(np.isnan(batch.peaks.dry_matter_pct), 100 - batch.peaks.moisture_pct, batch.peaks.dry_matter_pct) / 100
    )
    dry = np.where(np.isfinite(dry) & (kind_of == "mass_g") & (result.dry_matter != "unused"), dry, 1.0)
    reference_amount, size, scale, whole_ng = np.ones((4, *shape))
    unit = np.empty(shape, dtype=object)
    for c, (spec, reference) in enumerate(zip(batch.specs, batch.reference, strict=True)):
        level = reference_level(batch, c)
        added = np.nan if reference is None else batch.specs[reference].added_ng or np.nan
        # An internal standard makes up for the aliquot by itself.
        extract = volume if reference is not None else volume * 100 / np.nan_to_num(batch.peaks.aliquot_pct, nan=100)
        whole_ng[:, c] = whole = np.where(np.isnan(added), level * extract, added)
        sized = np.isfinite(sizes * whole)
        reference_amount[:, c] = np.where(sized, whole, np.where(np.isfinite(added / volume), added / volume, level))
        size[sized, c] = sizes[sized]
        unit[:, c] = own = spec.unit or result.calibration_unit
        for kind in SIZES:
            if (rows := sized & (kind_of == kind)).any():
                named = result.units.get(kind)
                unit[rows, c], scale[rows, c] = (named, unit_scale(kind, named)) if named else derived_unit(kind, own)
    return (
        {
            "reference_amount": reference_amount,
            "size": size,
            "scale": scale,
            "dry_fraction": np.broadcast_to(dry[:, None], shape),
            "dilution": np.broadcast_to(batch.dilution[:, None], shape),
            "acid_factor": np.broadcast_to(np.array([spec.acid_factor for spec in batch.specs], dtype=float), shape),
        },
        unit,
        whole_ng,
    )
