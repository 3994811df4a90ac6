"""Excel's old xls, which is also what WPS's .et holds."""

import io
import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import xlrd
from xlrd.biffh import XL_EOF, unpack_unicode

from pipeline.text.cells import Sheet
from pipeline.text.workbooks.grid import Grid, cell_text, comment_text, printed_text
from pipeline.text.workbooks.rich_text import Piece

_SUPERSCRIPT, _EXCEL_97, _HEADER_AND_FOOTER = 1, 80, (0x14, 0x15)


def read_xls(data: bytes, max_rows: int) -> list[Sheet]:
    # A workbook with a password is wrapped in the same kind of file, whatever its format.
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise ValueError("it has a password")
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, on_demand=True, logfile=io.StringIO()
    )
    sheets = []
    for sheet in map(book.sheet_by_index, range(book.nsheets)):
        grid = Grid(max_rows)
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    grid.put(row + 1, column + 1, _text(book, cell, sheet.rich_text_runlist_map.get((row, column))))
        if grid.cells:
            rows = grid.rows((top + 1, left + 1, bottom, right) for top, bottom, left, right in sheet.merged_cells)
            hidden_rows = frozenset(row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden)
            comments = {place: comment_text(note.text, note.author) for place, note in sheet.cell_note_map.items()}
            printed = printed_text(_margins(book, sheet))
            sheets.append(Sheet(rows, sheet.name, bool(sheet.visibility), hidden_rows, printed, comments))
    return sheets


def _margins(book: Any, sheet: Any) -> Iterator[str]:
    """The printed header and footer, which xlrd passes over."""
    at, kind = book._sh_abs_posn[sheet.number], 0
    while book.biff_version >= _EXCEL_97 and kind != XL_EOF:
        kind, length = struct.unpack_from("<HH", book.mem, at)
        if kind in _HEADER_AND_FOOTER and length:
            yield unpack_unicode(book.mem, at + 4, lenlen=2)
        at += 4 + length


def _text(book: Any, cell: Any, fonts: list[tuple[int, int]] | None) -> str:
    """`fonts` are the places in the text at which another font begins, each with that font's number."""
    style, value, pieces = book.xf_list[cell.xf_index], cell.value, []
    if cell.ctype == xlrd.XL_CELL_DATE:
        value = xlrd.xldate_as_datetime(value, book.datemode)
    elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
        value = bool(value)
    elif cell.ctype == xlrd.XL_CELL_ERROR:
        value = xlrd.error_text_from_code[value]
    for (start, number), (end, _) in pairwise([(0, style.font_index), *fonts, (len(value), 0)] if fonts else []):
        font = book.font_list[number]
        pieces.append(Piece(value[start:end], bool(font.struck_out), font.escapement == _SUPERSCRIPT))
    number_format = book.format_map[style.format_key].format_str if style.format_key in book.format_map else ""
    return cell_text(value, number_format, struck=bool(book.font_list[style.font_index].struck_out), pieces=pieces)
