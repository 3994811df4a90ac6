"""What stands around a table's data: titles, a second header row, footers and spare rows."""

import re
from itertools import pairwise

from pipeline.tables.rows import is_empty
from pipeline.tables.vocabulary import END_WORDS, NOTE_WORDS, SIGNATURE_WORDS
from pipeline.text.cells import MergedCell
from pipeline.text.units import is_unit, split_unit

_END = re.compile(rf"[\W_]*({'|'.join(END_WORDS)})[\W_]*", re.IGNORECASE)
_SIGNATURE = re.compile(rf"({'|'.join(SIGNATURE_WORDS)})(\s*[:：_(（/].*|\s+\D+)?", re.IGNORECASE)
_NOTE = re.compile(rf"({'|'.join(NOTE_WORDS)})\s*\d?\s*([:：].*)?|[*#] .*", re.IGNORECASE)
_LABELLED_NOTE = re.compile(rf"(?:^|\s)({'|'.join(NOTE_WORDS)})\s*\d?\s*[:：](?P<says>.*)", re.IGNORECASE)
# Not "C:\Data" or the lipid "PC 16:0".
_LABEL = re.compile(r"[^\d:：]{2,20}(：|:\s|:$)")
_UNIT_ROW = re.compile(r"\W*(单位|units?|单位\W*units?)\W*", re.IGNORECASE)


def own_cells(row: list[str]) -> list[str]:
    """The filled cells, a merged one only where it starts."""
    return [cell for cell in row if not isinstance(cell, MergedCell) and not is_empty(cell)]


def is_footer(row: list[str], *, has_key: bool) -> bool:
    """`has_key` says that the row would do as data: its key stands further right, and its first cell has a header."""
    cells = own_cells(row)
    first = cells[0] if cells else ""
    worded = bool(_SIGNATURE.fullmatch(first) or _NOTE.fullmatch(first))
    if has_key:
        # A sample may be called 测试 or "Soil: A".
        signed = any(_SIGNATURE.fullmatch(cell) and _LABEL.match(cell) for cell in cells)
        return (signed and bool(_LABEL.match(first))) or (worded and bool(re.search("[:：人]| by", first)))
    if sum(bool(re.fullmatch(r"\d+([.,]\d+)?", cell)) for cell in cells) > 1:
        # Numbers make a row data, whatever it is called, unless it is a total.
        return bool(_NOTE.fullmatch(first) or (worded and re.search("[:：]", first)))
    return worded or bool(_LABEL.match(first) or _END.fullmatch(" ".join(cells)))


def is_remark(title: str) -> bool:
    """Whether a cell of the header's row titles no column: "单位：mg", "(mg/L)"."""
    return bool(re.match(r"[^\d:：]{2,}[:：]", title)) or len(_bare_unit(title)) > 1


def is_note(cells: list[str], *, below: bool) -> bool:
    """Whether a margin's row says something about the data. Titles, names and dates do not."""
    text = " ".join(cells)
    if labelled := _LABELLED_NOTE.search(text):
        return bool(labelled["says"].strip(" /_无")) and not _SIGNATURE.fullmatch(labelled["says"].strip())
    if not below or not cells or _END.fullmatch(text) or _SIGNATURE.fullmatch(cells[0]) or text.startswith("# "):
        return False
    return bool(re.sub(r"^[^:：]*[:：]", "", text).strip(" /_无"))


def as_text(cells: list[str]) -> str:
    """A margin's cells as clauses. A label and the value in the next cell are one."""
    text = cells[0] if cells else ""
    for left, cell in pairwise(cells):
        is_value = left.endswith((":", "：")) or cell[0].isdecimal() or is_unit(cell)
        text += f" {cell}" if is_value else f"; {cell}"
    return text


def second_header(header: list[str], below: list[str], key: int) -> bool:
    """Whether the row under a header belongs to it: it holds units, or the titles under a common one."""
    cells = own_cells(below)
    if not cells:
        return False
    if key < len(below) and own_cells([below[key]]) and not _UNIT_ROW.fullmatch(below[key]):
        return False
    if any(_bare_unit(cell) for cell in cells) and not any(re.match(r"[\d.]+$", cell) for cell in cells):
        return True
    spans = key < len(below) and isinstance(below[key], MergedCell)
    return spans or any(cell and not own_cells(header[i : i + 1]) for i, cell in enumerate(below))


def join_headers(header: list[str], below: list[str]) -> tuple[list[str], list[str]]:
    """Two header rows as each column's title, and the unit that the other row adds to it."""
    width = max(len(header), len(below))
    header, below = (row + [""] * (width - len(row)) for row in (header, below))
    titles, units, common = [], [], ""
    for i, (top, bottom) in enumerate(zip(header, below, strict=True)):
        common = top or common
        shared = not own_cells([top]) or (i + 1 < width and not own_cells([header[i + 1]]) and bool(below[i + 1]))
        if not own_cells([bottom]) or _UNIT_ROW.fullmatch(bottom):
            title, unit = top, ""
        elif shared and len(_bare_unit(bottom)) < 2:
            title, unit = bottom, split_unit(common)[1]
        elif _bare_unit(bottom):
            title, unit = top, _bare_unit(bottom)
        else:
            title, unit = f"{top} ({bottom})", ""
        titles.append(title)
        units.append(unit)
    return titles, units


def _bare_unit(cell: str) -> str:
    unit = cell.strip("()（）[]/ ")
    return unit if is_unit(unit) else ""
