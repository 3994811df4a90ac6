"""Result units. The named ones are counted from ng."""

import math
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


def ng_per_ml(unit: str) -> float:
    """What one of a calibration unit is in ng/mL; NaN if it is no mass in a volume."""
    prefixes = {"": 1, "d": 0.1, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
    plain = re.sub("[µμ]", "u", unit).replace(" ", "").lower()
    if match := re.fullmatch(r"([munpf]?)g(?:/([dmu]?)l|[·.]([dmu]?)l(?:-1|⁻¹))", plain):
        return float(f"{prefixes[match[1]] / prefixes[match[2] or match[3] or ''] * 1e6:.12g}")
    return {"ppm": 1e3, "ppb": 1.0, "ppt": 1e-3}.get(plain, math.nan)
