"""report.xlsx: results as the standard reports them, with signatures, QC, calibration, peaks and the audit trail."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.report.calculation import calculation_table
from pipeline.report.marks import marks_of
from pipeline.report.sheets import MAX_ROWS, Book, Column
from pipeline.report.trail import word_row
from pipeline.report.version import Version, minute
from pipeline.report.words import Words
from pipeline.store import audit, tables
from pipeline.store.signoff import ROLES
from pipeline.store.tables import Table
from quant.peak_table import text_array

_CODED = ("type", "status", "check", "clause", "model", "weight", "edited", "verdict")
_MAX_COLUMNS = 16_000


def write_workbook(version: Version, path: Path) -> None:
    results, t = version.results, version.t
    book = Book(failed=t.term("fail"))

    def add(title: str, table: Table, below: tuple[str, ...] = ()) -> None:
        columns = [_column(name, values, t) for name, values in table.items()]
        if len(columns[0].values) > MAX_ROWS:
            below = (t("This sheet holds the first {} rows; the CSV file has them all.", MAX_ROWS), *below)
        book.table(title, columns, below)

    add(t("Results"), _results(version), ("", *(f"{role}: {who}" for role, who in _signatures(version))))
    legend = t("✕ a check failed · ? doubtful · ✎ edited by hand · ↓ below the LOQ or the lowest standard")
    book.table(t("Sample × compound"), _by_sample(version), ("", legend), wide=True)
    book.facts(t("Summary"), _summary(version))
    if len(version.arrays["sample"]):
        book.table(t("Calculation"), [Column(*column) for column in calculation_table(version).items()])
    checks = tables.checks_table(results)
    order = np.concatenate(
        [np.flatnonzero(checks["status"] == status) for status in ("fail", "warning", "not_evaluated", "pass")]
    )
    add(t("QC"), {name: column[order] for name, column in checks.items()})
    add(t("Calibration"), _renamed(tables.calibration_table(results), reference="against"))
    add(t("Calibration levels"), tables.levels_table(results))
    if len((repeats := tables.qc_table(results))["qc"]):
        add(t("Repeated QCs"), _renamed(repeats, mean="qc_mean"))
    add(t("Peaks"), _renamed(tables.peaks_table(results), flags="doubts"))
    log = [word_row(row, t) for row in version.log]
    trail = [Column(t.term(name), text_array([row.get(name, "") for row in log])) for name in audit.COLUMNS]
    book.table(t("Audit trail"), trail)
    checksums = json.loads(results.attrs["checksums"])
    add(t("Inputs"), {"file": text_array(list(checksums)), "SHA-256": text_array(list(checksums.values()))})
    book.save(path)


def _renamed(table: Table, **names: str) -> Table:
    return {names.get(name, name): column for name, column in table.items()}


def _column(name: str, values: NDArray[Any], t: Words) -> Column:
    title = t.term("flags" if name == "doubts" else name)
    if values.dtype == bool:
        return Column(title, values, lambda value: t.term("yes") if value else "")
    if name.startswith("reported"):
        return Column(title, values, t.reported, rounded=True)
    if name in _CODED:
        return Column(title, values, lambda code: t.terms.get(f"{name}:{code}") or t.term(code))
    words: dict[str, Callable[[str], str]] = {
        "flags": t.flags,
        "doubts": lambda doubts: ", ".join(map(t.doubt, doubts.split(";"))),
        "note": t.note,
        "range_note": t.note,
        "compound": t.name,
    }
    return Column(title, values, words.get(name, str))


def _results(version: Version) -> Table:
    table = tables.results_table(version.results)
    optional = [
        name for name in ("empc", "gap_pct", "fat_pct", "uncertainty", "limit") if np.isfinite(table[name]).any()
    ]
    optional += ["verdict"] if "limit" in optional else []
    optional += ["reported_fat", "lod_fat"] if (table["reported_fat"] != "").any() else []
    optional += ["series"] if len(version.arrays["series"]) > 1 else []
    names = ("sample", "type", "compound", "reported", "unit", "flags", "lod", "loq", *optional)
    carried = list(table)[list(table).index("verdict") + 1 :]
    return (
        {name: table[name] for name in names} | {"unrounded": table["value"]} | {name: table[name] for name in carried}
    )


def _by_sample(version: Version) -> list[Column]:
    """A result with a mark is text, so that a failed one is not taken for a plain number."""
    a, t = version.arrays, version.t
    columns = [_column("sample", a["sample"], t), _column("type", a["sample_type"], t)]
    marks = {flags: marks_of(flags) for flags in set(a["flags"].ravel().tolist())}

    def word(cell: str) -> str:
        reported, *rest = cell.split("\t")
        return " ".join(filter(None, (t.reported(reported), *rest)))

    for i, name in enumerate(a["analyte"][:_MAX_COLUMNS].tolist()):
        units = set(a["unit"][:, i].tolist()) - {""}
        title = f"{t.name(name)} ({min(units)})" if len(units) == 1 else t.name(name)
        own_units = a["unit"][:, i] if len(units) > 1 else ""
        cells = a["reported"][:, i] + "\t" + own_units + "\t" + text_array([marks[flags] for flags in a["flags"][:, i]])
        columns.append(Column(title, cells, word, rounded=True))
    return columns


def _signatures(version: Version) -> list[tuple[str, str]]:
    t, signed = version.t, {one.role for one in version.signoff.signatures}
    return [*version.signers, *((t.term(role), t("Not signed")) for role in ROLES if role not in signed)]


def _summary(version: Version) -> list[tuple[str, str]]:
    t, summary, attrs = version.t, version.summary, version.results.attrs
    counts = (summary.runs, summary.samples, summary.passed, summary.not_evaluated)
    accepted = _accepted(version)
    return [
        ("", version.verdict.text),
        ("", t("{} runs, {} samples. {} checks passed, {} not evaluated.", *counts)),
        *([(t("Laboratory"), version.method.laboratory.name)] if version.method.laboratory.name else []),
        (t("Batch"), version.batch),
        (t("Method"), version.method_title),
        (t("Folder"), attrs["folder"]),
        (t("Processed"), version.processed),
        ("", t("Edits by hand: {}.", summary.edits)),
        *(("", t.note(warning)) for warning in summary.warnings),
        ("", ""),
        *_signatures(version),
        ("", ""),
        ("", t("Open exceptions: {}", len(version.exceptions) - len(accepted))),
        (t("Accepted exceptions"), str(len(accepted))),
        *accepted,
        ("", ""),
        *json.loads(attrs["versions"]).items(),
    ]


def _accepted(version: Version) -> list[tuple[str, str]]:
    t, rows = version.t, []
    for one in version.exceptions:
        if (given := one.acceptance) is None:
            continue
        place = " / ".join(filter(None, (one.sample or one.file or t("whole batch"), t.name(one.compound))))
        cause = {
            "check": t.flags(one.cause),
            "unchecked": t("{} could not be checked", t.term(one.cause)),
            "not_computed": t.name(one.cause),
            "doubt": ", ".join(map(t.doubt, one.cause.split(";"))),
        }[one.kind]
        rows.append((place, f"{cause}: {given.comment} ({given.name or given.user}, {minute(given.time)})"))
    return rows
