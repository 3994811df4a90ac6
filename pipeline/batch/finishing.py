"""From the runs' records to a stored output: exclusions, evaluation, provenance and the files."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pipeline.batch.edits.curve_edits import evaluate_edited
from pipeline.batch.measurement.layout import Layout
from pipeline.batch.reports import write_reports
from pipeline.errors import InputError
from pipeline.methods.batch_files import checksum
from pipeline.store import audit, files, tables
from pipeline.store.changes import compare
from pipeline.store.edits import Edit, edits_to_json
from pipeline.store.exceptions import still_accepted
from pipeline.store.manifest import FORMAT_VERSION, Manifest, Summary, product_fingerprint
from pipeline.store.netcdf import write_results
from pipeline.store.publishing import WHOLE, Output
from pipeline.store.recording import recording
from pipeline.store.recovery import last_results
from pipeline.store.signoff import require_unsigned
from pipeline.store.summary import summarise
from pipeline.text.names import as_text
from quant.method import Method
from quant.peak_table import EDITS, PeakTable
from quant.provenance import Provenance

if TYPE_CHECKING:
    import xarray as xr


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
    entries: list[audit.Entry] = field(default_factory=list)  # For the audit trail, besides what changes.
    provenance: Provenance = field(default_factory=Provenance)


def stamp(edit: Edit, raw: Path) -> Edit:
    """The edit with who made it, when, and on which raw data."""
    return replace(
        edit, user=audit.user(), time=audit.now(), sha256=edit.sha256 or (checksum(raw) if edit.file else "")
    )


def evaluate_work(work: Work) -> xr.Dataset:
    table = PeakTable.join([work.peaks])
    table.error[:] = [as_text(error) for error in table.error]
    _exclude(table, work)
    _confirm(table, work)
    peaks = table.to_dataset(work.method.names)
    doubts = [work.layout.doubts.get(c, "") for c in range(len(work.method.names))]
    unplaced = np.asarray((table.home & table.acquired).any(axis=0) & ~table.located.any(axis=0))
    doubts = [
        doubt or ("no standard shows its retention; pin it with rt_min in the method" if lost else "")
        for doubt, lost in zip(doubts, unplaced, strict=True)
    ]
    peaks["retention_doubt"] = "compound", np.array(doubts, dtype=object)
    peaks.attrs["left_out"] = json.dumps(work.left_out, ensure_ascii=False)
    peaks.attrs["provenance"] = as_text(work.provenance.model_dump_json(exclude_defaults=True))
    return evaluate_edited(peaks, work.method, work.edits).assign_attrs(
        format_version=FORMAT_VERSION,
        folder=as_text(str(work.folder)),
        method=work.method.model_dump_json(exclude_defaults=True),
        layout=work.layout.to_json(work.method.names),
        edits=as_text(edits_to_json(work.edits)),
        checksums=as_text(json.dumps(work.checksums, ensure_ascii=False, sort_keys=True)),
        warnings=as_text(json.dumps(work.warnings, ensure_ascii=False)),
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


def _confirm(peaks: PeakTable, work: Work) -> None:
    """A confirmation is of the peak that was looked at, so it does not outlive its raw data."""
    own = ~peaks.reused
    peaks.confirmed[own] = False
    for made in (made for made in work.edits if made.action == "confirm" and made.compound in work.method.compounds):
        runs = own & (peaks.file == made.file) & ((peaks.sha256 == made.sha256) | (not made.sha256))
        peaks.confirmed[runs, work.method.names.index(made.compound)] = True


class Stored(NamedTuple):
    summary: Summary
    changes: list[audit.Change]
    revision: str


def store_pass(
    results: xr.Dataset, work: Work, output: Output, action: str, new: list[Edit], *, live: bool = False
) -> Stored:
    """Publish new results with all their files, and log what they change. Raises SignedBatch.

    A `live` pass leaves the reports out, until `refresh_reports` writes them.
    """
    errors = work.peaks.error[~work.peaks.reused].tolist()
    if all(errors) and output.has_results and action == "run":
        raise InputError(*errors, f"No file could be used, so the results in {output.path} are kept.")
    earlier = output.manifest
    # Only a run from the raw data may replace results that are damaged.
    before = last_results(output) if action == "run" else output.results
    difference = compare(before, results, edits=new, products=(earlier.product if earlier else "", work.product))
    require_unsigned(output, difference.entries)
    signoff, lapsed = still_accepted(output, results)
    summary = summarise(results, output.path)
    summary.changed_values, summary.changed_settings = difference.reported, difference.settings
    manifest = Manifest(work.product, work.options, work.checksums, work.lang, work.report, summary, str(work.folder))
    manifest.samples = sorted({*work.peaks.sha256[work.peaks.type != "calibration"].tolist()} - {""})
    manifest.live, manifest.stale = live, live and work.report
    entries = [audit.Entry(action, detail=f"method {work.method.name}"), *work.entries, *difference.entries, *lapsed]
    # The trail has all that one live edit after another changes, so the history keeps only their edits.
    keep = (files.EDITS,) if live and earlier and earlier.live else WHOLE
    with recording(output, manifest, signoff, entries, keep=keep, time=results.attrs["time"]) as (stage, trail):
        tables.write_tables(results, stage)
        write_results(results, stage)
        if work.report:
            (stage / files.PICTURES).write_text(json.dumps(work.pictures), encoding="utf-8")
        if work.report and not live:
            write_reports(results, summary, work.pictures, trail.rows(), signoff, stage, work.lang)
    return Stored(summary, difference.changes, manifest.revision)
