"""A plain compound list as a method: a row for each ion, the quantifier first."""

from pathlib import Path
from typing import Any

from pipeline.errors import suggestion
from pipeline.methods.layers import Document
from pipeline.tables.reader import Findings, Row, read_table
from pipeline.tables.vocabulary import COMPOUND_COLUMNS
from pipeline.text.decoding import fold

_ION_COLUMNS = ("precursor_mz", "product_mz", "mz", "channel")
_POLARITIES = {"positive": ("+", "pos", "正", "正离子"), "negative": ("-", "neg", "负", "负离子")}
# An internal standard listed this close to its compound is taken as its isotopic label.
_LABEL_MINUTES = 0.05


def read_compound_list(path: Path, findings: Findings) -> Document:
    table = read_table(path, COMPOUND_COLUMNS, findings, key="compound")
    compounds: dict[str, Document] = {}
    spelling: dict[str, str] = {}
    referring: dict[str, Row] = {}
    by_ion = table and any(row.filled(column) for row in table.rows for column in _ION_COLUMNS)
    for row in table.rows if table else ():
        if not (typed := row.text("compound")):
            row.fault("the compound's name is empty. Enter it on each of its rows.")
            continue
        name = spelling.setdefault(fold(typed), typed)
        spec = compounds.setdefault(name, {"ions": []})
        if by_ion and not any(map(row.filled, _ION_COLUMNS)):
            row.fault(f'"{typed}" has no ion, though other rows have. Enter its m/z, or remove the row.')
        if (ion := _ion(row)) in spec["ions"]:
            row.fault(f'"{typed}" has this ion already. Remove the row, or give an isomer its own name.')
        spec["ions"].append(ion)
        for key, value in _facts(row).items():
            if value not in (None, "") and spec.setdefault(key, value) != value:
                row.fault(
                    f'"{typed}" has another {key.replace("reference", "internal_standard")} in an earlier row.'
                    " Make them agree."
                )
        if "reference" in spec:
            referring.setdefault(name, row)
    for name, row in referring.items():
        _link(compounds, name, spelling, row)
    for name, row in referring.items():
        if compounds[name].get("role") and "reference" in compounds[name]:
            row.fault(
                f'"{name}" is an internal standard and has one itself.'
                " Clear its cell, or use a TOML method with labels."
            )
    return {"extends": "shared/general", "compounds": compounds}


def _ion(row: Row) -> Document:
    ion: Document = {key: row.number(key, positive=True) for key in ("precursor_mz", "product_mz", "mz")}
    ion |= {"channel": row.text("channel") or None, "collision_energy": row.number("collision_energy", least=None)}
    if row.filled("precursor_mz") != row.filled("product_mz"):
        row.fault("give precursor_mz and product_mz together; for a selected ion, use the mz column.")
    elif sum(ion[key] is not None for key in ("precursor_mz", "mz", "channel")) > 1:
        row.fault("give only one of a transition, mz and channel.")
    return {key: value for key, value in ion.items() if value is not None}


def _facts(row: Row) -> dict[str, Any]:
    sign = row.text("polarity").lower()
    polarity = next((name for name, words in _POLARITIES.items() if sign in (name, *words)), None)
    if sign and not polarity:
        row.fault(f'polarity "{sign}" is not known. Use positive or negative.')
    return {
        "rt_min": row.number("rt_min"),
        "rt_window_min": row.number("rt_window_min", positive=True),
        "reference": row.text("internal_standard").strip("-/"),
        "unit": row.text("unit"),
        "polarity": polarity,
    }


def _link(compounds: dict[str, Document], name: str, spelling: dict[str, str], row: Row) -> None:
    spec = compounds[name]
    typed = spec.pop("reference")
    if (standard := spelling.get(fold(typed))) is None:
        row.fault(f'internal standard "{typed}" has no row of its own. Add one.{suggestion(typed, compounds)}')
        return
    compounds[standard]["role"] = "standard"
    if standard != name:
        spec["reference"] = standard
        if abs(spec.get("rt_min", -1) - compounds[standard].get("rt_min", 1e9)) <= _LABEL_MINUTES:
            spec["label"] = standard
