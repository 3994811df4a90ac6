"""Reads vendors' exports into peaks."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pipeline.comparison.layouts import LAYOUTS, Line
from pipeline.errors import InputError
from pipeline.methods.batch_files import checksum, visible
from pipeline.text.cells import is_table
from pipeline.text.decoding import decimal_sign, parse_number
from pipeline.text.sheets import read_sheets
from pipeline.text.units import factor, is_concentration

_NUMBERS = ("area", "concentration", "rt_min", "start_min", "end_min", "precursor_mz", "product_mz")
# What software writes where it has no number.
_NOTHING = re.compile(
    r"[-–—/]*|#?n/?a|n\.?[adfq]\.?|n/f|nan|[<>].*|no (peak|root|intercept)"
    r"|not .*|degenerate|normalized area:.*|未检出|∞",
    re.IGNORECASE,
)
_MOST_FAULTS = 10


@dataclass
class VendorPeak:
    """A number that the export leaves empty is NaN. `measures` are those that it has a column for."""

    place: str
    file: str
    sample: str
    compound: str
    measures: tuple[str, ...]
    unit: str  # Of the concentration, if it is stated.
    total: bool  # The area is said to be that of all the ions.
    area: float = math.nan
    concentration: float = math.nan
    rt_min: float = math.nan
    start_min: float = math.nan
    end_min: float = math.nan
    precursor_mz: float = math.nan
    product_mz: float = math.nan


@dataclass
class Export:
    name: str
    layout: str
    sha256: str
    peaks: list[VendorPeak]


def read_exports(paths: Sequence[Path]) -> list[Export]:
    """A folder stands for the tables in it. Raises InputError."""
    files = []
    for path in paths:
        own = [one for one in visible(path) if is_table(one)] if path.is_dir() else [path]
        files += own or [path]
    return [read_export(path) for path in files]


def read_export(path: Path) -> Export:
    try:
        sheets = read_sheets(path.read_bytes())
    except (OSError, ValueError) as error:
        why = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path}: cannot be read ({why}). Give the vendor's export as CSV, text or xlsx.") from None
    for layout, read in LAYOUTS.items():
        lines = [line for sheet in sheets if not sheet.hidden for line in read(sheet.rows)]
        if lines := [line for line in lines if line.cells.keys() & {"file", "sample"}]:
            return Export(path.name, layout, checksum(path), _peaks(path.name, lines))
    raise InputError(
        f"{path.name}: no table of peaks was found in it. Export MassHunter's batch table, TargetLynx's summary,"
        " LabSolutions' ASCII file, or a table with a row for each peak and columns for the file or sample,"
        " the compound, and the area or concentration."
    )


def _peaks(name: str, lines: list[Line]) -> list[VendorPeak]:
    decimal = decimal_sign([line.cells[key] for line in lines for key in _NUMBERS if key in line.cells])
    filled = {(line.cells.get("compound", ""), key) for line in lines for key in line.cells}
    peaks, faults = [], list[str]()
    for line in lines:
        cells, place = line.cells, f"{name} row {line.number}"
        if cells.get("area", cells.get("concentration", "")).lower() in ("area", "concentration"):
            continue  # The header again, where two exports were pasted together.
        compound = cells.get("compound", "")
        measures = tuple(key for key in ("area", "concentration") if (compound, key) in filled)
        # With no name there is no calibration, and LabSolutions writes a share of the area there.
        measures = measures if compound else tuple(key for key in measures if key == "area")
        compound += " (heavy)" * (cells.get("label", "").lower() == "heavy")
        # Skyline writes a concentration's unit in its cell.
        number, _, unit = cells.get("concentration", "").rpartition(" ")
        if number and is_concentration(unit):
            cells = cells | {"concentration": number}
        else:
            unit = line.units.get("concentration", "")
        numbers = dict(_numbers(cells, line.units, decimal, place, faults))
        peaks.append(
            VendorPeak(
                place,
                cells.get("file", ""),
                cells.get("sample", ""),
                compound,
                measures,
                unit,
                line.units["area"] == "total",
                **numbers,
            )
        )
    if faults:
        raise InputError(*faults[:_MOST_FAULTS])
    return peaks


def _numbers(
    cells: dict[str, str], units: dict[str, str], decimal: str | None, place: str, faults: list[str]
) -> Iterator[tuple[str, float]]:
    for key in (key for key in _NUMBERS if not _NOTHING.fullmatch(cells.get(key, ""))):
        try:
            # Skyline marks the area of a truncated peak with a star.
            text, thousands = cells[key].strip("* "), {".": ",", ",": "."}.get(decimal or "", " ")
            grouped = key == "area" and re.fullmatch(rf"[1-9]\d{{0,2}}(\{thousands}\d{{3}})+", text)
            value = parse_number(text.replace(thousands, "") if grouped else text, decimal=decimal)
        except ValueError as error:
            faults.append(f"{place}: {key} {error}")
            continue
        if value > 0:
            yield key, value * (factor(units.get(key, "min"), "min") or 1) if key.endswith("_min") else value
