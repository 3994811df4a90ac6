"""A short cut for mzML: a batch's files differ only in their arrays, so the XML around those is parsed once.

It takes only plain files. Anything else, and any fault, is left to the streaming reader.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from lxml import etree

from pipeline.readers.chromatograms import Described, IonFilter, describe
from pipeline.readers.model import FormatError, Trace
from pipeline.readers.terms import Encoded, Vocabulary

MAX_BYTES = 64 * 2**20
_OPEN, _CLOSE = b"<chromatogram ", b"</chromatogram>"
# The lengths of the arrays change from file to file, and we never read them.
_LENGTHS = re.compile(rb'Length="\d+"')


class SplitDocument(NamedTuple):
    traces: list[Trace]
    rest: bytes  # The document without its chromatograms.


def split_off_chromatograms(data: bytes, wanted: IonFilter | None) -> SplitDocument | None:
    first, last = data.find(_OPEN), data.rfind(_CLOSE)
    if not 0 < first < last or b"<!" in data[:first] or b"<spectrum " in data[:first]:
        return None
    markup, arrays = _without_arrays(data, first, last + len(_CLOSE))
    words, traces = Vocabulary(""), []
    notes: list[str] = []

    def filled(array: Encoded | None) -> Encoded | None:
        return Encoded(arrays[int(array.text)], array.terms, array.term) if array and array.text else array

    try:
        for one in _described(markup):
            if one.is_wanted(wanted):
                traces.append(Described(*one[:6], filled(one.time), filled(one.signal)).trace(words, notes))
    except (ValueError, IndexError, etree.XMLSyntaxError):
        return None
    return None if notes else SplitDocument(traces, data[:first] + data[last + len(_CLOSE) :])


def _without_arrays(data: bytes, start: int, stop: int) -> tuple[bytes, list[bytes]]:
    """The markup, in which each array is replaced by its number; and the arrays."""
    pieces: list[bytes] = []
    arrays: list[bytes] = []
    while (opening := data.find(b"<binary>", start, stop)) > 0:
        end = data.find(b"<", opening + 1)
        pieces += data[start:opening], b"<binary>%d" % len(arrays)
        arrays.append(data[opening + len(b"<binary>") : end])
        start = end if end > 0 else stop
    return _LENGTHS.sub(b'Length=""', b"".join([*pieces, data[start:stop]])), arrays


@lru_cache(maxsize=4)
def _described(markup: bytes) -> list[Described]:
    if b"<!" in markup or b"<?" in markup or b"referenceableParamGroupRef" in markup or not markup.isascii():
        raise FormatError("it needs the rest of its document")
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_blank_text=True)
    chromatograms, words = etree.fromstring(b"<list>" + markup + b"</list>", parser), Vocabulary("")
    if any(element.tag != "chromatogram" for element in chromatograms):
        raise FormatError("it holds more than chromatograms")
    return [describe(element, words) for element in chromatograms]
