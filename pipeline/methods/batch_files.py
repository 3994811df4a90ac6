"""What a batch folder holds. Imports nothing heavy, because `nightly` looks at every folder."""

import hashlib
from pathlib import Path

from pipeline.methods.builtin import builtin_path
from pipeline.readers.formats import looks_like_run
from pipeline.vendors import vendor_advice

_TABLES = (".csv", ".xlsx", ".xls", ".tsv", ".txt")
_SUFFIXES = {"samples": _TABLES, "standards": _TABLES, "method": (".toml", *_TABLES), "edits": _TABLES}


def sheets(folder: Path, stem: str) -> list[Path]:
    """The files that could be the folder's samples, standards or method."""
    return sorted(
        path for path in folder.iterdir() if path.stem.lower() == stem and path.suffix.lower() in _SUFFIXES[stem]
    )


def run_files(folder: Path) -> list[Path]:
    """The folder's instrument files, broken ones too. Raw data that has been converted beside itself is left out."""
    entries = [
        path
        for path in sorted(folder.iterdir())
        if path.stem.lower() not in _SUFFIXES and not path.name.startswith((".", "~$"))
    ]
    found = {path for path in entries if looks_like_run(path)}
    # Among text exports, an empty or foreign file of the same ending is a broken run, not a note.
    suffixes = {path.suffix.lower() for path in found}
    found |= {path for path in entries if path.suffix.lower() in suffixes and path.is_file()}
    converted = [path.name.lower() for path in found if not vendor_advice(path)]
    return [
        path
        for path in entries
        if path in found
        and not (
            vendor_advice(path)
            and any(name.startswith((f"{path.stem.lower()}.", f"{path.stem.lower()}-")) for name in converted)
        )
    ]


def input_files(folder: Path) -> list[Path]:
    return [*run_files(folder), *(path for stem in ("samples", "standards", "method") for path in sheets(folder, stem))]


def option_text(value: str | Path) -> str:
    """A built-in method's name or an absolute path: what means the same from any working folder."""
    return builtin.stem if (builtin := builtin_path(str(value))) else str(Path(value).resolve())


def checksum(path: Path) -> str:
    """SHA-256; empty for a folder or a file that cannot be opened."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
