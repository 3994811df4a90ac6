"""The main job: a folder of instrument files in, an output folder out."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.batch import edits as editing
from pipeline.batch.channels import Channels
from pipeline.batch.finishing import Work, evaluate_work, stamp, store
from pipeline.batch.folder import checksum, option_text
from pipeline.batch.layout import Layout
from pipeline.batch.learning import learn
from pipeline.batch.measuring import Measurer
from pipeline.batch.peak_table import Record, sheet_values, unstack
from pipeline.batch.pictures import points_per_run
from pipeline.batch.plan import read_plan
from pipeline.errors import InputError
from pipeline.parallel import spread, worker_count
from pipeline.store.folder import Output, open_output
from pipeline.store.manifest import Summary
from pipeline.store.netcdf import STORE_MODULES, open_results, read_attributes
from pipeline.tables.reader import Findings
from pipeline.tables.samples import Injection
from quant.method import Method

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
) -> Summary:
    """Process a batch into `out`, as `tracequant run` does. `progress` is told the runs done and their total.

    Raises InputError, with every fault, when nothing can be done.
    """
    folder, findings = Path(folder), Findings()
    sheets = {"samples": Path(samples) if samples else None, "standards": Path(standards) if standards else None}
    plan = read_plan(folder, findings, method=method, reuse=bool(calibration), **sheets)
    new = editing.read_edits(Path(edits), findings) if edits else []
    if lang not in ("en", "zh"):
        findings.faults.append(f'--lang: "{lang}" is not known. Use en or zh.')
    if Path(out).resolve() == folder.resolve():
        findings.faults.append(f"{out}: the batch folder is never written to. Give another folder as --out.")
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
        reused, layout = earlier or ([], learn(folder, plan.injections, Channels(plan.method)))
        measurer = Measurer(
            folder.resolve(), plan.method, layout, kept, points_per_run(len(plan.injections)) if report else 0
        )
        size = sum(path.stat().st_size for injection in plan.injections if (path := folder / injection.file).is_file())
        count = worker_count(workers, small=size < _SMALL_JOB_BYTES)
        measured = spread(
            measurer,
            plan.injections,
            workers=count,
            scheduler=scheduler,
            progress=progress,
            on_crash=_crashed,
            preload=STORE_MODULES,
        )
        records = [
            sheet_values(injection, plan.method) | record
            for injection, record in zip(plan.injections, measured, strict=True)
        ]
        checksums = plan.checksums | {record["file"]: record.get("sha256", "") for record in records}
        if calibration:
            checksums[str(Path(calibration).resolve() / "results.nc")] = checksum(Path(calibration) / "results.nc")
        options = {
            name: option_text(value)
            for name, value in {"method": method, "calibration": calibration, **sheets}.items()
            if value
        }
        work = Work(
            folder.resolve(),
            plan.method,
            layout,
            reused + records,
            kept,
            checksums,
            findings.warnings,
            plan.left_out,
            lang,
            report,
            options,
        )
        return store(evaluate_work(work), work, output, "run", [edit for _, edit in new], [])


def _crashed(injection: Injection) -> Record:
    return {
        "error": f"{injection.file}: the process that read it died. Check that it is whole, and that memory suffices."
    }


def _kept_edits(output: Output, injections: list[Injection], findings: Findings) -> list[editing.Edit]:
    if not output.has_results:
        return []
    kept = editing.edits_from_json(read_attributes(output.path)["edits"])
    files = {"", *(injection.file for injection in injections)}
    findings.warnings += [
        f"{edit.file} has an edit, which is kept, but is no longer in the batch."
        for edit in kept
        if edit.file not in files
    ]
    return kept


def _earlier_calibration(out: Path, method: Method, findings: Findings) -> tuple[list[Record], Layout] | None:
    """An earlier batch's calibration runs, as they were integrated and edited, and its retention times."""
    try:
        table = open_results(out)
    except InputError as error:
        findings.faults += error.faults
        return None
    records = [record | {"reused": True} for record in unstack(table) if record["type"] == "calibration"]
    if not records:
        findings.faults.append(
            f"{out}: that batch has no calibration runs. Give --calibration the output of one that has."
        )
    elif differing := _differences(table, method):
        findings.faults.append(
            f"{out}: its method differs from this one in {' | '.join(differing[:5])}."
            " Use the same compounds, ions and references, or calibrate again."
        )
    return records, Layout.from_json(table.attrs["layout"], method.names)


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
