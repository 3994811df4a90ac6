"""Edits by hand: how they are read and checked, and how new ones join those that are kept."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import get_args

from pipeline.batch.planning.amendments import COMPOUND_SETTINGS, SHEET_SETTINGS
from pipeline.errors import suggestion
from pipeline.store.edits import ACTIONS, BASELINES, DRAWING_ACTIONS, LEVEL_ACTIONS, Edit
from pipeline.tables.reader import Findings, read_table
from pipeline.tables.samples import Injection, run_stem
from pipeline.tables.vocabulary import EDIT_COLUMNS
from pipeline.text.decoding import fold
from quant.method import Model, Weight

# Edits, each with the place that an error names.
Placed = list[tuple[str, Edit]]
_CHOICES = {"baseline": BASELINES, "model": get_args(Model), "weight": get_args(Weight)}
_WITH_BORDERS = ("borders", "teach")


def read_edits(path: Path, findings: Findings) -> list[tuple[str, Edit]]:
    """Each row's place and edit."""
    table = read_table(path, EDIT_COLUMNS, findings, key="reason", may_be_empty=True)
    actions = {fold(action): action for action in ACTIONS} | {"": "borders", "exclude": "exclude_injection"}
    return [
        (
            row.place,
            Edit(
                row.text("file"),
                row.text("compound"),
                actions.get(fold(row.text("action")), row.text("action")),
                row.number("start_min"),
                row.number("end_min"),
                row.text("level"),
                row.text("reason"),
                sha256=row.text("sha256"),
                baseline=row.text("baseline").lower(),
                model=row.text("model").lower(),
                weight=row.text("weight").lower(),
                baseline_start=row.number("baseline_start", least=None),
                baseline_end=row.number("baseline_end", least=None),
                setting=row.text("setting").lower(),
                value=row.text("value"),
            ),
        )
        for row in (table.rows if table else ())
    ]


def find_injection(name: str, injections: list[Injection]) -> Injection | None:
    """The run that a file name, a path or a name without its extension stands for."""
    path = name.replace("\\", "/").casefold()
    last = PurePosixPath(path).name
    tests: tuple[Callable[[str], bool], ...] = (
        lambda file: f"/{path}".endswith(f"/{file}"),
        lambda file: PurePosixPath(file).name == last,
        lambda file: run_stem(file) == last,
    )
    for test in tests:
        if found := [injection for injection in injections if test(injection.file.casefold())]:
            longest = [
                injection for injection in found if len(injection.file) == max(len(other.file) for other in found)
            ]
            return longest[0] if len(found) == 1 or (test is tests[0] and len(longest) == 1) else None
    return None


def resolve(place: str, edit: Edit, injections: list[Injection], compounds: list[str], findings: Findings) -> Edit:
    """The edit with its names spelt as the batch spells them. Faults go to `findings`."""
    faults = []
    injection = find_injection(edit.file, injections)
    of_compound = edit.action in ("calibration", "setting") or (edit.action == "undo" and edit.compound)
    if injection is None and (
        edit.file or not (edit.level or of_compound) or edit.action in (*DRAWING_ACTIONS, "confirm", "sheet")
    ):
        faults.append(
            f'file "{edit.file}" is not one run of this batch.'
            f" Correct it.{suggestion(edit.file, (run.file for run in injections))}"
        )
    compound = {fold(name): name for name in compounds}.get(fold(edit.compound), "")
    if not compound and (edit.compound or edit.action in (*DRAWING_ACTIONS, "calibration", "confirm", "setting")):
        faults.append(
            f'compound "{edit.compound}" is not in the method.'
            f" Name one of its compounds.{suggestion(edit.compound, compounds)}"
        )
    levels = {fold(run.level): run.level for run in injections if run.type == "calibration"}
    level = levels.get(
        fold(edit.level or (injection.level if injection and injection.type == "calibration" else "")), ""
    )
    if edit.action in LEVEL_ACTIONS and not level:
        faults.append(f"{edit.action} needs a calibration run or its level, one of {', '.join(levels.values())}.")
    findings.faults += [f"{place}: {fault}" for fault in (*faults, *_own_faults(edit))]
    file = injection.file if injection and edit.action not in (*LEVEL_ACTIONS, "calibration", "setting") else ""
    compound = "" if edit.action == "sheet" else compound
    return replace(edit, file=file, compound=compound, level=level if edit.action in (*LEVEL_ACTIONS, "undo") else "")


