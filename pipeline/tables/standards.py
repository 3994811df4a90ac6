"""The lab's certificate values, laid over the method's defaults."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline.errors import suggestion
from pipeline.tables.clauses import names_a_multiple, statements_in
from pipeline.tables.headers import known_headers, languages
from pipeline.tables.level_tables import read_level_table
from pipeline.tables.level_units import name_asides, place_level_units
from pipeline.tables.levels import level_unit, name_counted_levels, on_results_basis, result_unit, size_of, with_changes
from pipeline.tables.reader import Findings, Row, Table
from pipeline.tables.remarks import Remark, name_notes, name_unused
from pipeline.tables.samples import Injection
from pipeline.tables.unused_columns import REMEDY
from pipeline.tables.vocabulary import OTHER_SOLUTION, STANDARD_COLUMNS, is_label_header
from pipeline.text.decoding import fold
from pipeline.text.names import as_text
from pipeline.text.units import factor, is_concentration
from quant.method import CALIBRATING, Compound, Method
from quant.provenance import METHOD_FILE, OUR_DEFAULT, Settings

# How labs name the level of a QC that another batch may have.
_LEVEL_NAME = re.compile(
    r"\d|qc|\b(lcs|crm|srm|msd?|ccv|icv|cal|std|spike|check|low|mid|high|rt|cas|mw)\b|质控|加标|标准|核查|校核|保留",
    re.IGNORECASE,
)
# A purity or a share of the nominal value that is too far from 100 % to pass over.
_SHARE = re.compile(r"(纯度|purity|标称|nominal)\D{0,6}(?<![≥>])([1-8]\d|9[0-7])(\.\d+)?\s*[%％]", re.IGNORECASE)


@dataclass
class Standards:
    method: Method | None
    settings: Settings  # The source of each compound's values.
    rows: dict[str, str] = field(default_factory=dict)  # Each row's compound, by its place.


def apply_standards(
    path: Path, method: Method | None, injections: list[Injection], findings: Findings, settings: Settings
) -> Standards:
    """The method with the table's values. With no method, the table is still checked as far as it can be."""
    table = read_level_table(path, method, findings)
    if table is None:
        return Standards(method, settings)
    name_counted_levels(injections, [*table.other, *(method.levels if method else ())])
    levels = _level_columns(path.name, table, method, injections, findings)
    # The values of a reference material or a spike are in the result's unit; all others are a solution's.
    in_results = {fold(run.level): run for run in injections if run.type in ("reference", "spike")}
    for run in injections:
        if run.type in ("calibration", "check"):
            in_results.pop(fold(run.level), None)
    compounds = dict(method.compounds) if method else {}
    sums = dict(method.sum_levels) if method else {}
    names = {fold(name): name for name in (*(method.totals if method else ()), *compounds)}
    seen: dict[str, str] = {}
    rows: dict[str, str] = {}
    place_level_units(table, levels, names)
    for row in table.rows:
        name = _compound_of(row, names, seen, method)
        update = _amounts(row)
        if method is None or name is None:
            for column in levels:
                row.number(column, unit=row.unit_of(column, is_concentration))
            continue
        spec = compounds[name if name in compounds else method.totals[name][0]]
        spec = _with_tables_unit(
            spec, row, [column for column in levels if fold(levels[column]) not in in_results], method
        )
        stated = _levels_of(row, levels, spec, method, in_results, {fold(run.level) for run in injections})
        if name not in compounds:
            sums[name] = sums.get(name, {}) | stated
            if update:
                row.fault(f'"{name}" is a sum, which has no {next(iter(update))}. Clear the cell.')
            continue
        rows[row.place] = name
        settings[name] |= dict.fromkeys([*update, *["levels"] * bool(stated)], as_text(row.place))
        update |= {"added_assumed": False} if "added_ng" in update else {}
        # An empty cell in the lab's own column means that the level lacks this compound.
        kept = {level: value for level, value in spec.levels.items() if not stated or level not in levels.values()}
        compounds[name] = spec.model_copy(update=update | {"levels": kept | stated})
    if method is None:
        return Standards(None, settings)
    complete = with_changes(method, compounds=compounds, sum_levels=sums)
    _name_remarks(table, method, findings)
    name_asides(table, levels, method, findings)
    _name_defaults(path.name, method, complete, settings, list(levels.values()), injections, findings)
    _name_spare_columns(path.name, table, levels, method, injections, findings)
    return Standards(complete, settings, rows)


