"""Tells a file's format by its content. Imports nothing heavy, because `nightly` walks whole archives with it."""

import re
from pathlib import Path

from pipeline.text.cells import is_workbook, split_rows
from pipeline.text.decoding import decode
from pipeline.text.sheets import read_sheets
from pipeline.vendors import VENDOR_FORMATS

HEAD_BYTES = 32768
INSTRUMENT_SUFFIXES = (".mzml", ".mzml.gz", ".cdf", ".cdf.gz", ".arw")
_XML_ROOT = re.compile(rb"<(\w+:)?(indexedmzML|mzML)[\s>]")
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d([eE][-+]?\d+)?")


def detect_format(head: bytes) -> str | None:
    """The format that a file's first bytes show, if we know it."""
    if head.startswith(b"\x1f\x8b"):
        return "gzip"
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return "netcdf"
    if head.startswith(b"PK"):
        return "workbook" if is_workbook(head) else "zip"
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return "mzml" if _XML_ROOT.search(head) or b"<!DOCTYPE mzML" in head else None
    text = decode(head[: head.rfind(b"\n", 0, HEAD_BYTES) & ~1] if len(head) >= HEAD_BYTES else head)
    if re.match(r'\s*"?\[Header\]', text):
        return "labsolutions"
    if re.search(r'^[ \t",;]*#Point[ \t",;]+X ?[(（]', text, re.MULTILINE | re.IGNORECASE):
        return "masshunter"
    if re.match(r"\s*msdata:", text):
        return "proteowizard"
    if re.search(r'^"?(Raw Data|Chromatogram Data)[ \w]*:', text, re.MULTILINE):
        return "chromeleon"
    try:
        return "columns" if _mostly_pairs(split_rows(text)) else None
    except ValueError:
        return None


def may_hold_several(path: Path) -> bool:
    """Whether a file is in a format that can hold more than one sample."""
    if path.name.lower().endswith(INSTRUMENT_SUFFIXES):
        return False
    try:
        with path.open("rb") as file:
            return detect_format(file.read(HEAD_BYTES)) in ("labsolutions", "masshunter", "gzip")
    except OSError:
        return False


def _mostly_pairs(rows: list[list[str]]) -> bool:
    filled = [[cell for cell in row if cell] for row in rows if any(row)]
    pairs = sum(
        sum(bool(_NUMBER.fullmatch(cell.replace("．", "."))) for cell in row) >= max(2, len(row) - 1) for row in filled
    )
    return pairs >= 5 and pairs > len(filled) / 2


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
            return _mostly_pairs(read_sheets(path.read_bytes())[0].rows)
    except (OSError, ValueError, IndexError):
        return False
    return found not in (None, "zip", "gzip")
