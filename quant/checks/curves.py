"""Checks on each calibration series, on the two series of a bracket, and on standard additions."""

import numpy as np

from quant.amounts import Amounts
from quant.batch import Batch, mean_or_nan
from quant.calibration import Curve
from quant.checks.log import FAIL, NONE, NOT_EVALUATED, PASS, Log, has_limit
from quant.equations import relative_deviation, relative_error
from quant.fitting import NOT_ACQUIRED, Fits, criterion
from quant.method import SAMPLE_TYPES
from quant.peak_table import Mask


def check(batch: Batch, fits: Fits, amounts: Amounts, log: Log) -> None:
    series = batch.series
    for number, (parts, name) in enumerate(zip(series.curves, series.names, strict=True)):
        reach = series.resting_on(number) if len(parts) == 1 else series.in_force == number
        which = f"; series {name}" if series.count > 1 else ""
        for c in range(len(batch.names)):
            if reason := fits.reasons.get((number, c)):
                status = NOT_EVALUATED if reason == NOT_ACQUIRED else FAIL
                log.state("calibration", status, NONE, c, reason + which, reach=reach)
            elif (curve := fits.curves.get((number, c))) and len(parts) == 1:
                standards = batch.calibrants[:, c] & (series.member == number) & ~fits.dropped[:, c]
                _curve(batch, c, curve, standards & np.isfinite(batch.response_ratio[:, c]), which, reach, log)
                if note := fits.range_notes.get((number, c)):
                    log.state("calibration", PASS, NONE, c, note + which)
                _levels(batch, fits, amounts, c, standards & (batch.nominal_ratio[:, c] > 0), log)
            elif curve:
                _bracket(batch, fits, c, parts, which, reach, log)
    unclosed = batch.of_type(*SAMPLE_TYPES) & (series.in_force < series.count)
    if batch.method.calibration.series == "bracket" and fits.curves and unclosed.any():
        note = "some samples do not lie between two calibration series"
        log.state("calibration_bracket", FAIL, NONE, NONE, note, reach=unclosed)
    _additions(batch, fits, log)


def _curve(batch: Batch, c: int, curve: Curve, standards: Mask, which: str, reach: Mask, log: Log) -> None:
    method, name = batch.method, batch.names[c]
    key, value = criterion(curve)
    note, first_model = "RSD of the RRFs, %" if key == "calibration_rsd" else "r", method.calibration_of(name).model
    if curve.model != first_model and batch.is_target[c]:
        note += "; the first model failed, so this one gives the results"
    rule = method.rule(key, name)
    log.judge(key, rule, NONE, c, value, note + which, unknown="too few levels", required=has_limit(rule), reach=reach)
    if rule := method.rule("calibration_levels", name):
        # A zero is no level of a mean RRF, nor does it become one when a line takes over.
        levels = (
            len(set(batch.nominal_ratio[standards, c].tolist()) - {0}) if first_model == "mean_rrf" else curve.levels
        )
        log.judge("calibration_levels", rule, NONE, c, levels, "number of levels" + which, reach=reach)


def _levels(batch: Batch, fits: Fits, amounts: Amounts, c: int, standards: Mask, log: Log) -> None:
    name, nominal = batch.names[c], batch.nominal_ratio[:, c]
    missing = np.flatnonzero(standards & ~fits.used[:, c])
    log.state("calibration", FAIL, missing, c, "this level has no peak, and is left out of the curve")
    runs = np.flatnonzero(standards & fits.used[:, c])
    if rule := batch.method.rule("calibration_accuracy", name):
        errors, note = relative_error(amounts.ratio[runs, c], nominal[runs]), "back-calculated, % from nominal"
        log.judge("calibration_accuracy", rule, runs, c, errors, note, unknown="it is off the curve", required=True)
    if rule := batch.method.rule("calibration_replicate", name):
        runs = runs[np.lexsort((batch.position[runs], nominal[runs]))]
        twins = nominal[runs[1:]] == nominal[runs[:-1]]
        earlier, later = (batch.response_ratio[side[twins], c] for side in (runs[:-1], runs[1:]))
        apart = relative_deviation(earlier, later, relative_to="mean")
        log.judge("calibration_replicate", rule, runs[1:][twins], c, apart, "% between two injections of this level")


def _bracket(batch: Batch, fits: Fits, c: int, parts: tuple[int, ...], which: str, reach: Mask, log: Log) -> None:
    if rule := batch.method.rule("calibration_bracket", batch.names[c]):
        opening, nominal = fits.curves[parts[0], c], batch.nominal_ratio[:, c]
        runs = fits.used[:, c] & (batch.series.member == parts[1])
        runs &= (nominal >= opening.bottom) & (nominal <= opening.top)
        error = mean_or_nan(relative_error(opening.amount(batch.response_ratio[runs, c]), nominal[runs]))
        note = "the closing series on the opening curve, mean % from nominal" + which
        log.judge(
            "calibration_bracket", rule, NONE, c, error, note, unknown="too few levels", required=True, reach=reach
        )


def _additions(batch: Batch, fits: Fits, log: Log) -> None:
    for (run, c), line in fits.additions.items():
        if line is None:
            log.state("addition_r", FAIL, run, c, "standard addition gives no rising line")
            continue
        rule, note = batch.method.rule("addition_r", batch.names[c]), "r of the standard addition"
        log.judge("addition_r", rule, run, c, line.r, note, unknown="too few levels", required=has_limit(rule))
        if rule := batch.method.rule("addition_points", batch.names[c]):
            log.judge("addition_points", rule, run, c, line.levels, "points of the standard addition")
