"""Whether a peak is the compound: ion ratio, retention, co-maximising ions, S/N and interferences."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quant.batch import Batch, Mask, mean_or_nan
from quant.checks.log import FAIL, NONE, NOT_EVALUATED, Log, verdict
from quant.equations import Floats, relative_abundance, relative_error
from quant.rules import DEFAULT, Rule

_NO_CALIBRATION = "no calibration peak to compare with"
_MIN_WINDOW_SCANS = 2


class _Test(NamedTuple):
    key: str
    rule: Rule
    values: Floats
    note: str
    unknown: str = ""


class Identification:
    """Verdicts come first, because quantitation needs them; the rows follow, because they need the limits."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._verdicts: list[tuple[_Test, int, int, str]] = []
        self.passed: Mask = batch.present.copy()
        self.unconfirmed: Mask = np.zeros_like(batch.present)
        only_ratio = batch.present.copy()
        judged = batch.measured & batch.present & ~batch.of_type("resolution", "solvent")[:, None]
        for c in range(len(batch.names)):
            for test in _tests(batch, c):
                for run in np.flatnonzero(judged[:, c]).tolist():
                    status = verdict(test.rule, test.values.item(run))
                    self._verdicts.append((test, run, c, status))
                    if status == FAIL:
                        self.passed[run, c] = False
                        only_ratio[run, c] &= test.key in ("ion_ratio", "interference")
                    elif not math.isfinite(test.values.item(run)):
                        self.unconfirmed[run, c] = True
        # An estimated maximum possible concentration belongs to methods that add up toxic equivalents.
        self.empc: Mask = only_ratio & ~self.passed & bool(batch.method.result.tef_set)

    def record(self, log: Log, *, below_limit: Mask) -> None:
        batch = self._batch
        below_limit = below_limit & (
            ~batch.of_type("calibration", "check", "sensitivity", "addition")[:, None] | (batch.peaks.nominal == 0)
        )
        for test, run, c, status in sorted(self._verdicts, key=lambda entry: entry[1:3]):
            note = test.note
            if status == FAIL and below_limit[run, c]:
                status, note = NOT_EVALUATED, f"{note}; below the detection limit, so a non-detect either way"
            log.judge(test.key, test.rule, run, c, test.values.item(run), note, unknown=test.unknown, status=status)
        rule = batch.method.rule("interference")
        if rule and not np.isfinite(batch.peaks.interference_snr).any():
            log.state("interference", NOT_EVALUATED, NONE, NONE, "no interfering ion was monitored", rule=rule)


def _tests(batch: Batch, c: int) -> Iterator[_Test]:
    method, name, ions = batch.method, batch.names[c], len(batch.specs[c].ions)
    absent = "an ion was not acquired"
    if ions > 1 and (rule := method.rule("ion_ratio", name)):
        yield from _ion_ratios(batch, c, rule)
    if ions > 1 and (rule := method.rule("ion_apex", name)):
        yield _Test(
            "ion_apex", rule, np.ptp(batch.peaks.rt[:, c, :ions], axis=1), "seconds between the ions' apexes", absent
        )
    if rule := method.rule("snr", name):
        snr = (batch.peaks.height[:, c, :ions] / np.maximum(batch.peaks.noise[:, c, :ions], 1e-300)).min(axis=1)
        yield _Test("snr", rule, snr, "S/N of the weakest ion", absent)
    if (rule := method.rule("interference", name)) and np.isfinite(batch.peaks.interference_snr[:, c]).any():
        yield _Test(
            "interference", rule, batch.peaks.interference_snr[:, c], "S/N of the interfering ion at this time", absent
        )
    key, rule = method.retention_rule(name)
    if rule:
        yield _retention(batch, c, key, rule)
    elif "retention" not in method.checks | batch.specs[c].checks:
        limits = batch.peaks.retention_limit[:, c]
        if np.isfinite(limits).any():
            limit, shift = float(np.nanmax(limits)), batch.peaks.rt[:, c, 0] - batch.peaks.expected_rt[:, c]
            yield _Test("retention", Rule(low=-limit, high=limit), shift, "seconds from the expected time")


