"""Whether the batch has the QC runs that its standard requires: enough, in the right places, and recent enough."""

import math
from collections.abc import Iterator

import numpy as np

from quant.batch import Batch
from quant.checks.log import FAIL, NONE, NOT_EVALUATED, PASS, Log, verdicts
from quant.method import EXTRACT_TYPES, SAMPLE_TYPES
from quant.order import Indices, in_order, latest_before, neighbouring_stamps
from quant.peak_table import Floats, Mask
from quant.rules import Frequency, Rule

# These tell of the instrument from then on, so each covers the samples after it.
_COVER_FORWARD = ("check", "tune", "sensitivity", "resolution")
# A blank also tells of the samples before it. Other QCs tell of the preparation, wherever they are injected.
_COVER_BOTH_WAYS = ("blank", "solvent")
# The check that each kind of run is there for. A duplicate or spike speaks of one sample, so its absence reaches none.
_CHECK_OF = {
    "blank": "blank",
    "field_blank": "blank",
    "tune": "tune",
    "resolution": "valley",
    "sensitivity": "sensitivity",
}
# These are asked of each injection, and the others of the batch.
_PER_INJECTION = ("check", "blank", "field_blank")
# And these of each prep batch.
_OF_PREPARATION = ("blank", "duplicate", "spike", "reference")


def check(batch: Batch, log: Log) -> Mask:
    """Returns the runs that are overdue for a check standard."""
    overdue = np.zeros_like(batch.usable)
    if batch.disagreement and set(batch.kinds) != {"sample"}:
        first, second = (batch.files[run] for run in batch.disagreement)
        note = f"{second} is listed after {first}, but its time stamp is earlier"
        log.state("order", NOT_EVALUATED, NONE, NONE, f"{note}; checks are applied in both orders")
    for kind, frequency in batch.method.frequency.items():
        if not batch.own("sample").any() or not frequency.enabled:
            continue
        enough = _number(batch, kind, frequency, log)
        if frequency.every and kind in _COVER_FORWARD + _COVER_BOTH_WAYS and (enough or not frequency.optional):
            overdue |= _spacing(batch, kind, frequency, log) & (kind == "check")
        if frequency.hours:
            overdue |= _recency(batch, kind, frequency, log) & (kind == "check")
        elif kind in _CHECK_OF and not frequency.optional:
            _absence(batch, kind, frequency, log)
    if "blank" not in batch.method.frequency and (batch.peaks.prep_batch[batch.own("blank")] != "").any():
        _absence(batch, "blank", Frequency(), log)
    return overdue


def _prep_batches(batch: Batch, kind: str) -> Iterator[tuple[str, Mask, Mask]]:
    """For each: a note that names it, its samples, and the runs that speak for them. The instrument's QCs know none."""
    samples, own = batch.own(*SAMPLE_TYPES), batch.peaks.prep_batch
    for name in dict.fromkeys(own[batch.own("sample")].tolist()) if kind in _OF_PREPARATION else [""]:
        if kind in _OF_PREPARATION:
            members = samples & (own == name)
            yield name and f"; prep batch {name}", members, batch.prepared_with(int(members.argmax()))
        else:
            yield "", samples, batch.usable


def _number(batch: Batch, kind: str, frequency: Frequency, log: Log) -> bool:
    kinds, enough = (kind, *frequency.also), True
    for which, members, speaking in _prep_batches(batch, kind):
        samples = {batch.samples[run] for run in np.flatnonzero(members & batch.own("sample"))}
        needed = math.ceil(len(samples) / frequency.every) if frequency.every else 1
        rule, note = Rule(low=needed, clause=frequency.clause), f"number of runs of type {' or '.join(kinds)}{which}"
        status, found = None, _count(batch, kinds, members, speaking)
        if frequency.optional and found < needed:
            status, note = NOT_EVALUATED, f"{note}; asked for only where conditions allow"
        # Too few fail the batch as a whole, and say nothing about any one result.
        log.judge("frequency", rule, NONE, NONE, found, note, status=status, reach=np.zeros_like(batch.usable))
        enough &= found >= needed
    return enough


def _count(batch: Batch, kinds: tuple[str, ...], members: Mask, speaking: Mask) -> int:
    """Blanks and checks count for the injection that has the fewest; extracts count by name."""
    runs, keys = batch.own(*kinds) & speaking & ~batch.lone, batch.files if kinds[0] == "check" else batch.samples
    if kinds[0] == "spike":
        runs &= ~batch.spiked_blank  # It has no matrix.
    groups = [runs]
    if kinds[0] in _PER_INJECTION:
        groups = [
            runs & injection for injection in batch.injections if (injection & members & batch.own("sample")).any()
        ]
    return min((len({keys[run] for run in np.flatnonzero(group)}) for group in groups), default=0)


