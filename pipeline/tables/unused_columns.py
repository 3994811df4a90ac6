"""Tells from a column's values whether it could have changed a result, when its header means nothing to us."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from itertools import pairwise

from pipeline.tables.clauses import is_about_use, statements_in
from pipeline.tables.findings import Findings
from pipeline.tables.headers import Header, header_key, known_headers, read_header
from pipeline.tables.injection import OF_EXTRACT, OF_PREPARATION, WATER, Injection
from pipeline.tables.reader import Table
from pipeline.tables.rows import Row, Stated
from pipeline.tables.vocabulary import SAMPLE_COLUMNS, is_label_header
from pipeline.text.cells import Sheet
from pipeline.text.units import is_concentration, parse_unit
from quant.equations import dry_fraction
from quant.method import SAMPLE_TYPES

REMEDY = "map or carry it under [sheet] in the method"
_RATIO = re.compile(r"1\s*[:/+]\s*[\d.]+|[\d.]+\s*[:/+]\s*1")
_POSITION = re.compile(r"\d+(:\d+)?")
# A lab number, or a date such as 20260301.
_CODE = re.compile(r"\d{6,}|0\d+")
_LEAST_RUNNING = 3
_FACTORS = (*OF_PREPARATION, *OF_EXTRACT, *WATER, "fat_pct", "dilution")
_AMOUNT = re.compile(r"[(/]\s*[kmμu]?[glL克升]\)?$")
_NO_AMOUNT = re.compile(r"[(/]\s*(°C|[ckm]?m|[hk]?Pa|d|米)\)?$")


def query_unused_columns(file: str, table: Table, injections: list[Injection], findings: Findings) -> None:
    # The matrix is only for the report, but standards that were made in several may have to be kept apart.
    for column in [*table.other, *{"matrix"} & {*table.columns}]:
        texts = [unicodedata.normalize("NFKC", row.cells[column]) if row.filled(column) else "" for row in table.rows]
        if rows := _read_from_other_standards(texts, injections):
            could = "could name sets of standards"
        elif column == "matrix":
            continue
        elif is_about_use(column):
            rows = [i for i, text in enumerate(texts) if text and text.lower() not in ("否", "no", "n", "false", "0")]
            could = "could say which runs count"
        else:
            rows, could = _factor_rows(column, table, texts, injections), "could be a factor"
        if rows:
            note = f'{file}: column "{table.titles[column]}" {could}, and is not used; {REMEDY}'
            findings.query(note, *(injections[i].place for i in rows))
    for sheet in table.other_sheets:
        if places := _contradicted(sheet, injections):
            note = f'{file}: sheet "{sheet.name}" gives other values for some samples, and is not used'
            findings.query(f"{note}; enter them in the sample sheet, or hide that sheet", *places)


def _contradicted(sheet: Sheet, injections: list[Injection]) -> list[str]:
    """The rows whose samples have, in another worksheet and under one of our headers, a number that they lack."""
    known, places = known_headers({name: SAMPLE_COLUMNS[name] for name in _FACTORS}, None), []
    runs = defaultdict(list)
    for run in injections:
        runs[run.sample].append(run)
    columns: dict[int, Header] = {}
    for cells in sheet.rows:
        if not (own := [run for cell in cells for run in runs.get(cell, ())]) and not columns:
            columns = {i: header for i, cell in enumerate(cells) if (header := read_header(cell, known)).known}
        for i, header in columns.items() if own else ():
            units = {header.name: [Stated(unit, "") for unit in header.units]}
            value = Row("", {header.name: "".join(cells[i : i + 1])}, None, Findings(), units).number(header.name)
            if value and not any(_has(run, header.name, value) for run in own):
                places += [run.place for run in own]
    return places


def _has(run: Injection, name: str, value: float) -> bool:
    if name not in WATER:
        return math.isclose(run.numbers.get(name, 1), value, rel_tol=0.005)
    # The same water may be given in another way, and a moisture may be of either mass.
    own = float(dry_fraction(**{key: run.numbers[key] for key in WATER if key in run.numbers}))
    readings = WATER[1:] if name == "moisture_pct" else (name,)
    return any(math.isclose(own, float(dry_fraction(**{key: value})), rel_tol=0.005) for key in readings)


def _factor_rows(column: str, table: Table, texts: list[str], injections: list[Injection]) -> list[int]:
    units = [stated.unit for row in table.rows[:1] for stated in row.units_of(column) if not stated.loose]
    vendors_factor = table.dialect and header_key(column) in map(header_key, table.dialect.factors)
    if not all(map(_measures_amounts, units)) or _NO_AMOUNT.search(unicodedata.normalize("NFKC", column)):
        return []
    if not (units or vendors_factor) and (is_label_header(column) or _counts_or_places(texts, injections)):
        return []
    values = [_value(row, column, text) for row, text in zip(table.rows, texts, strict=True)]
    of_standards = {
        value for value, run in zip(values, injections, strict=True) if run.type in ("calibration", "check")
    }
    if table.dialect and not of_standards:
        of_standards = {Counter(values).most_common(1)[0][0]}
    # What the standards share cancels out. Vendors write 0 for nothing.
    shared = len(of_standards) == 1 and not of_standards & {None, 0} and not vendors_factor
    # A factor of 1 changes nothing, but a mass of 1 g does.
    is_amount = _AMOUNT.search(unicodedata.normalize("NFKC", table.titles[column]))
    neutral = {None, 0} | (of_standards if shared else {None if is_amount else 1})
    return [i for i, value in enumerate(values) if value not in neutral]


def _measures_amounts(text: str) -> bool:
    unit = parse_unit(text)
    return is_concentration(text) or bool(unit and unit.dimension in ("mass", "volume", "share", "factor", "moles"))


def _value(row: Row, column: str, text: str) -> float | str | None:
    """A cell's number, or its text if that seems to hold a factor."""
    if not text or _CODE.fullmatch(text):
        return None
    if (number := row.figure(column)) is not None:
        unit = row.unit_of(column, lambda _: False)
        return number if not unit or _measures_amounts(unit) else None
    return text if _RATIO.fullmatch(text) or statements_in(text, {"dilution": "dilution"}) else None


