"""audit.csv: who did what, when and why. Each version of the file begins with the whole of the one before."""

from __future__ import annotations

import getpass
import json
import platform
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pipeline.store.edits import Edit
from pipeline.store.manifest import Manifest
from pipeline.store.publishing import Output
from pipeline.text.csvfile import read_csv, to_csv
from pipeline.version import __version__

if TYPE_CHECKING:
    import xarray as xr

COLUMNS = ("time", "user", "version", "action", "file", "compound", "detail", "before", "after", "reason", "tracequant")


class Change(NamedTuple):
    """A value before and after reprocessing: a file's area, or a sample's result in `unit`."""

    name: str
    compound: str
    unit: str
    before: str
    after: str


def user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


@cache
def versions() -> dict[str, str]:
    """Of what the numbers and the files depend on."""
    from importlib import import_module

    libraries = {
        name: str(import_module(name).__version__) for name in ("numpy", "scipy", "xarray", "netCDF4", "pydantic")
    }
    return {"tracequant": __version__, "python": platform.python_version(), **libraries}


def append(
    output: Output, stage: Path, results: xr.Dataset, action: str, edits: list[Edit], changes: list[Change]
) -> list[dict[str, str]]:
    """Write the log with this pass added, and return all its rows."""
    log, earlier = output.path / "audit.csv", Manifest.read(output.path)
    version = output.version + output.has_results
    rows = [(action, "", "", f"method {json.loads(results.attrs['method'])['name']}", "", "", "")]
    if earlier:
        old, new = earlier.checksums, json.loads(results.attrs["checksums"])
        rows += [
            ("input changed", name, "", "SHA-256", old.get(name, ""), new.get(name, ""), "")
            for name in sorted({*old, *new})
            if old.get(name) != new.get(name)
        ]
    conversions = json.loads(results.attrs.get("conversions", "[]"))
    rows += [("converted", name, "", command, "", sha256, error) for name, command, sha256, error in conversions]
    rows += [("edit", edit.file, edit.compound, edit.describe(), "", "", edit.reason) for edit in edits]
    rows += [("value changed", *change, "") for change in changes]
    text = to_csv((results.attrs["time"], results.attrs["user"], version, *row, __version__) for row in rows)
    start = log.read_bytes() if log.exists() else to_csv([COLUMNS]).encode("utf-8-sig")
    (stage / "audit.csv").write_bytes(start + text.encode(errors="replace"))
    return read_csv(stage / "audit.csv")
