"""Holds each run against its batch. A measure far outside its fellows' scatter warns the results that it could move."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quant.amounts import Amounts
from quant.batch import FIRM_SNR, Batch
from quant.checks.log import NONE, WARNING, Log
from quant.factors import sample_sizes
from quant.fitting import Fits
from quant.method import BLANK_TYPES, CALIBRATING, EXTRACT_TYPES, SAMPLE_TYPES, SIZES
from quant.order import latest_before
from quant.peak_table import Floats, Mask
from quant.rules import holds

# A value is odd at this many robust s.d. from the median of at least so many fellows.
_SDS, _LEAST_FELLOWS = 4, 3
# Labs choose other portions on purpose, but a slipped decimal point or unit is a factor of ten.
_SLIP = 8
_LEAST_DRY_FRACTION = 0.05
_TWIN_WIDTHS = 4
# A neighbour that widens a peak by this much adds far more to its area. Width is only known well from this S/N.
_WIDER, _SHAPE_SNR = 1.18, 30
# The carry-over that is assumed from a sample at this multiple of the top level, or more. A saturated peak may hold
# so many times what it shows.
_CARRY_OVER, _HOT_TIMES_TOP, _SATURATED_TIMES = 0.005, 2, 5


class Measure(NamedTuple):
    """`times` is over (run, compound): the value as a multiple of the usual one, where that is odd; else NaN."""

    note: str
    times: Floats
    of_compound: bool = True  # Otherwise it is the same for all, and gets one row.


def check(batch: Batch, fits: Fits, amounts: Amounts, log: Log) -> None:
    if not (rule := batch.method.rule("unusual_run")) or not (fits.curves or fits.additions):
        return
    share, judged = 1 + (rule.high or 0) / 100, batch.own(*EXTRACT_TYPES)[:, None] & batch.measured
    # One cause gives one exception, so a peak is not warned of if it or its reference has failed a check.
    judged &= ~batch.with_reference(log.failed(judged.shape))
    for note, times, of_compound in (
        Measure("background and noise", _signal_level(batch, share)),
        Measure("response of the internal standard", _internal_standards(batch, share)),
        Measure("recovery of all the labels", _labels(batch, share), of_compound=False),
        Measure("response, against what the other ions show", _unshared_response(batch, amounts, share)),
        Measure("width of the peak", _wider(batch, amounts)),
        Measure("a blank that is like a sample, against this empty one", _swapped_with_blank(batch, amounts), False),
        Measure("a peak of no compound, against the lowest standard", _moved_peak(batch, fits, amounts)),
        Measure("internal standard in the blanks and samples, against the standards", _added_more(batch, share)),
        Measure("a twin of every peak, against that peak", _split_peaks(batch, share), of_compound=False),
        Measure("the subtracted blank, against the cleanest sample", _blank_above_samples(batch, amounts, share)),
        Measure("carry-over is possible: the run before, against this one", _run_before(batch, amounts, share)),
        *_sheet_measures(batch, share),
    ):
        odd = judged & np.isfinite(times)
        judged &= ~odd
        if of_compound:
            runs, compounds = np.nonzero(odd)
            log.judge("unusual_run", None, runs, compounds, times[odd], f"{note}, as a multiple", status=WARNING)
        elif len(runs := np.flatnonzero((odd & batch.is_target).any(axis=1))):
            note += ", as a multiple of the usual"
            log.judge("unusual_run", None, runs, NONE, times[runs, 0], note, status=WARNING)
    for run, note in _mistaken_files(batch):
        log.state("unusual_run", WARNING, run, NONE, note)


def _median(values: Floats, fellows: Mask, least: int = _LEAST_FELLOWS) -> Floats:
    """Over the runs, for each column; NaN with too few fellows."""
    ordered = np.sort(np.where(fellows, values, np.nan), axis=0)
    count = np.isfinite(ordered).sum(axis=0)
    middle = np.take_along_axis(ordered, np.stack([np.maximum(count - 1, 0) // 2, count // 2]) % len(ordered), axis=0)
    return np.where(count >= least, middle.mean(axis=0), np.nan)


def odd_multiple(values: Floats, fellows: Mask, least: float, own_scatter: Floats | float = 0.0) -> Floats:
    """Each value over its fellows' median, if it is beyond both a factor of `least` and their scatter; else NaN."""
    logs = np.log(np.maximum(values, 1e-300))
    away = logs - _median(logs, fellows)
    scatter = np.hypot(1.4826 * _median(np.abs(away), fellows), own_scatter)
    return np.where(np.abs(away) > np.maximum(np.log(least), _SDS * scatter), np.exp(away), np.nan)


