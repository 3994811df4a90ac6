"""Running the command, and reading what it wrote."""

import contextlib
import csv
import io
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from pipeline.cli import main

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "pipeline"]
# The sheets that the `plan` fixture starts from.
LIST = "compound,precursor_mz,product_mz,rt_min,internal_standard\nDrug,300,200,3,IS\nIS,304,204,3,\n"
STANDARDS = "compound,L1,L2\nDrug,1,5\n"


class Ran(NamedTuple):
    status: int
    text: str


def tracequant(*arguments):
    """In this process, so a traceback fails the test."""
    text = io.StringIO()
    with (
        mock.patch("sys.argv", ["tracequant", *map(str, arguments)]),
        contextlib.redirect_stdout(text),
        contextlib.redirect_stderr(text),
    ):
        try:
            main()
        except SystemExit as stop:
            return Ran(stop.code, text.getvalue())


def rows(path, **where):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row for row in csv.DictReader(file) if where.items() <= row.items()]


def row(path, **where):
    (only,) = rows(path, **where)
    return only


def result(out, sample, compound):
    return row(out / "results.csv", sample=sample, compound=compound)


def value(out, sample, compound):
    return float(result(out, sample, compound)["value"])


def failures(out):
    return {(row["sample"], row["check"], row["compound"]) for row in rows(out / "checks.csv", status="fail")}


def tables(out):
    return {name: (out / f"{name}.csv").read_bytes() for name in ("results", "peaks", "checks", "calibration")}


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def replace_in(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
