"""The one reader of lab tables: finds the header, names the columns, and collects every fault with its row."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from pipeline.tables import margins
from pipeline.tables.dialects import Dialect
from pipeline.tables.headers import Header, find_dialect, header_key, known_headers, languages, read_header
from pipeline.tables.margins import Mention
from pipeline.tables.rows import Findings, Row, Stated, is_empty
from pipeline.tables.vocabulary import COLUMN_UNITS, Columns
from pipeline.text.cells import MAX_TEXT_BYTES, MergedCell, Rows, Sheet
from pipeline.text.decoding import decimal_sign, fold
from pipeline.text.sheets import read_sheets
from pipeline.text.units import is_unit

__all__ = ["Columns", "Findings", "Row", "Table", "read_table"]

MAX_TABLE_ROWS = 100_000
_HEADER_ROWS = 30
# How like a known header an unknown one must be to count as its misspelling. Vendors have many look-alikes.
_MISSPELT, _MISSPELT_IN_EXPORT = 0.75, 0.9
_COUNTERS = ("序号", "no", "#", "index", "row", "行号", "序号no")

_Numbered = list[tuple[int, list[str]]]


@dataclass
class Table:
    columns: list[str]
    other: list[str]  # Headers that are not known columns.
    rows: list[Row]
    dialect: Dialect | None = None
    order: Sequence[str] = ()  # Every column, from left to right.
    asides: Sequence[Stated] = ()  # Units in titles and notes that were not taken for the table's.


class _Head(NamedTuple):
    sheet: Sheet
    at: int
    key: int
    known: dict[str, str]
    dialect: Dialect | None


def read_table(
    path: Path,
    columns: Columns,
    findings: Findings,
    *,
    key: str,
    keep_other: bool = False,
    dialects: Sequence[Dialect] = (),
) -> Table | None:
    """The table whose header has the column `key`. Unknown columns are reported, unless `keep_other`."""
    if (head := _find_head(path, columns, findings, key, dialects)) is None:
        return None
    rows, place = head.sheet.rows, f"{path.name} row {head.at + 1}"
    titles, added, start = _join_header_rows(head)
    body, footers = _split_body(rows, start, head)
    headers = _read_headers(titles, [cells for _, cells in body], head.known)
    names = _name_columns(place, titles, headers, head, findings)
    units: dict[str, list[Stated]] = defaultdict(list)
    for name, header, unit in zip(names, headers, added, strict=True):
        units[name] += [Stated(own, place) for own in header.units]
        units[name] += [Stated(unit, f"{path.name} row {start}")] if unit else []
    # The corner cell may hold the unit of the whole table.
    mentions = [(place, Mention(unit, "", True)) for unit in headers[head.key].units if key not in COLUMN_UNITS]
    for number, cells in [*enumerate(rows[: head.at], 1), *footers]:
        mentions += [(f"{path.name} row {number}", mention) for mention in margins.units_in(cells)]
    for where, mention in mentions:
        _add_loose_unit(units, where, mention, head.known, findings)
    findings.warnings += [
        f'{path.name} row {number}: the note "{" ".join(margins.own_cells(cells))}" is not used.'
        for number, cells in footers
        if margins.is_note(cells) and not any(mention.meant for mention in margins.units_in(cells))
    ]
    other = [name for name, header in zip(names, headers, strict=True) if name and not header.known]
    table = Table([name for name in names if name in columns], other, [], head.dialect, names)
    table.asides = [Stated(mention.unit, where) for where, mention in mentions if not mention.meant]
    decimal = decimal_sign([cell for _, cells in body for cell in cells])
    for number, cells in body:
        table.rows.append(
            Row(f"{path.name} row {number}", dict(zip(names, cells, strict=False)), decimal, findings, units)
        )
        if not head.dialect:
            _require_headers(table.rows[-1], cells, titles)
    if not keep_other:
        _name_unused(path.name, place, table, findings)
    if not table.rows:
        findings.faults.append(f"{path.name}: there is no row under the header. Fill it in, or remove the file.")
    return table


def _find_head(path: Path, columns: Columns, findings: Findings, key: str, dialects: Sequence[Dialect]) -> _Head | None:
    try:
        with path.open("rb") as file:
            sheets = read_sheets(file.read(MAX_TEXT_BYTES + 1), max_rows=MAX_TABLE_ROWS)
    except (OSError, ValueError) as error:
        findings.faults.append(
            f"{path.name}: cannot be read: {getattr(error, 'strerror', None) or error}."
            " Save only the table, as CSV or xlsx."
        )
        return None
    found = [head for sheet in sheets if not sheet.hidden and (head := _head_of(sheet, columns, key, dialects))]
    if len(found) != 1:
        cause = f'{len(found)} sheets have a "{key}" column. Keep one, or hide the others.'
        missing = f'no header row has a "{key}" column. Add one; the columns are {", ".join(columns)}.'
        findings.faults.append(f"{path.name}: {cause if found else missing}")
        return None
    findings.warnings += [
        f'{path.name}: sheet "{sheet.name}" is not used.' for sheet in sheets if sheet is not found[0].sheet
    ]
    return found[0]


def _head_of(sheet: Sheet, columns: Columns, key: str, dialects: Sequence[Dialect]) -> _Head | None:
    """The row with the key column and the most known headers: a title above it may use the same words."""
    best: _Head | None = None
    most = (0, 0)
    usual = known_headers(columns, None)
    for at, row in enumerate(sheet.rows[:_HEADER_ROWS]):
        dialect = find_dialect(row, dialects)
        known = known_headers(columns, dialect) if dialect else usual
        headers = [read_header(cell if margins.own_cells([cell]) else "", known) for cell in row]
        names = [header.name if header.known else "" for header in headers]
        if best and at == best.at + 1 and _translates(row, sheet.rows[best.at], best):
            continue
        if key in names and (count := (sum(map(bool, names)), len(margins.own_cells(row)))) > most:
            best, most = _Head(sheet, at, names.index(key), known, dialect), count
    return best


def _join_header_rows(head: _Head) -> tuple[list[str], list[str], int]:
    """The columns' titles, the units that a second header row adds, and the row at which the data starts."""
    rows = head.sheet.rows
    titles, start = rows[head.at], head.at + 1
    below = (at for at in range(start, len(rows)) if any(rows[at]))
    at = next(below, None)
    if at is not None and _translates(rows[at], titles, head):
        pairs = zip_longest(titles, rows[at], fillvalue="")
        titles = [top if fold(top) == fold(bottom) else f"{top} {bottom}".strip() for top, bottom in pairs]
        start, at = at + 1, next(below, None)
    if at is not None and margins.second_header(titles, rows[at], head.key):
        return *margins.join_headers(titles, rows[at]), at + 1
    return titles, [""] * len(titles), start


