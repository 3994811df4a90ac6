"""Faults from a lab's year, planted in a clean synthetic batch. Its size is the factor by which one could mislead."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from data.synthetic.batches import Simulator, Vial

# No file shows these, so nothing could flag them.
INVISIBLE = (
    "a sample that was swapped, contaminated or lost before any standard was added",
    "a short injection or a matrix effect, where the method has no internal standard",
    "an interference on a method's only channel, at the compound's own time",
    "a size or dilution that is mistyped as another likely one",
    "a stock solution that is wrong in the calibration and its checks alike",
)
SAMPLES = 8


@dataclass
class Scene:
    """A batch before it is written. `truth` keeps each sample's content, whatever a fault then does to its vial."""

    simulator: Simulator
    vials: list[Vial]
    truth: dict[str, dict[str, float]]
    victim: Vial
    compound: str
    after_writing: Callable[[Path], object] | None = None

    @classmethod
    def clean(cls, method: str, seed: int) -> "Scene":
        simulator = Simulator(method, seed)
        vials, random = simulator.clean_batch(), simulator.random
        for i in range(3, SAMPLES + 1):
            # One compound in five is absent.
            content = {
                name: x * random.uniform(0.7, 2) for name, x in simulator.typical().items() if random.random() > 0.2
            }
            vials.append(Vial(f"S-{i}", content=content, recovery=random.normal(0.78, 0.06)))
        vials.append(Vial("CCV-END", "check", simulator.middle))
        victim, compound = vials[-random.integers(2, 6)], str(random.choice(simulator.targets))
        victim.content[compound] = simulator.typical()[compound]
        return cls(
            simulator,
            vials,
            {vial.name: dict(vial.content) for vial in vials if vial.type == "sample"},
            victim,
            compound,
        )

    def write(self, folder: Path) -> Path:
        self.simulator.write(folder, self.vials)
        if self.after_writing:
            self.after_writing(folder)
        return folder

    def of_type(self, *types: str) -> list[Vial]:
        return [vial for vial in self.vials if vial.type in types]

    def of_role(self, role: str) -> list[str]:
        return [name for name, spec in self.simulator.specs.items() if spec.role == role]

    @property
    def references(self) -> set[str]:
        return {self.simulator.specs[name].reference or "" for name in self.simulator.targets} - {""}

    @property
    def in_vial(self) -> float:
        """The compound in the victim's vial, in ng/mL before any loss."""
        return self.victim.content[self.compound] * self.simulator.ng_per_unit / self.simulator.volume

    def add(self, vials: list[Vial], amount: float) -> None:
        for vial in vials:
            vial.extra.append((self.compound, 0, amount))

    def scale(self, vials: list[Vial], names: list[str] | set[str], factor: float) -> None:
        for vial in vials:
            vial.gain |= dict.fromkeys(names, factor)

    def mistype(self, column: str, factor: float) -> None:
        self.victim.sheet[column] = self.simulator.sheet[column] * factor


Plant = Callable[[Scene, float], object]
Suits = Callable[[Scene], object]
FAULTS: dict[str, tuple[Plant, Suits]] = {}


def fault(name: str, suits: Suits = lambda _: True) -> Callable[[Plant], Plant]:
    def register(plant: Plant) -> Plant:
        FAULTS[name] = plant, suits
        return plant

    return register


def _referenced(scene: Scene) -> object:
    return scene.references


def _two_ions(scene: Scene) -> object:
    return len(scene.simulator.specs[scene.compound].ions) > 1


def _size(scene: Scene) -> str:
    return next(iter(scene.simulator.sheet))


