"""Writes the drafts: those of the method, the sample sheet and the standards table that are not there yet."""

from pathlib import Path

from pipeline.drafting.compounds import find_compounds, mark_standards
from pipeline.drafting.names import read_names
from pipeline.drafting.series import find_levels
from pipeline.drafting.survey import SurveyedRun, measure_heights, survey
from pipeline.errors import InputError
from pipeline.methods.batch_files import run_files, sheets, unread_runs
from pipeline.methods.loading import load_method
from pipeline.readers.read import read_file, runs_in
from pipeline.tables.file_names import FileNames
from pipeline.tables.levels import level_unit, with_changes
from pipeline.tables.reader import Findings
from pipeline.tables.samples import read_samples
from pipeline.text.csvfile import to_csv
from pipeline.text.units import factor
from quant.method import Method

Rows = list[list[object]]
_GUESSED = "The level is a guess from the peaks. Check it, and clear it if this run is a pool or a sample."
_TEMPLATE = """extends = "{name}"

# Set only what differs from the built-in method; "tracequant method show {name}" lists it all. For example:
#
# [compounds."{compound}"]
# rt_min = 12.34
#
# [result]
# non_detect = "<"
"""


def draft(folder: Path, out: Path, base: str | None) -> tuple[list[Path], list[str]]:
    """Write those of the method, samples and standards that `out` lacks. Returns them, and remarks."""
    remarks: list[str] = []
    lists = [path for path in sheets(folder, "method") if path.suffix.lower() != ".toml"] if folder.is_dir() else []
    own = _existing("method", out) or next(iter(lists), None)
    base = base or (str(own) if own else None)
    method = load_method(base) if base else None
    runs = survey(folder, remarks)
    if folder.is_dir():
        remarks += [f"{path.name} is in a format that is not read." for path in unread_runs(folder)]
    # With a method and an empty folder, the drafts are forms to fill in.
    if all(run.strength is None for run in runs) and (runs or remarks or method is None):
        raise InputError(*remarks, f"{folder}: no run could be read, so nothing was written. Check the folder.")
    read_names(runs, method.levels if method else [])
    method = method or _from_peaks(folder, runs)
    measure_heights(folder, runs, method)
    levels = _sheet_levels(folder, out, method) or find_levels(runs, method, remarks)
    if diluted := [run.file for run in runs if run.dilution]:
        done = "is entered in samples.csv. Check it" if method.result.dilution else "is not used by this method"
        remarks.append(f"The dilution in the name of {', '.join(diluted)} {done}.")
    if base:
        text = _TEMPLATE.format(name=_quoted(base), compound=method.names[0])
    else:
        series = [run for run in runs if run.type == "calibration"]
        method = with_changes(method, compounds=mark_standards(method.compounds, series))
        text = _csv(_compound_rows(method))
    drafts = {
        "method.toml" if base else "method.csv": text,
        "samples.csv": _csv(_sample_rows(runs, method)),
        "standards.csv": _csv(_standard_rows(method, levels)),
    }
    return _write(out, drafts, remarks), remarks


def _existing(stem: str, folder: Path) -> Path | None:
    return next(iter(sheets(folder, stem)), None) if folder.is_dir() else None


def _from_peaks(folder: Path, runs: list[SurveyedRun]) -> Method:
    """From the strongest standard, which has every compound and no matrix; or else from the strongest run."""
    best = max(runs, key=lambda run: (run.strength is not None, run.type == "calibration", run.strength or 0))
    if not (compounds := find_compounds(read_file(folder / best.file))):
        raise InputError(
            f"{best.file}: it has no clear peak on any ion or channel, so nothing was written."
            " Give --method, or put a compound list beside the runs as method.csv."
        )
    return Method(name="draft", compounds=compounds)


def _sheet_levels(folder: Path, out: Path, method: Method) -> dict[str, float | None]:
    """The levels of a sample sheet that is there already. Its faults can wait for `run`."""
    if (sheet := _existing("samples", out)) is None or not folder.is_dir():
        return {}
    injections = read_samples(sheet, FileNames(folder, run_files(folder), runs_in), Findings())
    return {run.level: None for run in injections if run.level and run.level not in method.levels}


def _write(out: Path, drafts: dict[str, str], remarks: list[str]) -> list[Path]:
    out.mkdir(parents=True, exist_ok=True)
    written = []
    for name, text in drafts.items():
        if existing := _existing(Path(name).stem, out):
            remarks.append(f"{existing} is there already, and was left as it is.")
        else:
            written.append(out / name)
            written[-1].write_text(text, encoding="utf-8", newline="")
    if not written:
        raise InputError(*remarks, "Nothing was written. Give another folder as --out.")
    return written


def _quoted(base: str) -> str:
    return Path(base).resolve().as_posix() if Path(base).is_file() else base


def _csv(rows: Rows) -> str:
    return "\ufeff" + to_csv(rows)


def _compound_rows(method: Method) -> Rows:
    of_ion = ("precursor_mz", "product_mz", "mz", "channel")
    rows: Rows = [["compound", *of_ion, "rt_min", "rt_window_min", "internal_standard", "unit", "role"]]
    for name, spec in method.compounds.items():
        ion = [getattr(spec.ions[0], key) for key in of_ion]
        role = "standard" if spec.role == "standard" else ""
        rows.append([name, *ion, spec.rt_min, spec.rt_window_min, spec.reference, "", role])
    return rows


def _sample_rows(runs: list[SurveyedRun], method: Method) -> Rows:
    columns: list[str] = list(method.result.units) or ["mass_g"]
    if not any(spec.added_ng for spec in method.compounds.values()):
        columns.append("final_volume_ml")
    if method.result.dry_matter == "required":
        columns += ["dry_matter_pct", "moisture_pct"]
    columns += ["dilution"] if method.result.dilution else ["aliquot_pct"]
    rows: Rows = [["file", "sample", "type", "level", "parent", "spike", *columns, "note"]]
    for run in runs:
        amounts = [run.dilution if column == "dilution" else "" for column in columns]
        rows.append([run.file, run.name, run.type, run.level, run.parent, run.spike, *amounts, _GUESSED * run.guessed])
    return rows


def _standard_rows(method: Method, new: dict[str, float | None]) -> Rows:
    """added_ng stays empty: our default, once in the lab's table, would pass for the lab's own value."""
    columns = [*method.levels, *new] or [f"CS{number}" for number in range(1, 6)]
    rows: Rows = [["compound", *columns, "added_ng", "acid_factor"]]
    for name, spec in method.compounds.items():
        levels: dict[str, float] = dict(spec.levels)
        if spec.role == "target" and factor(level_unit(method, spec), "ng/mL") == 1:
            levels |= {level: value for level, value in new.items() if value is not None}
        rows.append([name, *map(levels.get, columns), None, spec.acid_factor if spec.role == "target" else None])
    return rows
