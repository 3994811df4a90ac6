"""An mzML chromatogram: what its terms say, and then the trace that its arrays make."""

from collections.abc import Callable
from typing import NamedTuple

from pipeline.readers.model import FormatError, Kind, Trace, empty_trace, ion_name, unused
from pipeline.readers.terms import (
    COLLISION_ENERGY,
    SELECTED_MZ,
    TARGET_MZ,
    Element,
    Encoded,
    Terms,
    Vocabulary,
    number,
    polarity,
    seconds_per_unit,
)

IonFilter = Callable[[float | None, float | None], bool]

_TIME_ARRAY, _TIC = "MS:1000595", "MS:1000235"
_OPTICAL = frozenset({"MS:1000811", "MS:1000812", "MS:1000813"})


class Described(NamedTuple):
    id: str
    kind: Kind
    precursor: float | None
    product: float | None
    polarity: int
    energy: float | None
    time: Encoded | None
    signal: Encoded | None

    def is_wanted(self, wanted: IonFilter | None) -> bool:
        """Every selected ion is, because it may be a lock mass."""
        return wanted is None or self.kind == "sim" or wanted(self.precursor, self.product)

    def trace(self, words: Vocabulary, notes: list[str]) -> Trace:
        of_ion = self.kind in ("srm", "sim")
        name = ion_name(self.precursor, self.product) if of_ion else self.id
        try:
            time, signal = words.times(self.time), words.decode(self.signal)
            if self.signal is None and self.kind == "other":
                time = time[:0]
            if self.time is not None and len(time):
                time = time * seconds_per_unit(self.time.term)
            unit = "" if self.signal is None else self.signal.term.get("unitName", "")
            return Trace(name, self.kind, time, signal, self.precursor, self.product, self.polarity, self.energy, unit)
        except FormatError as error:
            if of_ion:
                raise FormatError(f'chromatogram "{self.id}": {error}') from None
            # A broken pressure or UV trace does not cost the ions.
            notes.append(unused(name, error))
            return empty_trace(name, self.kind)


def describe(element: Element, words: Vocabulary) -> Described:
    precursor = product = energy = None
    for side in element.iterchildren(words.ns + "precursor", words.ns + "product"):
        terms = words.within(side)
        if side.tag.endswith("product"):
            product = number(terms, TARGET_MZ) or None
        else:
            precursor, energy = number(terms, TARGET_MZ, SELECTED_MZ) or None, number(terms, COLLISION_ENERGY)
    terms = words.own(element)
    kind, arrays = _kind(terms, precursor, product), words.encoded(element, _TIME_ARRAY)
    return Described(element.get("id", ""), kind, precursor, product, polarity(terms), energy, *arrays)


def _kind(terms: Terms, precursor: float | None, product: float | None) -> Kind:
    if _TIC in terms:
        return "tic"
    if product or precursor:
        return "srm" if product else "sim"
    return "other" if _OPTICAL.isdisjoint(terms) else "signal"
