"""mzML, in one streaming pass. The index is never used, because real files have wrong offsets."""

from __future__ import annotations

import io
import re
from typing import TYPE_CHECKING, BinaryIO

from lxml import etree

from pipeline.readers.chromatograms import IonFilter, describe
from pipeline.readers.model import FormatError, Run, run_header
from pipeline.readers.recurring import MAX_BYTES, split_off_chromatograms
from pipeline.readers.stamps import iso_stamp
from pipeline.readers.terms import Vocabulary

if TYPE_CHECKING:
    from pipeline.readers.spectra import SpectrumCollector

_TAGS = ("chromatogram", "spectrum", "run", "sample", "referenceableParamGroup")
_PROLOG = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?!!)", re.DOTALL)


def read_mzml(file: BinaryIO, head: bytes, wanted: IonFilter | None) -> Run:
    # Entities can only be declared in a DOCTYPE, which no instrument writes.
    if not _PROLOG.match(head):
        raise FormatError("it declares a DOCTYPE or XML entities, which mzML never needs and we never expand")
    run = _by_short_cut(file, wanted) if b"<spectrum " not in head else None
    if run is None:
        file.seek(0)
        run = _stream(file, wanted)
    if run.notes and not run.scans and not any(len(trace.time) for trace in run.traces):
        raise FormatError(run.notes[0])
    if not run.traces and not run.scans and not run.selected and wanted is None:
        raise FormatError("it holds no chromatogram and no spectrum")
    return run


def _by_short_cut(file: BinaryIO, wanted: IonFilter | None) -> Run | None:
    data = file.read(MAX_BYTES)
    if len(data) == MAX_BYTES or (split := split_off_chromatograms(data, wanted)) is None:
        return None
    try:
        run = _stream(io.BytesIO(split.rest), wanted)
    except FormatError:  # Its line numbers would be wrong.
        return None
    run.traces[:0] = split.traces
    return run


def _stream(file: BinaryIO, wanted: IonFilter | None) -> Run:
    run = Run("mzML", [])
    words: Vocabulary | None = None
    spectra: SpectrumCollector | None = None
    facts: dict[str, object] = {}
    elements = etree.iterparse(
        file,
        tag=[f"{{*}}{tag}" for tag in _TAGS],
        resolve_entities=False,
        no_network=True,
        huge_tree=True,
        remove_blank_text=True,
        remove_comments=True,
    )
    try:
        for _, element in elements:
            words = words or Vocabulary(element.tag[: element.tag.find("}") + 1])
            tag = element.tag[len(words.ns) :]
            if tag == "chromatogram":
                if (described := describe(element, words)).is_wanted(wanted):
                    run.traces.append(described.trace(words, run.notes))
                element.clear()
            elif tag == "spectrum":
                spectra = spectra or _collector(words)
                spectra.add(element)
                element.clear()
            elif tag == "referenceableParamGroup":
                words.groups[element.get("id", "")] = words.own(element)
            else:
                run.sample = run.sample or _unescape(element.get("name" if tag == "sample" else "id", ""))
                run.acquired = iso_stamp(element.get("startTimeStamp", ""))
                facts |= {
                    param.get("name", ""): param.get("value")
                    for param in element.iterchildren("{*}cvParam", "{*}userParam")
                }
                run.header = run_header(facts)
    except etree.XMLSyntaxError as error:
        raise FormatError(f"the XML is cut short or broken at line {error.lineno}") from None
    if spectra:
        spectra.finish(run)
    return run


def _collector(words: Vocabulary) -> SpectrumCollector:
    from pipeline.readers.spectra import SpectrumCollector

    return SpectrumCollector(words)


def _unescape(name: str) -> str:
    """Undo ProteoWizard's spelling of characters that an XML id may not hold."""
    return re.sub(r"_x([0-9a-cA-CefEF][0-9a-fA-F]{3})_", lambda match: chr(int(match[1], 16)), name)
