"""The lab's certificate values, laid over the method's defaults."""

from pathlib import Path
from typing import Any

from pipeline.errors import suggestion
from pipeline.tables.reader import Findings, read_table
from pipeline.tables.vocabulary import STANDARD_COLUMNS
from pipeline.text.decoding import fold
from quant.method import Method


def apply_standards(path: Path, method: Method | None, findings: Findings) -> Method | None:
    """The method with the table's values. With no method, the table is still checked as far as it can be."""
    table = read_table(path, STANDARD_COLUMNS, findings, key="compound", keep_other=True)
    if table is None:
        return method
    compounds = dict(method.compounds) if method else {}
    names = {fold(name): name for name in compounds}
    spelling = {fold(level): level for level in method.levels} if method else {}
    # A column of words, such as CAS numbers or lots, is no level.
    levels = [
        column
        for column in table.other
        if fold(column) in spelling or not all(_is_words(row.cells.get(column, "")) for row in table.rows)
    ]
    findings.warnings += [
        f'{path.name}: column "{column}" holds no numbers, and is not used.'
        for column in table.other
        if column not in levels
    ]
    seen: dict[str, str] = {}
    for row in table.rows:
        typed = row.text("compound")
        stated = {
            spelling.get(fold(level), level): value for level in levels if (value := row.number(level)) is not None
        }
        update: dict[str, Any] = {
            key: value for key in ("added_ng", "acid_factor") if (value := row.number(key, positive=True))
        }
        if update.get("acid_factor", 1) > 1.01:
            row.fault("acid_factor is above 1. Give the acid's molar mass over the salt's, such as 0.9292.")
        if not typed:
            row.fault("the compound's name is empty. Enter it, or remove the row.")
        elif seen.setdefault(fold(typed), row.place) != row.place:
            row.fault(f'"{typed}" is already in {seen[fold(typed)]}. Remove one row.')
        elif name := names.get(fold(typed)):
            # An empty cell in the lab's own column means that the level lacks this compound.
            absent = {spelling.get(fold(level)) for level in levels} if stated else set()
            kept = {level: value for level, value in compounds[name].levels.items() if level not in absent}
            compounds[name] = compounds[name].model_copy(update=update | {"levels": kept | stated})
        elif method:
            row.fault(
                f'compound "{typed}" is not in method {method.name}.'
                f" Correct the name, or remove the row.{suggestion(typed, compounds)}"
            )
    if method is None:
        return None
    if left := [name for key, name in names.items() if key not in seen and compounds[name].levels]:
        findings.warnings.append(
            f"{path.name} has no row for {' | '.join(left)}, so the method's default levels are used."
        )
    return Method(**{key: getattr(method, key) for key in Method.model_fields} | {"compounds": compounds})


def _is_words(cell: str) -> bool:
    return not cell or any(c.isalpha() and c not in "eE" for c in cell[:1]) or cell.count("-") > 1
