"""The one reader of lab tables: names the columns, gives each its units, and collects every fault with its row."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from itertools import pairwise
from pathlib import Path

from pipeline.tables import margins
from pipeline.tables.clauses import statements_in
from pipeline.tables.dialects import Dialect
from pipeline.tables.findings import Findings
from pipeline.tables.headers import Header, header_key, known_headers, read_header
from pipeline.tables.layout import Head, Numbered, find_head, header_width, join_header_rows, split_body
from pipeline.tables.remarks import Mention, Remark, add_unit, name_notes, spell_units, units_in
from pipeline.tables.rows import Row, Stated, is_empty, share_typed_units
from pipeline.tables.vocabulary import COLUMN_UNITS, COUNTER_WORDS, LATER_COLUMNS, LATER_HEADERS, Columns
from pipeline.text.cells import MergedCell, Rows
from pipeline.text.decoding import decimal_sign, fold
from quant.method import SheetSettings

__all__ = ["Columns", "Findings", "Row", "Table", "read_table"]

# How like a known header an unknown one must be to count as its misspelling. Vendors have many look-alikes, and a
# sample sheet's unknown columns are judged by their values.
_MISSPELT, _MISSPELT_IN_SAMPLES, _MISSPELT_IN_EXPORT = 0.75, 0.87, 0.9
# Before a header, this makes the name of a column that only passes through.
_CARRIED = "carried:"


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

    def carried(self, row: Row) -> dict[str, str]:
        return {title: str(row.cells.get(name, "")) for name, title in self.titles.items() if name.startswith(_CARRIED)}


def read_table(
    path: Path,
    columns: Columns,
    findings: Findings,
    *,
    key: str,
    keep_other: bool = False,
    keep_notes: bool = False,
    dialects: Sequence[Dialect] = (),
    sheet: SheetSettings | None = None,
) -> Table | None:
    """The table whose header has the column `key`. Unknown columns and notes are named, unless they are kept."""
    if (head := find_head(path, columns, findings, key, dialects, _mapped(sheet, columns))) is None:
        return None
    place = f"{path.name} row {head.at + 1}"
    titles, added, start = join_header_rows(head)
    body, footers = split_body(head, start)
    width = header_width(titles, body)
    titles, beside = titles[:width], titles[width:]
    headers = _read_headers(titles, [cells for _, cells in body], head.known)
    if key == "file":
        _keep_plainest(titles, headers, known_headers(columns, None), _mapped(sheet, columns))
        _set_aside_columns(path.name, titles, headers, body, findings)
    names = _name_columns(place, titles, headers, head, findings)
    other = [name for name, header in zip(names, headers, strict=True) if name and not header.known]
    table = Table([name for name in names if name in columns], other, [], head.dialect, names)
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
    if not keep_notes:
        name_notes(table.remarks, findings)
    if not keep_other:
        _name_unused(path.name, place, table, findings)
    if not table.rows:
        findings.faults.append(f"{path.name}: there is no row under the header. Fill it in, or remove the file.")
    return table


def _mapped(sheet: SheetSettings | None, columns: Columns) -> dict[str, str]:
    if sheet is None:
        return {}
    mapped = {header_key(header): column for header, column in sheet.columns.items() if column in columns}
    return mapped | {header_key(header): _CARRIED + header for header in sheet.carry}


def _is_read(quantities: Mapping[str, str], findings: Findings, remark: Remark) -> bool:
    """Free text that gives a value or a unit is read, unless that has led to a fault."""
    if not (any(units_in(remark)) or any(one.cell for one in statements_in(remark.text, quantities))):
        return True
    if fault := findings.reason_to_set_aside(remark.place):
        findings.query(f'{remark.place}: "{remark.text}" is not used; {fault}', remark.place)
    return not fault


def _keep_plainest(titles: list[str], headers: list[Header], usual: Mapping[str, str], mapped: Mapping[str, str]) -> None:
    """Beside "mass_g", "Weight (wet)" is a column of the lab's own, and not the mass a second time."""
    keys = [header_key(title) for title in titles]
    later = set(map(header_key, LATER_HEADERS))
    plain = [key in mapped or (key in usual and key not in later) for key in keys]
    taken = {header.name for header, is_plain in zip(headers, plain, strict=True) if is_plain} - {"note", "unit"}
    for i, header in enumerate(headers):
        if header.known and header.name in taken and not plain[i]:
            headers[i] = Header(titles[i], False)