def _translates(row: list[str], titles: list[str], head: _Head) -> bool:
    """Whether a row is the header again, in its other language."""
    both = f"{titles[head.key]} {''.join(row[head.key : head.key + 1])}"
    keys = {head.known.get(header_key(part)) for part in languages(both)}
    return keys == {read_header(titles[head.key], head.known).name} and not languages(titles[head.key])


def _split_body(rows: Rows, start: int, head: _Head) -> tuple[_Numbered, _Numbered]:
    """The rows of data, and the footers. Data that goes on below a footer or an end marker still counts."""
    header = rows[head.at]
    counters = {i for i, cell in enumerate(header) if header_key(cell) in _COUNTERS}
    body: _Numbered = []
    footers: _Numbered = []
    ended = False
    for number, cells in enumerate(rows[start:], start + 1):
        own = [cell for i, cell in enumerate(cells) if i not in counters or not cell.isdecimal()]
        keyed = bool(margins.own_cells(cells[head.key : head.key + 1]))
        if not margins.own_cells(own) or cells == header:
            continue
        first = next(i for i, cell in enumerate(cells) if cell in margins.own_cells(own))
        footer = margins.is_footer(own, has_key=keyed and first < head.key and first not in counters)
        if footer or (ended and (not keyed or len(margins.own_cells(cells)) == 1)):
            footers.append((number, own))
            ended = ended or not margins.own_cells(own)[0].startswith("# ")
        else:
            body.append((number, cells))
            ended = False
    while len(body) > 1 and _is_spare(body[-1][1], body[-2][1], head.key, counters):
        body.pop()
    return body, footers


def _is_spare(row: list[str], above: list[str], key: int, counters: set[int]) -> bool:
    """A form's last rows have no key, and only what was filled down from above: a copy, or the next number."""
    above = above + [""] * len(row)
    return all(
        i != key and (cell == above[i] or (above[i].isdecimal() and cell == str(int(above[i]) + 1)))
        for i, cell in enumerate(row)
        if i not in counters and margins.own_cells([cell])
    )


def _read_headers(titles: list[str], body: Rows, known: Mapping[str, str]) -> list[Header]:
    """A column that only counts rows, or only widens its merged neighbour, has no name."""
    headers = []
    for i, title in enumerate(titles):
        widens = isinstance(title, MergedCell) and not any(margins.own_cells(row[i : i + 1]) for row in body)
        counts = header_key(title) in _COUNTERS
        headers.append(Header("", False) if widens or counts or is_empty(title) else read_header(title, known))
    return headers


def _name_columns(place: str, titles: list[str], headers: list[Header], head: _Head, findings: Findings) -> list[str]:
    names: list[str] = []
    taken, present = set(), {header.name for header in headers}
    for i, (title, header) in enumerate(zip(titles, headers, strict=True)):
        name = header.name
        if name == "unit" and name in taken and "file" in present:
            name = f"unit {i + 1}"  # In a sample sheet, each quantity may have its own.
        elif name and name != "note" and fold(name) in taken:
            findings.faults.append(f'{place}: column "{title}" gives {name} a second time. Remove or rename one.')
        elif name and not header.known:
            cutoff = _MISSPELT_IN_EXPORT if head.dialect else _MISSPELT
            close = [head.known[alias] for alias in get_close_matches(header_key(name), head.known, 1, cutoff)]
            if close and close[0] not in present:
                findings.faults.append(
                    f'{place}: column "{title}" is not known. Rename it "{close[0]}" if it means that, or remove it.'
                )
        names.append(name)
        taken.add(fold(name))
    return names


def _add_loose_unit(
    units: dict[str, list[Stated]], place: str, mention: Mention, known: Mapping[str, str], findings: Findings
) -> None:
    """A title's unit is for the column that it names, or else for all that it fits."""
    if not mention.meant:
        return
    if not is_unit(mention.unit):
        findings.faults.append(f'{place}: the unit "{mention.unit}" is not known. Write one such as mg or µg/L.')
    named = {name for alias, name in known.items() if len(alias) > 2 and alias in header_key(mention.words)}
    for name in [name for name in units if name in named and name in COLUMN_UNITS] or list(units):
        units[name].append(Stated(mention.unit, place, loose=True))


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
