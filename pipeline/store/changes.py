"""What differs between two versions of a batch's results, and why, as entries for the audit trail."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.store.audit import Change, Entry
from pipeline.store.edits import Edit
from pipeline.text.names import split_run
from quant.method import Method
from quant.peak_table import VARIABLES

if TYPE_CHECKING:
    import xarray as xr

# The peak table begins with what the sample sheet says. The levels' amounts are the method's settings.
_SHEET = [name for name in list(VARIABLES)[1 : list(VARIABLES).index("acquired_at")] if not VARIABLES[name].dims]
_NAMED_INPUTS = 3


@dataclass
class Difference:
    entries: list[Entry]
    changes: list[Change]  # Areas and results, whether or not the rounded figure moves.
    reported: int = 0  # Results whose reported text or unit differs.
    settings: int = 0


def compare(
    before: xr.Dataset | None, after: xr.Dataset, *, edits: Sequence[Edit] = (), products: tuple[str, str] = ("", "")
) -> Difference:
    """`edits` are the new ones, and `products` the fingerprints of the releases that integrated each version."""
    conversions = json.loads(after.attrs.get("conversions", "[]"))
    made = [Entry("converted", name, "", command, "", sha256, error) for name, command, sha256, error in conversions]
    made += [Entry("edit", edit.file, edit.compound, edit.describe(), reason=edit.reason) for edit in edits]
    if before is None:
        return Difference(made, [])
    before = _under_new_names(before, after)
    inputs, software = _inputs(before, after), _software(before, after, products)
    method, sheet = _method_settings(before, after), _sheet_settings(before, after)
    causes = {
        "an edit": edits,
        "the method changed": method,
        "the sample sheet changed": sheet,
        _name_inputs(inputs): inputs,
        "the software changed": software,
    }
    cause = "; ".join(words for words, found in causes.items() if found) or "it was processed again"
    results, reported = _results(before, after)
    changes = _areas(before, after) + results
    effects = [Entry("value changed", *change, cause) for change in changes]
    effects += [entry._replace(reason=cause) for entry in (*_flags(before, after), *_verdicts(before, after))]
    return Difference([*software, *inputs, *method, *sheet, *made, *effects], changes, reported, len(method + sheet))


def _under_new_names(before: xr.Dataset, after: xr.Dataset) -> xr.Dataset:
    """A renamed run is compared with itself. The changed inputs still show both names."""
    old, new = _own_runs(before), _own_runs(after)
    files, reused = before.variables["file"].values.astype(object), before.variables["reused"].values
    for content in old.keys() & new.keys():
        if len(old[content]) == len(new[content]) == 1:
            files[old[content][0]] = str(after.variables["file"].values[new[content][0]])
    own = files[~reused].tolist()
    # A run may have taken the name of one that has gone.
    return before.assign_coords(file=files) if len(own) == len(set(own)) else before


def _own_runs(table: xr.Dataset) -> dict[tuple[str, str], list[int]]:
    """By content: a file's checksum, and which of its samples."""
    runs: dict[tuple[str, str], list[int]] = {}
    columns = (table.variables[name].values.tolist() for name in ("file", "sha256", "reused"))
    for run, (file, sha256, reused) in enumerate(zip(*columns, strict=True)):
        if sha256 and not reused:
            runs.setdefault((sha256, split_run(file)[1]), []).append(run)
    return runs


def _differing(old: dict[Any, str], new: dict[Any, str]) -> list[tuple[Any, str, str]]:
    return [(key, old.get(key, ""), new.get(key, "")) for key in old | new if old.get(key, "") != new.get(key, "")]


def _inputs(before: xr.Dataset, after: xr.Dataset) -> list[Entry]:
    old, new = (json.loads(table.attrs["checksums"]) for table in (before, after))
    return [Entry("input changed", name, "", "SHA-256", *sums) for name, *sums in sorted(_differing(old, new))]


def _name_inputs(inputs: list[Entry]) -> str:
    if len(inputs) > _NAMED_INPUTS:
        return f"{len(inputs)} input files changed"
    return f"input changed: {', '.join(entry.file for entry in inputs)}"


def _software(before: xr.Dataset, after: xr.Dataset, products: tuple[str, str]) -> list[Entry]:
    old, new = (json.loads(table.attrs["versions"]) for table in (before, after))
    if all(products) and products[0] != products[1]:
        old["tracequant"], new["tracequant"] = products
    return [Entry("software changed", "", "", *difference) for difference in _differing(old, new)]


def _method_settings(before: xr.Dataset, after: xr.Dataset) -> list[Entry]:
    if before.attrs["method"] == after.attrs["method"]:
        return []
    # Through the model, because what is stored leaves the defaults out.
    old, new = (
        dict(_flatten(Method.model_validate_json(table.attrs["method"]).model_dump(mode="json")))
        for table in (before, after)
    )
    entries = []
    for path, *values in _differing(old, new):
        compound, key = (path[1], path[2:]) if path[0] == "compounds" else ("", path)
        entries.append(Entry("setting changed", "", compound, ".".join(key), *values))
    return entries


