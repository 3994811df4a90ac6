"""Cells whose characters differ in format. openpyxl gives them as plain text, struck-out parts and all."""

import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from lxml import etree
from openpyxl.utils import coordinate_to_tuple

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Piece(NamedTuple):
    """Characters of one format. `struck` is None where they have the cell's own font."""

    text: str
    struck: bool | None
    raised: bool


Pieces = dict[tuple[int, int], list[Piece]]  # By row and column, from 1.


def shared_pieces(archive: zipfile.ZipFile) -> list[list[Piece]]:
    """For each of the workbook's shared strings; empty where it has one format."""
    parts = [archive.read(name) for name in archive.namelist() if name.lower().endswith("sharedstrings.xml")]
    return [_pieces(string) for part in parts if b"rPr" in part for string in _elements(part, "si")]


def cell_pieces(sheet_xml: bytes, shared: list[list[Piece]]) -> Pieces:
    found: Pieces = {}
    for cell in _elements(sheet_xml, "c") if shared or b"rPr" in sheet_xml else ():
        if cell.get("t") == "s" and shared and (number := cell.findtext("{*}v")):
            pieces = shared[int(number)]
        else:
            pieces = [piece for string in cell.iterfind("{*}is") for piece in _pieces(string)]
        if pieces and cell.get("r"):
            found[coordinate_to_tuple(cell.get("r"))] = pieces
    return found


def _elements(xml: bytes, tag: str) -> Iterator[Any]:
    return etree.fromstring(xml, etree.XMLParser(resolve_entities=False)).iter(f"{{*}}{tag}")


def _pieces(string: Any) -> list[Piece]:
    pieces = []
    for run in string.iterfind("{*}r"):
        strike, raised = run.find("{*}rPr/{*}strike"), run.find("{*}rPr/{*}vertAlign[@val='superscript']")
        struck = strike is not None and strike.get("val") not in ("0", "false")
        own_font = run.find("{*}rPr") is not None
        pieces.append(Piece(run.findtext("{*}t") or "", struck if own_font else None, raised is not None))
    return pieces


def shown_text(pieces: list[Piece], *, cell_struck: bool) -> str:
    """Without what is struck out. A superscript beside a digit stays one, so that it cannot join the number."""
    kept = [piece for piece in pieces if not (cell_struck if piece.struck is None else piece.struck)]
    text = ""
    for piece, after in zip(kept, [*(piece.text for piece in kept[1:]), ""], strict=False):
        if piece.raised and (text.rstrip()[-1:].isdecimal() or after[:1].isdecimal()):
            text += piece.text.translate(_RAISED) if piece.text.isdecimal() else "*"
        else:
            text += piece.text
    return text
