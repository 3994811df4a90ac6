"""Whether a peak is the compound: ion ratio, retention, co-maximising ions, S/N and interferences."""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from quant.amounts import Amounts
from quant.batch import FIRM_SNR, Batch, mean_or_nan
from quant.checks.log import FAIL, NONE, NOT_EVALUATED, Codes, Log, verdicts
from quant.equations import relative_abundance, relative_error
from quant.method import STANDARD_TYPES
from quant.order import in_order, latest_before
from quant.peak_table import Floats, Mask
from quant.rules import DEFAULT, Rule, holds

_NO_CALIBRATION = "no calibration peak to compare with"
_NO_ION = "an ion was not acquired"
_MIN_WINDOW_SCANS = 2
# Our own limit on an ion ratio widens by this many times the ratio's noise, while the qualifier keeps this share (%).
_RATIO_SIGMAS, _QUALIFIER_SEEN = 3, 25
# Ions that are all saturated come out level, give or take their scatter.
_LEVEL_WITH = 1.1
# An interfering ion under this share of the compound's height cannot have added much to it, however it fragments.
_HARMLESS_INTERFERENCE = 0.02
_ABSENT_SNR = 2
# For this long, a check standard sets the day's retention. It is itself held to a calibration of the same night.
_DAY_HOURS, _NIGHT_HOURS = 24, 12


class _Test(NamedTuple):
    """`values` and any `window`, which replaces the rule's limits by ± itself, are over the runs."""

    key: str
    rule: Rule
    values: Floats
    note: str
    unknown: str = ""
    window: Floats | None = None
    noisy: Mask | None = None  # Where the noise explains a value that is out of its limits.
    harmless: Mask | None = None  # Where such a value is too small a matter to bear on the result.

    def limits(self, runs: Mask | slice) -> tuple[Floats, Floats] | None:
        return None if self.window is None else (-self.window[runs], self.window[runs])


class _Basis(NamedTuple):
    """Some runs, and the standards that they are compared with."""

    runs: Mask
    standards: Mask


