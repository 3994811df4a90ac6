"""A method and a run, in the terms that `integrate` works in."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from integrate import Settings
from integrate.compounds.expectation import Injected, Kind, Lesson, Limit, Query
from integrate.model import MIN_POINTS, NONE, Span
from pipeline.batch.measurement.channels import Channels, Key, choose
from pipeline.readers.model import Run, Trace
from quant.method import STANDARD_TYPES, Compound, Method
from quant.rules import Rule

_KINDS: dict[str, Kind] = {
    **dict.fromkeys(STANDARD_TYPES, "standard"),
    **dict.fromkeys(("spike", "addition", "reference"), "spiked"),
    "resolution": "resolution",
}


def queries_of(method: Method) -> list[Query]:
    index = {name: c for c, name in enumerate(method.names)}
    queries = []
    for name, spec in method.compounds.items():
        how = spec.integration or method.integration
        rt_min = spec.lesson.rt_min if spec.lesson else spec.rt_min
        queries.append(
            Query(
                internal=spec.role != "target",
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

    traces: dict[int, list[Trace | None]]
    ambiguous: list[int]  # The compounds that another trace fits as well.


def match_traces(channels: Channels, found: Mapping[Key, list[Trace]], times: Iterable[tuple[int, float]]) -> Matched:
    """The traces of some compounds, at their times. One of too few points to show a peak is as good as not acquired."""
    method, matched = channels.method, Matched({}, [])
    for c, rt in times:
        chosen = [choose(found.get(key, []), key, rt) for key in channels.keys[c]]
        traces = [trace for trace, _ in chosen]
        if (first := traces[0]) is None or len(first.time) < MIN_POINTS or (None in traces and _is_summed(method, c)):
            continue
        matched.traces[c] = traces
        if any(ambiguous for _, ambiguous in chosen):
            matched.ambiguous.append(c)
    return matched


def _is_summed(method: Method, c: int) -> bool:
    name = method.names[c]
    return len(method.compounds[name].ions) > 1 and method.calibration_of(name).ions == "sum"


def injected(matched: Matched, method: Method, run_type: str, place: float, *, plain: bool = False) -> Injected:
    """The matched traces as an xarray run. It holds the ions that were extracted from spectra too.

    `plain` gives the same arrays without xarray, so that a batch can be learnt while that is still being imported.
    """
    numbers: dict[Trace, int] = {}
    ions = {
        c: [numbers.setdefault(trace, len(numbers)) if trace else NONE for trace in own]
        for c, own in matched.traces.items()
    }
    summed = [c for c in ions if _is_summed(method, c)]
    run = Run("", list(numbers))
    return Injected.of(
        run.ragged() if plain else run.to_dataset(), ions, summed, _KINDS.get(run_type, "extract"), place
    )
