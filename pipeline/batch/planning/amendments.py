"""Edits of a sample's row or of a compound's settings. They lie over the lab's files, which are never written to."""

from collections import defaultdict
from dataclasses import dataclass, field

from pipeline.methods.layers import Document
from pipeline.store.edits import CONFLICT_REMEDY, SETTING_ACTIONS, Edit
from pipeline.tables.findings import Findings, compound_place
from pipeline.tables.samples import Injection, enter_cell
from pipeline.text.decoding import fold, parse_number
from pipeline.text.names import as_text
from quant.method import Method

SHEET_SETTINGS = (
    *("type", "sample", "level", "parent", "spike", "dilution", "mass_g", "volume_ml", "air_m3", "final_volume_ml"),
    *("aliquot_pct", "dry_matter_pct", "moisture_pct", "fat_pct", "label_factor", "preparation", "prep_batch"),
)
COMPOUND_SETTINGS = ("rt_min", "rt_window_min", "reference", "lod", "loq")
_SOURCE = "an edit by hand"


def setting_edits(edits: list[Edit]) -> list[Edit]:
    return [edit for edit in edits if edit.action in SETTING_ACTIONS]


def as_written(edit: Edit, injections: list[Injection], method: Method) -> str | None:
    """What the lab's own files say of an edit's subject; None if its run or compound has gone."""
    if edit.action == "setting":
        spec = method.compounds.get(edit.compound)
        return _text(getattr(spec, edit.setting)) if spec else None
    run = next((run for run in injections if run.file == edit.file), None)
    return _text(getattr(run, edit.setting, run.numbers.get(edit.setting))) if run else None


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return f"{value:.12g}" if isinstance(value, float | int) else str(value or "")


@dataclass
class Amendments:
    cells: list[Edit] = field(default_factory=list)
    compounds: dict[str, Document] = field(default_factory=dict)
    conflicts: list[tuple[Edit, str]] = field(default_factory=list)  # Each with what the lab's file says now.

    @classmethod
    def of(cls, edits: list[Edit], injections: list[Injection], method: Method, findings: Findings) -> "Amendments":
        """`injections` and `method` are as the lab's files have them."""
        own = {edit: now for edit in setting_edits(edits) if (now := as_written(edit, injections, method)) is not None}
        # A change of type clears the level, so it goes first.
        cells = sorted((edit for edit in own if edit.action == "sheet"), key=lambda edit: edit.setting != "type")
        conflicts = [
            (edit, now) for edit, now in own.items() if not _same(now, edit.was) and not _same(now, edit.value)
        ]
        return cls(cells, compound_settings(list(own), method, findings), conflicts)

    def enter(self, injections: list[Injection], findings: Findings) -> None:
        runs = {as_text(run.file): run for run in injections}
        for edit in (edit for edit in self.cells if edit.file in runs):
            enter_cell(runs[edit.file], edit.setting, edit.value, _SOURCE, findings)
        for edit, now in self.conflicts:
            note = (
                f"{edit.file or edit.compound}: {edit.setting} was {edit.was or '–'} and is now {now or '–'} in the"
                f" lab's file, but an edit makes it {edit.value or '–'}; {CONFLICT_REMEDY}"
            )
            findings.query(note, runs[edit.file].place if edit.file in runs else compound_place(edit.compound))


def _same(one: str, other: str) -> bool:
    try:
        return parse_number(one) == parse_number(other)
    except ValueError:
        return fold(one) == fold(other)


def compound_settings(edits: list[Edit], method: Method, findings: Findings) -> dict[str, Document]:
    """By compound, as a method file has them."""
    settings: dict[str, Document] = defaultdict(dict)
    for edit in (edit for edit in edits if edit.action == "setting" and edit.compound in method.compounds):
        spec, own = method.compounds[edit.compound], settings[edit.compound]
        if edit.setting == "reference":
            own["reference"] = edit.value
            continue
        if edit.setting == "rt_min" and spec.lesson:
            findings.faults.append(
                f"{edit.compound}: its time comes from a lesson in the method. Teach it again instead."
            )
        try:
            # A limit may have a value for each sample size of the method.
            values = [parse_number(part) for part in edit.value.split(", ") if part or edit.setting.startswith("rt")]
            own[edit.setting] = values[0] if len(values) == 1 else values
        except ValueError:
            findings.faults.append(f'{edit.compound}: {edit.setting} "{edit.value}" is not a number. Enter one.')
    return dict(settings)
