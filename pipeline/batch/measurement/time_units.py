"""Runs whose times have no unit: the method may state one, and otherwise minutes must suit it."""

from collections.abc import Collection

from pipeline.readers.model import Run
from pipeline.text.units import factor
from quant.method import Method

# Seconds that are taken for minutes make a run 60 times too long. No real run goes on for half of that.
_TOO_LONG = 30


def apply_time_unit(run: Run, method: Method) -> Run:
    if run.minutes_assumed and (unit := method.acquisition.time_unit):
        for trace in run.traces:
            trace.time = trace.time * (factor(unit, "min") or 1)
        run.minutes_assumed = False
    return run


def doubt_about_times(run: Run, expected: Collection[float]) -> str:
    """Why minutes cannot be the unit, if they cannot. `expected` are the compounds' retention times in seconds."""
    traces = [trace for trace in run.traces if len(trace.time)]
    if not (run.minutes_assumed and traces and any(expected)):
        return ""
    start, end = min(trace.time[0] for trace in traces), max(trace.time[-1] for trace in traces)
    if any(start <= time <= end for time in expected) and end <= _TOO_LONG * max(expected):
        return ""
    return (
        f"its times have no unit, and as minutes they run from {start / 60:g} to {end / 60:g}, though the last compound"
        f" elutes at {max(expected) / 60:.3g} min; give their unit in the file's header, or as acquisition.time_unit"
        " in the method"
    )
