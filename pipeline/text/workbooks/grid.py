"""A worksheet's cells as the text that they show: merged cells hold for their span, and number formats count."""

import re
from collections.abc import Iterable
from datetime import date, time, timedelta

from pipeline.text.cells import MAX_COLUMNS, FractionCell, LostCell, MergedCell, Rows, StruckCell, over_limit
from pipeline.text.decoding import tidy
from pipeline.text.workbooks.rich_text import Piece, shown_text

MAX_WORKBOOK_CELLS = 500_000
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')

Span = tuple[int, int, int | None, int | None]  # Top, left, bottom and right, from 1. None is the sheet's edge.


class Grid:
    """The filled cells, by row and column from 1."""

    def __init__(self, max_rows: int) -> None:
        self.cells: dict[tuple[int, int], str] = {}
        self._max_rows = max_rows

    def put(self, row: int, column: int, text: str) -> None:
        if not text:
            return
        if row > self._max_rows:
            raise over_limit(self._max_rows, "rows")
        if column > MAX_COLUMNS:
            raise over_limit(MAX_COLUMNS, "columns")
        if len(self.cells) >= MAX_WORKBOOK_CELLS:
            raise over_limit(MAX_WORKBOOK_CELLS, "cells")
        self.cells[row, column] = text

    def rows(self, merged: Iterable[Span]) -> Rows:
        """Each up to its last filled cell."""
        last_row, last_column = (max(axis) for axis in zip(*self.cells, strict=True))
        spread = 0
        for top, left, bottom, right in merged:
            if not (text := self.cells.get((top, left))):
                continue
            # A span counts only as far as the sheet is filled, so that merged whole columns cost nothing.
            down = range(top, min(bottom or last_row, last_row) + 1)
            across = range(left, min(right or last_column, last_column) + 1)
            if (spread := spread + len(down) * len(across)) > MAX_WORKBOOK_CELLS:
                raise over_limit(MAX_WORKBOOK_CELLS, "cells")
            copy = text if isinstance(text, LostCell | StruckCell) else MergedCell(text)
            self.cells.update(((row, column), copy) for row in down for column in across)
            self.cells[top, left] = text
        rows: Rows = [[] for _ in range(last_row)]
        for (row, column), text in sorted(self.cells.items()):
            rows[row - 1] += [""] * (column - 1 - len(rows[row - 1])) + [text]
        return rows


def cell_text(value: object, number_format: str, *, struck: bool, pieces: list[Piece] | None = None) -> str:
    """A cell as its user sees it, but with all its digits. `number_format` is in Excel's code."""
    if pieces and (text := tidy(shown_text(pieces, cell_struck=struck))):
        return text
    if value is None:
        return ""
    if tidy(str(value)) and (struck or pieces):
        return StruckCell("/")
    if isinstance(value, date | time):
        return LostCell(f"the date {value.isoformat().removesuffix('T00:00:00')}")
    if isinstance(value, timedelta):
        return LostCell(f"the time {value}")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _formatted(value, number_format or "General")
    return tidy(str(value))


def comment_text(text: str, author: str) -> str:
    """Excel begins a comment with a line for its author."""
    return tidy(text.removeprefix(f"{author}:"))


def printed_text(parts: Iterable[str]) -> str:
    """A page's header and footer, without Excel's codes for place, font and page number."""
    return tidy(re.sub(r'&("[^"]*"|\d+|[A-Z])', "; ", "; ".join(parts))).strip("; ")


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
