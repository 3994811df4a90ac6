"""Reads a run from wherever it is: its own file, one sample of a file, or the conversion of raw data."""

from pathlib import Path

from pipeline.batch.conversions import convert
from pipeline.errors import UnreadableFile
from pipeline.readers.model import Run
from pipeline.readers.read import IonFilter, read_file
from pipeline.tables.samples import Injection
from pipeline.text.names import split_run
from pipeline.vendors import is_raw


def read_injection(folder: Path, injection: Injection, *, wanted: IonFilter | None = None) -> Run:
    """Raises UnreadableFile. A converted run has the name and the checksum of its raw data."""
    file, part = split_run(injection.file)
    cache = injection.cache
    if cache is None or not is_raw(Path(file)) or (conversion := convert(folder, file, cache, None)) is None:
        return read_file(folder / injection.file, wanted=wanted)
    if conversion.error:
        raise UnreadableFile(f"{injection.file}: {conversion.error}. Try the --convert command on it by hand.")
    if part not in conversion.files:
        raise UnreadableFile(f"{injection.file}: its conversion holds no such sample. Run the batch again.")
    run = read_file(cache / file / conversion.files[part], wanted=wanted)
    run.file, run.sha256 = injection.file, conversion.sha256
    return run
