"""Checks on the instrument: lock mass, tune, valley, sensitivity, baseline, and what only the sheet can tell."""

import numpy as np

from quant.amounts import Amounts
from quant.batch import Batch
from quant.checks.log import FAIL, NO_RESULT, NONE, NOT_EVALUATED, Log, verdicts
from quant.equations import relative_error, valley_percent
from quant.method import RUN_TYPES, SAMPLE_TYPES
from quant.peak_table import Mask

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
    peaks, judged = batch.peaks, batch.own(*(kind for kind in (*RUN_TYPES, "pool") if kind != "tune"))
    under = np.where(batch.measured & judged[:, None], peaks.lock_under_peak, 0)
    disturbed = verdicts(rule, under) == FAIL
    for run, window in np.argwhere(np.isfinite(peaks.lock_mz) & judged[:, None]).tolist():
        mz, deviation, at, start, end = (
            peaks[f"lock_{key}"].item(run, window) for key in ("mz", "deviation", "at", "start", "end")
        )
        note = f"m/z {mz:.4f}: % from its level, at {at / 60:.2f} min"
        if (status := verdicts(rule, deviation)) == FAIL:
            eluting = disturbed[run] & (peaks.expected_rt[run] >= start) & (peaks.expected_rt[run] <= end)
            note += f"; eluting there: {_listed(batch, eluting)}" if eluting.any() else "; no compound elutes there"
        log.judge("lock_mass", rule, run, NONE, deviation, note, status=status)
    note = "% from the lock mass's level, while this compound elutes"
    runs, compounds = np.nonzero(disturbed)
    log.judge("lock_mass", rule, runs, compounds, under[disturbed], note)
    # A lock mass that no file holds was lost in the export; one that only some lack was lost in the run.
    lost = np.isnan(under) & (batch.measured & np.isfinite(peaks.lock_under_peak)).any(axis=0)
    note = "no lock mass was recorded for it in this run"
    runs, compounds = np.nonzero(lost)
    log.state("lock_mass", NOT_EVALUATED, runs, compounds, note, rule=rule, required=True)
    uncovered = np.isnan(under) & ~lost
    for run in np.flatnonzero(uncovered.any(axis=1)).tolist():
        note = f"no lock mass was recorded for: {_listed(batch, uncovered[run])}"
        log.state("lock_mass", NOT_EVALUATED, run, NONE, note, rule=rule)


def _listed(batch: Batch, compounds: Mask) -> str:
    return " | ".join(batch.names[c] for c in np.flatnonzero(compounds))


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
                log.judge(
                    "valley", rule, run, c, value, "valley, in % of the peak's height", unknown=why, required=True
                )


def _sensitivity(batch: Batch, amounts: Amounts, log: Log) -> None:
    for run in batch.runs("sensitivity"):
        for c in np.flatnonzero(batch.measured[run]).tolist():
            if not (rule := batch.method.rule("sensitivity", batch.names[c])):
                continue
            if not batch.present[run, c]:
                log.state("sensitivity", FAIL, run, c, "no peak", rule=rule)
            elif rule.mode == "snr":
                log.judge("sensitivity", rule, run, c, batch.snr[run, c], "S/N of the weakest ion")
            else:
                error = relative_error(amounts.ratio[run, c], batch.nominal_ratio[run, c])
                log.judge("sensitivity", rule, run, c, error, "% from the mean RRF", unknown=NO_RESULT, required=True)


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
