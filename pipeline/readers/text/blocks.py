"""A block of numbers in a text export, and the facts above it."""

import re

import numpy as np

from pipeline.readers.model import Floats, FormatError, Run
from pipeline.text.cells import Sheet
from pipeline.text.decoding import decimal_sign, fold, parse_number
from pipeline.text.sheets import read_sheets

Rows = list[tuple[int, list[str]]]  # The filled rows, each with its number in the file.
NUMERIC = re.compile(r"[-+−－]?[.,．]?\d[\d.,．eE+\- '’]*")


def filled_rows(data: bytes) -> tuple[Rows, list[str]]:
    """Those of a text file, or of a workbook's first sheet; and a note on each other sheet."""
    try:
        sheet, *others = read_sheets(data) or [Sheet([])]
    except ValueError as error:
        raise FormatError(str(error)) from None
    rows = [(number, row) for number, row in enumerate(sheet.rows, 1) if row]
    return rows, [f'sheet "{other.name}" is not used' for other in others]


def facts_of(rows: Rows) -> dict[str, str]:
    """The rows that give a name and its value."""
    return {fold(row[0]): row[1] for _, row in reversed(rows) if len(row) > 1 and not NUMERIC.fullmatch(row[0])}


def read_block(rows: Rows) -> tuple[list[str], Floats]:
    """The row above the numbers, and the numbers, time first. A bad row among them is an error, never skipped."""
    numeric = [i for i, (_, row) in enumerate(rows) if len(row) > 1 and NUMERIC.fullmatch(row[0])]
    if len(numeric) < 2:
        raise FormatError("it holds no columns of time and signal")
    header, body = rows[numeric[0] - 1][1] if numeric[0] else [], rows[numeric[0] : numeric[-1] + 1]
    for number, row in [*body, *(row for row in rows[numeric[-1] + 1 :] if NUMERIC.fullmatch(row[1][0]))]:
        if len(row) != len(body[0][1]):
            raise FormatError(f"row {number} has {len(row)} cells, where the first data row has {len(body[0][1])}")
    decimal = decimal_sign([cell for _, row in body[:300] for cell in row])
    try:
        cells = [float(cell.replace(",", ".") if decimal == "," else cell) for _, row in body for cell in row]
    except ValueError:
        cells = [read_number(cell, number, decimal) for number, row in body for cell in row]
    values = np.array(cells).reshape(len(body), -1)
    if (backward := np.flatnonzero(~(np.diff(values[:, 0]) >= 0))).size:
        raise FormatError(f"row {body[backward[0] + 1][0]}: the time in the first column goes backward")
    return header, values


def read_number(cell: str, row: int, decimal: str | None = None) -> float:
    try:
        return parse_number(cell, decimal=decimal)
    except ValueError:
        raise FormatError(f'row {row}: "{cell}" is not a plain number') from None


def require_points(values: Floats, declared: str | None) -> None:
    if declared and declared.isdecimal() and len(values) < int(declared) - 1:
        raise FormatError(f"it is cut short: {len(values)} of {declared} points")


def split_at(rows: Rows, starts: list[int]) -> list[Rows]:
    return [rows[start:stop] for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False)]


def require_signal(runs: list[Run]) -> list[Run]:
    """One odd section does not cost a file, but a file with no good one is refused."""
    if not any(len(trace.time) and trace.kind != "other" for run in runs for trace in run.traces):
        raise FormatError(next((note for run in runs for note in run.notes), "the export has no chromatogram section"))
    return runs
