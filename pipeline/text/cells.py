"""Any delimited text file or workbook as rows of text cells."""

import csv
import io
import re
import zipfile
from collections import Counter
from datetime import date, time
from typing import Any

from pipeline.text.decoding import decode, tidy

MAX_WORKBOOK_BYTES = 128 * 2**20
_OLE = b"\xd0\xcf\x11\xe0"


class LostCell(str):
    """Describes a cell whose text the spreadsheet did not keep, such as "1-2" turned into a date."""


def is_workbook(data: bytes) -> bool:
    """Whether the start of a file is that of an xlsx workbook."""
    return data.startswith(b"PK") and any(part in data for part in (b"[Content_Types].xml", b"xl/", b"docProps/"))


def read_sheets(data: bytes) -> list[list[list[str]]]:
    """The rows of each visible sheet; a text file has one. Raises ValueError with the cause."""
    if data.startswith((b"PK", _OLE)):
        return _workbook(data)
    return [split_rows(decode(data))]


def split_rows(text: str) -> list[list[str]]:
    """Rows of tidied cells, split at the delimiter that the file uses. Empty rows stay, to keep row numbers."""
    if "\x00" in text:
        raise ValueError("it is not a text file")
    hint = re.match(r'"?sep=(.)"?\n', text)
    delimiter = hint[1] if hint else _delimiter(text)
    if delimiter == " ":
        return [line.split() for line in text.split("\n")]
    if delimiter in "，；":
        text, delimiter = text.replace(delimiter, "\t"), "\t"
    try:
        rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        return [[] if hint and not i else [tidy(cell) for cell in row] for i, row in enumerate(rows)]
    except csv.Error as error:
        raise ValueError(f"it is not a table ({error})") from None


def _delimiter(text: str) -> str:
    """The sign that splits most lines alike. A comma comes late, because it may be a decimal sign."""
    lines = [re.sub(r'"[^"]*"', "x", line) for line in text.split("\n") if line.strip()]
    lines = lines[:20] + lines[20:][-200:]
    for sign in "\t;；|":
        if sum(sign in line.strip() for line in lines) > len(lines) / 2:
            return sign
    spaced = sum(bool(re.fullmatch(r"\s*[-+\d.,eE]*\d\s+[-+\d.,eE]+\s*", line)) for line in lines)
    if spaced > len(lines) / 2:
        return " "
    counts = Counter({sign: sum(sign in line for line in lines) for sign in ",\t;，；"})
    return counts.most_common(1)[0][0]


def _workbook(data: bytes) -> list[list[list[str]]]:
    import warnings

    from openpyxl import load_workbook

    if data.startswith(_OLE):
        raise ValueError("it is an old or password-protected workbook; save it as xlsx or CSV")
    try:
        _require_harmless(data)
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                load_workbook(io.BytesIO(data), data_only=cached, keep_links=False) for cached in (True, False)
            )
    except Exception as error:  # openpyxl lets whatever its parsers raise through.
        raise ValueError(f"it is not a readable workbook ({error})") from None
    sheets = []
    for sheet in (sheet for sheet in values.worksheets if sheet.sheet_state == "visible"):
        # Only filled cells: one formatted cell far away would make a full grid endless.
        filled = {
            at: text for at, cell in sheet._cells.items() if (text := _text(cell, formulas[sheet.title].cell(*at)))
        }
        rows: list[list[str]] = [[] for _ in range(max((row for row, _ in filled), default=0))]
        for (row, column), text in sorted(filled.items()):
            rows[row - 1] += [""] * (column - 1 - len(rows[row - 1])) + [text]
        sheets.append(rows)
    return sheets


def _require_harmless(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_WORKBOOK_BYTES >> 20} MB")
        if any(b"<!ENTITY" in archive.read(name) for name in archive.namelist() if name.endswith((".xml", ".rels"))):
            raise ValueError("it declares XML entities")


def _text(cell: Any, source: Any) -> str:
    """A cell as its user sees it, but with all its digits."""
    value = cell.value
    if value is None:
        return (
            LostCell("a formula that was never calculated") if source.data_type == "f" and cell.data_type == "n" else ""
        )
    if isinstance(value, date | time):
        return LostCell(f"the date {value.isoformat().removesuffix('T00:00:00')}")
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
            return f"{100 * value:.13g}%"
        return f"{value:.15g}".zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
    return tidy(str(value))
