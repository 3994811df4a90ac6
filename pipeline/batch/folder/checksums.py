"""Holds a batch folder against the checksums of what was processed. Imports nothing heavy."""

import os
from collections.abc import Container, Iterator
from pathlib import Path

from pipeline.methods.batch_files import checksum, input_files, sheets
from pipeline.text.cells import is_table
from pipeline.text.names import as_text, file_of


def differing_inputs(folder: Path, checksums: dict[str, str]) -> Iterator[str]:
    """The names of the files that were added, changed or removed. Each is read only when the next is asked for."""
    known = {file_of(folder / name) for name in checksums}
    yield from (as_text(path.name) for path in input_files(folder) if path not in known)
    yield from (name for name, written in checksums.items() if checksum(folder / name) != written)


def changed_sheets(folder: Path, checksums: dict[str, str], runs: Container[str]) -> list[str]:
    """As `differing_inputs`, but only of sheets and method files that are there, which is quick enough to ask often."""
    if not os.path.isdir(folder):  # noqa: PTH112
        return []
    own = [path.name for stem in ("samples", "standards", "method") for path in sheets(folder, stem)]
    others = [
        name for name in checksums if name not in runs and (is_table(Path(name)) or name.lower().endswith(".toml"))
    ]
    return [name for name in dict.fromkeys([*own, *others]) if checksum(folder / name) not in ("", checksums.get(name))]


def absent_inputs(folder: Path, checksums: dict[str, str]) -> list[str]:
    """Those that were processed, and are no longer there or may not be looked at."""
    return [name for name, written in checksums.items() if written and not os.path.exists(file_of(folder / name))]  # noqa: PTH110
