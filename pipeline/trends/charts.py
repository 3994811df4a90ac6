"""Gathers the outputs under a root into control charts, and writes them."""

import csv
from array import array
from collections import defaultdict
from collections.abc import Iterator, MutableSequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.batch.folder.discovery import find_outputs
from pipeline.errors import InputError
from pipeline.parallel import spread, worker_count
from pipeline.report.frames import Frame, short
from pipeline.report.pages import write_page
from pipeline.text.csvfile import cell, read_csv, write_csv
from pipeline.text.names import as_text
from pipeline.trends.points import BatchPoints, read_points
from quant.control import broken_rules
from quant.peak_table import Floats, Texts

BASELINE_BATCHES, _LEAST_BASELINE, _SHOWN_POINTS = 20, 5, 60
# So many outputs are read at a time, and then only their values are kept.
_PIECE = 250
# Of the mean. Scatter under this is rounding, and a change of that size tells nobody anything.
_LEAST_SD_SHARE = 2e-4
_KEYS = ("method", "instrument", "qc", "compound", "measure")
_COLUMNS = ("batch", "time", "qc", "compound", "measure", "value", "mean", "sd", "rule", "method", "instrument")
_LIMIT_COLUMNS = (*_KEYS, "mean", "sd", "n", "first", "last")
_MARKS = {
    "trends.csv": "batch,time,qc",
    "trend-limits.csv": "method,instrument,qc",
    "trends.html": 'content="tracequant"',
}


class ControlLimits(NamedTuple):
    mean: float
    sd: float
    n: int
    first: str
    last: str


class Charted(NamedTuple):
    name: str
    time: str
    hours: float


@dataclass
class Chart:
    """`batches` and `values` are in order of time."""

    key: tuple[str, ...]
    batches: list[Charted]
    values: Floats
    limits: ControlLimits | None

    @cached_property
    def rules(self) -> Texts:
        if self.limits is None:
            return np.full(len(self.values), "", dtype=object)
        away = self.values - self.limits.mean
        # Blanks that never had a peak have no scatter, so any peak is a signal. A clean blank never is.
        z = away / self.limits.sd if self.limits.sd else np.where(away == 0, 0, np.copysign(np.inf, away))
        return broken_rules(np.maximum(z, 0) if self.key[2] == "blank" else z)

    @property
    def frame(self) -> Frame:
        values = self.values[-_SHOWN_POINTS:]
        reach = [self.limits.mean + side * 3.5 * self.limits.sd for side in (-1, 1)] if self.limits else []
        low, high = min(*values, *reach, values[0]), max(*values, *reach, values[0])
        room = 0.05 * (high - low) or 0.01 * abs(high) or 1
        return Frame((len(self.values) - len(values) + 0.5, len(self.values) + 0.5), (low - room, high + room))


@dataclass
class Trends:
    batches: int = 0
    charts: list[Chart] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def signals(self) -> dict[str, list[str]]:
        """By batch: the charts on which it is the first out of control after one that was in."""
        found = defaultdict(list)
        for chart in self.charts:
            for i in np.flatnonzero((chart.rules != "") & np.append(True, chart.rules[:-1] == "")).tolist():
                found[chart.batches[i].name].append(f"{' '.join(chart.key[2:])} {chart.rules[i]}")
        return found


