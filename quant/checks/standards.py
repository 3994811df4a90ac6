"""Checks on the calibration, the check standards, the labels and the internal standards."""

import numpy as np

from quant.amounts import Amounts
from quant.batch import Batch, mean_or_nan
from quant.checks.log import FAIL, NONE, NOT_EVALUATED, Log
from quant.equations import label_recovery, relative_error
from quant.fitting import Fits
from quant.method import SAMPLE_TYPES, STANDARD_TYPES
from quant.rules import Rule

_EXTRACTS = (*SAMPLE_TYPES, "blank", "field_blank")
_TOP = Rule(high=100)


def check(batch: Batch, fits: Fits, amounts: Amounts, log: Log) -> None:
    for c in sorted([*fits.curves, *fits.reasons]):
        _calibration(batch, fits, amounts, c, log)
    _additions(batch, fits, log)
    _check_standards(batch, amounts, log)
    _internal_standards(batch, log)
    _recoveries(batch, amounts, log)
    _range(batch, fits, amounts, log)


def _calibration(batch: Batch, fits: Fits, amounts: Amounts, c: int, log: Log) -> None:
    method, name, nominal = batch.method, batch.names[c], batch.nominal_ratio[:, c]
    if (curve := fits.curves.get(c)) is None:
        log.state("calibration", NOT_EVALUATED if fits.reasons[c] == "not acquired" else FAIL, NONE, c, fits.reasons[c])
        return
    key, value, note = (
        ("calibration_rsd", curve.rsd, "RSD of the RRFs, %")
        if curve.model == "mean_rrf"
        else ("calibration_r", curve.r, "r")
    )
    if curve.model != method.calibration_of(name).model:
        note += "; the first model failed, so this one gives the results"
    log.judge(key, method.rule(key, name), NONE, c, value, note, unknown="too few levels")
    if rule := method.rule("calibration_levels", name):
        log.judge("calibration_levels", rule, NONE, c, curve.levels, "number of levels")
    accuracy = method.rule("calibration_accuracy", name)
    for run in np.flatnonzero(batch.calibrants[:, c] & (nominal > 0)).tolist():
        if not fits.used[run, c]:
            log.state("calibration", FAIL, run, c, "this level has no peak, and is left out of the curve")
        elif accuracy:
            error = relative_error(amounts.ratio.item(run, c), nominal.item(run))
            log.judge(
                "calibration_accuracy",
                accuracy,
                run,
                c,
                error,
                "back-calculated, % from nominal",
                unknown="it is off the curve",
            )


def _additions(batch: Batch, fits: Fits, log: Log) -> None:
    for (run, c), line in fits.additions.items():
        if line is None:
            log.state("addition_r", FAIL, run, c, "standard addition gives no rising line")
            continue
        log.judge(
            "addition_r",
            batch.method.rule("addition_r", batch.names[c]),
            run,
            c,
            line.r,
            "r of the standard addition",
            unknown="too few levels",
        )
        if rule := batch.method.rule("addition_points", batch.names[c]):
            log.judge("addition_points", rule, run, c, line.levels, "points of the standard addition")


def _check_standards(batch: Batch, amounts: Amounts, log: Log) -> None:
    for c, name in enumerate(batch.names):
        rule = batch.method.rule("calibration_check", name)
        if rule is None and batch.specs[c].role != "target":
            continue
        for run in batch.runs("check"):
            if not batch.measured[run, c] or not batch.peaks.nominal[run, c] > 0:
                continue
            if batch.present[run, c]:
                error = relative_error(amounts.ratio[run, c], batch.nominal_ratio[run, c])
                log.judge("calibration_check", rule, run, c, error, "% from nominal", unknown="it cannot be quantified")
            else:
                log.state("calibration_check", FAIL, run, c, "no peak", rule=rule)


def _internal_standards(batch: Batch, log: Log) -> None:
    """Every reference must have a peak. Where the method says so, it is held against the day's standard too."""
    runs = batch.runs(*_EXTRACTS, *STANDARD_TYPES, "addition")
    for c in sorted({reference for reference in batch.reference if reference is not None}):
        needed = batch.measured[:, [user for user, reference in enumerate(batch.reference) if reference == c]].sum(
            axis=1
        )
        response, retention = (
            batch.method.rule(key, batch.names[c]) for key in ("internal_standard", "internal_standard_retention")
        )
        checks, calibrants = (
            batch.of_type(kind) & batch.measured[:, c] & batch.present[:, c] for kind in ("check", "calibration")
        )
        for run in (run for run in runs if needed[run]):
            if not batch.present[run, c]:
                log.state(
                    "internal_standard", FAIL, run, c, "no peak, so nothing can be quantified against it", rule=response
                )
            elif batch.types[run] in _EXTRACTS and (response or retention) and (checks | calibrants).any():
                latest = batch.latest_before(run, checks | calibrants)
                by_check = latest is not None and checks[latest] and not batch.hours[run] - batch.hours[latest] > 24
                basis, against = (
                    (np.arange(len(checks)) == latest, "the last check")
                    if by_check
                    else (calibrants, "the calibration mean")
                )
                if response:
                    share = 100 * batch.response[run, c] / mean_or_nan(batch.response[basis, c])
                    log.judge(
                        "internal_standard",
                        response,
                        run,
                        c,
                        share,
                        f"response, in % of {against}",
                        unknown="no standard to compare with",
                    )
                if retention:
                    shift = batch.peaks.rt[run, c, 0] - mean_or_nan(batch.peaks.rt[basis, c, 0])
                    log.judge(
                        "internal_standard_retention",
                        retention,
                        run,
                        c,
                        shift,
                        f"seconds from {against}",
                        unknown="no standard to compare with",
                    )


def _recoveries(batch: Batch, amounts: Amounts, log: Log) -> None:
    aliquot = np.nan_to_num(batch.peaks.aliquot_pct, nan=100)
    for c, (spec, reference) in enumerate(zip(batch.specs, batch.reference, strict=True)):
        if spec.role != "label" or reference is None:
            continue
        rule = batch.method.rule("recovery", batch.names[c])
        ratio = np.where(~batch.present[:, c] & batch.present[:, reference], 0, amounts.ratio[:, c])
        standard_ng, label_ng = batch.specs[reference].added_ng or np.nan, spec.added_ng or np.nan
        recovery = label_recovery(ratio, standard_ng=standard_ng, label_ng=label_ng, aliquot_pct=aliquot)
        for run in batch.runs(*_EXTRACTS):
            if batch.measured[run, c]:
                log.judge(
                    "recovery", rule, run, c, recovery[run], "label recovery, %", unknown="it cannot be quantified"
                )


def _range(batch: Batch, fits: Fits, amounts: Amounts, log: Log) -> None:
    runs = batch.of_type(*_EXTRACTS)
    for c in (c for c in batch.targets if c in fits.curves):
        rule = batch.method.rule("range", batch.names[c]) or _TOP
        for run in np.flatnonzero(runs & batch.measured[:, c] & np.isfinite(batch.response_ratio[:, c])).tolist():
            share = 100 * amounts.ratio.item(run, c) / fits.curves[c].top
            if np.isnan(share) and (run, c) not in fits.additions and fits.curves[c].quadratic < 0:
                log.state("range", FAIL, run, c, "the response is above the highest that the curve reaches", rule=rule)
            else:
                log.judge("range", rule, run, c, share, "% of the top level", unknown="it cannot be quantified")
