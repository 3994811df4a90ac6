"""Holds each row of the sample sheet against what the method needs of it."""

from pipeline.tables.findings import Findings
from pipeline.tables.injection import Injection
from pipeline.text.decoding import fold
from quant.method import SAMPLE_TYPES, SIZES, STANDARD_TYPES, Method


def missing_levels(injections: list[Injection], method: Method) -> list[str]:
    """A mix may lack a compound, but so may a table by mistake, and either way a point or a check is lost."""
    targets = {name: spec.levels for name, spec in method.compounds.items() if spec.role == "target" and spec.levels}
    used = dict.fromkeys(run.level for run in injections if run.level and run.type in (*STANDARD_TYPES, "addition"))
    return [
        f"Level {level} has no value for {' | '.join(names)}, so it is not used there."
        for level in used
        if (names := [name for name, levels in targets.items() if level not in levels])
    ]


def fit_to_method(
    injections: list[Injection],
    method: Method,
    findings: Findings,
    *,
    reuse: bool,
    levels_known: bool,
    source: str,
) -> None:
    """`source` names where the levels stand."""
    levels = {fold(level): level for level in method.levels}
    quantified = reuse or any(injection.type in ("calibration", "addition") for injection in injections)
    for injection in injections:
        faults = list(_amount_faults(injection, method, findings)) if quantified and not injection.faulty else []
        pool = injection.type == "check" and injection.pooled
        needs_level = injection.type in ("calibration", "addition", "reference") and not injection.faulty
        if injection.level and fold(injection.level) not in levels and levels_known and not pool:
            has = (
                f"which has {', '.join(method.levels)}"
                if levels
                else "and there are no levels. Add standards.csv, with a column for each"
            )
            faults.append(f'level "{injection.level}" is not in {source}, {has}.')
        elif not injection.level and needs_level:
            faults.append(f"a run of type {injection.type} needs a level. Enter its column of standards.csv.")
        elif injection.level and injection.type == "sample":
            faults.append(
                f'it has level "{injection.level}" but is a sample.'
                f" Set its type to one of {', '.join(STANDARD_TYPES)}, or clear the level."
            )
        if injection.type == "spike" and not injection.level and not injection.numbers.get("spike"):
            faults.append("a spike needs the amount added. Enter it under spike, in the result's unit.")
        if name := injection.details.get("limit"):
            injection.details["limit"] = {fold(table): table for table in method.limits}.get(fold(name), name)
            if injection.details["limit"] not in method.limits:
                faults.append(f'limit "{name}" is no table of the method. Add [limits."{name}"], or correct it.')
        injection.level = levels.get(fold(injection.level), injection.level)
        findings.faults += [f"{injection.place}: {fault}" for fault in faults]


def _amount_faults(injection: Injection, method: Method, findings: Findings) -> list[str]:
    result, numbers, faults = method.result, injection.numbers, []
    if injection.type not in SAMPLE_TYPES:
        return []
    sizes = [size for size in result.units or SIZES if size in numbers]
    if not sizes and method.sheet.run_headers.weight == "use":
        sizes = ["mass_g"]
    if len(sizes) > 1:
        faults.append(f"it has both {sizes[0]} and {sizes[1]}. Keep the one that the result should refer to.")
    for size in (size for size in SIZES if size in numbers and sizes and size not in sizes):
        findings.warn_once(f"Method {method.name} has no results by {size}, so that column is not used.")
    if not sizes and result.units and result.size_required:
        faults.append(f"{' or '.join(result.units)} is empty. Enter how much sample was taken.")
    targets = [spec for spec in method.compounds.values() if spec.role == "target"]
    by_volume = any(not (spec.reference and method.compounds[spec.reference].added_ng) for spec in targets)
    if sizes and by_volume and "final_volume_ml" not in numbers and (result.units or sizes != ["volume_ml"]):
        faults.append(
            "final_volume_ml is empty. Enter the extract's volume, or the internal standard's added_ng in"
            " standards.csv."
        )
    if (
        result.basis == "dry"
        and ("mass_g" in sizes or result.dry_matter == "required")
        and not numbers.keys() & {"dry_matter_pct", "moisture_pct", "moisture_dry_pct"}
    ):
        faults.append(
            "dry_matter_pct (soil) or moisture_pct (sediment) is empty. Enter one; 100 % dry matter for a dry sample."
        )
    if result.basis == "fat" and "mass_g" in sizes and not numbers.keys() & {"fat_pct", "flask_g"}:
        faults.append("fat_pct is empty, and results are on fat. Enter it, or flask_g and flask_with_fat_g.")
    if not result.dilution and numbers.get("dilution", 1) != 1:
        faults.append(
            "diluting an extract does not change its ratio to the labels, so this method takes no dilution. Clear the"
            " cell, or set result.dilution = true if the sample was diluted before the labels were added."
        )
    return faults
