"""Ties the sample sheet to the method's levels and units."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from configs.basis import split_basis
from pipeline.tables.findings import Findings
from pipeline.tables.injection import Injection
from pipeline.text.decoding import fold
from pipeline.text.names import run_stem
from pipeline.text.units import factor
from quant.equations import dry_fraction, fat_percent
from quant.method import SIZES, STANDARD_TYPES, Compound, Method, Size
from quant.units import derived_unit

# A sequence shows a concentration rounded, and a certificate does not.
_SAME_LEVEL = 0.01


def with_changes(method: Method, **changes: Any) -> Method:
    """Not a copy, which would keep the cached list of levels."""
    return Method(**{key: getattr(method, key) for key in Method.model_fields} | changes)


def level_unit(method: Method, spec: Compound) -> str:
    return spec.unit or method.result.calibration_unit


def size_of(injection: Injection, method: Method) -> Size | None:
    """The kind of size that a run's result refers to."""
    given = [size for size in method.result.units or SIZES if size in injection.numbers]
    return next(iter(given or method.result.nominal), None)


def result_unit(method: Method, spec: Compound, size: Size | None) -> str:
    own = level_unit(method, spec)
    return own if size is None else method.result.units.get(size) or derived_unit(size, own)[0]


def _targets(method: Method) -> list[Compound]:
    return [spec for spec in method.compounds.values() if spec.role == "target"]


def on_results_basis(value: float, unit: str, injection: Injection, method: Method, findings: Findings) -> float:
    """A spiked or certified value whose unit names a basis, such as fat, by that run's own fat or dry matter."""
    stated, numbers = split_basis(unit)[1], defaultdict(lambda: math.nan, injection.numbers)
    dry = dry_fraction(**{name: numbers[name] for name in ("dry_matter_pct", "moisture_pct", "moisture_dry_pct")})
    weighed = fat_percent(**{name: numbers[name] for name in ("flask_g", "flask_with_fat_g", "mass_g")})
    fractions = {"wet": 1.0, "dry": float(dry), "fat": injection.numbers.get("fat_pct", weighed) / 100}
    basis = method.result.basis or ("wet" if math.isnan(dry) else "dry")
    if stated in ("", basis):
        return value
    if math.isnan(scale := fractions[stated] / fractions[basis]):
        needed = "fat_pct" if "fat" in (stated, basis) else "dry_matter_pct"
        findings.fault_once(f'{injection.place}: a value in "{unit}" needs the sample\'s {needed}. Enter it.')
        return value
    return float(f"{value * scale:.12g}")


def convert_spike(injection: Injection, method: Method, findings: Findings) -> None:
    """To the result's unit, from the one that the sheet states."""
    if not injection.spike_unit or injection.faulty:
        return
    units = sorted({result_unit(method, spec, size_of(injection, method)) for spec in _targets(method)})
    scales = {factor(injection.spike_unit, unit) for unit in units}
    if len(scales) == 1 and (scale := scales.pop()):
        spike = float(f"{injection.numbers['spike'] * scale:.12g}")
        injection.numbers["spike"] = on_results_basis(spike, injection.spike_unit, injection, method, findings)
    else:
        findings.faults.append(
            f'{injection.place}: spike in "{injection.spike_unit}" cannot be converted to {" and ".join(units)}.'
            " Give it in the result's unit, or give a level."
        )


def add_levels(injections: list[Injection], method: Method, findings: Findings) -> Method:
    """A method with no levels takes them from the concentrations in the sequence, the same for every target."""
    if any(spec.levels for spec in _targets(method)):
        return method
    compounds = dict(method.compounds)
    for injection in (run for run in injections if run.concentration and run.type in STANDARD_TYPES):
        value, unit = injection.concentration or (0, "")
        injection.level = injection.level or f"{value:g} {unit}".strip()
        for name, spec in compounds.items():
            if spec.role == "target" and (own := _concentration(injection, method, spec)) is not None:
                compounds[name] = spec.model_copy(update={"levels": {injection.level: own} | spec.levels})
    if compounds == method.compounds:
        return method
    findings.warnings.append("The sample sheet's concentrations are used as the levels of every target.")
    return with_changes(method, compounds=compounds)


def _concentration(injection: Injection, method: Method, spec: Compound) -> float | None:
    value, unit = injection.concentration or (0, "")
    scale = factor(unit, level_unit(method, spec)) if unit else 1
    return value * scale if scale else None


def name_counted_levels(injections: list[Injection], levels: Iterable[str]) -> None:
    """A sequence's levels 1 to 5 are CS1 to CS5, if only one series of names has all those numbers."""
    counted = [run for run in injections if run.level_counts and run.level.isdecimal()]
    series: dict[str, dict[int, str]] = defaultdict(dict)
    for level in levels:
        if match := re.fullmatch(r"(\D*)(\d+)", fold(level)):
            series[match[1]][int(match[2])] = level
    whole = [names for names in series.values() if all(int(run.level) in names for run in counted)]
    for run in counted if len(whole) == 1 else ():
        run.level = whole[0][int(run.level)]


def find_level(injection: Injection, method: Method, findings: Findings) -> None:
    """Some vendors' sequences have no level column: a standard's concentration or its name tells the level."""
    if injection.type not in (*STANDARD_TYPES, "addition"):
        if injection.concentration:
            findings.warnings.append(f"{injection.place}: it is no standard, so its concentration is not used.")
        return
    names = {fold(name) for name in (injection.sample, *injection.other_names, run_stem(injection.file))}
    named = [level for level in method.levels if fold(level) in ({fold(injection.level)} if injection.level else names)]
    if not injection.concentration:
        injection.level = injection.level or (named[0] if len(named) == 1 else "")
        return
    # A mix may hold its compounds at different levels, and the sequence then gives the first one's.
    fitting = next(filter(None, (_levels_at(injection, method, spec, named) for spec in _targets(method))), [])
    if len(fitting) == 1 and (named or not injection.level):
        injection.level = fitting[0]
    elif named or not injection.level:
        injection.faulty = True
        findings.faults.append(
            f"{injection.place}: concentration {injection.concentration[0]:g} is not that of"
            f" {'level ' + named[0] if named else 'one level'}. Correct it, or clear it and give the level."
        )


def _levels_at(injection: Injection, method: Method, spec: Compound, among: list[str]) -> list[str]:
    own = _concentration(injection, method, spec)
    return [
        level
        for level, value in spec.levels.items()
        if own is not None and math.isclose(value, own, rel_tol=_SAME_LEVEL) and (level in among or not among)
    ]
