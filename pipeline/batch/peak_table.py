"""The peak table: its variables, and how the runs' records are stacked into it and taken out again."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.tables.samples import NUMBERS, Injection
from quant.method import Method

if TYPE_CHECKING:
    import xarray as xr

# One run's values, by variable.
Record = dict[str, Any]

# In the order of integrate.Peak's fields.
PER_ION = ("rt", "start", "end", "area", "height", "noise", "width", "baseline_start", "baseline_end")
PER_COMPOUND = (
    "expected_rt",
    "window_start",
    "window_end",
    "scan_interval",
    "valley_height",
    "interference_snr",
    "lock_under_peak",
    "nominal",
)
PER_LOCK = ("lock_mz", "lock_deviation", "lock_at", "lock_start", "lock_end")
MASKS = ("home", "acquired", "located", "clipped", "excluded")
TEXTS = (
    "file",
    "run_sample",
    "type",
    "level",
    "parent",
    "acquired_at",
    "instrument_sample",
    "sha256",
    "error",
    "stale_edits",
)
# Stored as bits and as codes, so their order is part of the format: add at the end only.
DOUBTS = (
    "weak",
    "broad",
    "wide",
    "fused",
    "shoulder",
    "skimmed",
    "cut_off",
    "baseline",
    "spike",
    "clipped",
    "ambiguous",
    "ambiguous_trace",
    "off_retention",
)
EDITS = ("", "borders", "absent", "exclude_injection", "exclude_level")

_VARIABLES: dict[str, tuple[tuple[str, ...], Any]] = {
    **dict.fromkeys(PER_ION, (("compound", "ion"), np.nan)),
    "trace": (("compound", "ion"), np.int32(-1)),
    **dict.fromkeys(PER_COMPOUND, (("compound",), np.nan)),
    **dict.fromkeys(MASKS, (("compound",), False)),
    "doubts": (("compound",), np.int32(0)),
    "edit": (("compound",), np.int8(0)),
    **dict.fromkeys(PER_LOCK, (("lock",), np.nan)),
    "spectrum": (("mz",), np.nan),
    **dict.fromkeys((*NUMBERS, "baseline_noise", "baseline_drift"), ((), np.nan)),
    "reused": ((), False),
    **dict.fromkeys(TEXTS, ((), "")),
}
_SECONDS = (
    "rt",
    "start",
    "end",
    "width",
    "expected_rt",
    "window_start",
    "window_end",
    "scan_interval",
    "lock_at",
    "lock_start",
    "lock_end",
)


def doubt_names(bits: int) -> list[str]:
    return [name for bit, name in enumerate(DOUBTS) if bits >> bit & 1] if bits else []


def sheet_values(injection: Injection, method: Method) -> Record:
    """What the sheets say about a run. A standard that has one level everywhere keeps it in levels that omit it."""
    record: Record = {
        "file": injection.file,
        "run_sample": injection.sample,
        "type": injection.type,
        "level": injection.level,
        "parent": injection.parent,
    }
    if injection.level:
        nominal = []
        for spec in method.compounds.values():
            constant = set(spec.levels.values()) or {1.0}
            usual = constant.pop() if spec.role != "target" and len(constant) == 1 else np.nan
            nominal.append(spec.levels.get(injection.level, usual))
        record["nominal"] = np.array(nominal)
    return record | injection.numbers


def stack(records: list[Record], method: Method) -> xr.Dataset:
    """The records as one Dataset. What a record lacks is missing; its `trace` indexes its own `trace_names`."""
    import xarray as xr

    sizes = {"compound": len(method.names), "ion": max(len(spec.ions) for spec in method.compounds.values())}
    sizes |= {
        dim: max([1, *(len(record.get(name, ())) for record in records)])
        for dim, name in (("lock", "lock_mz"), ("mz", "spectrum"))
    }
    arrays = {}
    for name, (dims, fill) in _VARIABLES.items():
        array = arrays[name] = np.full(
            (len(records), *(sizes[dim] for dim in dims)), fill, dtype=object if fill == "" else None
        )
        for run, record in enumerate(records):
            if name in record:
                array[(run, slice(len(record[name]))) if dims else run] = (
                    str(record[name]) if name in TEXTS else record[name]
                )
    names: dict[str, int] = {}
    for row, record in zip(arrays["trace"], records, strict=True):
        row[:] = np.array([*(names.setdefault(name, len(names)) for name in record.get("trace_names", ())), -1])[row]
    attrs: dict[str, dict[str, Any]] = {name: {"unit": "s"} for name in _SECONDS}
    attrs["area"] = {"unit": "signal × s"}
    attrs["doubts"] = {"flag_masks": 1 << np.arange(len(DOUBTS), dtype=np.int32), "flag_meanings": " ".join(DOUBTS)}
    attrs["edit"] = {"flag_values": np.arange(len(EDITS), dtype=np.int8), "flag_meanings": "none" + " ".join(EDITS)}
    variables = {name: (("run", *dims), arrays[name], attrs.get(name)) for name, (dims, _) in _VARIABLES.items()}
    coords = {"compound": np.array(method.names, dtype=object), "ion": np.arange(1, sizes["ion"] + 1)}
    return xr.Dataset({**variables, "trace_name": ("trace_id", np.array(list(names), dtype=object))}, coords)


def unstack(table: xr.Dataset) -> list[Record]:
    arrays = {name: table[name].values for name in _VARIABLES if name in table}
    names, records = table["trace_name"].values, []
    for run in range(table.sizes["run"]):
        record: Record = {name: array[run] for name, array in arrays.items()}
        order = list(dict.fromkeys(index for index in record["trace"].ravel().tolist() if index >= 0))
        local = np.full(len(names) + 1, -1, dtype=np.int32)
        local[order] = np.arange(len(order))
        records.append(
            record | {"trace": local[record["trace"]], "trace_names": [str(names[index]) for index in order]}
        )
    return records


def injection_of(record: Record) -> Injection:
    numbers = {name: float(record[name]) for name in NUMBERS if np.isfinite(record.get(name, np.nan))}
    file, sample, kind, level, parent = (str(record[name]) for name in TEXTS[:5])
    return Injection(file, sample, kind, level, parent, numbers)
