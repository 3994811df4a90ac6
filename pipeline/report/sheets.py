"""A workbook of long tables. XlsxWriter makes the book; the rows are put in afterwards, a column at a time.

Cell by cell, the peaks of a large batch would take longer to write than to integrate.
"""

import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xlsxwriter
from numpy.typing import NDArray
from xlsxwriter.utility import xl_rowcol_to_cell

MAX_ROWS, _MAX_TEXT, _PIECE = 1_000_000, 32_767, 20_000
_EMPTY = "<c/>"
# What XML cannot hold, and text that Excel would take for such a character's escape.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
_DECIMAL = re.compile(r"-?\d+(\.\d+)?", re.ASCII)


class Column(NamedTuple):
    """`word` gives the text that is shown for a value. In a `rounded` column, a number keeps its written digits."""

    title: str
    values: NDArray[Any]
    word: Callable[[Any], str] = str
    rounded: bool = False


class Book:
    def __init__(self, *, failed: str) -> None:
        """A cell whose text is `failed` stands out."""
        self._skeleton = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._skeleton, {"in_memory": True})
        self._failed = failed
        self._formats: dict[str, Any] = {}
        self._tables: dict[str, tuple[list[Callable[[slice], list[str]]], int, list[str]]] = {}

    def _format(self, **properties: object) -> Any:
        key = repr(properties)
        return self._formats.get(key) or self._formats.setdefault(key, self._book.add_format(properties))

    def _style(self, **properties: object) -> int:
        return int(self._format(**properties)._get_xf_index())

    def _sheet(self, title: str) -> Any:
        sheet = self._book.add_worksheet(title)
        sheet.set_paper(9)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&R&P / &N")
        return sheet

    def facts(self, title: str, rows: Sequence[tuple[str, str]]) -> None:
        sheet = self._sheet(title)
        sheet.set_column(0, 0, 24)
        sheet.set_column(1, 1, 110)
        for number, (name, text) in enumerate(rows):
            sheet.write_string(number, 0, _whole(name), self._format(bold=True, valign="top", text_wrap=True))
            sheet.write_string(number, 1, _whole(text), self._format(bold=not number, text_wrap=True))

    def table(self, title: str, columns: Sequence[Column], below: Sequence[str] = (), *, wide: bool = False) -> None:
        """`below` are lines of text under it. A `wide` table is printed over several pages."""
        sheet, count = self._sheet(title), min(len(columns[0].values), MAX_ROWS)
        heading = self._format(bold=True, bottom=1, bg_color="#e8edf2", align="center")
        writers = []
        for i, column in enumerate(columns):
            writer, widest = self._numbers(column) if column.values.dtype.kind in "fi" else self._texts(column)
            writers.append(writer)
            sheet.set_column(i, i, min(max(widest + 3, _width(column.title) + 4), 70))
            sheet.write_string(0, i, _whole(column.title), heading)
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)
        if wide:
            sheet.fit_to_pages(0, 0)
            sheet.repeat_columns(0)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        sheet.autofilter(0, 0, count, len(columns) - 1)
        lines = [_text_cell(line, 0) for line in below]
        self._tables[f"xl/worksheets/sheet{len(self._book.worksheets())}.xml"] = writers, count, lines

    def _numbers(self, column: Column) -> tuple[Callable[[slice], list[str]], int]:
        forms = np.array(
            ["<c><v>%.12g</v></c>", f'<c s="{self._style(num_format="0.0###")}"><v>%.12g</v></c>', _EMPTY], object
        )

        def cells(rows: slice) -> list[str]:
            values = column.values[rows].astype(float)
            known = np.isfinite(values)
            short = (np.abs(values) >= 0.1) & (np.abs(values) < 1e6) & (values != np.floor(values))
            template = "\n".join(forms[np.where(known, short, 2)].tolist())
            return (template % tuple(values[known].tolist())).split("\n")

        return cells, 9

    def _texts(self, column: Column) -> tuple[Callable[[slice], list[str]], int]:
        codes, values = pd.factorize(column.values, use_na_sentinel=False)
        texts = [column.word(value) for value in values.tolist()]
        style = self._style(align="right") if column.rounded else self._style(indent=1)
        cells = np.array([self._cell(text, style, column.rounded) for text in texts], object)
        return lambda rows: cells[codes[rows]].tolist(), max(map(_width, texts[:2000]), default=9)

    def _cell(self, text: str, style: int, rounded: bool) -> str:
        if rounded and (number := _DECIMAL.fullmatch(text)):
            digits = "0." + "0" * (len(number[1]) - 1) if number[1] else "0"
            return f'<c s="{self._style(num_format=digits)}"><v>{text}</v></c>'
        if text == self._failed:
            style = self._style(bold=True, font_color="#b3261e", indent=1)
        return _text_cell(text, style)

    def save(self, path: Path) -> None:
        self._book.close()
        with (
            zipfile.ZipFile(self._skeleton) as skeleton,
            zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        ):
            for name in skeleton.namelist():
                with book.open(name, "w") as part:
                    if name in self._tables:
                        part.writelines(map(str.encode, self._filled(name, skeleton.read(name).decode())))
                    else:
                        part.write(skeleton.read(name))

    def _filled(self, name: str, sheet: str) -> Iterator[str]:
        writers, count, lines = self._tables[name]
        head, end, tail = sheet.partition("</sheetData>")
        corner = xl_rowcol_to_cell(count + len(lines), len(writers) - 1)
        yield re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="A1:{corner}"', head, count=1)
        for first in range(0, count, _PIECE):
            rows = slice(first, min(first + _PIECE, count))
            starts = (f'<row r="{number + 2}">' for number in range(rows.start, rows.stop))
            cells = zip(starts, *(write(rows) for write in writers), strict=True)
            yield "</row>".join(map("".join, cells)) + "</row>"
        yield from (f'<row r="{number}">{line}</row>' for number, line in enumerate(lines, count + 2))
        yield end + tail


def _text_cell(text: str, style: int) -> str:
    """Always a string, so that text such as =1+1 is never a formula."""
    if not text:
        return _EMPTY
    written = _UNWRITABLE.sub(lambda sign: f"_x{ord(sign[0]):04X}_", escape(text[:_MAX_TEXT], quote=False))
    space = ' xml:space="preserve"' if text != text.strip() else ""
    return f'<c s="{style}" t="inlineStr"><is><t{space}>{written}</t></is></c>'


def _whole(text: str) -> str:
    """A file's name may hold bytes that are no characters."""
    return text.encode(errors="replace").decode()


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
