"""The lab's certificate values, laid over the method's defaults."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.errors import suggestion
from pipeline.tables.headers import known_headers, languages
from pipeline.tables.level_tables import read_level_table
from pipeline.tables.level_units import name_asides, place_level_units
from pipeline.tables.levels import level_unit, name_counted_levels, result_unit, size_of, with_changes
from pipeline.tables.reader import Findings, Row, Table
from pipeline.tables.remarks import name_notes, name_unused
from pipeline.tables.samples import Injection
from pipeline.tables.statements import statements_in
from pipeline.tables.vocabulary import STANDARD_COLUMNS
from pipeline.text.decoding import fold
from pipeline.text.units import factor, is_concentration
from quant.method import Compound, Method


@dataclass
class Standards:
    """`added` are the compounds whose added_ng the table gives."""

    method: Method | None
    added: set[str]


def apply_standards(path: Path, method: Method | None, injections: list[Injection], findings: Findings) -> Standards:
    """The method with the table's values. With no method, the table is still checked as far as it can be."""
    table = read_level_table(path, method, findings)
    if table is None:
        return Standards(method, set())
    name_counted_levels(injections, [*table.other, *(method.levels if method else ())])
    levels = _level_columns(path.name, table, method, injections, findings)
    # The values of a reference material or a spike are in the result's unit; all others are a solution's.
    in_results = {fold(run.level): run for run in injections if run.type in ("reference", "spike")}
    for run in injections:
        if run.type in ("calibration", "check"):
            in_results.pop(fold(run.level), None)
    compounds = dict(method.compounds) if method else {}
    sums = dict(method.sum_levels) if method else {}
    names = {fold(name): name for name in (*(method.sums if method else ()), *compounds)}
    seen: dict[str, str] = {}
    added, given = set(), set()
    place_level_units(table, levels, names)
    for row in table.rows:
        name = _compound_of(row, names, seen, method)
        update = _amounts(row)
        if method is None or name is None:
            for column in levels:
                row.number(column, unit=row.unit_of(column, is_concentration))
            continue
        spec = compounds[name if name in compounds else method.sums[name][0]]
        spec = _with_tables_unit(
            spec, row, [column for column in levels if fold(levels[column]) not in in_results], method
        )
        stated = _levels_of(row, levels, spec, method, in_results)
        given |= {name} if stated or not levels else set()
        if name not in compounds:
            sums[name] = sums.get(name, {}) | stated
            if update:
                row.fault(f'"{name}" is a sum, which has no {next(iter(update))}. Clear the cell.')
            continue
        added |= {name} if "added_ng" in update else set()
        # An empty cell in the lab's own column means that the level lacks this compound.
        kept = {level: value for level, value in spec.levels.items() if not stated or level not in levels.values()}
        compounds[name] = spec.model_copy(update=update | {"levels": kept | stated})
    if method is None:
        return Standards(None, added)
    _name_remarks(table, method, added, findings)
    name_asides(table, levels, method, findings)
    _name_defaults(path.name, method, given, list(levels.values()), injections, findings)
    return Standards(with_changes(method, compounds=compounds, sum_levels=sums), added)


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
    row: Row, levels: Mapping[str, str], spec: Compound, method: Method, in_results: Mapping[str, Injection]
) -> dict[str, float]:
    stated = {}
    for column, level in levels.items():
        if run := in_results.get(fold(level)):
            value = row.number(column, unit=result_unit(method, spec, size_of(run, method)))
        else:
            row.require_fit(column, lambda unit: is_concentration(unit) or unit == "%")
            value = row.number(column, unit=level_unit(method, spec))
        if value is not None:
            stated[level] = value
    return stated


def _name_remarks(table: Table, method: Method, added: set[str], findings: Findings) -> None:
    """One added amount for the whole table does not say which standards it is for."""
    known = known_headers({"added_ng": STANDARD_COLUMNS["added_ng"]}, None)
    defaults = {spec.added_ng for spec in method.compounds.values() if spec.added_ng}
    for remark in table.remarks:
        for statement in statements_in(remark.text, known):
            cell = Row(remark.place, {"added_ng": statement.cell}, None, Findings())
            for unit in statement.units:
                cell.state_unit("added_ng", unit)
            if defaults and not added and cell.number("added_ng") not in defaults:
                findings.fault_once(
                    f'{remark.place}: "{remark.text}" does not say which standards it is for.'
                    " Enter the amount in a column added_ng, in the row of each."
                )
            name_unused(remark, findings)
    name_notes(table.remarks, findings)


def _name_defaults(
    file: str, method: Method, given: set[str], levels: list[str], injections: list[Injection], findings: Findings
) -> None:
    """Say where the method's values still stand, and refuse them where the lab seems to have given its own."""
    if left := [name for name, spec in method.compounds.items() if name not in given and spec.levels]:
        findings.warnings.append(f"{file} has no row for {' | '.join(left)}, so the method's default levels are used.")
    used = {fold(run.level) for run in injections}
    spare = [level for level in levels if fold(level) not in used and level not in method.levels]
    defaults = [level for level in method.levels if fold(level) in used and level not in levels]
    if defaults and spare:
        findings.faults.append(
            f"{file}: it has no column for {', '.join(defaults)}, and no run has the level {', '.join(spare)}."
            " Name the levels alike in both sheets."
        )
    elif defaults and levels:
        findings.warnings.append(f"{file} has no column for {', '.join(defaults)}, so the method's default is used.")
    # CS7 beside CS1 to CS6 is only a level that this batch did not run.
    series = {_series(level) for level in used if level}
    if any(used) and not defaults:
        findings.warnings += [
            f'{file}: column "{level}" is no run\'s level, and is not used.'
            for level in spare
            if _series(level) not in series
        ]


def _series(level: str) -> str:
    return re.sub(r"[\d.]+", "", fold(level))
