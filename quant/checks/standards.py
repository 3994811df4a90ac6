"""Checks on the check standards, the labels and the internal standards, and of each result against its range."""

import numpy as np

from quant.amounts import Amounts
from quant.batch import Batch, mean_or_nan
from quant.checks.log import FAIL, NO_RESULT, NOT_EVALUATED, REPLACED, Log, has_limit
from quant.equations import label_recovery, relative_error
from quant.fitting import Fits
from quant.method import EXTRACT_TYPES, STANDARD_TYPES
from quant.order import latest_before
from quant.peak_table import Floats, Mask
from quant.rules import Rule

_TOP = Rule(high=100)
# For this long, a check standard is "the day's standard" that an internal standard is held against.
_DAY_HOURS = 24


def outside_range(batch: Batch, fits: Fits) -> Mask:
    """The standards, check standards among them, at levels where a narrowed curve makes no claim."""
    narrowed = batch.series.over_standards(np.logical_or, fits.dropped, False)
    nominal = batch.nominal_ratio
    beyond = (nominal > 0) & ((nominal < fits.in_force(batch, "bottom")) | (nominal > fits.in_force(batch, "top")))
    return np.asarray(fits.dropped | (batch.of_type("check")[:, None] & narrowed & beyond))


def check(batch: Batch, amounts: Amounts, outside: Mask, log: Log) -> None:
    _check_standards(batch, amounts, outside, log)
    for c in sorted({reference for reference in batch.reference if reference is not None}):
        _internal_standard(batch, c, log)
    _recoveries(batch, amounts, log)
    _surrogates(batch, amounts, log)


def _check_standards(batch: Batch, amounts: Amounts, outside: Mask, log: Log) -> None:
    checks = batch.own("check")[:, None] & batch.measured & (batch.nominal > 0)
    errors = relative_error(amounts.ratio, batch.nominal_ratio)
    key, note = "calibration_check", "% from nominal"
    for c in np.flatnonzero(checks.any(axis=0)).tolist():
        rule = batch.method.rule(key, batch.names[c])
        if rule is None and not batch.is_target[c]:
            continue
        inside = checks[:, c] & ~outside[:, c]
        for runs, text in ((~batch.lone, note), (batch.lone, f"{note}; a lone standard, judged as a check")):
            at = np.flatnonzero(runs & inside & batch.present[:, c])
            log.judge(key, rule, at, c, errors[at, c], text, unknown=NO_RESULT, required=has_limit(rule))
        log.state(key, FAIL, np.flatnonzero(inside & ~batch.present[:, c]), c, "no peak", rule=rule)
        # Where no check lies within the range, nothing has checked it.
        at, why = np.flatnonzero(checks[:, c] & outside[:, c]), "this level is outside the range"
        log.state(key, NOT_EVALUATED, at, c, why, rule=rule, required=not inside.any())


def _internal_standard(batch: Batch, c: int, log: Log) -> None:
    """Every reference must have a peak. Where the method says so, it is held against the day's standard too."""
    users = [user for user, reference in enumerate(batch.reference) if reference == c]
    needed = batch.own(*EXTRACT_TYPES, *STANDARD_TYPES, "pool", "addition") & batch.measured[:, users].any(axis=1)
    response, retention = (
        batch.method.rule(key, batch.names[c]) for key in ("internal_standard", "internal_standard_retention")
    )
    note = "no peak, so nothing can be quantified against it"
    log.state("internal_standard", FAIL, np.flatnonzero(needed & ~batch.present[:, c]), c, note, rule=response)
    found = batch.measured[:, c] & batch.present[:, c]
    checks, calibrants = batch.own("check") & ~batch.lone & found, batch.of_type("calibration") & found
    if not (response or retention) or not (checks | calibrants).any():
        return
    judged = needed & batch.present[:, c] & batch.of_type(*EXTRACT_TYPES)
    sets, latest = batch.peaks.calibration_set, np.full(len(batch.files), -1)
    for name in set(sets.tolist()):
        latest[sets == name] = latest_before(batch.position, (checks | calibrants) & (sets == name))[sets == name]
    by_check = (latest >= 0) & checks[latest] & ~(batch.hours - batch.hours[latest] > _DAY_HOURS)

    def usual(values: Floats) -> Floats:
        means = [mean_or_nan(values[calibrants & (batch.series.member == n)]) for n in range(batch.series.count)]
        return np.where(by_check, values[latest], np.array(means)[batch.series.latest])

    rt = batch.peaks.rt[:, c, 0]
    share, shift = 100 * batch.response[:, c] / batch.label_factor[:, c] / usual(batch.response[:, c]), rt - usual(rt)
    # The column may have been cut since the calibration.
    for name in set(sets[calibrants & batch.peaks.reused].tolist()) & set(sets[checks].tolist()):
        shift = np.where(by_check | (sets != name), shift, rt - mean_or_nan(rt[checks & (sets == name)]))
    unknown = "no standard to compare with"
    for runs, against in ((judged & by_check, "the last check"), (judged & ~by_check, "the calibration mean")):
        at = np.flatnonzero(runs)
        for key, rule, values, note in (
            ("internal_standard", response, share, f"response, in % of {against}"),
            ("internal_standard_retention", retention, shift, f"seconds from {against}"),
        ):
            if rule:
                log.judge(key, rule, at, c, values[at], note, unknown=unknown, required=has_limit(rule))


