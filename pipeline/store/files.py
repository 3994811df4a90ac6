"""The names in an output folder, and what is done to its files."""

import hashlib
import sys
import time
from contextlib import suppress
from pathlib import Path

MANIFEST = "manifest.json"
RESULTS = "results.nc"
EDITS = "edits.csv"
AUDIT = "audit.csv"
# A second copy of the audit trail, under a name that no spreadsheet opens.
SPARE_AUDIT = ".audit"
SIGNOFF = "signoff.json"
PICTURES = "traces.json"
HISTORY = "history"
CONVERTED = ".converted"

# What a signature covers. The reports show the signatures, so they cannot be among these.
DATA = (
    "results.csv",
    "qc.csv",
    "peaks.csv",
    "checks.csv",
    "calibration.csv",
    "calibration_levels.csv",
    EDITS,
    RESULTS,
)
REPORTS = ("report.xlsx", "report.html", "samples.html")
# In the order in which they are published: the manifest comes last.
FILES = (*REPORTS, PICTURES, AUDIT, SPARE_AUDIT, SIGNOFF, *DATA, MANIFEST)
_MOVE_RETRIES, _RETRY_SECONDS = 20, 0.1


def sha256_of(path: Path) -> str:
    """Empty if there is no such file."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return ""


def digest(*parts: object) -> str:
    """One SHA-256 for several plain values."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def folder_digest(folder: Path, names: tuple[str, ...] = FILES) -> str:
    """One SHA-256 for those of our files that a folder holds."""
    return digest(*((name, sha256_of(folder / name)) for name in sorted(names) if (folder / name).exists()))


def kept_versions(out: Path) -> list[Path]:
    """The folders of the history, oldest first."""
    entries = (out / HISTORY).iterdir() if (out / HISTORY).is_dir() else ()
    return sorted((entry for entry in entries if entry.name.isdecimal()), key=lambda entry: int(entry.name))


def move(file: Path, target: Path) -> None:
    """Windows cannot move an open file or its folder, and a virus scanner or a live page opens ours for a moment."""
    for _ in range(_MOVE_RETRIES if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            file.rename(target)
            return
        time.sleep(_RETRY_SECONDS)
    file.rename(target)


def is_held(file: Path) -> bool:
    """Whether another program, such as Excel, has it open in a way that keeps it from being moved."""
    try:
        file.rename(file)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False
