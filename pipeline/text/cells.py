"""Cells, and delimited text as rows of them, within limits far above real files."""

import csv
import io
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pipeline.text.decoding import tidy
from pipeline.text.units import parse_unit

MAX_TEXT_BYTES = 32 * 2**20
MAX_LINES, MAX_COLUMNS, MAX_CELLS = 1_000_000, 1_000, 4_000_000
MAX_CELL_LENGTH = 32_767  # Excel's own limit.
# Releases up to 0.4 passed these over, so a batch may have one beside the sheet that it means.
LATER_TABLE_SUFFIXES = (".xlsm", ".ods", ".et")
TABLE_SUFFIXES = (".csv", ".xlsx", ".xls", ".tsv", ".txt", *LATER_TABLE_SUFFIXES)
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
# Words that belong to the one before them.
_JOINED = re.compile(r"(?:\b(?:ret\w*\.?|run|elapsed) time| in|/ \S+)$", re.IGNORECASE)

Rows = list[list[str]]


class LostCell(str):
    """Describes a cell whose text the spreadsheet did not keep, such as "1-2" turned into a date."""


class MergedCell(str):
    """The text of a merged cell, at a place other than its first."""


class StruckCell(str):
    """A cell that is struck out altogether. Its text is a stroke, which counts as empty."""


class FractionCell(str):
    """The value of a cell that shows it as a fraction, such as 1/5."""


class Sheet(NamedTuple):
    rows: Rows
    name: str = ""
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()  # From 1.
    printed: str = ""  # The header and footer of its printed pages.
    comments: Mapping[tuple[int, int], str] = {}  # By row and column, from 0.


def over_limit(limit: int, what: str) -> ValueError:
    return ValueError(f"it has more than the limit of {limit:,} {what}")


def is_table(path: Path) -> bool:
    """By its name alone."""
    return path.suffix.lower() in TABLE_SUFFIXES


def is_workbook(data: bytes) -> bool:
    """Whether the start of a file is that of a workbook, or of another office document."""
    parts = (b"[Content_Types].xml", b"xl/", b"docProps/", b"opendocument.spreadsheet")
    return data.startswith(OLD_WORKBOOK) or (data.startswith(b"PK") and any(part in data for part in parts))


def split_rows(text: str, *, max_rows: int = MAX_LINES) -> Rows:
    """Rows of tidied cells, each up to its last filled one. Empty rows stay, to keep row numbers."""
    if "\x00" in text:
        raise ValueError("it is not a text file")
    text = text.rstrip(",;\t \n")
    if text.count("\n") >= max_rows:
        raise over_limit(max_rows, "rows")
    hint = re.match(r'"?sep=(.)"?\n', text)
    delimiter = hint[1] if hint else _delimiter(text)
    if delimiter == " ":
        text, delimiter = _spaced_rows(text), "\t"
    elif delimiter in "，；":
        text, delimiter = text.replace(delimiter, "\t"), "\t"
    # Excel writes a delimiter for each column that was ever touched.
    text = "\n".join(line.rstrip(delimiter) for line in text.split("\n"))
    if text.count(delimiter) > MAX_CELLS:
        raise over_limit(MAX_CELLS, "cells")
    try:
        rows = [_tidied(row) for row in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)]
    except csv.Error as error:
        raise ValueError(f"it is not a table ({error})") from None
    return [[], *rows[1:]] if hint else rows


def _spaced_rows(text: str) -> str:
    """With tabs between the cells."""
    lines = text.split("\n")
    columns = len(lines[len(lines) // 2].split(maxsplit=MAX_COLUMNS))
    return "\n".join("\t".join(_spaced_cells(line, columns)) for line in lines)


def _spaced_cells(line: str, columns: int) -> list[str]:
    """Where spaces part the columns, a title may still hold some: "Retention time (s) Signal (mV)"."""
    words = line.split(maxsplit=MAX_COLUMNS)
    if not words or words[0].lstrip("+-−.")[:1].isdecimal():
        return words
    joined: list[str] = []
    for word in words:
        joins = joined and (word[0] in "([（/" or parse_unit(word) or _JOINED.search(f"{joined[-1][-12:]} {word}"))
        joined.append(f"{joined.pop()} {word}" if joins else word)
    by_gaps, by_units = (re.split(between, line.strip()) for between in (r"\s*\t\s*|\s\s+", r"(?<=[)\]）])\s+"))
    return next((cells for cells in (by_gaps, by_units) if len(cells) == columns), joined)


def _tidied(row: list[str]) -> list[str]:
    if len(row) > MAX_COLUMNS:
        raise over_limit(MAX_COLUMNS, "columns")
    cells = [tidy(cell) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(text: str) -> str:
    """The sign that splits most lines alike. A comma comes late, because it may be a decimal sign."""
    lines = [line for line in text.split("\n") if line.strip()]
    lines = [re.sub(r'"[^"]*"', "x", line[:2000]) for line in lines[:20] + lines[20:][-200:]]
    for sign in "\t;；|":
        if sum(sign in line.strip() for line in lines) > len(lines) / 2:
            return sign
    spaced = sum(bool(re.fullmatch(r"\s*[-+\d.,eE]*\d(\s+[-+\d.,eE]*\d)*\s+[-+\d.,eE]+\s*", line)) for line in lines)
    if spaced > len(lines) / 2:
        return " "
    counts = Counter({sign: sum(sign in line for line in lines) for sign in ",\t;，；"})
    return counts.most_common(1)[0][0]
