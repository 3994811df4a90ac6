"""What stands around a table's data: titles, a second header row, footers and spare rows."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from pipeline.tables.rows import is_empty
from pipeline.tables.vocabulary import END_WORDS, NOTE_WORDS, SIGNATURE_WORDS
from pipeline.text.cells import MergedCell
from pipeline.text.units import is_concentration, is_unit, split_unit

_END = re.compile(rf"[\W_]*({'|'.join(END_WORDS)})[\W_]*", re.IGNORECASE)
_SIGNATURE = re.compile(rf"({'|'.join(SIGNATURE_WORDS)})(\s*[:：_(（/].*|\s+\D+)?", re.IGNORECASE)
_NOTE = re.compile(rf"({'|'.join(NOTE_WORDS)})\s*\d?\s*([:：].*)?|[*#] .*", re.IGNORECASE)
# Not "C:\Data" or the lipid "PC 16:0".
_LABEL = re.compile(r"[^\d:：]{2,20}(：|:\s|:$)")
_UNIT_ROW = re.compile(r"\W*(单位|units?|单位\W*units?)\W*", re.IGNORECASE)
_TOKEN = re.compile(r"(?<![A-Za-zμ])(?:%|[A-Za-zμ]+[\d\u2212^·⋅/A-Za-zμ-]*|[千毫微纳皮]?[克升](?:/[千毫微]?[克升])?)")
_VALUE = re.compile(r"[)\]]?\s*[:=]?\s*\d+(\.\d+)?(\s|$)")
_SAYS_UNIT = re.compile(r"(单位|\bunits?)\s*(均?[为是]|[:=])?\s*\(?$", re.IGNORECASE)
_MAY_SAY_UNIT = re.compile(r"([(\[/:为以]|\bin)\s*$", re.IGNORECASE)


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
        return worded and bool(re.search("[:：人]| by", first))
    if sum(bool(re.fullmatch(r"\d+([.,]\d+)?", cell)) for cell in cells) > 1:
        # Numbers make a row data, whatever it is called, unless it is a total.
        return bool(_NOTE.fullmatch(first) or (worded and re.search("[:：]", first)))
    return worded or bool(_LABEL.match(first) or _END.fullmatch(" ".join(cells)))


def is_note(row: list[str]) -> bool:
    """Whether a footer says something about the data, and is not only for names and dates."""
    cells = own_cells(row)
    text = " ".join(cells)
    if not cells or _END.fullmatch(text) or _SIGNATURE.fullmatch(cells[0]) or text.startswith("# "):
        return False
    return bool(re.sub(r"^[^:：]*[:：]", "", text).strip(" /_无"))


class Mention(NamedTuple):
    """A unit in a title or a note. It is not `meant` for the table if it has a value of its own, as "5 µL" has."""

    unit: str
    words: str
    meant: bool


def units_in(row: list[str]) -> Iterator[Mention]:
    """A unit that is not known is among them only behind the word "unit"."""
    text = unicodedata.normalize("NFKC", " ".join(own_cells(row))).replace("每", "/")
    text = re.sub(r"(?<=g) (?=[a-zA-Z]{1,2}[-−]1)", "·", text)
    since = 0
    for token in () if _SIGNATURE.fullmatch(text) else _TOKEN.finditer(text):
        unit, before, after = token[0], text[since : token.start()], text[token.end() :]
        # 单位 is also an organisation, whose name has a capital or more words.
        unknown = _SAYS_UNIT.search(before) and unit.islower() and not re.match(r"\s*\w", after)
        if not (is_unit(unit) or unknown):
            continue
        since = token.end()
        has_value = re.search(r"(?<![A-Za-z\d])[\d.]+\s*$", before) or _VALUE.match(after)
        yield Mention(unit, re.split(r"[;,。、]", before)[-1], not has_value and _is_meant_as_unit(unit, before))


def _is_meant_as_unit(unit: str, before: str) -> bool:
    """Without the word "unit", capitals are more likely initials or a code: "Client: MG", "Site (L)"."""
    if _SAYS_UNIT.search(before) or (is_concentration(unit) and len(unit) > 1):
        return True
    return bool(_MAY_SAY_UNIT.search(before)) and not unit.isupper()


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
