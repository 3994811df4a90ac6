"""The peak table: all that was measured in a batch's runs. Its names, shapes and units stand here alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from configs.flags import PEAK_FLAGS
from quant.method import Method

if TYPE_CHECKING:
    import xarray as xr

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Texts = NDArray[Any]
Singles = NDArray[np.float32]
Codes = NDArray[np.int8]

# Stored as bits and as codes, so their order is part of the format: add at the end only.
DOUBTS = tuple(PEAK_FLAGS)
EDITS = ("", "borders", "absent", "exclude_injection", "exclude_level")
DECISIONS = {
    "candidate_fate": ("chosen", "outscored", "known_neighbour", "other_compound", "too_narrow", "too_small"),
    "border_reason": ("levelled_off", "valley", "usual_valley", "negative_peak", "trace_end", "given"),
    "baseline_kind": ("border_to_border", "skim", "valley_to_valley", "common", "lowest", "horizontal", "chord"),
    "fit_verdict": ("taken", "agrees", "unexplained", "inseparable", "no_peak"),
}
_FIXED_SIZES = {"candidate": 3, "side": 2}


def doubt_names(bits: int) -> list[str]:
    return [name for bit, name in enumerate(DOUBTS) if bits >> bit & 1] if bits else []


def doubt_bits(*names: str) -> int:
    return sum(1 << DOUBTS.index(name) for name in set(names))


class _Variable(NamedTuple):
    dims: tuple[str, ...]
    missing: Any
    attrs: dict[str, Any]


def _over(*dims: str, missing: Any = np.nan, **attrs: Any) -> Any:
    """A variable over the runs and `dims`."""
    return field(metadata={"variable": _Variable(dims, missing, attrs)})


def _per_ion(**attrs: Any) -> Any:
    return _over("compound", "ion", **attrs)


def _coded(name: str, *dims: str) -> Any:
    values = np.arange(1, len(DECISIONS[name]) + 1, dtype=np.int8)
    return _over("compound", *dims, missing=np.int8(0), flag_values=values, flag_meanings=" ".join(DECISIONS[name]))


@dataclass(slots=True, eq=False)
class PeakTable:
    """Every array has a row for each run. Measuring one run gives a table of one row."""

    # What the sample sheet says.
    file: Texts = _over(missing="")
    run_sample: Texts = _over(missing="")
    type: Texts = _over(missing="")
    level: Texts = _over(missing="")
    parent: Texts = _over(missing="")
    preparation: Texts = _over(missing="")
    prep_batch: Texts = _over(missing="")
    calibration_set: Texts = _over(missing="")
    sampled: Texts = _over(missing="")  # A date as 2026-03-01; or the cell's text, if that could not be read.
    extracted: Texts = _over(missing="")
    only: Texts = _over(missing="")  # The targets that the run is for, a line each; empty for all.
    nominal: Floats = _over("compound")
    spike: Floats = _over()
    mass_g: Floats = _over()
    volume_ml: Floats = _over()
    air_m3: Floats = _over()
    dry_matter_pct: Floats = _over()
    moisture_pct: Floats = _over()
    moisture_dry_pct: Floats = _over()
    fat_pct: Floats = _over()
    flask_g: Floats = _over()
    flask_with_fat_g: Floats = _over()
    final_volume_ml: Floats = _over()
    aliquot_pct: Floats = _over()
    dilution: Floats = _over()
    label_factor: Floats = _over()
    injection_ul: Floats = _over()
    resolving_power: Floats = _over()
    dynamic_resolving_power: Floats = _over()
    flow_deviation_pct: Floats = _over()

    # The file. A `reused` run came with an earlier batch's calibration.
    acquired_at: Texts = _over(missing="")
    instrument_sample: Texts = _over(missing="")
    sha256: Texts = _over(missing="")
    error: Texts = _over(missing="")
    unused: Texts = _over(missing="")  # What the file holds that could not be used.
    stale_edits: Texts = _over(missing="")
    time_doubt: Texts = _over(missing="")  # Why its times may be in another unit than was assumed.
    reused: Mask = _over(missing=False)
    origin: Texts = _over(missing="")  # The name of the output that a reused run came from.
    # What the file's own header says.
    header_dilution: Floats = _over()
    header_weight: Floats = _over()
    header_injection_ul: Floats = _over()

    # Where each compound was sought. `home` is the injection that it is reported from.
    home: Mask = _over("compound", missing=False)
    acquired: Mask = _over("compound", missing=False)
    located: Mask = _over("compound", missing=False)
    expected_rt: Floats = _over("compound", unit="s")
    window_start: Floats = _over("compound", unit="s")
    window_end: Floats = _over("compound", unit="s")
    scan_interval: Floats = _over("compound", unit="s")
    # How far from `expected_rt` the peak may lie, where the standards agree closely and the method is silent.
    retention_limit: Floats = _over("compound", unit="s")

    # The peaks. `trace` indexes `trace_name`.
    trace: NDArray[np.int32] = _per_ion(missing=np.int32(-1))
    rt: Floats = _per_ion(unit="s")
    start: Floats = _per_ion(unit="s")
    end: Floats = _per_ion(unit="s")
    area: Floats = _per_ion(unit="signal × s")
    # The least and the most that the defensible drawings give.
    area_low: Floats = _per_ion(unit="signal × s")
    area_high: Floats = _per_ion(unit="signal × s")
    height: Floats = _per_ion()
    noise: Floats = _per_ion()
    width: Floats = _per_ion(unit="s")
    baseline_start: Floats = _per_ion()
    baseline_end: Floats = _per_ion()
    # With no peak: the largest response, as the calibration measures it, that other signal could be hiding.
    hidden_response: Floats = _over("compound")

    # How each peak was chosen and drawn. A code counts its meanings from 1, and 0 is none.
    candidate_rt: Singles = _over("compound", "candidate", missing=np.float32("nan"), unit="s")
    candidate_height: Singles = _over("compound", "candidate", missing=np.float32("nan"))
    candidate_score: Singles = _over("compound", "candidate", missing=np.float32("nan"))
    candidate_fate: Codes = _coded("candidate_fate", "candidate")
    border_reason: Codes = _coded("border_reason", "side")
    baseline_kind: Codes = _coded("baseline_kind")
    fit_verdict: Codes = _coded("fit_verdict")
    range_cause: Codes = _over("compound", "side", missing=np.int8(-1))  # The doubt that sets each end, by its bit.

    # Review.
    doubts: NDArray[np.int32] = _over(
        "compound",
        missing=np.int32(0),
        flag_masks=1 << np.arange(len(DOUBTS), dtype=np.int32),
        flag_meanings=" ".join(DOUBTS),
    )
    edit: NDArray[np.int8] = _over(
        "compound",
        missing=np.int8(0),
        flag_values=np.arange(len(EDITS), dtype=np.int8),
        flag_meanings="none" + " ".join(EDITS),
    )
    clipped: Mask = _over("compound", missing=False)
    excluded: Mask = _over("compound", missing=False)
    confirmed: Mask = _over("compound", missing=False)  # Its identity, by hand.
    fitted: Mask = _over("compound", missing=False)
    taught: Mask = _over("compound", missing=False)

    # For checks.
    valley_height: Floats = _over("compound")
    interference_snr: Floats = _over("compound")
    interference_height: Floats = _over("compound")
    homologue_response: Floats = _over("compound")  # Of all the peaks in its homologue's window that pass for it.
    # At the expected time; and the tallest peaks around it that no compound took.
    background: Floats = _over("compound")
    local_noise: Floats = _over("compound")
    stray_rt: Singles = _over("compound", "candidate", missing=np.float32("nan"), unit="s")
    stray_height: Singles = _over("compound", "candidate", missing=np.float32("nan"))
    lock_under_peak: Floats = _over("compound")
    lock_mz: Floats = _over("lock")
    lock_deviation: Floats = _over("lock")
    lock_at: Floats = _over("lock", unit="s")
    lock_start: Floats = _over("lock", unit="s")
    lock_end: Floats = _over("lock", unit="s")
    spectrum: Floats = _over("mz")
    baseline_noise: Floats = _over()
    baseline_drift: Floats = _over()
    # The large peaks of a single-channel run that belong to no compound.
    unassigned_rt: Floats = _over("unassigned", unit="s")
    unassigned_area: Floats = _over("unassigned", unit="signal × s")
    unassigned_height: Floats = _over("unassigned")

    trace_name: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.file)

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A variable that a method or a sheet names."""
        array: NDArray[Any] = getattr(self, name)
        return array

    @classmethod
    def empty(cls, method: Method, runs: int = 1) -> PeakTable:
        ions = max(len(spec.ions) for spec in method.compounds.values())
        return cls._blank(runs, {"compound": len(method.names), "ion": ions})

    @classmethod
    def _blank(cls, runs: int, sizes: dict[str, int]) -> PeakTable:
        sizes = sizes | _FIXED_SIZES
        arrays: dict[str, Any] = {
            name: np.full((runs, *(sizes.get(dim, 1) for dim in dims)), missing, object if missing == "" else None)
            for name, (dims, missing, _) in VARIABLES.items()
        }
        return cls(**arrays)

    @classmethod
    def join(cls, tables: Sequence[PeakTable]) -> PeakTable:
        """The tables one below the other. They may differ in their traces and in how many locks they have."""
        widest = {dims[0]: name for name, (dims, _, _) in VARIABLES.items() if dims}
        sizes = {dim: max(1, *(table[name].shape[1] for table in tables)) for dim, name in widest.items()}
        whole = cls._blank(sum(map(len, tables)), sizes | {"ion": tables[0].area.shape[2]})
        names: dict[str, int] = {}
        first = 0
        for table in tables:
            rows, first = slice(first, first + len(table)), first + len(table)
            for name, variable in VARIABLES.items():
                values = table[name]
                whole[name][(rows, slice(values.shape[1])) if variable.dims else rows] = values
            renumbered = [*(names.setdefault(name, len(names)) for name in table.trace_name), -1]
            whole.trace[rows] = np.array(renumbered)[table.trace]
        whole.trace_name = list(names)
        return whole

    def take(self, runs: Sequence[int]) -> PeakTable:
        """A copy of some rows, which names only their own traces."""
        arrays: dict[str, Any] = {name: self[name][list(runs)] for name in VARIABLES}
        part = PeakTable(**arrays)
        used = [index for index in dict.fromkeys(part.trace.ravel().tolist()) if index >= 0]
        renumbered = np.full(len(self.trace_name) + 1, -1, dtype=np.int32)
        renumbered[used] = np.arange(len(used))
        part.trace, part.trace_name = renumbered[part.trace], [self.trace_name[index] for index in used]
        return part

    def to_dataset(self, compounds: Sequence[str]) -> xr.Dataset:
        import xarray as xr

        variables = {name: (("run", *dims), self[name], attrs) for name, (dims, _, attrs) in VARIABLES.items()}
        coords = {"compound": np.array(compounds, dtype=object), "ion": np.arange(1, self.area.shape[2] + 1)}
        return xr.Dataset({**variables, "trace_name": ("trace_id", np.array(self.trace_name, dtype=object))}, coords)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> PeakTable:
        """A variable that an earlier release did not have is missing throughout."""
        table = cls._blank(dataset.sizes["run"], {str(dim): size for dim, size in dataset.sizes.items()})
        for name in VARIABLES.keys() & dataset.variables.keys():
            table[name][...] = dataset.variables[name].values
        table.trace_name = [str(name) for name in dataset.variables["trace_name"].values]
        return table


VARIABLES: dict[str, _Variable] = {
    each.name: each.metadata["variable"] for each in fields(PeakTable) if "variable" in each.metadata
}


def text_array(values: Any) -> Texts:
    return np.array(values, dtype=object)