def _recoveries(batch: Batch, amounts: Amounts, log: Log) -> None:
    aliquot = np.nan_to_num(batch.peaks.aliquot_pct, nan=100)
    for c, (spec, reference) in enumerate(zip(batch.specs, batch.reference, strict=True)):
        if spec.role != "label" or reference is None:
            continue
        rule = batch.method.rule("recovery", batch.names[c])
        ratio = np.where(~batch.present[:, c] & batch.present[:, reference], 0, amounts.ratio[:, c])
        standard_ng, label_ng = batch.specs[reference].added_ng or np.nan, spec.added_ng or np.nan
        recovery = label_recovery(
            ratio, standard_ng=standard_ng, label_ng=label_ng * batch.label_factor[:, c], aliquot_pct=aliquot
        )
        at = np.flatnonzero(batch.own(*EXTRACT_TYPES) & batch.measured[:, c])
        log.judge(
            "recovery", rule, at, c, recovery[at], "label recovery, %", unknown=NO_RESULT, required=has_limit(rule)
        )


def _surrogates(batch: Batch, amounts: Amounts, log: Log) -> None:
    """With no added amount to go by, a sample is taken to have got the concentration that the standards have."""
    for c in (c for c, spec in enumerate(batch.specs) if spec.role == "surrogate"):
        ratio = np.where(~batch.present[:, c] & np.isfinite(batch.reference_response[:, c]), 0, amounts.ratio[:, c])
        ratio = ratio * (batch.reference_labels[:, c] if batch.is_referenced[c] else batch.dilution)
        whole_ng = amounts.factors.whole_ng[:, c] / batch.reference_labels[:, c]
        added, in_standards = (
            (batch.specs[c].added_ng or np.nan) / whole_ng,
            batch.nominal_ratio[batch.calibrants[:, c], c],
        )
        usual = in_standards[0] if len(set(in_standards.tolist())) == 1 else np.nan
        recovery = 100 * ratio / np.where(np.isnan(added), usual, added)
        at, why = np.flatnonzero(batch.own(*EXTRACT_TYPES) & batch.measured[:, c]), "it has no curve, or no added_ng"
        rule = batch.method.rule("surrogate", batch.names[c])
        log.judge(
            "surrogate", rule, at, c, recovery[at], "surrogate recovery, %", unknown=why, required=has_limit(rule)
        )


def check_range(batch: Batch, fits: Fits, amounts: Amounts, replaced: Mask, log: Log) -> None:
    """`replaced` marks the peaks that a rerun has made good."""
    top = fits.in_force(batch, "top")
    judged = batch.of_type(*EXTRACT_TYPES)[:, None] & batch.measured & np.isfinite(batch.response_ratio * top)
    shares = 100 * amounts.share_of_top
    unreached = np.isnan(shares) & (fits.in_force(batch, "quadratic") < 0)
    for at in fits.additions:
        unreached[at] = False
    for c in batch.targets:
        rule = batch.method.rule("range", batch.names[c]) or _TOP
        standing, note = judged[:, c] & ~replaced[:, c], "% of the top level"
        why = "the response is above the highest that the curve reaches"
        log.state("range", FAIL, np.flatnonzero(standing & unreached[:, c]), c, why, rule=rule)
        runs = np.flatnonzero(standing & ~unreached[:, c])
        log.judge("range", rule, runs, c, shares[runs, c], note, unknown=NO_RESULT)
        runs = np.flatnonzero(judged[:, c] & replaced[:, c])
        log.judge("range", rule, runs, c, shares[runs, c], f"{note}; {REPLACED}", status=NOT_EVALUATED)
