"""Fills a lab's own Word, Excel or CSV form. A form only names fields, as {{sample}}, so it can run no code."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

from pipeline.errors import InputError, suggestion
from pipeline.report.client import RESULT_FIELDS, SAMPLE_FIELDS
from pipeline.text.csvfile import to_csv
from pipeline.text.decoding import printable
from pipeline.text.sheets import read_sheets

Fields = Mapping[str, str]
_FIELD = re.compile(r"\{\{\s*(.+?)\s*\}\}")
_WORD = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
_NUMBERS = ("value", "lod", "loq", "limit")


@dataclass
class Form:
    """A row that names a result's field is repeated for each result."""

    path: Path
    data: bytes

    @classmethod
    def read(cls, path: Path, carried: Iterable[str]) -> "Form":
        """Raises InputError unless it can be filled. `carried` are the lab's own columns."""
        if path.suffix.lower() not in (".docx", ".xlsx", ".csv"):
            raise InputError(f"{path.name}: a template is a .docx, .xlsx or .csv file. Save it as one of those.")
        form, asked = cls(path, path.read_bytes()), _Asked()
        try:
            form.filled([(asked, [asked])])
        except InputError:
            raise
        except Exception as error:  # The libraries let whatever their parsers raise through.
            raise InputError(f"{path.name}: cannot be read ({error}). Open it, and save it again.") from None
        known = [*SAMPLE_FIELDS, *RESULT_FIELDS, *carried]
        if faults := [
            f"{path.name}: {{{{{name}}}}} is no field. Correct it, or carry that column.{suggestion(name, known)}"
            for name in asked
            if name not in known
        ]:
            raise InputError(*faults)
        if not asked:
            raise InputError(f"{path.name}: it names no field. Write them like {{{{sample}}}} and {{{{reported}}}}.")
        return form

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    def filled(self, samples: Sequence[tuple[Fields, Sequence[Fields]]]) -> bytes:
        """Each sample's own fields, and its results'. Only a CSV takes more than one sample."""
        if self.suffix == ".csv":
            return self._csv(samples)
        return (self._word if self.suffix == ".docx" else self._excel)(*samples[0])

    def _csv(self, samples: Sequence[tuple[Fields, Sequence[Fields]]]) -> bytes:
        rows = []
        for row in read_sheets(self.data)[0].rows:
            if not any(map(_FIELD.search, row)):
                rows.append(row)
            for sample, results in samples if any(map(_FIELD.search, row)) else ():
                rows += [[_fill(cell, sample, one) for cell in row] for one in (results if _repeats(row) else [{}])]
        return to_csv(rows).encode("utf-8-sig", errors="replace")

    def _word(self, sample: Fields, results: Sequence[Fields]) -> bytes:
        import docx

        document, saved = docx.Document(io.BytesIO(self.data)), io.BytesIO()
        parts = [part for part in document.part.package.iter_parts() if re.search("header|footer", part.partname)]
        for root in (document.element, *(part.element for part in parts if hasattr(part, "element"))):
            # Gathered first, so that what is filled in is never read as a field.
            paragraphs = {paragraph: dict[str, str]() for paragraph in root.iter(f"{_WORD}p")}
            copies: dict[Any, Fields] = {}
            for row in [row for row in root.iter(f"{_WORD}tr") if row.find(f".//{_WORD}tr") is None]:
                if _repeats(["".join(text.text or "" for text in row.iter(f"{_WORD}t"))]):
                    for result in results:
                        row.addprevious(own := deepcopy(row))
                        copies |= dict.fromkeys(own.iter(f"{_WORD}p"), result)
                    for paragraph in row.iter(f"{_WORD}p"):
                        del paragraphs[paragraph]
                    row.getparent().remove(row)
            for paragraph, result in (paragraphs | copies).items():
                self._fill_paragraph(paragraph, sample, result)
        document.save(saved)
        return saved.getvalue()

    def _fill_paragraph(self, paragraph: Any, sample: Fields, result: Fields) -> None:
        """Word parts a field between runs as it likes. Its value takes the format of its first character."""
        texts = [text for text in paragraph.iter(f"{_WORD}t") if next(text.iterancestors(f"{_WORD}p")) is paragraph]
        pieces = [text.text or "" for text in texts]
        letters = list(whole := "".join(pieces))
        for field in _FIELD.finditer(whole):
            value = (
                _fill(field[0], sample, result)
                if result or isinstance(result, _Asked)
                else self._alone(field[0], sample)
            )
            letters[field.start() : field.end()] = [value, *[""] * (len(field[0]) - 1)]
        for text, piece, end in zip(texts, pieces, accumulate(map(len, pieces)), strict=True):
            text.text = "".join(letters[end - len(piece) : end])
            text.set("{http://www.w3.org/XML/1998/namespace}space", "preserve")

    def _alone(self, field: str, sample: Fields) -> str:
        """A field that stands in no row of a table."""
        if _repeats([field]):
            raise InputError(f"{self.path.name}: {field} is of one result. Put it in a row of a table.")
        return _fill(field, sample, {})

    def _excel(self, sample: Fields, results: Sequence[Fields]) -> bytes:
        from openpyxl import load_workbook

        book, saved = load_workbook(io.BytesIO(self.data), keep_links=False), io.BytesIO()
        for sheet in book.worksheets:
            for page in ("odd", "even", "first"):
                for margin in (getattr(sheet, f"{page}Header"), getattr(sheet, f"{page}Footer")):
                    for part in (part for part in (margin.left, margin.center, margin.right) if part.text):
                        # There, & starts a code.
                        part.text = _FIELD.sub(
                            lambda field: self._alone(field[0], sample).replace("&", "&&"), part.text
                        )
            for row in reversed(list(sheet.iter_rows())):
                fields = {
                    cell.column: cell.value for cell in row if cell.data_type == "s" and _FIELD.search(cell.value)
                }
                number, each = row[0].row, results if _repeats(fields.values()) else [{}]
                _repeat_row(sheet, number, len(each) - 1)
                for at, result in enumerate(each, number):
                    for column, text in fields.items():
                        _enter(sheet.cell(at, column), text, _fill(text, sample, result))
        book.save(saved)
        return saved.getvalue()


