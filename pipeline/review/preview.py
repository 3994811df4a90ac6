"""What an edit would do to the results and the curves, for the page to show before it is made."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pipeline.report.words import Words
from pipeline.store.tables import arrays

if TYPE_CHECKING:
    import xarray as xr

_LEAST_SLOPE_PCT = 0.5


class Preview(NamedTuple):
    results: list[dict[str, Any]]  # Those that would be reported otherwise: flips of detection first, then by size.
    curves: list[dict[str, Any]]
    failed: tuple[int, int]  # Checks, before and after.


def preview(before: xr.Dataset, after: xr.Dataset, t: Words) -> Preview:
    """Both have the same samples, compounds and series."""
    old, new = arrays(before), arrays(after)
    with np.errstate(divide="ignore", invalid="ignore"):
        moved, slopes = (100 * (new[name] / old[name] - 1) for name in ("value", "series_slope"))
    results = [
        {
            "sample": new["sample"][s],
            "compound": t.name(new["analyte"][i]),
            "before": t.reported(old["reported"][s, i]),
            "after": t.reported(new["reported"][s, i]),
            "flip": int(new["detected"][s, i]) - int(old["detected"][s, i]),
            "percent": _known(moved[s, i]) if new["detected"][s, i] and old["detected"][s, i] else None,
        }
        for s, i in np.argwhere(old["reported"] != new["reported"]).tolist()
    ]
    results.sort(key=lambda row: (not row["flip"], -abs(row["percent"] or 0)))
    differs = (np.abs(slopes) > _LEAST_SLOPE_PCT) | (old["series_points"] > 0) & (
        old["series_points"] != new["series_points"]
    )
    curves = [
        {
            "compound": t.name(new["compound"][c]),
            "percent": _known(slopes[series, c]),
            **{name: [_known(a[f"series_{name}"][series, c]) for a in (old, new)] for name in ("r", "points")},
        }
        for series, c in np.argwhere(differs).tolist()
    ]
    failed = [int((a["check_status"] == "fail").sum()) for a in (old, new)]
    return Preview(results, curves, (failed[0], failed[1]))


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
