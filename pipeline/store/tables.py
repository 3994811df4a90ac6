"""The output tables, as columns. The CSV files, the workbook and `regress` all read them from here."""

from __future__ import annotations

import json
from collections import defaultdict
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pipeline.store.edits import CURVE_ACTIONS, Edit
from pipeline.text.csvfile import write_columns
from quant.peak_table import EDITS, doubt_names, text_array
from quant.provenance import Provenance

if TYPE_CHECKING:
    import xarray as xr

Table = dict[str, NDArray[Any]]


def arrays(results: xr.Dataset) -> Table:
    """Every variable by name. An output from before series were recognised is given as one series."""
    a = {str(name): variable.values for name, variable in results.variables.items()}
    if "curve_model" in a and "series" not in a:
        lowest = np.where(a["in_curve"] & (a["nominal_ratio"] > 0), a["nominal_ratio"], np.nan)
        a |= {"curve_bottom": np.fmin.reduce(lowest), "curve_range_note": np.full(len(a["compound"]), "", object)}
        a |= {name.replace("curve", "series"): a[name][None] for name in a if name.startswith("curve_")}
        a |= {"series": text_array(["1"]), "run_series": np.zeros(len(a["file"]), int), "queried": a["doubts"] > 0}
        a |= {"in_series": np.where(a["type"] == "calibration", 0, -1), "gap_pct": np.full(a["value"].shape, np.nan)}
        a["limit"] = np.fmax(a["lod"], a["empc"])
    if "term_size" in a and "factors" not in a:
        a |= _factors_from_terms(a) | {
            "area_ratio": np.full(a["value"].shape, np.nan),
            "intercept_added": 0 * a["blank_ratio"],
        }
        a |= {"series_power": np.ones_like(a["series_slope"]), "series_rse": np.full_like(a["series_slope"], np.nan)}
        a |= {f"{name}_fat": a[name] * 100 / a["sample_fat_pct"][:, None] for name in ("lod", "loq")}
    if "value" in a and "verdict" not in a:
        a |= {name: np.full(a["value"].shape, np.nan) for name in ("uncertainty", "max_level")}
        a["verdict"] = np.full(a["value"].shape, "", dtype=object)
    return a


def _factors_from_terms(a: Table) -> Table:
    """Before format 4, a result's factors were kept as six terms, with no units or sources."""
    powers = {"reference_amount": 1, "size": -1, "dry_fraction": -1, "dilution": 1, "acid_factor": 1, "scale": 1}
    names, values, steps = list[str](), list[float](), []
    for name in powers:
        distinct, which = np.unique(term := a[f"term_{name}"], return_inverse=True)
        steps.append(np.where(term == 1, -1, len(values) + which.reshape(term.shape)))
        names, values = names + [name] * len(distinct), values + distinct.tolist()
    blank = text_array([""] * len(names))
    return {
        "factors": np.stack(steps, axis=2).astype(np.int32),
        **{
            "factor_name": text_array(names),
            "factor_value": np.array(values),
            "factor_unit": blank,
            "factor_source": blank,
        },
        "factor_power": np.array([powers[name] for name in names], dtype=np.int8),
    }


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
    table |= {name: a[name].ravel() for name in ("value_fat", "reported_fat")}
    table |= {
        "series": result_series(a).ravel(),
        **{name: a[name].ravel() for name in ("gap_pct", "lod_fat", "loq_fat", "area_ratio", "uncertainty")},
        "limit": a["max_level"].ravel(),
        "verdict": a["verdict"].ravel(),
    }
    for title, cells in carried_columns(results).items():
        table[f"{title} (sheet)" if title in table else title] = cells[s]
    return table


def carried_columns(results: xr.Dataset) -> Table:
    """The lab's own columns, over the samples."""
    return by_sample(results, Provenance.of(results.attrs).carried)


def by_sample(results: xr.Dataset, columns: dict[str, dict[str, str]]) -> Table:
    """From cells by run's file. Where a sample's rows differ, all that they say is given."""
    files: dict[str, list[str]] = defaultdict(list)
    for file, sample, reused in zip(
        *(results[name].values.tolist() for name in ("file", "run_sample", "reused")), strict=True
    ):
        files[sample] += [] if reused else [file]
    return {
        title: text_array(
            [" | ".join(dict.fromkeys(filter(None, map(cells.get, files[name])))) for name in results["sample"].values]
        )
        for title, cells in columns.items()
    }


def result_series(a: Table) -> NDArray[Any]:
    """The calibration series that each result was read from; empty for a sum, a standard addition or no result."""
    by_addition = np.array(["standard_addition" in flags for flags in a["flags"].ravel()], dtype=bool)
    read = a["computed"] & (a["source_run"] >= 0) & ~by_addition.reshape(a["flags"].shape)
    return np.where(read, a["series"][a["run_series"][a["source_run"]]], "")


