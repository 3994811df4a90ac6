"""Values that stand outside their column: "稀释倍数：10" above the header, or "diluted 10x" in a row's note."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

from pipeline.tables.clauses import Statement, names_a_multiple, statements_in
from pipeline.tables.findings import Findings
from pipeline.tables.headers import known_headers
from pipeline.tables.reader import Table
from pipeline.tables.remarks import Remark, name_notes, name_unused
from pipeline.tables.rows import Row, Stated
from pipeline.tables.vocabulary import COLUMN_UNITS, OTHER_SOLUTION, Columns
from pipeline.text.units import factor
from quant.method import SIZES

_DITTO = re.compile(r"同[上前]|[〃″\"”]|ditto|(same )?as above|same", re.IGNORECASE)
_MANY_ROWS = re.compile(r"以[下上]|其[余他]|所有|全部|均|\b(all|below|following|above|others?)\b", re.IGNORECASE)


def apply_statements(table: Table, columns: Columns, findings: Findings, holds: Callable[[Row, str], bool]) -> None:
    """Fill in what remarks and notes say of these columns. `holds` tells whether a table-wide value is for a row."""
    known, given = known_headers(columns, None), dict[str, Statement]()
    for above, row in pairwise(table.rows):
        if _DITTO.fullmatch(row.cells.get("note", "")):
            row.cells["note"] = above.cells.get("note", "")
    notes = [Remark(row.place, row.cells["note"], row=row) for row in table.rows if row.filled("note")]
    # A sample's name may say that it is diluted, but is never taken as the dilution.
    unclear = [
        (Remark(row.place, name, row=row), statement, [row])
        for row in table.rows
        for name in (row.cells.get(column, "") for column in ("sample", "sample_name") if holds(row, "dilution"))
        for statement in (statements_in(name.replace("_", " "), known) if names_a_multiple(name) else ())
    ]
    # A row's own word comes before the table's.
    for remark in sorted([*notes, *table.remarks], key=lambda remark: remark.row is None):
        statements = statements_in(remark.text, known, is_note=remark.note or remark.row is not None)
        named = _rows_named(remark, table)
        # A row's note that names another row says something of the two: "same as S1", "swapped with S2".
        if remark.row and not statements and _names_a_stranger(remark.row, named):
            statements = [Statement()]
        for statement in statements:
            rows = [row for row in named or table.rows if holds(row, statement.column or "dilution")]
            if not rows or (statement.of_other and not remark.row):
                name_unused(remark, findings)
            elif not statement.cell or len(named) > bool(remark.row) or OTHER_SOLUTION.search(remark.text):
                unclear.append((remark, statement, rows))
            elif remark.row:
                _apply_to_row(statement, remark, remark.row)
            elif given.setdefault(statement.column, statement) != statement:
                findings.faults.append(f"{remark.place}: it gives {statement.column} a second time. Keep one value.")
            else:
                _apply_to_table(statement, remark, rows, findings)
        if not statements:
            name_notes([remark], findings)
    if unclear:
        _query_unclear(table, columns, unclear, findings)


def _rows_named(remark: Remark, table: Table) -> list[Row]:
    """The rows that a remark is about: its own, and those whose names it has. None stands for the whole table."""
    if remark.row and _MANY_ROWS.search(remark.text):
        return table.rows
    words = set(re.findall(r"[\w-]+", remark.text)) | set(re.findall(r"[\w-]+", remark.text, re.ASCII))
    names = {word for word in words if not word.isdecimal()}
    return [
        row
        for row in table.rows
        if row is remark.row
        or any(row.cells.get(column, "").partition(".")[0] in names for column in ("file", "sample", "compound"))
    ]


def _names_a_stranger(row: Row, named: list[Row]) -> bool:
    family = {row.cells.get(column) for column in ("sample", "parent")}
    others = [other for other in named if other is not row and other.cells.get("sample") not in family - {None, ""}]
    return bool(others) and not _MANY_ROWS.search(row.cells.get("note", "")) and not row.filled("level")


def _query_unclear(
    table: Table, columns: Columns, unclear: list[tuple[Remark, Statement, list[Row]]], findings: Findings
) -> None:
    """Words need not be understood where the sample's columns say as much, as beside a diluted rerun."""

    def sample(row: Row) -> str:
        return row.cells.get("sample") or row.cells.get("sample_name") or row.place

    entered: dict[str, list[tuple[str, float]]] = defaultdict(list)
    for row in table.rows:
        entered[sample(row)] += [(name, value) for name in columns if (value := row.figure(name)) is not None]
    for remark, statement, rows in unclear:
        open_rows = [row for row in rows if not _is_entered(statement, entered[sample(row)])]
        # "The high samples were diluted" is answered by those that give the dilution.
        if open_rows and (len(open_rows) == len(rows) or _rows_named(remark, table) or _MANY_ROWS.search(remark.text)):
            note = f'{remark.place}: "{remark.text}" could bear on the result, and is not used'
            findings.query(f"{note}; enter what it says in a column, or accept this", *(row.place for row in open_rows))
        else:
            name_unused(remark, findings)


def _is_entered(statement: Statement, entered: list[tuple[str, float]]) -> bool:
    """Whether a sample's cells hold each of a clause's numbers, or their ratio; or, with none, its one subject."""
    if not statement.amounts:
        factors = {name for name, value in entered if value != 1} & {"dilution", "label_factor"}
        factors |= {"dry_result" for name, _ in entered if name.startswith(("dry_matter", "moisture"))}
        return len(statement.subjects) == 1 and statement.subjects <= factors

    def fits(name: str, unit: str) -> bool:
        if unit:
            return name == "size" or bool(factor(unit, COLUMN_UNITS.get(name, "")))
        subject = "size" if name in SIZES else name
        return subject in (statement.subjects or {"dilution", "label_factor"}) or name == statement.column

    values = [value for value, _ in statement.amounts]
    ratios = (values[-1] / values[0], sum(values) / values[0]) if len(values) == 2 and values[0] else ()
    if any(name == "dilution" and math.isclose(value, ratio) for name, value in entered for ratio in ratios):
        return True
    return all(any(own == value and fits(name, unit) for name, own in entered) for value, unit in statement.amounts)


def _apply_to_row(statement: Statement, remark: Remark, row: Row) -> None:
    column = statement.column
    if not row.filled(column):
        _fill(row, statement, row.place, f"{row.place}, its note")
        row.findings.warn_once(f"{row.place}: {column} is taken as {statement.cell} from its note.")
        return
    noted = Row(row.place, {}, row.decimal, Findings(), row.units)
    _fill(noted, statement, row.place, "")
    if noted.figure(column) != row.figure(column) and noted.number(column) != row.number(column):
        note = f'{row.place}: {column} is {row.text(column)}, but its note says "{remark.text}"; make them agree'
        row.findings.query(note, row.place)


def _apply_to_table(statement: Statement, remark: Remark, rows: list[Row], findings: Findings) -> None:
    empty = [row for row in rows if not row.filled(statement.column)]
    for row in empty:
        _fill(row, statement, remark.place, remark.place)
    if empty:
        findings.warn_once(
            f"{remark.place}: {statement.column} is taken as {statement.cell} in {len(empty)} rows that give none."
        )
    elif {row.text(statement.column) for row in rows} != {statement.cell}:
        name_unused(remark, findings)


def _fill(row: Row, statement: Statement, place: str, source: str) -> None:
    row.cells[statement.column], row.sources[statement.column] = statement.cell, source
    if statement.units:
        row.units = {**row.units, statement.column: [Stated(unit, place) for unit in statement.units]}
