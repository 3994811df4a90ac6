"""manifest.json: marks an output folder as ours, and lets `nightly` judge it without opening anything heavy."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from pathlib import Path

from pipeline.errors import InputError
from pipeline.methods.builtin import CONFIGS
from pipeline.version import __version__

FORMAT_VERSION = 1
MANIFEST = "manifest.json"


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

    @property
    def ok(self) -> bool:
        """Whether no check failed."""
        return not self.failed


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

    def write(self, folder: Path) -> None:
        document = {"tracequant": True, "format_version": FORMAT_VERSION, **asdict(self)}
        (folder / MANIFEST).write_text(json.dumps(document, ensure_ascii=False, indent=1), encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Manifest | None":
        """None where there is none of ours."""
        try:
            document = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
            if not document["tracequant"]:
                return None
            require_known_format(document["format_version"], folder / MANIFEST)
            return cls(**{f.name: document[f.name] for f in fields(cls)} | {"summary": Summary(**document["summary"])})
        except (OSError, ValueError, TypeError, KeyError):
            return None
