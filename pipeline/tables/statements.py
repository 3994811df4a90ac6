"""Values that stand outside their column: "稀释倍数：10" above the header, or "diluted 10x" in a row's note."""

import re
from collections import defaultdict
from collections.abc import Callable

from pipeline.tables.clauses import Statement, statements_in
from pipeline.tables.findings import Findings
from pipeline.tables.headers import known_headers
from pipeline.tables.reader import Table
from pipeline.tables.remarks import Remark, name_notes, name_unused
from pipeline.tables.rows import Row, Stated
from pipeline.tables.vocabulary import OTHER_SOLUTION, Columns


def apply_statements(table: Table, columns: Columns, findings: Findings, holds: Callable[[Row, str], bool]) -> None:
    """Fill in what remarks and notes say of these columns. `holds` tells whether a table-wide value is for a row."""
    known, given = known_headers(columns, None), dict[str, Statement]()
    notes = [Remark(row.place, row.cells["note"], row=row) for row in table.rows if row.filled("note")]
    unclear: list[tuple[Remark, Statement, list[Row]]] = []
    # A row's own word comes before the table's.
    for remark in sorted([*notes, *table.remarks], key=lambda remark: remark.row is None):
        statements = statements_in(remark.text, known, of_one_row=remark.row is not None)
        for statement in statements:
            named = [remark.row] if remark.row else _rows_named(remark, table)
            rows = [row for row in named or table.rows if holds(row, statement.column or "dilution")]
            if not rows or statement.of_other:
                name_unused(remark, findings)
            elif not statement.cell or (not remark.row and (named or OTHER_SOLUTION.search(remark.text))):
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
    words = set(re.findall(r"[\w-]+", remark.text)) | set(re.findall(r"[\w-]+", remark.text, re.ASCII))
    names = {word for word in words if not word.isdecimal()}
    return [
        row
        for row in table.rows
        if any(row.cells.get(column, "").partition(".")[0] in names for column in ("file", "sample", "compound"))
    ]


def _query_unclear(
    table: Table, columns: Columns, unclear: list[tuple[Remark, Statement, list[Row]]], findings: Findings
) -> None:
    """Words need not be understood where their numbers stand in the sample's columns, as beside a diluted rerun."""

    def sample(row: Row) -> str:
        return row.cells.get("sample") or row.cells.get("sample_name") or row.place

    entered: dict[str, list[dict[str, float]]] = defaultdict(list)
    for row in table.rows:
        entered[sample(row)].append({name: value for name in columns if (value := row.figure(name)) is not None})

    def accounted_for(statement: Statement, row: Row) -> bool:
        own = entered[sample(row)]
        if not statement.numbers:
            return any(values.get(name, 1) != 1 for values in own for name in ("dilution", "label_factor"))
        # "1:10" and "1 mL to 10 mL" have a 1 that no cell needs.
        return set(statement.numbers) - {1} <= {value for values in own for value in values.values()}

    for remark, statement, rows in unclear:
        open_rows = [row for row in rows if not accounted_for(statement, row)]
        # "The high samples were diluted" is answered by those that give the dilution.
        if open_rows and (remark.row or len(open_rows) == len(rows) or _rows_named(remark, table)):
            note = f'{remark.place}: "{remark.text}" could give a factor, and is not used; enter the factor in a column'
            findings.query(note, *(row.place for row in open_rows))
        else:
            name_unused(remark, findings)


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
