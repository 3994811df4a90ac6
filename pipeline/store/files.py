"""The names in an output folder."""

import hashlib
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
