"""Pages, paragraphs and tables, on reportlab. All text goes in as text, and wraps where it is too long."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from html import escape
from pathlib import Path
from typing import Any

from reportlab.lib.pagesizes import A4, landscape
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import BaseDocTemplate, Flowable, Frame, PageTemplate, Paragraph, Table

from pipeline.printing.fonts import BOLD, LATIN, latin_characters, spans, width
from pipeline.report.words import Words
from pipeline.text.decoding import printable

MARGIN, FAINT, LINE, FAIL = 42, "#5b6673", "#b6c0ca", "#b3261e"
_PADDING, _SMALL = 2.5, 6.5
# reportlab lays a table out again for each page, so a long one is given to it in pieces.
_PIECE_ROWS = 250
# No cell may be taller than a page.
_LONGEST_CELL = 600


def page_size(*, wide: bool) -> tuple[float, float]:
    return tuple(landscape(A4) if wide else A4)


@cache
def _style(size: float, font: str, colour: str, centred: bool, heads: bool, chinese: bool) -> ParagraphStyle:
    return ParagraphStyle(
        "",
        fontName=font,
        fontSize=size,
        leading=1.3 * size,
        textColor=colour,
        alignment=int(centred),
        spaceBefore=size * heads,
        spaceAfter=size / 3,
        wordWrap="CJK" if chinese else None,
    )


def paragraph(
    text: str, size: float = 9, *, bold: bool = False, colour: str = "black", centred: bool = False, heads: bool = False
) -> Paragraph:
    pieces = spans(printable(text), BOLD if bold else LATIN)
    markup = "".join(f'<font name="{font}">{escape(piece)}</font>' for font, piece in pieces)
    chinese = any(font not in (LATIN, BOLD) for font, _ in pieces)
    return Paragraph(markup, _style(size, BOLD if bold else LATIN, colour, centred, heads, chinese))


def draw_text(
    canvas: Canvas, x: float, y: float, text: str, size: float, *, room: float = 1e6, right: bool = False
) -> None:
    """One line. It is set smaller where it would not fit in `room`."""
    text = printable(text)
    size *= min(1, room / (width(text, size) or 1))
    x -= width(text, size) * right
    for font, piece in spans(text):
        canvas.setFont(font, size)
        canvas.drawString(x, y, piece)
        x += width(piece, size, font)


def tables(
    titles: Sequence[str], rows: Sequence[Sequence[str]], room: float, size: float = 8, *, failed: Sequence[int] = ()
) -> Iterator[Table]:
    """`failed` rows are red. With no `titles`, the table has no head."""
    rows = [
        [printable(cell if len(cell) <= _LONGEST_CELL else f"{cell[:_LONGEST_CELL]}…") for cell in row] for row in rows
    ]
    if not rows:
        return
    measure = lru_cache(maxsize=None)(lambda text: width(text, size) + 2 * _PADDING + 0.5)
    # A title may wrap between its words, but a number should never.
    needs = [max(map(measure, column)) for column in zip(*rows, strict=True)]
    for i, title in enumerate(titles):
        words = [word for word in title.split() if latin_characters().issuperset(word)]
        needs[i] = max(needs[i], measure(title) / (4 if words else 1.8), *map(measure, words))
    widths, red = _shared(needs, room), set(failed)
    head = [[paragraph(title, size) for title in titles]] if titles else []
    for start in range(0, len(rows), _PIECE_ROWS):
        style: list[tuple[Any, ...]] = [
            ("FONT", (0, 0), (-1, -1), LATIN, size, 1.3 * size),
            ("VALIGN", (0, 0), (-1, -1), "TOP"),
            ("GRID", (0, 0), (-1, -1), 0.3, LINE),
            *((f"{side}PADDING", (0, 0), (-1, -1), _PADDING) for side in ("LEFT", "RIGHT")),
            *((f"{side}PADDING", (0, 0), (-1, -1), size / 5) for side in ("TOP", "BOTTOM")),
            *([("BACKGROUND", (0, 0), (-1, 0), "#eef1f5")] if head else []),
        ]
        body = []
        for at, row in enumerate(rows[start : start + _PIECE_ROWS]):
            colour = FAIL if start + at in red else "black"
            style += [("TEXTCOLOR", (0, at + len(head)), (-1, at + len(head)), FAIL)] * (start + at in red)
            # A plain string is many times quicker than a paragraph, but has one font and one line.
            plain = (
                measure(cell) <= own and spans(cell) == [(LATIN, cell)] for cell, own in zip(row, widths, strict=True)
            )
            body.append(
                [cell if fits else paragraph(cell, size, colour=colour) for cell, fits in zip(row, plain, strict=True)]
            )
        yield Table(head + body, widths, repeatRows=len(head), style=style, spaceAfter=size)


def _shared(needs: list[float], room: float) -> list[float]:
    """Columns that fill the room. Where it is short, the widest give way."""
    if sum(needs) <= room:
        return [need * room / sum(needs) for need in needs]
    left, most = room, room
    for i, need in enumerate(sorted(needs)):
        if need > (most := left / (len(needs) - i)):
            break
        left -= need
    return [min(need, most) + 1e-6 for need in needs]


def write_pdf(
    path: Path,
    story: list[Flowable],
    t: Words,
    *,
    title: str,
    heading: str,
    status: str,
    trail: str,
    wide: bool = False,
) -> None:
    """Every page has the `heading`, its number of all, the `status` and the audit trail's hash."""
    across, up = page_size(wide=wide)

    def decorate(canvas: Canvas, _: object) -> None:
        canvas.saveState()
        canvas.setFillColor(FAINT)
        draw_text(canvas, MARGIN, up - 30, heading, 7.5, room=across - 2 * MARGIN - 145)
        draw_text(canvas, MARGIN, 24, t("Audit trail {}", trail or "–"), _SMALL)
        canvas.doForm(f"page{canvas.getPageNumber()}")
        canvas.setFillColor(FAIL)
        draw_text(canvas, across - MARGIN, up - 30, status, 7.5, room=140, right=True)
        canvas.restoreState()

    class Numbered(Canvas):  # type: ignore[misc]
        def save(self) -> None:
            """Only now is the number of pages known."""
            pages = self.getPageNumber() - 1
            for page in range(1, pages + 1):
                self.beginForm(f"page{page}")
                draw_text(self, across - MARGIN, 24, t("Page {} of {}", page, pages), 7.5, right=True)
                self.endForm()
            super().save()

    latin_characters()
    frame = Frame(MARGIN, MARGIN, across - 2 * MARGIN, up - 2 * MARGIN, 0, 0, 0, 0)
    document = BaseDocTemplate(
        str(path),
        pagesize=(across, up),
        pageTemplates=[PageTemplate(frames=[frame], onPage=decorate)],
        title=printable(title),
        author="",
        subject="",
        creator="tracequant",
        initialFontName=LATIN,
    )
    document.build(story, canvasmaker=Numbered)
