"""Prints one output's documents into a folder. The output itself is only read."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from pipeline.batch.remeasuring import picture_again
from pipeline.batch.reports import read_pictures
from pipeline.errors import InputError, Refusal
from pipeline.printing.fonts import lacks_chinese_font, unprintable
from pipeline.printing.forms import Form
from pipeline.printing.raw_record import write_raw_record
from pipeline.printing.sample_report import write_test_report
from pipeline.report.client import ClientView
from pipeline.report.version import Version
from pipeline.report.words import Words
from pipeline.store.audit import read_trail
from pipeline.store.files import digest
from pipeline.store.publishing import Output, revision_of
from pipeline.store.recording import own_manifest
from pipeline.store.signoff import read_signoff
from pipeline.store.verifying import verify
from pipeline.text.decoding import printable

_LONGEST_NAME_BYTES = 150
_RESERVED = re.compile(r"(record|results|con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
NO_FONT = (
    "No Chinese TrueType font was found, so none is embedded and the PDF reader must supply one."
    " Install fonts-wqy-zenhei, or set TRACEQUANT_FONT to a .ttf or .ttc file."
)


class Printed(NamedTuple):
    files: list[Path]
    warnings: list[str]


def print_documents(out: Path, to: Path, *, template: Path | None = None, lang: str | None = None) -> Printed:
    """Raises InputError, or Refusal if the output is not as it was written."""
    checked, output = verify(out), Output(out)
    if not checked.ok:
        raise Refusal(f"{out} is NOT as it was written.", *(f"  {fault}" for fault in checked.faults), lang=output.lang)
    manifest, pictures = own_manifest(output), read_pictures(output)
    log, t = read_trail(out, manifest)[0].rows(), Words(lang or output.lang)
    view = ClientView(Version(output.results, manifest.summary, log, read_signoff(output), t), checked.trail)
    if manifest.revision != revision_of(out) or checked.trail != manifest.trail:
        raise InputError(f"{out}: it changed while it was being read. Print it again.")
    if to.resolve().is_relative_to(out.resolve()) or to.resolve() == Path(output.results.attrs["folder"]):
        raise InputError(f"{to}: a batch and its output are left as they are. Give another folder as --to.")
    form = Form.read(template, view.carried) if template else None
    if form and form.path.resolve().parent == to.resolve():
        raise InputError(f"{to}: it holds the template, which could be replaced. Give another folder as --to.")
    a, files = view.version.arrays, list[Path]()
    to.mkdir(parents=True, exist_ok=True)

    def fields(s: int) -> tuple[dict[str, str], list[dict[str, str]]]:
        return view.of_sample(s) | {title: cells[s] for title, cells in view.carried.items()}, view.results(s)

    for s, name in zip(view.samples, file_names(a["sample"][view.samples].tolist()), strict=True):
        with _replacing(to / f"{name}.pdf", files) as draft:
            write_test_report(view, s, draft)
        if form and form.suffix != ".csv":
            with _replacing(to / f"{name}{form.suffix}", files) as draft:
                draft.write_bytes(form.filled([fields(s)]))
    if form and form.suffix == ".csv":
        with _replacing(to / "results.csv", files) as draft:
            draft.write_bytes(form.filled([fields(s) for s in view.samples]))
    with _replacing(to / "record.pdf", files) as draft:
        write_raw_record(
            view, lambda run: pictures.get(a["file"][run]) or picture_again(output.results, run, out), draft
        )
    texts = [*a["analyte"], *(text for s in view.samples for text in view.of_sample(s).values())]
    lost = " ".join(sorted(unprintable(printable("".join(texts)))))
    warnings = [f"These characters cannot be set, and are printed as □: {lost}. Give another font, or a Word form."]
    return Printed(files, [NO_FONT] * lacks_chinese_font() + warnings * bool(lost))


def file_names(samples: list[str]) -> list[str]:
    """Each a plain name on any system, and unlike the others. One that had to change gets a mark of its own."""
    names = [re.sub(r'[\\/:*?"<>|]|^[. ]|[. ]$', "_", printable(sample)) for sample in samples]
    names = [name.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore") for name in names]
    counts = Counter(name.casefold() for name in names)
    return [
        name
        if name == sample and counts[name.casefold()] == 1 and not _RESERVED.fullmatch(name)
        else f"{name.replace('.', '_')} ({digest(sample)[:6]})"
        for name, sample in zip(names, samples, strict=True)
    ]


@contextmanager
def _replacing(path: Path, done: list[Path]) -> Iterator[Path]:
    """So that no half-written file ever has a report's name."""
    draft = path.with_name(f".{path.name}.new")
    try:
        yield draft
        draft.replace(path)
    except PermissionError:
        raise InputError(f"{path}: cannot be written. Close it in its reader, or give another folder.") from None
    finally:
        draft.unlink(missing_ok=True)
    done.append(path)
