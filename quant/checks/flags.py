"""The flags that come from no check: doubts, edits, and where a result lies on its curve."""

import numpy as np

from configs.flags import doubts_about
from quant.amounts import Amounts
from quant.batch import FIRM_SNR, Batch
from quant.fitting import Fits
from quant.method import SAMPLE_TYPES
from quant.peak_table import Mask, doubt_bits
from quant.results import Results

# Why the signal cannot rule out a peak where none was taken. Each comes with a `hidden_response`.
HIDING_DOUBTS = doubts_about("absence")


def queried_peaks(batch: Batch, amounts: Amounts, unused: Mask) -> Mask:
    """The peaks with a doubt that is worth a look: they are not `unused`, and nothing else reported says as much."""
    limits = amounts.limits
    # What is hidden is harmless under the limit, and a missing reference has failed already.
    harmless = np.where(limits.hidden | np.isnan(limits.lod) & batch.is_target, 0, doubt_bits(*HIDING_DOUBTS))
    # The LOQ says whether a target is weak, wherever it follows the noise.
    known = (amounts.value < limits.loq) | (np.isfinite(limits.loq) & batch.method.result.noise_limit)
    harmless |= np.where(batch.is_target & known, doubt_bits("weak"), 0)
    # However it is drawn, a peak whose largest area is under the detection limit is a non-detect.
    most = amounts.value * batch.peaks.area_high[:, :, 0] / batch.peaks.area[:, :, 0]
    harmless |= np.where(batch.is_target & (most < limits.lod), doubt_bits(*doubts_about("area")), 0)
    return np.asarray(
        (batch.peaks.doubts & ~harmless > 0)
        & ~unused
        & ~batch.peaks.reused[:, None]
        & (batch.peaks.home | ~batch.is_target)
    )


def flag_results(
    batch: Batch, fits: Fits, amounts: Amounts, results: Results, *, unconfirmed: Mask, queried: Mask
) -> None:
    peaks, hidden = batch.peaks, amounts.limits.hidden
    # Hiding and saturation have flags of their own.
    told = doubt_bits(*HIDING_DOUBTS) | np.where(peaks.clipped, doubt_bits("clipped"), 0)
    assumed = [reference is not None and batch.specs[reference].added_assumed for reference in batch.reference]
    below = amounts.detected & amounts.below_range
    flags = {
        "doubtful": batch.with_reference(queried & (peaks.doubts & ~told > 0) | _unlike_its_curve(batch)),
        **{name: hidden & (peaks.doubts & doubt_bits(name) > 0) for name in HIDING_DOUBTS},
        "unconfirmed": amounts.detected & unconfirmed,
        "below_range": below,
        "extrapolated": below & ~(amounts.value < amounts.limits.loq) & _failed_below(batch, fits),
        "assumed_amount": amounts.quantifiable & np.array(assumed),
        "order": _series_depends_on_order(batch)[:, None] & amounts.quantifiable,
        "confirmed": peaks.confirmed,
        "fitted": batch.with_reference(peaks.fitted),
        "taught": batch.with_reference(peaks.taught),
        **_edits(batch, fits),
    }
    for flag, where in flags.items():
        results.flag_peaks(flag, where)


def _unlike_its_curve(batch: Batch) -> Mask:
    """Peaks that follow a lesson which most of their standards do not fit, and so may be another compound's."""
    unlike = batch.peaks.doubts & doubt_bits("unlike_lesson") > 0
    votes = batch.series.over_standards(np.add, batch.peaks.taught * 1.0 - unlike, 0.0)
    return np.asarray(batch.peaks.taught & (votes < 0))


def _failed_below(batch: Batch, fits: Fits) -> Mask:
    """Whether standards well above the noise were left out under the range, so the curve is known to fail there."""
    low = fits.dropped & (batch.snr >= FIRM_SNR) & (batch.nominal_ratio < fits.in_force(batch, "bottom"))
    return batch.series.over_standards(np.logical_or, low, False)


def _series_depends_on_order(batch: Batch) -> Mask:
    """The runs that the sheet's order would read from other standards than the stamps' order does."""
    differs = np.zeros_like(batch.usable)
    for position in batch.orders[1:]:
        ours, other = batch.series, batch.series_in(position)
        if ours.count == other.count == 1:
            continue
        for one, two in set(zip(ours.in_force.tolist(), other.in_force.tolist(), strict=True)):
            same = np.array_equal(np.isin(ours.member, ours.curves[one]), np.isin(other.member, other.curves[two]))
            differs[(ours.in_force == one) & (other.in_force == two)] = not same
    return differs


def _edits(batch: Batch, fits: Fits) -> dict[str, Mask]:
    peaks = batch.peaks
    edited = batch.with_reference(peaks.edit > 0)
    calibration, blank, added = np.zeros((3, *edited.shape), dtype=bool)
    for series in range(batch.series.count):
        calibration[batch.series.resting_on(series)] |= edited[batch.series.member == series].any(axis=0)
    # A standard that is excluded altogether belongs to no series, and may have been part of any.
    calibration |= edited[(peaks.type == "calibration") & ~batch.usable].any(axis=0)
    if batch.method.result.subtract_blank:
        blank[batch.of_type(*SAMPLE_TYPES)] = edited[peaks.type == "blank"].any(axis=0)
    for run, c in fits.additions:
        added[run, c] = True
        calibration[run, c] = edited[(peaks.type == "addition") & (peaks.parent == batch.samples[run]), c].any()
    return {"edited": edited, "calibration_edited": calibration, "blank_edited": blank, "standard_addition": added}
