"""Each result's limits: the method's, raised to what the run's own signal can rule out."""

from dataclasses import dataclass

import numpy as np

from configs.basis import split_basis
from quant.batch import Batch
from quant.fitting import Fits
from quant.method import SIZES
from quant.peak_table import Floats, Mask
from quant.units import unit_scale

DETECTION_SNR, _QUANTITATION_SNR = 3, 10


@dataclass
class Limits:
    """Over (run, compound), in the result's unit."""

    lod: Floats
    loq: Floats
    edl: Floats  # From the noise alone.
    stated: Floats  # The method's LOD for this sample; NaN if it has none.
    stated_loq: Floats
    lowest_standard: Floats  # Of the range.
    hidden: Mask  # Other signal could hide more than the limit, which is raised to that.

    @property
    def promised(self) -> Floats:
        """What a reader takes a bare ND to be under: the method's limit, or with none the lowest standard."""
        return np.where(np.isnan(self.stated), self.lowest_standard, self.stated)

    @property
    def raised(self) -> Mask:
        return self.hidden | (self.lod > self.promised)


def find_limits(batch: Batch, fits: Fits, terms: dict[str, Floats], factor: Floats, per_response: Floats) -> Limits:
    """`factor` turns an amount ratio into the result's unit, and `per_response` a response."""
    edl = _noise_response(batch) * per_response
    stated, stated_loq = _stated(batch, terms, factor)
    lod, loq = edl, edl * _QUANTITATION_SNR / DETECTION_SNR
    if batch.method.result.noise_limit:
        lod, loq = np.fmax(stated, lod), np.fmax(stated_loq, loq)
    else:
        lod, loq = np.where(np.isnan(stated), lod, stated), np.where(np.isnan(stated_loq), loq, stated_loq)
    loq[np.isfinite(stated) & np.isnan(stated_loq)] = np.nan
    lod = np.where(batch.present, lod, np.fmax(lod, _unseen_level(batch, fits) * factor))
    hideable = np.where(batch.present, np.nan, batch.peaks.hidden_response) * per_response
    hidden = hideable > np.nan_to_num(lod)
    lod = np.where(hidden, hideable, lod)
    return Limits(lod, np.maximum(loq, lod), edl, stated, stated_loq, fits.in_force(batch, "bottom") * factor, hidden)


def _noise_response(batch: Batch) -> Floats:
    """The response of a peak at S/N 3 with the calibration's shape and ion ratio."""
    response = np.full(batch.present.shape, np.nan)
    standards = batch.of_type("calibration", "addition")[:, None] & batch.measured & batch.present
    heights = np.where(standards, np.where(batch.peaks.clipped, 0, batch.peaks.height[:, :, 0]), -np.inf)
    for c in batch.targets:
        if standards[best := heights[:, c].argmax(), c]:
            per_height = batch.response[best, c] / batch.over_ions("height", c)[best]
            response[:, c] = DETECTION_SNR * batch.over_ions("noise", c) * per_height
    return response


def _unseen_level(batch: Batch, fits: Fits) -> Floats:
    """The highest level under the range whose standard showed no peak. A non-detect cannot be known to be less."""
    unseen = fits.dropped & ~batch.present & np.isfinite(batch.reference_response)
    unseen &= batch.nominal_ratio < fits.in_force(batch, "bottom")
    return batch.series.over_standards(np.fmax, np.where(unseen, batch.nominal_ratio, np.nan), np.nan)


def _stated(batch: Batch, terms: dict[str, Floats], factor: Floats) -> tuple[Floats, Floats]:
    """The method's LOD and LOQ for each sample's size. A method that gives only an LOQ lets it stand in for the LOD."""
    lod, loq = np.full((2, *factor.shape), np.nan)
    in_vial = batch.reference_level * batch.reference_labels
    for c in batch.targets if batch.method.result.stated_limits else ():
        spec = batch.specs[c]
        for limits, stated in ((lod, spec.lod or spec.loq), (loq, spec.loq)):
            if stated and batch.method.result.limit_sizes:
                limits[:, c] = (
                    _for_size(batch, stated, terms["size"][:, c]) * batch.dilution * _to_results_unit(batch, terms, c)
                )
            elif stated:
                limits[:, c] = stated[0] / in_vial[:, c] * factor[:, c]
    return lod, loq


def _to_results_unit(batch: Batch, terms: dict[str, Floats], c: int) -> Floats | float:
    """A stated limit follows the result to its unit, and to its basis by each sample's own dry matter or fat."""
    if not (stated_in := batch.specs[c].limit_unit):
        return 1.0
    unit, basis = split_basis(stated_in)
    fractions = {"dry": batch.dry_fraction, "fat": batch.fat_pct / 100}
    scale = next(filter(None, (unit_scale(size, unit) for size in SIZES)))
    return np.asarray(
        terms["scale"][:, c] / scale * np.nan_to_num(fractions.get(basis, 1.0), nan=1) / terms["dry_fraction"][:, c]
    )


def _for_size(batch: Batch, stated: tuple[float, ...], sizes: Floats) -> Floats:
    """Scale from the tabulated sample size that is nearest."""
    result = batch.method.result
    tabulated = np.array(result.limit_sizes[: len(stated)])
    nearest = np.abs(np.log(sizes[:, None] / tabulated)).argmin(axis=1)
    scale = tabulated[nearest] / sizes
    return np.asarray(
        np.array(stated)[nearest] * (scale if result.lower_limits_for_larger_samples else np.maximum(scale, 1))
    )