def _signal_level(batch: Batch, share: float) -> Floats:
    """A detector that is dead or dim has less background and less noise than in standards and extracts alike.

    Either alone proves little: an offset is arbitrary, and a quiet trace has no noise to lose. A label that elutes at
    the same time shows for itself that the detector worked.
    """
    peaks, everywhere = batch.peaks, batch.measured & ~batch.peaks.reused[:, None]
    standards = everywhere & batch.of_type(*CALIBRATING, "check")[:, None]
    background = odd_multiple(peaks.background, everywhere, share, own_scatter=0.05)
    usual = np.fmin(*(_median(peaks.background, group) for group in (standards, everywhere)))
    # Under a peak, the points show its shape and not the noise.
    noise = np.where(batch.present, peaks.noise[:, :, 0], peaks.local_noise)
    usual_noise = np.fmin(*(_median(peaks.noise[:, :, 0], group) for group in (standards, everywhere)))
    dim = (
        (background < 1)
        & (peaks.background < usual / share)
        & (noise < usual_noise / share)
        & (usual > 3 * usual_noise)
    )
    dead = ~batch.present & (noise == 0) & (np.abs(usual) > 3 * usual_noise)
    unlabelled = np.array([spec.label is None for spec in batch.specs]) & batch.is_target
    return np.where((dim | dead) & unlabelled, np.abs(peaks.background / usual), np.nan)


def _references_in_extracts(batch: Batch, values: Floats, share: float) -> Floats:
    """Extracts are held only against extracts, which share their losses. A diluted rerun has less of everything."""
    extracts = batch.own(*EXTRACT_TYPES, "pool") & (batch.dilution == batch.first_dilution)
    odd = odd_multiple(values, extracts[:, None] & np.isfinite(values), share, own_scatter=0.07)
    return np.where((extracts & batch.of_type(*SAMPLE_TYPES))[:, None], odd, np.nan)


def _references(batch: Batch, role: str) -> Mask:
    used = {batch.reference[c] for c in batch.targets}
    return np.array([c in used and spec.role == role for c, spec in enumerate(batch.specs)]) & batch.measured


def _internal_standards(batch: Batch, share: float) -> Floats:
    """Too much or too little of one moves every result that rests on it."""
    return _references_in_extracts(
        batch, np.where(_references(batch, "standard"), batch.response / batch.label_factor, np.nan), share
    )


def _added_more(batch: Batch, share: float) -> Floats:
    """Preparation can only lose it, and a blank has no matrix to enhance it. So more in both is another solution."""
    own = _references(batch, "standard") & [not spec.added_ng for spec in batch.specs]
    values = np.where(own, batch.response / batch.label_factor, np.nan)
    blanks, samples, *standards = (
        _median(values, batch.own(kind)[:, None], least=1) for kind in ("blank", "sample", "calibration", "check")
    )
    times = np.minimum(blanks, samples) / np.fmax(*standards)
    return np.where((times > share) & batch.own(*SAMPLE_TYPES)[:, None], times, np.nan)


def _labels(batch: Batch, share: float) -> Floats:
    """One label's loss is made up for, but not a wrong amount of their mix.

    That moves all their recoveries. Unlike a wrong amount of injection standard, it moves their areas too.
    """
    own, aliquot = _references(batch, "label"), np.nan_to_num(batch.peaks.aliquot_pct, nan=100)[:, None]
    times = []
    for values in (batch.response_ratio, batch.response):
        values = np.where(own, values / batch.label_factor / aliquot, np.nan)
        relative = values / _median(values, own & batch.own(*EXTRACT_TYPES)[:, None])
        times.append(_median(relative.T, own.T, least=1)[:, None])
    recovery, area = _references_in_extracts(batch, times[0], share), times[1]
    return np.where(np.log(area) / np.log(recovery) > 0.5, recovery, np.nan) * np.ones(own.shape)


def _unshared_response(batch: Batch, amounts: Amounts, share: float) -> Floats:
    """Another substance on one ion makes the response larger than the other ions, at their usual shares, show."""
    area, times = batch.peaks.area, np.full(batch.present.shape, np.nan)
    standards = batch.of_type(*CALIBRATING)[:, None] & batch.measured & (batch.snr >= FIRM_SNR) & ~batch.peaks.clipped
    for ion in range(area.shape[2]):
        own = batch.response / np.maximum(area[:, :, ion], 1e-3 * batch.response)
        usual_share = 1 / _median(own, standards)
        # An area is uncertain by about 1 / (S/N), at the height that this ion should have.
        height = batch.peaks.height[:, :, 0] * batch.response / area[:, :, 0] * usual_share
        times = np.fmax(times, odd_multiple(own, standards, share, batch.peaks.noise[:, :, ion] / height))
    reported = np.where(batch.is_target, amounts.detected & ~amounts.saturated, _has_detected_user(batch, amounts))
    return np.where(reported & (times > 1), times, np.nan)


