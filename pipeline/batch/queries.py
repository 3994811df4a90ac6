"""A method and a run, in the terms that `integrate` works in."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from integrate import Settings
from integrate.compounds.expectation import Kind, Lesson, Limit, Query, Signal, Signals
from integrate.model import NONE, Span
from integrate.traces import MIN_POINTS
from pipeline.batch.channels import Channels, Key, choose
from pipeline.readers.model import Trace
from quant.method import STANDARD_TYPES, Compound, Method
from quant.rules import Rule

_KINDS: dict[str, Kind] = {
    **dict.fromkeys(STANDARD_TYPES, "standard"),
    **dict.fromkeys(("spike", "addition", "reference"), "spiked"),
    "resolution": "resolution",
}


def kind_of(run_type: str) -> Kind:
    return _KINDS.get(run_type, "extract")


def queries_of(method: Method) -> list[Query]:
    index = {name: c for c, name in enumerate(method.names)}
    queries = []
    for name, spec in method.compounds.items():
        how = spec.integration or method.integration
        rt_min = spec.lesson.rt_min if spec.lesson else spec.rt_min
        queries.append(
            Query(
                standard=spec.role != "target",
                rt=None if rt_min is None else 60 * rt_min,
                window=spec.rt_window_min and 60 * spec.rt_window_min,
                limit=_limit(method.retention_rule(name)[1]),
                label=index.get(spec.label or "", NONE),
                reference=index.get(spec.timed_by or "", NONE),
                mass=spec.ions[0].precursor_mz or spec.ions[0].mz,
                settings=Settings(how.baseline, how.smoothing, how.skim, how.min_snr, how.fit),
                borders=_seconds(how.borders_min),
                sum_window=_seconds(how.sum_window_min),
                lesson=_lesson(spec),
            )
        )
    return queries


def _seconds(minutes: Span | None) -> Span | None:
    return (60 * minutes[0], 60 * minutes[1]) if minutes else None


def _limit(rule: Rule | None) -> Limit | None:
    if rule is None or (rule.low is None and rule.high is None):
        return None
    size = max(abs(rule.low or 0), abs(rule.high or 0))
    match rule.mode:
        case None:
            return Limit(seconds=size)
        case "percent":
            return Limit(share=size / 100)
        case "sd":
            return Limit(widths=size / 2)
        case "rrt":
            return Limit(share=rule.high - rule.low if rule.low and rule.high else 0)
    return Limit(share=size)


def _lesson(spec: Compound) -> Lesson | None:
    if (saved := spec.lesson) is None:
        return None
    start, end = (60 * (border - saved.rt_min) for border in (saved.start_min, saved.end_min))
    return Lesson(
        start,
        end,
        saved.baseline == "chord",
        saved.profile,
        saved.clearance_min and 60 * saved.clearance_min,
        saved.baseline_depth,
    )


class Matched(NamedTuple):
    """One run's traces, by compound."""

    signals: dict[int, Signals]
    traces: dict[int, list[Trace | None]]
    ambiguous: list[int]  # The compounds that another trace fits as well.


def match_traces(channels: Channels, found: Mapping[Key, list[Trace]], times: Iterable[tuple[int, float]]) -> Matched:
    """The traces of some compounds, at their times. One of too few points to show a peak is as good as not acquired."""
    method, matched = channels.method, Matched({}, {}, [])
    for c, rt in times:
        chosen = [choose(found.get(key, []), key, rt) for key in channels.keys[c]]
        traces = [trace for trace, _ in chosen]
        summed = len(traces) > 1 and method.calibration_of(method.names[c]).ions == "sum"
        if (first := traces[0]) is None or len(first.time) < MIN_POINTS or (summed and None in traces):
            continue
        ions = [Signal(trace.time, trace.signal) if trace else None for trace in traces]
        found_on = ions[0] = Signal(first.time, first.signal)
        if summed:
            others = (np.interp(first.time, *ion) for ion in ions[1:] if ion)
            found_on = Signal(first.time, sum(others, first.signal))
        matched.signals[c], matched.traces[c] = Signals(found_on, ions, first), traces
        if any(ambiguous for _, ambiguous in chosen):
            matched.ambiguous.append(c)
    return matched
