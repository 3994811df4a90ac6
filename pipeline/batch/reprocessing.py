"""Does runs again inside a processed batch: those that were edited, and all of them after a lesson."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pipeline.batch import editing
from pipeline.batch.conversions import CACHE
from pipeline.batch.finishing import Work, evaluate_work, stamp, store_pass
from pipeline.batch.layout import Layout
from pipeline.batch.measuring import Measurer
from pipeline.batch.pictures import points_per_run
from pipeline.batch.reports import read_pictures
from pipeline.batch.sheet_rows import injection_of
from pipeline.batch.teaching import with_lessons
from pipeline.errors import InputError, suggestion
from pipeline.store.audit import Change
from pipeline.store.edits import DRAWING_ACTIONS, Edit, edits_from_json
from pipeline.store.manifest import Summary, product_fingerprint
from pipeline.store.publishing import Output, open_existing
from pipeline.tables.reader import Findings
from pipeline.tables.samples import Injection
from quant.method import Method
from quant.peak_table import EDITS, VARIABLES, PeakTable

if TYPE_CHECKING:
    import xarray as xr

# Edits, each with the place that an error names.
Placed = list[tuple[str, Edit]]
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
        work = stored_work(output, read_pictures(output))
        made = apply_edits(work, out, new, findings, file)
        stored = store_pass(evaluate_work(work), work, output, "reprocess", made)
    return stored.summary, stored.changes


def apply_edits(work: Work, out: Path, new: Placed, findings: Findings, file: str | Path | None = None) -> list[Edit]:
    """Bring `work` up to date with new edits, and return them as they are recorded. After an error it is spoilt."""
    own = np.flatnonzero(~work.peaks.reused).tolist()
    runs = {run: replace(injection_of(work.peaks, run), cache=out / CACHE) for run in own}
    injections = list(runs.values())
    asked = _asked_run(work, file, injections, out) if file is not None else ""
    new = [(place, editing.resolve(place, edit, injections, work.method.names, findings)) for place, edit in new]
    new = [(place, stamp(edit, work.folder / edit.file)) for place, edit in new]
    earlier = work.edits
    work.edits = editing.merge(earlier, new, findings) if not findings.faults else earlier
    if findings.faults:
        raise InputError(*findings.faults)
    changed = {*earlier} ^ {*work.edits}
    taught = _teach_again(work, injections, [*changed, *(edit for edit in work.edits if edit.file == asked)])
    drawn = [edit for edit in changed if edit.action in DRAWING_ACTIONS]
    again = {asked, *(edit.file for _, edit in new), *(edit.file for edit in drawn)}
    # Another release would integrate the other compounds differently, which is not what an edit asks for.
    only = taught | {edit.compound for edit in drawn} if changed and work.product != product_fingerprint() else None
    _measure_again(work, {run: each for run, each in runs.items() if taught or each.file in again}, only, out)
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


def _teach_again(work: Work, injections: list[Injection], edits: list[Edit]) -> set[str]:
    """Make the lessons that `edits` bear on anew, and name the compounds whose lesson has changed."""
    names, old = work.method.names, work.layout.lessons
    compounds = {edit.compound for edit in edits if edit.action == "teach"}
    if not compounds:
        return set()
    teaching = [edit for edit in work.edits if edit.compound in compounds]
    lessons = {c: lesson for c, lesson in old.items() if names[c] not in compounds}
    lessons |= with_lessons(work.layout, work.folder, injections, work.method, teaching).lessons
    work.layout = replace(work.layout, lessons=lessons)
    return {names[c] for c in {*old, *lessons} if old.get(c) != lessons.get(c)}


def _measure_again(work: Work, runs: dict[int, Injection], only: set[str] | None, out: Path) -> None:
    """With `only`, the other compounds keep their peaks, unless the raw file has changed."""
    points = points_per_run(int((~work.peaks.reused).sum())) if work.report else 0
    measurer = Measurer(work.folder, work.method, work.layout, work.edits, points)
    tables = [work.peaks.take([run]) for run in range(len(work.peaks))]
    for run, injection in runs.items():
        (row, picture), old = measurer(injection), tables[run]
        if row.error[0] and not old.error[0]:
            raise InputError(row.error[0], f"Nothing in {out} was changed.")
        if row.sha256[0] != old.sha256[0]:
            work.checksums[injection.file] = row.sha256[0]
            work.warnings.append(
                f"{injection.file} has changed since the batch was processed; its new content was used."
            )
        elif only is not None:
            row = _spliced(old, row, [c for c, name in enumerate(work.method.names) if name in only])
        tables[run], work.pictures[injection.file] = row, picture
    work.peaks = PeakTable.join(tables)


def _spliced(old: PeakTable, new: PeakTable, compounds: list[int]) -> PeakTable:
    both = PeakTable.join([old, new])
    for name in (name for name, variable in VARIABLES.items() if "compound" in variable.dims):
        both[name][0, compounds] = both[name][1, compounds]
    both.stale_edits[0] = new.stale_edits[0]
    return both.take([0])


def _why_unapplied(work: Work, edit: Edit) -> str:
    """Empty for an edit that took effect, draws nothing, or was replaced by a later one."""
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
    )


def picture_again(results: xr.Dataset, run: int, out: Path) -> str:
    """A run's traces, from its raw file. Empty if that is no longer the file that was measured."""
    attrs, peaks = results.attrs, PeakTable.from_dataset(results.isel(run=[run]))
    method = Method.model_validate_json(attrs["method"])
    layout, edits = Layout.from_json(attrs["layout"], method.names), edits_from_json(attrs["edits"])
    measurer = Measurer(Path(attrs["folder"]), method, layout, edits, points_per_run(1))
    row, picture = measurer(replace(injection_of(peaks, 0), cache=out / CACHE))
    return picture if row.sha256[0] == peaks.sha256[0] else ""
