"""Spells the settings of a lab's method file as the model does, whatever their case or width."""

from collections.abc import Iterator
from functools import cache
from typing import Any, get_args

from pipeline.methods.layers import Document
from pipeline.text.decoding import fold
from quant.method import RUN_TYPES
from quant.rules import RULES, Part

# The lab's own names stand under these keys, this many tables deep.
_NAMED = {
    "compounds": 1,
    "groups": 1,
    "levels": 1,
    "sums": 1,
    "tune": 1,
    "tefs": 2,
    "columns": 1,
    "limits": 2,
    "uncertainty": 1,
}
_BESIDE_THE_MODEL = ("extends", "groups", "group", "elution_order", "remove", "isotopologues")


def _choices(annotation: object) -> Iterator[str]:
    if isinstance(annotation, str):
        yield annotation
    for inner in get_args(annotation):
        yield from _choices(inner)


@cache
def _words() -> dict[str, list[str]]:
    """Each setting, with the words that it can be."""
    words: dict[str, list[str]] = {name: [] for name in (*_BESIDE_THE_MODEL, *RULES, *RUN_TYPES)}
    parts = Part.__subclasses__()
    for part in parts:
        parts += part.__subclasses__()
        for name, field in part.model_fields.items():
            words.setdefault(name, []).extend(_choices(field.annotation))
    words["mode"] = [mode for _, modes in RULES.values() for mode in modes]
    return words


@cache
def _keys() -> dict[str, str]:
    return {fold(key): key for name, choices in _words().items() for key in (name, *choices)}


def respell(table: Document, *, named: int = 0) -> Document:
    """A word that is not known stays as typed, for validation to report."""
    spelt = {}
    for typed, value in table.items():
        key = typed if named else _keys().get(fold(typed), typed)
        key = typed if key in table or key in spelt else key
        spelt[key] = _value(value, [] if named else _words().get(key, []), named - 1 if named else _NAMED.get(key, 0))
    return spelt


def _value(value: Any, choices: list[str], named: int) -> Any:
    if isinstance(value, dict):
        return respell(value, named=named)
    if isinstance(value, list):
        return [_value(item, choices, 0) for item in value]
    return next((word for word in choices if isinstance(value, str) and fold(word) == fold(value)), value)
