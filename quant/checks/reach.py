"""Carries each failed check, and each required one that could not be computed, to the results that it bears on."""

import json
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from quant.amounts import Amounts
from quant.batch import Batch
from quant.checks.log import FAIL, NONE, WARNING, Rows
from quant.fitting import Fits
from quant.method import BLANK_TYPES, SAMPLE_TYPES
from quant.order import Indices
from quant.peak_table import Mask, Texts
from quant.results import Results
from quant.rules import UNCHECKED

ALL = "*"
Peaks = tuple[Indices, Indices]  # Some runs, as a column, and some compounds.
# A failure in one of these runs reaches the samples under this name.
_PASSED_ON = {
    "calibration": "calibration",
    "check": "calibration_check",
    "tune": "tune",
    "resolution": "valley",
    "sensitivity": "sensitivity",
    "addition": "calibration",
}
_BATCH_WIDE = ("blank", "baseline", "resolving_power")


def spread_failures(batch: Batch, fits: Fits, amounts: Amounts, rows: Rows, results: Results) -> Texts:
    """Add flags to the results. For each row, return the samples that it affects: a JSON list, or * for all."""
    affected = np.full(len(rows.run), "", dtype=object)
    if not results.samples:
        return affected
    lists = _SampleLists(results)

    def note_samples(row: int, peaks: Peaks, hit: Mask) -> None:
        # An unreadable file has no peaks, and yet is its sample's.
        affected[row] = lists.of(peaks[0][(hit & results.sources[peaks]).any(axis=1) | (rows.name[row] == "file"), 0])

    for flag, where in failures_by_peak(batch, fits, amounts, rows, note_samples).items():
        results.flag_peaks(flag, where)
    return affected


def failures_by_peak(
    batch: Batch, fits: Fits, amounts: Amounts, rows: Rows, each: Callable[[int, Peaks, Mask], None] | None = None
) -> dict[str, Mask]:
    """By flag, over (run, compound). `each` is told every row's peaks, and which of those it reaches."""
    flags: dict[str, Mask] = defaultdict(lambda: np.zeros_like(batch.present))
    reach = _Reach(batch)
    dependants = [np.array(compounds) for compounds in (*batch.dependants, range(len(batch.names)))]
    for row in np.flatnonzero((rows.status == FAIL) | (rows.status == WARNING) | rows.unproved).tolist():
        name, run, subject, given = rows.name[row], rows.run.item(row), rows.compound.item(row), rows.reach[row]
        by_peak = given is not None and given.ndim == 2
        runs, flag = reach.of(name, run, given.any(axis=1) if by_peak else given)
        peaks = runs[:, None], dependants[subject]
        hit = given[peaks] if by_peak else np.ones((len(runs), len(peaks[1])), dtype=bool)
        if subject != NONE and run != NONE and batch.kinds[run] == "calibration" and flag == "calibration":
            hit &= _near_level(batch, fits, amounts, run, peaks, saturated=name == "saturation")
        # No blank can have made a non-detect.
        if name == "blank" and subject == NONE and rows.unproved[row]:
            hit &= amounts.detected[peaks]
        # A lock-mass window has rows of its own for the compounds that it touches.
        if name != "lock_mass" or subject != NONE:
            flags[UNCHECKED + flag if rows.unproved[row] else flag][peaks] |= hit
        if each:
            each(row, peaks, hit)
    flags["internal_standard"] |= _in_failed_injections(batch, rows)
    for flag in flags.keys() & {"calibration", "calibration_check"}:
        flags[flag] |= flags[flag][:, batch.curve_donor]
    for flag in [flag for flag in flags if flag.startswith(UNCHECKED) and flag.removeprefix(UNCHECKED) in flags]:
        flags[flag] &= ~flags[flag.removeprefix(UNCHECKED)]
    return dict(flags)


def _in_failed_injections(batch: Batch, rows: Rows) -> Mask:
    """Where all of a run's internal standards fail, the injection is in doubt for compounds that use none of them."""
    failed = np.zeros_like(batch.present)
    own = (rows.name == "internal_standard") & (rows.status == FAIL)
    failed[rows.run[own], rows.compound[own]] = True
    standards = batch.measured & np.isin(np.arange(len(batch.names)), [c for c in batch.reference if c is not None])
    all_failed = standards.any(axis=1, keepdims=True) & (failed | ~standards).all(axis=1, keepdims=True)
    return np.asarray(all_failed & ~batch.is_referenced)


