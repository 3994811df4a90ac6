"""Each result's limits: the method's, raised to what the run's own signal can rule out."""

from dataclasses import dataclass

import numpy as np

from quant.batch import Batch, mean_or_nan
from quant.fitting import Fits
from quant.peak_table import Floats, Mask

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


def reference_level(batch: Batch, c: int) -> float:
    """The concentration, in the standards, of a compound's reference; 1 without one."""
    if (reference := batch.reference[c]) is None:
        return 1.0
    return mean_or_nan(batch.nominal[batch.of_type("calibration", "addition"), reference])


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
    for c in batch.targets if batch.method.result.stated_limits else ():
        spec = batch.specs[c]
        for limits, stated in ((lod, spec.lod or spec.loq), (loq, spec.loq)):
            if stated and batch.method.result.limit_sizes:
                limits[:, c] = _for_size(batch, stated, terms["size"][:, c]) * batch.dilution
            elif stated:
                limits[:, c] = stated[0] / reference_level(batch, c) * factor[:, c]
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
