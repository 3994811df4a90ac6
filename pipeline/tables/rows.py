"""A table's row: its cells as text or as numbers in a wanted unit, with each fault told by its place."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pipeline.tables.findings import Findings
from pipeline.tables.vocabulary import COLUMN_UNITS
from pipeline.text.cells import LostCell
from pipeline.text.decoding import NOTE_MARK, parse_number
from pipeline.text.units import factor, is_unit

_NOTHING = re.compile(r"[-‐-―−－─/／\\]*|n/a|无", re.IGNORECASE)
# As names these could be meant: sodium, nicotinic acid.
_NO_NUMBER = ("na", "n.a.", "none")
_MARKED = re.compile(rf"^{NOTE_MARK.pattern}(?<![*＊])\s*(?=\d)|(?<=\d)\s*{NOTE_MARK.pattern}(?![\d.])")
_WITH_UNIT = re.compile(r"([-+−]?[\d.,'’ ]*\d(?:[eE][-+]?\d+)?)(?![\d.,]|[eE][-+]?\d)\s*(\S.*)")


class Stated(NamedTuple):
    """A unit, and where it stands. A title's is `loose`: it is meant only for the columns that it can fit."""

    unit: str
    place: str
    loose: bool = False


def is_empty(cell: str) -> bool:
    """Labs strike a cell out with a stroke or a dash."""
    return bool(_NOTHING.fullmatch(cell))


