"""Results over (sample, analyte): injections merged, then sums and toxic equivalents."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quant.amounts import Amounts
from quant.batch import Batch
from quant.equations import fat_percent, relative_deviation, toxic_equivalent
from quant.fitting import Fits
from quant.method import BLANK_TYPES, SAMPLE_TYPES, Method
from quant.order import Indices
from quant.peak_table import Floats, Mask, Texts

BOUNDS = {"LB": 0.0, "MB": 0.5, "UB": 1.0}
# Injections of one extract that are further apart than this, as |a − b| / (a + b), may be two samples under one name.
_REPEAT_PERCENT = 20
# These say where one compound lies, and nothing about a sum that it is part of.
_NOT_INHERITED = ("below_loq", "below_lod", "below_range")


class Results:
    """Arrays are over (sample) or (sample, analyte). The analytes are the targets, then the sums, then the TEQs."""

    def __init__(self, batch: Batch, runs: dict[str, list[int]]) -> None:
        self.samples = list(runs)
        self.targets = batch.targets
        self.parts = _totals(batch.method) if runs else {}
        self.analytes = [*(batch.names[c] for c in batch.targets), *self.parts] if runs else []
        self.column = {name: i for i, name in enumerate(self.analytes)}
        # The samples' runs, sample by sample; where each sample starts in that list; and each run's sample, or -1.
        self.runs: Indices = np.array([run for own in runs.values() for run in own], dtype=np.intp)
        counts = [len(own) for own in runs.values()]
        self.starts: Indices = np.cumsum([0, *counts])[:-1]
        self.of_run: Indices = np.full(len(batch.files), -1)
        self.of_run[self.runs] = np.repeat(np.arange(len(runs)), counts)
        self.first_run = self.runs[self.starts]
        self.fat_pct = _fat(batch)[self.first_run]
        shape = (len(self.samples), len(self.analytes))
        self.value, self.lod, self.loq, self.edl, self.empc = np.full((5, *shape), np.nan)
        # What a non-detect is known to be under; the method's own LOD; and (UB − LB) / UB of a TEQ, in %.
        self.limit, self.stated, self.gap_pct = np.full((3, *shape), np.nan)
        self.detected, self.computed, self.saturated, self.raised = np.zeros((4, *shape), dtype=bool)
        self.unit: Texts = np.full(shape, "", dtype=object)
        self.source_run = np.full(shape, -1, dtype=np.int32)
        self.sources: Mask = np.zeros_like(batch.present)  # Over (run, compound): the peaks that give the results.
        self.flags: dict[str, Mask] = defaultdict(lambda: np.zeros(shape, dtype=bool))

    @property
    def found(self) -> Floats:
        """The values, with a non-detect as zero and no result as NaN."""
        return np.where(self.detected, self.value, np.where(self.computed, 0, np.nan))

    def by_sample(self, reduce: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """From (run, compound) to (sample, compound)."""
        return np.asarray(reduce.reduceat(values[self.runs], self.starts, axis=0))

    def flag_peaks(self, flag: str, where: Mask) -> None:
        """Flag the results that come from some peaks."""
        if (where := where & self.sources).any():
            self.flag_targets(flag, self.by_sample(np.logical_or, where)[:, self.targets])

    def flag_targets(self, flag: str, where: Mask) -> None:
        """Flag some results over (sample, target), and the sums and TEQs that they are part of."""
        if where.any():
            self.flags[flag][:, : len(self.targets)] |= where
            for name, parts in self.parts.items() if flag not in _NOT_INHERITED else ():
                self.flags[flag][:, self.column[name]] |= where[:, parts].any(axis=1)


def _totals(method: Method) -> dict[str, list[int]]:
    """Each sum and TEQ, with the columns of its parts."""
    targets = {name: spec for name, spec in method.compounds.items() if spec.role == "target"}
    column = {name: i for i, name in enumerate(targets)}
    totals = {name: [column[part] for part in parts if part in column] for name, parts in method.sums.items()}
    groups = defaultdict(list)
    for name, spec in targets.items():
        if spec.teq_group:
            groups[spec.teq_group].append(column[name])
    groups["total"] = [i for parts in groups.values() for i in parts]
    if method.result.tef_set:
        totals |= {f"TEQ {group} {bound}": parts for bound in BOUNDS for group, parts in groups.items()}
    return totals


def _fat(batch: Batch) -> Floats:
    peaks = batch.peaks
    weighed = fat_percent(flask_g=peaks.flask_g, flask_with_fat_g=peaks.flask_with_fat_g, mass_g=peaks.mass_g)
    return np.where(np.isnan(peaks.fat_pct), weighed, peaks.fat_pct)


def collect(batch: Batch, fits: Fits, amounts: Amounts, empc: Mask) -> Results:
    """A result for each sample and analyte. With no calibration there are none."""
    runs = defaultdict(list)
    if fits.curves or fits.additions or "calibration" in batch.kinds:
        quantified = np.count_nonzero(amounts.quantifiable[:, batch.targets], axis=1)
        for run, (name, kind) in enumerate(zip(batch.samples, batch.kinds, strict=True)):
            # Pure solvent holds no internal standard, and so has no result to miss.
            if kind in SAMPLE_TYPES + BLANK_TYPES and (kind != "solvent" or quantified[run]):
                runs[name].append(run)
    results = Results(batch, runs)
    if runs:
        _merge(batch, amounts, empc, results)
        for name in results.parts:
            if name in batch.method.sums:
                _add_up(results, name)
            else:
                _weigh_up(batch.method, results, name)
    return results


def _least(results: Results, among: Mask, key: NDArray[Any]) -> Mask:
    """Of each sample's injections in `among`, those with the least `key`."""
    keys = np.where(among, np.nan_to_num(key, nan=np.finfo(float).max), np.inf)
    return np.asarray(among & (keys == results.by_sample(np.minimum, keys)[results.of_run]))