def peaks_table(results: xr.Dataset) -> Table:
    """A row for each ion of each compound in its own injection, with or without a peak."""
    a = arrays(results)
    counts = np.array(
        [len(spec.get("ions", "1")) for spec in json.loads(results.attrs["method"])["compounds"].values()]
    )
    shown = (a["home"] | a["located"]) & ~a["reused"][:, None]
    run, c, ion = at = np.nonzero(shown[:, :, None] & (a["ion"] <= counts[:, None]))
    doubts, inverse = np.unique(a["doubts"][run, c], return_inverse=True)
    flags = text_array([";".join(doubt_names(bits)) for bits in doubts.tolist()])[inverse]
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
        "trace": text_array([*a["trace_name"], ""])[a["trace"][at]],
        **{f"{name}_min": a[name][at] / 60 for name in ("rt", "start", "end")},
        "area": a["area"][at],
        "height": a["height"][at],
        "snr": snr,
        "noise": a["noise"][at],
        "flags": flags,
        "edited": text_array(EDITS)[a["edit"][run, c]],
        **{name: a.get(name, np.nan * a["area"])[at] for name in ("area_low", "area_high")},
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
        "sample": text_array([*a["run_sample"], ""])[run],
        "file": text_array([*a["file"], ""])[run],
        **{name: a[f"check_{name}"] for name in ("compound", "value", "low", "high", "status", "clause", "note")},
        "edited": edited[run, c],
    }


def calibration_table(results: xr.Dataset) -> Table:
    """A row for each compound in each series, and in each bracket of two."""
    a = arrays(results)
    specs = json.loads(results.attrs["method"])["compounds"].values()
    references = [spec.get("reference", "") for spec in specs]
    series, c = at = np.nonzero((a["series_model"] != "") | (a["series_note"] != ""))
    curve = {name.removeprefix("series_"): a[name][at] for name in a if name.startswith("series_")}
    by_rrf = curve["model"] == "mean_rrf"
    table = {"compound": a["compound"][c], "reference": text_array(references)[c]}
    table |= {"model": curve["model"], "weight": curve["weight"], "mean_rrf": np.where(by_rrf, curve["slope"], np.nan)}
    table |= {name: np.where(by_rrf, np.nan, curve[name]) for name in ("intercept", "slope", "quadratic")}
    table |= {"rsd_pct": curve["rsd"], "r": curve["r"], "points": curve["points"], "note": curve["note"]}
    chosen = [edit["compound"] for edit in json.loads(results.attrs["edits"]) if edit["action"] in CURVE_ACTIONS]
    edited = (a["edit"][a["type"] == "calibration"] > 0).any(axis=0) | np.isin(a["compound"], chosen)
    reused = [
        (a["reused"] & a["in_curve"][:, each] & (a["in_series"] == one)).any() for one, each in zip(*at, strict=True)
    ]
    table |= {"reused": np.array(reused, dtype=bool), "edited": edited[c], "series": a["series"][series]}
    # A curve's x is over the reference's level, and the range is given as a concentration.
    levels = dict(zip(a["compound"], np.fmax.reduce(a["nominal"][a["in_series"] >= 0], initial=np.nan), strict=True))
    scale = np.array([levels.get(reference, 1.0) for reference in references])[c]
    return table | {
        "range_low": curve["bottom"] * scale,
        "range_high": curve["top"] * scale,
        "range_note": curve["range_note"],
        "power": np.where(curve["model"] == "log_log", curve["power"], np.nan),
        "rse_pct": curve["rse"],
    }


def levels_table(results: xr.Dataset) -> Table:
    """Each standard, back-calculated."""
    a = arrays(results)
    calibrated = (a["series_model"] != "")[a["run_series"]]
    c, run = np.nonzero(
        (a["home"] & np.isin(a["type"], ("calibration", "check", "sensitivity"))[:, None] & calibrated).T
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
        "edited": text_array(EDITS)[a["edit"][run, c]],
        "series": a["series"][a["run_series"][run]],
    }


def qc_table(results: xr.Dataset) -> Table:
    """Each compound in each QC that was injected more than once."""
    a, numbers = arrays(results), ("n", "nominal", "mean", "unit", "cv_pct", "drift_pct")
    if "qc_n" not in a:
        return {name: text_array([]) for name in ("qc", "type", "compound", *numbers)}
    qc, c = np.nonzero(a["qc_n"] > 1)
    table = {"qc": a["qc_name"][qc], "type": a["qc_type"][qc], "compound": a["compound"][c]}
    return table | {name: a[f"qc_{name}"][qc, c] for name in numbers}


def edits_table(results: xr.Dataset) -> Table:
    edits = json.loads(results.attrs["edits"])
    # An undo is never kept.
    names = [field.name for field in fields(Edit) if field.name != "undoes"]
    return {name: text_array([edit.get(name, "") for edit in edits]) for name in names}


TABLES = {
    "results": results_table,
    "peaks": peaks_table,
    "checks": checks_table,
    "calibration": calibration_table,
    "calibration_levels": levels_table,
    "qc": qc_table,
    "edits": edits_table,
}


def write_tables(results: xr.Dataset, folder: Path) -> None:
    for name, build in TABLES.items():
        write_columns(folder / f"{name}.csv", build(results))
