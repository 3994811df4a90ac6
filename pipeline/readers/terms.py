"""The controlled-vocabulary terms of an mzML element, and the arrays under it."""

from typing import NamedTuple

from lxml import etree

from pipeline.readers.binary import decode_array
from pipeline.readers.model import MAX_FILE_BYTES, Floats, FormatError

Element = etree._Element
Terms = dict[str, Element]

TARGET_MZ, SELECTED_MZ, COLLISION_ENERGY = "MS:1000827", "MS:1000744", "MS:1000045"
_INTENSITY, _NON_STANDARD = "MS:1000515", "MS:1000786"
# With the pressure, flow rate and temperature arrays.
_SIGNALS = frozenset((_INTENSITY, "MS:1000821", "MS:1000820", "MS:1000822"))
_EMPTY = decode_array(None, ())
_SECONDS = {"UO:0000010": 1.0, "UO:0000031": 60.0, "MS:1000038": 60.0, "UO:0000028": 1e-3, "UO:0000032": 3600.0}
_SECONDS_BY_NAME = {"second": 1.0, "minute": 60.0, "millisecond": 1e-3, "hour": 3600.0}


class Encoded(NamedTuple):
    """An array as the file has it, with its accessions and the term that names it."""

    text: str | bytes | None
    terms: tuple[str, ...]
    term: Element


class Vocabulary:
    """Looks terms up in one file, following its references to shared groups of terms."""

    def __init__(self, namespace: str) -> None:
        self.ns = namespace
        self.groups: dict[str, Terms] = {}
        self._decoded = 0
        self._last_times: tuple[object, Floats] = (None, _EMPTY)
        self._array = namespace + "binaryDataArray"
        self._cv, self._ref = namespace + "cvParam", namespace + "referenceableParamGroupRef"

    def own(self, element: Element) -> Terms:
        """The terms that stand directly under an element, by accession."""
        terms = {}
        for child in element:
            if (accession := child.get("accession")) is not None:
                terms[accession] = child
            elif child.tag == self._ref:
                terms |= self.groups.get(child.get("ref", ""), {})
        return terms

    def within(self, element: Element) -> Terms:
        """The terms at any depth under an element."""
        if not self.groups:
            return {term.get("accession", ""): term for term in element.iter(self._cv)}
        terms: Terms = {}
        for term in element.iter(self._cv, self._ref):
            if term.tag == self._ref:
                terms |= self.groups.get(term.get("ref", ""), {})
            else:
                terms[term.get("accession", "")] = term
        return terms

    def encoded(self, element: Element, first: str) -> tuple[Encoded | None, Encoded | None]:
        """The array with accession `first`, and the signal array."""
        axis = signal = None
        unnamed = []
        for array in element.iter(self._array):
            terms = self.own(array)
            if first in terms:
                axis = Encoded(array[-1].text, tuple(terms), terms[first])
            elif (names := _SIGNALS.intersection(terms)) and (signal is None or _INTENSITY in names):
                signal = Encoded(array[-1].text, tuple(terms), terms[min(names)])
            elif _NON_STANDARD in terms:
                unnamed.append(Encoded(array[-1].text, tuple(terms), terms[_NON_STANDARD]))
        # The vocabulary has no array for a UV or other analogue signal.
        return axis, unnamed[0] if signal is None and len(unnamed) == 1 else signal

    def decode(self, array: Encoded | None) -> Floats:
        return self._counted(_EMPTY if array is None else decode_array(array.text, array.terms))

    def times(self, array: Encoded | None) -> Floats:
        """As `decode`. The transitions of one scan function follow each other, and have the same times."""
        if array is not None and array[:2] == self._last_times[0]:
            return self._counted(self._last_times[1])
        self._last_times = array and array[:2], self.decode(array)
        return self._last_times[1]

    def _counted(self, values: Floats) -> Floats:
        self._decoded += values.nbytes
        if self._decoded > MAX_FILE_BYTES:
            raise FormatError(f"its arrays decode to more than the limit of {MAX_FILE_BYTES >> 30} GB")
        return values

    def arrays(self, element: Element, first: str) -> tuple[Floats, Floats, Element | None, Element | None]:
        """The two arrays decoded, and then the term that names each."""
        axis, signal = self.encoded(element, first)
        terms = (None if array is None else array.term for array in (axis, signal))
        return self.decode(axis), self.decode(signal), next(terms), next(terms)


def number(terms: Terms, *accessions: str) -> float | None:
    """The value of the first of these terms that has one."""
    for accession in accessions:
        if (term := terms.get(accession)) is not None and (value := term.get("value")):
            try:
                return float(value)
            except ValueError:
                raise FormatError(f'line {term.sourceline}: "{value}" is not a number') from None
    return None


def polarity(terms: Terms) -> int:
    return ("MS:1000130" in terms) - ("MS:1000129" in terms)


def seconds_per_unit(term: Element) -> float:
    factor = _SECONDS.get(term.get("unitAccession", "")) or _SECONDS_BY_NAME.get(term.get("unitName", "").lower())
    if factor is None:
        raise FormatError(f"line {term.sourceline}: the time has no known unit")
    return factor
