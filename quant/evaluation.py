"""The whole of quantitation: a peak table in, results and checks out."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from quant.amounts import Amounts, quantify
from quant.batch import Batch
from quant.checks import files, frequency, instrument, samples, standards
from quant.checks.flags import spread_flags
from quant.checks.identification import Identification
from quant.checks.log import Log, Row
from quant.fitting import Fits, calibrate
from quant.method import Method
from quant.results import Sample, collect, reported

if TYPE_CHECKING:
    import xarray as xr

Variables = dict[str, tuple[Any, Any]]


def evaluate(peaks: xr.Dataset, method: Method) -> xr.Dataset:
    """The peak table with its calibration, results and checks added. docs/data-model.md lists the variables."""
    batch = Batch(peaks, method)
    log = Log(method)
    # Absent peaks are NaN and travel through the arithmetic as such; each check says what it makes of them.
    with np.errstate(invalid="ignore", divide="ignore"):
        fits = calibrate(batch)
        identification = Identification(batch)
        amounts = quantify(batch, fits, identification.passed)
        results = collect(batch, fits, amounts, identification)
        files.check(batch, log)
        instrument.check(batch, amounts, log)
        standards.check(batch, fits, amounts, log)
        identification.record(log, below_limit=amounts.value < amounts.lod)
        samples.check(batch, amounts, results, log)
        frequency.check(batch, log)
    affected = spread_flags(batch, fits, log.rows, results)
    return peaks.assign(
        _calibration(batch, fits, amounts) | _results(method, results) | _checks(batch, log.rows, affected)
    )


def _texts(values: Any) -> Any:
    return np.array(values, dtype=object)


def _calibration(batch: Batch, fits: Fits, amounts: Amounts) -> Variables:
    compounds, cell = range(len(batch.names)), ("run", "compound")
    curves = [fits.curves.get(c) for c in compounds]
    numbers = ("intercept", "slope", "quadratic", "rsd", "r", "points", "top")
    return {
        **{
            f"curve_{key}": ("compound", _texts([getattr(curve, key, "") for curve in curves]))
            for key in ("model", "weight")
        },
        **{
            f"curve_{key}": ("compound", np.array([getattr(curve, key, np.nan) for curve in curves], dtype=float))
            for key in numbers
        },
        "curve_note": ("compound", _texts([fits.reasons.get(c, "") for c in compounds])),
        "in_curve": (cell, fits.used),
        "response": (cell, batch.response),
        "response_ratio": (cell, batch.response_ratio),
        "nominal_ratio": (cell, batch.nominal_ratio),
        "amount_ratio": (cell, amounts.ratio),
        "blank_ratio": (cell, amounts.blank),
        "run_value": (cell, amounts.value),
        **{f"term_{name}": (cell, np.array(values)) for name, values in amounts.terms.items()},
    }


def _results(method: Method, results: dict[str, Sample]) -> Variables:
    analytes = list(next(iter(results.values())).cells) if results else []
    cells = [(sample, cell) for sample in results.values() for cell in sample.cells.values()]

    def grid(values: list[Any], dtype: type) -> tuple[Any, Any]:
        return ("sample", "analyte"), np.array(values, dtype=dtype).reshape(len(results), len(analytes))

    on_fat = [reported(cell, method.result, scale=100 / s.fat_pct) if s.fat_pct > 0 else "" for s, cell in cells]
    return {
        "sample": ("sample", _texts(list(results))),
        "analyte": ("analyte", _texts(analytes)),
        "sample_type": ("sample", _texts([sample.type for sample in results.values()])),
        "sample_fat_pct": ("sample", np.array([sample.fat_pct for sample in results.values()], dtype=float)),
        **{
            key: grid([getattr(cell, key) for _, cell in cells], float)
            for key in ("value", "lod", "loq", "edl", "empc")
        },
        **{key: grid([getattr(cell, key) for _, cell in cells], bool) for key in ("detected", "computed")},
        "unit": grid([cell.unit for _, cell in cells], object),
        "reported": grid([reported(cell, method.result) for _, cell in cells], object),
        "flags": grid([";".join(sorted(cell.flags)) for _, cell in cells], object),
        "source_run": grid([cell.sources[0][0] if cell.sources else -1 for _, cell in cells], np.int32),
        "value_fat": grid([cell.value * 100 / s.fat_pct if s.fat_pct > 0 else np.nan for s, cell in cells], float),
        "reported_fat": grid(on_fat, object),
    }


def _checks(batch: Batch, rows: list[Row], affected: list[str]) -> Variables:
    def column(key: str, dtype: type) -> tuple[Any, Any]:
        return "check", np.array([getattr(row, key) for row in rows], dtype=dtype)

    return {
        **{f"check_{key}": column(key, object) for key in ("name", "rule", "status", "clause", "note")},
        **{f"check_{key}": column(key, float) for key in ("value", "low", "high")},
        "check_strict": column("strict", bool),
        "check_run": column("run", np.int32),
        "check_compound": ("check", _texts([batch.names[row.compound] if row.compound >= 0 else "" for row in rows])),
        "check_affects": ("check", _texts(affected)),
    }
