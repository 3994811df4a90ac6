"""Results over (sample, analyte): injections merged, then sums and toxic equivalents."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quant.amounts import Amounts
from quant.batch import Batch
from quant.equations import toxic_equivalent
from quant.fitting import Fits
from quant.injections import SampleRuns, choose_injections
from quant.method import BLANK_TYPES, BOUNDS, SAMPLE_TYPES, Method
from quant.peak_table import Floats, Mask, Texts
from quant.replacing import Replacements
from quant.rules import CHECKS

# These say where one compound lies, and nothing about a sum that it is part of.
_NOT_INHERITED = ("below_loq", "below_lod", "below_range")


class Results(SampleRuns):
    """Arrays are over (sample) or (sample, analyte). The analytes are the targets, then the sums, then the TEQs."""

    def __init__(self, batch: Batch, runs: dict[str, list[int]]) -> None:
        super().__init__(list(runs.values()), len(batch.files))
        self.samples = list(runs)
        self.targets = batch.targets
        self.parts = _totals(batch.method) if runs else {}
        self.analytes = [*(batch.names[c] for c in batch.targets), *self.parts] if runs else []
        self.column = {name: i for i, name in enumerate(self.analytes)}
        self.fat_pct = batch.fat_pct[self.first_run]
        shape = (len(self.samples), len(self.analytes))
        self.value, self.lod, self.loq, self.edl, self.empc = np.full((5, *shape), np.nan)
        # What a non-detect is known to be under; the method's own LOD; and (UB − LB) / UB of a TEQ, in %.
        self.limit, self.stated, self.gap_pct = np.full((3, *shape), np.nan)
        self.detected, self.computed, self.saturated, self.over_range, self.raised = np.zeros((5, *shape), dtype=bool)
        self.area_ratio: Floats = np.full(shape, np.nan)  # Against the internal standard.
        self.averaged: Mask = np.zeros(shape, dtype=bool)  # A duplicate's results that went into its parent's.
        self.unit: Texts = np.full(shape, "", dtype=object)
        self.source_run = np.full(shape, -1, dtype=np.int32)
        self.sources: Mask = np.zeros_like(batch.present)  # Over (run, compound): the peaks that give the results.
        self.replaced: Mask = np.zeros_like(batch.present)  # And those over range that a rerun has made good.
        self.flags: dict[str, Mask] = defaultdict(lambda: np.zeros(shape, dtype=bool))

    @property
    def found(self) -> Floats:
        """The values, with a non-detect as zero and no result as NaN."""
        return np.where(self.detected, self.value, np.where(self.computed, 0, np.nan))

    def by_target(self, reduce: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """From (run, compound) to (sample, target)."""
        return self.by_sample(reduce, values)[:, self.targets]

    def flag_peaks(self, flag: str, where: Mask) -> None:
        """Flag the results that come from some peaks."""
        if (where := where & self.sources).any():
            self.flag_targets(flag, self.by_target(np.logical_or, where))

    def flag_targets(self, flag: str, where: Mask) -> None:
        """Flag some results over (sample, target), and the sums and TEQs that they are part of."""
        if where.any():
            self.flags[flag][:, : len(self.targets)] |= where
            for name, parts in self.parts.items() if flag not in _NOT_INHERITED else ():
                self.flags[flag][:, self.column[name]] |= where[:, parts].any(axis=1)


def _totals(method: Method) -> dict[str, list[int]]:
    """Each sum and TEQ, with the columns of its parts."""
    column = {
        name: i for i, name in enumerate(name for name, spec in method.compounds.items() if spec.role == "target")
    }
    return {name: [column[part] for part in parts if part in column] for name, parts in method.totals.items()}


def collect(batch: Batch, fits: Fits, amounts: Amounts, empc: Mask, repeats: Replacements) -> Results:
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
        _merge(batch, amounts, empc, repeats, results)
        _fill_totals(batch.method, results)
        _count_homologues(batch, amounts, results)
    return results


def _fill_totals(method: Method, results: Results) -> None:
    for name in results.parts:
        if name in method.sums:
            _add_up(results, name)
        elif name not in method.homologues:
            _weigh_up(method, results, name)


def average_duplicates(batch: Batch, results: Results) -> None:
    """Give a sample the mean with its duplicates, where both found the compound and their check did not fail.

    Call it last: the checks need each alone, and the mean takes the flags of all its parts.
    """
    parents, own = batch.peaks.parent[results.first_run], np.s_[: len(results.targets)]
    is_duplicate = batch.peaks.type[results.first_run] == "duplicate"
    good = results.detected[:, own] & ~results.flags["duplicate"][:, own] & ~results.over_range[:, own]
    for s, name in enumerate(results.samples):
        duplicates = np.flatnonzero(is_duplicate & (parents == name))
        # Over (duplicate, target). One that has a failure which its parent has not is no good repeat.
        used = good[duplicates] & good[s] & (results.unit[duplicates, own] == results.unit[s, own])
        for flag in results.flags.keys() & CHECKS:
            used &= results.flags[flag][duplicates, own] <= results.flags[flag][s, own]
        if not used.any():
            continue
        results.value[s, own] += np.where(used, results.value[duplicates, own], 0).sum(axis=0)
        results.value[s, own] /= 1 + used.sum(axis=0)
        results.averaged[duplicates, own] = used
        row = (np.arange(len(results.samples)) == s)[:, None]
        for flag in results.flags.keys() - {*_NOT_INHERITED}:
            results.flag_targets(flag, row & (results.flags[flag][duplicates, own] & used).any(axis=0))
        results.flag_targets("mean", row & used.any(axis=0))
        results.flags["below_loq"][s, own] = results.detected[s, own] & (results.value[s, own] < results.loq[s, own])
    _fill_totals(batch.method, results)


def _merge(batch: Batch, amounts: Amounts, empc: Mask, repeats: Replacements, results: Results) -> None:
    chosen, contrary, results.replaced = choose_injections(batch, amounts, results, repeats.replaced)
    numbers = np.arange(len(batch.files))[:, None]
    best = results.least(results.least(chosen, amounts.limits.lod), numbers)
    chosen = best | (chosen & amounts.detected)
    unquantified = batch.peaks.home & ~results.over_sample(np.logical_or, chosen)
    results.sources = (chosen | unquantified) & (results.of_run >= 0)[:, None] & batch.is_target
    source = results.by_target(np.maximum, np.where(best | results.least(unquantified, numbers), numbers, -1))
    count = results.by_target(np.add, chosen.astype(int))
    computed, own = count > 0, np.s_[:, : len(batch.targets)]
    at = np.where(source < 0, results.first_run[:, None], source), np.array(batch.targets, dtype=np.intp)

    value = results.by_target(np.add, np.where(chosen, amounts.value, 0)) / count
    for name in ("lod", "loq", "edl", "stated"):
        getattr(results, name)[own] = np.where(computed, getattr(amounts.limits, name)[at], np.nan)
    lod, detected = results.lod[own], amounts.detected[at] & computed
    estimated = computed & ~detected & empc[at] & (value > lod)
    results.value[own], results.unit[own], results.source_run[own] = value, amounts.factors.unit[at], source
    ratios = np.where(batch.is_referenced, batch.response_ratio, np.nan)
    results.area_ratio[own] = np.where(
        computed, results.by_target(np.add, np.where(chosen, ratios, 0)) / count, ratios[at]
    )
    results.computed[own], results.detected[own] = computed, detected
    results.empc[own] = np.where(estimated, value, np.nan)
    results.limit[own] = np.where(detected, lod, np.fmax(lod, value))
    results.saturated[own] = detected & amounts.saturated[at]
    results.over_range[own] = computed & amounts.over_range[at]
    results.raised[own] = computed & amounts.limits.raised[at]

    flags = {
        "empc": estimated,
        "below_loq": detected & (value < results.loq[own]),
        "below_lod": ~detected & (value < lod),
        "not_identified": ~detected & ~estimated & ~(value < lod) & (value > 0),
        "mean": count > 1,
        "injections_differ": results.by_target(np.logical_or, contrary | repeats.contrary),
    }
    for flag, where in (flags | _why_no_result(batch, results, ~computed, no_run=source < 0)).items():
        results.flag_targets(flag, where)


def _why_no_result(batch: Batch, results: Results, missing: Mask, *, no_run: Mask) -> dict[str, Mask]:
    """The first reason that holds for each of `missing`, over (sample, target)."""
    peaks, flags = batch.peaks, {}
    for flag, why in {
        "not_quantified": results.by_target(np.logical_or, peaks.home & peaks.acquired & ~peaks.excluded),
        "excluded": results.by_target(np.logical_or, peaks.home & peaks.excluded),
        "file": no_run & results.by_sample(np.logical_or, peaks.error != "")[:, None],
        "not_acquired": missing,
    }.items():
        flags[flag], missing = missing & why, missing & ~why
    return flags


def _total(results: Results, name: str) -> Mask:
    """Fill in what any total has from its parts. A part without a result leaves the total without one."""
    i, parts = results.column[name], results.parts[name]
    whole = results.computed[:, parts].all(axis=1) & bool(parts)
    results.unit[:, i] = results.unit[:, parts[0]] if parts else ""
    results.flags["incomplete"][:, i] = ~whole
    for marks in (results.detected, results.saturated, results.over_range, results.raised):
        marks[:, i] = whole & marks[:, parts].any(axis=1)
    return np.asarray(whole)


def _add_up(results: Results, name: str) -> None:
    """Non-detects count as zero."""
    i, parts = results.column[name], results.parts[name]
    results.computed[:, i] = whole = _total(results, name)
    results.value[:, i] = np.where(results.detected[:, i], results.found[:, parts].sum(axis=1), np.nan)
    for limits in (results.lod, results.loq, results.limit, results.stated):
        limits[:, i] = np.where(whole, limits[:, parts].sum(axis=1), np.nan)


def _count_homologues(batch: Batch, amounts: Amounts, results: Results) -> None:
    """A total has the limits of the compound that it is read as, and is never less than its named congeners."""
    for name, like in batch.method.homologues.items():
        i, own, c = results.column[name], results.column[like], batch.index[like]
        run, named = results.source_run[:, own], results.found[:, results.parts[name]].sum(axis=1)
        value = np.maximum((batch.peaks.homologue_response * amounts.per_response)[run, c], named)
        whole = results.computed[:, i] = _total(results, name) & np.isfinite(value)
        for limits in (results.lod, results.loq, results.limit, results.stated):
            limits[:, i] = np.where(whole, limits[:, own], np.nan)
        results.detected[:, i] |= whole & (value >= results.lod[:, own])
        results.value[:, i] = np.where(results.detected[:, i] & whole, value, np.nan)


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
