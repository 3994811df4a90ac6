"""The peak table as plain arrays, with the relations between its runs and compounds."""

from __future__ import annotations

import json
from datetime import UTC, datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from quant.equations import Floats
from quant.method import Method
from quant.peak_table import PeakTable

if TYPE_CHECKING:
    import xarray as xr

Mask = NDArray[np.bool_]


class Batch:
    """Arrays are over (run), (run, compound) or (run, compound, ion), in the order of the sheet and the method."""

    def __init__(self, peaks: xr.Dataset, method: Method) -> None:
        self.method = method
        self.peaks = PeakTable.from_dataset(peaks)
        self.retention_doubts: list[str] = peaks["retention_doubt"].values.tolist()
        self.left_out: list[str] = json.loads(peaks.attrs.get("left_out", "[]"))
        self.names = method.names
        self.specs = list(method.compounds.values())
        self.index = {name: c for c, name in enumerate(self.names)}
        self.files, self.samples, self.types = (self.peaks[name].tolist() for name in ("file", "run_sample", "type"))
        self.reference = [self.index[spec.reference] if spec.reference else None for spec in self.specs]
        self.targets = [c for c, spec in enumerate(self.specs) if spec.role == "target"]
        self.usable: Mask = (self.peaks.error == "") & ~self.peaks.excluded.all(axis=1)
        self.present: Mask = np.isfinite(self.peaks.area[:, :, 0])
        # Where a compound was looked for, in the injection that it is reported from.
        self.measured: Mask = self.peaks.home & self.peaks.located & self.usable[:, None] & ~self.peaks.excluded

    def of_type(self, *types: str) -> Mask:
        return np.isin(self.peaks.type, types) & self.usable

    def runs(self, *types: str) -> list[int]:
        """This batch's own usable runs of some types: not those that came with a reused calibration."""
        return list(np.flatnonzero(self.of_type(*types) & ~self.peaks.reused).tolist())

    @cached_property
    def calibrants(self) -> Mask:
        return self.measured & self.of_type("calibration")[:, None]

    @cached_property
    def response(self) -> Floats:
        """Area or height, of the quantifier or of all ions; NaN without a peak."""
        response = np.full(self.present.shape, np.nan)
        for c, name in enumerate(self.names):
            response[:, c] = self.over_ions(self.method.calibration_of(name).response, c)
        return response

    def over_ions(self, variable: str, c: int) -> Floats:
        """A variable in each run, added up over the ions that a compound is quantified on."""
        ions = len(self.specs[c].ions) if self.method.calibration_of(self.names[c]).ions == "sum" else 1
        return np.asarray(self.peaks[variable][:, c, :ions].sum(axis=1))

    def of_reference(self, values: Floats) -> Floats:
        """The value of each compound's reference: NaN unless it is above zero, and 1 without a reference."""
        own = np.ones_like(values)
        for c, reference in enumerate(self.reference):
            if reference is not None:
                own[:, c] = np.where(values[:, reference] > 0, values[:, reference], np.nan)
        return own

    @cached_property
    def response_ratio(self) -> Floats:
        return self.response / self.of_reference(self.response)

    @cached_property
    def nominal_ratio(self) -> Floats:
        return np.asarray(self.peaks.nominal / self.of_reference(self.peaks.nominal))

    @cached_property
    def hours(self) -> Floats:
        """Each run's acquisition time; NaN where the file gives none."""
        stamps = [datetime.fromisoformat(text) if text else None for text in self.peaks.acquired_at.tolist()]
        return np.array([s.replace(tzinfo=s.tzinfo or UTC).timestamp() / 3600 if s else np.nan for s in stamps])

    @cached_property
    def position(self) -> NDArray[np.intp]:
        """Each run's place in the sequence: by acquisition time if every file has one, else by the sheet."""
        timed = np.isfinite(self.hours[self.usable]).all()
        return np.argsort(np.argsort(self.hours, kind="stable")) if timed else np.arange(len(self.files))

    def latest_before(self, run: int, candidates: Mask) -> int | None:
        earlier = np.flatnonzero(candidates & (self.position < self.position[run]))
        return int(earlier[self.position[earlier].argmax()]) if len(earlier) else None

    def alike(self, run: int) -> Mask:
        """The runs that hold some of the same injection as this one."""
        return np.asarray((self.peaks.home & self.peaks.home[run]).any(axis=1))


def mean_or_nan(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if len(finite) else np.nan
