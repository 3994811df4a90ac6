"""Chooses and reads the runs that a batch's model is learnt from."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from integrate.batch_model.order import Mismatch, StandardRun, assign
from integrate.batch_model.sightings import Example
from integrate.batch_model.summaries import learn_models
from integrate.compounds.expectation import CompoundModel, Models, Query
from pipeline.batch.measurement.channels import Channels, Key
from pipeline.batch.measurement.layout import Layout, setup_of, sought_traces
from pipeline.batch.measurement.queries import injected, match_traces, queries_of
from pipeline.parallel import keep_freed_memory
from pipeline.readers.model import Trace
from pipeline.tables.samples import Injection
from quant.method import SAMPLE_TYPES, Method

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
    sets = dict.fromkeys(run.calibration for run in injections)
    by_set = (_chosen([run for run in injections if run.calibration == name], method) for name in sets)
    setups = _read(folder, [run for chosen in by_set for run in chosen], channels)
    stamps = [list({run.injection.file: run.acquired for run in runs}.values()) for runs in setups.values()]
    timed = all(all(own) and len(set(own)) == len(own) for own in stamps)
    layout = Layout(sequence=[] if timed else [injection.file for injection in injections])
    of_injection = [spec.injection for spec in method.compounds.values()]
    for setup, runs in setups.items():
        first, doubts = _first_of_each_mix(runs, queries, channels)
        if earlier:
            first, doubts = _carried(earlier.models(setup, of_injection), earlier, first, doubts)
        types = {run.injection.type for run in runs}
        calibrants = {"calibration"} if "calibration" in types else {"check", "sensitivity"}
        examples = []
        for run in (run for run in runs if run.injection.type != "resolution"):
            matched = match_traces(channels, run.found, [(c, first[c].rt) for c in run.members if c in first])
            place, kind = layout.place(run.injection.file, run.acquired), run.injection.type
            if matched.traces:
                own = injected(matched, method, kind, place, plain=True)
                examples.append(Example(own, run.levels, kind in calibrants))
        layout.setups[setup] = learn_models(queries, first, examples, moved=earlier is not None)
        layout.doubts |= doubts
    if earlier:
        # An injection or a set that this batch did not run keeps its model, for a batch that reuses this one.
        layout.setups = {name: models for name, models in earlier.setups.items() if name not in setups} | layout.setups
    return layout if setups or not earlier else earlier


def _chosen(injections: list[Injection], method: Method) -> list[Injection]:
    """Standards from the highest level down, and then the rest in their order. A vial's injections stay together."""
    targets = [spec for spec in method.compounds.values() if spec.role == "target"]
    strength = {level: sum(spec.levels.get(level, 0) for spec in targets) for level in method.levels}
    injections_per_vial = len({spec.injection for spec in targets})

    def some(types: Sequence[str], most: int) -> list[Injection]:
        runs = [run for run in injections if run.type in types and (strength.get(run.level) or not run.level)]
        by_level = types[0] in ("calibration", "addition")
        if by_level:
            runs.sort(key=lambda run: -strength.get(run.level, 0))
        pick = _evenly if by_level else _steadily
        if injections_per_vial == 1:
            return [runs[i] for i in pick([run.file for run in runs], most)]
        names = list(dict.fromkeys(run.sample for run in runs))
        vials = {names[i] for i in pick(names, most)}
        return [run for run in runs if run.sample in vials][: 4 * most * injections_per_vial]

    # Check standards count among the extracts too, so that typing a sample as one changes nothing that is learnt.
    calibrated = any(run.type == "calibration" for run in injections)
    extracts = [
        replace(run, type="sample", level="") if run.type == "check" else run
        for run in some((*SAMPLE_TYPES, "check") if calibrated else SAMPLE_TYPES, _EXTRACTS)
    ]
    return [
        *some(("calibration",), _CALIBRANTS),
        *some(("check", "sensitivity"), _CHECKS),
        *some(("addition",), _CHECKS),
        *some(("resolution",), 1),
        *(extracts or some(("blank", "field_blank"), _CHECKS)),
    ]


def _evenly(names: list[str], most: int) -> list[int]:
    return sorted({round(i * (len(names) - 1) / max(most - 1, 1)) for i in range(most)}) if names else []


def _steadily(names: list[str], most: int) -> list[int]:
    """The first, the last, and one from each stretch between. It is picked by name, so that one run more or less in the
    batch leaves most of the picks as they are."""
    if len(names) <= most or most < 3:
        return list(range(min(len(names), most)))
    stretches = pairwise(1 + i * (len(names) - 2) // (most - 2) for i in range(most - 1))
    between = (min(range(*own), key=lambda i: zlib.crc32(names[i].encode(errors="replace"))) for own in stretches)
    return [0, *between, len(names) - 1]


def _read(folder: Path, injections: list[Injection], channels: Channels) -> dict[str, list[_Read]]:
    specs = list(channels.method.compounds.values())
    setups: dict[str, list[_Read]] = defaultdict(list)
    for injection in injections:
        try:
            run = channels.read(folder, injection)
            found = sought_traces(channels, run, injection)
        except Exception:  # Whatever it is, the run's own file check reports it.
            continue
        if setup := setup_of(channels, found, injection):
            members = [c for c in setup.members if channels.keys[c][0] in found]
            held = [c for c in members if c in setup.home or not injection.only]
            levels = {c: specs[c].levels[injection.level] for c in held if injection.level in specs[c].levels}
            setups[setup.name].append(_Read(injection, run.acquired, members, found, levels))
    return setups


def _first_of_each_mix(runs: list[_Read], queries: list[Query], channels: Channels) -> tuple[Models, dict[int, str]]:
    """Standards that are `only` for some compounds teach those, and leave the others to the rest."""
    models: Models = {}
    doubts: dict[int, str] = {}
    mixes = sorted({run.injection.only for run in runs if run.injection.type == "calibration"}) or [()]
    for mix in mixes:
        own = [run for run in runs if run.injection.only == mix or run.injection.type != "calibration"]
        found, unsure = _first_models(own, queries, channels)
        taught = {c for c in {*found, *unsure} if c not in models or channels.method.names[c] in mix}
        models = {**models, **{c: model for c, model in found.items() if c in taught}}
        doubts = {c: doubt for c, doubt in doubts.items() if c not in taught} | {
            c: unsure[c] for c in unsure if c in taught
        }
    return dict(sorted(models.items())), doubts


def _first_models(runs: list[_Read], queries: list[Query], channels: Channels) -> tuple[Models, dict[int, str]]:
    """Each compound's typed time, or else the time of its place in the elution order; and what is in doubt."""
    typed = {c: CompoundModel(rt) for run in runs for c in run.members if (rt := queries[c].rt) is not None}
    by_kind = ([run for run in runs if run.injection.type in types] for types in _TEACHERS)
    if not (teachers := next(filter(None, by_kind), [])):
        return typed, {}
    teachers.sort(key=lambda run: -sum(level for c, level in run.levels.items() if not queries[c].internal))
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


def _standard(run: _Read, channels: Channels) -> StandardRun:
    keys = {c: channels.keys[c][0] for c in run.members}
    ions = {c: (key, [(trace.time, trace.signal) for trace in run.found[key]]) for c, key in keys.items()}
    return StandardRun(ions, run.levels)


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
