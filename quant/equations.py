"""The standards' equations, one function each, so that a chemist can hold them against their clauses."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
V = TypeVar("V", float, Floats)


def relative_response(area_ratio: V, amount_ratio: V) -> V:
    """RRF or RF: (A / A_ref) × (c_ref / c).

    HJ 1334 eq. 1, 3; HJ 1270 eq. 1, 2; HJ 959 eq. 1; GB 5009.205 eq. 3-5, 13-15.
    """
    return area_ratio / amount_ratio


def rsd_percent(values: Floats) -> float:
    """Relative standard deviation. HJ 959 eq. 3; GB/T 43968 eq. 4, 5."""
    mean = float(np.mean(values)) if len(values) > 1 else 0.0
    return float(100 * np.std(values, ddof=1) / abs(mean)) if mean else np.nan


def relative_abundance(qualifier_area: V, quantifier_area: V) -> V:
    """K, in %. HJ 1334 eq. 5, 6."""
    return 100 * qualifier_area / quantifier_area


def content(amount_ratio: V, reference_ng: V, *, size: V, dry_fraction: V, dilution: V, acid_factor: V) -> V:
    """ng for each g, mL or m³ of sample.

    `amount_ratio` is A / (A_ref × mean RRF), or is read from a curve. With no internal standard it is the
    concentration, and `reference_ng` is the extract's volume.
    HJ 1334 eq. 9-11; HJ 1270 eq. 5, 6; HJ 959 eq. 4, 5; GB 5009.205 eq. 6, 7, 16, 17; GB/T 43968 eq. 2, 3.
    """
    return amount_ratio * reference_ng / (size * dry_fraction) * dilution * acid_factor


def dry_fraction(*, dry_matter_pct: Any = np.nan, moisture_pct: Any = np.nan, moisture_dry_pct: Any = np.nan) -> Any:
    """Dry mass over wet mass, from the first of these that is known; NaN if none is.

    Moisture is a share of the wet mass in HJ 1334 eq. 11, and of the dry mass in soil labs' practice.
    """
    from_moisture = np.where(np.isnan(moisture_pct), 100 / (100 + moisture_dry_pct), 1 - moisture_pct / 100)
    return np.where(np.isnan(dry_matter_pct), from_moisture, dry_matter_pct / 100)


def label_recovery(amount_ratio: V, *, standard_ng: float, label_ng: V, aliquot_pct: V) -> V:
    """In %. HJ 1334 eq. 7, 8; HJ 1270 eq. 7, 8; GB 5009.205 eq. 8, 9, 18, 19.

    The label that can reach the vial is the amount added × the share of the extract that was cleaned up.
    """
    return 100 * (amount_ratio * standard_ng) / (label_ng * aliquot_pct / 100)


def spike_recovery(spiked: V, unspiked: V, added: V) -> V:
    """In %. GB/T 43968 eq. 6."""
    return 100 * (spiked - unspiked) / added


def relative_error(measured: V, true: V) -> V:
    """In %."""
    return 100 * (measured - true) / true


def relative_deviation(one: V, other: V, *, relative_to: str = "sum") -> V:
    """Of duplicates, in %: over their sum (相对偏差), or over their mean (the US form, twice as large)."""
    total: Any = np.where(one + other == 0, np.nan, abs(one + other))[()]
    deviation: V = 100 * abs(one - other) / total
    return deviation * (2 if relative_to == "mean" else 1)


def fat_percent(*, flask_g: V, flask_with_fat_g: V, mass_g: V) -> V:
    """GB 5009.205 eq. 1."""
    return 100 * (flask_with_fat_g - flask_g) / mass_g


def valley_percent(valley_height: V, peak_height: V) -> V:
    """GB 5009.205 eq. 2."""
    return 100 * valley_height / peak_height


def toxic_equivalent(
    values: Floats, tefs: Floats, *, detected: NDArray[np.bool_], limits: Floats, share: float
) -> Floats:
    """Σ c × TEF over the last axis; a non-detect counts as `share` of its limit. GB 5009.205 eq. 10-12, 6.4."""
    return np.asarray((np.where(detected, values, share * limits) * tefs).sum(axis=-1))
