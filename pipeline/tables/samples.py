"""The sample sheet: a row for each injection."""

import math
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from configs.basis import split_basis
from pipeline.errors import suggestion
from pipeline.tables.dialects import dialects
from pipeline.tables.file_names import FileNames
from pipeline.tables.headers import languages
from pipeline.tables.identities import sample_names
from pipeline.tables.injection import DETAILS, NUMBERS, OF_INSTRUMENT, WATER, Injection
from pipeline.tables.preparations import join_rows
from pipeline.tables.reader import Findings, Row, Table, read_table
from pipeline.tables.rows import share_typed_units
from pipeline.tables.sizes import place_noted_unit, place_units, resolve_size
from pipeline.tables.statements import apply_statements
from pipeline.tables.unused_columns import query_unused_columns
from pipeline.tables.vocabulary import POOL_WORDS, RUN_TYPE_WORDS, SAMPLE_COLUMNS
from pipeline.text.cells import FractionCell
from pipeline.text.decoding import fold
from pipeline.text.names import run_stem
from pipeline.text.units import is_concentration
from quant.equations import dry_fraction
from quant.method import SIZES, STANDARD_TYPES, Method

__all__ = ["NUMBERS", "Injection", "enter_cell", "read_samples", "run_stem"]

_OF_MATERIAL = (*WATER, "fat_pct", "flask_g", "flask_with_fat_g")
_ALTERNATIVES = (WATER, ("size", *SIZES))
_SHARES = (*WATER, "fat_pct", "aliquot_pct")
_SAME_FRACTION = 0.00051  # Each may have been rounded to 0.1 %.
_TYPES = {fold(word): kind for kind, words in RUN_TYPE_WORDS.items() for word in (kind, *words)}


def read_samples(
    path: Path,
    files: FileNames,
    findings: Findings,
    method: Method | None = None,
    amend: Callable[[list[Injection]], None] | None = None,
) -> list[Injection]:
    """With no method, the sheet is still checked as far as it can be. `amend` may change the rows as read."""
    table = read_table(
        path,
        SAMPLE_COLUMNS,
        findings,
        key="file",
        keep_notes=True,
        dialects=dialects("sequences"),
        sheet=method.sheet if method else None,
    )
    if table is None or not table.rows:
        return []
    _apply_dialect(table)
    apply_statements(table, {name: SAMPLE_COLUMNS[name] for name in (*NUMBERS, "size")}, findings, _holds_for)
    for row in table.rows:
        place_units(row, table.order)
        place_noted_unit(row)
        _place_moisture(row, table, method)
    for column in (*NUMBERS, "size", "concentration"):
        share_typed_units(table.rows, [column])
    injections = []
    sizes: list[str] | None = list(method.result.units or SIZES) if method else None
    for row, names in zip(table.rows, sample_names(table), strict=True):
        known = len(findings.faults)
        sized = resolve_size(row, path.name, sizes)
        injection = _injection(row, files, names)
        injection.faulty |= len(findings.faults) > known or not sized
        injection.level_counts = bool(table.dialect and table.dialect.counts_levels)
        injection.sources = {name: _source(row, name, table) for name in injection.numbers}
        injection.details = {name: row.text(name) for name in DETAILS if row.filled(name)}
        injection.carried = table.carried(row)
        injections.append(injection)
    if amend:
        amend(injections)
    join_rows(injections, findings)
    query_unused_columns(path.name, table, injections, findings)
    return injections


def enter_cell(injection: Injection, column: str, text: str, source: str, findings: Findings) -> None:
    """Give a row another value, which is checked as a cell of the sheet is."""
    row = Row(f"{injection.file}, {source}", {column: text}, None, findings)
    if column == "type":
        if not (kind := _type_of(row)):
            row.fault(f'type "{text}" is not known. Use one of {", ".join(RUN_TYPE_WORDS)}.')
        injection.type = kind or injection.type
        if kind not in (*STANDARD_TYPES, "reference", "spike", "addition"):
            injection.level, injection.concentration = "", None
    elif column in NUMBERS:
        for name in next((either for either in _ALTERNATIVES if column in either and text), (column,)):
            injection.numbers.pop(name, None)
        if (value := _number(row, column)) is not None:
            injection.numbers[column], injection.sources[column] = value, source
        injection.faulty |= bool(text) and value is None
        if column == "spike":
            injection.spike_unit = row.unit_of(column, is_concentration)
    elif column == "sample" and not text:
        row.fault("a sample needs a name. Enter one.")
    else:
        setattr(injection, column, row.text(column))
        if column == "level":
            injection.concentration, injection.level_counts = None, False


