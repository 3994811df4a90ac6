"""Input that may have made a result wrong: unused values, our defaults for the lab's, corrections made twice."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from configs.basis import split_basis
from quant.batch import Batch
from quant.checks.log import FAIL, NONE, Log
from quant.factors import Factors, sample_sizes
from quant.method import EXTRACT_TYPES, SAMPLE_TYPES, SIZES
from quant.peak_table import Floats, Mask
from quant.provenance import RUN_HEADER
from quant.units import unit_scale

# Values agree within this share: a sequence may hold fewer digits than the sheet.
_SAME = 0.005
_HEADER_REMEDY = "enter it in the sheet, or set sheet.run_headers in the method"
_NO_RESULTS = "no run is a calibration standard, so there are no results, and these sheets were not used in full"
_SHEET_REMEDY = "save the sample sheet as samples.xlsx or samples.csv, and give the standards their type in it"


class _Query(NamedTuple):
    note: str
    runs: Mask
    compounds: Mask | None = None  # All, if none are given.


def check(batch: Batch, factors: Factors, log: Log) -> None:
    """One row for each cause, however many runs and compounds it bears on."""
    if not batch.of_type("calibration", "addition").any():
        if unread := " | ".join(batch.provenance.unread_sheets):
            log.state("unused_input", FAIL, NONE, NONE, f"{_NO_RESULTS}: {unread}; {_SHEET_REMEDY}")
        return
    for note, runs, compounds in (
        *_from_sheets(batch),
        *_run_headers(batch),
        *_injection_volumes(batch),
        *_not_applied(batch),
        *_left_empty(batch),
        *_applied_twice(batch, factors),
        *_unlike_repeats(batch, factors),
    ):
        peaks = runs[:, None] & batch.measured & (True if compounds is None else compounds)
        if peaks.any():
            own = np.flatnonzero(peaks.any(axis=1))
            log.state("unused_input", FAIL, own[0] if len(own) == 1 else NONE, NONE, note, reach=_reach(batch, peaks))


def _reach(batch: Batch, peaks: Mask) -> Mask:
    """What is in doubt in a standard, or in a blank that is subtracted, is in doubt in the samples that rest on it.

    And what is in doubt in one injection may decide which of its sample's is used.
    """
    reach = peaks.copy()
    for run in np.flatnonzero(peaks.any(axis=1)).tolist():
        if (series := batch.series.member.item(run)) >= 0:
            reach[batch.series.resting_on(series)] |= peaks[run]
        elif batch.kinds[run] == "addition":
            reach[batch.peaks.run_sample == batch.peaks.parent[run]] |= peaks[run]
        elif batch.kinds[run] in SAMPLE_TYPES:
            reach[batch.peaks.run_sample == batch.samples[run]] |= peaks[run]
        elif batch.kinds[run] == "blank" and batch.method.result.subtract_blank:
            reach[batch.prepared_with(run)] |= peaks[run]
    return reach


def _from_sheets(batch: Batch) -> Iterator[_Query]:
    for one in batch.provenance.unused:
        runs = np.isin(batch.peaks.file, one.files) & ~batch.peaks.reused if one.files else ~batch.peaks.reused
        compounds = np.zeros_like(batch.is_target)
        for name in one.compounds:
            compounds[batch.dependants[batch.index[name]]] = True
        yield _Query(one.note, runs, compounds if one.compounds else None)


def _same(one: Floats, other: Floats | float) -> Mask:
    return np.isclose(one, other, rtol=_SAME, atol=0)


def _run_headers(batch: Batch) -> Iterator[_Query]:
    """A header's 1 is its software's default, and a value that the standards share cancels out."""
    peaks, settings, (_, size) = batch.peaks, batch.method.sheet.run_headers, sample_sizes(batch)
    # A vendor's single dilution factor often holds the final volume too, and even the mass.
    overall = batch.dilution * peaks.final_volume_ml
    for name, use, values, agreeing in (
        ("dilution factor", settings.dilution, peaks.header_dilution, (batch.dilution, overall, overall / size)),
        ("sample weight", settings.weight, peaks.header_weight, (size, size * 1000, size / 1000)),
    ):
        of_standards = values[batch.of_type("calibration")]
        shared = of_standards[0] if len(of_standards) and _same(of_standards, of_standards[0]).all() else 1
        agrees = np.any([_same(values, other) for other in (1, shared, *agreeing)], axis=0)
        runs = batch.own(*EXTRACT_TYPES) & np.isfinite(values) & ~agrees & (use != "ignore")
        yield _Query(
            f"the run's header gives a {name} that the sheet does not{_listed(batch, runs, values)}; {_HEADER_REMEDY}",
            runs,
        )


def _listed(batch: Batch, runs: Mask, values: Floats) -> str:
    pairs = [f"{batch.files[run]} {values[run]:g}" for run in np.flatnonzero(runs)]
    return f": {' | '.join(pairs[:5])}{' | …' * (len(pairs) > 5)}"


def _injection_volumes(batch: Batch) -> Iterator[_Query]:
    """They matter only to compounds with no internal standard."""
    peaks, use, external = batch.peaks, batch.method.sheet.run_headers.injection_volume, ~batch.is_referenced
    if use == "ignore":
        return
    volume, usual, extracts = peaks.injection_ul, batch.standards_injection_ul, batch.own(*EXTRACT_TYPES)
    in_header = peaks.header_injection_ul
    differs = extracts & np.isfinite(in_header) & ~_same(volume, in_header)
    yield _Query(
        f"the run's header gives another injection volume than the sheet{_listed(batch, differs, in_header)}",
        differs,
        external,
    )
    odd = batch.of_type("calibration") | (extracts & (use == "compare"))
    odd &= np.isfinite(volume * usual) & ~_same(volume, usual)
    note = f"the injection volume is not that of the standards, and is not corrected for{_listed(batch, odd, volume)}"
    yield _Query(f"{note}; set sheet.run_headers.injection_volume in the method", odd, external)
    if len(known := np.unique(volume[extracts & np.isfinite(volume)])) > 1 or (len(known) and use == "use"):
        unknown = extracts & np.isfinite(volume) & np.isnan(usual)
        yield _Query(
            "the standards give no injection volume to hold the samples' against; enter theirs", unknown, external
        )


def _not_applied(batch: Batch) -> Iterator[_Query]:
    """Values in our own columns that this method's calculation has no place for."""
    peaks, result, samples = batch.peaks, batch.method.result, batch.own(*SAMPLE_TYPES)
    kinds, remedy = np.array(sample_sizes(batch)[0]), "carry the column under [sheet] in the method"
    # A unit that says wet or fat has answered this.
    if result.dry_matter == "unused" and not split_basis(result.units.get("mass_g", ""))[1]:
        yield _Query(
            f"this method does not correct for moisture; {remedy}",
            samples & (batch.dry_fraction < 1) & (kinds == "mass_g"),
        )
    given = np.array([np.isfinite(peaks[size]) for size in SIZES])
    used = (given & (kinds == np.array(SIZES)[:, None])).any(axis=0)
    yield _Query(
        f"this method has no results by that kind of sample size; {remedy}", samples & given.any(axis=0) & ~used
    )
    if batch.method.sheet.run_headers.weight == "use":
        yield _Query("neither the sheet nor the run's header gives a weight", samples & ~used)
    no_mass = np.isnan(batch.level_ng_per_ml) & [not unit_scale("mass_g", unit) for unit in batch.level_units]
    by_amount = np.array([r is not None and bool(batch.specs[r].added_ng) for r in batch.reference])
    unsized = samples & ~given.any(axis=0) & ~used & np.isfinite(peaks.final_volume_ml)
    if len(set(peaks.final_volume_ml[unsized].tolist())) > 1:
        yield _Query("final_volume_ml differs, but is used only with a sample size; enter that", unsized, ~by_amount)
    of_reference = np.array([r is not None and no_mass[r] for r in batch.reference])
    note = "the levels are in a unit that cannot be converted to ng; give them as a mass in a volume"
    yield _Query(note, samples & used, batch.is_target & ((no_mass & bool(result.units)) | (by_amount & of_reference)))
    no_level = np.array([r is not None and not batch.specs[r].levels for r in batch.reference]) & ~batch.by_area_ratio
    note = "an internal standard has added_ng, but no level in the standards; enter it in standards.csv"
    yield _Query(note, samples & (used | np.isfinite(peaks.final_volume_ml)), by_amount & no_level & batch.is_target)
    labelled = np.nan_to_num(peaks.label_factor, nan=1) != 1
    yield _Query(
        "label_factor is not used for a standard; give it a level of its own", labelled & ~batch.of_type(*EXTRACT_TYPES)
    )
    if not batch.is_referenced.any():
        yield _Query(
            f"label_factor is not used, because the method has no internal standard; {remedy}", labelled & samples
        )