def _level_columns(
    file: str, table: Table, method: Method | None, injections: list[Injection], findings: Findings
) -> dict[str, str]:
    """Each column that is a level, with the level's name as the method or the sample sheet spells it."""
    spelling = {fold(run.level): run.level for run in injections if run.level}
    defaults = {fold(level): level for level in (method.levels if method else ())}
    spelling |= defaults
    levels: dict[str, str] = {}
    for column in table.other:
        # "标准1 CS1" and "CS1 浓度" are CS1.
        known = [
            key
            for key in map(fold, (column, *(column.split() if languages(column) else ()), *languages(column)))
            if key in spelling
        ]
        if known and fold(column) != known[0] and known[0] not in map(fold, table.other):
            levels[column] = spelling[known[0]]
        elif fold(column) in spelling or not all(_is_words(row.text(column)) for row in table.rows):
            levels[column] = defaults.get(fold(column), column)
        else:
            # A column of words, such as CAS numbers or lots, is no level.
            findings.warnings.append(f'{file}: column "{column}" holds no numbers, and is not used.')
    for level in {level for level in levels.values() if list(levels.values()).count(level) > 1}:
        findings.faults.append(f"{file}: two columns give level {level}. Remove or rename one.")
    return levels


def _is_words(cell: str) -> bool:
    return not cell or any(c.isalpha() and c not in "eE" for c in cell[:1]) or cell.count("-") > 1


def _compound_of(row: Row, names: Mapping[str, str], seen: dict[str, str], method: Method | None) -> str | None:
    typed = row.text("compound")
    if not typed:
        row.fault("the compound's name is empty. Enter it, or remove the row.")
    elif seen.setdefault(fold(typed), row.place) != row.place:
        row.fault(f'"{typed}" is already in {seen[fold(typed)]}. Remove one row.')
    elif fold(typed) in names:
        return names[fold(typed)]
    elif method:
        row.fault(
            f'compound "{typed}" is not in method {method.name}.'
            f" Correct the name, or remove it.{suggestion(typed, names.values())}"
        )
    return None


def _amounts(row: Row) -> dict[str, Any]:
    update = {key: value for key in ("added_ng", "acid_factor") if (value := row.number(key, positive=True))}
    if update.get("acid_factor", 1) > 1.01:
        row.fault("acid_factor is above 1. Give the acid's molar mass over the salt's, such as 0.9292.")
    return update


def _with_tables_unit(spec: Compound, row: Row, columns: list[str], method: Method) -> Compound:
    """A compound for which the method states no unit takes the table's, where that cannot be converted: mM, say."""
    if spec.unit or spec.levels or method.result.units or "calibration_unit" in method.result.model_fields_set:
        return spec
    unit = next((row.unit_of(column, is_concentration) for column in columns if row.filled(column)), "")
    if is_concentration(unit) and not factor(unit, method.result.calibration_unit):
        return spec.model_copy(update={"unit": unit})
    return spec


def _levels_of(
    row: Row,
    levels: Mapping[str, str],
    spec: Compound,
    method: Method,
    in_results: Mapping[str, Injection],
    used: set[str],
) -> dict[str, float]:
    stated = {}
    for column, level in levels.items():
        if row.unit_of(column, lambda _: False) == "%" and fold(level) not in used:
            continue  # A purity, say, which is queried as a spare column.
        if run := in_results.get(fold(level)):
            value = row.number(column, unit=result_unit(method, spec, size_of(run, method)))
            value = value and on_results_basis(value, row.unit_of(column, is_concentration), run, method, row.findings)
        else:
            row.require_fit(column, lambda unit: is_concentration(unit) or unit == "%")
            value = row.number(column, unit=level_unit(method, spec))
        if value is not None:
            stated[level] = value
    return stated


