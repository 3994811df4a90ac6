"""Runs whose times have no unit: the method may state one, and otherwise minutes must suit it."""

from collections.abc import Collection

import numpy as np

from integrate.compounds.expectation import CompoundModel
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


def doubt_about_times(run: Run, models: Collection[CompoundModel]) -> str:
    """Why minutes cannot be the unit, if the run could not then show the peaks as they are known to be."""
    if not run.minutes_assumed:
        return ""
    traces, times = [trace for trace in run.traces if len(trace.time) > 1], [model.rt for model in models]
    if not (traces and any(times)):
        return ""
    start, end = min(trace.time[0] for trace in traces), max(trace.time[-1] for trace in traces)
    step, widths = min(np.median(np.diff(trace.time)) for trace in traces), [one.width for one in models if one.width]
    covers = any(start <= time <= end for time in times) and end <= _TOO_LONG * max(times)
    if covers and not (widths and step > np.median(widths)):
        return ""
    return (
        f"its times have no unit, and as minutes they run from {start / 60:g} to {end / 60:g}"
        f" in steps of {step / 60:.3g}, though the last compound elutes at {max(times) / 60:.3g} min;"
        " give their unit in the file's header, or as acquisition.time_unit in the method"
    )
