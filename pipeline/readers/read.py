"""Opens any supported instrument file, read-only."""

from __future__ import annotations

import gzip
import hashlib
import io
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from pipeline.errors import UnreadableFile
from pipeline.readers.formats import HEAD_BYTES, detect_format
from pipeline.readers.model import MAX_ARRAY_BYTES, FormatError, Run
from pipeline.vendors import vendor_advice

if TYPE_CHECKING:
    import xarray as xr

IonFilter = Callable[[float | None, float | None], bool]
_MAX_UNZIPPED_BYTES = 4 * MAX_ARRAY_BYTES


def read_run(path: str | Path) -> xr.Dataset:
    """The traces of an mzML, ANDI netCDF or text file, each with its own time axis in seconds."""
    return read_file(Path(path)).to_dataset()


def read_file(path: Path, *, wanted: IonFilter | None = None) -> Run:
    """Read a file, or raise UnreadableFile. SRM chromatograms that `wanted` rejects are not decoded."""
    try:
        if path.is_dir():
            raise FormatError("it is a folder")
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            file.seek(0)
            run = _parse(file, wanted)
    except FileNotFoundError:
        raise UnreadableFile(f"{path.name}: no such file in {path.parent}. Check the name.") from None
    except (FormatError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        advice = vendor_advice(path) or f"{error}. Export or copy it again, as mzML, ANDI netCDF or text."
        raise UnreadableFile(f"{path.name}: {advice}") from None
    except OSError as error:
        raise UnreadableFile(f"{path.name}: cannot be opened ({error.strerror}). Check its permissions.") from None
    run.file, run.sha256 = path.name, digest
    return run


def _parse(file: BinaryIO, wanted: IonFilter | None) -> Run:
    head = file.read(HEAD_BYTES)
    file.seek(0)
    if not head.strip():
        raise FormatError("the file is empty")
    found = detect_format(head)
    if found == "gzip" and not isinstance(file, gzip.GzipFile):
        return _parse(cast(BinaryIO, gzip.GzipFile(fileobj=file)), wanted)
    if found == "mzml":
        from pipeline.readers.mzml import read_mzml

        return read_mzml(file, head, wanted)
    if found == "zip":
        raise FormatError("it is a ZIP archive, not an instrument file; unpack it first")
    if found in (None, "gzip"):
        raise FormatError("its content is not mzML, ANDI netCDF or a text chromatogram")
    data = _contents(file)
    if found == "netcdf":
        from pipeline.readers.andi import read_andi

        return read_andi(data)
    from pipeline.readers.text import read_text

    return read_text(data, str(found))


def _contents(file: BinaryIO) -> bytes:
    if not isinstance(file, gzip.GzipFile):
        return file.read()
    data = io.BytesIO()
    while chunk := file.read(2**24):
        if data.write(chunk) and data.tell() > _MAX_UNZIPPED_BYTES:
            raise FormatError(f"it unpacks to more than the limit of {_MAX_UNZIPPED_BYTES >> 20} MB")
    return data.getvalue()
