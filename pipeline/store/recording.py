"""Every write to an output passes through here, and so gets its rows in the audit trail and its checksums."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from pipeline.errors import InputError
from pipeline.store.audit import Entry, Trail, now, read_trail
from pipeline.store.files import (
    AUDIT,
    DATA,
    HISTORY,
    MANIFEST,
    PICTURES,
    REPORTS,
    SIGNOFF,
    folder_digest,
    kept_versions,
    sha256_of,
)
from pipeline.store.manifest import Manifest
from pipeline.store.publishing import Output
from pipeline.store.rollback import GOING_ON, find_rollback, rollback_remedy
from pipeline.store.signoff import Signoff


@contextmanager
def recording(
    output: Output,
    manifest: Manifest,
    signoff: Signoff | None,
    entries: Sequence[Entry],
    *,
    keep: tuple[str, ...] = (),
    carry: tuple[str, ...] = (),
    time: str = "",
) -> Iterator[tuple[Path, Trail]]:
    """A folder for the new files, and the trail with `entries` added. `manifest` is completed and written last.

    `keep` names the present files that go to the history, as a version; `carry` those that stay as they are.
    """
    written = output.manifest.files if output.manifest else {}
    trail, repairs = read_trail(output.path, output.manifest)
    if output.manifest is None and output.current():
        repairs.append(Entry("manifest rebuilt", MANIFEST, reason="the file was changed or removed"))
    if rollback := find_rollback(output):
        if not any(entry.action in GOING_ON for entry in entries):
            raise InputError(f"{output.path}: {rollback} {rollback_remedy(output)}")
        repairs.append(Entry("older copy kept", reason=rollback))
    manifest.history, removals = _history(output, keep)
    trail.add([*repairs, *removals, *entries], output.version + bool(output.current(keep)), time or now())
    # A report that is open in Excel stops only a change that writes the reports. Until then the old one stays.
    held = output.held(tuple(name for name in REPORTS if manifest.stale or name in carry))
    carry = tuple(dict.fromkeys((*carry, *held)))
    with output.publishing(keep, held) as stage:
        # What someone has saved over one of our files may be work of theirs.
        lost = [name for name in (*DATA, *REPORTS, SIGNOFF) if name not in (*keep, *carry) and output.is_altered(name)]
        if any(entry.action == "log restored" for entry in repairs):
            lost.append(AUDIT)
        for file in output.current(tuple(lost)):
            _put_aside(file)
        yield stage, trail
        trail.write(stage)
        if signoff:
            signoff.write(stage)
        for file in output.current(carry):
            _carry(file, stage / file.name, link=not keep and file.name not in held)
        # A carried file keeps the checksum that it was written with, so no change to it is ever approved in passing.
        manifest.files = {name: written[name] for name in carry if name in written}
        new = [file for file in sorted(stage.iterdir()) if not (written and file.name in carry)]
        manifest.files |= {file.name: sha256_of(file) for file in new}
        manifest.trail = trail.head
        manifest.write(stage)


def _put_aside(file: Path) -> None:
    (file.parent / HISTORY).mkdir(exist_ok=True)
    shutil.copyfile(file, file.parent / HISTORY / f"altered-{sha256_of(file)[:8]}-{file.name}")


def _carry(file: Path, target: Path, *, link: bool) -> None:
    """A file that also goes to the history is copied, because saving over one link would change both."""
    if link:
        with suppress(OSError):
            os.link(file, target)
            return
    shutil.copyfile(file, target)


def _history(output: Output, keep: tuple[str, ...]) -> tuple[dict[str, str], list[Entry]]:
    """Each version's checksum as it entered the history, and an entry for each that has since been removed."""
    known = output.manifest.history if output.manifest else {}
    history = {kept.name: known.get(kept.name) or folder_digest(kept) for kept in kept_versions(output.path)}
    removals = [Entry("history removed", f"{HISTORY}/{name}") for name in known if name not in history]
    if output.current(keep):
        history[f"{output.version:04}"] = folder_digest(output.path, keep)
    return history, removals


def own_manifest(output: Output) -> Manifest:
    """A copy of the manifest, to change."""
    if output.manifest is None:
        raise InputError(
            f"{output.path / MANIFEST}: it is missing, or has been changed. Restore it from a backup,"
            " or run the batch again."
        )
    return replace(output.manifest, summary=replace(output.manifest.summary))


def add_to_trail(output: Output, entries: Sequence[Entry], manifest: Manifest | None = None) -> None:
    """Log something that changes no result and no report. A trail that has been altered is restored first."""
    with recording(output, manifest or own_manifest(output), None, entries, carry=(*DATA, *REPORTS, PICTURES, SIGNOFF)):
        pass


def relocate(output: Output, folder: Path) -> Manifest:
    """Record that the batch is now in `folder`. Its results stay as they are, so it may be signed."""
    manifest = own_manifest(output)
    old = Path(manifest.folder)
    manifest.folder, manifest.summary.out = str(folder), str(output.path)
    manifest.options = {
        name: str(folder / Path(value).relative_to(old)) if Path(value).is_relative_to(old) else value
        for name, value in manifest.options.items()
    }
    add_to_trail(output, [Entry("moved", before=str(old), after=str(folder))], manifest)
    return manifest
