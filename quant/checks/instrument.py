"""Checks on the instrument: lock mass, tune, valley, sensitivity, baseline, and what only the sheet can tell."""

import numpy as np

from quant.amounts import Amounts
from quant.batch import Batch
from quant.checks.log import FAIL, NONE, NOT_EVALUATED, Log, verdict
from quant.equations import relative_error, valley_percent
from quant.method import RUN_TYPES, SAMPLE_TYPES

_SHEET_RULES = {
    "resolving_power": "static resolving power",
    "dynamic_resolving_power": "lowest resolving power of the reference ions",
    "flow_deviation_pct": "% from the set flow",
}


def check(batch: Batch, amounts: Amounts, log: Log) -> None:
    _lock_mass(batch, log)
    _tune(batch, log)
    _valley(batch, log)
    _sensitivity(batch, amounts, log)
    _baseline(batch, log)
    _sheet_values(batch, log)


def _lock_mass(batch: Batch, log: Log) -> None:
    if not (rule := batch.method.rule("lock_mass")):
        return
    for run in batch.runs(*(kind for kind in RUN_TYPES if kind != "tune")):
        under = np.where(batch.measured[run], batch.peaks.lock_under_peak[run], 0)
        disturbed = [c for c, deviation in enumerate(under.tolist()) if verdict(rule, deviation) == FAIL]
        for window in np.flatnonzero(np.isfinite(batch.peaks.lock_mz[run])):
            mz, deviation, at, start, end = (
                batch.peaks[f"lock_{key}"][run, window] for key in ("mz", "deviation", "at", "start", "end")
            )
            note = f"m/z {mz:.4f}: % from its level, at {at / 60:.2f} min"
            if verdict(rule, deviation) == FAIL:
                names = [batch.names[c] for c in disturbed if start <= batch.peaks.expected_rt[run, c] <= end]
                note += f"; eluting there: {' | '.join(names)}" if names else "; no compound elutes there"
            log.judge("lock_mass", rule, run, NONE, deviation, note)
        for c in disturbed:
            log.judge("lock_mass", rule, run, c, under[c], "% from the lock mass's level, while this compound elutes")
        if uncovered := [batch.names[c] for c in np.flatnonzero(np.isnan(under))]:
            log.state(
                "lock_mass",
                NOT_EVALUATED,
                run,
                NONE,
                f"no lock mass was recorded for: {' | '.join(uncovered)}",
                rule=rule,
            )


def _tune(batch: Batch, log: Log) -> None:
    for run in batch.runs("tune"):
        spectrum = batch.peaks.spectrum[run]
        if not batch.method.tune:
            log.state("tune", NOT_EVALUATED, run, NONE, "the method sets no limit")
        elif not np.nansum(spectrum) > 0:
            log.state("tune", FAIL, run, NONE, "the tune compound has no peak", rule=batch.method.rule("tune"))
        else:
            for ion in (ion for ion in batch.method.tune.values() if ion.enabled):
                whole = spectrum[ion.of] if ion.of else spectrum.max()
                note = f"m/z {ion.mz}, in % of m/z {ion.of}" if ion.of else f"m/z {ion.mz}, in % of the base peak"
                value = 100 * spectrum[ion.mz] / whole if whole > 0 else np.nan
                log.judge(
                    "tune",
                    ion,
                    run,
                    NONE,
                    value,
                    note,
                    unknown="that ion is absent",
                    status=None if whole > 0 else FAIL,
                )


def _valley(batch: Batch, log: Log) -> None:
    for run in batch.runs("resolution"):
        for c in np.flatnonzero(batch.peaks.home[run]).tolist():
            if rule := batch.method.rule("valley", batch.names[c]):
                value = valley_percent(batch.peaks.valley_height.item(run, c), batch.peaks.height[run, c, 0])
                why = "it has no neighbour in this run" if batch.present[run, c] else "no peak"
                log.judge("valley", rule, run, c, value, "valley, in % of the peak's height", unknown=why)


def _sensitivity(batch: Batch, amounts: Amounts, log: Log) -> None:
    for run in batch.runs("sensitivity"):
        for c in np.flatnonzero(batch.measured[run]).tolist():
            if not (rule := batch.method.rule("sensitivity", batch.names[c])):
                continue
            if not batch.present[run, c]:
                log.state("sensitivity", FAIL, run, c, "no peak", rule=rule)
            elif rule.mode == "snr":
                snr = np.nanmin(batch.peaks.height[run, c] / batch.peaks.noise[run, c])
                log.judge("sensitivity", rule, run, c, snr, "S/N of the weakest ion")
            else:
                error = relative_error(amounts.ratio[run, c], batch.nominal_ratio[run, c])
                log.judge("sensitivity", rule, run, c, error, "% from the mean RRF", unknown="it cannot be quantified")


def _baseline(batch: Batch, log: Log) -> None:
    zero_standards = [
        run for run in batch.runs("calibration") if not (batch.peaks.nominal[run, batch.targets] > 0).any()
    ]
    quiet = sorted(zero_standards + batch.runs("blank", "solvent"))
    for key, note in (
        ("baseline_noise", "noise, in signal units"),
        ("baseline_drift", "drift in 30 min, in signal units"),
    ):
        if rule := batch.method.rule(key):
            for run in quiet:
                log.judge(key, rule, run, NONE, batch.peaks[key][run], note, unknown="the trace is too short")
            if not quiet:
                log.state(key, NOT_EVALUATED, NONE, NONE, "the batch has no blank or zero standard", rule=rule)


def _sheet_values(batch: Batch, log: Log) -> None:
    for key, note in _SHEET_RULES.items():
        if rule := batch.method.rule(key):
            types = SAMPLE_TYPES if key == "flow_deviation_pct" else RUN_TYPES
            given = [run for run in batch.runs(*types) if np.isfinite(batch.peaks[key][run])]
            for run in given:
                log.judge(key, rule, run, NONE, batch.peaks[key][run], note)
            if not given:
                log.state(key, NOT_EVALUATED, NONE, NONE, f"the sample sheet gives no {key}", rule=rule)
