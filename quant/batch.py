"""The peak table as plain arrays, with the relations between its runs and compounds."""

from __future__ import annotations

import json
from collections import defaultdict
from functools import cached_property
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np

from quant.equations import dry_fraction, fat_percent
from quant.method import BLANK_TYPES, CALIBRATING, EXTRACT_TYPES, SAMPLE_TYPES, SIZES, STANDARD_TYPES, Method
from quant.order import Indices, first_disagreement, stamp_hours, stamped_positions
from quant.peak_table import Floats, Mask, PeakTable
from quant.provenance import OUR_DEFAULT, RUN_HEADER, Provenance
from quant.series import NO_SERIES, Sequence, Series, recognise
from quant.units import ng_per_ml

if TYPE_CHECKING:
    import xarray as xr

# In a solvent, a reference under this share of its usual response was not added: it is carry-over itself.
_ADDED_SHARE = 0.1
# The S/N of the LOQ. A standard under it says little about a curve, an ion ratio or a time.
FIRM_SNR = 10


class Batch:
    """Arrays are over (run), (run, compound) or (run, compound, ion), in the order of the sheet and the method."""

    def __init__(self, peaks: xr.Dataset, method: Method) -> None:
        self.method = method
        self.peaks = PeakTable.from_dataset(peaks)
        self.retention_doubts: list[str] = peaks["retention_doubt"].values.tolist()
        self.left_out: list[str] = json.loads(peaks.attrs.get("left_out", "[]"))
        self.provenance = Provenance.of(peaks.attrs)
        self._from_header = self._take_headers()
        self.names = method.names
        self.specs = list(method.compounds.values())
        # What a check can be about: the compounds, and after them the sums and TEQs.
        self.subjects = [*self.names, *method.totals]
        self.index = {name: c for c, name in enumerate(self.names)}
        self.files, self.samples = self.peaks.file.tolist(), self.peaks.run_sample.tolist()
        self.reference = [self.index[spec.reference] if spec.reference else None for spec in self.specs]
        self.is_referenced: Mask = np.array([reference is not None for reference in self.reference])
        self.by_area_ratio: Mask = np.array([method.calibration_of(name).model == "area_ratio" for name in self.names])
        self.level_units = [spec.unit or method.result.calibration_unit for spec in self.specs]
        self.level_ng_per_ml: Floats = np.array([ng_per_ml(unit) for unit in self.level_units])
        self.is_target: Mask = np.array([spec.role == "target" for spec in self.specs])
        self.targets: list[int] = np.flatnonzero(self.is_target).tolist()
        self.usable: Mask = (self.peaks.error == "") & ~self.peaks.excluded.all(axis=1)
        self.present: Mask = np.isfinite(self.peaks.area[:, :, 0])
        # Where a compound was looked for, in the injection that it is reported from.
        self.measured: Mask = self.peaks.home & self.peaks.located & self.usable[:, None] & ~self.peaks.excluded
        self.dilution: Floats = np.nan_to_num(self.peaks.dilution, nan=1)
        self.hours = stamp_hours(self.peaks.acquired_at.tolist())
        self.position = stamped_positions(self.hours, self.peaks.reused)
        self.series = self.series_in(self.position)
        # A run is judged by its kind, which is its type but for a standard of no series and a check with no values.
        self.lone: Mask = (self.peaks.type == "calibration") & self.usable & (self.series.member == NO_SERIES)
        self.lone &= self.peaks.home[:, self.targets].any(axis=1)
        pool = (self.peaks.type == "check") & np.isnan(self.nominal[:, self.targets]).all(axis=1)
        self.kinds: list[str] = np.where(self.lone, "check", np.where(pool, "pool", self.peaks.type)).tolist()
        self._of_kind = {kind: (np.array(self.kinds) == kind) & self.usable for kind in set(self.kinds)}

    def _take_headers(self) -> dict[str, Mask]:
        """Fill in the sheet's empty cells from the runs' headers, where the lab asks for that; and say which."""
        peaks, use = self.peaks, self.method.sheet.run_headers
        extracts, unsized = np.isin(peaks.type, EXTRACT_TYPES), np.isnan([peaks[size] for size in SIZES]).all(axis=0)
        taken = {}
        for column, header, wanted in (
            ("dilution", peaks.header_dilution, extracts & (use.dilution == "use")),
            ("mass_g", peaks.header_weight, extracts & unsized & (use.weight == "use")),
            ("injection_ul", peaks.header_injection_ul, True),
        ):
            taken[column] = wanted & np.isnan(peaks[column]) & np.isfinite(header)
            peaks[column][taken[column]] = header[taken[column]]
        return taken

    def source(self, run: int, column: str) -> str:
        """Where one of the sample sheet's numbers came from."""
        if column in self._from_header and self._from_header[column][run]:
            return RUN_HEADER
        if np.isnan(self.peaks[column][run]):
            return OUR_DEFAULT
        return self.provenance.cells.get(self.files[run], {}).get(column, "the sample sheet")

    def prepared_with(self, run: int) -> Mask:
        """The runs that a blank or another QC speaks for: those of its prep batch, and any that name none."""
        own = self.peaks.prep_batch[run]
        return np.asarray((self.peaks.prep_batch == own) | (self.peaks.prep_batch == "") | (own == ""))

    @cached_property
    def repeat_pairs(self) -> list[tuple[int, int]]:
        """Each two injections of one sample that measure some of the same targets, in both orders."""
        by_sample, targets = defaultdict(list), self.measured & self.is_target
        for run in self.runs(*EXTRACT_TYPES):
            by_sample[self.samples[run]].append(run)
        pairs = (pair for runs in by_sample.values() for pair in permutations(runs, 2))
        return [(one, other) for one, other in pairs if (targets[one] & targets[other]).any()]

    def of_type(self, *kinds: str) -> Mask:
        runs = np.zeros_like(self.usable)
        for kind in self._of_kind.keys() & kinds:
            runs |= self._of_kind[kind]
        return runs

    def own(self, *kinds: str) -> Mask:
        """This batch's own usable runs of some kinds: not those that came with a reused calibration."""
        return self.of_type(*kinds) & ~self.peaks.reused

    def runs(self, *kinds: str) -> list[int]:
        return list(np.flatnonzero(self.own(*kinds)).tolist())

    @cached_property
    def injections(self) -> list[Mask]:
        """The runs of each injection that the method asks for."""
        names = np.array([spec.injection for spec in self.specs])
        return [
            self.peaks.home[:, self.is_target & (names == name)].any(axis=1) & self.usable
            for name in dict.fromkeys(names[self.is_target].tolist())
        ]

    @property
    def _tuned_injections(self) -> list[Mask]:
        """A tune holds no compound, and is part of every injection's sequence."""
        return [runs | (self.peaks.type == "tune") for runs in self.injections]

    def alike(self, run: int) -> Mask:
        """The runs of some of the same injection and set of standards; all runs, for one that holds none."""
        shared = [runs for runs in self.injections if runs[run]]
        same_set = self.peaks.calibration_set == self.peaks.calibration_set[run]
        return np.asarray(np.any(shared, axis=0) & same_set) if shared else np.ones_like(self.usable)

    @cached_property
    def disagreement(self) -> tuple[int, int] | None:
        """Two runs that the sheet and the stamps put in different orders. Injections may be listed in any mix."""
        pairs = (first_disagreement(self.hours, runs & ~self.peaks.reused) for runs in self._tuned_injections)
        return next(filter(None, pairs), None)

    @property
    def orders(self) -> list[Indices]:
        """Each run's position, in every order that may be the true one."""
        return [self.position, np.arange(len(self.files))] if self.disagreement else [self.position]

    def series_in(self, position: Indices) -> Series:
        levels = [row.tobytes() for row in np.nan_to_num(self.nominal[:, self.targets])]
        parting = np.isin(self.peaks.type, (*SAMPLE_TYPES, "check", "tune"))
        firm = self.measured & (self.snr >= FIRM_SNR) & ~self.peaks.clipped
        response = np.where(firm, self.response / self.of_reference(self.response), np.nan)[:, self.targets]
        holds = (self.peaks.home & self.peaks.acquired & (self.nominal > 0))[:, self.targets]
        origin = np.where(self.peaks.reused, "reused " + self.peaks.origin, "")
        standard, sets = self.peaks.type == "calibration", self.peaks.calibration_set
        sequence = Sequence(position, self.hours, standard, levels, parting, response, sets, origin, holds)
        return recognise(sequence, self._tuned_injections, self.method.calibration.series)

    @cached_property
    def first_dilution(self) -> Floats:
        """The least dilution of each run's sample: that of its preparation, before any rerun."""
        _, sample = np.unique(self.samples, return_inverse=True)
        least = np.full(len(sample), np.inf)
        np.minimum.at(least, sample, self.dilution)
        return least[sample]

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

    @cached_property
    def snr(self) -> Floats:
        """The S/N of the weakest ion that has one."""
        return np.asarray(np.fmin.reduce(self.peaks.height / np.maximum(self.peaks.noise, 1e-300), axis=2))

    def of_reference(self, values: Floats) -> Floats:
        """The value of each compound's reference: NaN unless it is above zero, and 1 without a reference."""
        own = values[:, self._reference_or_self]
        return np.where(self.is_referenced, np.where(own > 0, own, np.nan), 1)

    def with_reference(self, where: Mask) -> Mask:
        return where | where[:, self._reference_or_self]

    @cached_property
    def _reference_or_self(self) -> list[int]:
        return [c if reference is None else reference for c, reference in enumerate(self.reference)]

    @cached_property
    def dependants(self) -> list[list[int]]:
        """For each subject, the compounds that a failure of it bears on: down the chain of references, or its parts."""
        below: list[list[int]] = [[] for _ in self.names]
        for c in range(len(self.names)):
            link: int | None = c
            while link is not None and c not in below[link][-1:]:
                below[link].append(c)
                link = self.reference[link]
        for c, spec in enumerate(self.specs):
            # A label that nothing is quantified against is there only for its recovery, as a surrogate is.
            if spec.role == "surrogate" or (spec.role == "label" and below[c] == [c]):
                same = (self.names[t] for t in self.targets if self.specs[t].injection == spec.injection)
                below[c] += [self.index[name] for name in spec.stands_for or same]
        return below + [[self.index[part] for part in parts] for parts in self.method.totals.values()]

    @cached_property
    def curve_donor(self) -> list[int]:
        """The compound whose standards give each one's curve."""
        return [self.index[spec.curve_of or name] for name, spec in zip(self.names, self.specs, strict=True)]

    @cached_property
    def spiked_blank(self) -> Mask:
        """A spike with no parent, or whose parent is a blank."""
        blanks = ["", *self.peaks.run_sample[np.isin(self.peaks.type, BLANK_TYPES)]]
        return self.of_type("spike") & np.isin(self.peaks.parent, blanks)

    @cached_property
    def usual_reference(self) -> Floats:
        """Each compound's reference's mean response in the standards."""
        standards = self.of_type("calibration", "addition")
        return np.array([mean_or_nan(column) for column in self.of_reference(self.response)[standards].T])

    @cached_property
    def reference_level(self) -> Floats:
        """The concentration of each compound's reference in the standards that a run is read from; 1 without one."""
        levels, calibrating = self.of_reference(self.nominal), self.of_type(*CALIBRATING)[:, None]
        own = calibrating & np.isfinite(levels) & self.peaks.home & (np.isfinite(self.nominal) | ~self.is_target)
        total, count = (self.series.over_standards(np.add, np.where(own, part, 0.0), 0.0) for part in (levels, 1.0))
        overall = np.array([mean_or_nan(column) for column in levels[calibrating[:, 0]].T])
        return np.where(self.is_referenced & ~self.by_area_ratio, np.where(count > 0, total / count, overall), 1)

    @cached_property
    def label_factor(self) -> Floats:
        """The multiple of its usual amount that a run holds of each label; or, with none, of each internal standard."""
        roles = np.array([spec.role for spec in self.specs])
        added = roles == ("label" if "label" in roles else "standard")
        return np.where(
            added & self.of_type(*EXTRACT_TYPES)[:, None], np.nan_to_num(self.peaks.label_factor, nan=1)[:, None], 1
        )

    @cached_property
    def reference_labels(self) -> Floats:
        """The `label_factor` of each compound's reference."""
        return self.of_reference(self.label_factor)

    @cached_property
    def standards_injection_ul(self) -> Floats:
        """For each run, the usual injection volume of the standards that it is read from."""
        volumes = np.full(len(self.series.curves), np.nan)
        for number, parts in enumerate(self.series.curves):
            known = self.peaks.injection_ul[np.isin(self.series.member, parts) & np.isfinite(self.peaks.injection_ul)]
            volumes[number] = np.sort(known)[len(known) // 2] if len(known) else np.nan
        return volumes[self.series.in_force]

    @cached_property
    def dry_fraction(self) -> Floats:
        columns = ("dry_matter_pct", "moisture_pct", "moisture_dry_pct")
        return np.asarray(dry_fraction(**{name: self.peaks[name] for name in columns}))

    @cached_property
    def fat_pct(self) -> Floats:
        """Of each run's sample, whichever of its preparations it was weighed in."""
        peaks = self.peaks
        weighed = fat_percent(flask_g=peaks.flask_g, flask_with_fat_g=peaks.flask_with_fat_g, mass_g=peaks.mass_g)
        own = np.where(np.isnan(peaks.fat_pct), weighed, peaks.fat_pct)
        known = {self.samples[run]: own[run] for run in np.flatnonzero(np.isfinite(own))[::-1]}
        return np.where(np.isnan(own), [known.get(name, np.nan) for name in self.samples], own)

    @cached_property
    def reference_response(self) -> Floats:
        response = self.of_reference(self.response)
        stray = self.of_type("solvent")[:, None] & (response < _ADDED_SHARE * self.usual_reference)
        return np.where(stray, np.nan, response)

    @cached_property
    def response_ratio(self) -> Floats:
        return self.response / self.reference_response

    @cached_property
    def nominal(self) -> Floats:
        """The concentration in the vial. A standard is diluted before its internal standard goes in."""
        diluted = np.isin(self.peaks.type, STANDARD_TYPES)[:, None] & self.is_target
        return np.where(diluted, self.peaks.nominal / self.dilution[:, None], self.peaks.nominal)

    @cached_property
    def nominal_ratio(self) -> Floats:
        return self.nominal / self.of_reference(self.nominal)


def mean_or_nan(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.sum() / len(finite)) if len(finite) else np.nan
