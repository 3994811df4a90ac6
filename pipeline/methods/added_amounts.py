"""A built-in method's added_ng belongs to its own label levels. With a lab's own levels, it cannot stand unsaid."""

import math
from collections.abc import Collection
from statistics import fmean

from pipeline.methods.layers import Document, expand, overlay
from pipeline.tables.levels import with_changes
from pipeline.tables.reader import Findings
from quant.method import Method

# By compound: its level in the built-in standards.
DefaultLevels = dict[str, float]


def default_levels(built_in: Document, lab: Document) -> DefaultLevels:
    """Of the compounds whose added_ng comes from the built-in method, and not from the lab's files."""
    own = expand(overlay(_without_amounts(built_in), lab), [])["compounds"]
    return {
        name: fmean(spec["levels"].values())
        for name, spec in expand(built_in, [])["compounds"].items()
        if spec.get("added_ng") and spec.get("levels") and name in own and "added_ng" not in own[name]
    }


def _without_amounts(table: Document) -> Document:
    return {
        key: _without_amounts(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if key != "added_ng"
    }


def follow_levels(
    method: Method, defaults: DefaultLevels, given: Collection[str], used: Collection[str], findings: Findings
) -> Method:
    """Take it that a stronger label solution went into the samples as into the standards, and say so.

    `given` are the compounds whose added_ng is in the standards table, and `used` the calibration's levels.
    """
    compounds, changed = dict(method.compounds), []
    for name, default in defaults.items():
        spec = compounds[name]
        values = [value for level, value in spec.levels.items() if level in used] or list(spec.levels.values())
        if name in given or not (values and default and spec.added_ng) or math.isclose(fmean(values), default):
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
