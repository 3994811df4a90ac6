"""The main job: a folder of instrument files in, an output folder out."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pipeline.batch import editing
from pipeline.batch.conversions import CACHE
from pipeline.batch.converter import DEFAULT_SECONDS, Converter
from pipeline.batch.finishing import Work, evaluate_work, stamp, store
from pipeline.batch.layout import Layout
from pipeline.batch.learning import learn
from pipeline.batch.measuring import Measured, Measurer, unmeasured
from pipeline.batch.pictures import points_per_run
from pipeline.batch.plan import read_plan
from pipeline.batch.sources import Sources
from pipeline.batch.teaching import with_lessons
from pipeline.errors import InputError
from pipeline.methods.batch_files import checksum, option_text
from pipeline.parallel import spread, worker_count
from pipeline.store.edits import Edit
from pipeline.store.manifest import Summary
from pipeline.store.netcdf import STORE_MODULES
from pipeline.store.publishing import Output, open_output, open_results
from pipeline.store.recovery import kept_edits
from pipeline.tables.reader import Findings
from pipeline.tables.samples import Injection
from pipeline.text.names import file_of, split_run
from pipeline.vendors import is_raw, raw_parts
from quant.method import Method
from quant.peak_table import PeakTable

if TYPE_CHECKING:
    import xarray as xr

# Under this much data, starting processes costs more than it saves.
_SMALL_JOB_BYTES = 12 * 2**20


def run_batch(
    folder: str | Path,
    out: str | Path,
    *,
    method: str | Path | None = None,
    samples: str | Path | None = None,
    standards: str | Path | None = None,
    calibration: str | Path | None = None,
    edits: str | Path | None = None,
    lang: str = "en",
    report: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    convert: str | None = None,
    convert_timeout: float = DEFAULT_SECONDS,
) -> Summary:
    """Process a batch into `out`, as `tracequant run` does. `progress` is told the runs done and their total.

    `convert` is the command that converts vendors' raw data, and `convert_timeout` its limit in seconds for each.
    Raises InputError, with every fault, when nothing can be done.
    """
    folder, findings = Path(folder), Findings()
    sheets = {"samples": Path(samples) if samples else None, "standards": Path(standards) if standards else None}
    converter = Converter(convert, convert_timeout) if convert else None
    if converter:
        converter.words()
    if Path(out).resolve() == folder.resolve():
        findings.faults.append(f"{out}: the batch folder is never written to. Give another folder as --out.")
        converter = None
    sources = Sources(folder, Path(out).resolve() / CACHE, converter)
    plan = read_plan(folder, findings, method=method, reuse=bool(calibration), sources=sources, **sheets)
    new = editing.read_edits(Path(edits), findings) if edits else []
    if lang not in ("en", "zh"):
        findings.faults.append(f'--lang: "{lang}" is not known. Use en or zh.')
    if plan is None:
        raise InputError(*findings.faults)
    new = [(place, editing.resolve(place, edit, plan.injections, plan.method.names, findings)) for place, edit in new]
    earlier = _earlier_calibration(Path(calibration), plan.method, findings) if calibration else None
    if findings.faults:
        raise InputError(*findings.faults)
    with open_output(Path(out)) as output:
        new = [(place, stamp(edit, folder / edit.file)) for place, edit in new]
        kept = editing.merge(_kept_edits(output, plan.injections, findings), new, findings)
        if findings.faults:
            raise InputError(*findings.faults)
        reused = [earlier.runs] if earlier else []
        layout = learn(folder, plan.injections, plan.method, earlier=earlier.layout if earlier else None)
        layout = with_lessons(layout, folder, plan.injections, plan.method, kept)
        measurer = Measurer(
            folder.resolve(), plan.method, layout, kept, points_per_run(len(plan.injections)) if report else 0
        )
        files = {file_of(folder / injection.file) for injection in plan.injections}
        size = sum(part.stat().st_size for file in files for part in raw_parts(file) if part.is_file())
        count = worker_count(workers, small=size < _SMALL_JOB_BYTES)
        measured = spread(
            measurer,
            plan.injections,
            workers=count,
            scheduler=scheduler,
            progress=progress,
            on_crash=partial(_crashed, plan.method),
            preload=STORE_MODULES,
        )
        peaks = PeakTable.join([*reused, *(run.row for run in measured)])
        checksums = plan.checksums | {run.row.file[0]: run.row.sha256[0] for run in measured}
        if calibration:
            checksums[str(Path(calibration).resolve() / "results.nc")] = checksum(Path(calibration) / "results.nc")
        options = {
            name: option_text(value)
            for name, value in {"method": method, "calibration": calibration, **sheets}.items()
            if value
        }
        if raw := sorted({name for run in plan.injections if is_raw(Path(name := split_run(run.file)[0]))}):
            # For nightly, which converts these when it is given a command, or another one.
            options["raw"] = json.dumps(raw, ensure_ascii=False)
        work = Work(
            folder.resolve(),
            plan.method,
            layout,
            peaks,
            {run.row.file[0]: run.picture for run in measured if run.picture},
            kept,
            checksums,
            findings.warnings,
            plan.left_out,
            lang,
            report,
            options,
        )
        results = evaluate_work(work)
        if sources.conversions:
            made = [(name, one.command, one.sha256, one.error) for name, one in sources.conversions.items()]
            results.attrs["conversions"] = json.dumps(made, ensure_ascii=False)
        return store(results, work, output, "run", [edit for _, edit in new], [])


def _crashed(method: Method, injection: Injection) -> Measured:
    why = f"{injection.file}: the process that read it died. Check that it is whole, and that memory suffices."
    return unmeasured(injection, method, why)


def _kept_edits(output: Output, injections: list[Injection], findings: Findings) -> list[Edit]:
    kept = kept_edits(output).edits
    files = {"", *(injection.file for injection in injections)}
    findings.warnings += [
        f"{edit.file} has an edit, which is kept, but is no longer in the batch."
        for edit in kept
        if edit.file not in files
    ]
    return kept


class _Earlier(NamedTuple):
    runs: PeakTable
    layout: Layout


def _earlier_calibration(out: Path, method: Method, findings: Findings) -> _Earlier | None:
    """An earlier batch's calibration runs, as they were integrated and edited, and its retention times."""
    try:
        table = open_results(out)
    except InputError as error:
        findings.faults += error.faults
        return None
    peaks = PeakTable.from_dataset(table)
    runs = peaks.take([run for run, kind in enumerate(peaks.type) if kind == "calibration"])
    runs.reused[:] = True
    if not len(runs):
        findings.faults.append(
            f"{out}: that batch has no calibration runs. Give --calibration the output of one that has."
        )
    elif differing := _differences(table, method):
        findings.faults.append(
            f"{out}: its method differs from this one in {' | '.join(differing[:5])}."
            " Use the same compounds, ions and references, or calibrate again."
        )
    return _Earlier(runs, Layout.from_json(table.attrs["layout"], method.names))


def _differences(table: xr.Dataset, method: Method) -> list[str]:
    earlier = Method.model_validate_json(table.attrs["method"])
    if earlier.names != method.names:
        return sorted({*earlier.names} ^ {*method.names}) or ["the order of its compounds"]
    keys = ("ions", "reference", "unit")
    return [
        name
        for name, spec in method.compounds.items()
        if any(getattr(spec, key) != getattr(earlier.compounds[name], key) for key in keys)
    ]