def _name_remarks(table: Table, method: Method, findings: Findings) -> None:
    """One added amount for the whole table does not say which standards it is for."""
    known = known_headers({"added_ng": STANDARD_COLUMNS["added_ng"]}, None)
    defaults = {spec.added_ng for spec in method.compounds.values() if spec.added_ng}
    added = any(row.filled("added_ng") for row in table.rows)
    for remark in table.remarks:
        for statement in statements_in(remark.text, known):
            cell = Row(remark.place, {"added_ng": statement.cell}, None, Findings())
            for unit in statement.units:
                cell.state_unit("added_ng", unit)
            if defaults and not added and cell.number("added_ng") not in defaults:
                findings.query(
                    f'{remark.place}: "{remark.text}" does not say which standards it is for;'
                    " enter the amount in a column added_ng, in the row of each"
                )
            name_unused(remark, findings)
    name_notes(table.remarks, findings)
    notes = [Remark(row.place, row.cells["note"]) for row in table.rows if row.filled("note")]
    for remark in [*notes, *(remark for remark in table.remarks if remark.note)]:
        # How the levels were made from a stock does not change them.
        if _SHARE.search(remark.text) or (names_a_multiple(remark.text) and not OTHER_SOLUTION.search(remark.text)):
            note = f'{remark.place}: "{remark.text}" could bear on the result, and is not used'
            findings.query(f"{note}; enter what it says in a column, or accept this", remark.place)
        elif remark in notes and re.search("[%％]", remark.text):
            name_unused(remark, findings)


def _name_defaults(
    file: str,
    before: Method,
    after: Method,
    settings: Settings,
    levels: list[str],
    injections: list[Injection],
    findings: Findings,
) -> None:
    """Say where the method's values still stand, and query a level of ours in a series that is otherwise not."""
    sources = {name: settings[name]["levels"] for name, spec in before.compounds.items() if spec.levels}
    if levels and (left := [name for name, source in sources.items() if source in (OUR_DEFAULT, METHOD_FILE)]):
        findings.warnings.append(f"{file} has no row for {' | '.join(left)}, so the method's default levels are used.")
    used = {fold(run.level) for run in injections}
    defaults = [level for level in before.levels if fold(level) in used and level not in levels]
    if not (defaults and levels):
        return
    findings.warnings.append(f"{file} has no column for {', '.join(defaults)}, so the method's default is used.")
    renamed = any(fold(level) not in used and level not in before.levels for level in levels)
    changed = any(
        after.compounds[name].levels.get(level, value) != value
        for name, spec in before.compounds.items()
        for level, value in spec.levels.items()
    )
    runs = [run.place for run in injections if run.type in CALIBRATING and fold(run.level) in map(fold, defaults)]
    if runs and (renamed or changed):
        note = f"{file} has no column for {', '.join(defaults)}, though its levels are not the method's"
        findings.query(f"{note}; name the levels alike in both sheets", *runs)


def _name_spare_columns(
    file: str, table: Table, levels: Mapping[str, str], method: Method, injections: list[Injection], findings: Findings
) -> None:
    """A column of numbers that is no run's level is a level that this batch did not run, or else may be a factor."""
    used = {fold(run.level) for run in injections if run.level} | set(map(fold, method.levels))
    series = {re.sub(r"[\d.]+", "", level) for level in used}
    for column, level in levels.items() if any(run.level for run in injections) else ():
        if fold(level) in used or re.sub(r"[\d.]+", "", fold(level)) in series:
            continue
        findings.warnings.append(f'{file}: column "{level}" is no run\'s level, and is not used.')
        rows = [row.place for row in table.rows if row.figure(column) not in (None, 0, 1)]
        if rows and not (_LEVEL_NAME.search(level) or is_label_header(level)):
            findings.query(f'{file}: column "{level}" could be a factor, and is not used; {REMEDY}', *rows)
