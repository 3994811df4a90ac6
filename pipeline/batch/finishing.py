"""From the runs' records to a stored output: exclusions, evaluation, provenance and the files."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pipeline.batch.layout import Layout
from pipeline.errors import InputError
from pipeline.methods.batch_files import checksum
from pipeline.store import audit, tables
from pipeline.store.edits import Edit, edits_to_json
from pipeline.store.manifest import FORMAT_VERSION, Manifest, Summary, product_fingerprint
from pipeline.store.netcdf import write_results
from pipeline.store.publishing import Output
from pipeline.store.summary import summarise
from quant.evaluation import evaluate
from quant.method import Method
from quant.peak_table import EDITS, PeakTable

if TYPE_CHECKING:
    import xarray as xr

PICTURES = "traces.json"


@dataclass
class Work:
    """All that an output is made from."""

    folder: Path
    method: Method
    layout: Layout
    peaks: PeakTable
    pictures: dict[str, str]  # By file.
    edits: list[Edit]
    checksums: dict[str, str]
    warnings: list[str]
    left_out: list[str]
    lang: str
    report: bool
    options: dict[str, str]
    product: str = field(default_factory=product_fingerprint)


def stamp(edit: Edit, raw: Path) -> Edit:
    """The edit with who made it, when, and on which raw data."""
    return replace(
        edit, user=audit.user(), time=audit.now(), sha256=edit.sha256 or (checksum(raw) if edit.file else "")
    )


def evaluate_work(work: Work) -> xr.Dataset:
    table = PeakTable.join([work.peaks])
    _exclude(table, work)
    peaks = table.to_dataset(work.method.names)
    doubts = [work.layout.doubts.get(c, "") for c in range(len(work.method.names))]
    unplaced = np.asarray((table.home & table.acquired).any(axis=0) & ~table.located.any(axis=0))
    doubts = [
        doubt or ("no standard shows its retention; pin it with rt_min in the method" if lost else "")
        for doubt, lost in zip(doubts, unplaced, strict=True)
    ]
    peaks["retention_doubt"] = "compound", np.array(doubts, dtype=object)
    peaks.attrs["left_out"] = json.dumps(work.left_out, ensure_ascii=False)
    return evaluate(peaks, work.method).assign_attrs(
        format_version=FORMAT_VERSION,
        folder=str(work.folder),
        method=work.method.model_dump_json(exclude_defaults=True),
        layout=work.layout.to_json(work.method.names),
        edits=edits_to_json(work.edits),
        checksums=json.dumps(work.checksums, ensure_ascii=False, sort_keys=True),
        warnings=json.dumps(work.warnings, ensure_ascii=False),
        versions=json.dumps(audit.versions()),
        user=audit.user(),
        time=audit.now(),
    )


def _exclude(peaks: PeakTable, work: Work) -> None:
    """Exclusions need no raw data, so they are laid over the table afresh each time."""
    excluded, edit, stale = peaks.excluded, peaks.edit, peaks.stale_edits
    files, own = peaks.file, ~peaks.reused
    excluded[own] = False
    for made in (made for made in work.edits if made.action.startswith("exclude")):
        runs = own & (files == made.file if made.file else (peaks.type == "calibration") & (peaks.level == made.level))
        if made.sha256 and (peaks.sha256[runs] != made.sha256).any():
            stale[runs] = (
                "the raw file has changed since it was excluded, and is still excluded; make the edit again, or undo it"
            )
        cells = np.ix_(runs, [made.compound in ("", name) for name in work.method.names])
        excluded[cells] = True
        edit[cells] = np.where(edit[cells] > 0, edit[cells], EDITS.index(made.action))


def store(
    results: xr.Dataset, work: Work, output: Output, action: str, new: list[Edit], changes: list[audit.Change]
) -> Summary:
    """Write every file of the output, and publish them together."""
    errors = work.peaks.error[~work.peaks.reused].tolist()
    if all(errors) and output.has_results and action == "run":
        raise InputError(*errors, f"No file could be used, so the results in {output.path} are kept.")
    summary = summarise(results, output.path)
    with output.publishing() as stage:
        log = audit.append(output, stage, results, action, new, changes)
        tables.write_tables(results, stage)
        write_results(results, stage)
        if work.report:
            from pipeline.report.batch_page import write_review
            from pipeline.report.workbook import write_workbook

            (stage / PICTURES).write_text(json.dumps(work.pictures), encoding="utf-8")
            write_review(results, summary, work.pictures, log, stage / "report.html", work.lang)
            write_workbook(results, summary, log, stage / "report.xlsx", work.lang)
        Manifest(work.product, work.options, work.checksums, work.lang, work.report, summary).write(stage)
    return summary
