"""A compound list's ions as labs and standards write them: "300.1>200.1", "169/219", "200.1*"."""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum

from pipeline.methods.layers import Document
from pipeline.tables.reader import Row
from pipeline.tables.remarks import Remark


class Rank(IntEnum):
    QUANTIFIER = 0
    UNMARKED = 1
    QUALIFIER = 2


_RANKS = {
    **dict.fromkeys(("quantifier_mz", "quantifier_transition"), Rank.QUANTIFIER),
    **dict.fromkeys(("product_mz", "mz", "transition"), Rank.UNMARKED),
    **dict.fromkeys(("qualifier_mz", "qualifier_transition"), Rank.QUALIFIER),
}
ION_COLUMNS = ("precursor_mz", "channel", *_RANKS)
_MARK = re.compile(r"^\*|(?<=\d)[*a]$")
_QUANTIFIER = re.compile(r"定量子?离子|^定量$|(^|[\W_])quant(ifier|(itation|ification) ion)?( ion)?$", re.IGNORECASE)
_QUALIFIER = re.compile(r"(定性|辅助)子?离子|^定性$|(^|[\W_])qual(ifier)?( ion)? ?\d?$", re.IGNORECASE)
_LEGEND = re.compile(r"\*|(?<![A-Za-z])a(?![A-Za-z])")


@dataclass
class _Listed:
    ion: Document
    rank: Rank
    row: Row
    column: str = ""
    energy: float | None = None


def legend_of(remark: Remark) -> Rank | None:
    """What a note such as "*为定量离子" says that a marked ion is."""
    if not (mark := _LEGEND.search(remark.text)):
        return None
    meaning = re.search(r"(定量|quant)|定性|qual", remark.text[mark.end() :], re.IGNORECASE)
    return None if meaning is None else Rank.QUANTIFIER if meaning[1] else Rank.QUALIFIER


def read_ions(name: str, rows: list[Row], marked: Rank, *, exported: bool) -> list[Document]:
    """A compound's ions, the quantifier first. `marked` is what an asterisk means."""
    by_row = [_listed_in(row, marked, exported=exported) for row in rows]
    qualifiers = [one.ion for own in by_row for one in own if one.column.startswith("qualifier")]
    for row, own in zip(rows, by_row, strict=True):
        # A standard's table lists the quantifier among the qualifiers too, and the energies go with those.
        _add_energies(row, [one for one in own if not (one.column.startswith("quantifier") and one.ion in qualifiers)])
    ions: list[_Listed] = []
    for one in (one for own in by_row for one in own):
        twin = next((other for other in ions if _is_same(one, other)), None)
        if twin is None:
            ions.append(one)
        elif _RANKS.get(one.column, Rank.UNMARKED) == _RANKS.get(twin.column, Rank.UNMARKED) == Rank.UNMARKED:
            one.row.fault(f'"{name}" has this ion already. Remove the row, or give an isomer its own name.')
        else:
            twin.rank, twin.energy = min(twin.rank, one.rank), twin.energy or one.energy
    ions.sort(key=lambda one: one.rank)
    if len(ions) > 1 and ions[1].rank == Rank.QUANTIFIER:
        ions[1].row.fault(f'"{name}" has two quantifiers. Mark only one.')
    return [one.ion | ({} if one.energy is None else {"collision_energy": one.energy}) for one in ions]


def _is_same(one: _Listed, other: _Listed) -> bool:
    return one.ion == other.ion and (one.energy == other.energy or one.column != other.column)


def _listed_in(row: Row, marked: Rank, *, exported: bool) -> list[_Listed]:
    precursor = row.number("precursor_mz", positive=True)
    listed = []
    for column, rank in _RANKS.items():
        for piece in _pieces(row, column):
            bare = _MARK.sub("", piece)
            own = marked if bare != piece else _rank_in_words(row) if rank == Rank.UNMARKED else rank
            listed.append(_Listed(_ion(row, column, bare, precursor), own, row, column))
    if row.filled("quantifier_mz") and (row.filled("product_mz") or row.filled("mz")):
        row.fault("give the quantifier once: under quantifier_mz, or under product_mz or mz.")
    if (row.filled("mz") and precursor) or (row.filled("channel") and (listed or precursor)):
        row.fault("give only one of a transition, mz and channel.")
    elif precursor and not listed and not exported:
        row.fault("give precursor_mz and product_mz together; for a selected ion, use the mz column.")
    if listed:
        return listed
    whole: Document = {"mz": precursor} if precursor else {"channel": row.text("channel")}
    return [_Listed(whole if any(whole.values()) else {}, _rank_in_words(row), row)]


def _rank_in_words(row: Row) -> Rank:
    texts = [row.cells.get(column, "") for column in ("ion_role", "note", "compound")]
    if any(map(_QUANTIFIER.search, texts)):
        return Rank.QUANTIFIER
    if any(map(_QUALIFIER.search, texts)):
        return Rank.QUALIFIER
    if row.filled("ion_role"):
        row.findings.warn_once(f'{row.place}: the note "{row.text("ion_role")}" is not used.')
    return Rank.UNMARKED


def _pieces(row: Row, column: str) -> list[str]:
    """A cell's values. A stroke parts two ions, but in a column of transitions it joins a precursor and its product."""
    text = unicodedata.normalize("NFKC", row.text(column)) if row.filled(column) else ""
    text = re.sub(r"\s*(?:-*>|→|/)\s*" if column.endswith("transition") else r"\s*(?:-*>|→)\s*", ">", text)
    text = re.sub(r"\s+(?=[*a](?!\d))|^m/z\s*|\s*(?:m/z|Da|e?V)$", "", text)
    # A comma may be the decimal sign, except in a list of qualifiers from a file that shows none.
    comma = r",\s" if row.decimal == "," or not (column.startswith("qualifier") or "." in text) else ","
    return [piece for piece in re.split(rf"{comma}|[\s/;、]", text) if piece]


def _number(row: Row, column: str, text: str) -> float | None:
    cell = Row(row.place, {column: text}, row.decimal, row.findings, row.units)
    if column == "collision_energy":
        return cell.number(column, least=None)
    return cell.number(column, positive=True, unit="m/z")


def _ion(row: Row, column: str, text: str, precursor: float | None) -> Document:
    first, sign, last = text.rpartition(">")
    mz = _number(row, column, last)
    if sign:
        return {"precursor_mz": _number(row, column, first), "product_mz": mz}
    if not row.filled("precursor_mz") and column.endswith("transition"):
        row.fault(f'{column} "{text}" is no transition. Write it as 300.1>200.1.')
    elif not row.filled("precursor_mz") and column == "product_mz":
        row.fault("give precursor_mz and product_mz together; for a selected ion, use the mz column.")
    return {"precursor_mz": precursor, "product_mz": mz} if precursor else {"mz": mz}


def _add_energies(row: Row, listed: list[_Listed]) -> None:
    """One for each of the row's ions in turn, or one for the first."""
    energies = [_number(row, "collision_energy", _MARK.sub("", piece)) for piece in _pieces(row, "collision_energy")]
    if len(energies) not in (0, 1, len(listed)):
        row.fault(f"it has {len(energies)} collision energies for {len(listed)} ions. Give one for each.")
    for one, energy in zip(listed, energies, strict=False):
        one.energy = energy
