"""Checks on QC samples: duplicates, spikes, reference materials and pools. A sum is judged like a compound."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from quant.batch import Batch
from quant.checks.log import FAIL, NO_RESULT, NONE, NOT_EVALUATED, Log, has_limit, verdicts
from quant.equations import relative_deviation, relative_error, rsd_percent, spike_recovery
from quant.order import Indices
from quant.peak_table import Floats, Mask
from quant.repeats import LEAST_FOR_TREND, Repeats
from quant.results import Results, factors_of
from quant.rules import Rule

_TOTAL_TEQ = "TEQ total UB"


class _Analyte(NamedTuple):
    name: str
    column: int  # Of the results.
    subject: int  # Of the checks.


class _Pairs(NamedTuple):
    """QC samples of one kind, and their parents, which are -1 where there is none."""

    own: Indices
    parents: Indices


def check(batch: Batch, results: Results, repeats: list[Repeats], log: Log) -> None:
    for each in repeats:
        if each.kind == "pool":
            _pool(batch, each, log)
    if not results.samples:
        return
    analytes = [
        _Analyte(name, results.column[name], subject)
        for subject, name in enumerate(batch.subjects)
        if name in results.column
    ]
    found = results.found
    spikes, references, duplicates = (_pairs(batch, results, kind) for kind in ("spike", "reference", "duplicate"))
    for analyte in analytes:
        _spikes(batch, results, found, spikes, analyte, log)
        _references(batch, results, found, references.own, analyte, log)
    duplicates = _Pairs(*(side[duplicates.parents >= 0] for side in duplicates))
    rule = batch.method.rule("duplicate")
    if rule and rule.mode == "teq_rsd":
        _teq_duplicates(batch, results, duplicates, rule, log)
    elif rule and rule.mode == "total":
        _total_duplicates(batch, results, duplicates, rule, log)
    else:
        for analyte in analytes if len(duplicates.own) else ():
            _duplicates(batch, results, duplicates, analyte, log)


def _pairs(batch: Batch, results: Results, kind: str) -> _Pairs:
    own = np.unique(results.of_run[batch.of_type(kind)])
    number = {name: s for s, name in enumerate(results.samples)}
    return _Pairs(own, np.array([number.get(name, -1) for name in batch.peaks.parent[results.first_run[own]]], int))


def _runs(results: Results, samples: Indices, analyte: _Analyte) -> Indices:
    source = results.source_run[samples, analyte.column]
    return np.where(source < 0, results.first_run[samples], source)


def _stated(batch: Batch, runs: Indices, analyte: _Analyte) -> Floats:
    """What each run's level gives for a compound or a sum."""
    if analyte.name in batch.method.compounds:
        return np.asarray(batch.peaks.nominal[runs, analyte.subject])
    levels = batch.method.sum_levels.get(analyte.name, {})
    return np.array([levels.get(level, np.nan) for level in batch.peaks.level[runs]])


def _spikes(batch: Batch, results: Results, found: Floats, pairs: _Pairs, analyte: _Analyte, log: Log) -> None:
    """A spiked blank takes a matrix spike's limits if it has none of its own.

    Without `spike`, its `level` gives each compound's amount.
    """
    if not len(pairs.own):
        return
    runs, rule = _runs(results, pairs.own, analyte), batch.method.rule("spike", analyte.name)
    added, each = _stated(batch, runs, analyte), batch.peaks.spike[runs]
    if parts := batch.method.sums.get(analyte.name):
        # A sum with no value of its own is judged where the rule names it, on what was added of its parts.
        if rule and analyte.name in rule.compounds:
            of_parts = np.nansum(batch.peaks.nominal[runs][:, [batch.index[part] for part in parts]], axis=1)
            added = np.where(np.isnan(added), np.where(np.isnan(each), of_parts, each * len(parts)), added)
    elif analyte.name in batch.index:
        added = np.where(np.isnan(each), added, each)
    before = np.where(pairs.parents < 0, 0, found[pairs.parents, analyte.column])
    recovery, at = spike_recovery(found[pairs.own, analyte.column], before, added), added > 0
    for key, own, limits, text in (
        ("spike", at & ~batch.spiked_blank[runs], rule, "recovery, %"),
        (
            "spiked_blank",
            at & batch.spiked_blank[runs],
            batch.method.rule("spiked_blank", analyte.name) or rule,
            "recovery in a spiked blank, %",
        ),
    ):
        log.judge(
            key, limits, runs[own], analyte.subject, recovery[own], text, unknown=NO_RESULT, required=has_limit(limits)
        )


def _references(batch: Batch, results: Results, found: Floats, samples: Indices, analyte: _Analyte, log: Log) -> None:
    if not len(samples):
        return
    runs, rule = _runs(results, samples, analyte), batch.method.rule("reference", analyte.name)
    certified = _stated(batch, runs, analyte)
    errors, at = relative_error(found[samples, analyte.column], certified), certified > 0
    note, required = "% from the certified value", has_limit(rule)
    log.judge("reference", rule, runs[at], analyte.subject, errors[at], note, unknown=NO_RESULT, required=required)