def _wider(batch: Batch, amounts: Amounts) -> Floats:
    """With no second ion or label to tell by, a merged neighbour or a flat top shows only in area over height."""
    peaks, alone = batch.peaks, np.array([len(spec.ions) == 1 and not spec.label for spec in batch.specs])
    clear = batch.present & (batch.snr >= _SHAPE_SNR) & ~amounts.over_range & ~peaks.fitted & (peaks.edit == 0)
    widths = np.where(clear, peaks.area[:, :, 0] / peaks.height[:, :, 0], np.nan)
    # What widens all of a run's peaks alike changes no area.
    together = np.nan_to_num(_median((widths / _median(widths, clear)).T, clear.T), nan=1)[:, None]
    times = odd_multiple(widths / np.maximum(together, 1), clear, _WIDER, own_scatter=0.02)
    return np.where(alone & batch.is_target & amounts.detected & (times > 1), times, np.nan)


def _swapped_with_blank(batch: Batch, amounts: Amounts) -> Floats:
    """A blank that holds several compounds within the range, and the odd sample that has none of them."""
    times, samples = np.full(len(batch.files), np.nan), batch.own("sample")
    for run in batch.runs("blank"):
        held = amounts.detected[run] & ~amounts.below_range[run] & batch.is_target
        empty = samples & (amounts.quantifiable & ~amounts.detected)[:, held].all(axis=1) & batch.prepared_with(run)
        if held.sum() > 1 and empty.sum() <= samples.sum() / 3:
            times[empty] = np.median((amounts.value / amounts.limits.lod)[run, held])
    return times[:, None] * np.ones(batch.present.shape)


def _has_detected_user(batch: Batch, amounts: Amounts) -> Mask:
    used = np.zeros_like(batch.present)
    for c in batch.targets:
        if (reference := batch.reference[c]) is not None:
            used[:, reference] |= batch.present[:, c] & amounts.quantifiable[:, c]
    return used


def _moved_peak(batch: Batch, fits: Fits, amounts: Amounts) -> Floats:
    """A non-detect beside a large peak, unless that also stands in a blank or beside the compound in another run."""
    peaks, times = batch.peaks, np.full(batch.present.shape, np.nan)
    lowest = np.where(fits.used & (batch.nominal_ratio > 0), peaks.height[:, :, 0], np.inf).min(axis=0)
    large = (peaks.stray_height > lowest[:, None]) & (~batch.present & amounts.quantifiable & batch.is_target)[
        :, :, None
    ]
    without = batch.present | batch.of_type(*BLANK_TYPES)[:, None]
    for c in np.flatnonzero(large.any(axis=(0, 2))).tolist():
        spec, rt = batch.specs[c], peaks.expected_rt[:, c]
        # A standard that elutes near it would have moved too.
        guide = peaks.rt[:, batch.index[spec.timed_by], 0] if spec.timed_by else np.full_like(rt, np.nan)
        strays = peaks.stray_rt[:, c] - rt[:, None]
        known, width = (
            strays[without[:, c] & batch.measured[:, c]].ravel(),
            np.nanmedian(peaks.width[fits.used[:, c], c, 0]),
        )
        new = large[:, c] & ~(np.abs(strays[:, :, None] - known) < width).any(axis=2)
        own = new.any(axis=1) & ~(np.abs(guide / rt - 1) < 0.1)
        times[own, c] = np.where(new, peaks.stray_height[:, c], 0).max(axis=1)[own] / lowest[c]
    return times


def _split_peaks(batch: Batch, share: float) -> Floats:
    """A void in the column gives each peak of a run a twin at about the same distance, which no compound takes."""
    peaks, clear = batch.peaks, batch.present & (batch.snr >= 2 * FIRM_SNR)
    shares, away = (
        peaks.stray_height / peaks.height[:, :, :1],
        (peaks.stray_rt - peaks.rt[:, :, :1]) / peaks.width[:, :, :1],
    )
    twins = np.where((shares > share - 1) & (shares < 1 / (share - 1)), shares, np.nan)
    times = np.full(len(clear), np.nan)
    for side in (-1, 1):
        nearest = np.fmax.reduce(np.where((side * away > 0) & (side * away < _TWIN_WIDTHS), twins, np.nan), axis=2)
        # Where most runs have it, it is an isomer or the matrix.
        nearest[:, np.isfinite(nearest).sum(axis=0) > clear.sum(axis=0) / 2] = np.nan
        every = (np.isfinite(nearest) | ~clear).all(axis=1) & (clear.sum(axis=1) >= _LEAST_FELLOWS)
        times = np.fmax(times, np.where(every, _median(nearest.T, clear.T), np.nan))
    return times[:, None] * np.ones(clear.shape)