def _flatten(value: object, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flatten(inner, (*path, key))
    elif value is not None and value != []:
        yield path, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _sheet_settings(before: xr.Dataset, after: xr.Dataset) -> list[Entry]:
    """Of the runs that both versions have. One that comes or goes is a changed input."""
    (files, *runs), entries = _align(before, after, "file"), []
    shared = (runs[0] >= 0) & (runs[1] >= 0)
    for name in (name for name in _SHEET if name in before.variables):
        old, new = (table.variables[name].values[rows] for table, rows in zip((before, after), runs, strict=True))
        for run in np.flatnonzero(shared & _differs(old, new)):
            texts = (value if isinstance(value, str) else _number(value, "", 12) for value in (old[run], new[run]))
            entries.append(Entry("setting changed", files[run], "", name.removeprefix("run_"), *texts))
    return entries


def _align(before: xr.Dataset, after: xr.Dataset, name: str) -> tuple[list[str], NDArray[Any], NDArray[Any]]:
    """The labels of both versions together, and where each version has them; -1 where it has not."""
    old, new = (_positions(table, name) for table in (before, after))
    keys = list(new | old)
    in_old, in_new = (np.array([at.get(key, -1) for key in keys], dtype=int) for at in (old, new))
    return [label for label, _ in keys], in_old, in_new


def _positions(table: xr.Dataset, name: str) -> dict[tuple[str, bool], int]:
    """A run of an earlier calibration may have the name of one of the batch's own."""
    labels = table.variables[name].values.tolist()
    reused = table.variables["reused"].values.tolist() if name == "file" else [False] * len(labels)
    return {key: position for position, key in enumerate(zip(labels, reused, strict=True))}


class _Grid:
    """Both versions' variables over the same rows and columns."""

    def __init__(self, before: xr.Dataset, after: xr.Dataset, rows: str, columns: str) -> None:
        self.rows, *at_rows = _align(before, after, rows)
        self.columns, *at_columns = _align(before, after, columns)
        self._versions = list(zip((before, after), at_rows, at_columns, strict=True))

    def __getitem__(self, name: str) -> list[NDArray[Any]]:
        grids = []
        for table, rows, columns in self._versions:
            values = table.variables[name].values
            values = values[:, :, 0] if values.ndim == 3 else values  # The quantifier's.
            missing: Any = np.nan if values.dtype.kind == "f" else np.array("", dtype=object)
            # A last row and column, for the labels that this version lacks.
            padded = np.full(np.add(values.shape, 1), missing)
            padded[:-1, :-1] = values
            grids.append(padded[np.ix_(rows, columns)])
        return grids


def _differs(old: NDArray[Any], new: NDArray[Any]) -> NDArray[np.bool_]:
    if old.dtype.kind == new.dtype.kind == "f":
        return np.asarray(~np.isclose(old, new, rtol=1e-9, atol=0, equal_nan=True))
    return np.asarray(old != new)


def _number(value: float, missing: str, digits: int = 6) -> str:
    return f"{value:.{digits}g}" if value == value else missing


def _areas(before: xr.Dataset, after: xr.Dataset) -> list[Change]:
    grid = _Grid(before, after, "file", "compound")
    old, new = grid["area"]
    changes = [
        Change(grid.rows[run], grid.columns[c], "area", *(_number(area[run, c], "no peak") for area in (old, new)))
        for run, c in np.argwhere(_differs(old, new)).tolist()
    ]
    return [change for change in changes if change.before != change.after]


def _results(before: xr.Dataset, after: xr.Dataset) -> tuple[list[Change], int]:
    """The results that differ, and how many of them do so as reported."""
    grid = _Grid(before, after, "sample", "analyte")
    changes, shown = [], np.zeros((len(grid.rows), len(grid.columns)), dtype=bool)
    units = grid["unit"]
    for suffix, basis in (("", ""), ("_fat", " fat")):
        values, texts = grid[f"value{suffix}"], grid[f"reported{suffix}"]
        as_reported = _differs(*texts) | (_differs(*units) & (texts[1] != ""))
        shown |= as_reported
        for s, a in np.argwhere(as_reported | _differs(*values)).tolist():
            old, new = (
                f"{text[s, a]} ({value[s, a]:.6g})".removesuffix(" (nan)")
                for text, value in zip(texts, values, strict=True)
            )
            unit = " → ".join(dict.fromkeys(filter(None, (units[0][s, a], units[1][s, a]))))
            if old != new or as_reported[s, a]:
                changes.append(Change(grid.rows[s], grid.columns[a], unit + basis, old, new))
    return changes, int(shown.sum())


def _flags(before: xr.Dataset, after: xr.Dataset) -> list[Entry]:
    grid = _Grid(before, after, "sample", "analyte")
    old, new = grid["flags"]
    return [
        Entry("flags changed", grid.rows[s], grid.columns[a], "", old[s, a], new[s, a])
        for s, a in np.argwhere(old != new).tolist()
    ]


def _verdicts(before: xr.Dataset, after: xr.Dataset) -> list[Entry]:
    """The checks that fail in one version only."""
    old, new = _failed(before), _failed(after)
    return [
        Entry("verdict changed", file, compound, check, was or "no failure", now or "no failure")
        for (file, compound, check), was, now in _differing(old, new)
    ]


def _failed(table: xr.Dataset) -> dict[tuple[str, str, str], str]:
    run, compound, name, status = (
        table.variables[f"check_{key}"].values for key in ("run", "compound", "name", "status")
    )
    files = [*table.variables["file"].values.tolist(), ""]
    return {(files[run[row]], str(compound[row]), str(name[row])): "fail" for row in np.flatnonzero(status == "fail")}
