"""Where each compound is expected, for each kind of injection."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pipeline.batch.channels import Channels, Key
from pipeline.readers.model import Trace

# Around a pinned retention time, when the method gives no window.
DEFAULT_WINDOW = 18.0


class Expected(NamedTuple):
    """In seconds. A width and a height show that it was learnt from a peak, not only taken from the method."""

    rt: float
    width: float | None = None
    height: float | None = None


@dataclass
class Layout:
    """`setups` holds the compounds by index, under the names of the injections that a file covers."""

    setups: dict[str, dict[int, Expected]] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)

    def to_json(self, names: list[str]) -> str:
        setups = {setup: {names[c]: expected for c, expected in own.items()} for setup, own in self.setups.items()}
        return json.dumps({"setups": setups, "doubts": {names[c]: doubt for c, doubt in self.doubts.items()}})

    @classmethod
    def from_json(cls, text: str, names: list[str]) -> "Layout":
        stored, index = json.loads(text), {name: c for c, name in enumerate(names)}
        setups = {
            setup: {index[name]: Expected(*expected) for name, expected in own.items() if name in index}
            for setup, own in stored["setups"].items()
        }
        return cls(setups, {index[name]: doubt for name, doubt in stored["doubts"].items() if name in index})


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
