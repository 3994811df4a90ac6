"""Tells a file's format by its content. Imports nothing heavy, because `nightly` walks whole archives with it."""

import re
from pathlib import Path

from pipeline.readers.text import TEXT_FORMATS, TextFormat
from pipeline.readers.text.shapes import mostly_numbers
from pipeline.text.cells import MAX_TEXT_BYTES, is_workbook
from pipeline.text.decoding import decode
from pipeline.text.sheets import read_sheets
from pipeline.vendors import VENDOR_FORMATS

HEAD_BYTES = 32768
INSTRUMENT_SUFFIXES = (".mzml", ".mzml.gz", ".cdf", ".cdf.gz", ".arw")
_XML_ROOT = re.compile(rb"<(\w+:)?(indexedmzML|mzML)[\s>]")


def detect_format(head: bytes) -> str | TextFormat | None:
    """The format that a file's first bytes show, if we know it."""
    if head.startswith(b"\x1f\x8b"):
        return "gzip"
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return "netcdf"
    if is_workbook(head):
        return "workbook"
    if head.startswith(b"PK"):
        return "zip"
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return "mzml" if _XML_ROOT.search(head) or b"<!DOCTYPE mzML" in head else None
    text = decode(head[: head.rfind(b"\n", 0, HEAD_BYTES) & ~1] if len(head) >= HEAD_BYTES else head)
    return next((form for form in TEXT_FORMATS if form.detects(text)), None)


def may_hold_several(path: Path) -> bool:
    """Whether a file is in a format that can hold more than one sample."""
    if path.name.lower().endswith(INSTRUMENT_SUFFIXES):
        return False
    try:
        with path.open("rb") as file:
            found = detect_format(file.read(HEAD_BYTES))
    except OSError:
        return False
    return found.several if isinstance(found, TextFormat) else found == "gzip"


def looks_like_run(path: Path) -> bool:
    """Whether a folder entry is meant as an instrument file, even a broken one."""
    if path.name.startswith((".", "~$")):
        return False
    if path.suffix.lower() in VENDOR_FORMATS:
        return True
    if not path.is_file():
        return False
    if path.name.lower().endswith(INSTRUMENT_SUFFIXES):
        return True
    try:
        with path.open("rb") as file:
            found = detect_format(file.read(HEAD_BYTES))
        if found == "workbook":
            return path.stat().st_size <= MAX_TEXT_BYTES and mostly_numbers(read_sheets(path.read_bytes())[0].rows)
    except (OSError, ValueError, IndexError):
        return False
    return found not in (None, "zip", "gzip")
