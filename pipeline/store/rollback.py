"""Tells when an older copy of an output has been laid over it, by what the later versions left behind."""

from pipeline.store.files import HISTORY, SIGNOFF, SPARE_AUDIT, kept_versions
from pipeline.store.publishing import Output
from pipeline.store.signoff import stray_signers

# The actions by which someone chooses to go on from the older copy. `nightly` takes neither on such an output.
GOING_ON = ("run", "reopened")


def find_rollback(output: Output) -> str:
    """The fault in words; empty if the folder holds nothing later than its manifest."""
    if (manifest := output.manifest) is None:
        return ""
    if manifest.files:
        later = [f"{HISTORY}/{kept.name}" for kept in kept_versions(output.path) if kept.name not in manifest.history]
    else:
        # Format 1 lists no history, but never wrote this file.
        later = [file.name for file in output.current((SPARE_AUDIT,))]
    if signed := stray_signers(output):
        later.append(f"{SIGNOFF} ({', '.join(signed)})")
    if not later:
        return ""
    left = ", ".join(later)
    return f"An older copy was put over it, so later edits or signatures may be lost. Left of later work: {left}."


def rollback_remedy(output: Output) -> str:
    signed = stray_signers(output) or (output.manifest and output.manifest.summary.signed)
    command = "sign --reopen --reason TEXT" if signed else "run"
    return f'Restore the latest backup into an empty folder. Or go on from this copy with "tracequant {command}".'
