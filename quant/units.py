"""Result units. Amounts are ng throughout, and calibration levels ng/mL."""

import re

# From ng for each g, mL or m³ of sample.
KNOWN_UNITS: dict[str, dict[str, float]] = {
    "mass_g": {"ng/kg": 1e3, "pg/g": 1e3, "µg/kg": 1, "ng/g": 1, "mg/kg": 1e-3, "µg/g": 1e-3},
    "volume_ml": {"ng/L": 1e3, "pg/mL": 1e3, "µg/L": 1, "ng/mL": 1, "mg/L": 1e-3, "µg/mL": 1e-3},
    "air_m3": {"pg/m3": 1e3, "ng/m3": 1, "µg/m3": 1e-3},
}


def unit_scale(size: str, unit: str) -> float | None:
    plain = re.sub("^[uμ]", "µ", unit).replace("³", "3").lower()
    return {known.lower(): scale for known, scale in KNOWN_UNITS[size].items()}.get(plain)


def derived_unit(size: str, unit: str) -> tuple[str, float]:
    """The unit and scale of concentration × mL / sample size, for a method that names only one unit."""
    if size == "volume_ml":
        return unit, 1.0
    if scale := unit_scale(size, unit):
        return unit, scale
    amount, _, volume = re.sub("M$", "mol/L", unit).partition("/")
    if volume.lower() == "ml":
        return f"{amount}/{'g' if size == 'mass_g' else 'm3'}", 1.0
    if volume.lower() == "l":
        return (f"{amount}/kg", 1.0) if size == "mass_g" else (f"{amount}/m3", 1e-3)
    return f"{unit}·mL/{'g' if size == 'mass_g' else 'm3'}", 1.0
