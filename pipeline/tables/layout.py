"""Where a table lies in its file: the sheet, the header's rows, the body and the footers."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from pipeline.tables import margins
from pipeline.tables.dialects import Dialect
from pipeline.tables.findings import Findings
from pipeline.tables.headers import find_dialect, header_key, known_headers, languages, read_header
from pipeline.tables.vocabulary import COUNTER_WORDS, Columns
from pipeline.text.cells import MAX_CELL_LENGTH, MAX_TEXT_BYTES, Sheet, StruckCell, over_limit
from pipeline.text.decoding import fold
from pipeline.text.sheets import read_sheets

MAX_TABLE_ROWS = 100_000
_HEADER_ROWS, _READ_LENGTH = 30, 3000

Numbered = list[tuple[int, list[str]]]  # Rows, each with its number in the file.


class Head(NamedTuple):
    """`at` is the header's row and `key` the key's column, both from 0."""

    sheet: Sheet
    at: int
    key: int
    known: dict[str, str]
    dialect: Dialect | None
    others: Sequence[Sheet] = ()  # The workbook's other sheets that show.


def find_head(
    path: Path, columns: Columns, findings: Findings, key: str, dialects: Sequence[Dialect], mapped: Mapping[str, str]
) -> Head | None:
    """`mapped` are the lab's own headers, by their keys, each with the column that it means."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
        sheets = read_sheets(data, max_rows=MAX_TABLE_ROWS)
        for sheet in sheets:
            _shorten_cells(path.name, sheet, findings)
    except (OSError, ValueError) as error:
        findings.faults.append(
            f"{path.name}: cannot be read: {getattr(error, 'strerror', None) or error}."
            " Save only the table, as CSV or xlsx."
        )
        return None
    found = [head for sheet in sheets if not sheet.hidden and (head := _head_of(sheet, columns, key, dialects, mapped))]
    if len(found) != 1:
        cause = f'{len(found)} sheets have a "{key}" column. Keep one, or hide the others.'
        missing = f'no header row has a "{key}" column. Add one; the columns are {", ".join(columns)}.'
        findings.faults.append(f"{path.name}: {cause if found else missing}")
        return None
    if dialects and _runs_across(found[0]):
        findings.faults.append(
            f"{path.name}: it is transposed, with its headers down a column. Put them in a row: in Excel, copy the"
            " table, and choose Paste Special, Transpose."
        )
        return None
    findings.warnings += [
        f'{path.name}: sheet "{sheet.name}" is not used.' for sheet in sheets if sheet is not found[0].sheet
    ]
    return found[0]._replace(others=[one for one in sheets if not (one.hidden or one is found[0].sheet)])


def _shorten_cells(file: str, sheet: Sheet, findings: Findings) -> None:
    """Searching free text for values takes time as the square of its length."""
    for number, row in enumerate(sheet.rows, 1):
        if (longest := max(map(len, row), default=0)) > MAX_CELL_LENGTH:
            raise over_limit(MAX_CELL_LENGTH, f"characters in a cell of row {number}")
        if longest > _READ_LENGTH:
            row[:] = [cell if len(cell) <= _READ_LENGTH else cell[:_READ_LENGTH] for cell in row]
            place = f"{file} row {number}"
            findings.query(f"{place}: only the first {_READ_LENGTH} characters of a cell are read; shorten it", place)


def _head_of(
    sheet: Sheet, columns: Columns, key: str, dialects: Sequence[Dialect], mapped: Mapping[str, str]
) -> Head | None:
    """The row with the key column and the most known headers: a title above it may use the same words."""
    best: Head | None = None
    most = (0, 0)
    usual = {**known_headers(columns, None), **mapped}
    for at, row in enumerate(sheet.rows[:_HEADER_ROWS]):
        dialect = find_dialect(row, dialects)
        known = {**known_headers(columns, dialect), **mapped} if dialect else usual
        names = _names(row, known)
        if dialect and key not in names and dialect.key_from in filter(None, names):
            known = {header: key if name == dialect.key_from else name for header, name in known.items()}
            names = _names(row, known)
        if best and at == best.at + 1 and _translates(row, sheet.rows[best.at], best):
            continue
        if key in names and (count := (sum(map(bool, names)), len(margins.own_cells(row)))) > most:
            best, most = Head(sheet, at, names.index(key), known, dialect), count
    return best


def _names(cells: list[str], known: Mapping[str, str]) -> list[str]:
    """The column that each cell would title; nothing where it is no known header."""
    headers = (read_header(cell if margins.own_cells([cell]) else "", known) for cell in cells)
    return [header.name if header.known else "" for header in headers]


def _runs_across(head: Head) -> bool:
    """Whether the headers go down the key's column, with a column for each run or compound."""
    down = [row[head.key] for row in head.sheet.rows[head.at : head.at + _HEADER_ROWS] if len(row) > head.key]
    across, below = ({*_names(cells, head.known)} - {""} for cells in (head.sheet.rows[head.at], down))
    return len(across) <= 2 and len(head.sheet.rows[head.at]) > 1 and (len(below) > 2 or "rt_min" in below)


def join_header_rows(head: Head) -> tuple[list[str], list[str], int]:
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


def _translates(row: list[str], titles: list[str], head: Head) -> bool:
    """Whether a row is the header again, in its other language."""
    both = f"{titles[head.key]} {''.join(row[head.key : head.key + 1])}"
    keys = {head.known.get(header_key(part)) for part in languages(both)}
    return keys == {read_header(titles[head.key], head.known).name} and not languages(titles[head.key])


def split_body(head: Head, start: int) -> tuple[Numbered, Numbered]:
    """The rows of data, and the footers. Data that goes on below a footer or an end marker still counts."""
    header = head.sheet.rows[head.at]
    counters = {i for i, cell in enumerate(header) if header_key(cell) in COUNTER_WORDS}
    body: Numbered = []
    footers: Numbered = []
    ended = False
    for number, cells in enumerate(head.sheet.rows[start:], start + 1):
        uncounted = [cell for i, cell in enumerate(cells) if i not in counters or not cell.isdecimal()]
        filled = margins.own_cells(uncounted)
        if not filled or cells == header or isinstance(next(iter(cells[head.key :]), ""), StruckCell):
            continue
        keyed = bool(margins.own_cells(cells[head.key : head.key + 1]))
        first = cells.index(filled[0])
        footer = margins.is_footer(uncounted, has_key=keyed and first < head.key and first not in counters)
        full = keyed and len(margins.own_cells(cells)) > 1
        if footer or (ended and not full):
            footers.append((number, uncounted))
            ended = ended or not filled[0].startswith("# ")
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


def header_width(titles: list[str], body: Numbered) -> int:
    """Where the titles end, and a remark such as "单位：mg" begins, with no data under it."""
    used = max((i + 1 for _, cells in body for i, cell in enumerate(cells) if margins.own_cells([cell])), default=1)
    return next((i for i in range(used, len(titles)) if margins.is_remark(titles[i])), len(titles))
