"""Vendors' raw formats, which must be converted before they can be read, and other formats that are not read."""

import re
from pathlib import Path

_MSCONVERT = "Convert it to mzML with ProteoWizard: msconvert {name} --mzML --zlib"
VENDOR_FORMATS = {
    ".raw": ("Thermo or Waters", _MSCONVERT + ", or export it as ANDI netCDF."),
    ".d": ("Agilent or Bruker", _MSCONVERT + ", or export it as AIA/ANDI netCDF."),
    ".wiff": ("SCIEX", _MSCONVERT + "."),
    ".wiff2": ("SCIEX", _MSCONVERT + "."),
    ".lcd": ("Shimadzu", _MSCONVERT + ", or export it as ASCII or ANDI from LabSolutions."),
    ".qgd": ("Shimadzu", "Export it as ANDI netCDF from GCMSsolution; msconvert does not read it."),
}
SEVERAL_SAMPLES = (".wiff", ".wiff2")
_ARCHIVES = (".zip", ".rar", ".7z")
# Runs, or archives of them, that can only be named.
UNREAD_SUFFIXES = (
    *(".mzxml", ".mzxml.gz", ".mzdata", ".mzdata.xml", ".mz5", ".mzmlb", ".mgf", ".ms1", ".gaml", ".animl", ".jdx"),
    *(".gcd", ".ch", ".uv", ".ms", ".dx", ".sms", ".xms", ".baf", ".yep", ".peg", ".smp", ".cmbx", ".uep", ".prm"),
    *_ARCHIVES,
)


def is_raw(path: Path) -> bool:
    return path.suffix.lower() in VENDOR_FORMATS


def is_archive(path: Path) -> bool:
    return path.suffix.lower() in _ARCHIVES


def raw_parts(path: Path) -> list[Path]:
    """The files that make up a vendor's raw data: a folder's, or a .wiff with its scans."""
    if path.is_dir():
        return sorted((part for part in path.rglob("*") if part.is_file()), key=Path.as_posix)
    scans = path.with_suffix(".wiff.scan")
    return [path, scans] if path.suffix.lower() in SEVERAL_SAMPLES and scans.is_file() else [path]


def converted_stem(raw_stem: str, sample: str) -> str:
    """What msconvert calls a sample of a .wiff: "file-sample", or the sample alone if that holds the file's name."""
    return re.sub(r'[\\/*:?<>|"]', "_", sample if raw_stem in sample else f"{raw_stem}-{sample}")


def converted_sample(raw_stem: str, stem: str) -> str:
    """The name that a sample of a .wiff has here, from what msconvert calls it."""
    return stem.removeprefix(f"{raw_stem}-")


def vendor_advice(path: Path) -> str | None:
    """How to convert a vendor's raw file or folder; None for anything else."""
    if (known := VENDOR_FORMATS.get(path.suffix.lower())) is None:
        return None
    advice = known[1].format(name=f'"{path.name}"')
    return f"this is {known[0]} raw data, which tracequant does not read. {advice} run and nightly take --convert."
