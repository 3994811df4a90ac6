"""Opens any supported instrument file, read-only."""

from __future__ import annotations

import gzip
import hashlib
import io
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from pipeline.errors import UnreadableFile
from pipeline.readers.formats import HEAD_BYTES, detect_format, may_hold_several
from pipeline.readers.model import MAX_ARRAY_BYTES, FormatError, Run
from pipeline.readers.text import COLUMNS, TextFormat
from pipeline.text.cells import MAX_TEXT_BYTES
from pipeline.text.names import as_text, file_of, join_run, part_names, split_run
from pipeline.vendors import vendor_advice

if TYPE_CHECKING:
    import xarray as xr

IonFilter = Callable[[float | None, float | None], bool]
_MAX_NETCDF_BYTES = 4 * MAX_ARRAY_BYTES


def read_run(path: str | Path) -> xr.Dataset:
    """The traces of an mzML, ANDI netCDF or text file, each with its own time axis in seconds."""
    return read_file(Path(path)).to_dataset()


def read_file(path: Path, *, wanted: IonFilter | None = None) -> Run:
    """Read a file, or raise UnreadableFile. SRM chromatograms that `wanted` rejects are not decoded.

    "file#sample" is one sample of a file that holds several. The whole file gives all their traces, named by sample.
    """
    file = file_of(path)
    runs = _read_runs(file, wanted)
    parts = dict(zip(part_names(run.sample for run in runs), runs, strict=True))
    if as_text(file.name) == as_text(path.name):
        run = runs[0] if len(runs) == 1 else _together(parts)
    elif (part := split_run(path.name)[1]) in parts:
        run = parts[part]
    else:
        raise UnreadableFile(f'{file.name}: it holds no sample "{part}", only {", ".join(parts)}. Check the name.')
    run.file = as_text(path.name)
    return run


def runs_in(path: Path) -> list[str]:
    """The names of a file's runs: its own, or one for each of its samples."""
    try:
        runs = _read_runs(path, None) if may_hold_several(path) else []
    except UnreadableFile:
        runs = []  # The run's own file check says why.
    if len(runs) < 2:
        return [path.name]
    return [join_run(path.name, part) for part in part_names(run.sample for run in runs)]


def _together(parts: dict[str, Run]) -> Run:
    traces = [replace(trace, name=f"{part}: {trace.name}") for part, run in parts.items() for trace in run.traces]
    notes = [f"{part}: {note}" for part, run in parts.items() for note in run.notes]
    return replace(next(iter(parts.values())), traces=traces, sample=", ".join(parts), notes=notes)


def _read_runs(path: Path, wanted: IonFilter | None) -> list[Run]:
    try:
        if path.is_dir():
            raise FormatError("it is a folder")
        with path.open("rb") as file:
            # lxml would encode the name, and fails on one that is not UTF-8.
            cast(io.FileIO, file.raw).name = ""
            # First, so that a huge file of another kind is refused before it has been read to its end.
            runs = _parse(file, wanted)
            file.seek(0)
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        raise UnreadableFile(f"{path.name}: no such file in {path.parent}. Check the name.") from None
    except (FormatError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        advice = vendor_advice(path) or f"{error}. Export or copy it again, as mzML, ANDI netCDF or text."
        raise UnreadableFile(f"{path.name}: {advice}") from None
    except OSError as error:
        raise UnreadableFile(f"{path.name}: cannot be opened ({error.strerror}). Check its permissions.") from None
    for run in runs:
        run.sha256 = digest
    return runs


def _parse(file: BinaryIO, wanted: IonFilter | None) -> list[Run]:
    head = file.read(HEAD_BYTES)
    file.seek(0)
    if not head.strip():
        raise FormatError("the file is empty")
    found = detect_format(head)
    if found == "gzip" and not isinstance(file, gzip.GzipFile):
        return _parse(cast(BinaryIO, gzip.GzipFile(fileobj=file)), wanted)
    if found == "mzml":
        from pipeline.readers.mzml import read_mzml

        return [read_mzml(file, head, wanted)]
    if found == "zip":
        raise FormatError("it is a ZIP archive, not an instrument file; unpack it first")
    if found in (None, "gzip"):
        raise FormatError("its content is not mzML, ANDI netCDF or a text chromatogram")
    if found == "netcdf":
        from pipeline.readers.andi import read_andi

        return [read_andi(_contents(file, _MAX_NETCDF_BYTES))]
    return (found if isinstance(found, TextFormat) else COLUMNS).read(_contents(file, MAX_TEXT_BYTES))


def _contents(file: BinaryIO, limit: int) -> bytes:
    data = io.BytesIO()
    while chunk := file.read(2**22):
        if data.write(chunk) and data.tell() > limit:
            raise FormatError(f"it holds more than the limit of {limit >> 20} MB")
    return data.getvalue()
