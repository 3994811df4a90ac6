"""Knows a batch by its runs' checksums, so that its output follows it when its folder is renamed or moved."""

import csv
import os
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from pipeline.batch.folder.discovery import is_output
from pipeline.methods.batch_files import checksum, input_files, run_files
from pipeline.nightly.night import Night
from pipeline.report.index import Outcome
from pipeline.store.edits import Edit
from pipeline.store.files import EDITS, RESULTS
from pipeline.store.manifest import Manifest
from pipeline.store.publishing import open_output
from pipeline.store.recording import relocate
from pipeline.store.recovery import last_manifest, read_edits_table
from pipeline.store.rollback import find_rollback
from pipeline.vendors import is_raw


class Match(NamedTuple):
    """`likeness` is the number of inputs shared, and whether the folder's own name is the same."""

    likeness: tuple[int, bool]
    output: str
    batch: str


def match_outputs(night: Night, batches: list[str], gone: list[str]) -> tuple[dict[str, str], list[Outcome]]:
    """The output that each renamed batch should take over, and an error for each that cannot be given its own.

    `batches` are those that are new or have changed, and `gone` the outputs that have no batch.
    """
    # A batch's name may have passed to another, as when each day's folder begins as "today".
    named = {name: manifest for name in (*gone, *batches) if (manifest := last_manifest(night.out / name))}
    named = {
        name: manifest
        for name, manifest in named.items()
        if name in batches or not _is_elsewhere(night, name, manifest)
    }
    if not any(name != batch for name in named for batch in batches):
        return {}, []
    inputs = {name: _checksums(night.root / name) for name in batches}
    settled = {name for name in batches if name in named and _is_batch_of(named[name], inputs[name])}
    matches = [
        Match((len(sums & {*manifest.checksums.values()}), Path(output).name == Path(batch).name), output, batch)
        for output, manifest in named.items()
        for batch, sums in inputs.items()
        if not {output, batch} & settled and _is_batch_of(manifest, sums)
    ]
    return _assign(night, sorted(matches, reverse=True), named)


def _is_elsewhere(night: Night, name: str, manifest: Manifest) -> bool:
    """Whether an output is that of a batch outside the root, which someone ran by hand."""
    if Path(manifest.summary.out) != (night.out / name).resolve():
        # It was copied here, and still names the folder that the original belongs to.
        return False
    folder = Path(manifest.folder)
    return bool(manifest.folder) and not folder.is_relative_to(night.root) and folder.is_dir()


def _assign(night: Night, matches: list[Match], named: dict[str, Manifest]) -> tuple[dict[str, str], list[Outcome]]:
    moves: dict[str, str] = {}
    errors: list[Outcome] = []
    while matches:
        best = matches[0]
        rivals = [one for one in matches if one.likeness == best.likeness and _compete(one, best)]
        at_stake = any(named[one.output].summary.has_work for one in rivals)
        if at_stake and (len(rivals) > 1 or not _can_move(night, best)):
            outputs = " or ".join(dict.fromkeys(f'"{one.output}"' for one in rivals))
            message = (
                f"its runs are those of the output {outputs}, whose edits or signatures would be left behind."
                " Move the right output to this batch's name."
            )
            errors += [Outcome(name, "error", message=message) for name in dict.fromkeys(one.batch for one in rivals)]
        else:
            rivals = [best]
            if _can_move(night, best):
                moves[best.batch] = best.output
        matches = [one for one in matches if not any(_compete(one, rival) for rival in rivals)]
    return moves, errors


def _compete(one: Match, other: Match) -> bool:
    return one.output == other.output or one.batch == other.batch


def _checksums(folder: Path) -> set[str]:
    files = input_files(folder)
    if not run_files(folder):
        # The sheet names runs in subfolders.
        files += [run for sub in folder.rglob("*") if sub.is_dir() and not is_raw(sub) for run in run_files(sub)]
    return set(map(checksum, files))


