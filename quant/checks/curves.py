"""Checks on each calibration series, on each against the next, and on standard additions."""

import numpy as np

from quant.amounts import Amounts
from quant.batch import Batch, mean_or_nan
from quant.calibration import Curve
from quant.checks.log import FAIL, NONE, NOT_EVALUATED, PASS, WARNING, Log, has_limit
from quant.equations import relative_deviation, relative_error
from quant.fitting import NOT_ACQUIRED, Fits, criterion
from quant.method import BLANK_TYPES, SAMPLE_TYPES
from quant.order import in_order
from quant.peak_table import Floats, Mask
from quant.rules import Rule, within

# Outside the range, twins are compared only where noise cannot part them: three s.d. of their difference is 14 % here.
_TWIN_SNR = 30
# A sample midway between two series is as near to the second, whatever a few seconds in the stamps say.
_HALFWAY = 0.49


def check(batch: Batch, fits: Fits, amounts: Amounts, log: Log) -> None:
    series = batch.series
    for number, (parts, name) in enumerate(zip(series.curves, series.names, strict=True)):
        reach = series.resting_on(number) if len(parts) == 1 else series.in_force == number
        which = f"; series {name}" if series.count > 1 else ""
        for c in range(len(batch.names)):
            if reason := fits.reasons.get((number, c)):
                status = NOT_EVALUATED if reason == NOT_ACQUIRED else FAIL
                log.state("calibration", status, NONE, c, reason + which, reach=reach)
            elif batch.specs[c].curve_of or batch.by_area_ratio[c]:
                continue
            elif (number, c) in fits.curves and len(parts) == 1:
                _series(batch, fits, amounts, c, number, which, reach, log)
            elif (number, c) in fits.curves:
                _bracket(batch, fits, c, parts, which, reach, log)
    unclosed = batch.of_type(*SAMPLE_TYPES) & (series.in_force < series.count)
    if batch.method.calibration.series == "bracket" and fits.curves and unclosed.any():
        note = "some samples do not lie between two calibration series"
        log.state("calibration_bracket", FAIL, NONE, NONE, note, reach=unclosed)
    _additions(batch, fits, log)


def check_intercepts(batch: Batch, amounts: Amounts, log: Log) -> None:
    """One warning for each compound and cause."""
    samples = amounts.intercept_matters & batch.own(*SAMPLE_TYPES, *BLANK_TYPES)[:, None] & batch.is_target
    in_standards = amounts.intercepts.in_standards
    for c in np.flatnonzero(samples.any(axis=0)).tolist():
        size = -amounts.intercepts.of_no_peak[:, c] * batch.reference_level[:, c]
        for runs, note in (
            (
                samples[:, c] & in_standards[:, c],
                "the standards hold this much before any is added; if their matrix does, set calibration.endogenous",
            ),
            (samples[:, c] & ~in_standards[:, c], "the intercept as a concentration, which matters under the range"),
        ):
            if runs.any():
                log.judge("large_intercept", None, NONE, c, size[runs][0], note, status=WARNING, reach=runs)


def _series(batch: Batch, fits: Fits, amounts: Amounts, c: int, number: int, which: str, reach: Mask, log: Log) -> None:
    standards = batch.calibrants[:, c] & (batch.series.member == number)
    in_range = standards & ~fits.dropped[:, c]
    _curve(batch, c, fits.curves[number, c], in_range & np.isfinite(batch.response_ratio[:, c]), which, reach, log)
    if note := fits.range_notes.get((number, c)):
        log.state("calibration", PASS, NONE, c, note + which)
    _levels(batch, fits, amounts, c, in_range & (batch.nominal_ratio[:, c] > 0), log)
    _twins(batch, fits, c, standards, log)
    if batch.method.calibration.series == "latest" and (batch.series.next_of(number), c) in fits.curves:
        _drift(batch, fits, amounts, c, number, log)


def _curve(batch: Batch, c: int, curve: Curve, standards: Mask, which: str, reach: Mask, log: Log) -> None:
    method, name = batch.method, batch.names[c]
    key, value = criterion(curve)
    note, first_model = "RSD of the RRFs, %" if key == "calibration_rsd" else "r", method.calibration_of(name).model
    if curve.model not in (first_model, "one_point") and batch.is_target[c]:
        note += "; the first model failed, so this one gives the results"
    elif curve.weight not in (method.calibration_of(name).weight, "none"):
        note += f"; weighted {curve.weight}, which keeps more levels"
    if rule := method.rule("calibration_rse", name):
        unknown = "too few levels"
        log.judge(
            "calibration_rse",
            rule,
            NONE,
            c,
            curve.rse,
            "relative standard error, %" + which,
            unknown=unknown,
            required=True,
            reach=reach,
        )
    if rule := method.rule("calibration_rrf", name):
        least = np.fmin.reduce(
            (batch.response_ratio / batch.nominal_ratio)[standards & (batch.nominal_ratio[:, c] > 0), c]
        )
        log.judge("calibration_rrf", rule, NONE, c, least, "the least RRF" + which, reach=reach)
    if curve.model == "one_point":
        return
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


