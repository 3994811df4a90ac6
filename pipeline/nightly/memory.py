"""What earlier nights have established, so that files whose size and time are the same need not be read again.

Without it, a night reads everything and comes to the same, but cannot miss the work of an output that has gone.
"""

import json
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from pipeline.store.files import digest
from pipeline.vendors import is_raw, raw_parts

_FILE = ".nightly.json"
Stamps = dict[str, tuple[int, int]]


class Memory:
    """Answers by subject and batch. Each holds for one state of what it depends on."""

    def __init__(self, out: Path) -> None:
        self._path = out / _FILE
        self._tonight: dict[str, list[str]] = {}
        self._earlier: dict[str, list[str]] = {}
        self._dropped: set[str] = set()
        with suppress(OSError, ValueError, TypeError, AttributeError):
            stored = json.loads(self._path.read_bytes())
            self._earlier = {key: [str(state), str(answer)] for key, (state, answer) in stored.items()}

    def forget(self, *subjects: str) -> None:
        self._earlier = {key: known for key, known in self._earlier.items() if key.partition(" ")[0] not in subjects}

    def recall(self, subject: str, name: str, state: str) -> str | None:
        key = f"{subject} {name}"
        known = self._tonight.get(key) or (None if key in self._dropped else self._earlier.get(key))
        if known is None or known[0] != state:
            return None
        self._tonight[key] = known
        return known[1]

    def note(self, subject: str, name: str, state: str, answer: str = "") -> None:
        self._tonight[f"{subject} {name}"] = [state, answer]

    def drop(self, subject: str, name: str) -> None:
        self._tonight.pop(f"{subject} {name}", None)
        self._dropped.add(f"{subject} {name}")

    def holds(self, subject: str, name: str, state: str, test: Callable[[], bool]) -> bool:
        """`test`, unless it has passed in this state before."""
        if self.recall(subject, name, state) is not None:
            return True
        if passed := test():
            self.note(subject, name, state)
        return passed

    def save(self) -> None:
        """Only what was of use tonight is kept."""
        if self._tonight != self._earlier:
            with suppress(OSError):
                (new := self._path.with_suffix(".new")).write_text(json.dumps(self._tonight), encoding="utf-8")
                new.replace(self._path)


def stamps_in(folder: Path) -> Stamps:
    """The size and time of a folder's files, and of those in the vendors' raw folders that it holds."""
    with os.scandir(folder) as entries:
        listed = [entry for entry in entries if not entry.name.startswith((".", "~$"))]
    # On Windows a listing's own sizes and times can lag behind a file that is open, so each is asked for.
    names = [entry.name for entry in listed if entry.is_file()]
    for raw in (Path(entry) for entry in listed if entry.is_dir()):
        if is_raw(raw):
            names += [raw.name, *(part.relative_to(folder).as_posix() for part in raw_parts(raw))]
    return stamps_of(folder, names)


def stamps_of(folder: Path, names: Iterable[str]) -> Stamps:
    stamps = {}
    for name in names:
        with suppress(OSError):
            found = (folder / name).stat()
            stamps[name] = found.st_size, found.st_mtime_ns
    return stamps


def state_of(stamps: Stamps, *facts: object) -> str:
    return digest(sorted(stamps.items()), *facts)