def _set_aside_columns(file: str, titles: list[str], headers: list[Header], body: Numbered, findings: Findings) -> None:
    """Leave out a column that an earlier release passed over, if reading it has led to a fault."""
    for i, (title, header) in enumerate(zip(titles, headers, strict=True)):
        later = header.name in LATER_COLUMNS or header_key(title) in map(header_key, LATER_HEADERS)
        key = f'{file} column "{title}"'
        if header.known and later and (fault := findings.reason_to_set_aside(key, header.name, f'"{title}"')):
            headers[i] = Header("", False)
            if places := [f"{file} row {number}" for number, cells in body if margins.own_cells(cells[i : i + 1])]:
                findings.query(f'{file}: column "{title}" is not used; {fault}', *places)


def _by_column(names: list[str], cells: list[str]) -> dict[str, str]:
    """Only notes may have several columns, and they are joined."""
    pairs = list(zip(names, cells, strict=False))
    notes = [cell for name, cell in pairs if name == "note" and not is_empty(cell)]
    return dict(pairs) | ({"note": "; ".join(notes)} if notes else {})


def _remarks(file: str, head: Head, beside: list[str], footers: Numbered) -> list[Remark]:
    """The worksheet's name, and what stands above, beside and under the table."""
    remarks = [Remark(f'{file} sheet "{head.sheet.name}"', spell_units(head.sheet.name))]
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
    for (at, i), text in sorted(head.comments.items()):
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


def _read_headers(titles: list[str], body: Rows, known: Mapping[str, str]) -> list[Header]:
    """A column that only counts rows, or only widens its merged neighbour, has no name."""
    headers = []
    for i, title in enumerate(titles):
        widens = isinstance(title, MergedCell) and not any(margins.own_cells(row[i : i + 1]) for row in body)
        counts = header_key(title) in COUNTER_WORDS and header_key(title) not in known
        headers.append(Header("", False) if widens or counts or is_empty(title) else read_header(title, known))
    return headers


def _name_columns(place: str, titles: list[str], headers: list[Header], head: Head, findings: Findings) -> list[str]:
    names: list[str] = []
    taken, present = set(), {header.name for header in headers}
    later = set(map(header_key, LATER_HEADERS))
    spellings = [alias for alias, name in head.known.items() if name not in LATER_COLUMNS and alias not in later]
    spellings = [alias for alias in spellings if not head.known[alias].startswith(_CARRIED)]
    for i, (title, header) in enumerate(zip(titles, headers, strict=True)):
        name = header.name
        if name == "unit" and name in taken and "file" in present:
            name = f"unit {i + 1}"  # In a sample sheet, each quantity may have its own.
        elif name and name != "note" and fold(name) in taken:
            findings.faults.append(f'{place}: column "{title}" gives {name} a second time. Remove or rename one.')
        elif name and not header.known:
            cutoff = _MISSPELT_IN_EXPORT if head.dialect else _MISSPELT_IN_SAMPLES if "file" in present else _MISSPELT
            close = [head.known[alias] for alias in get_close_matches(header_key(name), spellings, 1, cutoff)]
            if close and close[0] not in present:
                findings.faults.append(
                    f'{place}: column "{title}" is not known. Rename it "{close[0]}" if it means that, or remove it.'
                )
        names.append(name)
        taken.add(fold(name))
    return names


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
