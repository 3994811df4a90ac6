"""Workbooks as their users see them. Each format has a module, and `grid` holds what they share."""

import io
import warnings
import zipfile

from pipeline.text.cells import OLD_WORKBOOK, Sheet, over_limit
from pipeline.text.workbooks.grid import MAX_WORKBOOK_CELLS

MAX_WORKBOOK_BYTES = 64 * 2**20
_CELL_TAGS = (
    (b"<c ", b"<c>", b":c ", b"<table:table-cell"),
    (b"<row", b":row", b"<table:table-row"),
    (b"<si>", b":si>"),
)


def read_workbook(data: bytes, max_rows: int) -> list[Sheet]:
    """The sheets that hold something. The format is told by content, since WPS's .et may be either of Excel's.

    Raises ValueError with the cause.
    """
    try:
        # Each library is imported only for its own format, because all are slow to import.
        with warnings.catch_warnings(action="ignore"):
            if data.startswith(OLD_WORKBOOK):
                from pipeline.text.workbooks.xls import read_xls

                return read_xls(data, max_rows)
            parts = _unpacked(data)
            if "content.xml" in parts:
                from pipeline.text.workbooks.ods import read_ods

                return read_ods(data, parts, max_rows)
            from pipeline.text.workbooks.xlsx import read_xlsx

            return read_xlsx(parts, max_rows)
    except Exception as error:  # The libraries let whatever their parsers raise through.
        raise ValueError(f"it is not a readable workbook ({error})") from None


def _unpacked(data: bytes) -> dict[str, bytes]:
    """The XML parts, by name."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise over_limit(MAX_WORKBOOK_BYTES >> 20, "MB when it is unpacked")
        if "xl/workbook.bin" in archive.namelist():
            raise ValueError("xlsb is not read")
        parts = {name: archive.read(name) for name in archive.namelist() if name.lower().endswith((".xml", ".rels"))}
    if any(b"<!ENTITY" in part for part in parts.values()):
        raise ValueError("it declares XML entities")
    for tags in _CELL_TAGS:
        if sum(part.count(tag) for part in parts.values() for tag in tags) > MAX_WORKBOOK_CELLS:
            raise over_limit(MAX_WORKBOOK_CELLS, "cells")
    return parts
