"""The one reader of lab tables: names the columns, gives each its units, and collects every fault with its row."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path

from pipeline.tables import margins
from pipeline.tables.clauses import statements_in
from pipeline.tables.columns import CARRIED, keep_plainest, labs_headers, name_columns, read_headers, set_aside_columns
from pipeline.tables.dialects import Dialect
from pipeline.tables.findings import Findings
from pipeline.tables.headers import known_headers, read_header
from pipeline.tables.layout import Head, Numbered, find_head, header_width, join_header_rows, split_body
from pipeline.tables.remarks import Mention, Remark, add_unit, name_notes, spell_units, units_in
from pipeline.tables.rows import Row, Stated, is_empty, share_typed_units
from pipeline.tables.vocabulary import COLUMN_UNITS, Columns
from pipeline.text.cells import Sheet
from pipeline.text.decoding import decimal_sign
from quant.method import SheetSettings

__all__ = ["Columns", "Findings", "Row", "Table", "read_table"]


@dataclass
class Table:
    columns: list[str]
    other: list[str]  # Headers that are not known columns.
    rows: list[Row]
    dialect: Dialect | None = None
    order: Sequence[str] = ()  # Every column, from left to right.
    asides: Sequence[Mention] = ()  # Units in remarks that were not taken for the table's.
    remarks: list[Remark] = field(default_factory=list)
    titles: dict[str, str] = field(default_factory=dict)  # Each column's header, as it is typed.
    other_sheets: Sequence[Sheet] = ()

    def carried(self, row: Row) -> dict[str, str]:
        return {title: str(row.cells.get(name, "")) for name, title in self.titles.items() if name.startswith(CARRIED)}


def read_table(
    path: Path,
    columns: Columns,
    findings: Findings,
    *,
    key: str,
    keep_other: bool = False,
    keep_notes: bool = False,
    may_be_empty: bool = False,
    dialects: Sequence[Dialect] = (),
    sheet: SheetSettings | None = None,
) -> Table | None:
    """The table whose header has the column `key`. Unknown columns and notes are named, unless they are kept."""
    if (head := find_head(path, columns, findings, key, dialects, labs_headers(sheet, columns))) is None:
        return None
    place = f"{path.name} row {head.at + 1}"
    titles, added, start = join_header_rows(head)
    body, footers = split_body(head, start)
    for number, cells in [row for row in body if key == "file" and _is_sentence(row[1])]:
        if findings.reason_to_set_aside(f"{path.name} row {number}, as a run", f"{path.name} row {number}"):
            body.remove((number, cells))
            footers.append((number, cells))
    if head.dialect and (missing := head.dialect.missing):
        body = [(number, ["" if cell == missing else cell for cell in cells]) for number, cells in body]
    width = header_width(titles, body)
    titles, beside = titles[:width], titles[width:]
    headers = read_headers(titles, [cells for _, cells in body], head.known)
    if key == "file":
        keep_plainest(titles, headers, known_headers(columns, None), labs_headers(sheet, columns))
        set_aside_columns(path.name, titles, headers, body, findings)
    names = name_columns(place, titles, headers, head, findings)
    other = [name for name, header in zip(names, headers, strict=True) if name and not header.known]
    table = Table([name for name in names if name in columns], other, [], head.dialect, names)
    table.other_sheets = head.others
    table.titles = {name: title for name, title in zip(names, titles, strict=True) if name}
    quantities = known_headers({name: columns[name] for name in columns if name in COLUMN_UNITS}, None)
    is_read = partial(_is_read, quantities, findings)
    table.remarks = list(filter(is_read, _remarks(path.name, head, beside, footers)))

    units: dict[str, list[Stated]] = {}
    for name, header, below in zip(names, headers, added, strict=False):
        units[name] = [Stated(unit, place) for unit in header.units]
        units[name] += [Stated(below, f"{path.name} row {start}")] if below else []
    mentions = [mention for remark in table.remarks for mention in units_in(remark)]
    # These columns have no unit of their own, so one in their header is the whole table's.
    for name in (name for name in (key, "unit", "note") if name not in COLUMN_UNITS):
        mentions += [Mention(one.unit, one.place) for one in units.get(name, [])]

    decimal = decimal_sign([cell for _, cells in body for cell in cells])
    rows = {
        number: Row(f"{path.name} row {number}", _by_column(names, cells), decimal, findings, units)
        for number, cells in body
    }
    table.rows = list(rows.values())
    for row in table.rows:
        if row.filled("note") and not is_read(Remark(row.place, row.cells["note"], row=row)):
            row.cells["note"] = ""
    mentions += _place_comments(path.name, head, table, rows, units, is_read)
    for mention in (mention for mention in mentions if mention.meant):
        add_unit(units, mention, head.known, findings)
    table.asides = [mention for mention in mentions if not mention.meant]
    for name in (name for name in table.columns if name in COLUMN_UNITS):
        share_typed_units(table.rows, [name])
    for number, cells in body:
        if not head.dialect:
            _require_headers(rows[number], cells, titles)
        if number in head.sheet.hidden_rows:
            findings.query(f"{rows[number].place} is hidden, and is used; show it, or delete it", rows[number].place)
    if not keep_notes:
        name_notes(table.remarks, findings)
    if not keep_other:
        _name_unused(path.name, place, table, findings)
    if not (table.rows or may_be_empty):
        findings.faults.append(f"{path.name}: there is no row under the header. Fill it in, or remove the file.")
    return table


def _is_sentence(cells: list[str]) -> bool:
    """A row that has only this may be a remark with no label, and not a file's name."""
    own = margins.own_cells(cells)
    return len(own) == 1 and (len(own[0].split()) > 3 or len(re.findall(r"[\u4e00-\u9fff]", own[0])) > 5)


