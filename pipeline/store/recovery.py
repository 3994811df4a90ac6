"""What can be had of an output whose results.nc has been deleted, damaged or replaced."""

from __future__ import annotations

import csv
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pipeline.errors import InputError, NoResults
from pipeline.store.audit import read_trail
from pipeline.store.edits import Edit, edits_from_json
from pipeline.store.files import EDITS, HISTORY, RESULTS, kept_versions
from pipeline.store.manifest import Manifest
from pipeline.store.publishing import Output
from pipeline.text.csvfile import read_csv

if TYPE_CHECKING:
    import xarray as xr


class KeptEdits(NamedTuple):
    edits: list[Edit]
    source: str = ""  # Where they were recovered from; empty if there was no need.


def last_results(output: Output) -> xr.Dataset | None:
    """The output's results, or else the latest in its history that are whole."""
    for version in (output, *map(Output, reversed(kept_versions(output.path)))):
        if (results := _whole_results(version)) is not None:
            return results
    return None


def last_manifest(out: Path) -> Manifest | None:
    """The output's manifest, or else the latest in its history. None too for that of a later release."""
    try:
        return Manifest.read(out) or next(filter(None, map(Manifest.read, reversed(kept_versions(out)))), None)
    except InputError:
        return None


def _whole_results(output: Output) -> xr.Dataset | None:
    try:
        return output.results if output.has_results else None
    except NoResults:
        return None


def kept_edits(output: Output) -> KeptEdits:
    """The edits that hold. Raises InputError if there were some, and they cannot all be had."""
    if (results := _whole_results(output)) is not None and not _is_put_back(output, results):
        return KeptEdits(edits_from_json(results.attrs["edits"]))
    edited = [row for row in read_trail(output.path, output.manifest)[0].rows() if row["action"] == "edit"]
    if not (output.manifest.summary.edits if output.manifest else edited):
        return KeptEdits([])
    if edits := _listed_edits(output):
        return KeptEdits(edits, EDITS)
    last = max((int(row["version"]) for row in edited if row["version"].isdecimal()), default=0)
    for version in reversed(kept_versions(output.path)):
        if int(version.name) >= last and (results := _whole_results(Output(version))) is not None:
            return KeptEdits(edits_from_json(results.attrs["edits"]), f"{HISTORY}/{version.name}")
    raise InputError(
        f"{output.path}: {RESULTS} and {EDITS} are missing or damaged, and the history lacks the latest edits by hand."
        " Restore either file from a backup. Or move this folder away, and make the edits again:"
        " its audit.csv lists them."
    )


def _is_put_back(output: Output, results: xr.Dataset) -> bool:
    """Whether results.nc is an earlier version's. Format 1 has no checksum that would tell."""
    return output.manifest is not None and output.manifest.summary.time not in ("", results.attrs["time"])


def _listed_edits(output: Output) -> list[Edit]:
    """Those of edits.csv, if it is as it was written."""
    if output.is_altered(EDITS):
        return []
    try:
        edits = read_edits_table(output.path / EDITS)
    except (OSError, ValueError, KeyError, csv.Error):
        return []
    # All that format 1 knows of the file is how many it holds.
    return edits if output.manifest is None or len(edits) == output.manifest.summary.edits else []


def read_edits_table(path: Path) -> list[Edit]:
    numbers = {field.name for field in fields(Edit) if field.default is None}
    edits = []
    for row in read_csv(path):
        values: dict[str, Any] = {field.name: row[field.name] for field in fields(Edit) if row.get(field.name)}
        values |= {name: float(values[name]) for name in numbers & values.keys()}
        edits.append(Edit(**values | {"action": row["action"]}))
    return edits
