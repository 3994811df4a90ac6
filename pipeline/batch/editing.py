"""Edits by hand: how they are read and checked, and how new ones join those that are kept."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath

from pipeline.errors import suggestion
from pipeline.store.edits import ACTIONS, Edit
from pipeline.tables.reader import Findings, read_table
from pipeline.tables.samples import Injection, run_stem
from pipeline.tables.vocabulary import EDIT_COLUMNS
from pipeline.text.decoding import fold


def read_edits(path: Path, findings: Findings) -> list[tuple[str, Edit]]:
    """Each row's place and edit."""
    table = read_table(path, EDIT_COLUMNS, findings, key="reason")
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
    if injection is None and (edit.file or not edit.level):
        faults.append(
            f'file "{edit.file}" is not one run of this batch.'
            f" Correct it.{suggestion(edit.file, (run.file for run in injections))}"
        )
    compound = {fold(name): name for name in compounds}.get(fold(edit.compound), "")
    if not compound and (edit.compound or edit.action in ("borders", "absent")):
        faults.append(
            f'compound "{edit.compound}" is not in the method.'
            f" Name one of its compounds.{suggestion(edit.compound, compounds)}"
        )
    levels = {fold(run.level): run.level for run in injections if run.type == "calibration"}
    level = levels.get(
        fold(edit.level or (injection.level if injection and injection.type == "calibration" else "")), ""
    )
    if edit.action == "exclude_level" and not level:
        faults.append(f"exclude_level needs a calibration run or its level, one of {', '.join(levels.values())}.")
    if edit.action not in ACTIONS:
        faults.append(f'action "{edit.action}" is not known. Use one of {", ".join(ACTIONS)}.')
    if (edit.action == "borders") == (edit.start_min is None and edit.end_min is None):
        faults.append("borders need a start, an end or both, in minutes, and no other action takes them.")
    elif edit.start_min is not None and edit.end_min is not None and not edit.start_min < edit.end_min:
        faults.append("the start must come before the end. Correct one.")
    if not edit.reason.strip():
        faults.append("every edit needs a reason. Give one.")
    findings.faults += [f"{place}: {fault}" for fault in faults]
    file = injection.file if injection and edit.action != "exclude_level" else ""
    return replace(edit, file=file, compound=compound, level=level if edit.action in ("exclude_level", "undo") else "")


def merge(kept: list[Edit], new: list[tuple[str, Edit]], findings: Findings) -> list[Edit]:
    """The edits that hold once the new ones are made."""
    edits = {edit.subject: edit for edit in kept}
    for place, edit in new:
        if edit.action == "undo":
            undone = [
                subject
                for subject, old in edits.items()
                if (old.file == edit.file if old.file else old.level == edit.level)
                and edit.compound in ("", old.compound)
            ]
            if not undone:
                findings.faults.append(
                    f"{place}: there is no such edit to undo. edits.csv in the output folder lists them."
                )
            edits = {subject: old for subject, old in edits.items() if subject not in undone}
            continue
        if edit.action == "borders" and (old := edits.get(edit.subject)):
            start = old.start_min if edit.start_min is None else edit.start_min
            edit = replace(edit, start_min=start, end_min=old.end_min if edit.end_min is None else edit.end_min)
        edits[edit.subject] = edit
    return list(edits.values())
