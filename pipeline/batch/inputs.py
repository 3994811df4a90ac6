"""Holds a batch folder against the checksums of what was processed. Imports nothing heavy."""

import os
from collections.abc import Iterator
from pathlib import Path

from pipeline.methods.batch_files import checksum, input_files
from pipeline.text.names import as_text, file_of


def differing_inputs(folder: Path, checksums: dict[str, str]) -> Iterator[str]:
    """The names of the files that were added, changed or removed. Each is read only when the next is asked for."""
    known = {file_of(folder / name) for name in checksums}
    yield from (as_text(path.name) for path in input_files(folder) if path not in known)
    yield from (name for name, written in checksums.items() if checksum(folder / name) != written)


def absent_inputs(folder: Path, checksums: dict[str, str]) -> list[str]:
    """Those that were processed, and are no longer there or may not be looked at."""
    return [name for name, written in checksums.items() if written and not os.path.exists(file_of(folder / name))]  # noqa: PTH110
