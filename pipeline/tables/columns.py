"""Gives each of a table's columns its meaning: one of ours, the lab's own, or none."""

from collections.abc import Mapping
from difflib import get_close_matches

from pipeline.tables import margins
from pipeline.tables.findings import Findings
from pipeline.tables.headers import Header, header_key, read_header
from pipeline.tables.layout import Head, Numbered
from pipeline.tables.rows import is_empty
from pipeline.tables.vocabulary import COUNTER_WORDS, LATER_COLUMNS, LATER_HEADERS, Columns
from pipeline.text.cells import MergedCell, Rows
from pipeline.text.decoding import fold
from quant.method import SheetSettings

# How like a known header an unknown one must be to count as its misspelling. Vendors have many look-alikes, and a
# sample sheet's unknown columns are judged by their values.
_MISSPELT, _MISSPELT_IN_SAMPLES, _MISSPELT_IN_EXPORT = 0.75, 0.87, 0.9
# Before a header, this makes the name of a column that only passes through.
CARRIED = "carried:"


def labs_headers(sheet: SheetSettings | None, columns: Columns) -> dict[str, str]:
    if sheet is None:
        return {}
    mapped = {header_key(header): column for header, column in sheet.columns.items() if column in columns}
    return mapped | {header_key(header): CARRIED + header for header in sheet.carry}


def keep_plainest(
    titles: list[str], headers: list[Header], usual: Mapping[str, str], mapped: Mapping[str, str]
) -> None:
    """Beside "mass_g", "Weight (wet)" is a column of the lab's own, and not the mass a second time."""
    keys = [header_key(title) for title in titles]
    later = set(map(header_key, LATER_HEADERS))
    plain = [key in mapped or (key in usual and key not in later) for key in keys]
    taken = {header.name for header, is_plain in zip(headers, plain, strict=True) if is_plain} - {"note", "unit"}
    for i, header in enumerate(headers):
        if header.known and header.name in taken and not plain[i]:
            headers[i] = Header(titles[i], False)


def set_aside_columns(file: str, titles: list[str], headers: list[Header], body: Numbered, findings: Findings) -> None:
    """Leave out a column that an earlier release passed over, if reading it has led to a fault."""
    for i, (title, header) in enumerate(zip(titles, headers, strict=True)):
        later = header.name in LATER_COLUMNS or header_key(title) in map(header_key, LATER_HEADERS)
        key = f'{file} column "{title}"'
        if header.known and later and (fault := findings.reason_to_set_aside(key, header.name, f'"{title}"')):
            headers[i] = Header("", False)
            if places := [f"{file} row {number}" for number, cells in body if margins.own_cells(cells[i : i + 1])]:
                findings.query(f'{file}: column "{title}" is not used; {fault}', *places)


def read_headers(titles: list[str], body: Rows, known: Mapping[str, str]) -> list[Header]:
    """A column that only counts rows, or only widens its merged neighbour, has no name."""
    headers = []
    for i, title in enumerate(titles):
        widens = isinstance(title, MergedCell) and not any(margins.own_cells(row[i : i + 1]) for row in body)
        counts = header_key(title) in COUNTER_WORDS and header_key(title) not in known
        headers.append(Header("", False) if widens or counts or is_empty(title) else read_header(title, known))
    return headers


def name_columns(place: str, titles: list[str], headers: list[Header], head: Head, findings: Findings) -> list[str]:
    names: list[str] = []
    taken, present = set(), {header.name for header in headers}
    later = set(map(header_key, LATER_HEADERS))
    spellings = [alias for alias, name in head.known.items() if name not in LATER_COLUMNS and alias not in later]
    spellings = [alias for alias in spellings if not head.known[alias].startswith(CARRIED)]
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