def _source(row: Row, column: str, table: Table) -> str:
    title = table.titles.get("size" if column in row.sources else column, column)
    return row.sources.get(column) or f'{row.place}, column "{title}"'


def _place_moisture(row: Row, table: Table, method: Method | None) -> None:
    """Moisture is a share of the wet mass, unless its unit or the method says that it is of the dry."""
    if not row.filled("moisture_pct") or row.filled("moisture_dry_pct"):
        return
    basis = split_basis(row.unit_of("moisture_pct", lambda _: False))[1]
    if (basis or (method.result.moisture_of if method else "wet")) == "dry":
        row.sources["moisture_dry_pct"] = _source(row, "moisture_pct", table)
        row.cells["moisture_dry_pct"] = row.cells.pop("moisture_pct")


def _apply_dialect(table: Table) -> None:
    """Clear what a vendor's software writes for nothing, and read its own words for types."""
    if table.dialect is None:
        return
    unset = dict(table.dialect.unset)
    # A lab that gives the extracts' volumes means its weights too.
    for column, value in table.dialect.default.items() if "final_volume_ml" not in table.columns else ():
        if all(_bare(row.cells.get(column, "")) == value for row in table.rows):
            unset[column] = [value]
    for row in table.rows:
        for column, nothing in unset.items():
            if _bare(row.cells.get(column, "")) in nothing:
                row.cells[column] = ""
        word = re.sub(r"^\d+:|:\(\w\)$", "", row.text("type")) if table.dialect.counts_levels else row.text("type")
        row.cells["type"] = table.dialect.types.get(word, word)
        if table.dialect.counts_levels and _type_of(row) not in ("calibration", "check"):
            row.cells["level"] = ""


def _bare(number: str) -> str:
    return re.sub(r"[.,]0+$", "", number)


def _type_of(row: Row) -> str:
    """Nothing if it is not known. The word may be in two languages, or numbered, as in 平行样2."""
    word = row.text("type") or "sample"
    for parts in ([word], [word.rstrip("0123456789#")], languages(word)):
        kinds = {_TYPES.get(fold(part.strip("()（） /"))) for part in parts}
        if len(kinds) == 1 and (kind := kinds.pop()):
            return kind
    return ""


def _holds_for(row: Row, column: str) -> bool:
    """Whether a value for the whole sheet is meant for a row: a standard is not diluted, nor is a blank moist."""
    kind = _type_of(row)
    if column in (*OF_INSTRUMENT, "injection_ul"):
        return True
    if column == "spike":
        return kind == "spike" and not row.filled("level")
    if any(column in either and any(map(row.filled, set(either) - {column})) for either in _ALTERNATIVES):
        return False
    prepared = column not in _OF_MATERIAL and kind in ("blank", "field_blank", "reference")
    return prepared or kind in ("sample", "duplicate", "spike", "addition")


def _injection(row: Row, files: FileNames, names: list[str]) -> Injection:
    file = files.find(row, [name for name in (row.text("sample_name"), row.text("sample")) if name])
    if not (kind := _type_of(row)):
        word = row.text("type")
        row.fault(
            f'type "{word}" is not known. Use one of {", ".join(RUN_TYPE_WORDS)}.{suggestion(word, RUN_TYPE_WORDS)}'
        )
    numbers = {name: value for name in NUMBERS if (value := _number(row, name)) is not None}
    _require_one_dry_fraction(row, numbers)
    flasks = [numbers.get(name) for name in ("flask_g", "flask_with_fat_g")]
    if any(flasks) and not (flasks[0] and flasks[1] and flasks[0] < flasks[1] <= flasks[0] + numbers.get("mass_g", 0)):
        row.fault("flask_with_fat_g must exceed flask_g, by no more than mass_g. Give all three, or fat_pct.")
    sample, *other_names = names or [run_stem(file)]
    injection = Injection(file, sample, kind, row.text("level"), row.text("parent"), numbers, row.place)
    # A value that could not be read has its own fault, which may stand at the header.
    injection.faulty = any(row.filled(name) and name not in (*numbers, "injection_ul") for name in NUMBERS)
    injection.other_names = other_names
    injection.sampled, injection.extracted = (_date(row, name) for name in ("sampled", "extracted"))
    injection.preparation, injection.prep_batch = row.text("preparation"), row.text("prep_batch")
    injection.calibration, injection.only = row.text("calibration"), tuple(filter(None, [row.text("only")]))
    injection.pooled = any(fold(word) in fold(f"{row.text('type')} {sample}") for word in POOL_WORDS)
    injection.spike_unit = row.unit_of("spike", is_concentration) if "spike" in numbers else ""
    unit = row.unit_of("concentration", is_concentration)
    value = row.number("concentration", unit=unit)
    if value or (value == 0 and kind == "calibration"):
        injection.concentration = value or 0.0, unit
    return injection


