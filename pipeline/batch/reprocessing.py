"""Does runs again inside a processed batch: those that were edited, and all of them after a lesson."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pipeline.batch.edits import editing
from pipeline.batch.edits.teaching import with_lessons
from pipeline.batch.finishing import Work, evaluate_work, stamp, store_pass
from pipeline.batch.flow import process_again
from pipeline.batch.measurement.layout import Layout
from pipeline.batch.planning.amendments import setting_edits
from pipeline.batch.remeasuring import measure_again, stored_injection
from pipeline.batch.reports import read_pictures
from pipeline.errors import InputError, suggestion
from pipeline.store.audit import Change
from pipeline.store.edits import DRAWING_ACTIONS, Edit, edits_from_json
from pipeline.store.manifest import Summary
from pipeline.store.publishing import Output, open_existing
from pipeline.tables.reader import Findings
from pipeline.tables.samples import Injection
from quant.method import Method
from quant.peak_table import EDITS, PeakTable
from quant.provenance import Provenance

if TYPE_CHECKING:
    import xarray as xr

_NO_PICTURES = 'traces.json was missing or damaged, so the report lacks chromatograms; "run" restores them'


def reprocess(
    out: str | Path, *, file: str | Path | None = None, edits: Iterable[Edit] | str | Path = ()
) -> tuple[Summary, list[Change]]:
    """Do `file` and each edited run again, update all that depends on them, and say which values changed.

    `edits` are Edit objects, or the path of a table of them. Raises InputError, and then changes nothing.
    """
    out, findings = Path(out), Findings()
    new = (
        editing.read_edits(Path(edits), findings)
        if isinstance(edits, str | Path)
        else [("the edit", edit) for edit in edits]
    )
    with open_existing(out) as output:
        work, results, made = edited(output, read_pictures(output), new, findings, file)
        stored = store_pass(results, work, output, "reprocess", made)
    return stored.summary, stored.changes


def edited(
    output: Output, pictures: dict[str, str], new: editing.Placed, findings: Findings, file: str | Path | None = None
) -> tuple[Work, xr.Dataset, list[Edit]]:
    """A stored batch after new edits, which is not stored yet; and those edits as they are recorded."""
    work = stored_work(output, pictures)
    made = _apply_edits(work, output.path, new, findings, file)
    return process_again(output, new) if made is None else (work, evaluate_work(work), made)


def _apply_edits(
    work: Work, out: Path, new: editing.Placed, findings: Findings, file: str | Path | None
) -> list[Edit] | None:
    """Bring `work` up to date with new edits. None if they change a setting, which may bear on any run."""
    own = np.flatnonzero(~work.peaks.reused).tolist()
    runs = {run: stored_injection(work.peaks, run, out) for run in own}
    injections = list(runs.values())
    asked = _asked_run(work, file, injections, out) if file is not None else ""
    new = [(place, editing.resolve(place, edit, injections, work.method.names, findings)) for place, edit in new]
    new = [(place, stamp(edit, work.folder / edit.file)) for place, edit in new]
    earlier = work.edits
    work.edits = editing.merge(earlier, new, findings) if not findings.faults else earlier
    if findings.faults:
        raise InputError(*findings.faults)
    changed = {*earlier} ^ {*work.edits}
    if setting_edits(list(changed)):
        return None
    taught = _teach_again(work, injections, [*changed, *(edit for edit in work.edits if edit.file == asked)])
    drawn = [edit for edit in changed if edit.action in DRAWING_ACTIONS]
    files = {asked, *(edit.file for edit in drawn), *(edit.file for _, edit in new)}
    compounds = {c for c, name in enumerate(work.method.names) if any(edit.compound == name for edit in drawn)}
    measure_again(work, runs, files, taught, compounds)
    if faults := [f"{place}: {edit.file}: {why}." for place, edit in new if (why := _why_unapplied(work, edit))]:
        raise InputError(*faults)
    return [edit for _, edit in new]


def _asked_run(work: Work, file: str | Path, injections: list[Injection], out: Path) -> str:
    if (injection := editing.find_injection(str(file), injections)) is None:
        raise InputError(
            f"{file}: it is not one run of the batch in {out}."
            f' A new file needs "run".{suggestion(Path(file).name, (run.file for run in injections))}'
        )
    # The batch may have moved since: a path that exists says where to.
    if Path(file).is_file() and (given := Path(file).resolve()).as_posix().endswith(f"/{injection.file}"):
        work.folder = given.parents[injection.file.count("/")]
    return injection.file


def _teach_again(work: Work, injections: list[Injection], edits: list[Edit]) -> set[int]:
    """Make the lessons that `edits` bear on anew, and give the compounds whose lesson has changed."""
    names, old = work.method.names, work.layout.lessons
    compounds = {edit.compound for edit in edits if edit.action == "teach"}
    if not compounds:
        return set()
    teaching = [edit for edit in work.edits if edit.compound in compounds]
    lessons = {c: lesson for c, lesson in old.items() if names[c] not in compounds}
    lessons |= with_lessons(work.layout, work.folder, injections, work.method, teaching).lessons
    work.layout = replace(work.layout, lessons=lessons)
    return {c for c in {*old, *lessons} if old.get(c) != lessons.get(c)}


def _why_unapplied(work: Work, edit: Edit) -> str:
    """Empty for an edit that took effect, draws nothing, or was replaced by a later one."""
    if edit.action == "confirm":
        area = work.peaks.area[
            (work.peaks.file == edit.file) & ~work.peaks.reused, work.method.names.index(edit.compound), 0
        ]
        return "" if np.isfinite(area).all() else "it has no peak to confirm; draw one first"
    if edit.action not in DRAWING_ACTIONS or not any(
        (kept.subject, kept.file, kept.action) == (edit.subject, edit.file, edit.action) for kept in work.edits
    ):
        return ""
    peaks, c = work.peaks, work.method.names.index(edit.compound)
    run = np.flatnonzero((peaks.file == edit.file) & ~peaks.reused).item()
    applied = peaks.taught[run, c] and c in work.layout.lessons if edit.action == "teach" else False
    if applied or peaks.edit[run, c]:
        return ""
    return str(peaks.error[run] or peaks.stale_edits[run] or "it has no peaks")


def stored_work(output: Output, pictures: dict[str, str]) -> Work:
    """What an output was made from."""
    attrs, peaks, manifest = output.results.attrs, PeakTable.from_dataset(output.results), output.manifest
    method = Method.model_validate_json(attrs["method"])
    peaks.edit[~peaks.reused[:, None] & (peaks.edit > EDITS.index("absent"))] = 0
    checksums, warnings, left_out = (json.loads(attrs[key]) for key in ("checksums", "warnings", "left_out"))
    report = manifest.report if manifest else bool(pictures)
    if report and not pictures and peaks.located.any() and _NO_PICTURES not in warnings:
        warnings.append(_NO_PICTURES)
    return Work(
        Path(attrs["folder"]),
        method,
        Layout.from_json(attrs["layout"], method.names),
        peaks,
        pictures,
        edits_from_json(attrs["edits"]),
        checksums,
        warnings,
        left_out,
        manifest.lang if manifest else "en",
        report,
        manifest.options if manifest else {},
        # The other runs stay as an earlier release integrated them, and nightly must still see that.
        manifest.product if manifest else "",
        provenance=Provenance.of(attrs),
    )
