"""Accepting exceptions, signing and reopening. None of these changes a result.

Each takes the `revision` that its caller saw, if it saw one, and raises Outdated when that is no longer the
output's. Each returns the new revision. With `live`, the reports are left to `refresh_reports`.
"""

import os
from collections.abc import Container, Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

from pipeline.batch.folder.checksums import absent_inputs, differing_inputs
from pipeline.batch.reports import read_pictures, write_reports
from pipeline.errors import InputError, NoResults, NotSignable
from pipeline.store import audit
from pipeline.store.audit import Entry
from pipeline.store.exceptions import BatchException, list_exceptions
from pipeline.store.files import AUDIT, DATA, PICTURES, REPORTS, SIGNOFF, SPARE_AUDIT, sha256_of
from pipeline.store.manifest import Manifest, Summary
from pipeline.store.publishing import WHOLE, Output, open_existing
from pipeline.store.recording import own_manifest, recording
from pipeline.store.rollback import find_rollback, rollback_remedy
from pipeline.store.signoff import ROLES, Acceptance, Signature, Signoff, read_signoff, require_unsigned, signers
from pipeline.store.verifying import altered_files
from pipeline.text.names import as_text

_SHOWN_EXCEPTIONS = 20


def accept(
    out: str | Path,
    keys: Iterable[str],
    comment: str,
    *,
    name: str = "",
    opened: Container[str] = (),
    revision: str | None = None,
    live: bool = False,
) -> str:
    """Accept the exceptions with these keys, of which the `opened` were looked at one by one. Raises SignedBatch."""
    _require_text(comment, "An exception is accepted with a comment. Give one.")
    with open_existing(Path(out), revision) as output:
        signoff = read_signoff(output)
        unaccepted = [one for one in _chosen(output, signoff, keys) if not one.acceptance]
        if not (entries := _accept(signoff, unaccepted, comment, name, opened)):
            return own_manifest(output).revision
        require_unsigned(output, entries)
        return _amend(output, own_manifest(output), signoff, entries, live=live)


def withdraw(
    out: str | Path, keys: Iterable[str], reason: str = "", *, revision: str | None = None, live: bool = False
) -> str:
    """Open accepted exceptions again. Raises SignedBatch."""
    with open_existing(Path(out), revision) as output:
        signoff = read_signoff(output)
        gone = [signoff.acceptances.pop(one.key) for one in _chosen(output, signoff, keys) if one.acceptance]
        entries = [
            Entry("acceptance withdrawn", one.file, one.compound, one.cause, one.key, "", reason) for one in gone
        ]
        require_unsigned(output, entries)
        return _amend(output, own_manifest(output), signoff, entries, live=live)


def sign(out: str | Path, role: str, name: str, *, accept: str | None = None, revision: str | None = None) -> str:
    """Sign as analyst, reviewer or approver. `accept` first accepts every open exception, with that comment.

    Raises NotSignable while an exception is open, or the results are not as they were written.
    """
    if role not in ROLES:
        raise InputError(f'--role: "{role}" is not known. Use {", ".join(ROLES)}.')
    name = " ".join(as_text(name).split())
    _require_text(name, "--name: a signature needs the signer's name. Give it.")
    if accept is not None:
        _require_text(accept, "--accept: exceptions are accepted with a reason. Give one.")
    with open_existing(Path(out), revision) as output:
        manifest, signoff = own_manifest(output), read_signoff(output)
        _require_whole(output, manifest)
        unused = _require_same_inputs(output, manifest, accept)
        if f"{role} {name}" in manifest.summary.signed:
            raise NotSignable(f"{output.path}: {name} has already signed it as {role}.", lang=output.lang)
        unaccepted = [one for one in list_exceptions(output.results, signoff) if not one.acceptance]
        if unaccepted and not accept:
            raise _open_exceptions(output, unaccepted)
        entries = _accept(signoff, unaccepted, accept or "", name)
        if entries:
            require_unsigned(output, entries)
        checksums = {file.name: sha256_of(file) for file in output.current(DATA)}
        signature = Signature(role, name, audit.user(), audit.now(), checksums, signoff.accepted, manifest.trail)
        signoff.signatures.append(signature)
        # A signed version goes to the history whole, whatever follows it.
        manifest.live, manifest.folder = False, output.results.attrs["folder"]
        entries += [Entry("input left out", file, reason=accept or "") for file in unused]
        caveats = "; ".join(_caveats(output, manifest, signature))
        entries.append(
            Entry("signed", detail=signature.signer, before=signature.trail, after=signature.digest, reason=caveats)
        )
        return _amend(output, manifest, signoff, entries)


def reopen(out: str | Path, reason: str, *, revision: str | None = None, live: bool = False) -> str:
    """Lift the signatures. The signed version goes to the history, and the acceptances stay."""
    _require_text(reason, "--reason: a batch is reopened with a reason. Give one.")
    with open_existing(Path(out), revision) as output:
        if not (signed := signers(output)):
            raise InputError(f"{output.path}: it is not signed, so there is nothing to reopen.")
        # A damaged batch must be reopened before it can be run again, even if its manifest is what it has lost.
        manifest = own_manifest(output) if output.manifest else _bare_manifest(output)
        entries = [Entry("reopened", detail=", ".join(signed), reason=reason)]
        signoff = Signoff(read_signoff(output).acceptances)
        return _amend(output, manifest, signoff, entries, live=live or not _is_readable(output), keep=WHOLE)


