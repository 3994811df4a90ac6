"""Runs' names. One sample of a file that holds several is called "file#sample"."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

# The sign follows an extension, and the name does not end as a file's would: "lot #4.mzML" is a plain file.
_PART = re.compile(r"(.+?\.[a-z]\w*)#([^/]+)(?<!\.mzml)(?<!\.cdf)(?<!\.gz)(?<!\.txt)(?<!\.csv)", re.IGNORECASE)
# Python keeps the bytes of a name that it cannot decode as lone surrogates, which no file format can hold.
_UNDECODED = re.compile("[\ud800-\udfff]")
# None of the bytes between words can be part of a character in GB18030.
_WORD = re.compile(r"[^\x00-/:-?]+")


def as_text(text: str) -> str:
    """Text whose file names may be in another encoding than the system's, as after unpacking a ZIP from Windows."""
    if text.isascii() or not _UNDECODED.search(text):
        return text
    return _WORD.sub(lambda word: _decoded(word[0]) if _UNDECODED.search(word[0]) else word[0], text)


def _decoded(word: str) -> str:
    for encoding in ("utf-8", "gb18030", "cp1252"):
        with suppress(UnicodeError):
            return os.fsencode(word).decode(encoding)
    return _UNDECODED.sub(lambda byte: f"%{ord(byte[0]) & 0xFF:02X}", word)


def _on_disk(path: Path) -> Path:
    """The path of which `as_text` made this one."""
    if str(path).isascii() or path.parent == path or os.path.lexists(path):
        return path
    parent = _on_disk(path.parent)
    entries = parent.iterdir() if parent.is_dir() else ()
    return next((entry for entry in entries if as_text(entry.name) == path.name), parent / path.name)


def split_run(name: str) -> tuple[str, str]:
    """The file, and the sample in it; that is empty where the file is the run."""
    match = _PART.fullmatch(name)
    return (match[1], match[2]) if match else (name, "")


def join_run(file: str, part: str) -> str:
    return f"{file}#{part}" if part else file


def file_of(run: Path) -> Path:
    """The file on disk that holds a run."""
    whole = _on_disk(run)
    return whole if whole.exists() else _on_disk(run.with_name(split_run(run.name)[0]))


def run_stem(name: str) -> str:
    file, part = split_run(name)
    return part or PurePosixPath(file.removesuffix(".gz")).stem


def part_names(samples: Iterable[str]) -> list[str]:
    """Samples' names as the parts of one file: fit for a path, and each different."""
    seen: Counter[str] = Counter()
    names = []
    for number, sample in enumerate(samples, 1):
        name = re.sub(r"[/\\]", "_", sample) or str(number)
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names
