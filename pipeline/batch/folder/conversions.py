"""The cache of converted raw data. It lies in the output folder, so whoever can edit a batch can read its runs.

Imports nothing heavy, because `nightly` looks into every batch's cache.
"""

import json
import tempfile
from dataclasses import asdict, dataclass, field
from pathlib import Path

from pipeline.batch.folder.converter import ConversionError, Converter
from pipeline.errors import UnreadableFile
from pipeline.methods.batch_files import checksum
from pipeline.readers.formats import looks_like_run
from pipeline.store.files import CONVERTED, move
from pipeline.text.names import file_of, part_names, run_stem
from pipeline.vendors import SEVERAL_SAMPLES, converted_sample, is_raw

CACHE = CONVERTED
_RECORD = ".conversion.json"


@dataclass
class Conversion:
    """What became of one piece of raw data. `files` are by sample; the only run of a file has no name.

    With an `error`, they are those of its samples that were written whole all the same.
    """

    sha256: str
    command: str
    files: dict[str, str] = field(default_factory=dict)
    error: str = ""


def cached(cache: Path, name: str) -> Conversion | None:
    """The latest conversion of the raw data of that name, if it is whole."""
    try:
        conversion = Conversion(**json.loads((cache / name / _RECORD).read_text(encoding="utf-8")))
        whole = all((cache / name / file).is_file() for file in conversion.files.values())
    except (OSError, ValueError, TypeError, AttributeError):
        return None
    return conversion if whole else None


def convert(folder: Path, name: str, cache: Path, converter: Converter | None) -> Conversion | None:
    """The conversion of the raw data as it now is: from the cache, or else made now, if there is a converter."""
    earlier = cached(cache, name)
    if earlier is None and converter is None:
        return None
    sha256 = checksum(folder / name)
    if earlier and earlier.sha256 != sha256:
        earlier = None
    if converter is None:
        return earlier
    tried = earlier if earlier and earlier.command == converter.command else None
    if tried and not tried.error:
        return tried
    return _convert_anew(file_of(folder / name), sha256, cache / name, converter, tried)


def _convert_anew(raw: Path, sha256: str, target: Path, converter: Converter, tried: Conversion | None) -> Conversion:
    """The converter writes aside, so a kill or a failure leaves no half-written run in the cache."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".new-", dir=target.parent, ignore_cleanup_errors=True) as aside:
        outdir = Path(aside) / "out"
        outdir.mkdir()
        conversion = Conversion(sha256, converter.command)
        try:
            converter.run(raw, outdir)
        except ConversionError as error:
            conversion.error = str(error)
        if checksum(raw) == sha256:
            conversion.files = _runs_written(raw, outdir, failed=bool(conversion.error))
        else:
            conversion.error = "the raw data changed while it was converted"
        if tried and conversion.files.keys() < tried.files.keys():
            return tried  # A worse try must not cost the runs that the results were made from.
        if not conversion.files:
            conversion.error = conversion.error or "the converter wrote no mzML, ANDI netCDF or text chromatogram"
            outdir = Path(aside) / "failed"
            outdir.mkdir()
        (outdir / _RECORD).write_text(json.dumps(asdict(conversion), indent=1), encoding="utf-8")
        if target.exists():
            move(target, Path(aside) / "earlier")
        move(outdir, target)
    return conversion


def _runs_written(raw: Path, outdir: Path, *, failed: bool) -> dict[str, str]:
    """After one bad sample msconvert writes the others, and then reports a failure."""
    several = raw.suffix.lower() in SEVERAL_SAMPLES
    paths = [path for path in sorted(outdir.rglob("*")) if looks_like_run(path) and not is_raw(path)]
    files = [path.relative_to(outdir).as_posix() for path in paths if not failed or (several and _is_whole(path))]
    samples = [converted_sample(raw.stem, run_stem(file)) for file in files]
    if len(files) == 1 and not failed and (not several or samples == [raw.stem]):
        return {"": files[0]}
    return dict(zip(part_names(samples), files, strict=True))


def _is_whole(path: Path) -> bool:
    """Plain text cannot show that it was written to its end."""
    from pipeline.readers.read import read_file

    try:
        return path.name.lower().endswith((".mzml", ".cdf", ".gz")) and bool(read_file(path).traces)
    except UnreadableFile:
        return False
