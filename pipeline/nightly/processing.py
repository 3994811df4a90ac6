"""Processes the batches that are due. Whatever goes wrong with one is its outcome, and stops no other."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from itertools import groupby
from typing import TypeVar

from pipeline.batch.folder.converter import DEFAULT_SECONDS
from pipeline.errors import InputError, SignedBatch
from pipeline.nightly.night import Night
from pipeline.nightly.triage import signed_outcome
from pipeline.parallel import spread, worker_count
from pipeline.report.index import Outcome
from pipeline.store.netcdf import STORE_MODULES
from pipeline.store.recovery import last_manifest

T = TypeVar("T")
_SHOWN_FAULTS = 3


def guarded(step: Callable[[str], T], night: Night, name: str) -> T | Outcome:
    try:
        return step(name)
    except SignedBatch as refusal:
        return signed_outcome(night, name, _would_change(refusal.changes))
    except InputError as error:
        rest = len(error.faults) - _SHOWN_FAULTS
        message = " ".join(error.faults[:_SHOWN_FAULTS]) + (f' "tracequant run" lists {rest} more.' if rest > 0 else "")
    except Exception as error:
        message = f"it could not be processed ({error!r})."
    return Outcome(name, "error", night.summary(name), message)


def _would_change(changes: list[str]) -> str:
    if not changes:
        return ""
    rest = f"; and {len(changes) - _SHOWN_FAULTS} more" if len(changes) > _SHOWN_FAULTS else ""
    return f"left as it was signed; until it is reopened, this is held back: {'; '.join(changes[:_SHOWN_FAULTS])}{rest}"


def process_all(
    night: Night, names: list[str], workers: int | None, scheduler: str | None, note: Callable[[Outcome], None]
) -> None:
    def crashed(name: str) -> Outcome:
        message = "the process that worked on it died. Check that memory suffices."
        return Outcome(name, "error", night.summary(name), message)

    if len(names) > 1 and not scheduler:
        from integrate.model import LATE_MODULES  # Late, so that an idle night needs no numpy.

        # Imported before the workers are forked, so that each need not do it again.
        for module in ("pipeline.batch.flow", *LATE_MODULES, *STORE_MODULES):
            import_module(module)
    # An output can lie inside another's, so a batch that holds others waits until they are written.
    nested = {
        name: sum(name == "." or other.startswith(f"{name}/") for other in names if other != name) for name in names
    }
    for _, group in groupby(sorted(names, key=nested.__getitem__), key=nested.__getitem__):
        if len(wave := list(group)) == 1:
            # One batch alone spreads its runs instead.
            note(guarded(partial(_process, night, workers=workers, scheduler=scheduler), night, wave[0]))
        else:
            job, count = partial(guarded, partial(_process, night), night), worker_count(workers, small=False)
            spread(job, wave, workers=count, scheduler=scheduler, on_crash=crashed, on_result=note, chunk=1)


def _process(night: Night, name: str, *, workers: int | None = 1, scheduler: str | None = None) -> Outcome:
    from pipeline.batch.flow import run_batch

    manifest = last_manifest(night.out / name)
    # A batch that was run by hand with sheets or a calibration from elsewhere keeps them.
    options = manifest.options if manifest else {}
    summary = run_batch(
        night.root / name,
        night.out / name,
        method=night.method_for(name, options) or None,
        samples=options.get("samples"),
        standards=options.get("standards"),
        calibration=options.get("calibration", "").splitlines(),
        lang=night.lang or (manifest.lang if manifest else "en"),
        report=night.report,
        workers=workers,
        scheduler=scheduler,
        convert=night.converter.command if night.converter else None,
        convert_timeout=night.converter.seconds if night.converter else DEFAULT_SECONDS,
    )
    return Outcome(name, "processed", summary, warnings=list(summary.warnings))
