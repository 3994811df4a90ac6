"""The whole of quantitation: a peak table in, results and checks out."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from configs.basis import split_basis
from quant import replacing
from quant.amounts import Amounts, quantify
from quant.batch import Batch
from quant.checks import (
    blanks,
    cover,
    curves,
    files,
    frequency,
    holding,
    inputs,
    instrument,
    samples,
    standards,
    unusual,
)
from quant.checks.flags import flag_results, queried_peaks
from quant.checks.identification import Identification
from quant.checks.log import NONE, STATUSES, Log, Rows
from quant.checks.reach import failures_by_peak, spread_failures
from quant.factors import factor_table
from quant.fitting import Fits, calibrate
from quant.method import BLANK_TYPES, SAMPLE_TYPES, Method
from quant.peak_table import Mask, Texts, text_array
from quant.repeats import Repeats, find_repeats
from quant.results import Results, average_duplicates, collect
from quant.verdicts import judge_results
from quant.wording import flag_texts, reported

if TYPE_CHECKING:
    import xarray as xr

Variables = dict[str, tuple[Any, Any]]
_PEAK, _RESULT = ("run", "compound"), ("sample", "analyte")


def evaluate(peaks: xr.Dataset, method: Method) -> xr.Dataset:
    """The peak table with its calibration, results and checks added. docs/data-model.md lists the variables."""
    # Absent peaks are NaN and travel through the arithmetic as such; each check says what it makes of them.
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        batch, log = Batch(peaks, method), Log(method)
        identification = Identification(batch)
        fits = calibrate(batch, identification.firm)
        amounts = quantify(batch, fits, identification.passed, identification.squeezed)
        repeats, outside = find_repeats(batch, amounts), standards.outside_range(batch, fits)
        files.check(batch, log)
        inputs.check(batch, amounts.factors, log)
        instrument.check(batch, amounts, log)
        curves.check(batch, fits, amounts, log)
        standards.check(batch, amounts, outside, log)
        identification.record(log, amounts, outside)
        blanks.check(batch, fits, amounts, log)
        cover.check(batch, fits, frequency.check(batch, log), log)
        holding.check(batch, log)
        curves.check_intercepts(batch, amounts, log)
        unusual.check(batch, fits, amounts, log)
        replacements = _replacements(batch, fits, amounts, identification.empc, log)
        results = collect(batch, fits, amounts, identification.empc, replacements)
        replacing.record(batch, replacements, log)
        files.check_saturation(batch, outside, results.replaced, log)
        standards.check_range(batch, fits, amounts, results.replaced, log)
        samples.check(batch, results, repeats, log)
        rows = log.rows()
        queried = queried_peaks(batch, amounts, outside | replacements.replaced)
        flag_results(batch, fits, amounts, results, unconfirmed=identification.unconfirmed, queried=queried)
        results.flag_peaks("ion_ratio_qualified", identification.qualified & amounts.detected)
        affected = spread_failures(batch, fits, amounts, rows, results)
        if method.result.mean_of_duplicates:
            average_duplicates(batch, results)
        return peaks.assign(
            _curves(batch, fits)
            | _calculation(batch, fits, amounts)
            | {
                "queried": (_PEAK, queried),
                "in_result": (_PEAK, results.sources),
                "replaced_by": (_PEAK, replacements.by.astype(np.int32)),
            }
            | _results(batch, results)
            | _repeats(batch, repeats)
            | _checks(batch, rows, affected)
        )


def _replacements(batch: Batch, fits: Fits, amounts: Amounts, empc: Mask, log: Log) -> replacing.Replacements:
    """A failed spike or duplicate is a reason to repeat too, so those are judged once before any repeat is chosen."""
    none = replacing.Replacements(np.full(batch.present.shape, NONE), np.zeros_like(batch.present))
    if not batch.repeat_pairs:
        return none
    samples.check(batch, collect(batch, fits, amounts, empc, none), [], trial := log.copy())
    return replacing.find_replacements(batch, amounts, failures_by_peak(batch, fits, amounts, trial.rows()))


def _curves(batch: Batch, fits: Fits) -> Variables:
    """`series_*` hold every curve, and `curve_*` those of the first series."""

    def texts(by_curve: dict[tuple[int, int], str]) -> Texts:
        grid = np.full((len(batch.series.curves), len(batch.names)), "", dtype=object)
        for at, text in by_curve.items():
            grid[at] = text
        return grid

    numbers = ("intercept", "slope", "quadratic", "rsd", "r", "points", "top", "bottom", "power", "rse")
    grids: dict[str, Any] = {
        **{key: texts({at: getattr(curve, key) for at, curve in fits.curves.items()}) for key in ("model", "weight")},
        **{key: fits.grid(batch, key) for key in numbers},
        "note": texts(fits.reasons),
        "range_note": texts(fits.range_notes),
    }
    return {
        "series": ("series", text_array(batch.series.names)),
        "parts_of_series": (
            ("series", "side"),
            np.array([(parts[0], parts[-1]) for parts in batch.series.curves], dtype=np.int32),
        ),
        "run_series": ("run", batch.series.in_force.astype(np.int32)),
        "in_series": ("run", batch.series.member.astype(np.int32)),
        **{f"series_{key}": (("series", "compound"), grid) for key, grid in grids.items()},
        **{f"curve_{key}": ("compound", grid[0]) for key, grid in grids.items()},
    }


def _calculation(batch: Batch, fits: Fits, amounts: Amounts) -> Variables:
    arrays = {
        "in_curve": fits.used,
        "response": batch.response,
        "response_ratio": batch.response_ratio,
        "nominal_ratio": batch.nominal_ratio,
        "amount_ratio": amounts.ratio,
        "intercept_added": amounts.added_back,
        "blank_ratio": amounts.blank,
        "run_value": amounts.value,
        "term_slope": amounts.slope,
        **{f"term_{name}": values for name, values in amounts.factors.terms.items()},
    }
    table, steps = factor_table(
        amounts.factors, batch.of_type(*SAMPLE_TYPES, *BLANK_TYPES)[:, None] & batch.measured & batch.is_target
    )
    return {
        **{name: (_PEAK, values) for name, values in arrays.items()},
        **{f"factor_{name}": ("factor", column) for name, column in table.items()},
        "factors": ((*_PEAK, "step"), steps),
    }


def _results(batch: Batch, results: Results) -> Variables:
    # The share of a sample's whole mass that its results are for. Where no unit names it, the fat is a share of that.
    counted = {"fat": results.fat_pct / 100, "dry": batch.dry_fraction[results.first_run]}
    basis = split_basis(batch.method.result.units.get("mass_g", ""))[1]
    to_fat = np.where(results.fat_pct > 0, 100 * counted.get(basis, 1) / results.fat_pct, np.nan)
    kept = (
        "value",
        "lod",
        "loq",
        "edl",
        "empc",
        "limit",
        "gap_pct",
        "detected",
        "computed",
        "unit",
        "source_run",
        "averaged",
        "area_ratio",
    )
    arrays = {
        **{key: getattr(results, key) for key in kept},
        **judge_results(batch, results)._asdict(),
        "reported": reported(results, batch.method, np.ones_like(to_fat)),
        "flags": flag_texts(results),
        **{f"{key}_fat": getattr(results, key) * to_fat[:, None] for key in ("value", "lod", "loq")},
        "reported_fat": reported(results, batch.method, to_fat),
    }
    return {
        "sample": ("sample", text_array(results.samples)),
        "analyte": ("analyte", text_array(results.analytes)),
        "sample_type": ("sample", batch.peaks.type[results.first_run]),
        "sample_fat_pct": ("sample", results.fat_pct),
        **{name: (_RESULT, values) for name, values in arrays.items()},
    }


def _repeats(batch: Batch, repeats: list[Repeats]) -> Variables:
    def grid(key: str, dtype: type) -> tuple[Any, Any]:
        values: Texts = np.array([getattr(each, key) for each in repeats], dtype=dtype)
        return ("qc", "compound"), values.reshape(len(repeats), len(batch.names))

    return {
        "qc_name": ("qc", text_array([each.name for each in repeats])),
        "qc_type": ("qc", text_array([each.kind for each in repeats])),
        "qc_n": grid("n", np.int32),
        "qc_unit": grid("unit", object),
        **{f"qc_{key}": grid(key, float) for key in ("nominal", "mean", "cv_pct", "drift_pct")},
    }


def _checks(batch: Batch, rows: Rows, affected: Texts) -> Variables:
    columns = {
        **{key: getattr(rows, key) for key in ("name", "rule", "clause", "note", "value", "low", "high", "strict")},
        "status": text_array(STATUSES)[rows.status],
        "run": rows.run,
        "compound": text_array([*batch.subjects, ""])[rows.compound],
        "affects": affected,
    }
    return {f"check_{key}": ("check", values) for key, values in columns.items()}
