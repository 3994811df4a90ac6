"""report.html: the verdict, exceptions and tables as plain HTML, and the data that its scripts draw."""

from __future__ import annotations

import base64
import json
import zlib
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pipeline.report.pages import render
from pipeline.report.words import Words
from pipeline.store.manifest import Summary
from pipeline.store.summary import figure, limits_text
from pipeline.store.tables import Table, arrays, calibration_table, qc_table
from quant.checks.log import DEFAULT_NOTE
from quant.method import Method
from quant.peak_table import DOUBTS, HIDING_DOUBTS, doubt_names
from quant.rules import CHECKS, UNCHECKED

if TYPE_CHECKING:
    import xarray as xr

# What the page lists; the CSV files hold the rest. Columns are as many as fit on A4.
_MAX_ROWS, _MAX_CELLS, _COLUMNS = 500, 40_000, 7
_QUERIED = {"doubtful", "unconfirmed", "injections_differ", "extrapolated", "assumed_amount", "order", *HIDING_DOUBTS}
_QUERIED |= {UNCHECKED + check for check in CHECKS}
_NOTICES = {
    *_QUERIED,
    "below_loq",
    "below_lod",
    "below_range",
    "edited",
    "calibration_edited",
    "blank_edited",
    "standard_addition",
    "mean",
    "fitted",
    "taught",
    "empc",
}
_DRAWN = (
    "rt",
    "start",
    "end",
    "area",
    "height",
    "noise",
    "width",
    "baseline_start",
    "baseline_end",
    "expected_rt",
    "window_start",
    "window_end",
    "response",
    "response_ratio",
    "nominal_ratio",
    "amount_ratio",
    "blank_ratio",
    "run_value",
    "in_curve",
    "doubts",
    "edit",
    "home",
    "aliquot_pct",
    "spectrum",
    "value",
    "lod",
    "loq",
    "empc",
    "limit",
    "gap_pct",
    "run_series",
    "in_series",
    "detected",
    "computed",
    "source_run",
    "check_run",
    "check_value",
    "check_low",
    "check_high",
)
_LISTED = (
    "file",
    "run_sample",
    "type",
    "sha256",
    "reused",
    "compound",
    "series",
    "sample",
    "analyte",
    "unit",
    "flags",
    "check_name",
    "check_status",
)


class Cell(NamedTuple):
    text: str
    run: int
    name: str
    marks: str = ""
    title: str = ""
    sample: int = -1


class Grid(NamedTuple):
    header: list[str]
    rows: list[tuple[str, str, list[Cell]]]  # A name, its unit, and the cells.


def verdict_of(summary: Summary) -> tuple[str, str]:
    """Its kind, and its English phrase."""
    if summary.failed:
        return "fail", "Failed checks: {}"
    if not summary.results:
        return "open", "Peaks only: the batch has no calibration or no samples"
    return ("open", "No check failed, but results are missing") if summary.not_computed else ("pass", "No check failed")


