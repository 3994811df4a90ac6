"""Tells which batches need work tonight, and which outputs are damaged."""

import json
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from pipeline.batch.folder.checksums import differing_inputs
from pipeline.batch.folder.conversions import CACHE, cached, convert
from pipeline.errors import InputError
from pipeline.methods.batch_files import checksum, is_own_sheet, run_files
from pipeline.nightly.memory import Memory, Stamps, stamps_in, stamps_of, state_of
from pipeline.nightly.night import Night
from pipeline.report.index import Outcome
from pipeline.store.audit import is_trail_lost
from pipeline.store.files import AUDIT, FILES, MANIFEST, RESULTS, SPARE_AUDIT, digest, kept_versions
from pipeline.store.manifest import Manifest
from pipeline.store.publishing import Output, needs_recovery, open_output
from pipeline.store.recording import add_to_trail, relocate
from pipeline.store.recovery import kept_edits
from pipeline.store.rollback import find_rollback, rollback_remedy
from pipeline.store.signoff import signers
from pipeline.store.verifying import altered_files, verify
from pipeline.text.names import file_of
from pipeline.vendors import is_raw, raw_parts

_SIGNED_REMEDY = "Restore it from a backup; or reopen it, run it and sign again."


@dataclass
class Due:
    """A batch to process. Its stamps were taken before anything was read, so a later change shows the next night."""

    name: str
    stamps: Stamps
    same_inputs: bool
    state: str  # Of all that the results would depend on.


