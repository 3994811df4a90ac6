"""Chooses and reads the runs that a batch's model is learnt from."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from integrate.batch_model.order import Mismatch, Standard, assign
from integrate.batch_model.refining import learn_models
from integrate.batch_model.sightings import Example
from integrate.compounds.expectation import CompoundModel, Injected, Models, Query, Signal
from pipeline.batch.channels import Channels, Key
from pipeline.batch.layout import Layout, setup_of
from pipeline.batch.queries import kind_of, match_traces, queries_of
from pipeline.batch.sources import read_injection
from pipeline.parallel import keep_freed_memory
from pipeline.readers.model import Trace
from pipeline.tables.samples import Injection
from quant.method import SAMPLE_TYPES, Method

T = TypeVar("T")

# So many vials of each kind are read, spread over the sequence, so that time and memory stay flat.
_CALIBRANTS, _CHECKS, _EXTRACTS = 6, 3, 12
# The elution order is read from the first kind of run that the batch has.
_TEACHERS = (("calibration",), ("addition", "check", "sensitivity", "resolution"), SAMPLE_TYPES)
# Highest levels first; a lower one is tried only while something is in doubt.
_MAX_TRIES = 3
_REMEDY = "pin each with rt_min in a method file that extends this one"
_FROM_A_SAMPLE = "the batch has no standard, so its retention was taken from a sample by elution order"


class _Read(NamedTuple):
    injection: Injection
    acquired: str
    members: list[int]
    found: dict[Key, list[Trace]]
    levels: dict[int, float]


def learn(folder: Path, injections: list[Injection], method: Method, *, earlier: Layout | None = None) -> Layout:
    """The batch's model. With an `earlier` one, the times are learnt again from this batch's standards and labels."""
    keep_freed_memory()
    channels, queries = Channels(method), queries_of(method)
    setups = _read(folder, _chosen(injections, method), channels)
    stamps = [[run.acquired for run in runs] for runs in setups.values()]
    timed = all(all(own) and len(set(own)) == len(own) for own in stamps)
    layout = Layout(sequence=[] if timed else [injection.file for injection in injections])
    of_injection = [spec.injection for spec in method.compounds.values()]
    for setup, runs in setups.items():
        first, doubts = _first_models(runs, queries, channels)
        if earlier:
            first, doubts = _carried(earlier.models(setup, of_injection), earlier, first, doubts)
        examples = []
        for run in runs:
            times = [(c, first[c].rt) for c in run.members if c in first]
            signals = match_traces(channels, run.found, times).signals
            place = layout.place(run.injection.file, run.acquired)
            examples.append(Example(Injected(signals, kind_of(run.injection.type), place), run.levels))
        examples = [example for example in examples if example.run.kind != "resolution"]
        layout.setups[setup] = learn_models(queries, first, examples, moved=earlier is not None)
        layout.doubts |= doubts
    return layout if setups or not earlier else earlier


def _chosen(injections: list[Injection], method: Method) -> list[Injection]:
    """Standards from the highest level down, and then the rest in their order. A vial's injections stay together."""
    targets = [spec for spec in method.compounds.values() if spec.role == "target"]
    strength = {level: sum(spec.levels.get(level, 0) for spec in targets) for level in method.levels}
    injections_per_vial = len({spec.injection for spec in targets})

    def some(types: Sequence[str], most: int) -> list[Injection]:
        runs = [run for run in injections if run.type in types and (strength.get(run.level) or not run.level)]
        if types[0] in ("calibration", "addition"):
            runs.sort(key=lambda run: -strength.get(run.level, 0))
        if injections_per_vial == 1:
            return _evenly(runs, most)
        vials = set(_evenly(list(dict.fromkeys(run.sample for run in runs)), most))
        return _evenly([run for run in runs if run.sample in vials], 4 * most * injections_per_vial)

    return [
        *some(("calibration",), _CALIBRANTS),
        *some(("check", "sensitivity"), _CHECKS),
        *some(("addition",), _CHECKS),
        *some(("resolution",), 1),
        *(some(SAMPLE_TYPES, _EXTRACTS) or some(("blank", "field_blank"), _CHECKS)),
    ]


