"""Text exports: one entry for each format. Imports nothing heavy, because `nightly` walks whole archives with it."""

from __future__ import annotations

import re
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from pipeline.readers.text.shapes import has_columns, is_long_table

if TYPE_CHECKING:
    from pipeline.readers.model import Run


class TextFormat(NamedTuple):
    """`module` has the function `read`, from the file's bytes to its runs. `detects` is given the file's start."""

    module: str
    detects: Callable[[str], object]
    several: bool = False  # Whether one file can hold several samples.

    def read(self, data: bytes) -> list[Run]:
        runs: list[Run] = import_module(f"{__name__}.{self.module}").read(data)
        return runs


COLUMNS = TextFormat("columns", has_columns)
# The first that detects a file reads it, so the most general come last.
TEXT_FORMATS = (
    TextFormat("labsolutions", re.compile(r'\s*"?\[Header\]').match, several=True),
    TextFormat("masshunter", re.compile(r'(?im)^[ \t",;]*#Point[ \t",;]+X ?[(（]').search, several=True),
    TextFormat("proteowizard", re.compile(r"\s*msdata:").match),
    TextFormat("chromeleon", re.compile(r'(?m)^"?(Raw Data|Chromatogram Data)[ \w]*:').search),
    TextFormat("masslynx", re.compile(r"(?im)^FUNCTION[ \t]+\d+\s+Scan\s+\d").search),
    TextFormat("skyline", re.compile(r'\s*"?FileName"?\t.*\t"?Times"?\t"?Intensities').match, several=True),
    TextFormat("long_table", is_long_table, several=True),
    COLUMNS,
)