fault("too much internal standard", _referenced)(lambda s, x: s.scale([s.victim], s.references, x))
fault("too little internal standard", _referenced)(lambda s, x: s.scale([s.victim], s.references, 1 / x))
fault("no internal standard", _referenced)(lambda s, _: s.scale([s.victim], s.references, 0))
fault("interference on the quantifier", _two_ions)(lambda s, x: s.victim.gain.update({(s.compound, 1): x}))
fault("interference on a qualifier", _two_ions)(lambda s, x: s.victim.gain.update({(s.compound, 2): x}))
fault("quantifier suppressed", _two_ions)(lambda s, x: s.victim.gain.update({(s.compound, 1): 1 / x}))
fault("interference on the internal standard", _referenced)(
    lambda s, x: s.victim.gain.update({(s.simulator.specs[s.compound].reference or "", 1): x})
)
fault("nothing injected", _referenced)(lambda s, _: s.scale([s.victim], list(s.simulator.specs), 0))
fault("detector dim for one run")(lambda s, x: setattr(s.victim, "dimmed", (1 / x, 0)))
fault("detector out in mid-run")(lambda s, _: setattr(s.victim, "dimmed", (0.02, s.simulator.rt[s.compound] - 20)))
fault("the compound moves")(lambda s, x: s.victim.shift.update({s.compound: -8 * x}))
fault("the whole run moves")(lambda s, x: setattr(s.victim, "drift", 0.01 * x))
fault("a fused neighbour")(lambda s, x: s.victim.extra.append((s.compound, 5, (x - 1) * s.in_vial)))
fault("a large neighbour")(lambda s, x: s.victim.extra.append((s.compound, -10, 10 * x * s.in_vial)))
fault("size typed ten times too large")(lambda s, _: s.mistype(_size(s), 10))
fault("size typed a tenth")(lambda s, _: s.mistype(_size(s), 0.1))
fault("size typed in another unit")(lambda s, _: s.mistype(_size(s), 1000))
fault("extract volume typed in µL", lambda s: "final_volume_ml" in s.simulator.sheet)(
    lambda s, _: s.mistype("final_volume_ml", 1000)
)
fault("dry matter typed too low", lambda s: "dry_matter_pct" in s.simulator.sheet)(
    lambda s, x: s.mistype("dry_matter_pct", 1 / x)
)
fault("reagents contaminated")(
    lambda s, x: s.add(s.of_type("sample", "blank", "field_blank", "duplicate", "spike"), (x - 1) * s.in_vial)
)
fault("only the blank contaminated")(lambda s, x: s.add(s.of_type("blank"), (1 - 1 / x) * s.in_vial))
fault("the standards' matrix holds the compound")(
    lambda s, x: s.add(s.of_type("calibration", "check"), (1 - 1 / x) * s.in_vial)
)
fault("the calibration stock is wrong")(lambda s, x: s.scale(s.of_type("calibration"), [s.compound], x))
fault("the top standard is wrong")(lambda s, x: s.scale(s.of_type("calibration")[-1:], [s.compound], x))
fault("a middle standard is wrong")(lambda s, x: s.scale(s.of_type("calibration")[2:3], [s.compound], 1 / x))
fault("the response falls in mid-batch")(
    lambda s, x: s.scale(s.vials[s.vials.index(s.victim) :], s.simulator.targets, 1 / x)
)
fault("a dilution stands in an unknown column", lambda s: not s.references)(
    lambda s, x: (s.victim.sheet.update(DF=x), s.scale([s.victim], s.simulator.targets, 1 / x))
)


@fault("the detector saturates")
def _saturates(scene: Scene, size: float) -> None:
    scene.victim.ceiling = 200 + scene.in_vial * scene.simulator.response[scene.compound] / (2 * size)


@fault("a non-detect has a peak on its quantifier alone", _two_ions)
def _false_peak(scene: Scene, _: float) -> None:
    scene.victim.gain |= {(scene.compound, ion): 0 for ion in (2, 3)}
    del scene.truth[scene.victim.name][scene.compound]


@fault("carry-over from a hot sample")
def _after_hot(scene: Scene, size: float) -> None:
    left, before = (size - 1) * scene.victim.content[scene.compound], scene.vials[scene.vials.index(scene.victim) - 1]
    before.content[scene.compound] = scene.truth[before.name][scene.compound] = left / 0.002
    scene.victim.content[scene.compound] += left


@fault("carry-over into the blank")
def _blank_after_top(scene: Scene, size: float) -> None:
    scene.vials = [vial for vial in scene.vials if vial.name != "CCV"]
    for name in scene.simulator.targets:
        top = max(scene.simulator.specs[name].levels.values())
        scene.of_type("blank")[0].extra.append((name, 0, min(0.015 * size, 0.045) * top))


@fault("the response falls, days later and unchecked")
def _days_later(scene: Scene, size: float) -> None:
    scene.vials.pop()
    late = scene.vials[scene.vials.index(scene.victim) :]
    scene.scale(late, scene.simulator.targets, 1 / size)
    for vial in late:
        vial.days_later = 3


@fault("the response falls over a long sequence", lambda s: len(s.simulator.targets) < 10)
def _long_sequence(scene: Scene, size: float) -> None:
    scene.vials.pop()
    for i in range(30):
        scene.vials.append(vial := replace(scene.victim, name=f"L-{i}", gain={}))
        scene.scale([vial], scene.simulator.targets, size ** -(i / 29))
        scene.truth[vial.name] = scene.truth[scene.victim.name]


@fault("two standards swapped")
def _swapped(scene: Scene, _: float) -> None:
    one, other = scene.of_type("calibration")[2:4]
    one.sheet["level"], other.sheet["level"] = other.level, one.level


@fault("another sample's file was copied")
def _copied(scene: Scene, _: float) -> None:
    def copy(folder: Path) -> None:
        rows = [line.split(",") for line in (folder / "samples.csv").read_text().splitlines()]
        source, target = ([row[0] for row in rows if row[1] == name] for name in ("S-2", scene.victim.name))
        for one, other in zip(source, target, strict=True):
            shutil.copy(folder / one, folder / other)

    scene.after_writing = copy