class Identification:
    """Verdicts come first, because quantitation needs them; the rows follow, because they need the limits."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._verdicts: list[tuple[_Test, int, Mask, Codes]] = []
        # The peaks that fail each rule; and those that miss one only by their noise.
        failing: dict[str, Mask] = defaultdict(lambda: np.zeros_like(batch.present))
        noisy, unknown = np.zeros((2, *batch.present.shape), dtype=bool)
        judged = batch.measured & batch.present & ~batch.of_type("resolution", "solvent")[:, None]
        for c in range(len(batch.names)):
            for test in _tests(batch, c):
                runs = judged[:, c] if test.window is None else judged[:, c] & np.isfinite(test.window)
                status = verdicts(test.rule, test.values, test.limits(slice(None)))
                self._verdicts.append((test, c, runs, status))
                failures = runs & (status == FAIL) & ~batch.peaks.confirmed[:, c]
                if test.harmless is not None:
                    failures &= ~test.harmless
                if test.noisy is not None:
                    noisy[:, c] |= failures & test.noisy
                    failures &= ~test.noisy
                failing[test.key][:, c] |= failures
                unknown[:, c] |= runs & ~np.isfinite(test.values)

        def fails_other_than(*keys: str) -> Mask:
            others = (where for key, where in failing.items() if key not in keys)
            return reduce(np.logical_or, others, np.zeros_like(batch.present))

        failed = fails_other_than()
        # Saturation bends ion ratios and moves the apex, so it must not turn the largest peaks into non-detects.
        self.passed: Mask = batch.present & (~failed | batch.peaks.clipped)
        sound = self.passed.copy()
        # The lab may choose to report these, with a remark.
        self.qualified: Mask = failed & ~self.passed & ~fails_other_than("ion_ratio") & batch.is_target
        self.qualified &= batch.method.result.failed_ion_ratio == "report"
        self.passed |= self.qualified
        # A detector that saturates softly leaves no flat top, but takes most from the strongest ion.
        self.squeezed: Mask = failed & ~fails_other_than("ion_ratio")
        for c in np.flatnonzero(self.squeezed.any(axis=0)).tolist():
            self.squeezed[:, c] &= _ions_more_alike(batch, c)
        # If such a peak counts as detected, its identity has not been shown.
        absent = (batch.peaks.height[:, :, 1:] < _ABSENT_SNR * batch.peaks.noise[:, :, 1:]).any(
            axis=2
        ) & batch.is_target
        absent &= [batch.method.rule("ion_ratio", name) is not None for name in batch.names]
        self.unconfirmed: Mask = (unknown | (failed & ~self.qualified) | absent) & ~batch.peaks.confirmed
        # Good enough to end a calibration range on.
        self.firm: Mask = sound & ~noisy
        # An estimated maximum possible concentration belongs to methods that add up toxic equivalents.
        self.empc: Mask = (
            failed & ~self.passed & ~fails_other_than("ion_ratio", "interference") & bool(batch.method.result.tef_set)
        )

    def record(self, log: Log, amounts: Amounts, outside: Mask) -> None:
        batch = self._batch
        expected = batch.of_type(*STANDARD_TYPES, "addition")[:, None] & (batch.nominal != 0)
        excuses = {
            "confirmed by hand": batch.peaks.confirmed,
            "this level is outside the range": outside,
            "the peak is saturated": amounts.saturated,
            "below the detection limit, so a non-detect either way": (amounts.value < amounts.limits.lod) & ~expected,
        }
        weak = (amounts.value < amounts.limits.loq) & ~expected

        def add(test: _Test, c: int, runs: Mask, note: str, status: Codes | int) -> None:
            at, values, limits = np.flatnonzero(runs), test.values[runs], test.limits(runs)
            log.judge(test.key, test.rule, at, c, values, note, unknown=test.unknown, status=status, limits=limits)

        for test, c, runs, status in self._verdicts:
            own = {excuse: where[:, c] for excuse, where in excuses.items()}
            if test.noisy is not None:
                own["the peak is too weak to judge by this limit"] = test.noisy | weak[:, c]
            if test.harmless is not None:
                own["too small to matter beside this peak"] = test.harmless
            for excuse, where in own.items() if (runs & (status == FAIL)).any() else ():
                excused = runs & (status == FAIL) & where
                add(test, c, excused, f"{test.note}; {excuse}", NOT_EVALUATED)
                runs = runs & ~excused
            add(test, c, runs, test.note, status[runs])
        rule = batch.method.rule("interference")
        if rule and not np.isfinite(batch.peaks.interference_snr).any():
            log.state("interference", NOT_EVALUATED, NONE, NONE, "no interfering ion was monitored", rule=rule)


def _tests(batch: Batch, c: int) -> Iterator[_Test]:
    method, peaks, name, ions = batch.method, batch.peaks, batch.names[c], len(batch.specs[c].ions)
    if ions > 1 and (rule := method.rule("ion_ratio", name)):
        yield from _ion_ratios(batch, c, rule)
    if ions > 1 and (rule := method.rule("ion_apex", name)):
        yield _Test(
            "ion_apex", rule, np.ptp(peaks.rt[:, c, :ions], axis=1), "seconds between the ions' apexes", _NO_ION
        )
    if rule := method.rule("snr", name):
        whole = np.isfinite(peaks.height[:, c, :ions]).all(axis=1)
        yield _Test("snr", rule, np.where(whole, batch.snr[:, c], np.nan), "S/N of the weakest ion", _NO_ION)
    if (rule := method.rule("interference", name)) and np.isfinite(snr := peaks.interference_snr[:, c]).any():
        small = peaks.interference_height[:, c] < _HARMLESS_INTERFERENCE * peaks.height[:, c, 0]
        yield _Test("interference", rule, snr, "S/N of the interfering ion at this time", _NO_ION, harmless=small)
    key, rule = method.retention_rule(name)
    if rule:
        yield _retention(batch, c, key, rule)
    elif np.isfinite(peaks.retention_limit[:, c]).any() and not _retention_is_off(batch, c):
        yield _from_expected(batch, c, Rule())._replace(window=peaks.retention_limit[:, c])


def _retention_is_off(batch: Batch, c: int) -> bool:
    rule = batch.specs[c].checks.get("retention") or batch.method.checks.get("retention")
    return rule is not None and not rule.enabled


def _bases(batch: Batch, c: int) -> list[_Basis]:
    """Each run is compared with the standards of the calibration in force."""
    usable = batch.measured[:, c] & batch.present[:, c] & (batch.nominal[:, c] > 0)
    calibration = usable & batch.of_type("calibration")
    if not calibration.any():
        return [_Basis(np.ones_like(usable), usable & batch.of_type("addition"))]
    firm = ~batch.peaks.clipped[:, c]
    if batch.method.may_narrow(batch.names[c]):
        firm &= batch.snr[:, c] >= FIRM_SNR
    bases = []
    for number, parts in enumerate(batch.series.curves):
        standards = calibration & ((batch.series.member == parts[0]) | (batch.series.member == parts[-1]))
        bases.append(
            _Basis(batch.series.in_force == number, standards & firm if (standards & firm).any() else standards)
        )
    return bases


def _timing_bases(batch: Batch, c: int) -> list[_Basis]:
    """A run's times follow the day's check standard, as the column may have aged or been cut since calibration."""
    bases, position, hours, reused = [], batch.position, batch.hours, batch.peaks.reused
    checks = batch.own("check") & batch.measured[:, c] & (batch.snr[:, c] >= FIRM_SNR) & ~batch.lone
    for runs, standards in _bases(batch, c):
        bases.append(_Basis(runs, standards))
        if not (own := checks & runs).any() or not standards.any():
            continue
        calibrated = np.fmax.reduce(hours[standards])
        later = runs & ~reused & ~batch.of_type("calibration")
        # Straight after the calibration a check standard proves nothing new, and is itself judged.
        own &= (standards & reused).any() | (hours - calibrated > _NIGHT_HOURS)
        latest = latest_before(position, own)
        latest = np.where(own, np.arange(len(own)), latest)
        if (standards & reused).any() and own.any():
            latest = np.where(latest < 0, in_order(position, own)[0], latest)
        followed = later & (latest >= 0) & ~(hours - hours[latest] > _DAY_HOURS)
        bases += [
            _Basis(followed & (latest == check), np.arange(len(own)) == check)
            for check in set(latest[followed].tolist())
        ]
    return bases


def _usual(values: Floats, bases: list[_Basis]) -> Floats:
    """For each run, the mean over its standards."""
    means = np.full_like(values, np.nan)
    for runs, standards in bases:
        means[runs] = mean_or_nan(values[standards])
    return means


def _ion_ratios(batch: Batch, c: int, rule: Rule) -> Iterator[_Test]:
    area, bases = batch.peaks.area[:, c], [] if rule.mode == "ratio" else _bases(batch, c)
    for ion in range(1, len(batch.specs[c].ions)):
        unknown = _NO_CALIBRATION if np.isfinite(area[:, ion]).any() else _NO_ION
        # A qualifier with no signal has failed; it must not slip out as a division by zero.
        qualifier = np.maximum(area[:, ion], 1e-6 * area[:, 0])
        abundance = relative_abundance(qualifier, area[:, 0])
        if rule.mode == "ratio":
            yield _Test("ion_ratio", rule, area[:, 0] / qualifier, f"ion 1 / ion {ion + 1}", _NO_ION)
        elif rule.mode == "nearest_level_points":
            values = np.full_like(abundance, np.nan)
            for runs, standards in bases:
                values[runs] = (abundance - _at_nearest_level(batch, c, abundance, standards))[runs]
            note = f"ion {ion + 1}: percentage points from the nearest standard"
            yield _Test("ion_ratio", rule, values, note, unknown)
        else:
            usual = _usual(abundance, bases)
            values, note = relative_error(abundance, usual), f"ion {ion + 1}: % from the calibration mean"
            noisy = _within_noise(batch, c, ion, rule, values, usual) if rule.clause == DEFAULT else None
            yield _Test("ion_ratio", rule, values, note, unknown, noisy=noisy)


def _ions_more_alike(batch: Batch, c: int) -> Mask:
    """Whether every ion is nearer in size to the strongest than in the standards, and has not overtaken it."""
    area, bases = batch.peaks.area[:, c, : len(batch.specs[c].ions)], _bases(batch, c)
    usual = np.column_stack([_usual(ion / area[:, 0], bases) for ion in area.T])
    strongest = np.nan_to_num(usual).argmax(axis=1)[:, None]
    found, usual = (values / np.take_along_axis(values, strongest, axis=1) for values in (area, usual))
    return np.asarray(((found >= usual) & (found <= _LEVEL_WITH)).all(axis=1))


def _within_noise(batch: Batch, c: int, ion: int, rule: Rule, errors: Floats, usual: Floats) -> Mask:
    """An area is uncertain by about 1 / (S/N). The qualifier's is taken at the height that it should have."""
    height, noise = batch.peaks.height[:, c, 0], batch.peaks.noise[:, c]
    margin = _RATIO_SIGMAS * 100 * np.hypot(noise[:, 0], noise[:, ion] * 100 / usual) / height
    # Noise and the limit's own allowance are independent, so they add as squares.
    low, high = (np.hypot(np.inf if limit is None else limit, margin) for limit in (rule.low, rule.high))
    return holds(errors, np.maximum(-low, _QUALIFIER_SEEN - 100), high)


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


