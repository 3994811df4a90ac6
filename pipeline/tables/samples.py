"""The sample sheet: a row for each injection."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.errors import suggestion
from pipeline.tables.dialects import dialects
from pipeline.tables.file_names import FileNames, plain
from pipeline.tables.headers import header_key, languages
from pipeline.tables.identities import sample_names
from pipeline.tables.reader import Findings, Row, Table, read_table
from pipeline.tables.rows import share_typed_units
from pipeline.tables.sizes import place_noted_unit, place_units, resolve_size
from pipeline.tables.statements import apply_statements
from pipeline.tables.vocabulary import POOL_WORDS, RUN_TYPE_WORDS, SAMPLE_COLUMNS
from pipeline.text.decoding import fold
from pipeline.text.names import run_stem
from pipeline.text.units import is_concentration

__all__ = ["NUMBERS", "Injection", "read_samples", "run_stem"]

# What belongs to the sample, and so must agree between its injections; then what belongs to one injection.
_OF_SAMPLE = (
    "spike",
    "mass_g",
    "volume_ml",
    "air_m3",
    "dry_matter_pct",
    "moisture_pct",
    "fat_pct",
    "flask_g",
    "flask_with_fat_g",
)
_INHERITED = ("final_volume_ml", "aliquot_pct")
_OF_INSTRUMENT = ("resolving_power", "dynamic_resolving_power", "flow_deviation_pct")
NUMBERS = (*_OF_SAMPLE, *_INHERITED, "dilution", *_OF_INSTRUMENT)
_OF_MATERIAL = ("dry_matter_pct", "moisture_pct", "fat_pct", "flask_g", "flask_with_fat_g")
_ALTERNATIVES = (("dry_matter_pct", "moisture_pct"), ("size", "mass_g", "volume_ml", "air_m3"))
_SHARES = ("dry_matter_pct", "moisture_pct", "fat_pct", "aliquot_pct")
_TYPES = {fold(word): kind for kind, words in RUN_TYPE_WORDS.items() for word in (kind, *words)}


@dataclass
class Injection:
    file: str
    sample: str
    type: str = "sample"
    level: str = ""
    parent: str = ""
    numbers: dict[str, float] = field(default_factory=dict)
    place: str = ""
    faulty: bool = False  # Its row has a fault already, from which others would only follow.
    cache: Path | None = None  # Where its conversion is, if it is a vendor's raw data.
    spike_unit: str = ""  # As the sheet states it, until the plan has converted the spike to the result's unit.
    concentration: tuple[float, str] | None = None  # A standard's, with its unit, where that stands for a level.
    pooled: bool = False
    level_counts: bool = False  # Its level is a number, 2, that stands for a name such as CS2.
    other_names: list[str] = field(default_factory=list)


def read_samples(path: Path, files: FileNames, findings: Findings, *, sizes: list[str] | None) -> list[Injection]:
    """`sizes` are the kinds of sample size that the method takes; None when the method is not known."""
    table = read_table(path, SAMPLE_COLUMNS, findings, key="file", keep_notes=True, dialects=dialects("sequences"))
    if table is None:
        return []
    _apply_dialect(path.name, table, findings)
    apply_statements(table, {name: SAMPLE_COLUMNS[name] for name in (*NUMBERS, "size")}, findings, _holds_for)
    for row in table.rows:
        place_units(row, table.order)
        place_noted_unit(row)
    for column in (*NUMBERS, "size", "concentration"):
        share_typed_units(table.rows, [column])
    injections = []
    for row, names in zip(table.rows, sample_names(table), strict=True):
        known = len(findings.faults)
        sized = resolve_size(row, path.name, sizes)
        injections.append(_injection(row, files, names))
        injections[-1].faulty |= len(findings.faults) > known or not sized
        injections[-1].level_counts = bool(table.dialect and table.dialect.counts_levels)
    _join_rows(injections, findings)
    return injections


def _apply_dialect(file: str, table: Table, findings: Findings) -> None:
    """Clear what a vendor's software writes for nothing, and say what it would have scaled results by."""
    if table.dialect is None:
        return
    for row in table.rows:
        for column, nothing in table.dialect.unset.items():
            if _bare(row.cells.get(column, "")) in nothing:
                row.cells[column] = ""
        if table.dialect.counts_levels:
            word = re.sub(r"^\d+:|:\(\w\)$", "", row.text("type"))
            row.cells["type"] = table.dialect.types.get(word, word)
            if _type_of(row) not in ("calibration", "check"):
                row.cells["level"] = ""
    for column in table.other:
        values = {_bare(row.cells[column]) for row in table.rows if row.filled(column)}
        if header_key(column) in map(header_key, table.dialect.factors) and values - {"0", "1"}:
            findings.faults.append(
                f'{file}: {table.dialect.name} scales results by column "{column}", and tracequant does not.'
                " Give it as dilution, mass_g or final_volume_ml, or remove it."
            )
        elif header_key(column) in map(header_key, table.dialect.constants) and len(values) > 1:
            findings.warnings.append(f'{file}: column "{column}" differs between runs, and is not corrected for.')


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
    if column in _OF_INSTRUMENT:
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
    if (
        "dry_matter_pct" in numbers
        and "moisture_pct" in numbers
        and abs(numbers["dry_matter_pct"] + numbers["moisture_pct"] - 100) > 0.05
    ):
        row.fault(
            "dry_matter_pct and moisture_pct do not add up to 100. Give dry matter for soil, or moisture for sediment."
        )
    flasks = [numbers.get(name) for name in ("flask_g", "flask_with_fat_g")]
    if any(flasks) and not (flasks[0] and flasks[1] and flasks[0] < flasks[1] <= flasks[0] + numbers.get("mass_g", 0)):
        row.fault("flask_with_fat_g must exceed flask_g, by no more than mass_g. Give all three, or fat_pct.")
    sample, *other_names = names or [run_stem(file)]
    injection = Injection(file, sample, kind, row.text("level"), row.text("parent"), numbers, row.place)
    # A value that could not be read has its own fault, which may stand at the header.
    injection.faulty = any(row.filled(name) and name not in numbers for name in NUMBERS)
    injection.other_names = other_names
    injection.pooled = any(fold(word) in fold(f"{row.text('type')} {sample}") for word in POOL_WORDS)
    injection.spike_unit = row.unit_of("spike", is_concentration) if "spike" in numbers else ""
    unit = row.unit_of("concentration", is_concentration)
    value = row.number("concentration", unit=unit)
    if value or (value == 0 and kind == "calibration"):
        injection.concentration = value or 0.0, unit
    return injection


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
    value = row.number(name, positive=name != "moisture_pct")
    if value is not None and name in _SHARES:
        if value > 100 or (value == 100 and name == "moisture_pct"):
            row.fault(f"{name} is {value:g}, which is too much for a percentage. Correct it.")
        elif 0 < value <= 1 and not row.text(name).endswith(("%", "％")):
            row.fault(
                f"{name} is {value:g}, which looks like a fraction."
                f' Write {100 * value:g} for {100 * value:g} %, or "{value:g}%" if it is that low.'
            )
    return value


