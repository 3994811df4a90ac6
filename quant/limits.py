"""Each result's limits: the method's, raised to what the run's own signal can rule out."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from configs.basis import split_basis
from quant.batch import Batch
from quant.fitting import Fits
from quant.method import SIZES
from quant.peak_table import Floats, Mask
from quant.units import unit_scale
from quant.validation import limits_from_line

DETECTION_SNR, _QUANTITATION_SNR = 3, 10
# However quiet the trace, no standard has shown that less than this share of the lowest one gives a peak.
_SHOWN_SHARE = 1 / 30
_LEAST_BLANKS, _LOW_LEVELS = 5, 5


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

    def shown_by(self, clear_values: Floats) -> "Limits":
        """A clear peak shows that its own amount can be detected. Only the method's limit holds against that."""
        lod = np.where(clear_values < self.lod, np.fmax(clear_values, self.stated), self.lod)
        return replace(self, lod=np.where(clear_values > 0, lod, self.lod))

    @property
    def raised(self) -> Mask:
        return self.hidden | (self.lod > self.promised)


def find_limits(
    batch: Batch, fits: Fits, terms: dict[str, Floats], factor: Floats, per_response: Floats, of_no_peak: Floats
) -> Limits:
    """`factor` turns an amount ratio into the result's unit, and `per_response` a response.

    `of_no_peak` is the amount ratio that a response of zero reads as. A limit lies that much higher, and never lower.
    """
    edl, unseen = _noise_response(batch) * per_response, np.maximum(of_no_peak, 0) * factor
    stated, stated_loq = _stated(batch, terms, factor)
    if batch.method.result.lod_from != "noise":
        measured = (_from_blanks if batch.method.result.lod_from == "blanks" else _from_curve)(batch, fits)
        stated, stated_loq = (
            np.where(np.isnan(own), usual, own * factor)
            for own, usual in zip(measured, (stated, stated_loq), strict=True)
        )
    lowest = fits.in_force(batch, "bottom") * factor
    shown = np.where(np.isnan(stated), _SHOWN_SHARE * lowest, np.nan)
    lod = np.fmax(edl + unseen, shown)
    loq = np.fmax(edl * _QUANTITATION_SNR / DETECTION_SNR + unseen, shown * _QUANTITATION_SNR / DETECTION_SNR)
    if batch.method.result.noise_limit:
        lod, loq = np.fmax(stated, lod), np.fmax(stated_loq, loq)
    else:
        lod, loq = np.where(np.isnan(stated), lod, stated), np.where(np.isnan(stated_loq), loq, stated_loq)
    loq[np.isfinite(stated) & np.isnan(stated_loq)] = np.nan
    lod = np.where(batch.present, lod, np.fmax(lod, _unseen_level(batch, fits) * factor))
    hideable = np.where(batch.present, np.nan, batch.peaks.hidden_response) * per_response + unseen
    hidden = hideable > np.nan_to_num(lod)
    lod = np.where(hidden, hideable, lod)
    return Limits(lod, np.maximum(loq, lod), edl, stated, stated_loq, lowest, hidden)


def _from_blanks(batch: Batch, fits: Fits) -> Floats:
    """The LOD and LOQ as amount ratios, over (limit, run, compound); NaN unless enough blanks have a peak to vary."""
    limits = np.full((2, *batch.present.shape), np.nan)
    ratios = batch.response_ratio / fits.in_force(batch, "slope")
    for c in batch.targets:
        values = np.nan_to_num(ratios[batch.own("blank") & batch.measured[:, c], c])
        if len(values) >= _LEAST_BLANKS and values.std() > 0:
            # A blank that is subtracted leaves only its scatter.
            mean = 0 if batch.method.result.subtract_blank else values.mean()
            limits[:, :, c] = mean + values.std(ddof=1) * np.array([[DETECTION_SNR], [_QUANTITATION_SNR]])
    return limits


def _from_curve(batch: Batch, fits: Fits) -> Floats:
    """Likewise, from the scatter of the lowest levels about their own line."""
    limits = np.full((2, *batch.present.shape), np.nan)
    for number, c in fits.curves:
        runs = fits.used[:, c] & np.isin(batch.series.member, batch.series.curves[number]) & batch.present[:, c]
        runs &= np.isin(batch.nominal_ratio[:, c], np.unique(batch.nominal_ratio[runs, c])[:_LOW_LEVELS])
        with suppress(ValueError):
            line = limits_from_line(batch.nominal_ratio[runs, c].tolist(), batch.response_ratio[runs, c].tolist())
            limits[:, batch.series.in_force == number, c] = [[line["lod_line"]], [line["loq_line"]]]
    return limits


def _noise_response(batch: Batch) -> Floats:
    """The response of a peak at S/N 3 with the calibration's shape and ion ratio."""
    response = np.full(batch.present.shape, np.nan)
    standards = batch.of_type("calibration", "addition")[:, None] & batch.measured & batch.present
    # A compound with no standards of its own takes its shape from its tallest peak.
    standards |= (
        batch.measured & batch.present & (batch.by_area_ratio | (np.arange(len(batch.names)) != batch.curve_donor))
    )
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