@dataclass
class Row:
    place: str
    cells: dict[str, str]
    decimal: str | None
    findings: Findings
    units: Mapping[str, list[Stated]] = field(default_factory=dict)
    typed: dict[str, Sequence[Stated]] = field(default_factory=dict)  # The units in the cells of each column's kind.
    own_units: dict[str, list[Stated]] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)  # Of the cells that were filled in from elsewhere.

    def fault(self, message: str) -> None:
        self.findings.faults.append(f"{self.place}: {message}")

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        if isinstance(cell, LostCell):
            remedy = "" if ";" in cell else " Format the cell as text and type it again."
            self.fault(f"{column} holds {cell}.{remedy}")
            self.cells[column] = cell = ""
        elif "\ufffd" in cell:
            self.fault(f'{column} "{cell}" has a damaged character. Type it again, and save the file as UTF-8 or xlsx.')
        # The apostrophe that keeps a spreadsheet from taking text for a formula.
        return "" if is_empty(cell) else re.sub(r"^'(?='*[=+\-@])", "", cell)

    def filled(self, column: str) -> bool:
        cell = self.cells.get(column, "")
        return not is_empty(cell) and cell.lower() not in _NO_NUMBER

    def state_unit(self, column: str, unit: str) -> None:
        """Add what this row's own unit column says about one of its cells."""
        self.own_units.setdefault(column, []).append(Stated(unit, self.place))

    def units_of(self, column: str) -> list[Stated]:
        """All that the table says of a cell's unit, outside the cell."""
        return [*self.units.get(column, []), *self.own_units.get(column, [])]

    def require_fit(self, column: str, meant: Callable[[str], bool]) -> None:
        """A title's unit that is surely `meant` for a cell with no other must be convertible, like a header's."""
        stated = self.units_of(column)
        if all(one.loose for one in stated) and not self._split(column)[1]:
            self.units = {**self.units, column: [one._replace(loose=not meant(one.unit)) for one in stated]}

    def unit_of(self, column: str, fits: Callable[[str], object]) -> str:
        """The unit that the table gives a cell, or nothing. `fits` tells whether a title's unit can be meant for it."""
        stated = self._stated(column, fits)
        return self._split(column)[1] or (stated.unit if stated else "")

    def figure(self, column: str) -> float | None:
        """The number in a cell, whatever its unit. It finds no fault."""
        try:
            return parse_number(self._split(column)[0], decimal=self.decimal)
        except ValueError:
            return None

    def number(
        self, column: str, *, least: float | None = 0, positive: bool = False, unit: str | None = None
    ) -> float | None:
        """The value in `unit`, or else in the column's usual one; a value with no stated unit is in that already."""
        cell = self.text(column)
        if not self.filled(column):
            return None
        try:
            value = parse_number(self._split(column)[0], decimal=self.decimal)
        except ValueError as error:
            self.fault(f"{column} {error}")
            return None
        if _MARKED.search(cell):
            self._name_mark(column, cell, value)
        if (least is not None and value < least) or (positive and value <= 0):
            self.fault(
                f"{column} is {cell}, but must be {'above 0' if positive else f'{least:g} or more'}."
                " Correct it, or leave it empty."
            )
            return None
        scale = self._scale(column, COLUMN_UNITS.get(column, "") if unit is None else unit)
        if scale is None:
            return None
        return value if scale == 1 else float(f"{value * scale:.12g}")

    def _name_mark(self, column: str, cell: str, value: float) -> None:
        read = f'{self.place}: {column} "{cell}" is read as {value:g}'
        if value == 10 and re.search("[²³⁴-⁹]", cell):
            self.findings.query(f"{read}, but could be a power; write the number out", self.place)
        else:
            self.findings.warn_once(f"{read}, without its mark.")

    def _split(self, column: str) -> tuple[str, str]:
        """A cell's number without any footnote mark, and the unit behind it."""
        cell = _MARKED.sub("", self.cells.get(column, ""))
        if NOTE_MARK.search(re.split("[A-Za-zµμ]", cell.lstrip("*＊"))[0]):
            return cell, ""
        cell = unicodedata.normalize("NFKC", cell)
        if times := re.fullmatch(r"[×x*] ?([\d.,]+)", cell):
            return times[1], "x"
        match = _WITH_UNIT.fullmatch(cell)
        return (match[1], match[2]) if match and is_unit(match[2]) else (cell, "")

    def _stated(self, column: str, fits: Callable[[str], object]) -> Stated | None:
        stated = [one for one in self.units_of(column) if not one.loose or fits(one.unit)]
        for other in stated[1:]:
            if factor(other.unit, stated[0].unit) != 1:
                self.findings.fault_once(
                    f"{other.place}: it gives {column} in {other.unit}, but {stated[0].place} gives it in"
                    f" {stated[0].unit}. Make them agree."
                )
        return stated[0] if stated else None

    def _scale(self, column: str, wanted: str) -> float | None:
        stated = self._stated(column, lambda unit: factor(unit, wanted))
        own = self._split(column)[1]
        if not own and not stated:
            self._require_no_doubt(column, wanted)
            return 1
        if own and stated and not self._agrees(column, own, stated):
            return None
        unit, place, _ = stated if stated and not own else Stated(own, self.place)
        if (scale := factor(unit, wanted)) is None:
            remedy = f"cannot be converted to {wanted}. Give it in {wanted}" if wanted else "takes no unit. Remove it"
            self.findings.fault_once(f'{place}: {column} in "{unit}" {remedy}.')
        return scale

    def _agrees(self, column: str, own: str, stated: Stated) -> bool:
        """A unit beside the number leaves no doubt, but the lab should know that its sheet says two things."""
        scale = factor(own, stated.unit)
        if scale is None:
            self.fault(f"{column} is in {own}, but {stated.place} gives it in {stated.unit}. Make them agree.")
        elif scale != 1:
            self.findings.warn_once(
                f"{stated.place}: {column} is in {stated.unit}, but cells that say {own} are read in {own}."
            )
        return scale is not None

    def _require_no_doubt(self, column: str, usual: str) -> None:
        """Beside "2000 mg", a bare 2000 may be mg or g."""
        for other in self.typed.get(column, []):
            if not usual or factor(other.unit, usual) not in (1, None):
                self.findings.fault_once(
                    f"{other.place}: a value is in {other.unit}, but others of its kind have no unit, and could be"
                    f" in {other.unit} or {usual or 'the usual one'}. Put the unit in the header, or in every cell."
                )


def share_typed_units(rows: Sequence[Row], columns: Sequence[str]) -> None:
    """Tell every row which units single cells of these columns have, which are all of one kind."""
    places: dict[str, str] = {}
    for row in rows:
        for column in filter(row.filled, columns):
            for unit in (row._split(column)[1], *(one.unit for one in row.own_units.get(column, []))):
                places.setdefault(unit, row.place)
    typed = dict.fromkeys(columns, tuple(Stated(unit, place) for unit, place in places.items() if unit))
    for row in rows:
        row.typed |= typed
