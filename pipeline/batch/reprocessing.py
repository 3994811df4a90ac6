"""Does single runs again inside a processed batch, without reading the other raw files."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pipeline.batch import editing
from pipeline.batch.conversions import CACHE
from pipeline.batch.finishing import PICTURES, Work, evaluate_work, stamp, store
from pipeline.batch.layout import Layout
from pipeline.batch.measuring import Measurer
from pipeline.batch.pictures import points_per_run
from pipeline.batch.sheet_rows import injection_of
from pipeline.errors import InputError, suggestion
from pipeline.store.audit import Change
from pipeline.store.edits import Edit, edits_from_json
from pipeline.store.manifest import Manifest, Summary
from pipeline.store.netcdf import load_results, read_attributes
from pipeline.store.publishing import needs_recovery, open_output
from pipeline.tables.reader import Findings
from quant.method import Method
from quant.peak_table import EDITS, PeakTable

if TYPE_CHECKING:
    import xarray as xr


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
    if not needs_recovery(out):
        read_attributes(out)
    with open_output(out) as output:
        before, manifest = load_results(out), Manifest.read(out)
        work = _stored_work(before, out, manifest)
        rows = {name: run for run, name in enumerate(work.peaks.file.tolist()) if not work.peaks.reused[run]}
        injections = [replace(injection_of(work.peaks, run), cache=out / CACHE) for run in rows.values()]
        again = set()
        if file is not None:
            if (injection := editing.find_injection(str(file), injections)) is None:
                raise InputError(
                    f"{file}: it is not one run of the batch in {out}."
                    f' A new file needs "run".{suggestion(Path(file).name, rows)}'
                )
            again.add(injection.file)
            # The batch may have moved since: a path that exists says where to.
            if Path(file).is_file() and (given := Path(file).resolve()).as_posix().endswith(f"/{injection.file}"):
                work.folder = given.parents[injection.file.count("/")]
        new = [(place, editing.resolve(place, edit, injections, work.method.names, findings)) for place, edit in new]
        new = [(place, stamp(edit, work.folder / edit.file)) for place, edit in new]
        work.edits = editing.merge(work.edits, new, findings) if not findings.faults else work.edits
        if findings.faults:
            raise InputError(*findings.faults)
        again |= {edit.file for _, edit in new if edit.file}
        measurer = Measurer(
            work.folder, work.method, work.layout, work.edits, points_per_run(len(rows)) if work.report else 0
        )
        tables = [work.peaks.take([run]) for run in range(len(work.peaks))]
        for injection in (injection for injection in injections if injection.file in again):
            (row, picture), old = measurer(injection), tables[rows[injection.file]]
            if row.error[0] and not old.error[0]:
                raise InputError(row.error[0], f"Nothing in {out} was changed.")
            if row.sha256[0] != old.sha256[0]:
                work.checksums[injection.file] = row.sha256[0]
                work.warnings.append(
                    f"{injection.file} has changed since the batch was processed; its new content was used."
                )
            tables[rows[injection.file]], work.pictures[injection.file] = row, picture
            for place, edit in new:
                if (
                    edit.file == injection.file
                    and edit.action in ("borders", "absent")
                    and not row.edit[0, work.method.names.index(edit.compound)]
                ):
                    findings.faults.append(
                        f"{place}: {injection.file}: {row.error[0] or row.stale_edits[0] or 'it has no peaks'}."
                    )
        if findings.faults:
            raise InputError(*findings.faults)
        work.peaks = PeakTable.join(tables)
        after = evaluate_work(work)
        changes = compare(before, after)
        return store(after, work, output, "reprocess", [edit for _, edit in new], changes), changes


def _stored_work(table: xr.Dataset, out: Path, manifest: Manifest | None) -> Work:
    attrs, peaks = table.attrs, PeakTable.from_dataset(table)
    method = Method.model_validate_json(attrs["method"])
    pictures = json.loads((out / PICTURES).read_text(encoding="utf-8")) if (out / PICTURES).exists() else None
    peaks.edit[~peaks.reused[:, None] & (peaks.edit > EDITS.index("absent"))] = 0
    checksums, warnings, left_out = (json.loads(attrs[key]) for key in ("checksums", "warnings", "left_out"))
    layout, edits = Layout.from_json(attrs["layout"], method.names), edits_from_json(attrs["edits"])
    return Work(
        Path(attrs["folder"]),
        method,
        layout,
        peaks,
        pictures or {},
        edits,
        checksums,
        warnings,
        left_out,
        manifest.lang if manifest else "en",
        pictures is not None,
        manifest.options if manifest else {},
        # The other runs stay as an earlier release integrated them, and nightly must still see that.
        manifest.product if manifest else "",
    )


def compare(before: xr.Dataset, after: xr.Dataset) -> list[Change]:
    """The quantifier areas and the results that differ."""
    changes = []
    old, new = (table["area"].values[:, :, 0] for table in (before, after))
    for run, c in np.argwhere(~np.isclose(old, new, rtol=1e-9, atol=0, equal_nan=True)):
        areas = ("no peak" if np.isnan(area[run, c]) else f"{area[run, c]:.6g}" for area in (old, new))
        changes.append(Change(str(after["file"].values[run]), str(after["compound"].values[c]), "area", *areas))
    if before["value"].shape == after["value"].shape:
        old, new = before["value"].values, after["value"].values
        moved = ~np.isclose(old, new, rtol=1e-9, atol=0, equal_nan=True) | (
            before["reported"].values != after["reported"].values
        )
        for s, a in np.argwhere(moved):
            texts = (
                f"{t['reported'].values[s, a]} ({t['value'].values[s, a]:.6g})".removesuffix(" (nan)")
                for t in (before, after)
            )
            changes.append(
                Change(
                    str(after["sample"].values[s]),
                    str(after["analyte"].values[a]),
                    str(after["unit"].values[s, a]),
                    *texts,
                )
            )
    return changes
