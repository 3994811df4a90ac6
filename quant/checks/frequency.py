"""Whether the batch has the QC runs that its standard requires, often enough and recently enough."""

import math

import numpy as np

from quant.batch import Batch
from quant.checks.log import NONE, NOT_EVALUATED, Log
from quant.method import SAMPLE_TYPES
from quant.rules import Frequency, Rule


def check(batch: Batch, log: Log) -> None:
    samples = {batch.samples[run] for run in batch.runs("sample")}
    for kind, frequency in batch.method.frequency.items():
        if not samples or not frequency.enabled:
            continue
        needed = math.ceil(len(samples) / frequency.every) if frequency.every else 1
        found = _count(batch, (kind, *frequency.also))
        rule, note = (
            Rule(low=needed, clause=frequency.clause),
            f"number of runs of type {' or '.join((kind, *frequency.also))}",
        )
        if frequency.optional and found < needed:
            log.judge(
                "frequency",
                rule,
                NONE,
                NONE,
                found,
                f"{note}; asked for only where conditions allow",
                status=NOT_EVALUATED,
            )
        else:
            log.judge("frequency", rule, NONE, NONE, found, note)
        if frequency.hours:
            _recency(batch, kind, frequency, log)


def _count(batch: Batch, kinds: tuple[str, ...]) -> int:
    """Blanks and checks count for the injection that has the fewest; extracts count by name."""
    runs = batch.runs(*kinds)
    if kinds[0] != "check" and kinds[0] not in ("blank", "field_blank"):
        return len({batch.samples[run] for run in runs})
    needed = [c for c in batch.targets if batch.peaks.home[batch.runs("sample"), c].any()]
    keys = batch.files if kinds[0] == "check" else batch.samples
    return min((len({keys[run] for run in runs if batch.peaks.home[run, c]}) for c in needed), default=0)


def _recency(batch: Batch, kind: str, frequency: Frequency, log: Log) -> None:
    rule = Rule(high=frequency.hours, clause=frequency.clause)
    # A fresh calibration stands for the day's check standard.
    candidates = batch.of_type(kind, "calibration") if kind == "check" else batch.of_type(kind)
    note = f"hours since the last run of type {kind}"
    for run in batch.runs(*SAMPLE_TYPES, "blank", "field_blank"):
        latest = batch.latest_before(run, candidates if kind == "tune" else candidates & batch.alike(run))
        if latest is None:
            log.state("frequency", "fail", run, NONE, f"no run of type {kind} comes before it", rule=rule)
        else:
            hours = np.float64(batch.hours[run] - batch.hours[latest])
            log.judge("frequency", rule, run, NONE, hours, note, unknown="a file gives no acquisition time")