def _from_expected(batch: Batch, c: int, rule: Rule) -> _Test:
    shift = batch.peaks.rt[:, c, 0] - batch.peaks.expected_rt[:, c]
    return _Test("retention", rule, shift, "seconds from the expected time")


def _retention(batch: Batch, c: int, key: str, rule: Rule) -> _Test:
    spec, rt = batch.specs[c], batch.peaks.rt[:, c, 0]
    if key == "retention_label":
        label = batch.peaks.rt[:, batch.index[str(spec.label)], 0]
        return _Test(key, rule, rt - label, "seconds after its label", "its label has no peak")
    if rule.mode == "seconds":
        return _from_expected(batch, c, rule)
    bases = _timing_bases(batch, c)
    if rule.mode == "percent":
        return _Test(key, rule, relative_error(rt, _usual(rt, bases)), "% from the calibration mean", _NO_CALIBRATION)
    if rule.mode == "sd":
        return _within_scatter(batch, c, rule, rt - _usual(rt, bases))
    relative = rt / batch.peaks.rt[:, batch.index[spec.timed_by], 0] if spec.timed_by else np.full_like(rt, np.nan)
    unknown = "its retention reference has no peak, here or in the calibration"
    if rule.mode == "rrt":
        return _Test(key, rule, relative, "relative retention", unknown)
    note = "relative retention, less the calibration mean"
    if rule.mode == "relative_mid_level":
        bases = [_Basis(runs, _middle_level(batch.nominal[:, c], standards)) for runs, standards in bases]
        note = "relative retention, less the middle standard's"
    return _Test(key, rule, relative - _usual(relative, bases), note, unknown)


def _middle_level(nominal: Floats, standards: Mask) -> Mask:
    levels = np.unique(nominal[standards])
    return standards & (nominal == levels[len(levels) // 2]) if len(levels) else standards


def _within_scatter(batch: Batch, c: int, rule: Rule, shift: Floats) -> _Test:
    """The window is `high` s.d. of the calibration's times, and by default never narrower than two scans."""
    scatter, floor = np.zeros((2, len(shift)))
    for runs, standards in _bases(batch, c):
        times = batch.peaks.rt[standards, c, 0]
        scatter[runs] = (rule.high or 0) * np.std(times, ddof=1) if len(times) > 1 else 0
        floor[runs] = _MIN_WINDOW_SCANS * mean_or_nan(batch.peaks.scan_interval[standards, c])
    if (floor > scatter).any():
        rule = rule.model_copy(update={"clause": DEFAULT})
    note = "seconds from the calibration mean"
    return _Test("retention", rule, shift, note, _NO_CALIBRATION, np.fmax(scatter, floor))
