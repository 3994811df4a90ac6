"""What a run takes over from earlier work: its own output's edits, and another batch's calibration."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pipeline.batch.layout import Layout
from pipeline.batch.plan import Plan
from pipeline.errors import InputError
from pipeline.methods.batch_files import checksum
from pipeline.store.audit import Entry
from pipeline.store.edits import Edit, edits_from_json
from pipeline.store.files import RESULTS
from pipeline.store.publishing import Output, open_results
from pipeline.store.recovery import kept_edits
from pipeline.store.rollback import find_rollback
from pipeline.tables.reader import Findings
from pipeline.text.names import split_run
from quant.method import Method
from quant.peak_table import PeakTable

if TYPE_CHECKING:
    import xarray as xr


def earlier_edits(output: Output, plan: Plan, findings: Findings) -> tuple[list[Edit], list[Entry]]:
    """The edits that an output holds, under their runs' present names, and the audit trail's entries for that."""
    edits, source = kept_edits(output)
    entries = []
    if rollback := find_rollback(output):
        findings.warnings.append(rollback)
    if source:
        findings.warnings.append(f"results.nc was missing or damaged. Its edits were recovered from {source}.")
        entries.append(Entry("edits recovered", source, after=str(len(edits))))
    files = {"", *(injection.file for injection in plan.injections)}
    names = _new_names(_orphans(edits, files, plan), plan)
    entries += [Entry("edits followed", new, before=old, after=new) for (old, _), new in names.items()]
    # First, so that an edit which was made under the new name wins.
    renamed = [replace(edit, file=names[edit.file, edit.sha256]) for edit in edits if (edit.file, edit.sha256) in names]
    edits = renamed + [edit for edit in edits if (edit.file, edit.sha256) not in names]
    lost = dict.fromkeys(edit.file for edit in edits if edit.file not in files)
    findings.warnings += [f"{file} has an edit, which is kept, but is no longer in the batch." for file in lost]
    return edits, entries


def _orphans(edits: list[Edit], files: set[str], plan: Plan) -> list[Edit]:
    """The edits whose run's name has gone, or has passed to other content."""
    sums = {file: checksum(plan.folder / file) for file in {edit.file for edit in edits} & files if file}
    return [edit for edit in edits if edit.file and edit.sha256 and sums.get(edit.file) != edit.sha256]


def _new_names(orphans: list[Edit], plan: Plan) -> dict[tuple[str, str], str]:
    """For each of these edits' runs, the one run of the batch that has its content, if there is one."""
    if not orphans:
        return {}
    runs: dict[tuple[str, str], list[str]] = {}
    for file in (injection.file for injection in plan.injections):
        runs.setdefault((checksum(plan.folder / file), split_run(file)[1]), []).append(file)
    found = {(edit.file, edit.sha256): runs.get((edit.sha256, split_run(edit.file)[1]), []) for edit in orphans}
    return {old: names[0] for old, names in found.items() if len(names) == 1}


class EarlierCalibration(NamedTuple):
    runs: PeakTable
    layout: Layout
    curves: list[Edit]  # The models and weightings chosen by hand there, marked with that output's checksum.


def with_curves(edits: list[Edit], earlier: EarlierCalibration | None) -> list[Edit]:
    """A reused curve keeps the model that it now has in its own batch, unless one was chosen here."""
    own = [edit for edit in edits if not (edit.action == "calibration" and edit.sha256)]
    chosen = {edit.subject for edit in own}
    return own + [edit for edit in (earlier.curves if earlier else ()) if edit.subject not in chosen]


def earlier_calibration(out: Path, method: Method, findings: Findings) -> EarlierCalibration | None:
    """An earlier batch's calibration runs, as they were integrated and edited, and its retention times."""
    try:
        table = open_results(out)
    except InputError as error:
        findings.faults += error.faults
        return None
    peaks = PeakTable.from_dataset(table)
    runs = peaks.take([run for run, kind in enumerate(peaks.type) if kind == "calibration"])
    runs.reused[:] = True
    if not len(runs):
        findings.faults.append(
            f"{out}: that batch has no calibration runs. Give --calibration the output of one that has."
        )
    elif differing := _differences(table, method):
        findings.faults.append(
            f"{out}: its method differs from this one in {' | '.join(differing[:5])}."
            " Use the same compounds, ions and references, or calibrate again."
        )
    edits = edits_from_json(table.attrs["edits"])
    curves = [replace(edit, sha256=checksum(out / RESULTS)) for edit in edits if edit.action == "calibration"]
    return EarlierCalibration(runs, Layout.from_json(table.attrs["layout"], method.names), curves)


def _differences(table: xr.Dataset, method: Method) -> list[str]:
    earlier = Method.model_validate_json(table.attrs["method"])
    if earlier.names != method.names:
        return sorted({*earlier.names} ^ {*method.names}) or ["the order of its compounds"]
    keys = ("ions", "reference", "unit")
    return [
        name
        for name, spec in method.compounds.items()
        if any(getattr(spec, key) != getattr(earlier.compounds[name], key) for key in keys)
    ]