def _choose_injections(batch: Batch, amounts: Amounts, results: Results) -> tuple[Mask, Mask]:
    """The injections to average, and those that contradict them.

    The least diluted in which the compound is within range give the result, so a diluted rerun supplies only what
    was over range. A peak above the range yields to one within it, but not to a non-detect.
    """
    good = amounts.quantifiable & (results.of_run >= 0)[:, None]
    over, dilution = amounts.above_range | batch.peaks.clipped, batch.dilution[:, None]
    unidentified = amounts.value > amounts.limits.lod
    chosen = _least(results, good, np.select([amounts.detected & ~over, amounts.detected, unidentified], [0, 1, 2], 3))
    chosen = _least(results, chosen, batch.peaks.clipped)
    chosen = _least(results, chosen, np.where(amounts.detected, np.where(over, -dilution, dilution), 0))
    # A more diluted injection may well miss what was measured within range.
    reach = results.by_sample(np.maximum, np.where(chosen & amounts.detected, np.where(over, np.inf, dilution), 0))
    return chosen, good & ~amounts.detected & (dilution <= reach[results.of_run])


def _merge(batch: Batch, amounts: Amounts, empc: Mask, results: Results) -> None:
    def by_target(reduce: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        return results.by_sample(reduce, values)[:, batch.targets]

    chosen, contrary = _choose_injections(batch, amounts, results)
    numbers = np.arange(len(batch.files))[:, None]
    best = _least(results, _least(results, chosen, amounts.limits.lod), numbers)
    chosen = best | (chosen & amounts.detected)
    unquantified = batch.peaks.home & ~results.by_sample(np.logical_or, chosen)[results.of_run]
    results.sources = (chosen | unquantified) & (results.of_run >= 0)[:, None] & batch.is_target
    source = by_target(np.maximum, np.where(best | _least(results, unquantified, numbers), numbers, -1))
    count = by_target(np.add, chosen.astype(int))
    computed, own = count > 0, np.s_[:, : len(batch.targets)]
    at = np.where(source < 0, results.first_run[:, None], source), np.array(batch.targets, dtype=np.intp)

    value = by_target(np.add, np.where(chosen, amounts.value, 0)) / count
    for name in ("lod", "loq", "edl", "stated"):
        getattr(results, name)[own] = np.where(computed, getattr(amounts.limits, name)[at], np.nan)
    lod, detected = results.lod[own], amounts.detected[at] & computed
    estimated = computed & empc[at] & (value > lod)
    results.value[own], results.unit[own], results.source_run[own] = value, amounts.unit[at], source
    results.computed[own], results.detected[own] = computed, detected
    results.empc[own] = np.where(estimated, value, np.nan)
    results.limit[own] = np.where(detected, lod, np.fmax(lod, value))
    results.saturated[own] = detected & batch.peaks.clipped[at]
    results.raised[own] = computed & amounts.limits.raised[at]

    extremes = (by_target(reduce, np.where(chosen, amounts.value, np.nan)) for reduce in (np.fmin, np.fmax))
    differ = by_target(np.logical_or, contrary) | (relative_deviation(*extremes) > _REPEAT_PERCENT)
    flags = {
        "empc": estimated,
        "below_loq": detected & (value < results.loq[own]),
        "below_lod": ~detected & (value < lod),
        "not_identified": ~detected & ~estimated & ~(value < lod) & (value > 0),
        "mean": count > 1,
        "injections_differ": differ,
    }
    home, excluded = batch.peaks.home, batch.peaks.excluded
    unexplained = ~computed
    for flag, why in {
        "not_quantified": by_target(np.logical_or, home & batch.peaks.acquired & ~excluded),
        "excluded": by_target(np.logical_or, home & excluded),
        "file": (source < 0) & results.by_sample(np.logical_or, batch.peaks.error != "")[:, None],
        "not_acquired": unexplained,
    }.items():
        flags[flag], unexplained = unexplained & why, unexplained & ~why
    for flag, where in flags.items():
        results.flag_targets(flag, where)


def _total(results: Results, name: str) -> Mask:
    """Fill in what any total has from its parts. A part without a result leaves the total without one."""
    i, parts = results.column[name], results.parts[name]
    whole = results.computed[:, parts].all(axis=1) & bool(parts)
    results.unit[:, i] = results.unit[:, parts[0]] if parts else ""
    results.flags["incomplete"][:, i] = ~whole
    for marks in (results.detected, results.saturated, results.raised):
        marks[:, i] = whole & marks[:, parts].any(axis=1)
    return np.asarray(whole)


def _add_up(results: Results, name: str) -> None:
    """Non-detects count as zero."""
    i, parts = results.column[name], results.parts[name]
    results.computed[:, i] = whole = _total(results, name)
    results.value[:, i] = np.where(results.detected[:, i], results.found[:, parts].sum(axis=1), np.nan)
    for limits in (results.lod, results.loq, results.limit, results.stated):
        limits[:, i] = np.where(whole, limits[:, parts].sum(axis=1), np.nan)


def _weigh_up(method: Method, results: Results, name: str) -> None:
    i, parts, tefs = results.column[name], results.parts[name], factors_of(method, results, name)
    whole = _total(results, name)
    results.unit[:, i] = [unit.replace("/", " TEQ/", 1) for unit in results.unit[:, i]]
    if np.isnan(tefs).any():
        results.flags["no_tef"][:, i], results.flags["incomplete"][:, i], results.detected[:, i] = True, False, False
        return
    values, limits, detected = results.value[:, parts], results.limit[:, parts], results.detected[:, parts]
    teqs = {
        bound: np.where(whole, toxic_equivalent(values, tefs, detected=detected, limits=limits, share=share), np.nan)
        for bound, share in BOUNDS.items()
    }
    results.value[:, i] = teqs[name.rpartition(" ")[2]]
    results.computed[:, i] = np.isfinite(results.value[:, i])
    results.gap_pct[:, i] = 100 * (1 - teqs["LB"] / teqs["UB"])


def factors_of(method: Method, results: Results, teq: str) -> Floats:
    """The TEF of each part of a TEQ; NaN where the set has none."""
    tefs = method.tefs[str(method.result.tef_set)]
    return np.array([tefs.get(results.analytes[i], np.nan) for i in results.parts[teq]])