def _is_read(quantities: Mapping[str, str], findings: Findings, remark: Remark) -> bool:
    """Free text that gives a value or a unit is read, unless that has led to a fault."""
    if not (any(units_in(remark)) or any(one.cell for one in statements_in(remark.text, quantities))):
        return True
    if fault := findings.reason_to_set_aside(remark.place):
        findings.query(f'{remark.place}: "{remark.text}" is not used; {fault}', remark.place)
    return not fault


def _by_column(names: list[str], cells: list[str]) -> dict[str, str]:
    """Only notes may have several columns, and they are joined."""
    pairs = list(zip(names, cells, strict=False))
    notes = [cell for name, cell in pairs if name == "note" and not is_empty(cell)]
    return dict(pairs) | ({"note": "; ".join(notes)} if notes else {})


def _remarks(file: str, head: Head, beside: list[str], footers: Numbered) -> list[Remark]:
    """The worksheet's name, and what stands above, beside and under the table."""
    remarks = [Remark(f'{file} sheet "{head.sheet.name}"', spell_units(head.sheet.name))]
    remarks.append(Remark(f'{file} sheet "{head.sheet.name}"', head.sheet.printed))
    for number, cells in [*enumerate(head.sheet.rows[: head.at], 1), (head.at + 1, beside), *footers]:
        own = margins.own_cells(cells)
        note = margins.is_note(own, below=number > head.at)
        remarks.append(Remark(f"{file} row {number}", margins.as_text(own), note))
    # A form's head may have its labels in one row, and their values in the next.
    for number, (labels, values) in enumerate(pairwise(head.sheet.rows[: head.at]), 2):
        for label, value in zip(labels, values, strict=False):
            if value[:1].isdecimal() and read_header(label, head.known).name in COLUMN_UNITS:
                remarks.append(Remark(f"{file} row {number}", f"{label} {value}"))
    return [remark for remark in remarks if remark.text]


def _place_comments(
    file: str,
    head: Head,
    table: Table,
    rows: Mapping[int, Row],
    units: dict[str, list[Stated]],
    is_read: Callable[[Remark], bool],
) -> list[Mention]:
    """A comment's unit is for the cell or the column that it is on. Returns those that are for the whole table."""
    loose: list[Mention] = []
    for (at, i), text in sorted(head.sheet.comments.items()):
        row, name = rows.get(at + 1), table.order[i] if i < len(table.order) else ""
        remark = Remark(f"{file} row {at + 1}", text, True, row)
        if not is_read(remark):
            continue
        mentions = list(units_in(remark))
        meant = [mention.unit for mention in mentions if mention.meant]
        if meant and row and (name in COLUMN_UNITS or name in table.other):
            row.state_unit(name, meant[0])
        elif meant and at == head.at and name in COLUMN_UNITS:
            units[name].append(Stated(meant[0], remark.place))
        else:
            loose += mentions
        table.remarks.append(remark)
    return loose


def _require_headers(row: Row, cells: list[str], titles: list[str]) -> None:
    if stray := margins.own_cells([cell for i, cell in enumerate(cells) if i >= len(titles) or not titles[i]]):
        row.fault(
            f'"{stray[0]}" stands in a column with no header.'
            " Name the column, or put quotes around cells that hold a comma."
        )


def _name_unused(file: str, place: str, table: Table, findings: Findings) -> None:
    if table.dialect is None:
        findings.warnings += [f'{place}: column "{name}" is not known, and is not used.' for name in table.other]
    elif filled := [name for name in table.other if any(row.filled(name) for row in table.rows)]:
        findings.warnings.append(f"{file} is read as {table.dialect.name} exports it, without {', '.join(filled)}.")
