"""Lays method files over each other, and fills each compound in from its role and group."""

from typing import Any

from pipeline.text.decoding import fold
from quant.isotopes import isotopologue
from quant.rules import DEFAULT, LAB

Document = dict[str, Any]
_LIMIT_KEYS = {"low", "high", "strict", "mode", "every", "hours", "closing"}
_ALL = "all"  # As a sum's parts: every target.
_NAME_KEYS = ("reference", "retention_reference", "label")


def overlay(base: Document, top: Document) -> Document:
    """Tables merge key by key, whatever a key's case; anything else is replaced."""
    merged, spelling = dict(base), {fold(key): key for key in base}
    for key, value in top.items():
        name = key if key in base else spelling.get(fold(key), key)
        below = merged.get(name)
        merged[name] = overlay(below, value) if isinstance(value, dict) and isinstance(below, dict) else value
    if "tolerance_da" in top and "tolerance_ppm" not in top:
        merged.pop("tolerance_ppm", None)
    return merged


def mark_lab_limits(document: Document) -> None:
    """A limit that the lab sets no longer stands under the standard's clause, unless the lab names one.

    A weighting that it sets is fixed.
    """
    for key, value in document.items():
        if isinstance(value, dict):
            mark_lab_limits(value)
            if key == "calibration" and "weight" in value:
                value.setdefault("reweight", False)
            for rule in value.values() if key in ("checks", "frequency", "tune") else ():
                if isinstance(rule, dict) and _LIMIT_KEYS & rule.keys():
                    rule.setdefault("clause", LAB)


def expand(document: Document, faults: list[str]) -> Document:
    """The document without `groups`, `roles` and `elution_order`, as the method model takes it."""
    method = {key: value for key, value in document.items() if key not in ("groups", "roles", "elution_order")}
    groups, roles = _tables(document, "groups", faults), _tables(document, "roles", faults)
    compounds = {name: own for name, own in _tables(document, "compounds", faults).items() if not own.get("remove")}
    spelling = {fold(name): name for name in compounds}
    removed = {fold(name) for name in _tables(document, "compounds", [])} - spelling.keys()
    for name, own in compounds.items():
        if "group" in own and str(own["group"]) not in groups:
            faults.append(
                f'compounds."{name}": group "{own["group"]}" is not under [groups]. Add it, or correct the name.'
            )
        spec = overlay(
            groups.get(str(own.get("group")), {}), {k: v for k, v in own.items() if k not in ("group", "remove")}
        )
        spec = overlay(roles.get(str(spec.get("role", "target")), {}), spec)
        if fold(str(spec.get("label"))) in removed:
            del spec["label"]
        spec |= {key: spelling.get(fold(spec[key]), spec[key]) for key in _NAME_KEYS if isinstance(spec.get(key), str)}
        compounds[name] = _inherit(_with_ions(name, spec, document, faults), document)
    order = [spelling.get(fold(str(name)), "") for name in _list(document.get("elution_order", []))]
    if "" in order or len(set(order)) < len(order):
        faults.append("elution_order: each entry must be a compound of this method, named once. Correct the list.")
        order = []
    moved = iter(order)
    names = [next(moved) if name in order else name for name in compounds]
    targets = [name for name in names if compounds[name].get("role", "target") == "target"]
    if isinstance(sums := method.get("sums"), dict):
        method["sums"] = {total: targets if parts == _ALL else parts for total, parts in sums.items()}
    return method | {"compounds": {name: compounds[name] for name in names}}


def _with_ions(name: str, spec: Document, document: Document, faults: list[str]) -> Document:
    """Works out a compound's ions and their ratio from its `formula` and `isotopologues`."""
    if not spec.keys() & {"formula", "isotopologues"}:
        return spec
    formula, wanted = str(spec.pop("formula", "")), _list(spec.pop("isotopologues", "M"))
    try:
        ions = [isotopologue(formula, str(one)) for one in wanted]
    except ValueError as error:
        faults.append(f'compounds."{name}": {error}')
        return spec
    spec["ions"] = [{"mz": round(ion.mz, 4), "formula": ion.formula} for ion in ions]
    if len(ions) > 1:
        spec["ratio"] = round(ions[0].abundance / ions[1].abundance, 3)
        if _tables(document, "checks", []).get("ion_ratio", {}).get("mode") == "ratio":
            limits = {"low": round(0.85 * spec["ratio"], 3), "high": round(1.15 * spec["ratio"], 3), "clause": DEFAULT}
            own = spec.get("checks", {}).get("ion_ratio", {}) if isinstance(spec.get("checks"), dict) else {}
            spec = (
                spec
                if isinstance(own, dict) and own.get("clause") == LAB
                else overlay(spec, {"checks": {"ion_ratio": limits}})
            )
    return spec


def _list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _tables(document: Document, key: str, faults: list[str]) -> dict[str, Document]:
    tables = document.get(key, {})
    if isinstance(tables, dict) and all(isinstance(table, dict) for table in tables.values()):
        return tables
    faults.append(f'{key}: must be tables by name. Write each as [{key}."its name"].')
    return {}


def _inherit(spec: Document, document: Document) -> Document:
    """A compound's own settings and rules name only what differs from the method's."""
    for key in ("integration", "calibration"):
        if isinstance(spec.get(key), dict) and isinstance(document.get(key), dict):
            spec[key] = document[key] | spec[key]
    rules = document.get("checks")
    if isinstance(spec.get("checks"), dict) and isinstance(rules, dict):
        spec["checks"] = {key: _rule(rules.get(key), own) for key, own in spec["checks"].items()}
    return spec


def _rule(general: object, own: object) -> object:
    return general | own if isinstance(general, dict) and isinstance(own, dict) else own


def yield_to_lab(base: Document, top: Document) -> None:
    """A limit that the lab sets for the whole method also replaces the base's limits for single compounds."""
    rules = top.get("checks")
    for key, rule in rules.items() if isinstance(rules, dict) else ():
        replaced = (_LIMIT_KEYS | {"clause"}) & rule.keys() if isinstance(rule, dict) else set()
        for section in ("roles", "groups", "compounds"):
            for spec in _tables(base, section, []).values():
                own = spec.get("checks", {}).get(key, {}) if isinstance(spec.get("checks"), dict) else {}
                for name in replaced & own.keys() if isinstance(own, dict) else ():
                    del own[name]
