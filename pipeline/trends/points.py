"""What one output adds to the control charts: a value for each kind of QC, compound and measure."""

import json
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.errors import InputError
from pipeline.store.files import digest
from pipeline.store.netcdf import read_variables
from quant.order import stamp_hours

_VARIABLES = (
    *("type", "compound", "reused", "acquired_at", "home", "excluded", "rt", "amount_ratio", "nominal_ratio", "sha256"),
    *("run_value", "series_slope", "curve_slope", "check_name", "check_run", "check_compound", "check_value"),
)
Key = tuple[str, str, str]  # The run's type, the compound and the measure.


class BatchPoints(NamedTuple):
    """`time` is that of its first run, or else of its processing. With an `error` it has no values."""

    time: str = ""
    hours: float = 0
    method: str = ""
    instrument: str = ""
    values: dict[Key, float] = {}
    runs: str = ""  # One checksum for its raw data.
    error: str = ""


def read_points(out: Path) -> BatchPoints:
    """Where a batch has several runs of one type, their mean."""
    try:
        attrs, a = read_variables(out, _VARIABLES)
    except InputError as error:
        return BatchPoints(error=error.faults[0])
    method, own = json.loads(attrs["method"]), ~a["reused"].astype(bool)
    targets = np.array([spec.get("role", "target") == "target" for spec in method["compounds"].values()])
    measured = own[:, None] & a["home"].astype(bool) & ~a["excluded"].astype(bool)
    found: dict[Key, list[float]] = defaultdict(list)

    def add(kind: str, measure: str, values: np.ndarray) -> None:
        for run, c in np.argwhere(measured & targets & (a["type"] == kind)[:, None] & np.isfinite(values)).tolist():
            found[kind, a["compound"][c], measure].append(values[run, c])

    with np.errstate(divide="ignore", invalid="ignore"):
        # A check standard with no peak has recovered nothing.
        add("check", "recovery", 100 * np.where(np.isnan(a["rt"][:, :, 0]), 0, a["amount_ratio"]) / a["nominal_ratio"])
    add("check", "retention", a["rt"][:, :, 0] / 60)
    add("calibration", "retention", a["rt"][:, :, 0] / 60)
    if np.isfinite(a["amount_ratio"]).any():
        add("blank", "concentration", np.where(np.isnan(a["rt"][:, :, 0]), 0, a["run_value"]))
    slopes = a["series_slope"] if "series_slope" in a else a["curve_slope"][None]
    if (own & (a["type"] == "calibration")).any():
        add("calibration", "rrf", np.broadcast_to(slopes[-1], measured.shape))
    judged = np.isin(a["check_name"], ("reference", "spike", "recovery")) & np.isfinite(a["check_value"])
    for row in np.flatnonzero(judged & (a["check_run"] >= 0)).tolist():
        name, run, value = a["check_name"][row], a["check_run"][row], a["check_value"][row]
        if own[run] and (name != "recovery" or a["type"][run] == "sample"):
            measure = "label_recovery" if name == "recovery" else "recovery"
            found[a["type"][run], a["check_compound"][row], measure].append(value + 100 * (name == "reference"))
    stamps = [stamp for stamp in a["acquired_at"][own].tolist() if stamp] or [attrs["time"]]
    hours = stamp_hours(stamps)
    return BatchPoints(
        stamps[hours.argmin()],
        float(hours.min()),
        method["name"].partition(" (")[0],
        method.get("equipment", {}).get("instrument", ""),
        {key: sum(values) / len(values) for key, values in found.items()},
        digest(sorted(a["sha256"][own].tolist())),
    )