def _ion_ratios(batch: Batch, c: int, rule: Rule) -> Iterator[_Test]:
    area, standards = batch.peaks.area[:, c], _standards(batch, c)
    for ion in range(1, len(batch.specs[c].ions)):
        unknown = _NO_CALIBRATION if np.isfinite(area[:, ion]).any() else "an ion was not acquired"
        # A qualifier with no signal has failed; it must not slip out as a division by zero.
        qualifier = np.maximum(area[:, ion], 1e-6 * area[:, 0])
        abundance = relative_abundance(qualifier, area[:, 0])
        if rule.mode == "ratio":
            yield _Test("ion_ratio", rule, area[:, 0] / qualifier, f"ion 1 / ion {ion + 1}", "an ion was not acquired")
        elif rule.mode == "nearest_level_points":
            values = abundance - _at_nearest_level(batch, c, abundance, standards)
            yield _Test(
                "ion_ratio", rule, values, f"ion {ion + 1}: percentage points from the nearest standard", unknown
            )
        else:
            values = relative_error(abundance, np.full_like(abundance, mean_or_nan(abundance[standards])))
            yield _Test("ion_ratio", rule, values, f"ion {ion + 1}: % from the calibration mean", unknown)


def _standards(batch: Batch, c: int) -> Mask:
    usable = batch.measured[:, c] & batch.present[:, c] & (batch.peaks.nominal[:, c] > 0)
    calibration = usable & batch.of_type("calibration")
    return np.asarray(calibration if calibration.any() else usable & batch.of_type("addition"))


def _at_nearest_level(batch: Batch, c: int, values: Floats, standards: Mask) -> Floats:
    """For each run, the value in the standard nearest in concentration; for a standard, in the nearest other one."""
    runs = np.flatnonzero(standards)
    if not len(runs):
        return np.full_like(values, np.nan)
    ratio = batch.response_ratio[:, c]
    distance = np.abs(ratio[:, None] - ratio[runs])
    distance = np.where(
        np.isnan(distance), np.abs(batch.response[:, c, None] - batch.response[runs, c]) * 1e6, distance
    )
    distance[runs, np.arange(len(runs))] = np.inf
    return np.where(np.isfinite(distance.min(axis=1)), values[runs[distance.argmin(axis=1)]], np.nan)


def _retention(batch: Batch, c: int, key: str, rule: Rule) -> _Test:
    spec, rt, standards = batch.specs[c], batch.peaks.rt[:, c, 0], _standards(batch, c)
    checks = batch.of_type("check") & batch.measured[:, c] & batch.present[:, c]
    if batch.peaks.reused.any() and checks.any():
        standards, rt = checks, np.where(batch.peaks.reused, np.nan, rt)
    if key == "retention_label":
        label = batch.peaks.rt[:, batch.index[str(spec.label)], 0]
        return _Test(key, rule, rt - label, "seconds after its label", "its label has no peak")
    mean = mean_or_nan(rt[standards])
    if rule.mode == "percent":
        return _Test(key, rule, 100 * (rt / mean - 1), "% from the calibration mean", _NO_CALIBRATION)
    if rule.mode == "sd":
        spread = float(np.std(rt[standards], ddof=1)) if standards.sum() > 1 else 0.0
        window, floor = (
            (rule.high or 0) * spread,
            _MIN_WINDOW_SCANS * mean_or_nan(batch.peaks.scan_interval[standards, c]),
        )
        limits = (
            {"low": -floor, "high": floor, "clause": DEFAULT} if floor > window else {"low": -window, "high": window}
        )
        return _Test(
            key, rule.model_copy(update=limits), rt - mean, "seconds from the calibration mean", _NO_CALIBRATION
        )
    relative = rt / batch.peaks.rt[:, batch.index[spec.timed_by], 0] if spec.timed_by else np.full_like(rt, np.nan)
    unknown = "its retention reference has no peak, here or in the calibration"
    if rule.mode == "rrt":
        return _Test(key, rule, relative, "relative retention", unknown)
    if rule.mode == "relative_mid_level" and standards.any():
        levels = np.unique(batch.peaks.nominal[standards, c])
        middle = standards & (batch.peaks.nominal[:, c] == levels[len(levels) // 2])
        return _Test(
            key,
            rule,
            relative - mean_or_nan(relative[middle]),
            "relative retention, less the middle standard's",
            unknown,
        )
    return _Test(
        key, rule, relative - mean_or_nan(relative[standards]), "relative retention, less the calibration mean", unknown
    )