def _absence(batch: Batch, kind: str, frequency: Frequency, log: Log) -> None:
    """With no run of a required kind, its check cannot be computed."""
    key, reach = _CHECK_OF[kind], np.zeros_like(batch.usable)
    present = batch.own(kind, *frequency.also)
    for _, members, speaking in _prep_batches(batch, kind):
        for runs in batch.injections if kind in _PER_INJECTION else [batch.usable]:
            if not (present & speaking & runs).any():
                reach |= runs & members
    subjects = [NONE]
    if key in ("valley", "sensitivity"):
        subjects = [c for c, name in enumerate(batch.names) if batch.method.rule(key, name)]
    if reach.any():
        whose = "a prep batch" if present.any() and batch.peaks.prep_batch[reach].any() else "the batch"
        why, rule = f"{whose} has no run of type {kind}", Rule(clause=frequency.clause)
        log.state(key, NOT_EVALUATED, NONE, subjects, why, rule=rule, required=True, reach=reach)


def _covering(batch: Batch, kind: str, frequency: Frequency, injection: Mask) -> Mask:
    """A fresh calibration stands for a check standard. A lone standard renews nothing."""
    runs = batch.of_type(kind, *frequency.also) & ~batch.lone
    if kind == "check":
        runs |= batch.of_type("calibration")
    return runs if kind == "tune" else runs & injection


def _spacing(batch: Batch, kind: str, frequency: Frequency, log: Log) -> Mask:
    """A row for each stretch of samples between two QC runs, on its sample that is furthest from one."""
    overdue = np.zeros_like(batch.usable)
    rule, both_ways = Rule(high=frequency.every, clause=frequency.clause), kind in _COVER_BOTH_WAYS
    note = f"samples from the nearest {kind} run" if both_ways else f"samples since the last {kind} run"
    for injection in batch.injections:
        covering, samples = _covering(batch, kind, frequency, injection), injection & batch.own("sample")
        if not covering.any():
            continue
        counts = [samples_away(batch, position, covering, samples, both_ways=both_ways) for position in batch.orders]
        away, stretches = np.max(counts, axis=0), latest_before(batch.position, covering)
        for stretch in np.unique(stretches[samples]):
            own = samples & (stretches == stretch)
            run = int(np.where(own, away, 0).argmax())
            log.judge("frequency", rule, run, NONE, away[run], note, reach=own & (away > (frequency.every or 0)))
        overdue |= samples & (away > (frequency.every or 0))
    return overdue


def samples_away(batch: Batch, position: Indices, covering: Mask, samples: Mask, *, both_ways: bool) -> Floats:
    """Each sample's number, counted from the covering run before it or the sequence's start, or from the nearest."""

    def count(runs: Indices, start: float) -> Floats:
        away, seen = np.zeros(len(position)), set[str]()
        for run in runs.tolist():
            if covering[run]:
                start, seen = 0, set()
            else:
                seen.add(batch.samples[run])
                away[run] = start + len(seen)
        return away

    runs = in_order(position, covering | samples)
    return np.minimum(count(runs, np.inf), count(runs[::-1], np.inf)) if both_ways else count(runs, 0)


def _recency(batch: Batch, kind: str, frequency: Frequency, log: Log) -> Mask:
    told = np.zeros_like(batch.usable)
    rule, note = Rule(high=frequency.hours, clause=frequency.clause), f"hours since the last run of type {kind}"
    # A run with no stamp lies between the stamps of its neighbours.
    earliest, latest = (bound[batch.position] for bound in neighbouring_stamps(batch.hours[np.argsort(batch.position)]))
    for injection in batch.injections:
        judged = injection & batch.own(*EXTRACT_TYPES)
        covering = _covering(batch, kind, frequency, injection)
        before = np.array([latest_before(position, covering) for position in batch.orders])
        longest, shortest = (latest - earliest[before]).max(axis=0), earliest - latest[before]
        overdue = verdicts(rule, shortest.max(axis=0)) == FAIL
        missing, backwards = (before < 0).any(axis=0), (latest < earliest[before]).any(axis=0) & ~overdue
        hours = np.where(overdue, shortest.max(axis=0), np.where(verdicts(rule, longest) == PASS, longest, np.nan))
        log.state(
            "frequency",
            FAIL,
            np.flatnonzero(judged & missing),
            NONE,
            f"no run of type {kind} comes before it",
            rule=rule,
        )
        why = f"the run of type {kind} before it has a later time stamp"
        log.state("frequency", FAIL, np.flatnonzero(judged & ~missing & backwards), NONE, why, rule=rule)
        at, unknown = np.flatnonzero(judged & ~missing & ~backwards), "a file gives no acquisition time"
        log.judge("frequency", rule, at, NONE, hours[at], note, unknown=unknown, required=True)
        told |= judged & (missing | backwards | overdue)
    return told
