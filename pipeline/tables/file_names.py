"""Finds the run that a sample sheet's row means, whatever its case, slashes or extension."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from itertools import chain
from pathlib import Path

from pipeline.errors import InputError, suggestion
from pipeline.tables.rows import Row
from pipeline.text.names import as_text, join_run, part_names, run_stem, split_run
from pipeline.vendors import SEVERAL_SAMPLES, converted_sample, converted_stem, is_raw

# The names of a file's runs; none for raw data that has not been converted.
RunsIn = Callable[[Path], list[str]]
_MOST_MISSING = 100


def plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", as_text(name)).casefold().split())


def _converted(stem: str, sample: str) -> list[str]:
    """The names that a converter may give a sample of a file: msconvert's, and that of one which keeps to a pattern."""
    return [converted_stem(stem, sample), f"{stem}-{part_names([sample])[0]}"]


class FileNames:
    """`files` are the folder's instrument files."""

    def __init__(self, folder: Path, files: list[Path], runs_in: RunsIn) -> None:
        self._folder, self._files, self._runs_in = folder, dict.fromkeys(files), runs_in
        self._listings: dict[Path, dict[str, list[Path]]] = {}
        self._taken: set[Path] = set()
        self._missing = 0

    def find(self, row: Row, samples: list[str]) -> str:
        """The run's name in the batch. Where a file holds several, one of the row's `samples` tells which."""
        typed = row.text("file")
        *parents, last = typed.replace("\\", "/").rstrip("/").split("/")
        folders = [self._folder]
        for parent in (parent for parent in parents if parent != "."):
            folders = [entry for folder in folders for entry in self._named(folder, parent)]
        # A path from the instrument's PC, or one that leaves the batch, counts by its last part only.
        folders = folders or [self._folder]
        name, part = (last, "") if any(self._named(folder, last) for folder in folders) else split_run(last)
        samples = [part] if part else samples
        found = [
            entry for folder in folders for entry in self._beside(folder, name, samples) or self._named(folder, name)
        ]
        if len(found) == 1:
            found = self._runs(found[0], samples)
        elif typed and not found:
            # One export may hold the runs of many raw files.
            runs = [file.with_name(run) for file in self._files for run in self._runs_in(file)]
            found = self._pick(runs, [name, run_stem(name)] if is_raw(Path(name)) else [name])
        if len(found) == 1:
            self._taken.add(found[0])
            return found[0].relative_to(self._folder).as_posix()
        self._missing += 1
        if self._missing > _MOST_MISSING:
            # Each suggestion compares the name with every file's, so a long sheet of another batch would take minutes.
            raise InputError(
                *row.findings.faults[:3],
                f"{row.place}: over {_MOST_MISSING} files up to here are not in {self._folder.resolve().name}."
                " Check that the sheet is this batch's.",
            )
        if not typed:
            row.fault("the file name is empty. Enter it, or remove the row.")
        elif found:
            row.fault(f'file "{typed}" could be {" or ".join(entry.name for entry in found)}. Give the full name.')
        else:
            advice = suggestion(name, (entry.name for entry in self._folder.iterdir()))
            row.fault(
                f'file "{typed}" is not in {self._folder.resolve().name}. Copy it there, or correct the name.{advice}'
            )
        return typed

    def _index(self, folder: Path) -> dict[str, list[Path]]:
        if folder not in self._listings:
            index = self._listings[folder] = defaultdict(list)
            for entry in sorted(folder.iterdir()) if folder.is_dir() else ():
                index[plain(entry.name)].append(entry)
                if entry.suffix and entry.suffix.lower() != ".scan":
                    index["stem/" + plain(run_stem(entry.name))].append(entry)
                    index["number/" + run_stem(entry.name).lstrip("0")].append(entry)
        return self._listings[folder]

    def _named(self, folder: Path, name: str) -> list[Path]:
        index = self._index(folder)
        found = index.get(plain(name)) or index.get(plain(name + ".gz")) or index.get("stem/" + plain(name), [])
        if not found and name.isdecimal():
            # A spreadsheet turns 001 into 1.
            found = index.get("number/" + name, [])
        if is_raw(Path(name)):
            # A sequence exported from the instrument names the raw files; their conversions are meant.
            found = index.get("stem/" + plain(run_stem(name)), [])
        found = [entry for entry in found if entry in self._files] or found
        found = [entry for entry in found if not is_raw(entry)] or found
        return [entry for entry in found if entry.name == name] or found

    def _beside(self, folder: Path, name: str, samples: list[str]) -> list[Path]:
        """msconvert writes each sample of a .wiff to a file of its own."""
        is_wiff, named = Path(name).suffix.lower() in SEVERAL_SAMPLES, self._named(folder, name)
        if not name or (not is_wiff and any(not is_raw(entry) for entry in named)):
            return []
        stem = run_stem(name) if is_wiff else name
        stems = [converted for sample in samples for converted in _converted(stem, sample)]
        if any(entry.suffix.lower() not in SEVERAL_SAMPLES for entry in named):
            # Of "1.raw", no converter makes "S1.mzML".
            stems = [converted for converted in stems if converted.startswith(f"{stem}-")]
        exports = [entry for entries in self._index(folder).values() for entry in entries if not is_raw(entry)]
        return self._pick(list(dict.fromkeys(exports)), stems)

    def _runs(self, file: Path, samples: list[str]) -> list[Path]:
        runs = [file.with_name(run) for run in self._runs_in(file)]
        if runs == [file]:
            return runs
        names = part_names(samples[:1]) + part_names(samples[1:])
        if is_raw(file):
            converted = [name for sample in samples for name in _converted(file.stem, sample)]
            names = [converted_sample(file.stem, name) for name in converted] + names
        found = self._pick([run for run in runs if run != file], names)
        if runs and file not in runs:
            return found or runs
        # Each sample of raw data that could not be converted still gets a run, and so a failed check.
        if not (samples and file.suffix.lower() in SEVERAL_SAMPLES):
            return [file]
        spare = (file.with_name(join_run(file.name, name)) for name in part_names(names[:1] * (1 + len(self._taken))))
        return [next(run for run in chain(found, spare) if run not in self._taken)]

    def _pick(self, runs: list[Path], samples: list[str]) -> list[Path]:
        """The run of the first of these names that has one. Rows take runs of one name, "B" and "B (2)", in order."""
        for sample in samples:
            pattern = re.compile(re.escape(plain(sample)) + r"(?: \((\d+)\))?")
            named = [
                (int(match[1] or 1), run) for run in runs if (match := pattern.fullmatch(plain(run_stem(run.name))))
            ]
            if named:
                number = min((number for number, run in named if run not in self._taken), default=1)
                return [run for own, run in named if own == number]
        return []