def _deviation_note(batch: Batch) -> str:
    return "|a − b| / (a + b), %" if batch.method.result.duplicate_relative_to == "sum" else "|a − b| / mean, %"


def _nearest_possible(results: Results, samples: Indices, columns: list[int] | int) -> Floats:
    """The values of replicates, along the first axis, with each non-detect as near to the others as its limit lets it.

    That is the least that they can differ by. Where none is detected, all are NaN.
    """
    detected, values, limits = (a[:, columns][samples] for a in (results.detected, results.value, results.limit))
    lowest = np.fmin.reduce(np.where(detected, values, np.nan), axis=0)
    return np.where(detected, values, np.minimum(limits, lowest))


def _duplicates(batch: Batch, results: Results, pairs: _Pairs, analyte: _Analyte, log: Log) -> None:
    rule, note, both = batch.method.rule("duplicate", analyte.name), _deviation_note(batch), np.array(pairs)
    runs, c = _runs(results, pairs.own, analyte), analyte.subject
    computed = results.computed[both, analyte.column].all(axis=0)
    hits = np.where(computed, results.detected[both, analyte.column].sum(axis=0), -1)
    one, other = _nearest_possible(results, both, analyte.column)
    apart = relative_deviation(one, other, relative_to=batch.method.result.duplicate_relative_to)
    log.judge("duplicate", rule, runs[hits == 2], c, apart[hits == 2], note)
    status = np.where(verdicts(rule, apart[hits == 1]) == FAIL, FAIL, NOT_EVALUATED)
    note += "; one is a non-detect, taken at its limit"
    log.judge("duplicate", rule, runs[hits == 1], c, apart[hits == 1], note, status=status)
    log.state("duplicate", NOT_EVALUATED, runs[hits == 0], c, "both are non-detects", rule=rule)
    log.state("duplicate", NOT_EVALUATED, runs[~computed], c, NO_RESULT, rule=rule, required=has_limit(rule))


def _total_duplicates(batch: Batch, results: Results, pairs: _Pairs, rule: Rule, log: Log) -> None:
    found, loq = (values[:, : len(batch.targets)] for values in (results.found, results.loq))
    for both in np.array(pairs).T:
        run, totals = results.first_run[both[0]], found[both].sum(axis=1)
        if np.isnan(totals).any():
            log.state("duplicate", NOT_EVALUATED, run, NONE, "a compound has no result", rule=rule, required=True)
        elif not (found[both] > loq[both]).any():
            log.state("duplicate", NOT_EVALUATED, run, NONE, "no result is above the LOQ", rule=rule)
        else:
            apart = relative_deviation(totals[0], totals[1], relative_to=batch.method.result.duplicate_relative_to)
            log.judge("duplicate", rule, run, NONE, apart, f"of the total: {_deviation_note(batch)}")


def _teq_duplicates(batch: Batch, results: Results, pairs: _Pairs, rule: Rule, log: Log) -> None:
    """A lean sample's upper bound is nearly all fixed limits, which always agree, so what was detected counts too."""
    families = defaultdict(list)
    for own, parent in zip(*pairs, strict=True):
        families[parent].append(own)
    for parent, duplicates in families.items():
        family, runs = np.array([parent, *duplicates]), results.first_run[duplicates]
        rsd = rsd_percent(results.value[family, results.column[_TOTAL_TEQ]]) if _TOTAL_TEQ in results.column else np.nan
        note = f"RSD of {len(family)} total TEQs (UB), %"
        log.judge("duplicate", rule, runs, NONE, rsd, note, unknown="a TEQ is not computed", required=True)
        if _TOTAL_TEQ in results.column and (own_rule := batch.method.rule("duplicate_detected")):
            parts = _nearest_possible(results, family, results.parts[_TOTAL_TEQ])
            parts = parts * factors_of(batch.method, results, _TOTAL_TEQ)
            rsd = rsd_percent(parts[:, np.isfinite(parts).all(axis=0)].sum(axis=1))
            note = f"RSD of {len(family)} TEQs of the congeners that were detected, %"
            log.judge("duplicate_detected", own_rule, runs, NONE, rsd, note, unknown="none was detected")


def _pool(batch: Batch, pool: Repeats, log: Log) -> None:
    """A pool has no true value, so it is judged on its scatter and drift, for the whole batch."""
    everywhere: Mask = np.ones_like(batch.usable)
    for c in np.flatnonzero((pool.n >= LEAST_FOR_TREND) & pool.quantitative).tolist():
        for key, values, note in (
            ("pool_cv", pool.cv_pct, f"CV of {pool.n[c]} injections, %"),
            ("pool_drift", pool.drift_pct, f"drift over {pool.n[c]} injections, %"),
        ):
            if rule := batch.method.rule(key, batch.names[c]):
                log.judge(key, rule, pool.runs[-1], c, values[c], note, reach=everywhere)
