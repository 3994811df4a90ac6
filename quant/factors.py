"""The factors from an amount ratio to a result, each with its value, unit and source."""

from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from configs.basis import split_basis
from quant.batch import Batch
from quant.method import SIZE_UNITS, SIZES
from quant.peak_table import Floats, Mask, Texts, text_array
from quant.provenance import METHOD_FILE
from quant.units import derived_unit, unit_scale

_WATER = {
    "dry_matter_pct": "dry matter {:g} %",
    "moisture_pct": "moisture {:g} % of the wet mass",
    "moisture_dry_pct": "moisture {:g} % of the dry mass",
}


class Factor(NamedTuple):
    """Its arrays broadcast to (run, compound). It multiplies if `power` is 1, and divides if that is −1."""

    name: str
    power: int
    applies: Any
    value: Any
    unit: Any
    source: Any


@dataclass
class Factors:
    """Over (run, compound). `terms` are `listed`, gathered into the terms of the standards' equation."""

    listed: list[Factor]
    terms: dict[str, Floats]
    unit: Texts
    whole_ng: Floats  # In the whole extract, for an amount ratio of 1; NaN where that is not known.


def find_factors(batch: Batch) -> Factors:
    kinds, sizes = sample_sizes(batch)
    shape, kind = batch.present.shape, np.array(kinds)[:, None]
    added = np.array([np.nan if r is None else batch.specs[r].added_ng or np.nan for r in batch.reference])
    volume, level = batch.peaks.final_volume_ml[:, None], batch.reference_level
    sized = np.isfinite(sizes[:, None] * np.where(np.isnan(added), level * volume, added))
    # With no curve and no known amount of internal standard, a ratio of areas is all that there is.
    bare = batch.by_area_ratio & np.isnan(added)
    sized &= ~bare
    of_extract = _extract_factors(batch, added, sized)
    named = sized & np.isin(kind, list(batch.method.result.units))
    of_extract.append(_level_unit(batch, by_amount=of_extract[0].applies, in_ng=named))
    size = Factor(
        "size",
        -1,
        sized,
        sizes[:, None],
        _per_run([SIZE_UNITS[name] if name else "" for name in kinds]),
        _per_run([_size_source(batch, run, name) for run, name in enumerate(kinds)]),
    )
    basis = _basis_factors(batch, kind == "mass_g")
    dilution = Factor(
        "dilution",
        1,
        batch.method.result.dilution | (batch.dilution != 1)[:, None],
        batch.dilution[:, None],
        "",
        _cells(batch, "dilution"),
    )
    acid = np.array([spec.acid_factor for spec in batch.specs])
    as_acid = Factor("acid_factor", 1, acid != 1, acid, "", _settings(batch, "acid_factor", batch.names))
    unit, scales = _units(batch, kind, sized)
    unit[:, bare] = np.where(batch.is_referenced[bare], "area ratio", "area")
    scale = Factor("scale", 1, scales != 1, scales, "", "")

    def product(*factors: Factor, power: int = 1) -> Floats:
        parts = (np.where(f.applies, np.asarray(f.value, dtype=float) ** (f.power * power), 1) for f in factors)
        return np.asarray(reduce(np.multiply, parts, np.ones(shape)))

    terms = {
        "reference_amount": product(*of_extract),
        "size": product(size, power=-1),
        "scale": scales,
        "dry_fraction": product(*basis, power=-1),
        "dilution": product(dilution),
        "acid_factor": product(as_acid),
    }
    known = np.isfinite(added) | np.isfinite(volume)
    in_extract = _extract_factors(batch, added, known)
    whole_ng = np.where(
        known, product(*in_extract, _level_unit(batch, by_amount=in_extract[0].applies, in_ng=known)), np.nan
    )
    return Factors([*of_extract, size, *basis, dilution, as_acid, scale], terms, unit, whole_ng)


def sample_sizes(batch: Batch) -> tuple[list[str], Floats]:
    """Which sheet column gives each run's sample size, and that size."""
    result = batch.method.result
    kinds, sizes = [""] * len(batch.files), np.full(len(batch.files), np.nan)
    for kind in reversed(list(result.units) or SIZES):
        column = np.where(
            np.isnan(batch.peaks[kind]) & np.isnan(sizes), result.nominal.get(kind, np.nan), batch.peaks[kind]
        )
        for run in np.flatnonzero(np.isfinite(column)):
            kinds[run], sizes[run] = kind, column[run]
    return kinds, sizes


