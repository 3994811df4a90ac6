"""Turns `teach` edits into the lessons of a batch's model, and those into what a method file can keep."""

from dataclasses import replace
from pathlib import Path

from integrate.compounds.lessons import make_lesson
from pipeline.batch.measurement.layout import Layout, Taught, setup_of, sought_traces
from pipeline.batch.measurement.measurer import Measurer, drawn_by
from pipeline.batch.planning.amendments import compound_settings
from pipeline.errors import InputError, UnreadableFile
from pipeline.methods.batch_files import sheets
from pipeline.store.edits import Edit, edits_from_json
from pipeline.store.manifest import Manifest
from pipeline.store.netcdf import read_attributes
from pipeline.tables.findings import Findings
from pipeline.tables.samples import Injection
from quant.lesson import SavedLesson
from quant.method import Method


def with_lessons(
    layout: Layout, folder: Path, injections: list[Injection], method: Method, edits: list[Edit]
) -> Layout:
    """The model with the lessons of the `teach` edits. One whose run has changed or gone teaches nothing."""
    layout = replace(layout, lessons={})
    measurer = Measurer(folder, method, layout)
    lessons: dict[int, Taught] = {}
    teaching = [edit for edit in edits if edit.action == "teach" and edit.compound in method.compounds]
    for injection in (run for run in injections if any(edit.file == run.file for edit in teaching)):
        try:
            run = measurer.channels.read(folder, injection)
        except UnreadableFile:  # The run's own file check reports it.
            continue
        found = sought_traces(measurer.channels, run, injection)
        if (setup := setup_of(measurer.channels, found, injection)) is None:
            continue
        _, measured, located = measurer.search(run, injection, setup, found)
        if measured is None or located is None:
            continue
        rows = {c: row for row, c in enumerate(measured.compound.tolist())}
        for edit in (edit for edit in teaching if edit.file == injection.file and edit.sha256 in ("", run.sha256)):
            if (row := rows.get(c := method.names.index(edit.compound))) is not None:
                drawn = make_lesson(located, measured, row, drawn_by(edit))
                lessons |= {c: Taught(*drawn)} if drawn else {}
    return replace(layout, lessons=lessons)


def saved_lessons(layout: Layout, method: Method, edits: list[Edit]) -> dict[str, SavedLesson]:
    """By compound, as the `lesson` table of a method file has them."""
    reasons = {edit.compound: edit.reason for edit in edits if edit.action == "teach"}
    saved = {}
    for c, (lesson, shift) in layout.lessons.items():
        name, spec = method.names[c], method.compounds[method.names[c]]
        learnt = next((models[c].rt for models in layout.setups.values() if c in models), 60 * (spec.rt_min or 0))
        rt = learnt + shift
        saved[name] = SavedLesson(
            rt_min=round(rt / 60, 4),
            start_min=round((rt + lesson.start) / 60, 4),
            end_min=round((rt + lesson.end) / 60, 4),
            baseline="chord" if lesson.chord else "found",
            reason=reasons.get(name, ""),
            profile=lesson.profile,
            baseline_depth=lesson.sunk,
            clearance_min=lesson.clearance and round(lesson.clearance / 60, 4),
        )
    return saved


def method_source(out: Path) -> str:
    """The built-in method or the file that a processed batch was run with; empty if that file is gone."""
    manifest, folder = Manifest.read(out), Path(read_attributes(out)["folder"])
    if manifest and "method" in manifest.options:
        return manifest.options["method"]
    return next(map(str, sheets(folder, "method")), "") if folder.is_dir() else ""


def lessons_file(out: Path) -> Path:
    """Where to offer to save lessons: the lab's own method file, unless that lies with the raw data."""
    manifest = Manifest.read(out)
    given = Path(manifest.options.get("method", "") if manifest else "")
    if given.suffix.lower() == ".toml" and manifest and not given.is_relative_to(manifest.folder):
        return given
    return out / "lessons.toml"


def save_lessons(out: str | Path, to: str | Path) -> list[str]:
    """Keep the batch's lessons, and its edits of curves and settings, in the method file `to`. Names their compounds.

    A new file extends the batch's method. Raises InputError, and then writes nothing.
    """
    from pipeline.methods.saving import write_settings  # Late, because a run has no use for tomlkit.

    attrs = read_attributes(Path(out))
    method, edits = Method.model_validate_json(attrs["method"]), edits_from_json(attrs["edits"])
    settings = compound_settings(edits, method, Findings())
    for name, lesson in saved_lessons(Layout.from_json(attrs["layout"], method.names), method, edits).items():
        settings.setdefault(name, {})["lesson"] = lesson.model_dump(mode="json", exclude_none=True)
    for edit in (edit for edit in edits if edit.action == "calibration" and edit.compound in method.compounds):
        # A model that was chosen has no fallback, and a method file can only say so by naming it again.
        fallback = edit.model if method.calibration_of(edit.compound).fallback else ""
        curve = {"model": edit.model, "fallback": fallback, "weight": edit.weight}
        settings.setdefault(edit.compound, {})["calibration"] = {key: value for key, value in curve.items() if value}
    if not settings:
        raise InputError(f"{out}: nothing has been taught or set in this batch. Teach a compound first.")
    if not (base := method_source(Path(out))) and not Path(to).exists():
        raise InputError(f"{attrs['folder']}: the batch's method is no longer there. Give a method file that exists.")
    write_settings(Path(to), settings, base)
    return list(settings)
