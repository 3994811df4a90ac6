"""signoff.json: the exceptions that were accepted, and the signatures. Imports nothing heavy."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from pipeline.errors import SignedBatch
from pipeline.store.audit import Entry, read_trail
from pipeline.store.files import SIGNOFF, digest
from pipeline.store.publishing import Output

ROLES = ("analyst", "reviewer", "approver")
_SHOWN_CHANGES = 20
# What a reader of a refusal wants first.
_WEIGHTS = {"edit": 0, "setting changed": 1, "value changed": 2, "verdict changed": 3, "flags changed": 4}


@dataclass(frozen=True)
class Acceptance:
    """It holds for the exception with this `key` while that has this `state`. `name` is empty unless one was given."""

    key: str
    state: str
    file: str
    compound: str
    cause: str
    comment: str
    name: str
    user: str
    time: str


@dataclass(frozen=True)
class Signature:
    """`checksums` are of the data files, `accepted` is of the acceptances, `trail` the audit trail's last hash."""

    role: str
    name: str
    user: str
    time: str
    checksums: dict[str, str]
    accepted: str
    trail: str

    @property
    def signer(self) -> str:
        return f"{self.role} {self.name}"

    @property
    def digest(self) -> str:
        """The audit trail records this."""
        return digest(
            self.role, self.name, self.user, self.time, sorted(self.checksums.items()), self.accepted, self.trail
        )


@dataclass
class Signoff:
    acceptances: dict[str, Acceptance] = field(default_factory=dict)  # By key.
    signatures: list[Signature] = field(default_factory=list)

    @property
    def accepted(self) -> str:
        """One checksum for all the acceptances."""
        return digest(
            *sorted((one.key, one.state, one.comment, one.user, one.time) for one in self.acceptances.values())
        )

    @property
    def signed_twice(self) -> list[str]:
        """The names that stand under more than one role."""
        names = [one.name.casefold() for one in self.signatures]
        return list(dict.fromkeys(one.name for one in self.signatures if names.count(one.name.casefold()) > 1))

    def write(self, folder: Path) -> None:
        if self.acceptances or self.signatures:
            document = {
                "signatures": [asdict(one) for one in self.signatures],
                "acceptances": [vars(one) for one in self.acceptances.values()],
            }
            text = json.dumps(document, ensure_ascii=False, indent=1)
            (folder / SIGNOFF).write_text(text, encoding="utf-8", errors="backslashreplace")


def read_signoff(output: Output) -> Signoff:
    """Empty where the file is missing or has been changed: nothing counts as accepted that cannot be shown to be."""
    return Signoff() if output.is_altered(SIGNOFF) else _parse_signoff(output)


def _parse_signoff(output: Output) -> Signoff:
    try:
        document = json.loads((output.path / SIGNOFF).read_text(encoding="utf-8"))
        return Signoff(
            {one["key"]: Acceptance(**one) for one in document["acceptances"]},
            [Signature(**one) for one in document["signatures"]],
        )
    except (FileNotFoundError, ValueError, TypeError, KeyError):
        return Signoff()


def stray_signers(output: Output) -> list[str]:
    """Those in a signoff.json that the manifest does not know, as when a backup from before was put over it."""
    manifest = output.manifest
    if manifest is None or SIGNOFF in manifest.files:
        return []
    return [one.signer for one in _parse_signoff(output).signatures]


def signers(output: Output) -> list[str]:
    """Who has signed. Deleting a file lifts no signature: without the manifest, the audit trail tells."""
    if output.manifest:
        return output.manifest.summary.signed or stray_signers(output)
    found: list[str] = []
    for row in read_trail(output.path, None)[0].rows():
        if row["action"] == "signed":
            found.append(row["detail"])
        elif row["action"] == "reopened":
            found.clear()
    return found


def signing_warnings(output: Output) -> list[str]:
    """What limits the present signatures, as signoff.json and the audit trail tell it."""
    signoff = read_signoff(output)
    if not signoff.signatures:
        return []
    said = {row["after"]: row["reason"] for row in read_trail(output.path, output.manifest)[0].rows()}
    return [
        *(f"{name} has signed in more than one role." for name in signoff.signed_twice),
        *(
            f"Note on the signature of {one.signer}; {said[one.digest]}"
            for one in signoff.signatures
            if said.get(one.digest)
        ),
    ]


def require_unsigned(output: Output, entries: Sequence[Entry]) -> None:
    """The guard of every change to a batch. `entries` are what the change would put in the audit trail."""
    if not (signed := signers(output)):
        return
    # Another release, or the same conversion, that gives the same results changes nothing.
    told = [entry for entry in entries if entry.action not in ("software changed", "converted")]
    told.sort(key=lambda entry: _WEIGHTS.get(entry.action, len(_WEIGHTS)) if entry.detail != "area" else len(_WEIGHTS))
    changes = [_describe(entry) for entry in told]
    rest = [f"... and {len(changes) - _SHOWN_CHANGES} more"] if len(changes) > _SHOWN_CHANGES else []
    raise SignedBatch(
        f"{output.path}: it is signed by {', '.join(signed)}, so it was left as it is."
        ' To change it, first use "tracequant sign --reopen --reason TEXT". '
        + ("This would change:" if changes else "Nothing would change."),
        *(f"  {line}" for line in changes[:_SHOWN_CHANGES] + rest),
        lang=output.lang,
        changes=changes,
    )


def _describe(entry: Entry) -> str:
    subject = " ".join(filter(None, (entry.file, entry.compound, entry.detail)))
    if entry.action == "input changed":
        return f"{entry.action}: {entry.file}"
    if entry.action.endswith("changed"):
        return f"{entry.action}: {subject}: {entry.before or 'none'} -> {entry.after or 'none'}"
    return f"{entry.action}: {subject}"