def _left_empty(batch: Batch) -> Iterator[_Query]:
    """An empty cell counts as 1. That is unlikely where the parent has a value: a merged cell may have been lost."""
    peaks, samples = batch.peaks, batch.own(*SAMPLE_TYPES)
    dried = batch.method.result.basis == ""
    for name, values, as_most in (
        ("dilution", peaks.dilution, False),
        ("label_factor", peaks.label_factor, False),
        ("aliquot_pct", peaks.aliquot_pct / 100, True),
        ("dry_matter_pct", np.where(dried, batch.dry_fraction, np.nan), True),
    ):
        gives = np.isfinite(values) & (values != 1)
        parents = set(peaks.run_sample[gives]) - set(peaks.run_sample[~gives & batch.usable])
        expected = np.isin(peaks.parent, list(parents))
        # Unlike a dilution, these are usually known for all samples or for none.
        expected |= as_most and gives[samples].sum() > samples.sum() / 2
        if name == "dry_matter_pct":
            expected &= np.isfinite(peaks.mass_g)
        yield _Query(
            f"{name} is empty, though the parent or most samples have one; enter it in each row",
            samples & expected & np.isnan(values),
        )


def _applied_twice(batch: Batch, factors: Factors) -> Iterator[_Query]:
    """A dilution that equals another ratio of volumes in its row may be that ratio again."""
    peaks, diluted = batch.peaks, batch.own(*EXTRACT_TYPES) & (batch.dilution != 1)
    from_header = np.array([batch.source(run, "dilution") == RUN_HEADER for run in range(len(batch.files))])
    by_size = (factors.terms["size"] == peaks.volume_ml[:, None]).any(axis=1)
    made_up_to = np.where(
        np.isnan(peaks.final_volume_ml), batch.method.result.nominal.get("volume_ml", np.nan), peaks.final_volume_ml
    )
    for other, ratio in (
        ("volume_ml", np.where(by_size, made_up_to / peaks.volume_ml, np.nan)),
        ("final_volume_ml", np.where(from_header, peaks.final_volume_ml, np.nan)),
        ("mass_g", np.where(from_header, peaks.final_volume_ml / peaks.mass_g, np.nan)),
        ("aliquot_pct", 100 / peaks.aliquot_pct),
        ("label_factor", peaks.label_factor),
        (
            "injection_ul",
            np.where(
                batch.method.sheet.run_headers.injection_volume == "use",
                batch.standards_injection_ul / peaks.injection_ul,
                np.nan,
            ),
        ),
    ):
        note = f"{other} and dilution give the same factor, so one correction may be applied twice; if so, clear one"
        yield _Query(note, diluted & _same(batch.dilution, ratio))
    per_mass = np.array([bool(unit_scale("mass_g", unit)) for unit in batch.level_units])
    scaled = (
        batch.own(*SAMPLE_TYPES)
        & np.isfinite(peaks.final_volume_ml * peaks.mass_g)
        & ~_same(peaks.final_volume_ml, peaks.mass_g)
    )
    note = "the levels are for the sample's mass already, and the result is scaled by volume over mass as well"
    yield _Query(f"{note}; give the levels as in the vial", scaled, per_mass & batch.is_target)


def _unlike_repeats(batch: Batch, factors: Factors) -> Iterator[_Query]:
    """Fractions may differ in size. Rows that do so for one compound may be two samples under one name, or a slip."""
    sizes, (runs, other_unit) = sample_sizes(batch)[1], np.zeros((2, len(batch.files)), dtype=bool)
    for one, other in batch.repeat_pairs:
        unnamed = (
            batch.peaks.preparation[one] == batch.peaks.preparation[other]
            and batch.peaks.prep_batch[one] == batch.peaks.prep_batch[other]
        )
        runs[one] |= unnamed and sizes[one] != sizes[other] and np.isfinite(sizes[one] * sizes[other])
        other_unit[one] |= (factors.unit[one] != factors.unit[other])[batch.is_target].any()
    yield _Query("rows of one sample give results in different units; give each its sample size", other_unit)
    yield _Query("rows of one sample give different sizes; name each under preparation, or make them agree", runs)