def _date(row: Row, column: str) -> str:
    """Only dates with the year first are read, because 03/04/2026 has two meanings. Other text stays as it is."""
    text = unicodedata.normalize("NFKC", row.cells[column]) if row.filled(column) else ""
    if parts := re.search(r"(?<!\d)(20\d\d)(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)|(\d\d)(\d\d))(?!\d)", text):
        return "-".join(part.zfill(2) for part in parts.groups() if part)
    return text


def _require_one_dry_fraction(row: Row, numbers: dict[str, float]) -> None:
    """Beside dry matter, a moisture may be of either mass: HJ 613 gives both."""
    given = {name: numbers[name] for name in WATER if name in numbers}
    as_of_dry = dry_fraction(moisture_dry_pct=given.get("moisture_pct", math.nan))
    if abs(as_of_dry - given.get("dry_matter_pct", math.nan) / 100) <= _SAME_FRACTION:
        del given["moisture_pct"]
    fractions = [float(dry_fraction(**{name: value})) for name, value in given.items()]
    if fractions and max(fractions) - min(fractions) > _SAME_FRACTION:
        row.fault(f"{' and '.join(given)} do not add up to 100. Give dry matter for soil, or moisture for sediment.")
    if "fat_pct" in numbers and split_basis(row.unit_of("fat_pct", lambda _: False))[1] == "dry":
        if fractions:
            numbers["fat_pct"] *= fractions[0]
        else:
            row.fault("its fat is a share of the dry mass, but it has no dry matter. Enter that.")
    if fractions and split_basis(row.unit_of("mass_g", lambda _: False))[1] == "dry" and fractions[0] < 1:
        note = "the mass is dry already, and is corrected for moisture as well; give one of them"
        row.findings.query(f"{row.place.rpartition(' row')[0]}: {note}", row.place)


def _number(row: Row, name: str) -> float | None:
    if name == "flow_deviation_pct":
        return row.number(name, least=None)
    if name == "spike":
        return row.number(name, unit=row.unit_of(name, is_concentration))
    if name == "dilution" and re.fullmatch(r"[\d.]+\s*[:：/+]\s*[\d.]+", row.text(name)):
        row.fault(
            f'dilution "{row.text(name)}" is a ratio, and labs mean different things by one: 1:10 may be 1 part in 10,'
            " or 1 part and 10 more. Enter the factor, such as 10 or 11."
        )
        return None
    if name == "injection_ul" and (row.figure(name) or 0) <= 0:
        return None  # A sequence may say "As Method".
    value = row.number(name, positive=not name.startswith("moisture"))
    if name == "dilution" and value and isinstance(row.cells[name], FractionCell) and value < 1:
        note = f"dilution shows as a fraction, and is read as {value:g}; enter the factor, such as {1 / value:g}"
        row.findings.query(f"{row.place}: {note}", row.place)
    if value is not None and name in _SHARES:
        if (value > 100 and name != "moisture_dry_pct") or (value == 100 and name == "moisture_pct"):
            row.fault(f"{name} is {value:g}, which is too much for a percentage. Correct it.")
        elif 0 < value <= 1 and not row.text(name).endswith(("%", "％")):
            row.fault(
                f"{name} is {value:g}, which looks like a fraction."
                f' Write {100 * value:g} for {100 * value:g} %, or "{value:g}%" if it is that low.'
            )
    return value