def chart_outputs(
    root: Path, to: Path, *, baseline: tuple[str, str] | None = None, lang: str = "en", workers: int | None = None
) -> Trends:
    """`baseline` is the first and last day of a period that sets the limits anew. Else those in `to` stay."""
    for name, mark in _MARKS.items():
        if (to / name).exists() and mark.encode() not in (to / name).read_bytes()[:1000].replace(b";", b","):
            raise InputError(f"{to / name}: it is not from tracequant, and would be replaced. Move it.")
    if not (names := list(find_outputs(root))):
        raise InputError(f"{root}: there is no output folder under it. Give the folder that holds the results.")
    trends, kept = Trends(), {} if baseline else _read_limits(to / "trend-limits.csv")
    batches: list[Charted] = []
    holders: dict[tuple[str, str], list[str]] = defaultdict(list)
    numbers: dict[tuple[str, ...], MutableSequence[int]] = defaultdict(lambda: array("i"))
    values: dict[tuple[str, ...], MutableSequence[float]] = defaultdict(lambda: array("d"))
    for name, points in _read_all(root, names, workers):
        if points.error:
            trends.warnings.append(points.error)
            continue
        holders[points.method, points.runs].append(as_text(name))
        for subject, value in points.values.items():
            numbers[points.method, points.instrument, *subject].append(len(batches))
            values[points.method, points.instrument, *subject].append(value)
        batches.append(Charted(as_text(name), points.time, points.hours))
    for key in sorted(numbers, key=lambda key: (*key[:3], key[4])):
        order = np.argsort([batches[number].hours for number in numbers[key]], kind="stable")
        own, series = [batches[numbers[key][i]] for i in order], np.array(values[key])[order]
        trends.charts.append(Chart(key, own, series, kept.get(key) or _limits(own, series, baseline)))
    trends.batches = len(batches)
    trends.warnings += [
        f"{' | '.join(same[:3])}: {len(same)} outputs hold the same runs, and each counts. Move the copies away."
        for same in holders.values()
        if len(same) > 1
    ]
    if baseline and not any(chart.limits for chart in trends.charts):
        raise InputError(f"--baseline: no chart has {_LEAST_BASELINE} batches in that period. Give a longer one.")
    _write(trends, kept, to, lang)
    return trends


def _read_all(root: Path, names: list[str], workers: int | None) -> Iterator[tuple[str, BatchPoints]]:
    for start in range(0, len(names), _PIECE):
        piece = names[start : start + _PIECE]
        count = worker_count(workers, small=len(piece) < _PIECE / 5)
        read = spread(read_points, [root / name for name in piece], workers=count, on_crash=_crashed)
        yield from zip(piece, read, strict=True)


def _crashed(out: Path) -> BatchPoints:
    return BatchPoints(error=f"{out}: the process that read it died. Verify it.")


def _limits(batches: list[Charted], values: Floats, baseline: tuple[str, str] | None) -> ControlLimits | None:
    used = (
        [i for i, one in enumerate(batches) if baseline[0] <= one.time[:10] <= baseline[1]]
        if baseline
        else range(BASELINE_BATCHES)
    )
    if len(values) < len(used) or len(used) < _LEAST_BASELINE:
        return None
    own = values[list(used)]
    sd = float(max(own.std(ddof=1), _LEAST_SD_SHARE * abs(own.mean())))
    return ControlLimits(float(own.mean()), sd, len(own), batches[used[0]].time[:10], batches[used[-1]].time[:10])


def _read_limits(path: Path) -> dict[tuple[str, ...], ControlLimits]:
    try:
        return {
            tuple(row[name] for name in _KEYS): ControlLimits(
                float(row["mean"]), float(row["sd"]), int(row["n"]), row["first"], row["last"]
            )
            for row in (read_csv(path) if path.exists() else ())
        }
    except (KeyError, ValueError, csv.Error):
        raise InputError(
            f"{path}: it is not as it was written. Restore it, or delete it to set the limits anew."
        ) from None


def _write(trends: Trends, kept: dict[tuple[str, ...], ControlLimits], to: Path, lang: str) -> None:
    to.mkdir(parents=True, exist_ok=True)
    limits = kept | {chart.key: chart.limits for chart in trends.charts if chart.limits}
    write_csv(to / ".trend-limits.new", [_LIMIT_COLUMNS, *((*key, *own) for key, own in limits.items())])
    (to / ".trend-limits.new").replace(to / "trend-limits.csv")
    with (to / "trends.csv").open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS)
        for chart in trends.charts:
            group, subject = list(map(cell, chart.key[:2])), list(map(cell, chart.key[2:]))
            centre = [f"{value:.10g}" for value in chart.limits[:2]] if chart.limits else ["", ""]
            writer.writerows(
                (cell(batch.name), batch.time, *subject, f"{value:.10g}", *centre, rule, *group)
                for batch, value, rule in zip(chart.batches, chart.values.tolist(), chart.rules, strict=True)
            )
    context = {"trends": trends, "shown": _SHOWN_POINTS, "baseline": BASELINE_BATCHES, "short": short}
    write_page(to / "trends.html", "trends.html.j2", lang, **context)
