"""Values that stand outside their column: "稀释倍数：10" above the header, or "diluted 10x" in a row's note."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from pipeline.tables.headers import header_key, known_headers, read_header
from pipeline.tables.reader import Table
from pipeline.tables.remarks import Remark, name_notes, name_unused
from pipeline.tables.rows import Findings, Row, Stated
from pipeline.tables.vocabulary import NOTE_WORDS, OTHER_SOLUTION, Columns
from pipeline.text.units import is_unit

_NUMBER = r"\d+(?:[.,]\d+)?"
_BRACKET = re.compile(r"\(([^()]*)\)")
_NOTE_LABEL = re.compile(rf"^({'|'.join(NOTE_WORDS)})\s*\d?\s*:\s*", re.IGNORECASE)
_EVERY = re.compile(r"^((所有|全部|本批次?|各)?样品均?|均|(all )?(samples|extracts)( were| are)?)\s*", re.IGNORECASE)
_LABELLED = re.compile(rf"(?P<label>\D+?\d?\)?)\s*(?:[:=]|均?[为是])?\s*(?P<value>[×x]?{_NUMBER}\s*(?P<unit>\S*))")
_DILUTED = re.compile(
    rf"(?:经?稀释了?|dil(?:uted|ution)?|df)\s*[:=x×]?\s*({_NUMBER})\s*(?:倍|[x×]|-?fold|times)?"
    r"(?:后?(?:进样|上机|测定|分析)+| before (?:injection|analysis))?"
    rf"|({_NUMBER})\s*(?:倍|[x×]|-?fold)\s*(?:稀释|dil(?:uted|ution)?)",
    re.IGNORECASE,
)
_NO_DILUTION = re.compile(r"同位素稀释|[未不]稀释|isotope[ -]dilution|not diluted", re.IGNORECASE)
_DILUTION_WORD = re.compile(r"稀释|\bdilut", re.IGNORECASE)
_FACTOR = re.compile(
    r"[\d十百千两二五]\s*(倍|[x×]|-?fold|times)|([x×至到]|\bto)\s*\d|\b1\s*[:/+]\s*\d|(倍数|dilution|factor)\W*\d",
    re.IGNORECASE,
)
_SHORTEST_ALIAS = 3
# Left empty, these count as 1 or 100 % and nothing shows it.
_SILENT_DEFAULTS = ("dilution", "aliquot_pct", "moisture_pct", "dry_matter_pct")


class Statement(NamedTuple):
    """`cell` is the value as a cell would hold it. It is empty where the words are not plain enough to act on."""

    column: str
    cell: str = ""
    units: tuple[str, ...] = ()
    of_other: bool = False  # It is about a stock or another solution that is no sample.


def statements_in(text: str, known: Mapping[str, str]) -> list[Statement]:
    """What a text says of the `known` columns."""
    return [
        statement._replace(of_other=bool(OTHER_SOLUTION.search(clause)))
        for clause in _clauses(text)
        if (statement := _read_clause(clause, known))
    ]


def _clauses(text: str) -> Iterator[str]:
    text = _NO_DILUTION.sub(";", unicodedata.normalize("NFKC", text))
    text = _BRACKET.sub(lambda bracket: bracket[0] if is_unit(bracket[1]) else f";{bracket[1]};", text)
    # A form's fields may share a cell: "分析人:张三 稀释倍数:10".
    text = re.sub(r"(?<=[^\s:])\s+(?=[\u4e00-\u9fff][^\s:]*\s*:)", ";", text)
    for clause in re.split(r"[;。]|,(?!\d)", text):
        yield _NOTE_LABEL.sub("", clause.strip(" ."))


def _read_clause(clause: str, known: Mapping[str, str]) -> Statement | None:
    for words in (clause, _EVERY.sub("", clause)):
        if "dilution" in known and (diluted := _DILUTED.fullmatch(words)):
            return Statement("dilution", diluted[1] or diluted[2])
        match = _LABELLED.fullmatch(words)
        if match and (not match["unit"] or is_unit(match["unit"])):
            header = read_header(match["label"], known)
            if header.known:
                return Statement(header.name, match["value"], header.units)
    only_factor = re.fullmatch(rf"{_NUMBER} ?[倍x×]|[x×] ?{_NUMBER}", clause)
    if "dilution" in known and (only_factor or (_DILUTION_WORD.search(clause) and _FACTOR.search(clause))):
        return Statement("dilution")
    for words in re.findall(r"(\D+)\d", clause):
        # The quantity's name comes just before its value: "含水率约20%".
        end = header_key(re.sub(r"(?i)(\W|约|均|为|是|about|approx|\bis|\bwas|\bof)+$", "", words))
        for alias, column in known.items():
            if len(alias) >= _SHORTEST_ALIAS and end.endswith(alias):
                return Statement(column)
    return None


def apply_statements(table: Table, columns: Columns, findings: Findings, holds: Callable[[Row, str], bool]) -> None:
    """Fill in what remarks and notes say of these columns. `holds` tells whether a table-wide value is for a row."""
    known = known_headers(columns, None)
    notes = [Remark(row.place, row.cells["note"], row=row) for row in table.rows if row.filled("note")]
    # A row's own word comes before the table's.
    remarks = sorted([*notes, *table.remarks], key=lambda remark: remark.row is None)
    given: dict[str, Statement] = {}
    for remark in remarks:
        statements = statements_in(remark.text, known)
        for statement in statements:
            named = [remark.row] if remark.row else _rows_named(remark, table)
            rows = [row for row in named or table.rows if holds(row, statement.column)]
            doubtful = (named and not remark.row) or OTHER_SOLUTION.search(remark.text)
            if not rows or statement.of_other:
                name_unused(remark, findings)
            elif doubtful or not statement.cell:
                given_in = [row.filled(statement.column) for row in rows]
                _refuse(statement, remark, findings, given=all(given_in) if named else any(given_in))
            elif remark.row:
                _apply_to_row(statement, remark.row)
            elif given.setdefault(statement.column, statement) != statement:
                findings.faults.append(f"{remark.place}: it gives {statement.column} a second time. Keep one value.")
            else:
                _apply_to_table(statement, remark, rows, findings)
        if not statements:
            name_notes([remark], findings)


def _rows_named(remark: Remark, table: Table) -> list[Row]:
    words = set(re.findall(r"[\w-]+", remark.text)) | set(re.findall(r"[\w-]+", remark.text, re.ASCII))
    names = {word for word in words if not word.isdecimal()}
    return [
        row
        for row in table.rows
        if any(row.cells.get(column, "").partition(".")[0] in names for column in ("file", "sample", "compound"))
    ]


def _refuse(statement: Statement, remark: Remark, findings: Findings, *, given: bool) -> None:
    if statement.column in _SILENT_DEFAULTS and not given:
        findings.fault_once(
            f'{remark.place}: "{remark.text}" seems to give {statement.column}, but not plainly enough to be used.'
            f" Enter it in a column {statement.column}, or remove the words."
        )
    else:
        name_unused(remark, findings)


def _apply_to_row(statement: Statement, row: Row) -> None:
    column = statement.column
    if not row.filled(column):
        _fill(row, statement, row.place)
        row.findings.warn_once(f"{row.place}: {column} is taken as {statement.cell} from its note.")
        return
    noted = Row(row.place, {}, row.decimal, Findings(), row.units)
    _fill(noted, statement, row.place)
    if column in _SILENT_DEFAULTS and noted.number(column) != row.number(column):
        row.fault(f"{column} is {row.text(column)}, but its note says {statement.cell}. Make them agree.")


def _apply_to_table(statement: Statement, remark: Remark, rows: list[Row], findings: Findings) -> None:
    empty = [row for row in rows if not row.filled(statement.column)]
    for row in empty:
        _fill(row, statement, remark.place)
    if empty:
        findings.warn_once(
            f"{remark.place}: {statement.column} is taken as {statement.cell} in {len(empty)} rows that give none."
        )
    elif {row.text(statement.column) for row in rows} != {statement.cell}:
        name_unused(remark, findings)


def _fill(row: Row, statement: Statement, place: str) -> None:
    row.cells[statement.column] = statement.cell
    if statement.units:
        row.units = {**row.units, statement.column: [Stated(unit, place) for unit in statement.units]}