@dataclass
class Triage:
    night: Night
    memory: Memory
    product: str

    def __post_init__(self) -> None:
        if self.night.full:
            self.memory.forget("runs", "inputs", "output", "signed")

    def has_runs(self, folder: Path) -> bool:
        """Text exports are known by their content, so even this would read raw data."""
        name, state = self.night.name(folder), state_of(stamps_in(folder))
        if (answer := self.memory.recall("runs", name, state)) is None:
            self.memory.note("runs", name, state, answer := "yes" if run_files(folder) else "")
        return bool(answer)

    def __call__(self, name: str) -> Outcome | Due:
        """The outcome of a batch that needs no processing. Raises InputError for a damaged output."""
        night, folder, out = self.night, self.night.root / name, self.night.out / name
        if needs_recovery(out):
            with open_output(out):
                pass
        manifest = Manifest.read(out)
        if manifest is None and signers(Output(out)):
            raise InputError(f"it is signed, and its {MANIFEST} is missing or damaged. {_SIGNED_REMEDY}")
        if manifest is None and (out / MANIFEST).exists():
            raise InputError(f'its {MANIFEST} is damaged. Restore it from a backup, or use "tracequant run".')
        stamps, tables = _stamps(folder, manifest), _table_checksums(folder, manifest)
        state = state_of(stamps, tables, self.product, night.method, night.lang, night.report, night.converter)
        if manifest is None:
            return self._waiting(name) or Due(name, stamps, False, state)
        damage, warnings = self._inspect(name, manifest)
        held = self.memory.recall("signed", name, digest(state, manifest.revision))
        if held is not None:
            return signed_outcome(night, name, held)
        same_inputs = tables.items() <= manifest.checksums.items() and self.memory.holds(
            "inputs", name, state_of(stamps, manifest.checksums), partial(_has_inputs, folder, manifest)
        )
        if same_inputs and manifest.folder not in ("", str(folder)):
            with open_output(out) as output:
                manifest = relocate(output, folder)
        if not (same_inputs and self._is_current(name, manifest)) or self._converted_anew(name, manifest):
            return self._waiting(name) or Due(name, stamps, same_inputs, state)
        if damage:
            raise InputError(f"{' '.join(damage)} Move it out of the output folder, and it is written again.")
        if manifest.stale:
            from pipeline.batch.signing import refresh_reports

            refresh_reports(out)
        return Outcome(name, "unchanged", manifest.summary, warnings=warnings)

    def remember(self, due: Due, outcome: Outcome) -> None:
        """What processing has established."""
        if (manifest := self.night.manifest(due.name)) is None:
            return
        if outcome.status == "processed":
            self.memory.note("inputs", due.name, state_of(due.stamps, manifest.checksums))
        elif outcome.status != "error":
            self.memory.note("signed", due.name, digest(due.state, manifest.revision), outcome.message)

    def _inspect(self, name: str, manifest: Manifest) -> tuple[list[str], list[str]]:
        """The faults of files that processing would write afresh, and what was mended. Other damage is raised."""
        out = self.night.out / name
        state = state_of(stamps_of(out, FILES), manifest.seal, [kept.name for kept in kept_versions(out)])
        if self.memory.holds("output", name, state, lambda: self._is_whole(out)):
            return [], []
        with open_output(out) as output:
            if rollback := find_rollback(output):
                raise InputError(f"{rollback} {rollback_remedy(output)}")
            if is_trail_lost(out, output.manifest or manifest):
                by_hand = 'Restore it from a backup, or use "tracequant run" to piece together what the history has.'
                remedy = _SIGNED_REMEDY if manifest.summary.signed else by_hand
                raise InputError(f"{AUDIT} and its spare copy are both missing or changed. {remedy}")
            faults, mended = altered_files(output), []
            if RESULTS in faults and output.has_results and not manifest.summary.signed:
                kept_edits(output)  # Raises where the promise below could not be kept.
                raise InputError(
                    f"{faults[RESULTS]} Restore it from a backup, or delete it to have the batch processed again:"
                    " its edits are kept."
                )
            trail = [faults.pop(file) for file in (AUDIT, SPARE_AUDIT) if file in faults]
            # Format 1's is restored as the batch is processed again.
            if trail and manifest.files:
                add_to_trail(output, [])
                mended = [f"{fault} It has been restored." for fault in trail]
        if faults and manifest.summary.signed:
            raise InputError(f"it is signed, and damaged. {' '.join(faults.values())} {_SIGNED_REMEDY}")
        if self.night.full and not faults and not (found := verify(out)).ok:
            raise InputError(f"{' '.join(found.faults)} Restore it from a backup.")
        return list(faults.values()), mended

    def _is_whole(self, out: Path) -> bool:
        output = Output(out)
        return verify(out).ok if self.night.full else not (altered_files(output) or find_rollback(output))

    def _is_current(self, name: str, manifest: Manifest) -> bool:
        night = self.night
        return (
            manifest.product == self.product
            and manifest.options.get("method", "") == night.method_for(name, manifest.options)
            and night.lang in (None, manifest.lang)
            and (manifest.report or not night.report)
            and all((night.out / name / file).exists() for file in manifest.files)
        )

    def _converted_anew(self, name: str, manifest: Manifest) -> bool:
        """Whether an unchanged batch has a conversion to make. One that fails again as before changes nothing."""
        converter, cache = self.night.converter, self.night.out / name / CACHE
        if converter is None:
            return False
        for raw in json.loads(manifest.options.get("raw", "[]")):
            earlier = cached(cache, raw)
            if earlier is None or earlier.command != converter.command:
                return True
            again = earlier.error and convert(self.night.root / name, raw, cache, converter)
            if again and (not again.error or again.files.keys() - earlier.files.keys()):
                return True
        return False

    def _waiting(self, name: str) -> Outcome | None:
        folder, minutes = self.night.root / name, self.night.settle_minutes
        entries, has_runs = list(folder.iterdir()), self.has_runs(folder)
        inner = [entry for entry in entries if entry.is_dir() and (is_raw(entry) or not has_runs)]
        entries += [path for entry in inner for path in entry.rglob("*")]
        # A date far in the future is a wrong clock, and must not hold a batch back for ever.
        ages = [abs(time.time() - entry.stat().st_mtime) for entry in entries if entry.is_file()]
        if min(ages, default=float("inf")) < minutes * 60:
            return Outcome(name, "waiting", self.night.summary(name), f"written to in the last {minutes:g} min")
        return None


def signed_outcome(night: Night, name: str, would_change: str) -> Outcome:
    return Outcome(name, "signed" if would_change else "unchanged", night.summary(name), would_change)


def _is_table(name: str) -> bool:
    """A sheet, a method, or anything outside the batch folder but an earlier calibration."""
    path = Path(name)
    return is_own_sheet(path) or (path.is_absolute() and path.name != RESULTS)


def _table_checksums(folder: Path, manifest: Manifest | None) -> dict[str, str]:
    """These are small, and people edit them, so they are read every night."""
    return {name: checksum(folder / name) for name in (manifest.checksums if manifest else ()) if _is_table(name)}


def _stamps(folder: Path, manifest: Manifest | None) -> Stamps:
    """Of the folder's files, and of the runs that the batch has elsewhere."""
    stamps = stamps_in(folder)
    for name in manifest.checksums if manifest else ():
        if name not in stamps and not _is_table(name):
            path = file_of(folder / name)
            if path.parent != folder:
                stamps |= stamps_of(folder, map(str, raw_parts(path)))
    return stamps


def _has_inputs(folder: Path, manifest: Manifest) -> bool:
    return not any(differing_inputs(folder, manifest.checksums))
