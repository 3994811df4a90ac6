"""Processes every new or changed batch under an acquisition root."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from itertools import groupby
from pathlib import Path
from typing import TypeVar

from pipeline.batch.conversions import CACHE, cached, convert
from pipeline.batch.converter import DEFAULT_SECONDS, Converter
from pipeline.batch.finding import find_batches
from pipeline.errors import InputError
from pipeline.methods.batch_files import checksum, input_files, run_files, sheets
from pipeline.methods.builtin import builtin_path
from pipeline.parallel import spread, worker_count
from pipeline.report.index import Outcome, require_own_overview, write_overview
from pipeline.store.manifest import Manifest, Summary, product_fingerprint
from pipeline.store.netcdf import STORE_MODULES
from pipeline.store.publishing import locked, needs_recovery, open_output
from pipeline.vendors import is_raw

T = TypeVar("T")
_SHOWN_FAULTS = 3


@dataclass(frozen=True)
class Night:
    root: Path
    out: Path
    method: str = ""
    settle_minutes: float = 10
    lang: str | None = None
    report: bool = True
    converter: Converter | None = None


def run_night(night: Night, *, workers: int | None, scheduler: str | None, log: Callable[[str], None]) -> list[Outcome]:
    """One outcome for each batch, also written to summary.csv and index.html."""
    _require_usable(night)
    with locked(night.out / ".nightly.lock"):
        require_own_overview(night.out)
        outcomes: dict[str, Outcome] = {}

        def note(outcome: Outcome) -> None:
            outcomes[outcome.batch] = outcome
            if outcome.status != "unchanged":
                log(outcome.line())
            for warning in outcome.summary.warnings if outcome.summary and outcome.status == "processed" else ():
                log(f"warning   {outcome.batch}: {warning}")

        def unreadable(folder: Path, error: OSError) -> None:
            note(
                Outcome(
                    _name(night, folder),
                    "error",
                    message=f"it cannot be listed ({error.strerror}). Check its permissions.",
                )
            )

        due = []
        for folder in find_batches(night.root, skip=night.out, unreadable=unreadable):
            if outcome := _guarded(_triage, night, _name(night, folder)):
                note(outcome)
            else:
                due.append(_name(night, folder))
        # An output can lie inside another's, so a batch that holds others waits until they are written.
        nested = {
            name: sum(name == "." or other.startswith(f"{name}/") for other in due if other != name) for name in due
        }
        for _, wave in groupby(sorted(due, key=nested.__getitem__), key=nested.__getitem__):
            _process_all(night, list(wave), workers, scheduler, note)
        ordered = [outcomes[name] for name in sorted(outcomes)]
        write_overview(night.out, ordered, night.lang or "en")
    return ordered


def _require_usable(night: Night) -> None:
    if not night.root.is_dir():
        raise InputError(f"{night.root}: there is no such folder. Give the folder that holds the batches.")
    if night.root.is_relative_to(night.out):
        raise InputError(f"{night.out}: the results would be written among the raw data. Give another folder as --out.")
    if night.converter:
        night.converter.words()
    if night.method and not builtin_path(night.method):
        from pipeline.methods.loading import load_method

        load_method(night.method)


def _name(night: Night, folder: Path) -> str:
    return folder.relative_to(night.root).as_posix()


def _method_for(night: Night, folder: Path, options: dict[str, str]) -> str:
    """Empty for the folder's own. With none there and none given, a batch keeps the one that it was run with."""
    return "" if sheets(folder, "method") else night.method or options.get("method", "")


def _guarded(step: Callable[[Night, str], T], night: Night, name: str) -> T | Outcome:
    try:
        return step(night, name)
    except InputError as error:
        rest = len(error.faults) - _SHOWN_FAULTS
        message = " ".join(error.faults[:_SHOWN_FAULTS]) + (f' "tracequant run" lists {rest} more.' if rest > 0 else "")
    except Exception as error:  # One batch must never stop the others.
        message = f"it could not be processed ({error!r})."
    return Outcome(name, "error", _earlier(night.out / name), message)