def _join_rows(injections: list[Injection], findings: Findings) -> None:
    """Hold rows against each other, and let the injections of one sample share what one of them states."""
    by_file: dict[str, Injection] = {}
    by_sample: dict[str, list[Injection]] = defaultdict(list)
    for injection in injections:
        if (first := by_file.setdefault(injection.file, injection)) is not injection and injection.file:
            findings.faults.append(
                f'{injection.place}: file "{injection.file}" is already in {first.place}. Remove one row.'
            )
        by_sample[injection.sample].append(injection)
    for name, rows in by_sample.items():
        parent = next((row.parent for row in rows if row.parent), "")
        for row in rows:
            row.parent = row.parent or parent
            clash = [
                key
                for key in ("type", "parent")
                if getattr(row, key) != getattr(rows[0], key) and row.type and rows[0].type
            ]
            for key in (*_OF_SAMPLE, *_INHERITED):
                stated = next((other.numbers[key] for other in rows if key in other.numbers), None)
                if stated is not None and row.numbers.setdefault(key, stated) != stated and key in _OF_SAMPLE:
                    clash.append(key)
            if clash:
                findings.faults.append(
                    f'{row.place}: sample "{name}" has another {clash[0]} in {rows[0].place}.'
                    " Make them agree, or use another name."
                )
    for injection in injections:
        _resolve_parent(injection, by_sample, findings)


def _resolve_parent(injection: Injection, by_sample: dict[str, list[Injection]], findings: Findings) -> None:
    if not injection.parent:
        if injection.type in ("duplicate", "addition"):
            findings.faults.append(
                f"{injection.place}: a run of type {injection.type} needs a parent."
                " Enter the sample that it belongs to."
            )
        return
    names = [
        name
        for name, rows in by_sample.items()
        if name != injection.sample and rows[0].type in ("sample", "blank", "duplicate", "spike", "reference")
    ]
    same = (
        [name for name in names if name == injection.parent]
        or [name for name in names if plain(name) == plain(injection.parent)]
        or [name for name in names if plain(injection.parent) in map(plain, by_sample[name][0].other_names)]
    )
    if len(same) == 1:
        injection.parent = same[0]
        diluted = all(run.numbers.get("dilution", 1) != 1 for run in by_sample[same[0]])
        if diluted and "dilution" not in injection.numbers:
            # A merged cell that was saved as CSV keeps only its first row.
            findings.warnings.append(f"{injection.place}: it has no dilution, though its parent has. Enter one, or 1.")
    else:
        findings.faults.append(
            f'{injection.place}: parent "{injection.parent}" is not another sample of this sheet.'
            f" Correct the name.{suggestion(injection.parent, names)}"
        )
