"""What a sample sheet's unit columns belong to, and which kind of size its 取样量 is."""

import re
from collections.abc import Sequence

from pipeline.tables.remarks import unit_in_note
from pipeline.tables.rows import Row
from pipeline.tables.vocabulary import COLUMN_UNITS
from pipeline.text.units import factor, is_concentration, is_unit

_SIZES = ("mass_g", "volume_ml", "air_m3")
# 单位 is also an organisation, whose name is longer than "oz" or "斤".
_UNKNOWN_UNIT = re.compile(r"[a-zµμ./\d]{1,8}|[\u4e00-\u9fff]")


def _is_size(unit: str) -> bool:
    return bool(factor(unit, "g") or factor(unit, "mL"))


def _fits(column: str, unit: str) -> bool:
    if column in ("spike", "concentration"):
        return is_concentration(unit)
    return _is_size(unit) if column == "size" else bool(factor(unit, COLUMN_UNITS[column]))


def place_units(row: Row, order: Sequence[str]) -> None:
    """A unit cell is for the quantity on its left, or else for the first size or spike that it fits."""
    for left, column in zip(["", *order], order, strict=False):
        if column.partition(" ")[0] != "unit" or not (unit := row.text(column)):
            continue
        quantities = [name for name in (left, "size", *_SIZES, "spike", "concentration") if name in COLUMN_UNITS]
        meant = next((name for name in quantities if name in order and _fits(name, unit)), None)
        if meant:
            row.state_unit(meant, unit)
        elif is_concentration(unit) and left not in ("size", *_SIZES):
            row.findings.warn_once(
                f'The unit "{unit}" in the sample sheet is not used: the method sets the results\' unit.'
            )
        elif is_unit(unit) or _UNKNOWN_UNIT.fullmatch(unit):
            row.fault(f'the unit "{unit}" fits none of its quantities. Correct it, or give the unit in a header.')


def place_noted_unit(row: Row) -> None:
    """A note "mg" or "单位：mg" is for the sample's size."""
    unit = unit_in_note(row)
    bare = row.cells.get("note", "").strip("()（）") == unit or re.search("单位|unit", row.cells.get("note", ""))
    for column in ("size", *_SIZES) if unit and bare else ():
        if row.filled(column) and _fits(column, unit):
            row.state_unit(column, unit)


def resolve_size(row: Row, file: str, sizes: list[str] | None) -> bool:
    """Move a sample size to the column of its kind: by its unit, or else the method's only one. False on a fault."""
    if not row.filled("size"):
        return True
    unit = row.unit_of("size", _is_size)
    kinds = [kind for kind in _SIZES if factor(unit, COLUMN_UNITS[kind])] if unit else sizes or []
    if unit and len(kinds) > 1:
        # Litres are of water, unless the method is for air alone.
        taken = [kind for kind in kinds if kind in (sizes or ())]
        kinds = taken if len(taken) == 1 else ["air_m3" if factor(unit, "m3") == 1 else "volume_ml"]
    if len(kinds) == 1 and not row.filled(kinds[0]):
        row.cells[kinds[0]] = row.cells["size"]
        row.units = {**row.units, kinds[0]: row.units_of("size")}
        row.sources[kinds[0]] = row.sources.get("size", "")
        row.typed[kinds[0]] = row.typed.get("size", ())
        return True
    if unit or sizes:
        cause = f'is in "{unit}", which is no mass or volume' if unit and not kinds else "does not say its unit"
        cause = f"and {kinds[0]} both hold a value" if len(kinds) == 1 else cause
        row.findings.fault_once(
            f"{file}: the sample size column (取样量) {cause}. Have one column, named mass_g, volume_ml or air_m3."
        )
    return False
