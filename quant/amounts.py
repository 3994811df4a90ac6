"""From each run's peaks to the content of its sample, with detection limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quant.batch import Batch, Mask, mean_or_nan
from quant.equations import Floats, content
from quant.fitting import Fits, amount_ratios
from quant.method import BLANK_TYPES, SIZES
from quant.units import derived_unit, unit_scale

_DETECTION_SNR, _QUANTITATION_SNR = 3, 10


@dataclass
class Amounts:
    """Over (run, compound). value = (ratio − blank) × factor; `terms` are the parts of that factor."""

    ratio: Floats
    blank: Floats
    terms: dict[str, Floats]
    unit: NDArray[Any]
    value: Floats
    lod: Floats
    loq: Floats
    edl: Floats
    quantifiable: Mask
    detected: Mask
    hidden: Mask


def quantify(batch: Batch, fits: Fits, identified: Mask) -> Amounts:
    ratio, slopes = amount_ratios(batch, fits)
    terms, unit = _terms(batch)
    parts = {name: terms[name] for name in ("size", "dry_fraction", "dilution", "acid_factor")}
    factor = content(np.ones_like(ratio), terms["reference_amount"], **parts) * terms["scale"]
    terms["slope"] = slopes
    blank = _blank(batch, np.where(identified, ratio, np.nan))
    value = (ratio - blank) * factor
    edl = _noise_response(batch) / slopes * factor
    lod, loq = _limits(batch, terms, factor, edl)
    hideable = np.where(batch.present, np.nan, batch.peaks.hidden_response)
    hideable = hideable / batch.of_reference(batch.response) / slopes * factor
    hidden = hideable > np.nan_to_num(lod)
    lod, loq = np.where(hidden, hideable, lod), np.where(hidden, np.maximum(hideable, loq), loq)
    referenced = np.isfinite(batch.of_reference(batch.response))
    quantifiable = batch.measured & referenced & np.isfinite(slopes * factor) & (np.isfinite(value) | ~batch.present)
    # A peak has met the noise's limit already. The value must meet a stated limit, also after a blank is taken off.
    stated = np.array([bool(spec.lod or spec.loq) for spec in batch.specs])
    enough = np.where(stated | (blank > 0), ~(value < lod), True) & (value > 0)
    detected = quantifiable & identified & enough
    return Amounts(
        ratio, blank, terms, unit, value, lod, loq, np.where(quantifiable, edl, np.nan), quantifiable, detected, hidden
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


def _reference_level(batch: Batch, c: int) -> float:
    """The concentration, in the standards, of a compound's reference; 1 without one."""
    if (reference := batch.reference[c]) is None:
        return 1.0
    return mean_or_nan(batch.peaks.nominal[batch.of_type("calibration", "addition"), reference])


def _terms(batch: Batch) -> tuple[dict[str, Floats], NDArray[Any]]:
    result, shape = batch.method.result, batch.present.shape
    kinds, sizes = sample_sizes(batch)
    volume, kind_of = batch.peaks.final_volume_ml, np.array(kinds)
    dry = (
        np.where(np.isnan(batch.peaks.dry_matter_pct), 100 - batch.peaks.moisture_pct, batch.peaks.dry_matter_pct) / 100
    )
    dry = np.where(np.isfinite(dry) & (kind_of == "mass_g") & (result.dry_matter != "unused"), dry, 1.0)
    reference_amount, size, scale = np.ones((3, *shape))
    unit = np.empty(shape, dtype=object)
    for c, (spec, reference) in enumerate(zip(batch.specs, batch.reference, strict=True)):
        level = _reference_level(batch, c)
        added = np.nan if reference is None else batch.specs[reference].added_ng or np.nan
        # An internal standard makes up for the aliquot by itself.
        extract = volume if reference is not None else volume * 100 / np.nan_to_num(batch.peaks.aliquot_pct, nan=100)
        whole = np.where(np.isnan(added), level * extract, added)
        sized = np.isfinite(sizes * whole)
        reference_amount[:, c] = np.where(sized, whole, np.where(np.isfinite(added / volume), added / volume, level))
        size[sized, c] = sizes[sized]
        unit[:, c] = own = spec.unit or result.calibration_unit
        for kind in SIZES:
            if (rows := sized & (kind_of == kind)).any():
                named = result.units.get(kind)
                unit[rows, c], scale[rows, c] = (named, unit_scale(kind, named)) if named else derived_unit(kind, own)
    return {
        "reference_amount": reference_amount,
        "size": size,
        "scale": scale,
        "dry_fraction": np.broadcast_to(dry[:, None], shape),
        "dilution": np.broadcast_to(np.nan_to_num(batch.peaks.dilution, nan=1)[:, None], shape),
        "acid_factor": np.broadcast_to(np.array([spec.acid_factor for spec in batch.specs], dtype=float), shape),
    }, unit


def _blank(batch: Batch, ratio: Floats) -> Floats:
    """The mean of the laboratory blanks, to take from each sample, even below the lowest standard."""
    blank = np.zeros_like(ratio)
    if batch.method.result.subtract_blank:
        blanks = batch.of_type("blank")[:, None] & batch.measured
        found = np.where(blanks, np.maximum(np.nan_to_num(ratio), 0), 0)
        blank[~batch.of_type(*BLANK_TYPES)] = found.sum(axis=0) / np.maximum(blanks.sum(axis=0), 1)
    return blank


def _noise_response(batch: Batch) -> Floats:
    """The response, over the reference's, of a peak at S/N 3 with the calibration's shape and ion ratio."""
    response = np.full(batch.present.shape, np.nan)
    standards = batch.of_type("calibration", "addition")
    for c in batch.targets:
        runs = np.flatnonzero(standards & batch.measured[:, c] & batch.present[:, c])
        if len(runs):
            best = runs[batch.peaks.height[runs, c, 0].argmax()]
            per_height = batch.response[best, c] / batch.over_ions("height", c)[best]
            response[:, c] = _DETECTION_SNR * batch.over_ions("noise", c) * per_height
    return response / batch.of_reference(batch.response)


def _limits(batch: Batch, terms: dict[str, Floats], factor: Floats, edl: Floats) -> tuple[Floats, Floats]:
    """The method's limits for each sample's size; the noise's where it states none, or asks for the larger."""
    result = batch.method.result
    lod, loq = edl.copy(), edl * _QUANTITATION_SNR / _DETECTION_SNR
    for c in batch.targets:
        spec, level = batch.specs[c], _reference_level(batch, c)
        if spec.lod and not spec.loq:
            loq[:, c] = np.nan
        # A method that gives only an LOQ lets it stand in for the LOD.
        for limits, stated in ((lod, spec.lod or spec.loq), (loq, spec.loq)):
            if not stated:
                continue
            if result.limit_sizes:
                scaled = _for_size(batch, stated, terms["size"][:, c]) * terms["dilution"][:, c]
            else:
                scaled = stated[0] / level * factor[:, c]
            limits[:, c] = np.fmax(scaled, limits[:, c]) if result.noise_limit else scaled
    return lod, loq


def _for_size(batch: Batch, stated: tuple[float, ...], sizes: Floats) -> Floats:
    """Scale from the tabulated sample size that is nearest."""
    result = batch.method.result
    tabulated = np.array(result.limit_sizes[: len(stated)])
    nearest = np.abs(np.log(sizes[:, None] / tabulated)).argmin(axis=1)
    scale = tabulated[nearest] / sizes
    return np.asarray(
        np.array(stated)[nearest] * (scale if result.lower_limits_for_larger_samples else np.maximum(scale, 1))
    )
