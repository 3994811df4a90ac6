"""CSV that Excel opens, and in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.text.names import as_text

if TYPE_CHECKING:
    from numpy.typing import NDArray

_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")
_PIECE = 50_000


def inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula. Our table reader takes it off again."""
    return "'" + text if text.lstrip("'").startswith(_FORMULA_SIGNS) else text


def plain(text: str) -> str:
    """The text that `inert` was given."""
    return text[1:] if text[:1] == "'" and inert(text[1:]) == text else text


def cell(value: object) -> str:
    if isinstance(value, str):
        return inert(as_text(value))
    if isinstance(value, float):
        return f"{value:.12g}" if value == value else ""
    return "" if value is None else str(value).lower()


def to_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([cell(value) for value in row] for row in rows)
    return text.getvalue()


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    path.write_text(to_csv(rows), encoding="utf-8-sig", errors="replace", newline="")


def read_csv(path: Path) -> list[dict[str, str]]:
    """One of our own files."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = list(csv.DictReader(file, restval=""))
    return [{key: plain(text) for key, text in row.items() if key} for row in rows]


def write_columns(path: Path, table: "Mapping[str, NDArray[Any]]") -> None:
    """A large table: formatted a column at a time, which is several times faster, and in pieces, to bound memory."""
    texts: dict[object, str] = {}

    def quoted(value: object) -> str:
        text = cell(value)
        return texts.setdefault(value, '"' + text.replace('"', '""') + '"' if re.search('[,"\r\n]', text) else text)

    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        file.write(to_csv([list(table)]))
        for start in range(0, len(next(iter(table.values()))), _PIECE):
            columns = []
            for column in table.values():
                values = column[start : start + _PIECE].tolist()
                if column.dtype.kind == "f":
                    columns.append(("%.10g\n" * len(values) % tuple(values)).replace("nan", "").split("\n")[:-1])
                elif column.dtype.kind in "bi":
                    columns.append(str(values)[1:-1].lower().split(", "))
                else:
                    columns.append([texts.get(value) or quoted(value) if value != "" else "" for value in values])
            file.write("\r\n".join(map(",".join, zip(*columns, strict=True))) + "\r\n")
