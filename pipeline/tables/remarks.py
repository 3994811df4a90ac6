"""The text around a table (titles, notes, signatures, comments), and the units that it gives."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from pipeline.tables.findings import Findings
from pipeline.tables.headers import header_key
from pipeline.tables.rows import Row, Stated
from pipeline.tables.vocabulary import COLUMN_UNITS, SIGNATURE_WORDS
from pipeline.text.units import is_concentration, is_unit

_TOKEN = re.compile(r"(?<![A-Za-zμ])(?:%|[A-Za-zμ]+[\d\u2212^·⋅/A-Za-zμ-]*|[千毫微纳皮]?[克升](?:/[千毫微]?[克升])?)")
_DATE = re.compile(r"(?<![\d.])(20\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]20\d\d|20\d{6})(?![\d.])")
_NUMBER = r"\d+(?:\.\d+)?"
# One value, a range or a list.
_VALUES_BEFORE = re.compile(rf"(?<![A-Za-z\d.]){_NUMBER}(?:\s*(?:[-~–—至到,、]|to)\s*{_NUMBER}){{0,30}}\s*$")
_VALUE_AFTER = re.compile(rf"[)\]]?\s*[:=]?\s*{_NUMBER}([\s;]|$)")
_SAYS_UNIT = re.compile(r"(单位|\bunits?)\s*(均?[为是]|[:=])?\s*\(?$", re.IGNORECASE)
_MAY_SAY_UNIT = re.compile(r"([(\[/:为以]|\bin)\s*$", re.IGNORECASE)
_SIGNED = re.compile(rf"({'|'.join(SIGNATURE_WORDS)})\s*[:/]?\s*$", re.IGNORECASE)
_SURELY_UNIT = re.compile(r"[kmμun][glL]|[千毫微纳][克升]")


class Remark(NamedTuple):
    """A `note` is named if it is not used. `row` is the one that it is about, if it is not about the whole table."""

    place: str
    text: str
    note: bool = False
    row: Row | None = None


class Mention(NamedTuple):
    """A unit in a remark, and the words around it. One with `values`, as in "5 µL", is not `meant` for the table."""

    unit: str
    place: str
    words: str = ""
    meant: bool = True
    values: tuple[float, ...] = ()
    after: str = ""


def spell_units(name: str) -> str:
    """A worksheet's name cannot hold a stroke, so labs write "mg_L" or "ugmL"."""
    return re.sub(r"(?<![A-Za-z])([mµμunp]g)[ _.-]?(?:per)?[ _.-]?(m?[lL]|k?g)(?![A-Za-z]|[-−⁻])", r"\1/\2", name)


def units_in(remark: Remark) -> Iterator[Mention]:
    """A unit that is not known is among them only behind the word "unit"."""
    text = _DATE.sub("; ", unicodedata.normalize("NFKC", remark.text)).replace("每", "/")
    text = re.sub(r"(?<=g) (?=[a-zA-Z]{1,2}[-−]1)", "·", text)
    since = 0
    for token in _TOKEN.finditer(text):
        unit, before, after = token[0], text[since : token.start()], text[token.end() :]
        # 单位 is also an organisation, whose name has a capital or more words.
        unknown = _SAYS_UNIT.search(before) and unit.islower() and not re.match(r"\s*\w", after)
        if not (is_unit(unit) or unknown):
            continue
        since = token.end()
        own = _VALUES_BEFORE.search(before) or _VALUE_AFTER.match(after)
        values = tuple(map(float, re.findall(_NUMBER, own[0]))) if own else ()
        alone = unit == text and not unit[0].isupper()
        meant = not values and (alone or _is_meant_as_unit(unit, before))
        words = re.split(r"[;,。、]", before[: own.start()] if own and own.string is before else before)[-1]
        yield Mention(unit, remark.place, words, meant, values, re.split(r"[;,。、]", after)[0])


def _is_meant_as_unit(unit: str, before: str) -> bool:
    """Without the word "unit", capitals are more likely initials or a code: "Client: MG", "Site (L)", "Mg"."""
    if _SAYS_UNIT.search(before) or (is_concentration(unit) and len(unit) > 1):
        return True
    if _SIGNED.search(before) or unit[0].isupper():
        return False
    return bool(_MAY_SAY_UNIT.search(before) or _SURELY_UNIT.fullmatch(unit))


def unit_in_note(row: Row) -> str:
    """The unit that a row's note gives for its values."""
    return next((one.unit for one in units_in(Remark(row.place, row.cells.get("note", ""))) if one.meant), "")


def add_unit(units: dict[str, list[Stated]], mention: Mention, known: Mapping[str, str], findings: Findings) -> None:
    """A remark's unit is for the column that it names, or else for all that it fits."""
    if not is_unit(mention.unit):
        findings.faults.append(
            f'{mention.place}: the unit "{mention.unit}" is not known. Write one such as mg or µg/L.'
        )
    named = {name for alias, name in known.items() if len(alias) > 2 and alias in header_key(mention.words)}
    for name in [name for name in units if name in named and name in COLUMN_UNITS] or list(units):
        units[name].append(Stated(mention.unit, mention.place, loose=True))


def name_notes(remarks: Iterable[Remark], findings: Findings) -> None:
    """Those that gave a unit have been used."""
    for remark in remarks:
        if remark.note and not any(mention.meant for mention in units_in(remark)):
            name_unused(remark, findings)


def name_unused(remark: Remark, findings: Findings) -> None:
    findings.warn_once(f'{remark.place}: the note "{remark.text}" is not used.')
