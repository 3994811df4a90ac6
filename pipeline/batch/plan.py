"""Reads a batch's method and sheets, and finds every fault in them before any work starts."""

from dataclasses import dataclass
from pathlib import Path

from pipeline.batch.leftovers import misnamed_standards, passed_over
from pipeline.batch.sources import Sources
from pipeline.errors import InputError
from pipeline.methods.added_amounts import follow_levels
from pipeline.methods.batch_files import checksum, input_files, run_files, sheets, unread_runs
from pipeline.methods.builtin import builtin_names
from pipeline.methods.loading import Loaded, read_method
from pipeline.tables.file_names import FileNames
from pipeline.tables.levels import add_levels, convert_spike, find_level, name_counted_levels
from pipeline.tables.reader import Findings
from pipeline.tables.samples import Injection, read_samples
from pipeline.tables.standards import Standards, apply_standards
from pipeline.text.decoding import fold
from pipeline.text.names import as_text, file_of, run_stem
from quant.method import SAMPLE_TYPES, SIZES, STANDARD_TYPES, Method


@dataclass
class Plan:
    folder: Path
    method: Method
    injections: list[Injection]
    checksums: dict[str, str]  # Of every input but the runs, which are summed as they are read.
    left_out: list[str]


def read_plan(
    folder: Path,
    findings: Findings,
    *,
    method: str | Path | None,
    samples: Path | None,
    standards: Path | None,
    reuse: bool,
    sources: Sources | None = None,
) -> Plan | None:
    """The plan, or None with the faults in `findings`. `reuse` says that an earlier calibration will be used."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Give the folder that holds the instrument files.")
    sources = sources or Sources(folder)
    samples = samples or _sheet(folder, "samples", findings)
    standards = standards or _sheet(folder, "standards", findings)
    loaded = _method(folder, method, findings)
    tables = [path.resolve() for path in (samples, standards, *loaded.sources) if path]
    files = [
        path
        for path in run_files(folder)
        if not (path.suffix.lower() in (".csv", ".txt", ".xlsx") and path.resolve() in tables)
    ]
    if samples:
        sizes: list[str] | None = list(loaded.method.result.units or SIZES) if loaded.method else None
        injections = read_samples(samples, FileNames(folder, files, sources.runs_in), findings, sizes=sizes)
    else:
        injections = _every_run(folder, files, sources, findings)
    complete = _complete_method(loaded, standards, injections, findings, reuse=reuse)
    if not standards and loaded.method and loaded.method.levels and any(run.level for run in injections):
        findings.faults += misnamed_standards(folder, files, set(tables))
    read = {file_of(folder / injection.file).resolve() for injection in injections}
    passed = passed_over(folder, files, {*read, *tables, *(path.resolve() for path in files)})
    if findings.faults or complete is None:
        # A sheet or run that was passed over may well be the cause.
        findings.faults += passed if not (samples and standards and complete) else []
        return None
    for injection in injections:
        injection.cache = sources.cache
        injection.file, injection.sample = as_text(injection.file), as_text(injection.sample)
    used = {injection.file for injection in injections}
    left_out = [
        as_text(run)
        for path in files
        for run in (sources.runs_in(path) if path.resolve() in read else [path.name])
        if as_text(run) not in used
    ]
    findings.warnings += [f"{file} is not in the sample sheet, so it was not processed." for file in left_out] + passed
    findings.warnings += sources.unconverted(files)
    others = [path for path in input_files(folder) if as_text(path.name) not in used] + tables
    return Plan(folder, complete, injections, {input_name(folder, path): checksum(path) for path in others}, left_out)


def _method(folder: Path, method: str | Path | None, findings: Findings) -> Loaded:
    if method := method or _sheet(folder, "method", findings):
        return read_method(method, findings)
    if not sheets(folder, "method"):
        findings.faults.append(
            f"{folder}: there is no method. Give --method ({', '.join(builtin_names())}), or add method.toml or"
            " method.csv."
        )
    return Loaded()


def _every_run(folder: Path, files: list[Path], sources: Sources, findings: Findings) -> list[Injection]:
    """With no sample sheet, every run is a sample."""
    if not files:
        remedy = "Export the runs in one of those." if unread_runs(folder) else "Check the path."
        findings.faults.append(f"{folder}: there is no instrument file (mzML, ANDI netCDF or text) in it. {remedy}")
    runs = [run for path in files for run in sources.runs_in(path) or [path.name]]
    twice = len(set(map(run_stem, runs))) < len(runs)
    return [Injection(run, run if twice else run_stem(run), place=run) for run in runs]


def _complete_method(
    loaded: Loaded, standards: Path | None, injections: list[Injection], findings: Findings, *, reuse: bool
) -> Method | None:
    """The method with the lab's levels and added amounts, once the sample sheet has been held against it."""
    before = len(findings.faults)
    table = (
        apply_standards(standards, loaded.method, injections, findings)
        if standards
        else Standards(loaded.method, set())
    )
    if table.method is None:
        return None
    levels_known = len(findings.faults) == before or bool(table.method.levels)
    calibration = {fold(run.level) for run in injections if run.type in ("calibration", "addition")}
    if not standards and calibration and table.method.levels:
        findings.warnings.append("There is no standards.csv, so the method's own levels and added amounts are used.")
    name_counted_levels(injections, table.method.levels)
    method = add_levels(injections, table.method, findings)
    for injection in injections:
        find_level(injection, method, findings)
        convert_spike(injection, method, findings)
    _fit_to_method(injections, method, findings, reuse=reuse, levels_known=levels_known, standards=standards)
    findings.warnings += _missing_levels(injections, method)
    if pools := [run.sample for run in injections if run.type == "check" and not run.level and not run.pooled]:
        findings.warnings.append(f"These checks have no level, and count as pools: {' | '.join(dict.fromkeys(pools))}.")
    used = {run.level for run in injections if run.type in ("calibration", "addition")}
    return follow_levels(method, loaded.default_levels, table.added, used, findings)


