"""One output folder under review. All that lasts is in the folder: this only spares reading it again and again."""

import io
import json
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from zipfile import ZipFile

from pipeline.batch import signing
from pipeline.batch.edits.editing import inverse
from pipeline.batch.finishing import store_pass
from pipeline.batch.flow import process_again
from pipeline.batch.folder.checksums import changed_sheets
from pipeline.batch.remeasuring import picture_again
from pipeline.batch.reports import read_pictures
from pipeline.batch.reprocessing import edited
from pipeline.report.version import Version
from pipeline.report.words import Words, language_of
from pipeline.review.preview import Preview, preview
from pipeline.store.audit import read_trail
from pipeline.store.edits import Edit, edits_from_json
from pipeline.store.files import RESULTS
from pipeline.store.publishing import Output, open_existing, revision_of
from pipeline.store.recording import own_manifest
from pipeline.store.signoff import read_signoff
from pipeline.tables.reader import Findings


@dataclass(frozen=True)
class Snapshot:
    """The folder at one revision. `checksum` is that of its results, which accepting and signing leave alone."""

    revision: str
    checksum: str
    version: Version
    pictures: dict[str, str]


class Edited(NamedTuple):
    changed: int  # Reported results.
    undo: list[Edit]


class Session:
    def __init__(self, out: Path, lang: str | None = None) -> None:
        """Raises InputError unless `out` is a batch's output. `lang` is the page's, if not the batch's own."""
        self.out = out.resolve()
        self.words = Words(lang or language_of(out))
        self._seen: Snapshot | None = None
        self._lock = threading.RLock()
        self.current()

    def current(self) -> Snapshot:
        with self._lock:
            if self._seen is None or self._seen.revision != revision_of(self.out):
                with open_existing(self.out) as output:
                    return self._read(output)
            return self._seen

    def _read(self, output: Output) -> Snapshot:
        manifest, seen = own_manifest(output), self._seen
        checksum = manifest.files.get(RESULTS, "")
        if seen and checksum and checksum == seen.checksum:
            results, pictures = seen.version.results, seen.pictures
        else:
            results, pictures = output.results, read_pictures(output)
        log = read_trail(output.path, manifest)[0].rows()
        version = Version(results, manifest.summary, log, read_signoff(output), self.words)
        self._seen = Snapshot(manifest.revision, checksum, version, pictures)
        return self._seen

    def picture(self, run: int) -> str:
        """A batch that was run without reports has none stored, so they are made from its raw files."""
        seen = self.current()
        a = seen.version.arrays
        if run >= len(a["file"]) or a["reused"][run]:
            return ""
        return seen.pictures.get(a["file"][run]) or picture_again(seen.version.results, run, self.out)

    def edit(self, edits: list[Edit], revision: str) -> Edited:
        """As `reprocess`, but the reports wait; with no edits, as `run`. Raises Outdated for an old `revision`."""
        with self._lock, open_existing(self.out, revision) as output:
            seen, new = self._held(output, revision), [("the edit", edit) for edit in edits]
            earlier = edits_from_json(output.results.attrs["edits"])
            work, results, made = (
                edited(output, dict(seen.pictures), new, Findings()) if new else process_again(output, [])
            )
            stored = store_pass(results, work, output, "review", made, live=True)
            after = Output(output.path)
            # Without a revision, so that nothing takes it for current before it has been read.
            version = replace(seen.version, results=results)
            self._seen = Snapshot("", own_manifest(after).files[RESULTS], version, work.pictures)
            self._read(after)
        return Edited(stored.summary.changed_values, inverse(earlier, work.edits) if edits else [])

    def preview(self, edits: list[Edit], revision: str) -> Preview:
        """What `edit` would change. Nothing is stored."""
        with self._lock, open_existing(self.out, revision) as output:
            seen, new = self._held(output, revision), [("the edit", edit) for edit in edits]
            return preview(output.results, edited(output, dict(seen.pictures), new, Findings())[1], self.words)

    def _held(self, output: Output, revision: str) -> Snapshot:
        seen = self._seen if self._seen and self._seen.revision == revision else self._read(output)
        if not output.is_altered(RESULTS):
            output.results = seen.version.results
        return seen

    def changed_sheets(self) -> list[str]:
        """The sheets and method files that are no longer as they were processed, and those that have been added."""
        version = self.current().version
        attrs = version.results.attrs
        return changed_sheets(Path(attrs["folder"]), json.loads(attrs["checksums"]), version.arrays["file"])

    def documents(self) -> bytes:
        """The PDFs, as a ZIP archive."""
        from pipeline.printing.documents import print_documents  # Late, because reportlab is slow to import.

        with self._lock, TemporaryDirectory() as folder, ZipFile(data := io.BytesIO(), "w") as archive:
            for file in print_documents(self.out, Path(folder), lang=self.words.lang).files:
                archive.write(file, file.name)
        return data.getvalue()

    def write_reports(self) -> bool:
        """Those that live changes left out, if there are any."""
        with self._lock:
            return signing.refresh_reports(self.out)
