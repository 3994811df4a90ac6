"""Whether a calibration or check standard for each compound lies near enough to each sample, in runs and in time."""

import numpy as np

from quant.batch import Batch
from quant.checks.frequency import samples_away
from quant.checks.log import FAIL, NONE, NOT_EVALUATED, Log
from quant.fitting import Fits
from quant.method import SAMPLE_TYPES
from quant.order import neighbouring_stamps
from quant.peak_table import Floats, Mask
from quant.rules import Frequency, Rule, within


def check(batch: Batch, fits: Fits, told: Mask, log: Log) -> None:
    """`told` are the runs that have failed the standard's own rule for check standards."""
    frequency = batch.method.frequency.get("check", Frequency())
    standards = batch.of_type("calibration", "check")[:, None] & batch.measured & (batch.nominal > 0)
    if "check" in batch.method.frequency and not frequency.optional:
        standards &= ~batch.peaks.reused[:, None]  # The standard asks for one in each batch.
    judged = batch.own(*SAMPLE_TYPES)[:, None] & batch.measured & np.isfinite(fits.in_force(batch, "bottom"))
    judged &= batch.is_target & ~told[:, None]
    for at in fits.additions:
        judged[at] = False
    by_runs, by_hours, unclosed = np.zeros((3, *judged.shape), dtype=bool)
    runs_rule, hours_rule = (
        rule and (Rule(high=stated, clause=frequency.clause) if stated and rule.clause == "default" else rule)
        for rule, stated in (
            (batch.method.rule("cover_samples"), frequency.every),
            (batch.method.rule("cover_hours"), frequency.hours),
        )
    )
    known: dict[bytes, tuple[Floats, Floats, Mask]] = {}
    for c in np.flatnonzero(judged.any(axis=0)).tolist():
        for name in set(batch.peaks.calibration_set[judged[:, c]].tolist()):
            in_set = batch.peaks.calibration_set == name
            covering, samples = standards[:, batch.curve_donor[c]] & in_set, judged[:, c] & in_set
            if (key := covering.tobytes() + samples.tobytes()) not in known:
                known[key] = _distances(batch, covering, batch.own(*SAMPLE_TYPES) & batch.measured[:, c])
            away, hours, last = known[key]
            by_runs[:, c] |= samples & bool(runs_rule) & ~within(runs_rule, np.nan_to_num(away))
            by_hours[:, c] |= samples & bool(hours_rule) & ~within(hours_rule, np.nan_to_num(hours))
            unclosed[:, c] |= samples & last & frequency.closing
    for key, rule, reach, unit in (
        ("cover_hours", hours_rule, by_hours, "hours"),
        ("cover_samples", runs_rule, by_runs & ~by_hours, "samples"),
    ):
        if rule and reach.any():
            why = f"no calibration or check standard lies within {rule.high:g} {unit}"
            log.state(key, NOT_EVALUATED, NONE, NONE, why, rule=rule, required=True, reach=reach)
    if unclosed.any():
        why, rule = "no check standard comes after these samples", Rule(clause=frequency.clause)
        log.state("frequency", FAIL, NONE, NONE, why, rule=rule, reach=unclosed)


def _distances(batch: Batch, covering: Mask, samples: Mask) -> tuple[Floats, Floats, Mask]:
    """To the nearest covering run, in samples and in hours; and which runs come after the last one.

    Nobody knows how many runs lie between a reused standard and this batch, so it counts only if its time is known.
    """
    ordered = neighbouring_stamps(batch.hours[np.argsort(batch.position)])
    time = np.fmax(*ordered)[batch.position]
    time = np.where(np.isnan(batch.hours) & batch.peaks.reused, np.nan, time)
    if np.isnan(batch.hours[~batch.peaks.reused]).all():
        time[:] = np.nan
    hours = np.fmin.reduce(np.abs(time[:, None] - time[covering]), axis=1, initial=np.nan)
    if np.isnan(hours).all():
        covering = covering & ~batch.peaks.reused
    away = np.max([samples_away(batch, order, covering, samples, both_ways=True) for order in batch.orders], axis=0)
    return away, hours, batch.position > batch.position[covering].max(initial=-1)
