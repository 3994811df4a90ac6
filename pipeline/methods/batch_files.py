"""What a batch folder holds. Imports nothing heavy, because `nightly` looks at every folder."""

import hashlib
import re
from pathlib import Path

from pipeline.methods.builtin import builtin_path
from pipeline.readers.formats import HEAD_BYTES, detect_format, looks_like_run
from pipeline.text.cells import LATER_TABLE_SUFFIXES, TABLE_SUFFIXES
from pipeline.text.names import file_of, run_stem
from pipeline.vendors import SEVERAL_SAMPLES, UNREAD_SUFFIXES, is_raw, raw_parts

_SUFFIXES = {
    "samples": TABLE_SUFFIXES,
    "standards": TABLE_SUFFIXES,
    "method": (".toml", *TABLE_SUFFIXES),
    "edits": TABLE_SUFFIXES,
}
_SPREADSHEETS = {*TABLE_SUFFIXES, ".xlsb", ".xltx", ".ett", ".fods", ".numbers", ".toml"} - {".txt"}
_HUGE_BYTES = 2**30
_SHEET_WORDS = re.compile(r"sample|standard|method|sequence|worklist|样品|标准|方法|序列", re.IGNORECASE)


def sheets(folder: Path, stem: str) -> list[Path]:
    """The files that could be the folder's samples, standards or method."""
    found = sorted(path for path in folder.iterdir() if path.stem.lower() == stem and is_own_sheet(path))
    return [path for path in found if path.suffix.lower() not in LATER_TABLE_SUFFIXES] or found


def visible(folder: Path) -> list[Path]:
    """A folder's entries, without hidden files and Excel's locks."""
    return [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]


def run_files(folder: Path) -> list[Path]:
    """The folder's instrument files, broken ones too. Raw data that has been converted beside itself is left out."""
    entries = [path for path in visible(folder) if not is_own_sheet(path)]
    found = {path for path in entries if looks_like_run(path)}
    # Among text exports, an empty or foreign file of the same ending is a broken run, not a note.
    suffixes = {path.suffix.lower() for path in found}
    found |= {path for path in entries if path.suffix.lower() in suffixes and path.is_file()}
    converted = {run_stem(path.name.lower()) for path in found if not is_raw(path)}
    return [path for path in entries if path in found and not (is_raw(path) and _has_twin(path, converted))]


def is_own_sheet(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES.get(path.stem.lower(), ())


def _has_twin(raw: Path, converted: set[str]) -> bool:
    """Whether another file holds the same runs. msconvert's names hold a .wiff's own; SCIEX OS writes two."""
    stem, suffix = raw.stem.lower(), raw.suffix.lower()
    if stem in converted or raw.name.lower() in converted:
        return True
    if suffix == ".wiff2" and raw.with_suffix(".wiff").exists():
        return True
    within = re.compile(rf"(?<![^\W_]){re.escape(stem)}(?![^\W_])")
    return suffix in SEVERAL_SAMPLES and any(map(within.search, converted))


def unread_runs(folder: Path) -> list[Path]:
    """Runs in formats that are not read, unless an export of the same name is beside them."""
    entries = visible(folder)
    unread = [path for path in entries if path.name.lower().endswith(UNREAD_SUFFIXES)]
    others = {run_stem(path.name.lower()) for path in entries if path not in unread}
    return [path for path in unread if run_stem(path.name.lower()) not in others]


def stray_sheets(folder: Path, runs: list[Path], used: set[Path]) -> list[Path]:
    """Files that look like a sheet, but have a name under which none is read. `used` (resolved) were read anyway."""
    taken = {*runs, *(path for stem in _SUFFIXES for path in sheets(folder, stem))}
    return [
        path
        for path in visible(folder)
        if path not in taken
        and (
            path.suffix.lower() in _SPREADSHEETS
            or path.stem.lower() in _SUFFIXES
            or (path.suffix.lower() in ("", ".txt") and _SHEET_WORDS.search(path.name))
        )
        and path.is_file()
        and path.resolve() not in used
    ]


def input_files(folder: Path) -> list[Path]:
    own = [path for stem in ("samples", "standards", "method") for path in sheets(folder, stem)]
    return [*run_files(folder), *own]


def option_text(value: str | Path) -> str:
    """A built-in method's name or an absolute path: what means the same from any working folder."""
    return builtin.stem if (builtin := builtin_path(str(value))) else str(Path(value).resolve())


def checksum(path: Path) -> str:
    """SHA-256; empty if it cannot be opened. For raw data in several files, that of a list of their checksums."""
    path = file_of(path)
    try:
        parts = raw_parts(path) if is_raw(path) else [path]
        if parts == [path]:
            return _of_huge_foreign(path) or _sha256(path)
        listing = "".join(
            f"{_sha256(part)}  {part.relative_to(path).as_posix() if path.is_dir() else part.suffix}\n"
            for part in parts
        )
        return hashlib.sha256(listing.encode(errors="replace")).hexdigest()
    except OSError:
        return ""


def _of_huge_foreign(path: Path) -> str:
    """A file of gigabytes that no reader takes gives no result, so its size and its start stand for it."""
    if is_raw(path) or (size := path.stat().st_size) <= _HUGE_BYTES:
        return ""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    return "" if detect_format(head) else hashlib.sha256(b"%d " % size + head).hexdigest()


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