def _missing_levels(injections: list[Injection], method: Method) -> list[str]:
    """A mix may lack a compound, but so may a table by mistake, and either way a point or a check is lost."""
    targets = {name: spec.levels for name, spec in method.compounds.items() if spec.role == "target" and spec.levels}
    used = dict.fromkeys(run.level for run in injections if run.level and run.type in (*STANDARD_TYPES, "addition"))
    return [
        f"Level {level} has no value for {' | '.join(names)}, so it is not used there."
        for level in used
        if (names := [name for name, levels in targets.items() if level not in levels])
    ]


def input_name(folder: Path, path: Path) -> str:
    """Relative inside the batch folder, absolute outside it."""
    for base in (folder, folder.resolve()):
        if path.is_relative_to(base):
            return as_text(path.relative_to(base).as_posix())
    return as_text(str(path))


def _sheet(folder: Path, stem: str, findings: Findings) -> Path | None:
    found = sheets(folder, stem)
    if len(found) > 1:
        findings.faults.append(
            f"{folder}: both {found[0].name} and {found[1].name} are there. Remove one, or choose with --{stem}."
        )
    return found[0] if len(found) == 1 else None


def _fit_to_method(
    injections: list[Injection],
    method: Method,
    findings: Findings,
    *,
    reuse: bool,
    levels_known: bool,
    standards: Path | None,
) -> None:
    levels = {fold(level): level for level in method.levels}
    source = standards.name if standards else f"method {method.name}"
    quantified = reuse or any(injection.type in ("calibration", "addition") for injection in injections)
    for injection in injections:
        faults = list(_amount_faults(injection, method, findings)) if quantified and not injection.faulty else []
        pool = injection.type == "check" and injection.pooled
        needs_level = injection.type in ("calibration", "addition", "reference") and not injection.faulty
        if injection.level and fold(injection.level) not in levels and levels_known and not pool:
            has = (
                f"which has {', '.join(method.levels)}"
                if levels
                else "and there are no levels. Add standards.csv, with a column for each"
            )
            faults.append(f'level "{injection.level}" is not in {source}, {has}.')
        elif not injection.level and needs_level:
            faults.append(f"a run of type {injection.type} needs a level. Enter its column of standards.csv.")
        elif injection.level and injection.type == "sample":
            faults.append(
                f'it has level "{injection.level}" but is a sample.'
                f" Set its type to one of {', '.join(STANDARD_TYPES)}, or clear the level."
            )
        if injection.type == "spike" and not injection.level and not injection.numbers.get("spike"):
            faults.append("a spike needs the amount added. Enter it under spike, in the result's unit.")
        injection.level = levels.get(fold(injection.level), injection.level)
        findings.faults += [f"{injection.place}: {fault}" for fault in faults]
        if reuse and injection.type == "calibration":
            injection.type = "check"
            findings.warnings.append(
                f"{injection.place}: the calibration is reused, so this standard is judged as a check."
            )


def _amount_faults(injection: Injection, method: Method, findings: Findings) -> list[str]:
    result, numbers, faults = method.result, injection.numbers, []
    if injection.type not in SAMPLE_TYPES:
        return []
    sizes = [size for size in result.units or SIZES if size in numbers]
    if len(sizes) > 1:
        faults.append(f"it has both {sizes[0]} and {sizes[1]}. Keep the one that the result should refer to.")
    for size in (size for size in SIZES if size in numbers and sizes and size not in sizes):
        findings.warn_once(f"Method {method.name} has no results by {size}, so that column is not used.")
    if not sizes and result.units and result.size_required:
        faults.append(f"{' or '.join(result.units)} is empty. Enter how much sample was taken.")
    targets = [spec for spec in method.compounds.values() if spec.role == "target"]
    by_volume = any(not (spec.reference and method.compounds[spec.reference].added_ng) for spec in targets)
    if sizes and by_volume and "final_volume_ml" not in numbers and (result.units or sizes != ["volume_ml"]):
        faults.append(
            "final_volume_ml is empty. Enter the extract's volume, or the internal standard's added_ng in"
            " standards.csv."
        )
    dry = "dry_matter_pct" in numbers or "moisture_pct" in numbers
    if result.dry_matter == "required" and not dry:
        faults.append(
            "dry_matter_pct (soil) or moisture_pct (sediment) is empty. Enter one; 100 % dry matter for a dry sample."
        )
    if result.dry_matter == "unused" and dry:
        findings.warnings.append(
            f"{injection.place}: method {method.name} does not correct for dry matter, so it is not used."
        )
    if not result.dilution and numbers.get("dilution", 1) != 1:
        faults.append(
            "diluting an extract does not change its ratio to the labels, so this method takes no dilution. Clear the"
            " cell, or set result.dilution = true if the sample was diluted before the labels were added."
        )
    return faults