class _Asked(dict[str, str]):
    """Stands for the fields, and notes which are asked for."""

    def __contains__(self, name: object) -> bool:
        return self.setdefault(str(name), "") == ""


def _repeats(texts: Iterable[str]) -> bool:
    return any(name in RESULT_FIELDS for text in texts for name in _FIELD.findall(text))


def _fill(text: str, sample: Fields, result: Fields) -> str:
    return _FIELD.sub(
        lambda field: printable((result if field[1] in result or field[1] not in sample else sample)[field[1]]), text
    )


def _enter(cell: Any, field: str, text: str) -> None:
    if text and (alone := _FIELD.fullmatch(field)) and alone[1] in _NUMBERS:
        cell.value = float(text)
    else:
        cell.value, cell.data_type = text, "s"  # Or text that starts with = would be a formula.


def _repeat_row(sheet: Any, number: int, times: int) -> None:
    """openpyxl moves cells, but not their merges or their rows' heights."""
    if times < 1:
        return
    heights = {row: own.height for row, own in sheet.row_dimensions.items() if row >= number}
    merges = [own.bounds for own in sheet.merged_cells.ranges if own.min_row >= number]
    for left, top, right, bottom in merges:
        sheet.unmerge_cells(None, top, left, bottom, right)
    sheet.insert_rows(number + 1, times)
    for at in range(number + 1, number + times + 1):
        for cell in sheet[number]:
            sheet.cell(at, cell.column, cell.value)._style = copy(cell._style)
    for row in range(number + 1, max(heights, default=number) + times + 1):
        sheet.row_dimensions[row].height = heights.get(max(row - times, number))
    for left, top, right, bottom in merges:
        for shift in range(times + 1) if bottom == number else [times]:
            sheet.merge_cells(None, top + shift, left, bottom + shift, right)
    sheet.print_area = None  # It would end too early now.
