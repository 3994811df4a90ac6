"""Tells a built-in method's values from the lab's, and where one of ours stands in for one that the lab must have."""

import math
from statistics import fmean

from pipeline.methods.layers import Document, expand, overlay
from pipeline.tables.findings import Findings, compound_place
from pipeline.tables.injection import Injection
from pipeline.tables.levels import with_changes
from quant.method import CALIBRATING, Method, Result
from quant.provenance import LABS_VALUES, METHOD_FILE, OUR_DEFAULT, Settings

_STATED = (*LABS_VALUES, "lod", "loq")

# By compound: its level in the built-in standards.
DefaultLevels = dict[str, float]


def labs_keys(built_in: Document, lab: Document) -> dict[str, set[str]]:
    """By compound: which of its amounts, levels and limits the lab's files give."""
    own = expand(overlay(_without_values(built_in), lab), [])["compounds"]
    return {name: spec.keys() & _STATED for name, spec in own.items()}


def _without_values(table: Document) -> Document:
    return {
        key: _without_values(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if key not in _STATED
    }


def default_levels(built_in: Document) -> DefaultLevels:
    """Of the compounds that have a built-in added_ng."""
    return {
        name: fmean(spec["levels"].values())
        for name, spec in expand(built_in, [])["compounds"].items()
        if spec.get("added_ng") and spec.get("levels")
    }


def keep_limits_unit(method: Method, built_in: Document, own: dict[str, set[str]]) -> Method:
    """A built-in detection limit stays in its own unit and basis, whichever the lab reports in."""
    usual = Result.model_validate(built_in.get("result", {}))
    if (
        len(usual.units) != 1
        or not usual.limit_sizes
        or (usual.units, usual.basis) == (method.result.units, method.result.basis)
    ):
        return method
    ((size, unit),) = usual.units.items()
    unit += f" {usual.basis}" * (size == "mass_g")
    compounds = {
        name: spec.model_copy(update={"limit_unit": unit})
        for name, spec in method.compounds.items()
        if (spec.lod or spec.loq) and not spec.limit_unit and not own[name] & {"lod", "loq"}
    }
    return with_changes(method, compounds=method.compounds | compounds)


def follow_levels(
    method: Method, defaults: DefaultLevels, settings: Settings, injections: list[Injection], findings: Findings
) -> Method:
    """Take it that a stronger label solution went into the samples as into the standards, and say so."""
    compounds, changed = dict(method.compounds), []
    used = {run.level for run in injections if run.type in CALIBRATING}
    for name in (name for name in defaults if name in compounds and settings[name]["added_ng"] == OUR_DEFAULT):
        spec, default = compounds[name], defaults[name]
        values = [value for level, value in spec.levels.items() if level in used] or list(spec.levels.values())
        if not (values and default and spec.added_ng) or math.isclose(fmean(values), default):
            continue
        added = float(f"{spec.added_ng * fmean(values) / default:.12g}") or spec.added_ng
        compounds[name] = spec.model_copy(update={"added_ng": added, "added_assumed": True})
        changed.append(f"{name} {added:g} ng")
    if not changed:
        return method
    findings.warnings.append(
        "The labels' levels are not the method's, and no added_ng is given, so it is taken to have changed alike:"
        f" {' | '.join(changed)}. Enter added_ng in standards.csv."
    )
    return with_changes(method, compounds=compounds)


def query_defaults(
    method: Method, before_tables: Method, settings: Settings, injections: list[Injection], findings: Findings
) -> None:
    """A lab whose table departs from our values for some compounds or levels is unlikely to use ours for the rest."""
    specs, usual = method.compounds, before_tables.compounds
    references = {spec.reference for spec in specs.values() if spec.role == "target"}
    targets = [name for name, spec in specs.items() if spec.role == "target"]

    def tabled(key: str, name: str) -> bool:
        return settings[name][key] not in (OUR_DEFAULT, METHOD_FILE)

    def ours(key: str, name: str) -> bool:
        return settings[name][key] == OUR_DEFAULT and bool(getattr(specs[name], key))

    departs = any(
        tabled("added_ng", name) and specs[name].added_ng != usual[name].added_ng
        for name in specs
        if name in references
    )
    if names := [
        name
        for name in specs
        if name in references and ours("added_ng", name) and (departs or specs[name].added_assumed)
    ]:
        note = "our default stands in for added_ng, though the lab's amounts are not ours; enter it in standards.csv"
        findings.query(note, *map(compound_place, names))
    levels = {run.level for run in injections if run.type in CALIBRATING}
    changed = {
        level
        for name in targets
        for level, value in usual[name].levels.items()
        if level in levels and tabled("levels", name) and specs[name].levels.get(level, value) != value
    }
    if changed and (names := [name for name in targets if ours("levels", name)]):
        note = "our default stands in for the levels, though the lab's are not ours; add a row to standards.csv"
        findings.query(note, *map(compound_place, names))