def refresh_reports(out: str | Path) -> bool:
    """Write the reports that live changes left out, and say whether there were any. The revision stays."""
    with open_existing(Path(out)) as output:
        manifest = own_manifest(output)
        if stale := manifest.stale:
            if held := output.held(REPORTS):
                raise InputError(
                    f"{output.path}: every change is saved, but {held[0]} is open in another program, so the reports"
                    " wait. Close it; the next review, signature or night writes them."
                )
            _amend(output, manifest, read_signoff(output), [])
        return stale


def _require_text(text: str, fault: str) -> None:
    if not text.strip():
        raise InputError(fault)


def _chosen(output: Output, signoff: Signoff, keys: Iterable[str]) -> list[BatchException]:
    known, wanted = {one.key: one for one in list_exceptions(output.results, signoff)}, dict.fromkeys(keys)
    if unknown := [key for key in wanted if key not in known]:
        raise InputError(f'{output.path}: it has no exception "{unknown[0]}". Look at its exceptions again.')
    return [known[key] for key in wanted]


def _accept(
    signoff: Signoff, exceptions: Sequence[BatchException], comment: str, name: str, opened: Container[str] = ()
) -> list[Entry]:
    who, entries = (as_text(name), audit.user(), audit.now()), []
    for one in exceptions:
        file = one.file or one.sample
        signoff.acceptances[one.key] = Acceptance(
            one.key, one.state, file, one.compound, one.cause, as_text(comment), *who
        )
        how = "opened" if one.key in opened else "in bulk"
        entries.append(Entry("accepted", file, one.compound, one.cause, how, one.key, comment))
    return entries


def _require_whole(output: Output, manifest: Manifest) -> None:
    """Signing restores the trail from a whole copy and writes the reports afresh, so those may have been altered."""
    if rollback := find_rollback(output):
        raise NotSignable(rollback, rollback_remedy(output), lang=output.lang)
    mended = [PICTURES, *REPORTS, *(() if signers(output) else (SIGNOFF,))]
    if not audit.is_trail_lost(output.path, manifest):
        mended += [AUDIT, SPARE_AUDIT]
    if faults := [fault for name, fault in altered_files(output).items() if name not in mended]:
        raise NotSignable(
            f"{output.path}: it is not as it was written. Restore it from a backup, or run the batch again.",
            *(f"  {fault}" for fault in faults),
            lang=output.lang,
        )


def _require_same_inputs(output: Output, manifest: Manifest, accept: str | None) -> list[str]:
    """Inputs that are archived or out of reach stop nobody from signing. Gives added ones, which can be accepted."""
    folder = Path(output.results.attrs["folder"])
    if not os.path.isdir(folder):  # noqa: PTH112 - Path.is_dir raises where access is denied.
        return []
    absent = absent_inputs(folder, manifest.checksums)
    changed = [name for name in differing_inputs(folder, manifest.checksums) if name not in absent]
    if any(name in manifest.checksums or not accept for name in changed):
        raise NotSignable(
            f"{folder}: these files have changed or been added since the batch was processed:"
            f" {' | '.join(changed[:_SHOWN_EXCEPTIONS])}. Run the batch again, or put them back as they were.",
            lang=output.lang,
        )
    return changed


def _caveats(output: Output, manifest: Manifest, signature: Signature) -> Iterator[str]:
    """What limits a signature without forbidding it."""
    if absent := absent_inputs(Path(output.results.attrs["folder"]), manifest.checksums):
        yield f"{len(absent)} of its input files, such as {absent[0]}, were not found, and so not checked"
    times = [output.results.attrs["time"], *(row["time"] for row in audit.read_trail(output.path, manifest)[0].rows())]
    last = max(times, key=_seconds)
    if _seconds(signature.time) < _seconds(last):
        yield f"it is dated before what it signs, which is of {last}, so one of the two clocks was wrong"


def _seconds(time: str) -> float:
    """A trail that was pieced together may hold times as a spreadsheet saved them."""
    try:
        return datetime.fromisoformat(time).timestamp()
    except ValueError:
        return 0


def _open_exceptions(output: Output, exceptions: list[BatchException]) -> NotSignable:
    lines = [one.describe() for one in exceptions[:_SHOWN_EXCEPTIONS]]
    if len(exceptions) > len(lines):
        lines.append(f"... and {len(exceptions) - len(lines)} more")
    return NotSignable(
        f"{output.path}: it has open exceptions ({len(exceptions)}). Mend or accept them in"
        ' "tracequant review", or accept them all with --accept REASON.',
        *(f"  {line}" for line in lines),
        lang=output.lang,
    )


def _is_readable(output: Output) -> bool:
    try:
        return output.results is not None
    except NoResults:
        return False


def _bare_manifest(output: Output) -> Manifest:
    """One that claims nothing, so that `nightly` processes the batch again."""
    return Manifest("", {}, {}, "en", False, Summary(str(output.path)))


def _amend(
    output: Output,
    manifest: Manifest,
    signoff: Signoff,
    entries: Sequence[Entry],
    *,
    live: bool = False,
    keep: tuple[str, ...] = (),
) -> str:
    """Publish the same results with another signoff, and with reports that show it or none at all."""
    manifest.summary.signed = [signature.signer for signature in signoff.signatures]
    manifest.stale = manifest.report and live
    if not manifest.files:
        # An earlier release's reports could not be written again as they were.
        keep = WHOLE
    with recording(output, manifest, signoff, entries, keep=keep, carry=(*DATA, PICTURES)) as (stage, trail):
        if manifest.report and not live:
            pictures = read_pictures(output)
            write_reports(output.results, manifest.summary, pictures, trail.rows(), signoff, stage, manifest.lang)
    return manifest.revision