def _extract_factors(batch: Batch, added: Floats, sized: Mask) -> list[Factor]:
    """To the ng in the whole extract; or, where there is no sample size, to the concentration in the vial."""
    peaks, referenced = batch.peaks, batch.is_referenced
    volume, aliquot = peaks.final_volume_ml[:, None], peaks.aliquot_pct[:, None] / 100
    by_amount = np.isfinite(added) & (sized | np.isfinite(volume))
    references = [spec.reference or "" for spec in batch.specs]
    units = text_array(batch.level_units)
    labels, volumes = batch.reference_labels, _cells(batch, "final_volume_ml")
    corrected = ~referenced & (batch.method.sheet.run_headers.injection_volume == "use")
    less_injected = (batch.standards_injection_ul / peaks.injection_ul)[:, None]
    return [
        Factor("added_ng", 1, by_amount, added, "ng", _settings(batch, "added_ng", references)),
        Factor(
            "standard_level",
            1,
            referenced & ~by_amount & ~batch.by_area_ratio,
            batch.reference_level,
            units,
            _settings(batch, "levels", references),
        ),
        Factor("label_factor", 1, labels != 1, labels, "", _cells(batch, "label_factor")),
        Factor("final_volume_ml", 1, sized & ~by_amount, volume, "mL", volumes),
        Factor("final_volume_ml", -1, ~sized & by_amount, volume, "mL", volumes),
        # An internal standard makes up for the aliquot and the injection volume by itself.
        Factor("aliquot", -1, sized & ~referenced & np.isfinite(aliquot), aliquot, "", _cells(batch, "aliquot_pct")),
        Factor(
            "injection_ratio",
            1,
            corrected & np.isfinite(less_injected),
            less_injected,
            "",
            _cells(batch, "injection_ul"),
        ),
    ]


def _level_unit(batch: Batch, *, by_amount: Mask, in_ng: Mask) -> Factor:
    """An added amount is in ng, and so is what a named result unit starts from. The levels may be in another unit."""
    own = np.nan_to_num(batch.level_ng_per_ml, nan=1)
    scale = np.where(in_ng, own, 1) / np.where(by_amount, batch.of_reference(own[None]), 1)
    return Factor("level_unit", 1, scale != 1, scale, "", "")


def _basis_factors(batch: Batch, by_mass: Mask) -> list[Factor]:
    basis, dry, fat = batch.method.result.basis, batch.dry_fraction[:, None], batch.fat_pct[:, None] / 100
    water, fats = [], []
    for run in range(len(batch.files)):
        given = next((name for name in _WATER if np.isfinite(batch.peaks[name][run])), "")
        water.append(given and f"{batch.source(run, given)}; {_WATER[given].format(batch.peaks[given][run])}")
        fats.append(batch.source(run, "fat_pct" if np.isfinite(batch.peaks.fat_pct[run]) else "flask_g"))
    return [
        Factor("dry_fraction", -1, by_mass & np.isfinite(dry) & (basis in ("", "dry")), dry, "", _per_run(water)),
        Factor("fat_fraction", -1, by_mass & (fat > 0) & (basis == "fat"), fat, "", _per_run(fats)),
    ]


def _units(batch: Batch, kind: Texts, sized: Mask) -> tuple[Texts, Floats]:
    """Each result's unit, and the factor to it from ng for each g, mL or m³."""
    result, scale = batch.method.result, np.ones(sized.shape)
    unit = np.empty(sized.shape, dtype=object)
    for c, spec in enumerate(batch.specs):
        unit[:, c] = own = spec.unit or result.calibration_unit
        for name in SIZES:
            if (rows := sized[:, c] & (kind[:, 0] == name)).any():
                named = result.units.get(name)
                unit[rows, c], scale[rows, c] = (
                    (named, unit_scale(name, split_basis(named)[0])) if named else derived_unit(name, own)
                )
    if result.basis == "fat":
        # A blank has no fat, so it is for the sample's whole mass.
        lean = ~(batch.fat_pct > 0)
        unit[lean] = np.vectorize(lambda text: split_basis(text)[0], otypes=[object])(unit[lean])
    return unit, scale


def _per_run(texts: list[str]) -> Texts:
    return text_array(texts)[:, None]


def _cells(batch: Batch, column: str) -> Texts:
    return _per_run([batch.source(run, column) for run in range(len(batch.files))])


def _size_source(batch: Batch, run: int, kind: str) -> str:
    return kind and (batch.source(run, kind) if np.isfinite(batch.peaks[kind][run]) else "the method's nominal size")


def _settings(batch: Batch, key: str, compounds: list[str]) -> Texts:
    return text_array([batch.provenance.settings.get(name, {}).get(key, METHOD_FILE) for name in compounds])


def factor_table(factors: Factors, shown: Mask) -> tuple[dict[str, NDArray[Any]], NDArray[np.int32]]:
    """Each different factor once, as columns; and over (run, compound, step) those of each `shown` peak, or −1."""
    rows: dict[tuple[str, int, float, str, str], int] = {}
    steps = []
    for factor in factors.listed:
        if not (applies := shown & factor.applies).any():
            continue
        parts = np.broadcast_arrays(*(np.asarray(part, dtype=object) for part in factor[3:]), np.empty((1, 1)))
        needed = applies.any(axis=tuple(axis for axis in (0, 1) if parts[0].shape[axis] == 1), keepdims=True)
        numbers = np.full(parts[0].shape, -1, dtype=np.int32)
        entries = zip(*(part[needed].tolist() for part in parts[:3]), strict=True)
        numbers[needed] = [rows.setdefault((factor.name, factor.power, *entry), len(rows)) for entry in entries]
        steps.append(np.where(applies, numbers, np.int32(-1)))
    types = {"name": object, "power": np.int8, "value": float, "unit": object, "source": object}
    table = {key: np.array([row[i] for row in rows], dtype=kind) for i, (key, kind) in enumerate(types.items())}
    return table, np.stack(steps or [np.full(shown.shape, -1, dtype=np.int32)], axis=2)
