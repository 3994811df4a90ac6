"""The one reader of lab tables: finds the header, names the columns, and collects every fault with its row."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from pipeline.text.cells import LostCell, read_sheets
from pipeline.text.decoding import decimal_sign, fold, parse_number

# A column's own name, and the other headers that mean it.
Columns = Mapping[str, Sequence[str]]
_EMPTY = {"", "-", "—", "–", "/", "n/a", "na", "n.a.", "无"}
_HEADER_ROWS = 30


@dataclass
class Findings:
    """Faults stop the work before it starts; warnings are shown and recorded."""

    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Row:
    place: str
    cells: dict[str, str]
    decimal: str | None
    findings: Findings

    def fault(self, message: str) -> None:
        self.findings.faults.append(f"{self.place}: {message}")

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        if isinstance(cell, LostCell):
            self.fault(f"{column} holds {cell}. Format the cell as text and type it again.")
            self.cells[column] = cell = ""
        elif "\ufffd" in cell:
            self.fault(f'{column} "{cell}" has a damaged character. Type it again, and save the file as UTF-8 or xlsx.')
        # The apostrophe that keeps a spreadsheet from taking text for a formula.
        return re.sub(r"^'(?='*[=+\-@])", "", cell)

    def filled(self, column: str) -> bool:
        return self.cells.get(column, "").lower() not in _EMPTY

    def number(self, column: str, *, least: float | None = 0, positive: bool = False) -> float | None:
        cell = unicodedata.normalize("NFKC", self.text(column))
        if cell.lower() in _EMPTY:
            return None
        percent = column.endswith("_pct")
        try:
            value = parse_number(cell.removesuffix("%") if percent else cell, decimal=self.decimal)
        except ValueError as error:
            self.fault(f"{column} {error}")
            return None
        if (least is not None and value < least) or (positive and value <= 0):
            self.fault(
                f"{column} is {cell}, but must be {'above 0' if positive else f'{least:g} or more'}."
                " Correct it, or leave it empty."
            )
            return None
        return value


@dataclass
class Table:
    columns: list[str]
    other: list[str]  # Headers that are not known columns.
    rows: list[Row]


def header_key(header: str) -> str:
    """ "Mass (g)", "mass/g" and "mass_g" are one header."""
    return re.sub(r"[()\[\]/.,:*]", "", fold(header)).replace("%", "pct")


def read_table(path: Path, columns: Columns, findings: Findings, *, key: str, keep_other: bool = False) -> Table | None:
    """The table whose header has the column `key`. Unknown columns are reported, unless `keep_other`."""
    known = {header_key(alias): name for name, aliases in columns.items() for alias in (name, *aliases)}
    try:
        sheets = read_sheets(path.read_bytes())
    except (OSError, ValueError) as error:
        findings.faults.append(
            f"{path.name}: cannot be read: {getattr(error, 'strerror', None) or error}. Save it as CSV or xlsx."
        )
        return None
    found = [(rows, at) for rows in sheets if (at := _header_row(rows, known, key)) is not None]
    if len(found) != 1:
        cause = f'{len(found)} sheets have a "{key}" column. Keep one, or hide the others.'
        missing = f'no header row has a "{key}" column. Add one; the columns are {", ".join(columns)}.'
        findings.faults.append(f"{path.name}: {cause if found else missing}")
        return None
    rows, at = found[0]
    names = _name_columns(f"{path.name} row {at + 1}", rows[at], known, findings, keep_other)
    decimal = decimal_sign([cell for row in rows[at + 1 :] for cell in row])
    table = Table(
        [name for name in names if name in columns], [name for name in names if name and name not in columns], []
    )
    for number, cells in enumerate(rows[at + 1 :], at + 2):
        row = Row(f"{path.name} row {number}", dict(zip(names, cells, strict=False)), decimal, findings)
        if not any(cells) or cells == rows[at] or (next(filter(None, cells)).startswith("# ") and not any(cells[1:])):
            continue
        if stray := [cell for i, cell in enumerate(cells) if cell and (i >= len(names) or not names[i])]:
            row.fault(
                f'"{stray[0]}" stands in a column with no header.'
                " Name the column, or put quotes around cells that hold a comma."
            )
        table.rows.append(row)
    if not table.rows:
        findings.faults.append(f"{path.name}: there is no row under the header. Fill it in, or remove the file.")
    return table


def _header_row(rows: list[list[str]], known: Mapping[str, str], key: str) -> int | None:
    """The row with the key column and the most known headers: a title above it may use the same words."""
    named = [[known.get(header_key(cell)) for cell in row] for row in rows[:_HEADER_ROWS]]
    candidates = [at for at, names in enumerate(named) if key in names]
    return max(candidates, key=lambda at: (sum(map(bool, named[at])), sum(map(bool, rows[at]))), default=None)


def _name_columns(
    place: str, header: list[str], known: Mapping[str, str], findings: Findings, keep_other: bool
) -> list[str]:
    names = [known.get(header_key(cell), cell) for cell in header]
    for i, (cell, name) in enumerate(zip(header, names, strict=True)):
        if name and fold(name) in map(fold, names[:i]):
            findings.faults.append(f'{place}: column "{cell}" gives {name} a second time. Remove or rename one.')
        elif name and header_key(cell) not in known:
            close = [known[alias] for alias in get_close_matches(header_key(cell), known, n=1, cutoff=0.75)]
            if close and close[0] not in names:
                findings.faults.append(
                    f'{place}: column "{cell}" is not known.'
                    f' Rename it "{close[0]}" if it means that, in that unit, or remove it.'
                )
            elif not keep_other:
                findings.warnings.append(f'{place}: column "{cell}" is not known, and is not used.')
    return names
