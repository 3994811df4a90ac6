"""Tells whether an output folder is as it was written."""

import csv
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import NoResults
from pipeline.store.audit import find_break, read_trail
from pipeline.store.files import (
    AUDIT,
    DATA,
    FILES,
    HISTORY,
    MANIFEST,
    REPORTS,
    SIGNOFF,
    SPARE_AUDIT,
    folder_digest,
    sha256_of,
)
from pipeline.store.manifest import Manifest
from pipeline.store.publishing import Output, needs_recovery, open_existing, require_output, revision_of
from pipeline.store.rollback import find_rollback
from pipeline.store.signoff import Signature, read_signoff, signing_warnings
from pipeline.text.csvfile import cell, plain, read_csv

if TYPE_CHECKING:
    from numpy.typing import NDArray

# The tables that format 1 has, with all their columns.
_FORMAT_1_COLUMNS = {
    "results": (
        "sample,compound,value,unit,reported,detected,lod,loq,flags,type,edl,empc,fat_pct,value_fat,reported_fat"
    ),
    "peaks": "file,sample,compound,ion,trace,rt_min,start_min,end_min,area,height,snr,noise,flags,edited",
    "checks": "check,sample,file,compound,value,low,high,status,clause,note,edited",
    "calibration": (
        "compound,reference,model,weight,mean_rrf,intercept,slope,quadratic,rsd_pct,r,points,note,reused,edited"
    ),
    "calibration_levels": "compound,level,file,type,nominal,response,rrf,calculated,error_pct,used,edited",
    "edits": "file,compound,action,start_min,end_min,level,reason,user,time,sha256",
}


@dataclass
class Verification:
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    signatures: list[Signature] = field(default_factory=list)
    trail: str = (
        ""  # The audit trail's last hash. Whoever notes it elsewhere can later show that nothing was rewritten.
    )

    @property
    def ok(self) -> bool:
        return not self.faults


def verify(out: str | Path) -> Verification:
    """Hold an output's files, history, audit trail and signatures against their checksums. It may be read-only."""
    out = Path(out)
    require_output(out)
    revision = revision_of(out)
    found = verify_output(Output(out))
    if found.ok or not (needs_recovery(out) or revision != revision_of(out)):
        return found
    # A writer is at work, or was killed.
    with open_existing(out) as output:
        return verify_output(output)


def verify_output(output: Output) -> Verification:
    manifest = output.manifest
    if manifest is None:
        return Verification([f"{MANIFEST}: {_how(output.path / MANIFEST)}."])
    found = Verification(list(altered_files(output).values()), trail=manifest.trail)
    if rollback := find_rollback(output):
        found.faults.insert(0, rollback)
    if not manifest.files:
        found.notes.append("An earlier release wrote it without checksums, so its tables were held against results.nc.")
        found.notes.append("Not checked: results.nc itself, the reports, the history and the audit trail's rows.")
        return found
    for name, written in manifest.history.items():
        if folder_digest(version := output.path / HISTORY / name) != written:
            found.faults.append(f"{HISTORY}/{name}: {_how(version)}.")
    found.signatures = read_signoff(output).signatures
    found.notes += signing_warnings(output)
    found.faults += _signature_faults(output, manifest)
    if manifest.stale:
        found.notes.append("Its reports are still to be written. The next review, signature or night does that.")
        found.notes += [
            f"{file.name} was open at the last change, and is out of date." for file in output.current(REPORTS)
        ]
    return found


def _how(path: Path) -> str:
    return "it has been changed" if path.exists() else "it is missing"


def altered_files(output: Output) -> dict[str, str]:
    """Each of the present version's files that is not as it was written, with the fault in words."""
    manifest = output.manifest
    if manifest and not manifest.files:
        return _format_1_faults(output)
    faults = {}
    if manifest and not manifest.checksums:
        # Reopening without a manifest took the files as it found them.
        faults[MANIFEST] = f"{MANIFEST}: it was lost, so the files cannot be checked until the batch is run again."
    for name in (name for name in FILES if manifest and name != MANIFEST and output.is_altered(name)):
        path = output.path / name
        where = (
            find_break(path.read_bytes(), manifest.trail)
            if manifest and name in (AUDIT, SPARE_AUDIT) and path.is_file()
            else ""
        )
        faults[name] = f"{name}: {where or _how(path)}."
    return faults


def _format_1_faults(output: Output) -> dict[str, str]:
    from pipeline.store.tables import TABLES  # Late, because `nightly` does without numpy.

    try:
        results = output.results
    except NoResults:
        return {"results.nc": f"results.nc: {_how(output.path / 'results.nc')}."}
    altered = []
    for stem, header in _FORMAT_1_COLUMNS.items():
        table, columns = TABLES[stem](results), header.split(",")
        stored = zip(*(_as_written(table[name]) for name in columns), strict=True)
        try:
            found = read_csv(output.path / f"{stem}.csv")
            same = found == [dict(zip(columns, row, strict=True)) for row in stored]
        except (OSError, csv.Error):
            same = False
        altered += [] if same else [f"{stem}.csv"]
    if any(entry.action == "log restored" for entry in read_trail(output.path, output.manifest)[1]):
        altered.append(AUDIT)
    return {name: f"{name}: {_how(output.path / name)}." for name in altered}


def _as_written(column: "NDArray[Any]") -> list[str]:
    if column.dtype.kind == "f":
        return [f"{value:.10g}".replace("nan", "") for value in column.tolist()]
    return [plain(cell(value)) for value in column.tolist()]


def _signature_faults(output: Output, manifest: Manifest) -> list[str]:
    """Each signature must fit the files as they are, and stand in the audit trail."""
    signoff = read_signoff(output)
    if [one.signer for one in signoff.signatures] != manifest.summary.signed:
        return [f"{SIGNOFF}: it no longer holds the signatures of {', '.join(manifest.summary.signed)}."]
    if not signoff.signatures:
        return []
    trail = read_trail(output.path, manifest)[0]
    recorded = {(row["before"], row["after"]) for row in trail.rows() if row["action"] == "signed"}
    present = {file.name: sha256_of(file) for file in output.current(DATA)}
    return [
        f"The signature of {one.signer} does not hold."
        for one in signoff.signatures
        if one.checksums != present or one.accepted != signoff.accepted or (one.trail, one.digest) not in recorded
    ]
