"""Counts what a batch came to, and words its failed checks."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pipeline.store.manifest import Summary
from pipeline.store.tables import Table, arrays

if TYPE_CHECKING:
    import xarray as xr

_LISTED = 12


def figure(value: float, *limits: float) -> str:
    """Four figures, or as many more as it takes not to look like a limit that it has missed."""
    for digits in range(4, 13):
        shown = float(f"{value:.{digits}g}")
        if shown == value or shown not in limits:
            break
    return f"{shown:.12g}" if math.isfinite(value) else ""


def limits_text(low: float, high: float, strict: bool) -> str:
    above, below = ("> ", "< ") if strict else ("≥ ", "≤ ")
    if math.isnan(low) or math.isnan(high):
        return above + figure(low) if math.isfinite(low) else below + figure(high) if math.isfinite(high) else ""
    return f"{above}{figure(low)}, {below}{figure(high)}" if strict else f"{figure(low)} … {figure(high)}"


def _warned(a: Table, row: int) -> str:
    run, value = a["check_run"][row], figure(a["check_value"][row])
    where = " / ".join(filter(None, (a["run_sample"][run] if run >= 0 else "batch", a["check_compound"][row])))
    return f"{where}: {a['check_name'][row]}: {a['check_note'][row]}" + (value and f"; {value}")


def _narrowed(a: Table) -> list[str]:
    """Leaving out a level that has a clear peak is a choice, which the lab should know of."""
    off = np.array([["off the curve" in note for note in notes] for notes in a["series_range_note"]], dtype=bool)
    names = a["compound"][off.any(axis=0)].tolist()
    return [
        f"Levels that do not fit are left out of the curves of {' | '.join(names)}. An edit can include them again."
    ] * bool(names)


def summarise(results: xr.Dataset, out: Path) -> Summary:
    a = arrays(results)
    own, status = ~a["reused"], a["check_status"]
    failures = []
    failed = np.flatnonzero(status == "fail")
    for row in failed[np.argsort(a["check_name"][failed] != "file", kind="stable")][:_LISTED]:
        run, (value, low, high) = a["check_run"][row], (a[f"check_{key}"][row] for key in ("value", "low", "high"))
        where = " / ".join(filter(None, (a["run_sample"][run] if run >= 0 else "batch", a["check_compound"][row])))
        verdict = (
            f"{figure(value, low, high)}, allowed {limits_text(low, high, a['check_strict'][row])}"
            f" [{a['check_clause'][row]}]; "
            if math.isfinite(value)
            else ""
        )
        failures.append(f"{where}: {a['check_name'][row]}: {verdict}{a['check_note'][row]}")
    return Summary(
        out=str(out),
        method=json.loads(results.attrs["method"])["name"],
        time=results.attrs["time"],
        runs=int(own.sum()),
        peaks=int(np.isfinite(a["area"][own, :, 0]).sum()),
        samples=len(a["sample"]),
        results=a["value"].size,
        detected=int(a["detected"].sum()),
        not_computed=int((~a["computed"]).sum()),
        passed=int((status == "pass").sum()),
        failed=len(failed),
        not_evaluated=int((status == "not_evaluated").sum()),
        doubtful=int(a["queried"][own].sum()),
        edits=len(json.loads(results.attrs["edits"])),
        failures=failures,
        warned=[_warned(a, row) for row in np.flatnonzero(status == "warning")[:_LISTED]],
        warnings=[
            *json.loads(results.attrs["warnings"]),
            *a["check_note"][a["check_name"] == "order"].tolist(),
            *_narrowed(a),
        ],
    )
