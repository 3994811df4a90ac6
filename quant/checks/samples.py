"""Checks on QC samples: blanks, duplicates, spikes and reference materials."""

import numpy as np

from quant.amounts import Amounts
from quant.batch import Batch
from quant.checks.log import FAIL, NONE, NOT_EVALUATED, PASS, Log
from quant.equations import relative_deviation, relative_error, rsd_percent, spike_recovery
from quant.results import Cell, Sample
from quant.rules import Rule

_NO_RESULT = "it cannot be quantified"


def check(batch: Batch, amounts: Amounts, results: dict[str, Sample], log: Log) -> None:
    _blanks(batch, amounts, log)
    repeats: dict[str, list[Sample]] = {}
    for sample in results.values():
        if not batch.usable[sample.runs].any():
            continue
        parent = results.get(batch.peaks.parent[sample.runs[0]])
        if sample.type == "duplicate" and parent:
            repeats.setdefault(parent.name, []).append(sample)
        elif sample.type == "spike":
            _spike(batch, sample, parent, log)
        elif sample.type == "reference":
            _reference(batch, sample, log)
    for name, duplicates in repeats.items():
        _duplicates(batch, results[name], duplicates, log)


def _run(sample: Sample, cell: Cell) -> int:
    return cell.sources[0][0] if cell.sources else sample.runs[0]


def _blanks(batch: Batch, amounts: Amounts, log: Log) -> None:
    for run in batch.runs("blank", "field_blank", "solvent"):
        key = "solvent" if batch.types[run] == "solvent" and "solvent" in batch.method.checks else "blank"
        for c in batch.targets:
            if not batch.measured[run, c] or not (rule := batch.method.rule(key, batch.names[c])):
                continue
            if rule.mode == "snr":
                snr = (
                    np.nanmin(batch.peaks.height[run, c] / batch.peaks.noise[run, c]) if batch.present[run, c] else 0.0
                )
                log.judge(key, rule, run, c, snr, "S/N of the weakest ion")
                continue
            limit = amounts.lod[run, c] if rule.mode == "lod" else np.fmax(amounts.lod[run, c], amounts.loq[run, c])
            # A peak that fails identification still counts: a blank is there to find what could pass for the compound.
            value = amounts.value[run, c] if batch.present[run, c] else 0.0
            if not amounts.quantifiable[run, c] and (batch.present[run, c] or batch.types[run] != "solvent"):
                value = np.nan
            high = rule.high if rule.high is not None else float(limit) if np.isfinite(limit) else None
            note = f"{amounts.unit[run, c]}, against the {str(rule.mode).upper()}"
            status = PASS if value == 0 else None
            log.judge(
                key, rule.model_copy(update={"high": high}), run, c, value, note, unknown=_NO_RESULT, status=status
            )


def _duplicates(batch: Batch, parent: Sample, duplicates: list[Sample], log: Log) -> None:
    rule = batch.method.rule("duplicate")
    relative_to = batch.method.result.duplicate_relative_to
    note = "|a − b| / (a + b), %" if relative_to == "sum" else "|a − b| / mean, %"
    if rule and rule.mode == "teq_rsd":
        teqs = np.array([sample.cells.get("TEQ total UB", Cell()).value for sample in (parent, *duplicates)])
        for duplicate in duplicates:
            log.judge(
                "duplicate",
                rule,
                duplicate.runs[0],
                NONE,
                rsd_percent(teqs),
                f"RSD of {len(teqs)} total TEQs (UB), %",
                unknown="a TEQ is not computed",
            )
        return
    for duplicate in duplicates:
        pairs = [(c, parent.cells[batch.names[c]], duplicate.cells[batch.names[c]]) for c in batch.targets]
        if rule and rule.mode == "total":
            _total(rule, pairs, duplicate, relative_to, f"of the total: {note}", log)
            continue
        for c, one, other in pairs:
            own_rule, run = batch.method.rule("duplicate", batch.names[c]), _run(duplicate, other)
            hit, miss = (one, other) if one.detected else (other, one)
            if not (one.computed and other.computed):
                log.state("duplicate", NOT_EVALUATED, run, c, _NO_RESULT, rule=own_rule)
            elif miss.detected:
                log.judge(
                    "duplicate",
                    own_rule,
                    run,
                    c,
                    relative_deviation(one.value, other.value, relative_to=relative_to),
                    note,
                )
            elif hit.detected:
                # The non-detect is at most its limit, so this is the least that the two can differ by.
                least = relative_deviation(hit.value, min(miss.limit, hit.value), relative_to=relative_to)
                status = FAIL if own_rule and own_rule.high is not None and least > own_rule.high else NOT_EVALUATED
                log.judge(
                    "duplicate",
                    own_rule,
                    run,
                    c,
                    least,
                    f"{note}; one is a non-detect, taken at its limit",
                    status=status,
                )
            else:
                log.state("duplicate", NOT_EVALUATED, run, c, "both are non-detects", rule=own_rule)


def _total(
    rule: Rule, pairs: list[tuple[int, Cell, Cell]], duplicate: Sample, relative_to: str, note: str, log: Log
) -> None:
    cells = [cell for _, one, other in pairs for cell in (one, other)]
    if not all(cell.computed for cell in cells):
        log.state("duplicate", NOT_EVALUATED, duplicate.runs[0], NONE, "a compound has no result", rule=rule)
    elif not any(cell.found > cell.loq for cell in cells):
        log.state("duplicate", NOT_EVALUATED, duplicate.runs[0], NONE, "no result is above the LOQ", rule=rule)
    else:
        totals = sum(cell.found for cell in cells[::2]), sum(cell.found for cell in cells[1::2])
        log.judge(
            "duplicate", rule, duplicate.runs[0], NONE, relative_deviation(*totals, relative_to=relative_to), note
        )


def _spike(batch: Batch, sample: Sample, parent: Sample | None, log: Log) -> None:
    """A spike with no parent is a spiked blank. Without `spike`, its `level` gives each compound's amount."""
    for c in batch.targets:
        name = batch.names[c]
        cell, before = sample.cells[name], parent.cells[name] if parent else Cell(computed=True)
        run = _run(sample, cell)
        added = batch.peaks.spike[run] if np.isfinite(batch.peaks.spike[run]) else batch.peaks.nominal[run, c]
        if added > 0:
            recovery = (
                spike_recovery(cell.found, before.found, float(added)) if cell.computed and before.computed else np.nan
            )
            log.judge("spike", batch.method.rule("spike", name), run, c, recovery, "recovery, %", unknown=_NO_RESULT)


def _reference(batch: Batch, sample: Sample, log: Log) -> None:
    for c in batch.targets:
        cell = sample.cells[batch.names[c]]
        run = _run(sample, cell)
        if (certified := batch.peaks.nominal.item(run, c)) > 0:
            error = relative_error(cell.found, certified) if cell.computed else np.nan
            rule = batch.method.rule("reference", batch.names[c])
            log.judge("reference", rule, run, c, error, "% from the certified value", unknown=_NO_RESULT)
