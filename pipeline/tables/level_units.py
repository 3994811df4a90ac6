"""The units of a standards table's levels, where they stand neither in the header nor in the cell."""

import re
from collections.abc import Mapping

from pipeline.tables.reader import Findings, Row, Table
from pipeline.tables.remarks import unit_in_note
from pipeline.tables.rows import Stated, share_typed_units
from pipeline.tables.vocabulary import OTHER_SOLUTION
from pipeline.text.decoding import fold
from pipeline.text.units import factor, is_concentration, split_unit
from quant.method import Method


def place_level_units(table: Table, levels: Mapping[str, str], names: Mapping[str, str]) -> None:
    """Give the levels the units that stand elsewhere: in their row, or in a title with their range."""
    for row in table.rows:
        _place_rows_unit(row, levels, names)
    share_typed_units(table.rows, list(levels))
    if _has_units(table, levels):
        return
    numbers = {row.cells.get(column, "").replace(",", ".") for row in table.rows for column in levels}
    values = {float(number) for number in numbers if re.fullmatch(r"\d+(\.\d+)?", number)}
    for aside in table.asides:
        if is_concentration(aside.unit) and len(aside.values) > 1 and values.issuperset(aside.values):
            for row in table.rows:
                row.units = {
                    **row.units,
                    **{column: [Stated(aside.unit, aside.place, loose=True)] for column in levels},
                }


def _place_rows_unit(row: Row, levels: Mapping[str, str], names: Mapping[str, str]) -> None:
    """A row's unit is that of its levels, unless it is a mass and there is an added amount."""
    name, in_name = split_unit(row.cells.get("compound", ""))
    if is_concentration(in_name) and fold(name) in names and fold(row.text("compound")) not in names:
        row.cells["compound"] = name
    else:
        in_name = ""
    in_note = noted if is_concentration(noted := unit_in_note(row)) else ""
    for unit in filter(None, (row.text("unit"), in_note, in_name)):
        for column in ["added_ng"] if factor(unit, "ng") and row.filled("added_ng") else levels:
            row.state_unit(column, unit)


def _has_units(table: Table, levels: Mapping[str, str]) -> bool:
    return any(row.unit_of(column, is_concentration) for row in table.rows for column in levels)


def name_asides(table: Table, levels: Mapping[str, str], method: Method, findings: Findings) -> None:
    """ "Stock 100 µg/mL" hardly speaks of levels that have no unit, but "batch 7 µg/mL" may well."""
    if not levels or _has_units(table, levels):
        return
    usual = method.result.calibration_unit
    for aside in table.asides:
        if is_concentration(aside.unit) and len(aside.unit) > 1 and factor(aside.unit, usual) != 1:
            # A word straight after the unit is a reagent's name: "5 mM ammonium acetate".
            if OTHER_SOLUTION.search(f"{aside.words} 0 {aside.after}") or aside.after.lstrip()[:1].isalpha():
                findings.warn_once(
                    f"{aside.place}: {aside.unit} is not taken as the unit of the levels."
                    " If it is, put it in their headers."
                )
            else:
                findings.query(
                    f"{aside.place}: the levels have no unit, and could be in {aside.unit} or {usual};"
                    " put their unit in their headers"
                )
