"""audit.csv: who did what, when and why. Each row's hash covers the row and the hash before it."""

from __future__ import annotations

import csv
import getpass
import hashlib
import io
import platform
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pipeline.store.files import AUDIT, SPARE_AUDIT, kept_versions
from pipeline.store.manifest import Manifest
from pipeline.text.csvfile import cell, plain
from pipeline.text.decoding import decode
from pipeline.version import __version__

COLUMNS = ("time", "user", "version", "action", "file", "compound", "detail", "before", "after", "reason", "tracequant")
_HEADER = ",".join((*COLUMNS, "hash")).encode("utf-8-sig") + b"\r\n"
_FORMAT_1_HEADER = ",".join(COLUMNS).encode("utf-8-sig") + b"\r\n"
# Under the csv module's limit for one cell, and Excel's.
_LONGEST_CELL = 32_000


class Entry(NamedTuple):
    """A row, without who wrote it and when."""

    action: str
    file: str = ""
    compound: str = ""
    detail: str = ""
    before: str = ""
    after: str = ""
    reason: str = ""


class Change(NamedTuple):
    """A value before and after reprocessing: a file's area, or a sample's result in `unit`."""

    name: str
    compound: str
    unit: str
    before: str
    after: str


def user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


@cache
def versions() -> dict[str, str]:
    """Of what the numbers and the files depend on."""
    from importlib import import_module

    libraries = {
        name: str(import_module(name).__version__) for name in ("numpy", "scipy", "xarray", "netCDF4", "pydantic")
    }
    return {"tracequant": __version__, "python": platform.python_version(), **libraries}


class Trail:
    """An audit trail as it will be written. `head` is its last row's hash."""

    def __init__(self, data: bytes = _HEADER) -> None:
        self.data = data

    @property
    def head(self) -> str:
        return "" if self.data == _HEADER else self.data[-66:-2].decode(errors="replace")

    def add(self, entries: Iterable[Entry], version: int, time: str) -> None:
        who = (time, cell(user()), str(version))
        self.chain((*who, *(cell(text[:_LONGEST_CELL]) for text in entry), __version__) for entry in entries)

    def chain(self, rows: Iterable[Sequence[str]]) -> None:
        """Add rows as they are, each with its hash."""
        head, lines = self.head, [self.data]
        for row in rows:
            line = _line(row)
            head = _hash(head, line)
            lines.append(b"%s,%s\r\n" % (line, head.encode()))
        self.data = b"".join(lines)

    def rows(self) -> list[dict[str, str]]:
        return [dict(zip((*COLUMNS, "hash"), map(plain, row), strict=False)) for row in _cells(self.data)]

    def write(self, folder: Path) -> None:
        for name in (AUDIT, SPARE_AUDIT):
            (folder / name).write_bytes(self.data)


def _line(row: Sequence[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(row)
    return text.getvalue()[:-2].encode(errors="replace")


def _hash(before: str, line: bytes) -> str:
    return hashlib.sha256(before.encode() + line).hexdigest()


def _cells(data: bytes) -> list[list[str]]:
    """The rows under the header, in whatever encoding and with whatever separator a spreadsheet left them."""
    ours = data.startswith((_HEADER, _FORMAT_1_HEADER))
    text = data.decode("utf-8-sig", errors="replace") if ours else decode(data)
    separator = max(",;\t", key=text.partition("\n")[0].count)
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(io.StringIO(text, newline=""), delimiter=separator))
    except csv.Error:
        return rows[1:]
    return [row for row in rows[1:] if any(row)]


def find_break(data: bytes, head: str | None = None) -> str:
    """Where a trail's chain is broken, in words; empty if it is whole. `head` is the hash that it should end on."""
    if not data.startswith(_HEADER):
        return "its header, encoding or separator was changed, as by a spreadsheet"
    last = ""
    for number, row in enumerate(_cells(data), 2):
        if (last := _hash(last, _line(row[:-1]))) != row[-1]:
            return f"row {number} was changed, or a row before it was removed"
    return "" if head in (None, last) else "rows at its end were removed or added"


def read_trail(out: Path, manifest: Manifest | None) -> tuple[Trail, list[Entry]]:
    """An output's trail, restored if need be, and the entries that say so."""
    found = _read(out / AUDIT)
    if _is_whole(found, manifest):
        return Trail(found), []
    if _is_whole(spare := _read(out / SPARE_AUDIT), manifest):
        why = (find_break(found, Trail(spare).head) or "it was saved again") if found else "it was missing"
        return Trail(spare), [Entry("log restored", AUDIT, detail="from its spare copy", reason=why)]
    unchained = not (manifest and manifest.trail)
    if unchained and _is_format_1(found):
        trail = Trail()
        trail.chain(_cells(found))
        return trail, [Entry("log chained", AUDIT, detail="the rows above were written without hashes")]
    if not (found or manifest or kept_versions(out)):
        return Trail(), []
    return _piece_together(out, found or spare)


def is_trail_lost(out: Path, manifest: Manifest) -> bool:
    """Whether neither copy is whole, so that restoring it may leave rows out."""
    return bool(manifest.files) and not any(_is_whole(_read(out / name), manifest) for name in (AUDIT, SPARE_AUDIT))


def _read(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


def _is_whole(data: bytes, manifest: Manifest | None) -> bool:
    if manifest and manifest.files:
        return hashlib.sha256(data).hexdigest() == manifest.files.get(AUDIT)
    return not find_break(data)


def _is_format_1(data: bytes) -> bool:
    return data.startswith(_FORMAT_1_HEADER) and all(len(row) == len(COLUMNS) for row in _cells(data))


def _piece_together(out: Path, found: bytes) -> tuple[Trail, list[Entry]]:
    """With no whole copy: the history's latest whole trail, and what can still be read of later versions' rows."""
    kept = (_read(version / AUDIT) for version in reversed(kept_versions(out)))
    sure = _cells(next((data for data in kept if _is_format_1(data) or not find_break(data)), _HEADER))
    later = [row for row in _cells(found) if not sure or _version(row) > _version(sure[-1])]
    trail = Trail()
    trail.chain((row + [""] * len(COLUMNS))[: len(COLUMNS)] for row in sure + later)
    detail = f"{len(sure)} rows from the history, and {len(later)} from the altered file"
    return trail, [Entry("log restored", AUDIT, detail=detail, reason="no whole copy was left, so rows may be missing")]


def _version(row: list[str]) -> int:
    return int(row[2]) if len(row) > 2 and row[2].isdecimal() else 0
