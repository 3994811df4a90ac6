"""A batch's model: what was learnt about each compound, for each kind of injection, as an output keeps it."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from typing import Any, NamedTuple

from integrate.compounds.expectation import CompoundModel, Landmark, Lesson, Split
from pipeline.batch.channels import Channels, Key
from pipeline.readers.model import Trace


class Taught(NamedTuple):
    """A lesson, and how far its peak lies from the one that was learnt."""

    lesson: Lesson
    shift: float


@dataclass
class Layout:
    """`setups` holds the compounds by index, under the names of the injections that a file covers.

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
        return {
            c: model
            for name, learnt in self.setups.items()
            for c, model in learnt.items()
            if injections[c] in set(setup.split("+")) & set(name.split("+"))
        }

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


def setup_of(channels: Channels, found: Mapping[Key, list[Trace]]) -> Setup | None:
    """Which injections a file covers, told by its ions; None when it has none of the method's."""
    specs, names = list(channels.method.compounds.values()), channels.method.names
    seen = [spec for spec, keys in zip(specs, channels.keys, strict=True) if keys[0] in found]
    injections = {spec.injection for spec in seen if spec.role == "target"} or {spec.injection for spec in seen}
    if not injections:
        return None
    home = [c for c, spec in enumerate(specs) if spec.injection in injections]
    if len(home) == len(specs):
        return Setup("+".join(sorted(injections)), home, home)
    needed = {name for c in home for name in (specs[c].reference, specs[c].timed_by)}
    # Isomers of a borrowed standard come along, because elution order counts them.
    borrowed = {channels.keys[c][0] for c, name in enumerate(names) if name in needed}
    return Setup(
        "+".join(sorted(injections)),
        home,
        [c for c in range(len(specs)) if c in home or channels.keys[c][0] in borrowed],
    )
