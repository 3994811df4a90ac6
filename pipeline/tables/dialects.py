"""The sequences and transition lists that vendors' software exports. Their vocabularies are in dialects.toml."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from pipeline.tables.vocabulary import Columns


@dataclass(frozen=True)
class Dialect:
    """dialects.toml explains the fields."""

    name: str
    marks: Sequence[str] = ()
    sets: Sequence[Sequence[str]] = ()
    key_from: str = ""
    columns: Columns = field(default_factory=dict)
    unset: Mapping[str, Sequence[str]] = field(default_factory=dict)
    default: Mapping[str, str] = field(default_factory=dict)
    missing: str = ""
    factors: Sequence[str] = ()
    names_ions: bool = False
    implies_labels: bool = False
    counts_levels: bool = False
    types: Mapping[str, str] = field(default_factory=dict)


@cache
def dialects(kind: str) -> list[Dialect]:
    """Those of a kind of table: "sequences" or "lists"."""
    tables = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return [Dialect(name, **fields) for name, fields in tables[kind].items()]
