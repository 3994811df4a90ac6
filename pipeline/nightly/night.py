"""What a night was asked to do."""

from dataclasses import dataclass
from pathlib import Path

from pipeline.batch.folder.converter import Converter
from pipeline.errors import InputError
from pipeline.methods.batch_files import sheets
from pipeline.store.manifest import Manifest, Summary
from pipeline.store.publishing import Output
from pipeline.store.signoff import signers


@dataclass(frozen=True)
class Night:
    """With `full`, no file is taken as unchanged for its size and time."""

    root: Path
    out: Path
    method: str = ""
    settle_minutes: float = 10
    lang: str | None = None
    report: bool = True
    converter: Converter | None = None
    full: bool = False
    pdf: Path | None = None  # Where each batch's PDFs go.

    def name(self, folder: Path) -> str:
        return folder.relative_to(self.root).as_posix()

    def method_for(self, name: str, options: dict[str, str]) -> str:
        """Empty for the folder's own. With none there and none given, a batch keeps the one that it was run with."""
        return "" if sheets(self.root / name, "method") else self.method or options.get("method", "")

    def manifest(self, name: str) -> Manifest | None:
        """None too for that of a later release."""
        try:
            return Manifest.read(self.out / name)
        except InputError:
            return None

    def summary(self, name: str) -> Summary | None:
        """Of an output that has lost its manifest, only the signers are known."""
        if manifest := self.manifest(name):
            return manifest.summary
        try:
            signed = signers(Output(self.out / name))
        except (InputError, OSError):
            return None
        return Summary(signed=signed) if signed else None
