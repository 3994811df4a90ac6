"""Notices edits and signatures that an earlier night saw, and that an output no longer has.

A folder that was deleted, or replaced whole by a backup, holds no sign of that. So the night's memory keeps the
last hash of each such output's trail, which must stay in the trail.
"""

import json
from datetime import datetime
from typing import NamedTuple

from pipeline.batch.folder.discovery import find_outputs
from pipeline.nightly.memory import Memory
from pipeline.nightly.night import Night
from pipeline.report.index import Outcome
from pipeline.store.audit import Trail, now, read_trail
from pipeline.store.rollback import GOING_ON


class RememberedWork(NamedTuple):
    head: str
    edits: int
    signed: list[str]
    missed_at: str = ""  # When a night first missed it.
    head_then: str = ""  # The trail's last hash that night.


def find_loss(night: Night, memory: Memory, name: str) -> Outcome | None:
    """An error until the work is back, or someone has gone on by hand after being told."""
    if (seen := _recall(memory, name)) is None:
        return None
    manifest = night.manifest(name)
    if manifest and manifest.trail == seen.head:
        return None
    trail = read_trail(night.out / name, manifest)[0]
    if seen.head.encode() in trail.data or _has_gone_on(trail, seen) or _has_moved(night, name, seen):
        memory.drop("work", name)
        return None
    if not seen.missed_at:
        memory.note("work", name, "", json.dumps(seen._replace(missed_at=now(), head_then=trail.head)))
    what = "has been replaced by an older or another one" if trail.head else "has been deleted"
    signed = f" and the signatures of {', '.join(seen.signed)}" if seen.signed else ""
    command = "sign --reopen --reason TEXT" if manifest and manifest.summary.signed else "run"
    message = (
        f"its output {what}. An earlier night saw it with {seen.edits} edits{signed}."
        f' Restore the latest backup. Or go on without that work: use "tracequant {command}" on the batch.'
    )
    return Outcome(name, "error", night.summary(name), message)


def remember_work(night: Night, memory: Memory, outcomes: list[Outcome]) -> None:
    """What was seen of an output that is in error tonight stands."""
    for outcome in outcomes:
        if outcome.status == "error" and _recall(memory, outcome.batch):
            continue
        worked = outcome.summary and outcome.summary.has_work
        if worked and (manifest := night.manifest(outcome.batch)) and manifest.trail:
            seen = RememberedWork(manifest.trail, manifest.summary.edits, manifest.summary.signed)
            memory.note("work", outcome.batch, "", json.dumps(seen))


def _recall(memory: Memory, name: str) -> RememberedWork | None:
    try:
        return RememberedWork(*json.loads(memory.recall("work", name, "") or ""))
    except (ValueError, TypeError):
        return None


def _has_gone_on(trail: Trail, seen: RememberedWork) -> bool:
    if not seen.missed_at or trail.head == seen.head_then:
        return False
    times = [row["time"] for row in trail.rows() if row["action"] in GOING_ON]
    try:
        return bool(times) and datetime.fromisoformat(times[-1]) >= datetime.fromisoformat(seen.missed_at)
    except (ValueError, TypeError):
        return False


def _has_moved(night: Night, name: str, seen: RememberedWork) -> bool:
    """Whether the output now serves a renamed batch, or has made way for one."""
    for other in find_outputs(night.out):
        manifest = night.manifest(other)
        moved = manifest and (manifest.folder != str(night.root / name) or other.startswith(f"{name} (earlier "))
        if moved and seen.head.encode() in read_trail(night.out / other, manifest)[0].data:
            return True
    return False