def _counts_or_places(texts: list[str], injections: list[Injection]) -> bool:
    """A running number goes up by one. Every vial has a position, the standards too, and no two samples share one."""
    filled = list(dict.fromkeys(filter(None, texts)))
    if len(filled) < _LEAST_RUNNING or not all(map(_POSITION.fullmatch, filled)):
        return False
    holders = defaultdict(set)
    for text, run in zip(texts, injections, strict=True):
        if text and run.type in (*SAMPLE_TYPES, "calibration"):
            holders[text].add(run.sample if run.type in SAMPLE_TYPES else run.level or run.sample)
    if any(len(own) > 1 for own in holders.values()) or "0" in filled[1:]:
        return False
    running = all(map(str.isdecimal, filled)) and all(int(b) == int(a) + 1 for a, b in pairwise(filled))
    return running or (all(texts) and any(run.type == "calibration" for run in injections))


def _read_from_other_standards(texts: list[str], injections: list[Injection]) -> list[int]:
    """If a column parts the standards into series of the same levels: the samples that the order gives another."""
    levels = defaultdict(set)
    for text, run in zip(texts, injections, strict=True):
        if run.type == "calibration" and not run.calibration:
            levels[text].add(run.level or run.concentration)
    sets = {text: own for text, own in levels.items() if len(own) > 1}
    if sum(map(len, sets.values())) == len(set().union(*sets.values())):
        return []
    rows, last, parted = [], set[str](), False
    for i, (text, run) in enumerate(zip(texts, injections, strict=True)):
        if run.type == "calibration":
            last, parted = {text} | (set() if parted else last), False
        elif run.type in SAMPLE_TYPES:
            rows += [i] if text in sets and last != {text} else []
            parted = True
    return rows