def _is_batch_of(manifest: Manifest, checksums: set[str]) -> bool:
    """Whether most of its samples are among these. Standards do not count, because labs copy them between batches."""
    own = {*(manifest.samples or manifest.checksums.values())}
    return len(own & checksums) > len(own) / 2


def _can_move(night: Night, match: Match) -> bool:
    """Not the folder that holds all outputs, nor onto one that holds others."""
    source, target = night.out / match.output, night.out / match.batch
    if night.out in (source, target):
        return False
    others = (path.parent for path in target.rglob(RESULTS))
    return is_output(target) or all(other.is_relative_to(source) for other in others)


def move_outputs(night: Night, moves: dict[str, str]) -> None:
    """All go aside first, since one's new name may be another's old one. A later night finds any that a kill left."""
    aside = {}
    for batch, name in sorted(moves.items(), key=lambda move: move[1], reverse=True):
        source = night.out / name
        # Waits for whoever is writing. Windows cannot rename a folder while its lock is held.
        with open_output(source):
            pass
        aside[batch] = source.rename(_free_name(night.out / source.name, "moving"))
        # Folders that are left empty go. The nightly lock keeps --out itself from being one.
        with suppress(OSError):
            os.removedirs(source.parent)
    for batch, source in sorted(aside.items()):
        target = night.out / batch
        if target.exists() and any(target.iterdir()):
            target.rename(_free_name(target, "earlier"))
        elif target.exists():
            target.rmdir()
        target.parent.mkdir(parents=True, exist_ok=True)
        with open_output(source.rename(target)) as output:
            if output.manifest and output.manifest.folder and not find_rollback(output):
                relocate(output, night.root / batch)


def _free_name(path: Path, word: str) -> Path:
    names = (path.with_name(f"{path.name} ({word} {number})") for number in count(1))
    return next(name for name in names if not name.exists())


def work_left_behind(night: Night, outcomes: dict[str, Outcome], new: list[str], gone: list[str]) -> None:
    """Warn where a batch is a copy of one with edits or signatures: when it is `new`, and when that one has `gone`."""
    worked = [name for name, one in outcomes.items() if one.summary and one.summary.has_work]
    if not worked or not (new or gone):
        return
    manifests = {name: manifest for name in outcomes if (manifest := night.manifest(name))}
    plain = [
        name
        for name, manifest in manifests.items()
        if not manifest.summary.has_work and outcomes[name].status != "gone"
    ]
    for original in (name for name in worked if name in manifests):
        for copy in plain if original in gone else {*new} & {*plain}:
            if _is_batch_of(manifests[original], {*manifests[copy].checksums.values()}):
                outcomes[copy].warnings.append(
                    f'It has the runs of "{original}", but not the edits and signatures of that output.'
                    " To use those, delete this batch's output once the other batch has gone."
                )
                outcomes[copy].alarm |= original in gone


def edits_left_behind(night: Night, outcomes: dict[str, Outcome], changed: list[str]) -> None:
    """Warn where a new or changed batch has a sample's run that was edited in another, as after a batch was split."""
    processed = [name for name in changed if outcomes[name].status == "processed"]
    if not processed:
        return
    edits = {name: _edits_of(night, name) for name, one in outcomes.items() if one.summary and one.summary.edits}
    for name in processed:
        if (manifest := night.manifest(name)) is None:
            continue
        unedited = {*manifest.samples} - {edit.sha256 for edit in edits.get(name, ())}
        for other, made in edits.items():
            files = dict.fromkeys(edit.file for edit in made if edit.sha256 in unedited)
            told = any(f'runs of "{other}"' in warning for warning in outcomes[name].warnings)
            if files and not told:
                outcomes[name].warnings.append(
                    f'It has runs that were edited in "{other}" ({" | ".join(files)}), but not their edits or lessons.'
                    " Make them again here: that output's edits.csv lists them."
                )
                outcomes[name].alarm = True


def _edits_of(night: Night, name: str) -> list[Edit]:
    """No edits where the table is damaged, which is that batch's own error."""
    try:
        return read_edits_table(night.out / name / EDITS)
    except (OSError, ValueError, KeyError, csv.Error):
        return []