def _earlier(out: Path) -> Summary | None:
    try:
        manifest = Manifest.read(out)
    except InputError:
        return None
    return manifest.summary if manifest else None


def _triage(night: Night, name: str) -> Outcome | None:
    """The outcome of a batch that needs no work tonight."""
    folder, out = night.root / name, night.out / name
    if needs_recovery(out):
        with open_output(out):
            pass
    manifest = Manifest.read(out)
    if manifest and _is_current(night, folder, out, manifest) and not _converted_anew(night, folder, out, manifest):
        return Outcome(name, "unchanged", manifest.summary)
    entries, has_runs = list(folder.iterdir()), bool(run_files(folder))
    inner = [entry for entry in entries if entry.is_dir() and (is_raw(entry) or not has_runs)]
    entries += [path for entry in inner for path in entry.rglob("*")]
    # A date far in the future is a wrong clock, and must not hold a batch back for ever.
    ages = [abs(time.time() - entry.stat().st_mtime) for entry in entries if entry.is_file()]
    if min(ages, default=float("inf")) < night.settle_minutes * 60:
        return Outcome(
            name,
            "waiting",
            manifest.summary if manifest else None,
            f"written to in the last {night.settle_minutes:g} min",
        )
    return None


def _is_current(night: Night, folder: Path, out: Path, manifest: Manifest) -> bool:
    files = (
        "results.nc",
        "results.csv",
        "peaks.csv",
        "checks.csv",
        *(("report.html", "report.xlsx") if night.report else ()),
    )
    return (
        manifest.product == product_fingerprint()
        and manifest.options.get("method", "") == _method_for(night, folder, manifest.options)
        and night.lang in (None, manifest.lang)
        and all((out / file).exists() for file in files)
        and all(path.name in manifest.checksums for path in input_files(folder))
        and all(checksum(folder / file) == digest for file, digest in manifest.checksums.items())
    )


def _converted_anew(night: Night, folder: Path, out: Path, manifest: Manifest) -> bool:
    """Whether an unchanged batch has a conversion to make. One that fails again as before changes nothing."""
    if night.converter is None:
        return False
    for name in json.loads(manifest.options.get("raw", "[]")):
        earlier = cached(out / CACHE, name)
        if earlier is None or earlier.command != night.converter.command:
            return True
        if earlier.error and (again := convert(folder, name, out / CACHE, night.converter)) and not again.error:
            return True
    return False


def _process_all(
    night: Night, names: list[str], workers: int | None, scheduler: str | None, note: Callable[[Outcome], None]
) -> None:
    def crashed(name: str) -> Outcome:
        return Outcome(
            name, "error", _earlier(night.out / name), "the process that worked on it died. Check that memory suffices."
        )

    if len(names) > 1 and not scheduler:
        # Imported before the workers are forked, so that each need not do it again.
        for module in ("pipeline.batch.flow", *STORE_MODULES):
            import_module(module)
    if len(names) == 1:
        # One batch alone spreads its runs instead.
        note(_guarded(partial(_process, workers=workers, scheduler=scheduler), night, names[0]))
    else:
        count = worker_count(workers, small=False)
        spread(
            partial(_guarded, _process, night),
            names,
            workers=count,
            scheduler=scheduler,
            on_crash=crashed,
            on_result=note,
            chunk=1,
        )


def _process(night: Night, name: str, *, workers: int | None = 1, scheduler: str | None = None) -> Outcome:
    from pipeline.batch.flow import run_batch

    folder, out = night.root / name, night.out / name
    manifest = Manifest.read(out)
    lang = night.lang or (manifest.lang if manifest else "en")
    # A batch that was run by hand with sheets or a calibration from elsewhere keeps them.
    options = manifest.options if manifest else {}
    summary = run_batch(
        folder,
        out,
        method=_method_for(night, folder, options) or None,
        samples=options.get("samples"),
        standards=options.get("standards"),
        calibration=options.get("calibration"),
        lang=lang,
        report=night.report,
        workers=workers,
        scheduler=scheduler,
        convert=night.converter.command if night.converter else None,
        convert_timeout=night.converter.seconds if night.converter else DEFAULT_SECONDS,
    )
    return Outcome(name, "processed", summary)
