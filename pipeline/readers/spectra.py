"""mzML spectra, sorted into scan functions.

pymzml reads each scan's level and time. The arrays go through our own decoder, because pymzml's has no size limit
and fails on numpress.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from pymzml.spec import Spectrum

from pipeline.readers.model import Floats, FormatError, Run, Scans
from pipeline.readers.scans import add_scans
from pipeline.readers.terms import SELECTED_MZ, TARGET_MZ, Element, Vocabulary, number, polarity, seconds_per_unit

_MZ_ARRAY, _SCAN_TIME, _SIM, _SRM = "MS:1000514", "MS:1000016", "MS:1000582", "MS:1000583"
_PRESET, _LOWER_MZ, _UPPER_MZ = "MS:1000616", "MS:1000501", "MS:1000500"


class _Function(NamedTuple):
    precursor_mz: float | None
    polarity: int
    srm: bool
    sim: bool
    preset: float | None
    lower_mz: float | None
    upper_mz: float | None


class SpectrumCollector:
    def __init__(self, words: Vocabulary) -> None:
        self._words = words
        self._functions: dict[_Function, list[tuple[float, Floats, Floats]]] = defaultdict(list)

    def add(self, element: Element) -> None:
        terms = self._words.within(element) | self._words.own(element)
        mz, intensity, mz_term, _ = self._words.arrays(element, _MZ_ARRAY)
        if _SCAN_TIME not in terms or (mz_term is None and len(intensity)):
            return  # An optical spectrum, or one with no place in time.
        if len(mz) != len(intensity):
            raise FormatError(f'spectrum "{element.get("id")}" has {len(mz)} masses but {len(intensity)} intensities')
        try:
            spectrum = Spectrum(element)
            time, level = spectrum.scan_time[0] * seconds_per_unit(terms[_SCAN_TIME]), spectrum.ms_level or 1
        except (TypeError, ValueError) as error:
            raise FormatError(f'spectrum "{element.get("id")}": {error}') from None
        precursor = None
        if (side := next(element.iter(self._words.ns + "precursor"), None)) is not None and _SIM not in terms:
            precursor = number(self._words.within(side), TARGET_MZ, SELECTED_MZ)
        srm = _SRM in terms or level > 1 or precursor is not None
        selected = _SIM in terms or _SRM in terms
        limits = (number(terms, term) for term in (_PRESET, _LOWER_MZ, _UPPER_MZ))
        self._functions[_Function(precursor, polarity(terms), srm, selected, *limits)].append((time, mz, intensity))

    def finish(self, run: Run) -> None:
        for function, spectra in self._merged().items():
            times, masses, intensities = zip(*sorted(spectra, key=lambda spectrum: spectrum[0]), strict=True)
            scans = Scans(
                np.array(times),
                np.repeat(np.arange(len(times)), [len(mz) for mz in masses]),
                np.concatenate(masses),
                np.concatenate(intensities),
                function.precursor_mz,
                function.polarity,
                (function.lower_mz, function.upper_mz) if function.lower_mz and function.upper_mz else None,
                function.sim,
            )
            add_scans(run, scans, products=function.srm)

    def _merged(self) -> dict[_Function, list[tuple[float, Floats, Floats]]]:
        """Some converters give each scan its own observed range, which is no sign of another function."""
        merged: dict[_Function, list[tuple[float, Floats, Floats]]] = defaultdict(list)
        for function, spectra in self._functions.items():
            merged[function._replace(lower_mz=None, upper_mz=None)] += spectra
        return merged if len(self._functions) > 20 * len(merged) + 50 else self._functions
