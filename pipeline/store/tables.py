"""The output tables, as columns. The CSV files, the workbook and `regress` all read them from here."""

from __future__ import annotations

import json
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.store.edits import Edit
from pipeline.text.csvfile import write_columns
from quant.peak_table import EDITS, doubt_names

if TYPE_CHECKING:
    import xarray as xr

Table = dict[str, NDArray[Any]]


def arrays(results: xr.Dataset) -> Table:
    return {str(name): variable.values for name, variable in results.variables.items()}


def _texts(values: Any) -> NDArray[Any]:
    return np.array(values, dtype=object)


def results_table(results: xr.Dataset) -> Table:
    a = arrays(results)
    s, c = np.indices(a["value"].shape).reshape(2, -1)
    table = {"sample": a["sample"][s], "compound": a["analyte"][c]}
    table |= {name: a[name].ravel() for name in ("value", "unit", "reported", "detected", "lod", "loq", "flags")}
    table |= {
        "type": a["sample_type"][s],
        "edl": a["edl"].ravel(),
        "empc": a["empc"].ravel(),
        "fat_pct": a["sample_fat_pct"][s],
    }
    return table | {name: a[name].ravel() for name in ("value_fat", "reported_fat")}


def peaks_table(results: xr.Dataset) -> Table:
    """A row for each ion of each compound in its own injection, with or without a peak."""
    a = arrays(results)
    counts = np.array(
        [len(spec.get("ions", "1")) for spec in json.loads(results.attrs["method"])["compounds"].values()]
    )
    shown = (a["home"] | a["located"]) & ~a["reused"][:, None]
    run, c, ion = at = np.nonzero(shown[:, :, None] & (a["ion"] <= counts[:, None]))
    doubts, inverse = np.unique(a["doubts"][run, c], return_inverse=True)
    flags = _texts([";".join(doubt_names(bits)) for bits in doubts.tolist()])[inverse]
    for mark in (mark for mark in ("fitted", "taught") if mark in a):
        marked = a[mark][run, c]
        flags[marked] = [f"{doubt};{mark}" if doubt else mark for doubt in flags[marked]]
    absent = np.isnan(a["area"][at])
    flags[absent] = [f"no_peak;{doubt}" if doubt else "no_peak" for doubt in flags[absent]]
    flags[a["trace"][at] < 0] = "not_acquired"
    flags[(a["acquired"] & ~a["located"])[run, c]] = "retention_unknown"
    with np.errstate(invalid="ignore", divide="ignore"):
        snr = np.where(a["noise"][at] > 0, a["height"][at] / a["noise"][at], np.nan)
    return {
        "file": a["file"][run],
        "sample": a["run_sample"][run],
        "compound": a["compound"][c],
        "ion": ion + 1,
        "trace": _texts([*a["trace_name"], ""])[a["trace"][at]],
        **{f"{name}_min": a[name][at] / 60 for name in ("rt", "start", "end")},
        "area": a["area"][at],
        "height": a["height"][at],
        "snr": snr,
        "noise": a["noise"][at],
        "flags": flags,
        "edited": _texts(EDITS)[a["edit"][run, c]],
    }


def checks_table(results: xr.Dataset) -> Table:
    a = arrays(results)
    run = a["check_run"]
    index = {name: c for c, name in enumerate(a["compound"].tolist())}
    c = np.array([index.get(name, -1) for name in a["check_compound"].tolist()], dtype=int)
    # A last row and column, for the checks that name no run or no compound.
    edited = np.zeros(np.add(a["edit"].shape, 1), dtype=bool)
    edited[:-1, :-1] = a["edit"] > 0
    edited[-1], edited[:-1, -1] = edited[:-1][a["type"] == "calibration"].any(axis=0), edited[:-1].any(axis=1)
    return {
        "check": a["check_name"],
        "sample": _texts([*a["run_sample"], ""])[run],
        "file": _texts([*a["file"], ""])[run],
        **{name: a[f"check_{name}"] for name in ("compound", "value", "low", "high", "status", "clause", "note")},
        "edited": edited[run, c],
    }


def calibration_table(results: xr.Dataset) -> Table:
    a = arrays(results)
    specs = json.loads(results.attrs["method"])["compounds"].values()
    rows = (a["curve_model"] != "") | (a["curve_note"] != "")
    by_rrf = a["curve_model"] == "mean_rrf"
    calibration = a["type"] == "calibration"
    table = {"compound": a["compound"], "reference": _texts([spec.get("reference", "") for spec in specs])}
    table |= {
        "model": a["curve_model"],
        "weight": a["curve_weight"],
        "mean_rrf": np.where(by_rrf, a["curve_slope"], np.nan),
    }
    table |= {name: np.where(by_rrf, np.nan, a[f"curve_{name}"]) for name in ("intercept", "slope", "quadratic")}
    table |= {"rsd_pct": a["curve_rsd"], "r": a["curve_r"], "points": a["curve_points"], "note": a["curve_note"]}
    table |= {"reused": np.full(len(rows), a["reused"].any()), "edited": (a["edit"][calibration] > 0).any(axis=0)}
    return {name: column[rows] for name, column in table.items()}


def levels_table(results: xr.Dataset) -> Table:
    """Each standard, back-calculated."""
    a = arrays(results)
    c, run = np.nonzero(
        (a["home"] & np.isin(a["type"], ("calibration", "check", "sensitivity"))[:, None] & (a["curve_model"] != "")).T
    )
    nominal, x, y, found = (a[name][run, c] for name in ("nominal", "nominal_ratio", "response_ratio", "amount_ratio"))
    x = np.where(x > 0, x, np.nan)
    return {
        "compound": a["compound"][c],
        "level": a["level"][run],
        "file": a["file"][run],
        "type": a["type"][run],
        "nominal": nominal,
        "response": y,
        "rrf": y / x,
        "calculated": found * nominal / x,
        "error_pct": 100 * (found / x - 1),
        "used": a["in_curve"][run, c],
        "edited": _texts(EDITS)[a["edit"][run, c]],
    }


def edits_table(results: xr.Dataset) -> Table:
    edits = json.loads(results.attrs["edits"])
    return {field.name: _texts([edit[field.name] for edit in edits]) for field in fields(Edit)}


TABLES = {
    "results": results_table,
    "peaks": peaks_table,
    "checks": checks_table,
    "calibration": calibration_table,
    "calibration_levels": levels_table,
    "edits": edits_table,
}


def write_tables(results: xr.Dataset, folder: Path) -> None:
    for name, build in TABLES.items():
        write_columns(folder / f"{name}.csv", build(results))