def write_review(
    results: xr.Dataset, summary: Summary, pictures: dict[str, str], log: list[dict[str, str]], path: Path, lang: str
) -> None:
    a, t, method = arrays(results), Words(lang), Method.model_validate_json(results.attrs["method"])
    failed = np.flatnonzero(a["check_status"] == "fail")
    unassigned = a["check_name"] == "unassigned"
    open_rows = (
        a[f"check_{key}"][(a["check_status"] == "not_evaluated") & ~unassigned] for key in ("name", "clause", "note")
    )
    doubtful = np.argwhere(a["queried"] & ~a["reused"][:, None])
    page = render(
        "report.html.j2",
        lang,
        method=method,
        summary=summary,
        verdict=verdict_of(summary),
        facts=dict(results.attrs, batch=Path(results.attrs["folder"]).name, reused=a["reused"].any()),
        exceptions=[
            _exception(a, row, t) for row in failed[np.argsort(a["check_run"][failed], kind="stable")][:_MAX_ROWS]
        ],
        unevaluated=Counter(zip(*open_rows, strict=True)).most_common(_MAX_ROWS),
        doubtful=[
            (run, a["run_sample"][run], a["file"][run], a["compound"][c], _doubts(a["doubts"][run, c], t))
            for run, c in doubtful[:_MAX_ROWS]
        ],
        edits=json.loads(results.attrs["edits"]),
        grids=_result_grids(a, t, "reported") if summary.results else _area_grids(a, t),
        rows_shown=(
            summary.samples or summary.runs,
            _MAX_CELLS // len(a["analyte" if summary.results else "compound"]),
        ),
        fat_grids=_result_grids(a, t, "reported_fat") if summary.results else [],
        calibration=_records(calibration_table(results)),
        several_series=len(a["series"]) > 1,
        repeats=_records(qc_table(results)),
        unassigned=[
            (run, a["run_sample"][run], a["file"][run], note)
            for run, note in zip(a["check_run"][unassigned][:_MAX_ROWS], a["check_note"][unassigned], strict=False)
        ],
        log=log[-_MAX_ROWS:],
        checksums=json.loads(results.attrs["checksums"]),
        versions=json.loads(results.attrs["versions"]),
        figure=figure,
        data=_packed(_data(a, method, t)),
        pictures=[
            "" if reused else pictures.get(file, "") for file, reused in zip(a["file"], a["reused"], strict=True)
        ],
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _records(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def doubt_terms(t: Words) -> list[str]:
    """Two doubts share their names with checks."""
    return [t.terms.get(f"doubt:{name}") or t.term(name) for name in DOUBTS]


def _doubts(bits: int, t: Words) -> str:
    return ", ".join(doubt_terms(t)[DOUBTS.index(name)] for name in doubt_names(bits))


def _exception(a: Table, row: int, t: Words) -> dict[str, Any]:
    run, affects = int(a["check_run"][row]), a["check_affects"][row]
    value, low, high = (float(a[f"check_{key}"][row]) for key in ("value", "low", "high"))
    names = [t("all samples")] if affects == "*" else json.loads(affects or "[]")
    return {
        "row": row,
        "run": run,
        "sample": a["run_sample"][run] if run >= 0 else t("whole batch"),
        "file": a["file"][run] if run >= 0 else "",
        **{key: a[f"check_{key}"][row] for key in ("name", "compound", "clause")},
        "note": a["check_note"][row].removesuffix(f"; {DEFAULT_NOTE}"),
        "value": figure(value, low, high),
        "limits": limits_text(low, high, a["check_strict"][row]) if np.isfinite(value) else "",
        "excess": f"{value - (low if value <= low else high):+.3g}" if np.isfinite(value) else "",
        "affects": [*names[:8], t("and {} more", len(names) - 8)] if len(names) > 8 else names,
    }


def _marks(flags: set[str]) -> str:
    signs = {
        "✕": flags - _NOTICES - {"not_acquired", "incomplete", "excluded"},
        "?": flags & _QUERIED,
        "↓": flags & {"below_loq", "below_range"},
    }
    return "".join(
        sign for sign, shown in (signs | {"✎": any(flag.endswith("edited") for flag in flags)}).items() if shown
    )


def _result_cell(a: Table, t: Words, column: str, s: int, i: int) -> Cell:
    flags, run = set(a["flags"][s, i].split(";")) - {""}, int(a["source_run"][s, i])
    text = t.reported(a[column][s, i])
    if a["analyte"][i].endswith(" LB") and a["gap_pct"][s, i] >= 0.5:
        text += f" (UB −{a['gap_pct'][s, i]:.0f} %)"
    if len(a["series"]) > 1 and run >= 0 and a["computed"][s, i] and "standard_addition" not in flags:
        text += f" [{a['series'][a['run_series'][run]]}]"
    return Cell(text, run, a["analyte"][i], _marks(flags), t.flags(a["flags"][s, i]), s)


def _result_grids(a: Table, t: Words, column: str) -> list[Grid]:
    samples = [s for s in range(min(len(a["sample"]), _MAX_CELLS // len(a["analyte"]))) if a[column][s, 0]]
    # The TEQs are what the client asks for, so they come first.
    order = sorted(range(len(a["analyte"])), key=lambda i: not a["analyte"].item(i).startswith("TEQ "))
    cells = [[_result_cell(a, t, column, s, i) for i in order] for s in samples]
    units = [", ".join(dict.fromkeys(unit.replace(" TEQ", "") for unit in a["unit"][s] if unit)) for s in samples]
    return _grids([a["sample"][s] for s in samples], units, [t.name(name) for name in a["analyte"][order]], cells)


def _area_grids(a: Table, t: Words) -> list[Grid]:
    runs = np.flatnonzero(~a["reused"])[: _MAX_CELLS // len(a["compound"])].tolist()

    def cell(run: int, c: int) -> Cell:
        why = "no_peak" if a["located"][run, c] else "retention_unknown" if a["acquired"][run, c] else "not_acquired"
        marks = "?" * bool(a["doubts"][run, c]) + "✎" * bool(a["edit"][run, c])
        return Cell(figure(a["area"][run, c, 0]) or t.term(why), run, a["compound"][c], marks)

    cells = [[cell(run, c) for c in range(len(a["compound"]))] for run in runs]
    return _grids(
        [a["run_sample"][run] for run in runs], [""] * len(runs), [t.name(name) for name in a["compound"]], cells
    )


def _grids(samples: list[str], units: list[str], compounds: list[str], cells: list[list[Cell]]) -> list[Grid]:
    """A row for each sample if the compounds fit across a page; otherwise a column each, in several tables."""
    if len(compounds) <= _COLUMNS:
        return [Grid(compounds, list(zip(samples, units, cells, strict=True)))] if samples else []
    heads = [f"{sample}\n{unit}" for sample, unit in zip(samples, units, strict=True)]
    return [
        Grid(
            heads[first : first + _COLUMNS],
            [(name, "", [row[c] for row in cells[first : first + _COLUMNS]]) for c, name in enumerate(compounds)],
        )
        for first in range(0, len(samples), _COLUMNS)
    ]


def _data(a: Table, method: Method, t: Words) -> dict[str, Any]:
    index = {name: c for c, name in enumerate(method.names)}
    numbers = [*_DRAWN, *(name for name in a if name.startswith(("term_", "series_")) and a[name].dtype != object)]
    return {
        "numbers": {
            name: {"shape": a[name].shape, "bytes": base64.b64encode(a[name].astype("<f4").tobytes()).decode()}
            for name in numbers
        },
        **{name: a[name].tolist() for name in (*_LISTED, "series_model")},
        "reported": [[t.reported(text) for text in row] for row in a["reported"]],
        "flag_texts": [[t.flags(flags) for flags in row] for row in a["flags"]],
        "check_compound": [index.get(name, -1) for name in a["check_compound"]],
        "check_note": [t.note(note) for note in a["check_note"]],
        "specs": [
            {
                "role": spec.role,
                "reference": index.get(spec.reference or "", -1),
                "ions": len(spec.ions),
                "group": spec.teq_group,
                "added": spec.added_ng,
            }
            | method.calibration_of(name).model_dump(include={"response"})
            | {"summed": method.calibration_of(name).ions == "sum", "unit": spec.unit or method.result.calibration_unit}
            for name, spec in method.compounds.items()
        ],
        "tefs": method.tefs.get(method.result.tef_set or "", {}),
        "sums": method.sums,
        "tune": [ion.mz for ion in method.tune.values()],
        "doubts": doubt_terms(t),
        "terms": t.terms,
        "phrases": t.phrases,
    }


def _packed(data: dict[str, Any]) -> str:
    return base64.b64encode(zlib.compress(json.dumps(data, separators=(",", ":")).encode(), 4)).decode()
