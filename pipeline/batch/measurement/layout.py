"""A batch's model: what was learnt about each compound, for each kind of injection, as an output keeps it."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

from integrate.compounds.expectation import CompoundModel, Landmark, Lesson, Split
from pipeline.batch.measurement.channels import Channels, Key
from pipeline.readers.model import Run, Trace
from pipeline.tables.injection import Injection


class Taught(NamedTuple):
    """A lesson, and how far its peak lies from the one that was learnt."""

    lesson: Lesson
    shift: float


@dataclass
class Layout:
    """`setups` holds the compounds by index, under the names of the injections that a file covers, and then
    "@" and the name of its set of standards if that has one.

    `sequence` lists the runs where their files give no time to order them by.
    """

    setups: dict[str, dict[int, CompoundModel]] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)
    sequence: list[str] = field(default_factory=list)
    lessons: dict[int, Taught] = field(default_factory=dict)

    def place(self, file: str, acquired: str) -> float:
        """Where a run stands in the sequence: its number, or its time in hours."""
        if self.sequence:
            return self.sequence.index(file) if file in self.sequence else math.nan
        if not acquired:
            return math.nan
        stamp = datetime.fromisoformat(acquired)
        return stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp() / 3600

    def models(self, setup: str, injections: list[str]) -> dict[int, CompoundModel]:
        """A file that covers more or fewer injections than the standards did still uses what they taught."""
        if setup in self.setups:
            return self.setups[setup]
        covered, _, own_set = setup.partition("@")
        return {
            c: model
            for name, learnt in self.setups.items()
            if name.partition("@")[2] == own_set
            for c, model in learnt.items()
            if injections[c] in set(covered.split("+")) & set(name.partition("@")[0].split("+"))
        }

    def with_set_named(self, name: str) -> "Layout":
        setups = {setup if "@" in setup else f"{setup}@{name}": models for setup, models in self.setups.items()}
        return replace(self, setups=setups)

    @classmethod
    def joined(cls, layouts: "list[Layout]") -> "Layout":
        """What a later one knows of a compound replaces what an earlier one does."""
        whole = replace(layouts[-1], setups={}, doubts={})
        for layout in layouts:
            for setup, models in layout.setups.items():
                whole.setups[setup] = whole.setups.get(setup, {}) | models
                whole.doubts = {c: doubt for c, doubt in whole.doubts.items() if c not in models}
            whole.doubts |= layout.doubts
        return whole

    def to_json(self, names: list[str]) -> str:
        setups = {
            setup: {names[c]: _stored(model, names) for c, model in own.items()} for setup, own in self.setups.items()
        }
        return json.dumps(
            {
                "setups": setups,
                "doubts": {names[c]: doubt for c, doubt in self.doubts.items()},
                "sequence": self.sequence,
                "lessons": {
                    names[c]: lesson._asdict() | {"shift": shift} for c, (lesson, shift) in self.lessons.items()
                },
            }
        )

    @classmethod
    def from_json(cls, text: str, names: list[str]) -> "Layout":
        stored, index = json.loads(text), {name: c for c, name in enumerate(names)}
        setups = {
            setup: {index[name]: _model(model, index) for name, model in own.items() if name in index}
            for setup, own in stored["setups"].items()
        }
        doubts = {index[name]: doubt for name, doubt in stored["doubts"].items() if name in index}
        lessons = {
            index[name]: Taught(Lesson(*(_tuples(taught[key]) for key in Lesson._fields)), taught["shift"])
            for name, taught in stored.get("lessons", {}).items()
            if name in index
        }
        return cls(setups, doubts, stored.get("sequence", []), lessons)


def _stored(model: CompoundModel, names: list[str]) -> dict[str, Any]:
    known = {each.name: value for each in fields(model) if (value := getattr(model, each.name)) != each.default}
    return known | {"guide": names[model.guide]} if "guide" in known else known


def _model(stored: list[float] | dict[str, Any], index: dict[str, int]) -> CompoundModel:
    if isinstance(stored, list):
        # Format 1 kept a time, and the width and height of the standard's peak if it was learnt from one.
        rt, width, height = stored
        return CompoundModel(rt, width, height, certain=height is not None)
    # Format 2 kept a compound's usual borders too, as `span`.
    values = {name: _tuples(value) for name, value in stored.items() if name != "span"}
    values["landmarks"] = tuple(map(Landmark._make, values.get("landmarks", ())))
    values["splits"] = tuple(map(Split._make, values.get("splits", ())))
    return CompoundModel(**values | ({"guide": index[values["guide"]]} if "guide" in values else {}))


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


class Setup(NamedTuple):
    """`home` are the compounds reported from a file; `members` adds the standards that they borrow from another."""

    name: str
    home: list[int]
    members: list[int]


def sought_traces(channels: Channels, run: Run, injection: Injection) -> dict[Key, list[Trace]]:
    """A run's traces of the method's ions. An injection that is only for some compounds has no others."""
    found = channels.assign(run)
    if not injection.only:
        return found
    keys = {key for c in _wanted(channels, injection) for key in (*channels.keys[c], channels.interfering[c])}
    return {key: traces for key, traces in found.items() if key in keys}


def _wanted(channels: Channels, injection: Injection) -> set[int]:
    method = channels.method
    names = {link for name in injection.only for link in method.chain(name)}
    return {c for c, name in enumerate(method.names) if name in names}


def setup_of(channels: Channels, found: Mapping[Key, list[Trace]], injection: Injection) -> Setup | None:
    """Which injections a file covers, told by its ions; None when it has none of the method's."""
    specs, names = list(channels.method.compounds.values()), channels.method.names
    seen = [spec for spec, keys in zip(specs, channels.keys, strict=True) if keys[0] in found]
    injections = {spec.injection for spec in seen if spec.role == "target"} or {spec.injection for spec in seen}
    if not injections:
        return None
    name = "+".join(sorted(injections)) + (injection.calibration and f"@{injection.calibration}")
    members = [c for c, spec in enumerate(specs) if spec.injection in injections]
    home = sorted({*members} & _wanted(channels, injection)) if injection.only else members
    if len(members) < len(specs):
        needed = {link for c in members for link in (specs[c].reference, specs[c].timed_by)}
        # Isomers of a borrowed standard come along, because elution order counts them.
        borrowed = {channels.keys[c][0] for c, compound in enumerate(names) if compound in needed}
        members = [c for c in range(len(specs)) if c in members or channels.keys[c][0] in borrowed]
    return Setup(name, home, members)
