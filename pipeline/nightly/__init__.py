"""Processes every new or changed batch under an acquisition root."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from pipeline.batch.folder.discovery import find_batches, find_outputs
from pipeline.errors import InputError
from pipeline.methods.builtin import builtin_path
from pipeline.nightly.documents import update_documents
from pipeline.nightly.losses import find_loss, remember_work
from pipeline.nightly.memory import Memory
from pipeline.nightly.night import Night
from pipeline.nightly.processing import guarded, process_all
from pipeline.nightly.renames import edits_left_behind, match_outputs, move_outputs, work_left_behind
from pipeline.nightly.triage import Due, Triage
from pipeline.report.index import Outcome, require_own_overview, write_overview
from pipeline.store.manifest import product_fingerprint
from pipeline.store.publishing import locked

__all__ = ["Night", "run_night"]

Log = Callable[[str], None]
# Moving an output takes those inside it along, and they may have to move again.
_MOST_MOVES = 4


def run_night(night: Night, *, workers: int | None, scheduler: str | None, log: Log) -> list[Outcome]:
    """One outcome for each batch, and for each output whose batch has gone; also in summary.csv and index.html."""
    _require_usable(night)
    with locked(night.out / ".nightly.lock"):
        require_own_overview(night.out)
        triage = Triage(night, Memory(night.out), product_fingerprint())
        outcomes, due = _survey(triage, log)
        new = [name for name in due if night.manifest(name) is None]
        gone = [name for name, outcome in outcomes.items() if outcome.status == "gone" and _is_news(triage, name)]
        for name, outcome in outcomes.items():
            if outcome.status not in ("unchanged", "gone") or name in gone:
                log(outcome.line())

        def note(outcome: Outcome) -> None:
            outcomes[outcome.batch] = outcome
            triage.remember(due[outcome.batch], outcome)
            if outcome.status != "unchanged":
                log(outcome.line())

        process_all(night, list(due), workers, scheduler, note)
        work_left_behind(night, outcomes, new, gone)
        edits_left_behind(night, outcomes, [name for name, one in due.items() if not one.same_inputs])
        ordered = [outcomes[name] for name in sorted(outcomes)]
        update_documents(night, triage.memory, ordered, workers, log)
        for outcome in ordered:
            if outcome.signals and outcome.status == "processed":
                log(f"signal    {outcome.batch}: {outcome.signals}")
            for warning in outcome.warnings:
                log(f"warning   {outcome.batch}: {warning}")
        write_overview(night.out, ordered, night.lang or "en")
        if all(outcome.status == "gone" for outcome in ordered):
            raise InputError(
                f"{night.root}: there is no batch under it. Check the path, and that its share is mounted."
            )
        remember_work(night, triage.memory, ordered)
        triage.memory.save()
    return ordered


def _require_usable(night: Night) -> None:
    if not night.root.is_dir():
        raise InputError(f"{night.root}: there is no such folder. Give the folder that holds the batches.")
    if night.root.is_relative_to(night.out):
        raise InputError(f"{night.out}: the results would be written among the raw data. Give another folder as --out.")
    if night.pdf and any(
        night.pdf.is_relative_to(other) or other.is_relative_to(night.pdf) for other in (night.root, night.out)
    ):
        raise InputError(f"{night.pdf}: the PDFs would lie among the batches or their outputs. Give another as --pdf.")
    if night.converter:
        night.converter.words()
    if night.method and not builtin_path(night.method):
        from pipeline.methods.loading import load_method

        load_method(night.method)


def _survey(triage: Triage, log: Log) -> tuple[dict[str, Outcome], dict[str, Due]]:
    """The outcomes that need no processing, and the batches that do, once outputs have followed renamed batches."""
    night = triage.night
    names, unlisted = _batches(triage)
    found = {name: guarded(triage, night, name) for name in names} | unlisted
    for attempt in range(_MOST_MOVES + 1):
        gone = _outputs_without_batch(night, list(found))
        changed = [name for name, one in found.items() if isinstance(one, Due) and not one.same_inputs]
        moves, errors = match_outputs(night, changed, gone)
        found |= {error.batch: error for error in errors}
        if not moves or attempt == _MOST_MOVES:
            break
        try:
            move_outputs(night, moves)
        except (OSError, InputError) as error:
            message = f"it was renamed, and its output could not follow it ({error}). Close the output's files."
            found |= {name: Outcome(name, "error", message=message) for name in moves}
            gone = _outputs_without_batch(night, list(found))
            break
        for batch, output in moves.items():
            log(f"renamed   {batch}: it was {output}, and its output has followed it")
        moved = [*moves, *moves.values()]
        found |= {name: guarded(triage, night, name) for name in names if any(map(Path(name).is_relative_to, moved))}
    found |= {name: Outcome(name, "gone", night.summary(name), "its batch is no longer there") for name in gone}
    for name, one in found.items():
        loss = guarded(partial(find_loss, night, triage.memory), night, name)
        if loss and (isinstance(one, Due) or one.status != "error"):
            found[name] = loss
    outcomes = {name: one for name, one in found.items() if isinstance(one, Outcome)}
    return outcomes, {name: one for name, one in found.items() if isinstance(one, Due)}


def _batches(triage: Triage) -> tuple[list[str], dict[str, Outcome]]:
    """The batches' names, and an error for each folder that cannot be listed."""
    night, errors = triage.night, {}

    def unreadable(folder: Path, error: OSError) -> None:
        message = f"it cannot be listed ({error.strerror}). Check its permissions."
        errors[night.name(folder)] = Outcome(night.name(folder), "error", message=message)

    folders = find_batches(night.root, skip=night.out, unreadable=unreadable, has_runs=triage.has_runs)
    return [night.name(folder) for folder in folders], errors


def _outputs_without_batch(night: Night, batches: list[str]) -> list[str]:
    """On Windows and macOS, a batch whose name has only changed its case still has its output."""
    exact, folded = set(batches), {name.casefold(): night.out / name for name in batches}

    def is_taken(name: str) -> bool:
        other = folded.get(name.casefold())
        return name in exact or (other is not None and other.exists() and other.samefile(night.out / name))

    return [name for name in find_outputs(night.out) if not is_taken(name)]


def _is_news(triage: Triage, name: str) -> bool:
    """Whether a batch has gone since the last night."""
    known = triage.memory.recall("gone", name, "") is not None
    triage.memory.note("gone", name, "")
    return not known
