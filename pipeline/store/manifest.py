"""manifest.json: marks an output folder as ours, and lets `nightly` judge it without opening anything heavy."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from pathlib import Path

from pipeline.errors import InputError
from pipeline.methods.builtin import CONFIGS
from pipeline.store.files import MANIFEST, digest
from pipeline.version import __version__

FORMAT_VERSION = 4


@dataclass
class Summary:
    """What a batch came to. `failures` describes the first of its `failed` checks."""

    out: str = ""
    method: str = ""
    time: str = ""
    runs: int = 0
    peaks: int = 0
    samples: int = 0
    results: int = 0
    detected: int = 0
    not_computed: int = 0
    passed: int = 0
    failed: int = 0
    not_evaluated: int = 0
    doubtful: int = 0
    edits: int = 0
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Against the results that these replaced.
    changed_values: int = 0
    changed_settings: int = 0
    signed: list[str] = field(default_factory=list)  # Each signer, as "role name".
    warned: list[str] = field(default_factory=list)  # The first of the checks that warn, and fail no limit.

    @property
    def ok(self) -> bool:
        """Whether no check failed."""
        return not self.failed

    @property
    def has_work(self) -> bool:
        """Whether it holds a person's edits or signatures, which no run could make again."""
        return bool(self.edits or self.signed)


@cache
def product_fingerprint() -> str:
    """The version, and the built-in methods, which can change within one."""
    methods = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(CONFIGS.rglob("*.toml"))))
    return f"{__version__}+{methods.hexdigest()[:12]}"


def require_known_format(version: object, path: Path) -> None:
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path}: it has format version {version}, and tracequant {__version__} reads up to {FORMAT_VERSION}."
            " Upgrade tracequant."
        )


@dataclass
class Manifest:
    product: str
    options: dict[str, str]  # Those of --method, --samples, --standards and --calibration that were given.
    checksums: dict[str, str]
    lang: str
    report: bool
    summary: Summary
    # Format 1 has none of the rest.
    folder: str = ""  # Where the batch now is.
    samples: list[str] = field(default_factory=list)  # The checksums of its runs, but for the calibration's.
    files: dict[str, str] = field(default_factory=dict)  # Each file's checksum as it was written.
    history: dict[str, str] = field(default_factory=dict)  # One checksum for each kept version.
    trail: str = ""  # The hash of the audit trail's last row.
    live: bool = False  # Whether a live edit made this version.
    stale: bool = False  # Whether its reports are still to be written.
    seal: str = ""  # A checksum of all the above.

    @property
    def revision(self) -> str:
        """Changes with every entry in the audit trail."""
        return self.trail or digest(self.summary, self.checksums)

    def write(self, folder: Path) -> None:
        document = {"tracequant": True, "format_version": FORMAT_VERSION, **asdict(self)}
        self.seal = document["seal"] = _seal(document)
        (folder / MANIFEST).write_text(json.dumps(document, indent=1), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Manifest | None":
        """None where there is none of ours, or it has been changed."""
        try:
            document = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
            if not document["tracequant"]:
                return None
            require_known_format(document["format_version"], folder / MANIFEST)
            if (document["format_version"] > 1 or "seal" in document) and document["seal"] != _seal(document):
                return None
            known = {f.name: document[f.name] for f in fields(cls) if f.name in document}
            return cls(**known | {"summary": Summary(**document["summary"])})
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            return None


def _seal(document: dict[str, object]) -> str:
    return digest(json.dumps(document | {"seal": ""}, sort_keys=True))
