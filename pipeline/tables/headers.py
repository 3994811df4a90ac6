"""Which column a header means, in one language or two, and the unit that it gives."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from configs.basis import move_basis
from pipeline.tables.dialects import Dialect
from pipeline.tables.vocabulary import Columns
from pipeline.text.decoding import fold
from pipeline.text.units import is_concentration, is_unit, split_unit

_CHINESE = re.compile(r"[\u4e00-\u9fff]+")
# The quantity's symbol in "称样量m/g" and "定容体积 V1 (mL)".
_SYMBOL = re.compile(r"(?<=[\u4e00-\u9fff])\s*[mVWwfDcρ][012]?(?=\s*[/(]|$)")
_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# Beside a known name, a word this short is taken for a unit that we do not know, and not for a translation.
_UNIT_LETTERS = 3


class Header(NamedTuple):
    """`name` is one of our columns if it is `known`, and else the header without its unit."""

    name: str
    known: bool
    units: tuple[str, ...] = ()


def header_key(header: str) -> str:
    """ "Mass (g)", "mass/g" and "mass_g" are one header."""
    return re.sub(r"[()\[\]/\\.,:*]", "", fold(header)).replace("%", "pct")


def languages(text: str) -> list[str]:
    """The Chinese and the other part of a bilingual text; nothing if it is in one language."""
    parts = ["".join(_CHINESE.findall(text)), _CHINESE.sub(" ", text).strip(" /")]
    return parts if all(map(header_key, parts)) else []


def find_dialect(cells: Sequence[str], dialects: Sequence[Dialect]) -> Dialect | None:
    keys, spelt = set(map(header_key, cells)), set(map(fold, cells))
    counts = [
        len(keys.intersection(map(header_key, dialect.marks)))
        + max((len(headers) for headers in dialect.sets if spelt.issuperset(map(fold, headers))), default=0)
        for dialect in dialects
    ]
    return dialects[counts.index(max(counts))] if any(counts) else None


def known_headers(columns: Columns, dialect: Dialect | None) -> dict[str, str]:
    known = {header_key(alias): name for name, aliases in columns.items() for alias in (name, *aliases)}
    vendors = dialect.columns.items() if dialect else ()
    return known | {header_key(alias): name for name, aliases in vendors for alias in aliases}


def read_header(cell: str, known: Mapping[str, str]) -> Header:
    text = move_basis(unicodedata.normalize("NFKC", cell))
    if (bare := _SYMBOL.sub("", text)) != text and (without := read_header(bare, known)).known:
        return without
    name, unit = split_unit(text)
    units = (unit,) if unit else ()
    if column := known.get(header_key(text)) or known.get(header_key(name)):
        return Header(column, True, units)
    if header := _from_parts(name, known):
        return header._replace(units=units + header.units)
    # The last letter of "QC L" or "QC M" is neither litres nor molar.
    if len(unit) > 1 and name and (is_concentration(unit) or _BRACKET.search(text)):
        return Header(name.strip(), False, units)
    return Header(cell, False)


def _from_parts(text: str, known: Mapping[str, str]) -> Header | None:
    """A name with its translation, or with a remark in brackets, which for a quantity must be its unit."""
    remarks, outside = _BRACKET.findall(text), _BRACKET.sub(" ", text).strip()
    columns, units = set(), []
    for part in [*(languages(outside) or [outside]), *remarks]:
        name, unit = split_unit(part)
        if column := known.get(header_key(part)) or known.get(header_key(name)):
            columns.add(column)
        elif not unit and (is_unit(part) or _could_be_unit(part, outside, bracketed=part in remarks)):
            unit = part
        units += [unit] if unit else []
    # 取样量 is any kind of size, and its translation may say which.
    columns = columns - {"size"} or columns
    return Header(columns.pop(), True, tuple(units)) if len(columns) == 1 else None


def _could_be_unit(part: str, outside: str, *, bracketed: bool) -> bool:
    """Brackets hold a unit, unless they hold a translation."""
    if len(part) <= _UNIT_LETTERS:
        return bracketed or not _CHINESE.search(part)
    return bracketed and bool(_CHINESE.search(part)) == bool(_CHINESE.search(outside))
