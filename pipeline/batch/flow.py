"""The main job: a folder of instrument files in, an output folder out."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from integrate.model import LATE_MODULES
from pipeline.batch import editing
from pipeline.batch.conversions import CACHE
from pipeline.batch.converter import DEFAULT_SECONDS, Converter
from pipeline.batch.earlier import earlier_edits, with_curves
from pipeline.batch.finishing import Work, evaluate_work, stamp, store_pass
from pipeline.batch.layout import Layout
from pipeline.batch.learning import learn
from pipeline.batch.measuring import Measured, Measurer, unmeasured
from pipeline.batch.pictures import points_per_run
from pipeline.batch.plan import Plan, read_plan
from pipeline.batch.reuse import join_calibrations, read_earlier
from pipeline.batch.sources import Sources
from pipeline.batch.teaching import with_lessons
from pipeline.errors import InputError
from pipeline.methods.batch_files import checksum, option_text
from pipeline.parallel import Progress, spread, while_importing, worker_count
from pipeline.store.files import RESULTS
from pipeline.store.manifest import Summary
from pipeline.store.netcdf import STORE_MODULES
from pipeline.store.publishing import open_output
from pipeline.tables.reader import Findings
from pipeline.tables.samples import Injection
from pipeline.text.names import as_text, file_of, split_run
from pipeline.vendors import is_raw, raw_parts
from quant.method import Method
from quant.peak_table import PeakTable

# Under this much data, starting processes costs more than it saves.
_SMALL_JOB_BYTES = 12 * 2**20


def run_batch(
    folder: str | Path,
    out: str | Path,
    *,
    method: str | Path | None = None,
    samples: str | Path | None = None,
    standards: str | Path | None = None,
    calibration: str | Path | Sequence[str | Path] | None = None,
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

    `calibration` is one earlier output, or several.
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
    reused = [Path(one) for one in ([calibration] if isinstance(calibration, str | Path) else calibration or ()) if one]
    earlier = read_earlier(reused, findings)
    plan = read_plan(folder, findings, method=method, reuse=bool(reused), earlier=earlier, sources=sources, **sheets)
    new = editing.read_edits(Path(edits), findings) if edits else []
    if lang not in ("en", "zh"):
        findings.faults.append(f'--lang: "{lang}" is not known. Use en or zh.')
    if plan is None:
        raise InputError(*findings.faults)
    new = [(place, editing.resolve(place, edit, plan.injections, plan.method.names, findings)) for place, edit in new]
    if findings.faults:
        raise InputError(*findings.faults)
    plan.checksums |= {str(one.resolve() / RESULTS): checksum(one / RESULTS) for one in reused}
    options = _options(plan, {"method": method, **sheets})
    options |= {"calibration": "\n".join(str(one.resolve()) for one in reused)} if reused else {}
    with open_output(Path(out)) as output:
        new = [(place, stamp(edit, folder / edit.file)) for place, edit in new]
        kept, entries = earlier_edits(output, plan, findings)
        kept = editing.merge(with_curves(kept, earlier), new, findings)
        if findings.faults:
            raise InputError(*findings.faults)
        workers = worker_count(workers, small=_raw_bytes(plan) < _SMALL_JOB_BYTES)
        before = Layout.joined([batch.layout for batch in earlier]) if earlier else None
        learning = partial(learn, folder, plan.injections, plan.method, earlier=before)
        layout = while_importing(learning, (*LATE_MODULES, *STORE_MODULES), workers)
        layout = with_lessons(layout, folder, plan.injections, plan.method, kept)
        points = points_per_run(len(plan.injections)) if report else 0
        measurer = Measurer(folder.resolve(), plan.method, layout, kept, points)
        measured = _measure(measurer, plan, workers, scheduler, progress)
        peaks = PeakTable.join([run.row for run in measured])
        work = Work(
            folder=folder.resolve(),
            method=plan.method,
            layout=layout,
            peaks=join_calibrations(earlier, peaks, plan.method, findings) if earlier else peaks,
            pictures={run.row.file[0]: run.picture for run in measured if run.picture},
            edits=kept,
            checksums=plan.checksums | {run.row.file[0]: run.row.sha256[0] for run in measured},
            warnings=findings.warnings,
            left_out=plan.left_out,
            lang=lang,
            report=report,
            options=options,
            entries=entries,
            provenance=plan.provenance,
        )
        results = evaluate_work(work).assign_attrs(_conversions(sources))
        return store_pass(results, work, output, "run", [edit for _, edit in new]).summary


def _options(plan: Plan, given: dict[str, str | Path | None]) -> dict[str, str]:
    """What `nightly` needs to process the batch in the same way."""
    options = {name: option_text(value) for name, value in given.items() if value}
    if raw := sorted({name for run in plan.injections if is_raw(Path(name := split_run(run.file)[0]))}):
        # It converts these when it is given a command, or another one.
        options["raw"] = json.dumps(raw, ensure_ascii=False)
    return options


def _raw_bytes(plan: Plan) -> int:
    files = {file_of(plan.folder / injection.file) for injection in plan.injections}
    return sum(part.stat().st_size for file in files for part in raw_parts(file) if part.is_file())


def _measure(
    measurer: Measurer, plan: Plan, workers: int, scheduler: str | None, progress: Progress | None
) -> list[Measured]:
    return spread(
        measurer,
        plan.injections,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
        on_crash=partial(_crashed, plan.method),
        preload=STORE_MODULES,
    )


def _crashed(method: Method, injection: Injection) -> Measured:
    why = f"{injection.file}: the process that read it died. Check that it is whole, and that memory suffices."
    return unmeasured(injection, method, why)


def _conversions(sources: Sources) -> dict[str, str]:
    """As an attribute of the results, if there were any."""
    made = [(name, one.command, one.sha256, one.error) for name, one in sources.conversions.items()]
    return {"conversions": as_text(json.dumps(made, ensure_ascii=False))} if made else {}
