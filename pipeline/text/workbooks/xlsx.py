"""Excel's xlsx and xlsm, also as WPS saves them and in their strict form."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from lxml import etree
from openpyxl import load_workbook
from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.utils import coordinate_to_tuple, range_boundaries
from openpyxl.xml.constants import COMMENTS_NS, REL_NS, SHEET_MAIN_NS

from pipeline.text.cells import LostCell, Sheet
from pipeline.text.workbooks.grid import Grid, Span, cell_text, comment_text, printed_text
from pipeline.text.workbooks.rich_text import Piece, Pieces

_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z\d:$]+)""")
_STRICT_NAMES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": SHEET_MAIN_NS.encode(),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": REL_NS.encode(),
}
_UNCALCULATED = LostCell("a formula that was never calculated; open and save the workbook in Excel")


def read_xlsx(parts: dict[str, bytes], max_rows: int) -> list[Sheet]:
    """`parts` are the workbook's XML files, by name."""
    for strict, usual in _STRICT_NAMES.items():
        parts = {name: xml.replace(strict, usual) for name, xml in parts.items()}
    with zipfile.ZipFile(plain := io.BytesIO(), "w") as archive:
        for name, xml in parts.items():
            if not name.startswith("docProps/"):
                archive.writestr(name, _essentials(xml))
    # Read-only, because openpyxl otherwise makes an object for each place in a merged range.
    values, formulas = (
        load_workbook(plain, read_only=True, data_only=cached, keep_links=False) for cached in (True, False)
    )
    strings = [xml for name, xml in parts.items() if name.lower().endswith("sharedstrings.xml") and b"rPr" in xml]
    shared = [_pieces(string) for xml in strings for string in _root(xml).iter("{*}si")]
    sheets = []
    for sheet in values.worksheets:
        xml, grid = parts[sheet._worksheet_path], Grid(max_rows)
        pieces, stored = _cell_pieces(xml, shared), set()
        for cell in _stored(sheet):
            stored.add(place := (cell.row, cell.column))
            struck = bool(cell.font and cell.font.strike)
            grid.put(*place, cell_text(cell.value, cell.number_format, struck=struck, pieces=pieces.get(place)))
        for cell in _stored(formulas[sheet.title]) if re.search(rb"[<:]f[ >]", xml) else ():
            if cell.data_type == "f" and (cell.row, cell.column) not in stored:
                grid.put(cell.row, cell.column, _UNCALCULATED)
        if grid.cells:
            hidden, comments = sheet.sheet_state != "visible", _comments(plain, sheet._worksheet_path)
            sheets.append(
                Sheet(grid.rows(_merged(xml)), sheet.title, hidden, _hidden_rows(xml), _printed(xml), comments)
            )
    return sheets


def _root(xml: bytes) -> Any:
    return etree.fromstring(xml, etree.XMLParser(resolve_entities=False))


def _essentials(xml: bytes) -> bytes:
    """A part without its looks. openpyxl refuses a whole workbook over a fill, a filter or a view that it finds odd."""
    kind = re.search(rb"<(?:\w+:)?(worksheet|styleSheet|workbook)[\s>]", xml[:1000])
    if kind is None:
        return xml
    root = _root(xml)
    _keep_only(root, "sheetData", "workbookPr", "sheets", "numFmts", "fonts", "cellXfs")
    for font in root.iterfind("{*}fonts/{*}font"):
        _keep_only(font, "strike")
    for style in root.iterfind("{*}cellXfs/{*}xf"):
        kept = {key: style.get(key, "0") for key in ("numFmtId", "fontId")}
        style.clear()
        style.attrib.update(kept)
    return bytes(etree.tostring(root))


def _keep_only(element: Any, *tags: str) -> None:
    element[:] = list(element.iterchildren(*(f"{{*}}{tag}" for tag in tags)))


def _stored(sheet: Any) -> Iterator[Any]:
    """The cells that hold something. The size that a sheet declares is often wrong, and may be endless."""
    sheet.reset_dimensions()
    return (cell for row in sheet.iter_rows() for cell in row if cell.value is not None or cell.data_type == "str")


def _merged(xml: bytes) -> Iterator[Span]:
    for span in _MERGED.findall(xml):
        left, top, right, bottom = range_boundaries(span.decode())
        yield top or 1, left or 1, bottom, right


def _hidden_rows(xml: bytes) -> frozenset[int]:
    tags = re.findall(rb"""[<:]row\s[^>]*hidden=["'](?:1|true)[^>]*""", xml)
    return frozenset(int(number) for tag in tags for number in re.findall(rb"""\sr=["'](\d+)""", tag))


def _printed(xml: bytes) -> str:
    parts = re.findall(rb"[<:]odd(?:Header|Footer)[^>/]*>([^<]+)", xml)
    return printed_text(html.unescape(part.decode()) for part in parts)


def _comments(workbook: io.BytesIO, sheet_path: str) -> dict[tuple[int, int], str]:
    """openpyxl gives none in read-only mode."""
    comments = {}
    with zipfile.ZipFile(workbook) as archive:
        links = get_rels_path(sheet_path)
        for link in get_dependents(archive, links).find(COMMENTS_NS) if links in archive.namelist() else ():
            root = _root(archive.read(link.target))
            authors = {str(i): author.text or "" for i, author in enumerate(root.iter("{*}author"))}
            for comment in root.iter("{*}comment"):
                row, column = coordinate_to_tuple(comment.get("ref"))
                text = "".join(piece.text or "" for piece in comment.iter("{*}t"))
                comments[row - 1, column - 1] = comment_text(text, authors.get(comment.get("authorId"), ""))
    return comments


def _cell_pieces(xml: bytes, shared: list[list[Piece]]) -> Pieces:
    """openpyxl gives a cell of mixed formats as plain text, struck-out parts and all."""
    found: Pieces = {}
    for cell in _root(xml).iter("{*}c") if shared or b"rPr" in xml else ():
        if cell.get("t") == "s" and shared and (number := cell.findtext("{*}v")):
            pieces = shared[int(number)]
        else:
            pieces = [piece for string in cell.iterfind("{*}is") for piece in _pieces(string)]
        if pieces and cell.get("r"):
            found[coordinate_to_tuple(cell.get("r"))] = pieces
    return found


def _pieces(string: Any) -> list[Piece]:
    pieces = []
    for run in string.iterfind("{*}r"):
        strike, raised = run.find("{*}rPr/{*}strike"), run.find("{*}rPr/{*}vertAlign[@val='superscript']")
        struck = strike is not None and strike.get("val") not in ("0", "false")
        own_font = run.find("{*}rPr") is not None
        pieces.append(Piece(run.findtext("{*}t") or "", struck if own_font else None, raised is not None))
    return pieces