def _evenly(items: list[T], most: int) -> list[T]:
    if len(items) <= most:
        return items
    return [items[round(i * (len(items) - 1) / max(most - 1, 1))] for i in range(most)]


def _read(folder: Path, injections: list[Injection], channels: Channels) -> dict[str, list[_Read]]:
    specs = list(channels.method.compounds.values())
    setups: dict[str, list[_Read]] = defaultdict(list)
    for injection in injections:
        try:
            run = read_injection(folder, injection, wanted=channels.wanted)
            found = channels.assign(run)
        except Exception:  # Whatever it is, the run's own file check reports it.
            continue
        if setup := setup_of(channels, found):
            members = [c for c in setup.members if channels.keys[c][0] in found]
            levels = {c: specs[c].levels[injection.level] for c in members if injection.level in specs[c].levels}
            setups[setup.name].append(_Read(injection, run.acquired, members, found, levels))
    return setups


def _first_models(runs: list[_Read], queries: list[Query], channels: Channels) -> tuple[Models, dict[int, str]]:
    """Each compound's typed time, or else the time of its place in the elution order; and what is in doubt."""
    typed = {c: CompoundModel(rt) for run in runs for c in run.members if (rt := queries[c].rt) is not None}
    by_kind = ([run for run in runs if run.injection.type in types] for types in _TEACHERS)
    if not (teachers := next(filter(None, by_kind), [])):
        return typed, {}
    teachers.sort(key=lambda run: -sum(level for c, level in run.levels.items() if not queries[c].standard))
    lowest = teachers[-1] if teachers[-1].levels and teachers[-1].injection.type != "addition" else None
    low = _standard(lowest, channels) if lowest else None
    tries = []
    for run in teachers[:_MAX_TRIES]:
        models, mismatches = assign(queries, _standard(run, channels), None if run is lowest else low)
        doubts = {c: _worded(each, run, channels.method.names) for each in mismatches for c in each.compounds}
        tries.append((models, doubts))
        if not doubts:
            break
    models, doubts = min(tries, key=lambda attempt: len(attempt[1]))
    if teachers[0].injection.type in SAMPLE_TYPES:
        doubts |= {c: _FROM_A_SAMPLE for c in models if queries[c].label not in models}
    return dict(sorted((typed | models).items())), doubts


def _standard(run: _Read, channels: Channels) -> Standard:
    keys = {c: channels.keys[c][0] for c in run.members}
    ions = {c: (key, [Signal(trace.time, trace.signal) for trace in run.found[key]]) for c, key in keys.items()}
    return Standard(ions, run.levels)


def _carried(before: Models, earlier: Layout, own: Models, doubts: dict[int, str]) -> tuple[Models, dict[int, str]]:
    """The earlier models, at the times that this batch's own standards show where they leave no doubt."""
    models = {c: replace(model, standard_course=(), extract_course=()) for c, model in before.items()}
    sure = {c: model for c, model in own.items() if model.certain and c not in doubts}
    # Where some are in doubt, all start from the earlier times, so that their drift is measured from one place.
    if not doubts:
        models |= {c: replace(models.get(c, model), rt=model.rt) for c, model in sure.items()}
    return dict(sorted((own | models).items())), {c: doubt for c, doubt in earlier.doubts.items() if c not in sure}


def _worded(mismatch: Mismatch, run: _Read, names: list[str]) -> str:
    compounds, file = " | ".join(names[c] for c in mismatch.compounds), run.injection.file
    if mismatch.times is None:
        return f"in {file}, {compounds} elute in another order than their labels; {_REMEDY}"
    times = ", ".join(f"{time / 60:.2f}" for time in mismatch.times[:12]) or "-"
    return (
        f"{file} has {len(mismatch.times)} peaks (at {times} min) where the method expects {len(mismatch.compounds)}:"
        f" {compounds}; {_REMEDY}"
    )
