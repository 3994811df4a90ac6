"""Any delimited text file or workbook as sheets of text cells."""

import io
import warnings
import zipfile

from pipeline.text.cells import MAX_LINES, MAX_TEXT_BYTES, OLD_WORKBOOK, Sheet, over_limit, split_rows
from pipeline.text.decoding import decode, tidy


def read_sheets(data: bytes, *, max_rows: int = MAX_LINES) -> list[Sheet]:
    """Each sheet that holds something, visible ones first; a text file has one. Raises ValueError with the cause."""
    if len(data) > MAX_TEXT_BYTES:
        raise over_limit(MAX_TEXT_BYTES >> 20, "MB")
    if data.startswith((b"PK", OLD_WORKBOOK)):
        from pipeline.text.workbooks import read_workbook  # Late, because openpyxl is slow to import.

        return sorted(read_workbook(data, max_rows), key=lambda sheet: sheet.hidden)
    return [Sheet(split_rows(decode(data), max_rows=max_rows))]


def read_comments(data: bytes, sheet: Sheet) -> dict[tuple[int, int], str]:
    """The comments on a sheet that `read_sheets` gave, by row and column from 0. Raises ValueError with the cause."""
    if not data.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
        if not any("comment" in name.lower() for name in archive.namelist()):
            return {}
        try:
            return _comments(archive, data, sheet.name)
        except Exception as error:  # openpyxl lets whatever its parsers raise through.
            raise ValueError(f"its comments are not readable ({error})") from None


def _comments(archive: zipfile.ZipFile, data: bytes, name: str) -> dict[tuple[int, int], str]:
    """openpyxl gives no comments in read-only mode, which large merged ranges need."""
    from openpyxl import load_workbook
    from openpyxl.comments.comment_sheet import CommentSheet
    from openpyxl.packaging.relationship import get_dependents, get_rels_path
    from openpyxl.utils import coordinate_to_tuple
    from openpyxl.xml.constants import COMMENTS_NS
    from openpyxl.xml.functions import fromstring

    links = get_rels_path(load_workbook(io.BytesIO(data), read_only=True, keep_links=False)[name]._worksheet_path)
    comments = {}
    for link in get_dependents(archive, links).find(COMMENTS_NS) if links in archive.namelist() else ():
        for cell, comment in CommentSheet.from_tree(fromstring(archive.read(link.target))).comments:
            row, column = coordinate_to_tuple(cell)
            # Excel begins a comment with a line for its author.
            comments[row - 1, column - 1] = tidy(comment.text.removeprefix(f"{comment.author}:"))
    return comments
