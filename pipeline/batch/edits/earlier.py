"""The edits that a run takes over: those of its own output, and the curves chosen with a reused calibration."""

from collections.abc import Sequence
from dataclasses import replace

from pipeline.batch.planning.plan import Plan
from pipeline.batch.planning.reuse import EarlierBatch
from pipeline.methods.batch_files import checksum
from pipeline.store.audit import Entry
from pipeline.store.edits import CURVE_ACTIONS, Edit
from pipeline.store.publishing import Output
from pipeline.store.recovery import kept_edits
from pipeline.store.rollback import find_rollback
from pipeline.tables.reader import Findings
from pipeline.text.names import split_run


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


def with_curves(edits: list[Edit], earlier: Sequence[EarlierBatch]) -> list[Edit]:
    """A reused curve keeps the model that it now has in its own batch, unless one was chosen here."""
    own = [edit for edit in edits if not (edit.action in CURVE_ACTIONS and edit.sha256)]
    reused = {edit.subject: edit for batch in earlier for edit in batch.curves}
    return own + [edit for subject, edit in reused.items() if all(subject != kept.subject for kept in own)]
