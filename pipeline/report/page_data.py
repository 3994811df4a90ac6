"""All that the batch's page shows, packed. The page builds its own tables from it: see static/data.js."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from configs.flags import doubts_about
from pipeline.report.marks import marks_of
from pipeline.report.packing import pack
from pipeline.report.trail import word_row
from pipeline.report.version import Version
from pipeline.store.edits import CONFLICT_REMEDY
from pipeline.store.exceptions import BatchException
from pipeline.store.summary import figure, limits_text
from pipeline.store.tables import Table, calibration_table, qc_table
from quant.checks.log import DEFAULT_NOTE
from quant.method import RUN_TYPES, Method
from quant.order import stamp_hours, stamped_positions
from quant.peak_table import DECISIONS, DOUBTS

_LOG_ROWS = 500
# Variables of results.nc: those read by index, with every series_*; and those read as lists.
_INDEXED = """
    rt start end area height noise width baseline_start baseline_end expected_rt window_start window_end
    home acquired located doubts queried edit excluded response nominal nominal_ratio response_ratio amount_ratio
    blank_ratio run_value in_curve aliquot_pct spectrum run_series in_series reused
    factors factor_name factor_power factor_value factor_unit factor_source parent intercept_added
    value reported reported_fat unit flags lod loq limit gap_pct detected computed source_run
    spike dilution mass_g volume_ml air_m3 final_volume_ml dry_matter_pct moisture_pct fat_pct
    check_run check_name check_rule check_status check_value check_low check_high check_note
"""
_LISTED = ("file", "run_sample", "type", "level", "sha256", "compound", "series", "sample", "analyte")
# How each peak was chosen and drawn, and how each result was put together. An older format lacks these.
_DECIDED = "candidate_rt candidate_height candidate_score range_cause area_low area_high " + " ".join(DECISIONS)
_DECIDED += " in_result replaced_by averaged label_factor parts_of_series preparation prep_batch"
# What an output of the first release lacks, and its value there.
_LATER = {"fitted": False, "taught": False, "hidden_response": np.nan}


def page_data(version: Version, **more: object) -> bytes:
    """`more` is what only the live page needs."""
    a, t = version.arrays, version.t
    arrays = {name: a[name] for name in (*_INDEXED.split(), *filter(_is_part, a))}
    arrays |= {name: a.get(name, np.full(a["edit"].shape, missing)) for name, missing in _LATER.items()}
    arrays |= {name: a[name] for name in _DECIDED.split() if name in a}
    arrays |= {"marks": a["flags"], "check_compound": pd.Index(a["compound"]).get_indexer(a["check_compound"])}
    # Text is sent once for each distinct value, so only those are translated.
    texts = {}
    for name in [name for name, array in arrays.items() if array.dtype.kind in "OU"]:
        codes, distinct = pd.factorize(arrays[name].ravel())
        arrays[name], texts[name] = codes.reshape(arrays[name].shape), distinct.tolist()
    words: dict[str, Callable[[str], str]] = {"flags": t.flags, "marks": marks_of}
    words |= dict.fromkeys(("reported", "reported_fat"), t.reported)
    words |= dict.fromkeys(("check_note", "series_note", "factor_source"), t.note)
    header = {
        **{name: a[name].tolist() for name in _LISTED},
        "texts": texts,
        "worded": {name: list(map(word, texts[name])) for name, word in words.items()},
        "position": stamped_positions(stamp_hours(a["acquired_at"].tolist()), a["reused"].astype(bool)).tolist(),
        "steps": a["factors"].shape[2],
        "masses": a["spectrum"].shape[1],
        "terms": t.terms,
        "phrases": t.phrases,
        "doubts": DOUBTS,
        "mild_doubts": doubts_about("area"),
        "decisions": DECISIONS,
    }
    return pack(header | _method_facts(version.method) | _findings(version) | _records(version) | more, arrays)


def _is_part(name: str) -> bool:
    return name.startswith("series_") or name == "term_slope"


def _method_facts(method: Method) -> dict[str, Any]:
    index = {name: c for c, name in enumerate(method.names)}
    specs = []
    for name, spec in method.compounds.items():
        calibration, accuracy = method.calibration_of(name), method.rule("calibration_accuracy", name)
        specs.append(
            {
                "role": spec.role,
                "reference": index.get(spec.reference or "", -1),
                "ions": len(spec.ions),
                "settings": spec.model_dump(include={"rt_min", "rt_window_min", "reference", "lod", "loq"}),
                "group": spec.teq_group,
                "added": spec.added_ng,
                "summed": calibration.ions == "sum",
                "unit": spec.unit or method.result.calibration_unit,
                "accuracy": [accuracy.low, accuracy.high] if accuracy else [],
                "taught_baseline": spec.lesson and spec.lesson.baseline,
                **calibration.model_dump(include={"response", "model", "weight"}),
            }
        )
    return {
        "specs": specs,
        "tef_set": method.result.tef_set,
        "tefs": method.tefs.get(method.result.tef_set or "", {}),
        "sums": {name: parts for name, parts in method.totals.items() if name in {*method.sums, *method.homologues}},
        "levels": method.levels,
        "types": RUN_TYPES,
        "limits_scale": bool(method.result.limit_sizes),
        "tune": [ion.mz for ion in method.tune.values()],
    }


def _findings(version: Version) -> dict[str, Any]:
    t, curves = version.t, _rows(calibration_table(version.results))
    return {
        "verdict": version.verdict._asdict(),
        "summary": asdict(version.summary) | {"warnings": list(map(t.note, version.summary.warnings))},
        "exceptions": [_exception(one, version) for one in version.exceptions],
        "calibration": [row | {"note": t.note(row["note"] or row["range_note"])} for row in curves],
        "qc": _rows(qc_table(version.results)),
    }


def _rows(table: Table) -> list[dict[str, Any]]:
    columns = ([_known(value) for value in column.tolist()] for column in table.values())
    return [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]


def _known(value: object) -> object:
    """JSON has no NaN."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _exception(one: BatchException, version: Version) -> dict[str, Any]:
    fields = vars(one) | {"state": None, "acceptance": one.acceptance and vars(one.acceptance)}
    if one.kind != "check":
        return fields
    check = {name: version.arrays[f"check_{name}"][one.row] for name in ("affects", "clause", "note", "strict")}
    value, low, high = (float(version.arrays[f"check_{name}"][one.row]) for name in ("value", "low", "high"))
    return fields | {
        "warning": bool(version.arrays["check_status"][one.row] == "warning"),
        "conflict": check["note"].endswith(CONFLICT_REMEDY),
        "value": figure(value, low, high),
        "limits": limits_text(low, high, check["strict"]),
        "clause": check["clause"],
        "note": version.t.note(check["note"].removesuffix(f"; {DEFAULT_NOTE}")),
        "affects": "*" if check["affects"] == "*" else json.loads(check["affects"] or "[]"),
    }


def _records(version: Version) -> dict[str, Any]:
    attrs = version.results.attrs
    return {
        **{name: json.loads(attrs[name]) for name in ("edits", "checksums", "versions")},
        "folder": attrs["folder"],
        "signatures": [vars(one) for one in version.signoff.signatures],
        "log": [word_row(row, version.t) for row in version.log[-_LOG_ROWS:]],
        "log_rows": len(version.log),
    }
