"""A compound list as a method: a row for each ion, the quantifier first. A vendor's transition list is one too."""

import re
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any

from pipeline.errors import suggestion
from pipeline.methods.ion_cells import ION_COLUMNS, Rank, legend_of, read_ions
from pipeline.methods.layers import Document
from pipeline.methods.vendor_lists import ROLES, compound_names, pair_standards
from pipeline.tables.dialects import dialects
from pipeline.tables.reader import Findings, Row, Table, read_table
from pipeline.tables.statements import apply_statements
from pipeline.tables.vocabulary import COMPOUND_COLUMNS, POLARITY_WORDS
from pipeline.text.decoding import fold
from pipeline.text.units import is_concentration, split_unit

# An internal standard listed this close to its compound is taken as its isotopic label.
_LABEL_MINUTES = 0.05


def read_compound_list(path: Path, findings: Findings) -> Document:
    table = read_table(path, COMPOUND_COLUMNS, findings, key="compound", keep_notes=True, dialects=dialects("lists"))
    table = table or Table([], [], [])
    marked = _read_remarks(table, findings)
    _continue_rows(table)
    ion_rows: dict[str, list[Row]] = defaultdict(list)
    compounds: dict[str, Document] = {}
    spelling: dict[str, str] = {}
    rows: dict[str, Row] = {}
    by_ion = any(row.filled(column) for row in table.rows for column in ION_COLUMNS)
    for row, typed in zip(table.rows, compound_names(table, findings), strict=True):
        if not typed:
            row.fault("the compound's name is empty. Enter it on each of its rows.")
            continue
        name = spelling.setdefault(fold(typed), typed)
        # Another row may name the compound by one of its ions' names.
        spelling.setdefault(fold(row.text("compound")), name)
        spec = compounds.setdefault(name, {"ions": []})
        if by_ion and not any(map(row.filled, ION_COLUMNS)):
            row.fault(f'"{typed}" has no ion, though other rows have. Enter its m/z, or remove the row.')
        ion_rows[name].append(row)
        for key, value in _facts(row).items():
            if value not in (None, "") and not _agree(key, spec.setdefault(key, value), value):
                row.fault(
                    f'"{typed}" has another {key.replace("reference", "internal_standard")} in an earlier row.'
                    " Make them agree."
                )
        if name not in rows or row.filled("internal_standard"):
            rows[name] = row
    for name, own in ion_rows.items():
        compounds[name]["ions"] = read_ions(name, own, marked, exported=table.dialect is not None)
    if table.dialect and "internal_standard" not in table.columns:
        pair_standards(path.name, compounds, rows, findings)
    referring = [name for name, spec in compounds.items() if "reference" in spec]
    for name in referring:
        _link(compounds, name, spelling, rows[name])
    for name in referring:
        if compounds[name].get("role") == "standard" and "reference" in compounds[name]:
            rows[name].fault(
                f'"{name}" is an internal standard and has one itself.'
                " Clear its cell, or use a TOML method with labels."
            )
    return {"extends": "shared/general", "compounds": compounds}


def _continue_rows(table: Table) -> None:
    """A row with only a further product goes on from the one above, as where merged cells were saved as CSV."""
    for above, row in pairwise(table.rows):
        precursor = row.text("precursor_mz") or above.text("precursor_mz")
        further = any(map(row.filled, ("product_mz", "qualifier_mz", "qualifier_transition")))
        if further and not (row.filled("compound") or row.filled("rt_min")) and precursor == above.text("precursor_mz"):
            row.cells |= {"compound": above.text("compound"), "precursor_mz": precursor}


def _read_remarks(table: Table, findings: Findings) -> Rank:
    """Use or name them. Returns what a marked ion is."""
    legends = [legend_of(remark) for remark in table.remarks]
    table.remarks = [remark for remark, legend in zip(table.remarks, legends, strict=True) if legend is None]
    apply_statements(table, {"rt_window_min": COMPOUND_COLUMNS["rt_window_min"]}, findings, lambda row, column: True)
    return next((legend for legend in legends if legend is not None), Rank.QUANTIFIER)


def _facts(row: Row) -> dict[str, Any]:
    rt, window = row.number("rt_min"), row.number("rt_window_min", positive=True)
    # Vendors give a window's whole width, or its ends; ours is to either side.
    if width := row.number("rt_width_min"):
        window = window or width / 2
    start, end = row.number("start_min"), row.number("end_min")
    if start is not None and end is not None and start < end:
        rt, window = (rt, window) if rt else ((start + end) / 2, (end - start) / 2)
    elif start is not None or end is not None:
        row.fault("give both a start time and a later end time, or rt_min.")
    role, in_name = row.text("role"), split_unit(row.cells.get("compound", ""))[1]
    if role and fold(role) not in ROLES:
        row.fault(f'role "{role}" is not known. Use target, standard or surrogate.')
    return {
        "name_zh": row.text("name_zh"),
        "rt_min": rt,
        "rt_window_min": window,
        "reference": row.text("internal_standard"),
        "role": None if ROLES.get(fold(role)) == "target" else ROLES.get(fold(role)),
        "unit": row.text("unit") or (in_name if is_concentration(in_name) and len(in_name) > 2 else ""),
        "polarity": _polarity(row),
    }


def _polarity(row: Row) -> str | None:
    # Here alone, a dash is not an empty cell.
    sign = "-" if row.cells.get("polarity") in ("-", "−") else row.text("polarity").lower()
    if not sign and (charge := row.number("charge", least=None)):
        sign = "+" if charge > 0 else "-"
    if not sign and (adduct := re.search(r"\]\d?([+-])$", row.text("adduct"))):
        sign = adduct[1]
    polarity = next((name for name, words in POLARITY_WORDS.items() if sign in (name, *words)), None)
    if sign and not polarity:
        row.fault(f'polarity "{sign}" is not known. Use positive or negative.')
    return polarity


def _agree(key: str, first: Any, other: Any) -> bool:
    """Two ions' apexes are never at quite the same time. The first row's time and window hold."""
    return bool(
        first == other or key == "rt_window_min" or (key == "rt_min" and abs(first - other) <= 2 * _LABEL_MINUTES)
    )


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
