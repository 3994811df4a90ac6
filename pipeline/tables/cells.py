"""Any delimited text file or workbook as rows of text cells."""

import csv
import io
import re
import zipfile
from collections import Counter
from datetime import date, datetime

from pipeline.tables.text import decode, tidy

MAX_WORKBOOK_BYTES = 512 * 2**20
_OLE = b"\xd0\xcf\x11\xe0"


class DateCell(str):
    """A cell that the spreadsheet turned into a date, so that what was typed ("1-2") is lost."""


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
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
                    raise ValueError(f"the workbook unpacks to more than {MAX_WORKBOOK_BYTES >> 20} MB")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        sheets = [book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names]
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise ValueError(f"it is not a readable workbook ({error})") from None
    return [[[_text(cell) for cell in row] for row in sheet] for sheet in sheets]


def _text(cell: object) -> str:
    if isinstance(cell, date | datetime):
        return DateCell(cell.isoformat())
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return tidy(str(cell))
