"""mzML, in one streaming pass. The index is never used, because real files have wrong offsets."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, BinaryIO

from lxml import etree

from pipeline.readers.model import FormatError, Kind, Run, Trace, empty_trace, ion_name, unused
from pipeline.readers.stamps import iso_stamp
from pipeline.readers.terms import (
    COLLISION_ENERGY,
    SELECTED_MZ,
    TARGET_MZ,
    Element,
    Terms,
    Vocabulary,
    number,
    polarity,
    seconds_per_unit,
)

if TYPE_CHECKING:
    from pipeline.readers.spectra import SpectrumCollector

_TAGS = ("chromatogram", "spectrum", "run", "sample", "referenceableParamGroup")
_TIME_ARRAY, _TIC = "MS:1000595", "MS:1000235"
_OPTICAL = frozenset({"MS:1000811", "MS:1000812", "MS:1000813"})
_PROLOG = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?!!)", re.DOTALL)


def read_mzml(file: BinaryIO, head: bytes, wanted: Callable[[float | None, float | None], bool] | None) -> Run:
    # Entities can only be declared in a DOCTYPE, which no instrument writes.
    if not _PROLOG.match(head):
        raise FormatError("it declares a DOCTYPE or XML entities, which mzML never needs and we never expand")
    run = Run("mzML", [])
    words: Vocabulary | None = None
    spectra: SpectrumCollector | None = None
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
                if trace := _trace(element, words, wanted, run.notes):
                    run.traces.append(trace)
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
    except etree.XMLSyntaxError as error:
        raise FormatError(f"the XML is cut short or broken at line {error.lineno}") from None
    if spectra:
        spectra.finish(run)
    if run.notes and not run.scans and not any(len(trace.time) for trace in run.traces):
        raise FormatError(run.notes[0])
    if not run.traces and not run.scans and not run.selected and wanted is None:
        raise FormatError("it holds no chromatogram and no spectrum")
    return run


def _collector(words: Vocabulary) -> SpectrumCollector:
    from pipeline.readers.spectra import SpectrumCollector

    return SpectrumCollector(words)


def _trace(
    element: Element, words: Vocabulary, wanted: Callable[[float | None, float | None], bool] | None, notes: list[str]
) -> Trace | None:
    precursor = product = energy = None
    for side in element.iterchildren(words.ns + "precursor", words.ns + "product"):
        terms = words.within(side)
        if side.tag.endswith("product"):
            product = number(terms, TARGET_MZ) or None
        else:
            precursor, energy = number(terms, TARGET_MZ, SELECTED_MZ) or None, number(terms, COLLISION_ENERGY)
    if wanted and product and not wanted(precursor, product):
        return None
    terms = words.own(element)
    kind = _kind(terms, precursor, product)
    name = ion_name(precursor, product) if kind in ("srm", "sim") else element.get("id", "")
    try:
        time, signal, time_term, signal_term = words.arrays(element, _TIME_ARRAY)
        if signal_term is None and kind == "other":
            time = time[:0]
        if time_term is not None and len(time):
            time = time * seconds_per_unit(time_term)
        unit = "" if signal_term is None else signal_term.get("unitName", "")
        return Trace(name, kind, time, signal, precursor, product, polarity(terms), energy, unit)
    except FormatError as error:
        if kind in ("srm", "sim"):
            raise FormatError(f'chromatogram "{element.get("id")}": {error}') from None
        # A broken pressure or UV trace does not cost the ions.
        notes.append(unused(name, error))
        return empty_trace(name, kind)


def _kind(terms: Terms, precursor: float | None, product: float | None) -> Kind:
    if _TIC in terms:
        return "tic"
    if product or precursor:
        return "srm" if product else "sim"
    return "other" if _OPTICAL.isdisjoint(terms) else "signal"


def _unescape(name: str) -> str:
    """Undo ProteoWizard's spelling of characters that an XML id may not hold."""
    return re.sub(r"_x([0-9a-cA-CefEF][0-9a-fA-F]{3})_", lambda match: chr(int(match[1], 16)), name)
