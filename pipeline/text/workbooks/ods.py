"""LibreOffice's ods. A row or a cell there may stand for any number of like ones."""

import io
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import cache, partial
from typing import Any

from odfdo import Document

from pipeline.text.cells import Sheet
from pipeline.text.decoding import tidy
from pipeline.text.workbooks.grid import Grid, Span, cell_text
from pipeline.text.workbooks.rich_text import Piece

_SHOWN_NUMBER = re.compile(r"(\D*?)[-−]?([.,]?\d(?:[\d.,'’ ]*\d)?(?:E[-+]?\d+)?)(.*)", re.DOTALL)
_CELLS = "table:table-cell|table:covered-table-cell"

# Gives a style's properties of text, by its family and name.
Styles = Callable[[str, str | None], dict[str, str]]


def read_ods(data: bytes, parts: dict[str, bytes], max_rows: int) -> list[Sheet]:
    if any(re.search(rb'display-factor="1\d', xml) for xml in parts.values()):
        raise ValueError("it shows numbers in thousands")
    document: Any = Document(io.BytesIO(data))
    styles = cache(partial(_text_properties, document))
    sheets = []
    for table in document.body.get_elements("table:table"):
        sheet = _sheet(table, styles, max_rows)
        if sheet.rows:
            look = table.style and document.get_style("table", table.style)
            hidden = bool(look and look.xpath("*[@table:display='false']"))
            sheets.append(sheet._replace(hidden=hidden, printed=_printed(document, look)))
    return sheets


def _printed(document: Any, look: Any) -> str:
    name = look and look.get_attribute_string("style:master-page-name")
    page = name and document.get_style("master-page", name)
    shown = "(style:header|style:footer)[not(@style:display='false')]//text:p"
    return "; ".join(filter(None, (tidy(line.inner_text) for line in page.get_elements(shown)))) if page else ""


def _text_properties(document: Any, family: str, name: str | None) -> dict[str, str]:
    style = name and document.get_style(family, name)
    if not style:
        return {}
    return _text_properties(document, family, style.parent_style) | (style.get_properties("text") or {})


def _repeated(elements: list[Any], axis: str) -> Iterator[tuple[range, Any]]:
    """Each element with the numbers, from 1, of the rows or columns that it stands for."""
    start = 1
    for element in elements:
        stop = start + int(element.get_attribute_string(f"table:number-{axis}-repeated") or 1)
        yield range(start, stop), element
        start = stop


def _sheet(table: Any, styles: Styles, max_rows: int) -> Sheet:
    grid, merged, hidden, comments = Grid(max_rows), list[Span](), set[int](), {}
    defaults = list(_repeated(table.get_elements(".//table:table-column"), "columns"))
    for down, row in _repeated(table.get_elements(".//table:table-row"), "rows"):
        for across, cell in _repeated(row.get_elements(_CELLS), "columns"):
            top, left = down.start, across.start
            if note := cell.get_element("office:annotation"):
                comments[top - 1, left - 1] = tidy(" ".join(line.inner_text for line in note.get_elements("text:p")))
            if cell.tag != "table:table-cell" or not (cell.type or cell.get_element("text:p")):
                continue
            inherited = (row, *(column for numbers, column in defaults if left in numbers))
            names = [cell.style, *(one.get_attribute_string("table:default-cell-style-name") for one in inherited)]
            if not (text := _text(cell, styles, next(filter(None, names), None))):
                continue
            for number in down:
                for column in across:
                    grid.put(number, column, text)
            height, width = (
                int(cell.get_attribute_string(f"table:number-{axis}-spanned") or 1) for axis in ("rows", "columns")
            )
            merged += [(top, left, top + height - 1, left + width - 1)] if height * width > 1 else []
            hidden.update(down if row.get_attribute_string("table:visibility") in ("collapse", "filter") else ())
    rows = grid.rows(merged) if grid.cells else []
    return Sheet(rows, table.name or "", hidden_rows=frozenset(hidden), comments=comments)


def _is_struck(properties: dict[str, str]) -> bool | None:
    """LibreOffice writes either of these for a part of a cell, and both for a whole one."""
    lines = {properties.get(f"style:text-line-through-{key}") for key in ("style", "type")} - {None}
    return "none" not in lines if lines else None


def _text(cell: Any, styles: Styles, style: str | None) -> str:
    lines, struck = cell.get_elements("text:p"), bool(_is_struck(styles("table-cell", style)))
    shown, value = " ".join(line.inner_text for line in lines), cell.value
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return cell_text(float(value), _number_format(shown), struck=struck)
    pieces = (
        [piece for line in lines for piece in _pieces(line, styles)] if cell.get_element("text:p/text:span") else []
    )
    return cell_text(shown if value in (None, "") else value, "", struck=struck, pieces=pieces)


def _number_format(shown: str) -> str:
    """Excel's code for a format that shows a number in this way."""
    if (number := _SHOWN_NUMBER.fullmatch(shown)) is None:
        return "General"
    before, digits, after = (part.replace('"', "") for part in number.groups())
    if after.strip() == "%":
        return f'"{before}"0%'
    if re.fullmatch(r"/\s*\d+\s*", after):
        return "?/?"
    return f'"{before}"{"0" * len(digits) if re.fullmatch("0[0-9]+", digits) else "#"}"{after}"'


def _pieces(line: Any, styles: Styles) -> Iterator[Piece]:
    yield Piece(line.text or "", None, False)
    for child in line.children:
        own = styles("text", child.get_attribute_string("text:style-name"))
        raised = bool(re.match("super|[1-9]", own.get("style:text-position", "")))
        yield Piece(child.inner_text or " ", _is_struck(own), raised)
        yield Piece(child.tail or "", None, False)
    yield Piece(" ", None, False)
