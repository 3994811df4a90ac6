"""Reads a batch's method and sheets, and finds every fault in them before any work starts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pipeline.batch.folder.sources import Sources
from pipeline.batch.folder.unused_files import differing_twins, misnamed_standards, passed_over
from pipeline.batch.planning.amendments import Amendments
from pipeline.batch.planning.reuse import EarlierBatch, bring_values, differing_method
from pipeline.batch.planning.sheet_checks import fit_to_method, missing_levels
from pipeline.errors import InputError
from pipeline.methods.batch_files import checksum, input_files, run_files, sheets, stray_sheets, unread_runs
from pipeline.methods.builtin import builtin_names
from pipeline.methods.defaults import follow_levels, query_defaults
from pipeline.methods.loading import Loaded, read_method
from pipeline.tables.file_names import FileNames
from pipeline.tables.findings import Findings, compound_place
from pipeline.tables.levels import add_levels, convert_spike, find_level, name_counted_levels
from pipeline.tables.preparations import join_rows
from pipeline.tables.purposes import choose_sets, read_only
from pipeline.tables.samples import Injection, read_samples
from pipeline.tables.standards import Standards, apply_standards
from pipeline.text.cells import is_table
from pipeline.text.names import as_text, file_of, run_stem
from quant.method import CALIBRATING, Method
from quant.provenance import Provenance, UnusedInput


@dataclass
class Plan:
    folder: Path
    method: Method
    injections: list[Injection]
    checksums: dict[str, str]  # Of every input but the runs, which are summed as they are read.
    left_out: list[str]
    provenance: Provenance


def read_plan(
    folder: Path,
    findings: Findings,
    *,
    method: str | Path | None,
    samples: Path | None,
    standards: Path | None,
    reuse: bool,
    earlier: Sequence[EarlierBatch] = (),
    sources: Sources | None = None,
    amendments: Amendments | None = None,
) -> Plan | None:
    """The plan, or None with the faults in `findings`. `reuse` says that a calibration, `earlier`, was asked for.

    Free text never stops a batch. After a fault the sheets are read again, first without the optional parts that the
    faults name, and then without any. What is left unread flags its rows.
    """
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Give the folder that holds the instrument files.")
    sources, amendments = sources or Sources(folder), amendments or Amendments()
    read = partial(_read, folder, method, samples, standards, earlier, sources, amendments, reuse=reuse)
    plan = read(outcome := Findings())
    faults, named = outcome.faults, _named_in_faults(outcome)
    everything = {key: named.get(key, faults[0]) for key in outcome.optional if faults}
    for set_aside in filter(None, [named] if named == everything else [named, everything]):
        if plan := read(again := Findings(set_aside=set_aside)):
            outcome = again
            break
    findings.add(outcome)
    return None if findings.faults else plan


def _named_in_faults(findings: Findings) -> dict[str, str]:
    """The optional parts that a fault names, each with the first that does."""
    named: dict[str, str] = {}
    for key, words in findings.optional.items() if findings.faults else ():
        pattern = re.compile("|".join(rf"{re.escape(word)}(?!\w)" for word in words))
        if fault := next(filter(pattern.search, findings.faults), None):
            named[key] = fault
    return named


def _read(
    folder: Path,
    method: str | Path | None,
    samples: Path | None,
    standards: Path | None,
    earlier: Sequence[EarlierBatch],
    sources: Sources,
    amendments: Amendments,
    findings: Findings,
    *,
    reuse: bool,
) -> Plan | None:
    samples = samples or _sheet(folder, "samples", findings)
    standards = standards or _sheet(folder, "standards", findings)
    loaded = _method(folder, method, amendments, findings)
    tables = [path.resolve() for path in (samples, standards, *loaded.sources) if path]
    files = [path for path in run_files(folder) if not (is_table(path) and path.resolve() in tables)]
    amend = partial(amendments.enter, findings=findings)
    if samples:
        injections = read_samples(samples, FileNames(folder, files, sources.runs_in), findings, loaded.method, amend)
    else:
        amend(injections := _every_run(folder, files, sources, findings))
        if amendments.cells:
            join_rows(injections, findings)
    table = _complete_method(loaded, standards, injections, earlier, findings, reuse=reuse)
    complete = table.method
    if not standards and loaded.method and loaded.method.levels and any(run.level for run in injections):
        for note in misnamed_standards(folder, files, set(tables)):
            findings.query(note)
    for note in differing_twins(folder, tables):
        findings.query(note)
    read = {file_of(folder / injection.file).resolve() for injection in injections}
    passed = passed_over(folder, files, {*read, *tables, *(path.resolve() for path in files)})
    if findings.faults or complete is None:
        # A sheet or run that was passed over may well be the cause.
        findings.faults += passed if not (samples and standards and complete) else []
        return None
    for injection in injections:
        injection.cache = sources.cache
        injection.file, injection.sample = as_text(injection.file), as_text(injection.sample)
    used, partly = {injection.file for injection in injections}, sources.partly_converted()
    left_out = [
        as_text(run)
        for path in files
        for run in (sources.runs_in(path) if path.resolve() in read else [path.name])
        if as_text(run) not in used and as_text(run) not in partly
    ]
    findings.warnings += [f"{file} is not in the sample sheet, so it was not processed." for file in left_out] + passed
    findings.warnings += [*sources.unconverted(files), *partly.values()]
    others = [path for path in input_files(folder) if as_text(path.name) not in used] + tables
    provenance = _provenance(injections, table, findings)
    provenance.unused += [one for batch in earlier for one in batch.unused()]
    if not (reuse or any(run.type in CALIBRATING for run in injections)):
        strays = stray_sheets(folder, files, {*read, *tables})
        with_levels = samples if any(run.concentration for run in injections) else None
        provenance.unread_sheets = [as_text(path.name) for path in (*strays, standards, with_levels) if path]
    checksums = {input_name(folder, path): checksum(path) for path in others}
    return Plan(folder, complete, injections, checksums, left_out, provenance)


def _method(folder: Path, method: str | Path | None, amendments: Amendments, findings: Findings) -> Loaded:
    if method := method or _sheet(folder, "method", findings):
        return read_method(method, findings, {"compounds": amendments.compounds})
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
    loaded: Loaded,
    standards: Path | None,
    injections: list[Injection],
    earlier: Sequence[EarlierBatch],
    findings: Findings,
    *,
    reuse: bool,
) -> Standards:
    """The method with the lab's levels and added amounts, once the sample sheet has been held against it."""
    before, settings = len(findings.faults), loaded.settings()
    method, disputed = bring_values(loaded.method, earlier, settings) if loaded.method else (None, [])
    table = (
        apply_standards(standards, method, injections, findings, settings) if standards else Standards(method, settings)
    )
    if table.method is None or loaded.method is None:
        return table
    levels_known = len(findings.faults) == before or bool(table.method.levels)
    if not standards and table.method.levels and not earlier and any(run.type in CALIBRATING for run in injections):
        findings.warnings.append("There is no standards.csv, so the method's own levels and added amounts are used.")
    name_counted_levels(injections, table.method.levels)
    method = add_levels(injections, table.method, findings)
    for injection in injections:
        find_level(injection, method, findings)
        convert_spike(injection, method, findings)
    source = standards.name if standards else f"method {method.name}"
    fit_to_method(injections, method, findings, reuse=reuse, levels_known=levels_known, source=source)
    read_only(injections, method, findings)
    for batch in earlier:
        batch.name_set({run.calibration for run in injections})
        findings.faults += differing_method(batch, method)
    choose_sets(injections, [name for batch in earlier for name in batch.sets], findings)
    findings.warnings += missing_levels(injections, method)
    if pools := [run.sample for run in injections if run.type == "check" and not run.level and not run.pooled]:
        findings.warnings.append(f"These checks have no level, and count as pools: {' | '.join(dict.fromkeys(pools))}.")
    for name, key, source in disputed:
        if settings[name][key] == source:
            note = f"{key} is not the same in the method and every reused calibration; give it in standards.csv"
            findings.query(note, compound_place(name))
    method = follow_levels(method, loaded.default_levels, settings, injections, findings)
    query_defaults(method, loaded.method, settings, injections, findings)
    return replace(table, method=method)


