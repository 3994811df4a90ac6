"""Holds each batch's peaks, results and verdicts against its golden/ folder."""

import math
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from pipeline.batch.flow import run_batch
from pipeline.batch.folder.discovery import find_batches
from pipeline.errors import InputError
from pipeline.methods.batch_files import sheets
from pipeline.text.csvfile import read_csv
from pipeline.text.decoding import printable

GOLDEN = "golden"
# For each table: what names a row, what must be equal, and what may move within the relative tolerance.
_TABLES = {
    "results.csv": (("sample", "compound"), ("unit", "detected", "reported", "flags"), ("value", "lod", "loq")),
    "checks.csv": (("check", "file", "compound"), ("status",), ()),
    "peaks.csv": (("file", "compound", "ion"), (), ("area", "height")),
}
_TIMES = ("rt_min", "start_min", "end_min")


@dataclass(frozen=True)
class Tolerance:
    percent: float = 0.1
    minutes: float = 0.005


@dataclass
class Regression:
    batch: str
    differences: list[str] = field(default_factory=list)
    updated: bool = False


def regress(root: Path, *, method: str | None, tolerance: Tolerance, update: bool) -> Iterator[Regression]:
    def unreadable(folder: Path, error: OSError) -> None:
        raise InputError(f"{folder}: it cannot be listed ({error.strerror}). Check the path and its permissions.")

    batches = list(find_batches(root, unreadable=unreadable))
    if not batches:
        raise InputError(
            f"{root}: there is no batch under it. Give a folder that holds instrument files, or folders of them."
        )
    for batch in batches:
        comparison = Regression(batch.relative_to(root).as_posix() if batch != root else root.resolve().name)
        with tempfile.TemporaryDirectory() as scratch:
            out = Path(scratch) / "out"
            try:
                edits = next(iter(sheets(batch, "edits")), None)
                run_batch(batch, out, method=None if sheets(batch, "method") else method, edits=edits, report=False)
            except InputError as error:
                comparison.differences = error.faults
            else:
                comparison.differences = [
                    line for name in _TABLES for line in _compare(name, batch / GOLDEN, out, tolerance)
                ]
                if update:
                    (batch / GOLDEN).mkdir(exist_ok=True)
                    for name in _TABLES:
                        shutil.copyfile(out / name, batch / GOLDEN / name)
                    comparison.updated = True
        yield comparison


def _keyed(path: Path, names: tuple[str, ...]) -> dict[tuple[str, ...], dict[str, str]]:
    seen: Counter[tuple[str, ...]] = Counter()
    rows = {}
    for row in read_csv(path):
        key = tuple(row.get(name, "") for name in names)
        seen[key] += 1
        rows[*key, f"#{seen[key]}" if seen[key] > 1 else ""] = row
    return rows


def _compare(name: str, golden: Path, out: Path, tolerance: Tolerance) -> Iterator[str]:
    if not (golden / name).is_file():
        yield f"{GOLDEN}/{name} is missing. Check the results, then write it with --update."
        return
    keys, exact, relative = _TABLES[name]
    old, new = _keyed(golden / name, keys), _keyed(out / name, keys)
    for key in old | new:
        place = f"{name} {' / '.join(filter(None, key))}"
        if key not in old or key not in new:
            yield f"{place}: the row is {'new' if key in new else 'gone'}"
            continue
        for column in (*exact, *relative, *_TIMES):
            before, after = old[key].get(column, ""), new[key].get(column, "")
            if (
                before != after
                and (moved := "" if column in exact else _moved(column, before, after, tolerance)) is not None
            ):
                yield f"{place}: {column} {before or '(empty)'} -> {after or '(empty)'}{moved}"


def _moved(column: str, before: str, after: str, tolerance: Tolerance) -> str | None:
    """By how much a number moved; None when that is within tolerance."""
    try:
        old, new = float(before), float(after)
    except ValueError:
        return ""
    if column in _TIMES:
        return None if abs(new - old) <= tolerance.minutes else f" ({new - old:+.4f} min)"
    percent = 100 * (new - old) / abs(old) if old else math.inf if new else 0.0
    return None if abs(percent) <= tolerance.percent else f" ({percent:+.3g} %)"


def write_junit(path: Path, comparisons: list[Regression]) -> None:
    failed = [comparison for comparison in comparisons if comparison.differences and not comparison.updated]
    suite = ElementTree.Element(
        "testsuite", name="tracequant regress", tests=str(len(comparisons)), failures=str(len(failed))
    )
    for comparison in comparisons:
        case = ElementTree.SubElement(suite, "testcase", classname="regress", name=printable(comparison.batch))
        if comparison in failed:
            failure = ElementTree.SubElement(case, "failure", message=f"{len(comparison.differences)} differences")
            failure.text = "\n".join(map(printable, comparison.differences))
    path.parent.mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(suite).write(path, encoding="utf-8", xml_declaration=True)
