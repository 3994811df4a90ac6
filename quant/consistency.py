"""Faults that lie between the parts of a method, and the verification of its ions against their formulas."""

from collections.abc import Iterator
from typing import NamedTuple

from configs.basis import split_basis
from quant.isotopes import weigh
from quant.method import RUN_TYPES, Compound, Method
from quant.rules import RULES, Rule
from quant.units import KNOWN_UNITS, unit_scale

_MASS_PPM, _RATIO_PERCENT = 5, 2.5


def method_faults(method: Method) -> Iterator[str]:
    """Each fault as "place: cause and remedy"."""
    yield from _rule_faults(method, "checks", method.checks)
    for name, compound in method.compounds.items():
        yield from _compound_faults(method, name, compound)
    for total, parts in method.sums.items():
        yield from _unknown(method, f'sums."{total}"', parts)
    results = {*method.totals, *(name for name, spec in method.compounds.items() if spec.role == "target")}
    for place, table in {
        "uncertainty": method.uncertainty,
        **{f'limits."{n}"': t for n, t in method.limits.items()},
    }.items():
        for name in (name for name in table if name not in results):
            yield f'{place}: "{name}" is no target, sum or TEQ of this method. Write it as results.csv has it.'
    for kind, frequency in method.frequency.items():
        if unknown := {kind, *frequency.also} - set(RUN_TYPES):
            yield f'frequency.{kind}: "{min(unknown)}" is not a run type. Use one of {", ".join(RUN_TYPES)}.'
    for size, unit in method.result.units.items():
        if unit_scale(size, split_basis(unit)[0] if size == "mass_g" else unit) is None:
            yield f'result.units.{size}: "{unit}" is not known. Use one of {", ".join(KNOWN_UNITS[size])}.'
    if method.result.tef_set and method.result.tef_set not in method.tefs:
        yield f'result.tef_set: "{method.result.tef_set}" is not known. Use one of {", ".join(method.tefs)}.'


def _unknown(method: Method, place: str, names: tuple[str | None, ...]) -> Iterator[str]:
    for name in names:
        if name and name not in method.compounds:
            yield f'{place}: "{name}" is not a compound of this method. Add it, or correct the name.'


def _rule_faults(method: Method, place: str, rules: dict[str, Rule]) -> Iterator[str]:
    for key, rule in rules.items():
        if key not in RULES:
            yield f"{place}.{key}: there is no such rule. Use one of {', '.join(RULES)}."
        elif rule.mode and rule.mode not in RULES[key][1]:
            yield f'{place}.{key}: mode "{rule.mode}" is not known. Use {" or ".join(RULES[key][1]) or "no mode"}.'
        yield from _unknown(method, f"{place}.{key}", tuple(n for n in rule.compounds if n not in method.totals))


def _compound_faults(method: Method, name: str, compound: Compound) -> Iterator[str]:
    place = f'compounds."{name}"'
    references = tuple(dict.fromkeys((compound.reference, compound.retention_reference, compound.label)))
    yield from _unknown(method, place, references)
    yield from _rule_faults(method, f"{place}.checks", compound.checks)
    yield from _unknown(method, place, (compound.curve_of, *compound.stands_for))
    if (donor := method.compounds.get(compound.curve_of or "")) and (
        donor.curve_of
        or (donor.role, donor.reference, donor.unit) != (compound.role, compound.reference, compound.unit)
    ):
        yield f"{place}: curve_of must name a target with its own curve, and the same reference and unit."
    for other in references:
        if other == name or (other in method.compounds and method.compounds[str(other)].role == "target"):
            yield f'{place}: its reference "{other}" must be another compound, with role "label" or "standard".'
    if compound.limit_unit and not any(unit_scale(size, split_basis(compound.limit_unit)[0]) for size in KNOWN_UNITS):
        yield f'{place}: limit_unit "{compound.limit_unit}" is not known. Write it like ng/kg or pg/g fat.'
    if compound.homologue and not (
        (rule := method.rule("ion_ratio", name)) and rule.mode == "ratio" and compound.role == "target"
    ):
        yield f'{place}: a homologue total needs a target whose ion_ratio has mode "ratio", to tell its peaks by.'
    if compound.homologue and compound.homologue.name in (*method.compounds, *method.sums):
        yield f"{place}: its homologue total has the name of a compound or sum. Give it another."
    sizes = len(method.result.limit_sizes) or 1
    if any(limits and len(limits) not in (1, sizes) for limits in (compound.lod, compound.loq)):
        yield f"{place}: lod and loq need one value, or one for each of result.limit_sizes."


class StatedValue(NamedTuple):
    compound: str
    quantity: str
    stated: float
    computed: float
    agrees: bool


def verify_ions(method: Method) -> list[StatedValue]:
    """Each m/z and theoretical ratio that has a formula, against pyteomics. Raises ValueError on a bad formula."""
    rows = []
    for name, compound in method.compounds.items():
        for number, ion in enumerate(compound.ions, 1):
            sides = (
                ("m/z", ion.mz or ion.precursor_mz, ion.formula),
                ("product m/z", ion.product_mz, ion.product_formula),
            )
            for quantity, stated, formula in sides:
                if stated and formula:
                    exact = _weigh(name, formula)[0]
                    allowed = exact * _MASS_PPM * 1e-6 if method.acquisition.tolerance_ppm else 0.15
                    rows.append(
                        StatedValue(name, f"ion {number} {quantity}", stated, exact, abs(stated - exact) <= allowed)
                    )
        formulas = [ion.formula for ion in compound.ions[:2] if ion.formula]
        if compound.ratio and len(formulas) == 2:
            ratio = _weigh(name, formulas[0])[1] / _weigh(name, formulas[1])[1]
            rows.append(
                StatedValue(
                    name, "ratio", compound.ratio, ratio, abs(compound.ratio / ratio - 1) <= _RATIO_PERCENT / 100
                )
            )
    return rows


def _weigh(name: str, formula: str) -> tuple[float, float]:
    try:
        return weigh(formula)
    except ValueError as error:
        raise ValueError(f'compounds."{name}": {error}') from None
