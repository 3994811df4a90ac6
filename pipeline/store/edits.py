"""Edits by hand, as an output keeps them."""

import json
from dataclasses import asdict, dataclass

ACTIONS = (
    "borders",
    "absent",
    "exclude_injection",
    "exclude_level",
    "undo",
    "teach",
    "calibration",
    "include_level",
    "confirm",
    "sheet",
    "setting",
)
# These change a run's row of the sample sheet, or a compound in the method. The batch is then processed again.
SETTING_ACTIONS = ("sheet", "setting")
# These change how a compound's curve is fitted, and no peak.
CURVE_ACTIONS = ("calibration", "include_level")
LEVEL_ACTIONS = ("exclude_level", "include_level")
DRAWING_ACTIONS = ("borders", "absent", "teach")
CONFLICT_REMEDY = "undo the edit, or make it again"
BASELINES = ("found", "chord")


@dataclass(frozen=True)
class Edit:
    """One change by hand. `action` is one of ACTIONS.

    A border that is left out stays where it was. `sha256` is that of the raw file which the edit was made on.
    `model` and `weight` are for `calibration`. An `undo` that names an action in `undoes` spares all other edits.
    `baseline_start` and `baseline_end` draw the baseline by hand: its heights at the borders, on the first ion.
    `sheet` and `setting` give `setting` the `value`, as text. `was` is what the lab's own file said then.
    """

    file: str = ""
    compound: str = ""
    action: str = "borders"
    start_min: float | None = None
    end_min: float | None = None
    level: str = ""
    reason: str = ""
    user: str = ""
    time: str = ""
    sha256: str = ""
    baseline: str = ""
    model: str = ""
    weight: str = ""
    undoes: str = ""
    baseline_start: float | None = None
    baseline_end: float | None = None
    setting: str = ""
    value: str = ""
    was: str = ""

    @property
    def subject(self) -> tuple[str, ...]:
        """What it changes; a later edit of the same subject replaces it."""
        if self.action in ("teach", "calibration"):
            return ("", self.compound, "", self.action)
        if self.action in SETTING_ACTIONS:
            return (self.file, self.compound, "", self.action, self.setting)
        if self.action == "confirm":
            return (self.file, self.compound, "", self.action)
        return ("", self.compound, self.level) if self.action in LEVEL_ACTIONS else (self.file, self.compound, "")

    def describe(self) -> str:
        if self.action in SETTING_ACTIONS:
            return f"{self.action} {self.setting} {self.was or '–'} → {self.value or '–'}"
        times = [
            f"{name} {value:g} min"
            for name, value in (("start", self.start_min), ("end", self.end_min))
            if value is not None
        ]
        baseline = self.baseline and f"baseline {self.baseline}"
        if self.baseline_start is not None and self.baseline_end is not None:
            baseline = f"baseline {self.baseline_start:g} … {self.baseline_end:g}"
        return " ".join(
            filter(
                None, (self.action, self.undoes, self.setting, self.level, *times, baseline, self.model, self.weight)
            )
        )


def edits_to_json(edits: list[Edit]) -> str:
    return json.dumps([asdict(edit) for edit in edits], ensure_ascii=False)


def edits_from_json(text: str) -> list[Edit]:
    return [Edit(**fields) for fields in json.loads(text)]
