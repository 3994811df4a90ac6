"""Reads a run from wherever it is: its own file, one sample of a file, or the conversion of raw data."""

from dataclasses import dataclass, field
from pathlib import Path

from pipeline.batch.folder.conversions import Conversion, convert
from pipeline.batch.folder.converter import Converter
from pipeline.errors import UnreadableFile
from pipeline.methods.batch_files import visible
from pipeline.readers.model import Run
from pipeline.readers.read import IonFilter, read_file, runs_in
from pipeline.tables.samples import Injection
from pipeline.text.names import as_text, join_run, split_run
from pipeline.vendors import is_raw


@dataclass
class Sources:
    """A batch's runs. Raw data is converted when its runs are first asked for, if there is a converter."""

    folder: Path
    cache: Path | None = None
    converter: Converter | None = None
    conversions: dict[str, Conversion] = field(default_factory=dict)
    _runs: dict[Path, list[str]] = field(default_factory=dict)

    def runs_in(self, path: Path) -> list[str]:
        """The names of a file's runs; none for raw data with no conversion.

        Where only some of its samples were converted, the file's own name comes last, and stands for the others.
        """
        if path not in self._runs:
            self._runs[path] = self._converted_runs(path) if is_raw(path) else runs_in(path)
        return self._runs[path]

    def unconverted(self, files: list[Path]) -> list[str]:
        """A warning for raw data that a converter would have had, if an export of it were not among the `files`."""
        stems = {path.stem for path in (*files, *map(Path, self.conversions)) if is_raw(path)}
        names = [path.name for path in visible(self.folder) if is_raw(path) and path.stem not in stems]
        if not (self.converter and names):
            return []
        return [f"Not converted, because an export of the same name is read instead: {' | '.join(names)}."]

    def partly_converted(self) -> dict[str, str]:
        """A warning for each file of which only some samples were converted, by its name."""
        return {
            name: f"{name}: {one.error}. The {len(one.files)} runs that it wrote whole are used."
            for name, one in self.conversions.items()
            if one.error and one.files
        }

    def _converted_runs(self, raw: Path) -> list[str]:
        name = as_text(raw.relative_to(self.folder).as_posix())
        if self.cache is None or (conversion := convert(self.folder, name, self.cache, self.converter)) is None:
            return []
        self.conversions[name] = conversion
        runs = [join_run(raw.name, part) for part in conversion.files]
        return [*runs, raw.name] if runs and conversion.error else runs


def read_injection(folder: Path, injection: Injection, *, wanted: IonFilter | None = None) -> Run:
    """Raises UnreadableFile. A converted run has the name and the checksum of its raw data."""
    file, part = split_run(injection.file)
    cache = injection.cache
    if cache is None or not is_raw(Path(file)) or (conversion := convert(folder, file, cache, None)) is None:
        return read_file(folder / injection.file, wanted=wanted)
    if part not in conversion.files:
        if conversion.error:
            raise UnreadableFile(f"{injection.file}: {conversion.error}. Try the --convert command on it by hand.")
        raise UnreadableFile(f"{injection.file}: its conversion holds no such sample. Run the batch again.")
    run = read_file(cache / file / conversion.files[part], wanted=wanted)
    run.file, run.sha256 = injection.file, conversion.sha256
    return run
