"""The main job: a folder of instrument files in, an output folder out."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from integrate.model import LATE_MODULES
from pipeline.batch.edits import editing
from pipeline.batch.edits.earlier import earlier_edits, with_curves
from pipeline.batch.edits.teaching import with_lessons
from pipeline.batch.finishing import Work, evaluate_work, stamp, store_pass
from pipeline.batch.folder.conversions import CACHE
from pipeline.batch.folder.converter import DEFAULT_SECONDS, Converter
from pipeline.batch.folder.sources import Sources
from pipeline.batch.measurement.layout import Layout
from pipeline.batch.measurement.learning import learn
from pipeline.batch.measurement.measurer import Measured, Measurer, unmeasured
from pipeline.batch.measurement.pictures import points_per_run
from pipeline.batch.planning.amendments import Amendments, as_written, setting_edits
from pipeline.batch.planning.plan import Plan, read_plan
from pipeline.batch.planning.reuse import EarlierBatch, join_calibrations, read_earlier
from pipeline.errors import InputError
from pipeline.methods.batch_files import checksum, option_text
from pipeline.parallel import Progress, spread, while_importing, worker_count
from pipeline.store.edits import SETTING_ACTIONS, Edit
from pipeline.store.files import RESULTS
from pipeline.store.manifest import Summary
from pipeline.store.netcdf import STORE_MODULES
from pipeline.store.publishing import Output, open_output
from pipeline.store.recording import own_manifest
from pipeline.tables.reader import Findings
from pipeline.tables.samples import Injection
from pipeline.text.names import as_text, file_of, split_run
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
    findings = Findings()
    converter = Converter(convert, convert_timeout) if convert else None
    if converter:
        converter.words()
    if Path(out).resolve() == Path(folder).resolve():
        findings.faults.append(f"{out}: the batch folder is never written to. Give another folder as --out.")
        converter = None
    job = _Job(
        Sources(Path(folder), Path(out).resolve() / CACHE, converter),
        {"method": method, "samples": samples, "standards": standards},
        [Path(one) for one in ([calibration] if isinstance(calibration, str | Path) else calibration or ()) if one],
        lang,
        report,
        workers,
        scheduler,
        progress,
    )
    plan = job.plan(findings)
    new = editing.read_edits(Path(edits), findings) if edits else []
    if lang not in ("en", "zh"):
        findings.faults.append(f'--lang: "{lang}" is not known. Use en or zh.')
    plan, new = _checked(plan, new, findings)
    with open_output(Path(out)) as output:
        work, results, made = _process(job, plan, output, new, findings)
        return store_pass(results, work, output, "run", made).summary


def process_again(output: Output, new: editing.Placed) -> tuple[Work, xr.Dataset, list[Edit]]:
    """A stored batch from its folder as that is now, with new edits. Also gives those as they are recorded."""
    manifest, findings = own_manifest(output), Findings()
    job = _Job(
        Sources(Path(output.results.attrs["folder"]), output.path.resolve() / CACHE),
        {name: manifest.options.get(name) for name in ("method", "samples", "standards")},
        [Path(one) for one in manifest.options.get("calibration", "").splitlines()],
        manifest.lang,
        manifest.report,
        workers=1,  # The review server has threads, so it must not fork.
    )
    plan, new = _checked(job.plan(findings), new, findings)
    return _process(job, plan, output, new, findings)


@dataclass
class _Job:
    """What a batch is processed from, and how."""

    sources: Sources
    given: dict[str, str | Path | None]  # The method and the two sheets, unless they are the folder's own.
    reused: list[Path]
    lang: str
    report: bool
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None
    earlier: Sequence[EarlierBatch] = ()

    def plan(self, findings: Findings, amendments: Amendments | None = None) -> Plan | None:
        self.earlier = read_earlier(self.reused, findings)
        samples, standards = (Path(path) if (path := self.given[name]) else None for name in ("samples", "standards"))
        return read_plan(
            self.sources.folder,
            findings,
            method=self.given["method"],
            samples=samples,
            standards=standards,
            reuse=bool(self.reused),
            earlier=self.earlier,
            sources=self.sources,
            amendments=amendments,
        )


def _checked(plan: Plan | None, new: editing.Placed, findings: Findings) -> tuple[Plan, editing.Placed]:
    """Raises InputError with every fault so far, and those of the edits."""
    if plan is None:
        raise InputError(*findings.faults)
    new = [(place, editing.resolve(place, edit, plan.injections, plan.method.names, findings)) for place, edit in new]
    if findings.faults:
        raise InputError(*findings.faults)
    return plan, new


def _stamped(edit: Edit, plan: Plan) -> Edit:
    was = as_written(edit, plan.injections, plan.method) if edit.action in SETTING_ACTIONS else ""
    return replace(stamp(edit, plan.folder / edit.file), was=was or "")


def _process(
    job: _Job, plan: Plan, output: Output, new: editing.Placed, findings: Findings
) -> tuple[Work, xr.Dataset, list[Edit]]:
    """`plan` and `findings` are those of the lab's files alone."""
    folder, of_edits = plan.folder, Findings()
    new = [(place, _stamped(edit, plan)) for place, edit in new]
    kept, entries = earlier_edits(output, plan, of_edits)
    kept = editing.merge(with_curves(kept, job.earlier), new, of_edits)
    if setting_edits(kept):
        amendments, findings = Amendments.of(kept, plan.injections, plan.method, of_edits), Findings()
        plan = job.plan(findings, amendments) or plan
    findings.add(of_edits)
    if findings.faults:
        raise InputError(*findings.faults)
    earlier, workers = job.earlier, worker_count(job.workers, small=_raw_bytes(plan) < _SMALL_JOB_BYTES)
    before = Layout.joined([batch.layout for batch in earlier]) if earlier else None
    learning = partial(learn, folder, plan.injections, plan.method, earlier=before)
    layout = while_importing(learning, (*LATE_MODULES, *STORE_MODULES), workers)
    layout = with_lessons(layout, folder, plan.injections, plan.method, kept)
    points = points_per_run(len(plan.injections)) if job.report else 0
    measurer = Measurer(folder.resolve(), plan.method, layout, kept, points)
    measured = _measure(measurer, plan, workers, job.scheduler, job.progress)
    peaks = PeakTable.join([run.row for run in measured])
    checksums = plan.checksums | {str(one.resolve() / RESULTS): checksum(one / RESULTS) for one in job.reused}
    work = Work(
        folder=folder.resolve(),
        method=plan.method,
        layout=layout,
        peaks=join_calibrations(earlier, peaks, plan.method, findings) if earlier else peaks,
        pictures={run.row.file[0]: run.picture for run in measured if run.picture},
        edits=kept,
        checksums=checksums | {run.row.file[0]: run.row.sha256[0] for run in measured},
        warnings=findings.warnings,
        left_out=plan.left_out,
        lang=job.lang,
        report=job.report,
        options=_options(plan, job),
        entries=entries,
        provenance=plan.provenance,
    )
    return work, evaluate_work(work).assign_attrs(_conversions(job.sources)), [edit for _, edit in new]


def _options(plan: Plan, job: _Job) -> dict[str, str]:
    """What `nightly` needs to process the batch in the same way."""
    options = {name: option_text(value) for name, value in job.given.items() if value}
    options |= {"calibration": "\n".join(str(one.resolve()) for one in job.reused)} if job.reused else {}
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