def _provenance(injections: list[Injection], table: Standards, findings: Findings) -> Provenance:
    files = {run.place: run.file for run in injections}
    compounds = {compound_place(name): name for name in table.settings} | table.rows
    unused = []
    for note, places in findings.queries.items():
        own = places if {*places} <= files.keys() | compounds.keys() else []
        names = [list(dict.fromkeys(known[place] for place in own if place in known)) for known in (files, compounds)]
        unused.append(UnusedInput(note=as_text(note), files=names[0], compounds=names[1]))
    carried = {title: {run.file: run.carried[title] for run in injections} for title in injections[0].carried}
    cells = {run.file: {name: as_text(source) for name, source in run.sources.items()} for run in injections}
    details: dict[str, dict[str, str]] = {}
    for run in injections:
        for name, text in run.details.items():
            details.setdefault(name, {})[run.file] = as_text(text)
    return Provenance(cells=cells, settings=table.settings, carried=carried, details=details, unused=unused)


def input_name(folder: Path, path: Path) -> str:
    """Relative inside the batch folder, absolute outside it."""
    for base in (folder, folder.resolve()):
        if path.is_relative_to(base):
            return as_text(path.relative_to(base).as_posix())
    return as_text(str(path))


def _sheet(folder: Path, stem: str, findings: Findings) -> Path | None:
    found = sheets(folder, stem)
    if len(found) == 2 and (own := [path for path in found if path.suffix.lower() == ".toml"]):
        # A method file may extend the compound list beside it.
        found = own if {path.resolve() for path in found} <= {*read_method(own[0], Findings()).sources} else found
    if len(found) > 1:
        findings.faults.append(
            f"{folder}: both {found[0].name} and {found[1].name} are there. Remove one, or choose with --{stem}."
        )
    return found[0] if len(found) == 1 else None
