"""Any delimited text file or workbook as sheets of text cells."""

import re

from pipeline.text.cells import MAX_LINES, MAX_TEXT_BYTES, OLD_WORKBOOK, Sheet, over_limit, split_rows
from pipeline.text.decoding import decode
from pipeline.text.workbooks import read_workbook


def read_sheets(data: bytes, *, max_rows: int = MAX_LINES) -> list[Sheet]:
    """Each sheet that holds something, visible ones first; a text file has one. Raises ValueError with the cause."""
    if len(data) > MAX_TEXT_BYTES:
        raise over_limit(MAX_TEXT_BYTES >> 20, "MB")
    if data.startswith((b"PK", OLD_WORKBOOK)):
        return sorted(read_workbook(data, max_rows), key=lambda sheet: sheet.hidden)
    text = decode(data)
    if re.match(r"\s*<(\?xml|!doctype|html|table|meta|head|style)", text, re.IGNORECASE):
        raise ValueError("it is a web page or XML, whatever its name says; open it in Excel, and save it anew")
    return [Sheet(split_rows(text, max_rows=max_rows))]