def _twins(batch: Batch, fits: Fits, c: int, standards: Mask, log: Log) -> None:
    """Two injections of a level are compared also outside the range, which their disagreement may have narrowed."""
    if not (rule := batch.method.rule("calibration_replicate", batch.names[c])):
        return
    nominal, dropped = batch.nominal_ratio[:, c], fits.dropped[:, c]
    response = np.where(batch.present[:, c], batch.response_ratio[:, c], 0)
    comparable = fits.used[:, c] | (dropped & np.isfinite(response) & ~batch.peaks.clipped[:, c])
    runs = np.flatnonzero(standards & (nominal > 0) & comparable)
    runs = runs[np.lexsort((batch.position[runs], nominal[runs]))]
    earlier, later = runs[:-1], runs[1:]
    clear = ~dropped[later] | (np.fmax(batch.snr[earlier, c], batch.snr[later, c]) >= _TWIN_SNR)
    twins = (nominal[earlier] == nominal[later]) & clear
    apart = relative_deviation(response[earlier[twins]], response[later[twins]], relative_to="mean")
    log.judge("calibration_replicate", rule, later[twins], c, apart, "% between two injections of this level")


def _next_on_curve(batch: Batch, fits: Fits, c: int, series: int) -> float:
    """The mean error, in %, of the next series' standards on this one's curve."""
    curve, nominal = fits.curves[series, c], batch.nominal_ratio[:, c]
    runs = fits.used[:, c] & (batch.series.member == series + 1) & (nominal >= curve.bottom) & (nominal <= curve.top)
    return mean_or_nan(relative_error(curve.amount(batch.response_ratio[runs, c]), nominal[runs]))


def _bracket(batch: Batch, fits: Fits, c: int, parts: tuple[int, ...], which: str, reach: Mask, log: Log) -> None:
    if rule := batch.method.rule("calibration_bracket", batch.names[c]):
        error = _next_on_curve(batch, fits, c, parts[0])
        note = "the closing series on the opening curve, mean % from nominal" + which
        log.judge(
            "calibration_bracket", rule, NONE, c, error, note, unknown="too few levels", required=True, reach=reach
        )


def _drift(batch: Batch, fits: Fits, amounts: Amounts, c: int, series: int, log: Log) -> None:
    """The next series speaks against the samples that are nearer to it than to the last proof of their own curve.

    It speaks against earlier ones too, if a steady change would have taken them past the limit.
    """
    if not (rule := batch.method.rule("calibration_drift", batch.names[c])):
        return
    error, way = _next_on_curve(batch, fits, c, series), _way_to_next(batch, amounts, c, series, rule)
    reach = batch.of_type(*SAMPLE_TYPES) & batch.measured[:, c] & (way > 0)
    reach &= (way >= _HALFWAY) | ~within(rule, error * way)
    if reach.any() and np.isfinite(error):
        note = f"the next series on this curve, mean % from nominal; series {batch.series.names[series]}"
        log.judge("calibration_drift", rule, NONE, c, error, note, reach=reach)


def _way_to_next(batch: Batch, amounts: Amounts, c: int, series: int, rule: Rule) -> Floats:
    """How far each run lies from a series' last standard or good check (0) to the next series (1); 0 elsewhere."""
    position, member = batch.position, batch.series.member
    errors = relative_error(amounts.ratio[:, c], batch.nominal_ratio[:, c])
    good = within(batch.method.rule("calibration_check", batch.names[c]) or rule, errors)
    proofs = (batch.of_type("check") & good & (batch.series.latest == series)) | (member == series)
    start = in_order(position, proofs & batch.measured[:, c])[-1]
    end = in_order(position, (member == series + 1) & batch.measured[:, c])[0]
    by_time = (batch.hours - batch.hours[start]) / (batch.hours[end] - batch.hours[start])
    by_place = (position - position[start]) / (position[end] - position[start])
    between = (position > position[start]) & (position < position[end])
    return np.where(between, np.where(by_time > 0, by_time, by_place), 0)


def _additions(batch: Batch, fits: Fits, log: Log) -> None:
    for (run, c), line in fits.additions.items():
        if line is None:
            log.state("addition_r", FAIL, run, c, "standard addition gives no rising line")
            continue
        rule, note = batch.method.rule("addition_r", batch.names[c]), "r of the standard addition"
        log.judge("addition_r", rule, run, c, line.r, note, unknown="too few levels", required=has_limit(rule))
        if rule := batch.method.rule("addition_points", batch.names[c]):
            log.judge("addition_points", rule, run, c, line.levels, "points of the standard addition")