def _blank_above_samples(batch: Batch, amounts: Amounts, share: float) -> Floats:
    """No sample can hold less than the reagents do. What the blank holds beyond that was wrongly subtracted."""
    samples = batch.own(*SAMPLE_TYPES)[:, None] & amounts.quantifiable & (amounts.blank > 0)
    held = np.fmax(amounts.ratio, amounts.limits.loq / amounts.factor) / amounts.blank
    least = np.where(samples, held, np.inf).min(axis=0)
    moved = (
        samples & (least < 1 / share) & (amounts.blank * (1 - least) > (share - 1) * (amounts.ratio - amounts.blank))
    )
    return np.where(moved & batch.present, 1 / least, np.nan)


def _run_before(batch: Batch, amounts: Amounts, share: float) -> Floats:
    """With no blank between, what a sample far above the range leaves behind could be much of the next one's peak."""
    times = np.full(batch.present.shape, np.nan)
    hot = (amounts.saturated | (amounts.share_of_top > _HOT_TIMES_TOP)) & batch.of_type(*EXTRACT_TYPES)[:, None]
    load = np.where(hot, batch.response * np.where(amounts.saturated, _SATURATED_TIMES, 1), np.nan)
    for runs in batch.injections:
        before = latest_before(batch.position, runs & ~batch.peaks.reused)
        own = runs & (before >= 0) & (np.array(batch.samples)[before] != batch.samples) & batch.of_type(*SAMPLE_TYPES)
        times[own] = (load[before] / batch.response)[own]
    return np.where(amounts.detected & batch.is_target & (_CARRY_OVER * times > 1 - 1 / share), times, np.nan)


def _sheet_measures(batch: Batch, share: float) -> Iterator[Measure]:
    peaks, samples, result = batch.peaks, batch.own(*SAMPLE_TYPES), batch.method.result
    kinds, sizes = sample_sizes(batch)

    def measure(note: str, times: Floats, runs: Mask = samples) -> Measure:
        return Measure(note, np.broadcast_to(np.where(runs, times, np.nan)[:, None], batch.present.shape), False)

    def odd(values: Floats, least: float, fellows: Mask = samples) -> Floats:
        return odd_multiple(values[:, None], fellows[:, None], least, own_scatter=0.1)[:, 0]

    for kind in SIZES:
        own, nominal = samples & (np.array(kinds) == kind), sizes / result.nominal.get(kind, np.nan)
        # A lab that always takes another portion than the standard's has not slipped.
        alone = np.isnan(_median(sizes[:, None], own[:, None])[0])
        from_nominal = np.where(alone & (np.abs(np.log(nominal)) > np.log(_SLIP)), nominal, np.nan)
        own &= ~holds(sizes, *result.usual_sizes) if result.usual_sizes else True
        yield measure("sample size", np.fmin(odd(sizes, _SLIP, samples & (np.array(kinds) == kind)), from_nominal), own)
    if any(not batch.is_referenced[c] or not batch.specs[batch.reference[c] or 0].added_ng for c in batch.targets):
        yield measure("extract volume", odd(peaks.final_volume_ml, _SLIP))
    if result.basis in ("", "dry"):
        dry = batch.dry_fraction
        times = odd(dry, share)
        # Dry matter is at most 100 %, so only a low one can move a result far.
        low = np.where(times < 1, times, np.nan)
        yield measure("dry matter", np.where(dry < _LEAST_DRY_FRACTION, dry, low))
    if result.basis == "fat":
        yield measure("fat content", odd(batch.fat_pct, _SLIP))


def _mistaken_files(batch: Batch) -> Iterator[tuple[int, str]]:
    """Two samples with one file's content, and a file that names another sample of the sheet."""
    peaks, by_content = batch.peaks, defaultdict(list)
    extracts = batch.runs(*EXTRACT_TYPES)
    for run in np.flatnonzero(batch.usable & ~peaks.reused & (peaks.sha256 != "")).tolist():
        by_content[peaks.sha256[run], peaks.instrument_sample[run], batch.files[run].partition("#")[2]].append(run)
    for runs in by_content.values():
        for run in (run for run in runs if run in extracts):
            if others := [batch.files[other] for other in runs if batch.samples[other] != batch.samples[run]]:
                yield run, f"the file is a copy of {others[0]}"
    for run in extracts:
        name = peaks.instrument_sample[run]
        if name in batch.samples and name not in batch.samples[run] and name not in batch.files[run]:
            yield run, f'the file itself says that it is "{name}"'