def _own_faults(edit: Edit) -> Iterator[str]:
    """What is wrong with an edit in any batch."""
    if edit.action not in ACTIONS:
        yield f'action "{edit.action}" is not known. Use one of {", ".join(ACTIONS)}.'
    borders = [border for border in (edit.start_min, edit.end_min) if border is not None]
    drawn = bool(borders or edit.baseline)
    if (edit.action == "borders" and not drawn) or (drawn and edit.action not in _WITH_BORDERS):
        yield "borders need a start, an end or both, in minutes, or a baseline; only teach also takes them."
    elif not all(map(math.isfinite, borders)):
        yield "a border must be a number of minutes. Correct it."
    elif len(borders) == 2 and borders[0] >= borders[1]:
        yield "the start must come before the end. Correct one."
    heights = [height for height in (edit.baseline_start, edit.baseline_end) if height is not None]
    if heights and not (edit.action in _WITH_BORDERS and len(borders) == sum(map(math.isfinite, heights)) == 2):
        yield "a baseline's heights are for borders or teach, and need both ends and both borders."
    if (edit.action == "calibration") != bool(edit.model or edit.weight):
        yield "calibration needs a model, a weight or both, and no other action takes them."
    settings = {"sheet": SHEET_SETTINGS, "setting": COMPOUND_SETTINGS}.get(edit.action)
    if settings and edit.setting not in settings:
        yield f'setting "{edit.setting}" cannot be edited here. Use one of {", ".join(settings)}.'
    elif not settings and edit.action != "undo" and (edit.setting or edit.value):
        yield "a setting and a value are only for the actions sheet and setting."
    for name, known in _CHOICES.items():
        if (choice := getattr(edit, name)) and choice not in known:
            yield f'{name} "{choice}" is not known. Use one of {", ".join(known)}.'
    if not edit.reason.strip():
        yield "every edit needs a reason. Give one."


def merge(kept: list[Edit], new: list[tuple[str, Edit]], findings: Findings) -> list[Edit]:
    """The edits that hold once the new ones are made."""
    edits = {edit.subject: edit for edit in kept}
    for place, edit in new:
        if edit.action == "undo":
            left = {subject: old for subject, old in edits.items() if not _undoes(edit, old)}
            if len(left) == len(edits):
                findings.faults.append(
                    f"{place}: there is no such edit to undo. edits.csv in the output folder lists them."
                )
            edits = left
            continue
        own = replace(edit, action="borders").subject
        if edit.action == "teach" and own in edits and edits[own].action in DRAWING_ACTIONS:
            # The run's own drawing becomes the lesson. If it stayed, it would win over it.
            edit = _completed(edit, edits.pop(own))
        edits[edit.subject] = _completed(edit, edits[edit.subject]) if edit.subject in edits else edit
    return list(edits.values())


def inverse(before: list[Edit], after: list[Edit]) -> list[Edit]:
    """The edits that lead from `after` back to `before`. Those that undo are still without a reason."""
    changed = {edit.subject for edit in {*before} ^ {*after}}
    # A lesson takes the place of its own run's drawing, so that is made again after it.
    lessons = [edit for edit in before if edit.action == "teach" and edit.subject in changed]
    changed |= {replace(edit, action="borders").subject for edit in lessons}
    undone = [
        Edit(edit.file, edit.compound, "undo", level=edit.level, undoes=edit.action, setting=edit.setting)
        for edit in after
        if edit.subject in changed
    ]
    return undone + lessons + [edit for edit in before if edit.subject in changed and edit not in lessons]


def _undoes(undo: Edit, old: Edit) -> bool:
    if undo.undoes:
        return old.subject == replace(undo, action=undo.undoes).subject
    if undo.compound not in ("", old.compound):
        return False
    if old.action in ("teach", "calibration", "setting") and not undo.file and not undo.level:
        return True
    return old.file == undo.file if old.file else bool(old.level) and old.level == undo.level


def _completed(edit: Edit, old: Edit) -> Edit:
    """What an edit leaves out stays as the one before it had it."""
    if edit.action == "calibration":
        return replace(edit, model=edit.model or old.model, weight=edit.weight or old.weight)
    if edit.action not in _WITH_BORDERS or old.file != edit.file:
        return edit
    if not edit.baseline and edit.baseline_start is None:
        edit = replace(edit, baseline=old.baseline, baseline_start=old.baseline_start, baseline_end=old.baseline_end)
    return replace(
        edit,
        start_min=old.start_min if edit.start_min is None else edit.start_min,
        end_min=old.end_min if edit.end_min is None else edit.end_min,
    )
