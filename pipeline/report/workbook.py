"""report.xlsx: results as the standard reports them, with QC, calibration, peaks and the audit trail."""

from __future__ import annotations

import json
import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from pipeline.report.batch_page import doubt_terms, verdict_of
from pipeline.report.words import Words
from pipeline.store import audit, tables
from pipeline.store.manifest import Summary
from quant.peak_table import DOUBTS

if TYPE_CHECKING:
    import xarray as xr

Columns = dict[str, list[Any]]
_MAX_ROWS = 1_000_000
_CODED = ("type", "status", "check", "clause", "model", "weight", "edited", "action")
_SIGNATURE = "_" * 24


def write_workbook(results: xr.Dataset, summary: Summary, log: list[dict[str, str]], path: Path, lang: str) -> None:
    t = Words(lang)
    book = _Book(path, t)
    method = json.loads(results.attrs["method"])
    book.table("Results", _results(results), signed=True)
    book.facts(
        [
            ("", t(verdict_of(summary)[1], summary.failed)),
            (
                "",
                t(
                    "{} runs, {} samples. {} checks passed, {} not evaluated.",
                    summary.runs,
                    summary.samples,
                    summary.passed,
                    summary.not_evaluated,
                ),
            ),
            (
                t.term("method"),
                " ".join(
                    filter(
                        None,
                        (method["name"], method.get("standard"), method.get("title_zh" if lang == "zh" else "title")),
                    )
                ),
            ),
            (t("Folder"), results.attrs["folder"]),
            (t.term("processed_at"), f"{results.attrs['time']}, {results.attrs['user']}"),
            ("", t("Edits by hand: {}.", summary.edits)),
            *json.loads(results.attrs["versions"]).items(),
            *(("", t.note(warning)) for warning in summary.warnings),
        ]
    )
    checks, peaks, calibration = (
        _lists(build(results)) for build in (tables.checks_table, tables.peaks_table, tables.calibration_table)
    )
    order = sorted(range(len(checks["status"])), key=lambda row: checks["status"][row])
    book.table("QC", {name: [column[row] for row in order] for name, column in checks.items()})
    book.table(
        "Calibration", {"against" if name == "reference" else name: column for name, column in calibration.items()}
    )
    book.table("Calibration levels", _lists(tables.levels_table(results)))
    if (repeats := _lists(tables.qc_table(results)))["qc"]:
        book.table("Repeated QCs", {"qc_mean" if name == "mean" else name: column for name, column in repeats.items()})
    doubts = dict(zip(DOUBTS, doubt_terms(t), strict=True))
    book.table(
        "Peaks",
        peaks | {"flags": [";".join(doubts.get(flag, flag) for flag in flags.split(";")) for flags in peaks["flags"]]},
    )
    book.table("Audit trail", {name: [row.get(name, "") for row in log] for name in audit.COLUMNS})
    checksums = json.loads(results.attrs["checksums"])
    book.table("Inputs", {"file": list(checksums), "SHA-256": list(checksums.values())})
    book.close()


def _lists(table: tables.Table) -> Columns:
    return {name: column.tolist() for name, column in table.items()}


def _results(results: xr.Dataset) -> Columns:
    table = _lists(tables.results_table(results))
    table["unrounded"] = table["value"]
    optional = [
        name
        for name in ("empc", "gap_pct", "fat_pct", "reported_fat")
        if any(value == value and value != "" for value in table[name])
    ]
    if results.sizes.get("series", 1) > 1:
        optional.append("series")
    return {
        name: table[name]
        for name in ("sample", "type", "compound", "reported", "unit", "flags", "lod", "loq", *optional, "unrounded")
    }


class _Book:
    def __init__(self, path: Path, t: Words) -> None:
        self._book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": str(path.parent)})
        self._t = t
        self._formats: dict[str, Any] = {}

    def _format(self, **properties: object) -> Any:
        key = repr(properties)
        return self._formats.get(key) or self._formats.setdefault(key, self._book.add_format(properties))

    def _sheet(self, title: str) -> Any:
        sheet = self._book.add_worksheet(self._t(title))
        sheet.set_paper(9)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&R&P / &N")
        return sheet

    def _sign(self, sheet: Any, row: int) -> None:
        for offset, role in ((2, "Analyst"), (4, "Reviewer")):
            sheet.write_string(row + offset, 0, f"{self._t(role)}: {_SIGNATURE}    {self._t('Date')}: {_SIGNATURE}")

    def facts(self, rows: Sequence[tuple[str, str]]) -> None:
        sheet = self._sheet("Summary")
        sheet.set_column(0, 0, 16)
        sheet.set_column(1, 1, 110)
        for number, (name, text) in enumerate(rows):
            sheet.write_string(number, 0, name, self._format(bold=True))
            sheet.write_string(number, 1, text, self._format(bold=not number, text_wrap=True))
        self._sign(sheet, len(rows))

    def table(self, title: str, columns: Columns, *, signed: bool = False) -> None:
        sheet, t = self._sheet(title), self._t
        cells = [self._worded(name, column) for name, column in columns.items()]
        for i, (name, column) in enumerate(zip(columns, cells, strict=True)):
            widest = max((_width(cell) for cell in set(column[:2000]) if isinstance(cell, str)), default=9)
            sheet.set_column(i, i, min(max(widest + 3, _width(t.term(name)) + 4), 70))
            sheet.write_string(
                0, i, t.term(name), self._format(bold=True, bottom=1, bg_color="#e8edf2", align="center")
            )
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        rounded = {i for i, name in enumerate(columns) if name.startswith("reported")}
        failed, short = self._format(bold=True, font_color="#b3261e", indent=1), self._format(num_format="0.0###")
        text, number = self._format(indent=1), 0
        for number, row in enumerate(islice(zip(*cells, strict=True), _MAX_ROWS), 1):
            for i, value in enumerate(row):
                if i in rounded and (digits := re.fullmatch(r"-?\d+(\.\d+)?", value)):
                    sheet.write_number(
                        number, i, float(value), self._format(num_format=re.sub(r"\d", "0", "0" + (digits[1] or "")))
                    )
                elif isinstance(value, str):
                    # Always a string, so that text such as =1+1 is never a formula.
                    style = self._format(align="right") if i in rounded else failed if value == t.term("fail") else text
                    if value:
                        sheet.write_string(number, i, value, style)
                elif math.isfinite(value):
                    sheet.write_number(number, i, value, short if 0.1 <= abs(value) < 1e6 and value % 1 else None)
        sheet.autofilter(0, 0, number, len(cells) - 1)
        if len(cells[0]) > _MAX_ROWS:
            sheet.write_string(
                number + 1, 0, t("This sheet holds the first {} rows; the CSV file has them all.", _MAX_ROWS)
            )
        if signed:
            self._sign(sheet, number + 1)

    def _worded(self, name: str, column: list[Any]) -> list[Any]:
        t = self._t
        if column and isinstance(column[0], bool):
            return [t.term("yes") if value else "" for value in column]
        words = {"flags": t.flags, "note": t.note, "range_note": t.note, "compound": t.name}
        word = t.reported if name.startswith("reported") else words.get(name)
        if name in _CODED:
            return [t.terms.get(f"{name}:{code}") or t.term(code) for code in column]
        return list(map(word, column)) if word else column

    def close(self) -> None:
        try:
            self._book.close()
        except FileCreateError as error:
            raise OSError(0, str(error), "report.xlsx") from None


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