class _SampleLists:
    def __init__(self, results: Results) -> None:
        self._results = results
        self._known: dict[bytes, str] = {}

    def of(self, runs: Indices) -> str:
        if (key := runs.tobytes()) not in self._known:
            samples = self._results.samples
            names = [samples[s] for s in dict.fromkeys(self._results.of_run[runs].tolist()) if s >= 0]
            listed = ALL if len(names) == len(samples) > 1 else json.dumps(names, ensure_ascii=False)
            self._known[key] = listed if names else ""
        return self._known[key]


def _near_level(batch: Batch, fits: Fits, amounts: Amounts, standard: int, peaks: Peaks, *, saturated: bool) -> Mask:
    """Which of `peaks` a failed standard bears on: those between the nearest levels that prove the curve.

    A saturated standard pulls the whole curve down. One outside the range is not part of it.
    """
    compounds = peaks[1]
    level, series = batch.nominal_ratio[standard, compounds], batch.series.member == batch.series.member[standard]
    proved = np.where(fits.proved[series][:, compounds], batch.nominal_ratio[series][:, compounds], np.nan)
    below = np.where(proved < level, proved, -np.inf).max(axis=0)
    above = np.where(proved > level, proved, np.inf).min(axis=0)
    found = np.nan_to_num(amounts.ratio[peaks])
    return np.asarray((((found > below) & (found < above)) | saturated) & ~fits.dropped[standard, compounds])


class _Reach:
    """The runs that a row bears on, and their flag."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._known: dict[tuple[str, int], tuple[Indices, str]] = {}

    def of(self, name: str, run: int, given: Mask | None) -> tuple[Indices, str]:
        if given is not None:
            own = [run] if name == "blank" and run != NONE else []
            return np.append(np.flatnonzero(given), own).astype(np.intp), name
        if (name, run) not in self._known:
            runs, flag = self._find(name, run)
            self._known[name, run] = np.flatnonzero(runs), flag
        return self._known[name, run]

    def _find(self, name: str, run: int) -> tuple[Mask, str]:
        batch, everywhere = self._batch, np.ones_like(self._batch.usable)
        if run == NONE:
            return everywhere, name
        kind, own = batch.kinds[run], np.arange(len(batch.files)) == run
        if kind == "addition":
            return batch.peaks.run_sample == batch.peaks.parent[run], _PASSED_ON[kind]
        if kind in ("check", "tune"):
            return np.any([_served_by(batch, position, run) for position in batch.orders], axis=0), _PASSED_ON[kind]
        if name == "reference" or (name == "spike" and batch.spiked_blank[run]):
            return batch.prepared_with(run), name
        if name in _BATCH_WIDE:
            return batch.of_type(*SAMPLE_TYPES) | own if kind in BLANK_TYPES else everywhere, name
        if kind == "calibration" and batch.usable[run]:
            return batch.series.resting_on(batch.series.member.item(run)), _PASSED_ON[kind]
        if kind in _PASSED_ON:
            return everywhere, _PASSED_ON[kind]
        if name in ("duplicate", "spike") and batch.peaks.prep_batch[run]:
            return batch.peaks.prep_batch == batch.peaks.prep_batch[run], name
        if name in ("duplicate", "spike"):
            return np.isin(batch.peaks.run_sample, [batch.samples[run], batch.peaks.parent[run]]), name
        if name == "sampler_flow":
            return batch.peaks.run_sample == batch.samples[run], name
        return own, name


def _served_by(batch: Batch, position: Indices, run: int) -> Mask:
    """The runs that rest on a tune or check standard.

    Under a rule in hours, that is those after it until the next. Otherwise the checks bracket the samples, and
    checks that follow each other directly count as one bracket. A check speaks only for its own calibration.
    """
    kind = batch.kinds[run]
    peers, calibrated_alike = batch.of_type(kind), np.ones_like(batch.usable)
    if kind == "check":
        peers &= batch.alike(run) & ~batch.lone
        if batch.usable[run]:
            calibrated_alike = batch.series.latest == batch.series.latest[run]
    frequency = batch.method.frequency.get(kind)
    if kind == "tune" or (frequency and frequency.hours):
        later = position[peers & (position > position[run])]
        served = (position > position[run]) & (position < later.min(initial=len(position)))
        # A check that closes the batch has nothing after it, and speaks for the samples before it.
        if kind == "tune" or len(later) or (served & batch.of_type(*SAMPLE_TYPES)).any():
            return np.asarray(served & calibrated_alike)
    samples = np.sort(position[batch.of_type(*SAMPLE_TYPES, *BLANK_TYPES)])
    gap_of = np.searchsorted(samples, position)
    gaps = gap_of[peers]
    first, last = gaps[gaps < gap_of[run]].max(initial=0), gaps[gaps > gap_of[run]].min(initial=len(samples))
    return np.asarray((gap_of >= first) & (gap_of < last) & calibrated_alike)
