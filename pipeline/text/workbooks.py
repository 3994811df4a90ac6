"""An xlsx workbook as its user sees it: merged cells hold for their span, and a number format's text is shown."""

import html
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from pipeline.text.cells import (
    MAX_COLUMNS,
    OLD_WORKBOOK,
    FractionCell,
    LostCell,
    MergedCell,
    Rows,
    Sheet,
    StruckCell,
    over_limit,
)
from pipeline.text.decoding import tidy
from pipeline.text.rich_text import Piece, Pieces, cell_pieces, shared_pieces, shown_text

MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS = 64 * 2**20, 500_000
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z\d:$]+)""")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')

Cells = dict[tuple[int, int], str]  # By row and column, from 1.


def read_workbook(data: bytes, max_rows: int) -> list[Sheet]:
    """Raises ValueError with the cause."""
    if data.startswith(OLD_WORKBOOK):
        raise ValueError("it is an old or password-protected workbook; save it as xlsx or CSV")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            _require_harmless(archive)
            # Read-only, because openpyxl otherwise makes an object for each place in a merged range.
            values, formulas = (
                load_workbook(io.BytesIO(data), read_only=True, data_only=cached, keep_links=False)
                for cached in (True, False)
            )
            sheets, shared = [], shared_pieces(archive)
            for sheet in values.worksheets:
                xml = archive.read(sheet._worksheet_path)
                with_formulas = formulas[sheet.title] if re.search(rb"[<:]f[ >]", xml) else None
                if cells := _cells(sheet, with_formulas, cell_pieces(xml, shared), max_rows):
                    _spread_merged(cells, [span.decode() for span in _MERGED.findall(xml)])
                    hidden = sheet.sheet_state != "visible"
                    sheets.append(Sheet(_rows(cells), sheet.title, hidden, _hidden_rows(xml), _printed(xml)))
            return sheets
    except Exception as error:  # openpyxl lets whatever its parsers raise through.
        raise ValueError(f"it is not a readable workbook ({error})") from None


def _hidden_rows(xml: bytes) -> frozenset[int]:
    tags = re.findall(rb"""[<:]row\s[^>]*hidden=["'](?:1|true)[^>]*""", xml)
    return frozenset(int(number) for tag in tags for number in re.findall(rb"""\sr=["'](\d+)""", tag))


def _printed(xml: bytes) -> str:
    """Without the codes for place, font and page number."""
    parts = re.findall(rb"[<:]odd(?:Header|Footer)[^>/]*>([^<]+)", xml)
    return tidy(re.sub(r'&("[^"]*"|\d+|[A-Z])', "; ", html.unescape(b"; ".join(parts).decode()))).strip("; ")


def _require_harmless(archive: zipfile.ZipFile) -> None:
    if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
        raise over_limit(MAX_WORKBOOK_BYTES >> 20, "MB when it is unpacked")
    parts = [archive.read(name) for name in archive.namelist() if name.endswith((".xml", ".rels"))]
    if any(b"<!ENTITY" in part for part in parts):
        raise ValueError("it declares XML entities")
    for tags in ((b"<c ", b"<c>", b":c "), (b"<row", b":row"), (b"<si>", b":si>")):
        if sum(part.count(tag) for part in parts for tag in tags) > MAX_WORKBOOK_CELLS:
            raise over_limit(MAX_WORKBOOK_CELLS, "cells")


def _stored(sheet: Any) -> Iterator[Any]:
    """The cells that hold something. The size that a sheet declares is often wrong, and may be endless."""
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        if any(cell.value is not None for cell in row[MAX_COLUMNS:]):
            raise over_limit(MAX_COLUMNS, "columns")
        yield from (cell for cell in row[:MAX_COLUMNS] if cell.value is not None or cell.data_type == "str")


def _cells(values: Any, formulas: Any, pieces: Pieces, max_rows: int) -> Cells:
    cells = {}
    for cell in _stored(values):
        cells[cell.row, cell.column] = _text(cell, pieces.get((cell.row, cell.column)))
        if cell.row > max_rows and cells[cell.row, cell.column]:
            raise over_limit(max_rows, "rows")
    for cell in _stored(formulas) if formulas else ():
        if cell.data_type == "f":
            cells.setdefault(
                (cell.row, cell.column),
                LostCell("a formula that was never calculated; open and save the workbook in Excel"),
            )
    return {place: text for place, text in cells.items() if text}


def _text(cell: Any, pieces: list[Piece] | None) -> str:
    """A cell as its user sees it, but with all its digits."""
    value, struck = cell.value, bool(cell.font and cell.font.strike)
    if pieces and (text := tidy(shown_text(pieces, cell_struck=struck))):
        return text
    if tidy(str(value)) and (struck or pieces):
        return StruckCell("/")
    if isinstance(value, date | time):
        return LostCell(f"the date {value.isoformat().removesuffix('T00:00:00')}")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _formatted(value, cell.number_format or "General")
    return "" if value is None else tidy(str(value))


def _formatted(value: float, number_format: str) -> str:
    """A format may scale by 100, add zeros in front, and put text such as a unit around the number."""
    before = after = code = ""
    for token in re.findall(r'"[^"]*"|[\\_*].|\[[^\]]*\]|.', number_format):
        if token == ";":
            break
        if literal := _LITERAL.fullmatch(token):
            shown = literal[1] or literal[2] or ""
            before, after = (before, after + shown) if code else (before + shown, after)
        elif len(token) == 1 and token != " ":
            code += token
    if number_format.startswith(";"):
        return ""  # The format hides it.
    if not code:
        return f"{value:.15g}"
    if "/" in code and value % 1:
        return FractionCell(tidy(f"{before}{value:.15g}{after}"))
    if "%" in code:
        return tidy(f"{before}{100 * value:.13g}%{after}")
    # Each comma at a format's end shows the value in thousands.
    value /= 1000 ** (len(code) - len(code.rstrip(",")))
    return tidy(before + f"{value:.15g}".zfill(len(code) if set(code) == {"0"} else 0) + after)


def _spread_merged(cells: Cells, spans: list[str]) -> None:
    """A span counts only as far as the sheet is filled, so that merged whole columns cost nothing."""
    last_row, last_column = (max(axis) for axis in zip(*cells, strict=True))
    spread = 0
    for span in spans:
        left, top, right, bottom = range_boundaries(span)
        left, top = left or 1, top or 1
        if not (text := cells.get((top, left))):
            continue
        rows = range(top, min(bottom or last_row, last_row) + 1)
        columns = range(left, min(right or last_column, last_column) + 1)
        if (spread := spread + len(rows) * len(columns)) > MAX_WORKBOOK_CELLS:
            raise over_limit(MAX_WORKBOOK_CELLS, "cells")
        copy = text if isinstance(text, LostCell | StruckCell) else MergedCell(text)
        cells.update(((row, column), copy) for row in rows for column in columns)
        cells[top, left] = text


def _rows(cells: Cells) -> Rows:
    rows: Rows = [[] for _ in range(max(row for row, _ in cells))]
    for (row, column), text in sorted(cells.items()):
        rows[row - 1] += [""] * (column - 1 - len(rows[row - 1])) + [text]
    return rows
