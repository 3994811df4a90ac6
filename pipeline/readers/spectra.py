"""mzML spectra, sorted into scan functions.

pymzml reads each scan's time. The arrays go through our own decoder, because pymzml's has no size limit
and fails on numpress.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from pymzml.spec import Spectrum

from pipeline.readers.model import Floats, FormatError, Run, Scans
from pipeline.readers.scans import add_scans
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

_MZ_ARRAY, _SCAN_TIME, _SIM, _SRM = "MS:1000514", "MS:1000016", "MS:1000582", "MS:1000583"
_LEVEL, _PROFILE, _PRESET, _FILTER = "MS:1000511", "MS:1000128", "MS:1000616", "MS:1000512"
_LOWER_MZ, _UPPER_MZ, _LOWER_OFFSET, _UPPER_OFFSET = "MS:1000501", "MS:1000500", "MS:1000828", "MS:1000829"
_COMPENSATION_VOLTAGE = "MS:1001581"  # Of FAIMS.
# Windows that hold for fewer scans than this are each scan's observed range, and no setting of the instrument.
_MIN_SCANS_PER_WINDOW = 3

_Windows = tuple[tuple[float, float], ...]
_Spectra = list[tuple[float, Floats, Floats]]


class _Function(NamedTuple):
    precursor_mz: float | None
    polarity: int
    srm: bool
    selected: bool
    profile: bool
    collision_energy: float | None
    preset: float | None
    compensation_voltage: float | None


class SpectrumCollector:
    def __init__(self, words: Vocabulary) -> None:
        self._words = words
        self._functions: dict[_Function, dict[_Windows, _Spectra]] = defaultdict(lambda: defaultdict(list))

    def add(self, element: Element) -> None:
        terms = self._words.within(element)
        mz, intensity, mz_term, _ = self._words.arrays(element, _MZ_ARRAY)
        if _SCAN_TIME not in terms or (mz_term is None and len(intensity)):
            return  # An optical spectrum, or one with no place in time.
        if len(mz) != len(intensity):
            raise FormatError(f'spectrum "{element.get("id")}" has {len(mz)} masses but {len(intensity)} intensities')
        try:
            time = _scan_time(element, terms[_SCAN_TIME], grouped=bool(self._words.groups))
        except (TypeError, ValueError) as error:
            raise FormatError(f'spectrum "{element.get("id")}": {error}') from None
        level = number(terms, _LEVEL) or 1
        sides = [self._words.within(side) for side in element.iter(self._words.ns + "precursor")]
        precursor = number(sides[0], TARGET_MZ, SELECTED_MZ) if sides else None
        windows = self._scan_windows(element, terms) or _filter_windows(terms)
        # A targeted SIM scan has a precursor too: the ion that it isolates, and then measures whole.
        isolated = level == 1 and precursor and any(low <= precursor <= high for low, high in windows)
        if _SIM in terms or (isolated and _SRM not in terms):
            precursor, windows = None, _isolation_windows(sides) or windows
        srm = _SRM in terms or precursor is not None or (level > 1 and _SIM not in terms)
        function = _Function(
            precursor,
            polarity(terms),
            srm,
            _SIM in terms or _SRM in terms,
            _PROFILE in terms,
            number(terms, COLLISION_ENERGY) if srm else None,
            number(terms, _PRESET),
            number(terms, _COMPENSATION_VOLTAGE),
        )
        self._functions[function][windows].append((time, mz, intensity))

    def _scan_windows(self, element: Element, terms: Terms) -> _Windows:
        windows = list(element.iter(self._words.ns + "scanWindow"))
        # The only window's limits are among the spectrum's terms already.
        each = map(self._words.own, windows) if len(windows) > 1 else [terms]
        limits = ((number(own, _LOWER_MZ), number(own, _UPPER_MZ)) for own in each)
        return tuple((low, high) for low, high in limits if low is not None and high)

    def finish(self, run: Run) -> None:
        for function, by_windows in self._functions.items():
            every = [spectrum for spectra in by_windows.values() for spectrum in spectra]
            if len(by_windows) > 1 and len(every) < _MIN_SCANS_PER_WINDOW * len(by_windows):
                add_scans(run, _scans(function, (), every), products=function.srm)
            else:
                for windows, spectra in by_windows.items():
                    add_scans(run, _scans(function, windows, spectra), products=function.srm)


def _scan_time(element: Element, term: Element, *, grouped: bool) -> float:
    """In seconds. pymzml sees only the spectrum's own terms, not those of a parameter group."""
    shared = grouped and element not in term.iterancestors()
    return float(term.get("value", "") if shared else Spectrum(element).scan_time[0]) * seconds_per_unit(term)


def _filter_windows(terms: Terms) -> _Windows:
    """Thermo's filter ends in the scan's ranges: "FTMS - p ESI SIM ms [211.0-215.0, 300.0-304.0]"."""
    ranges = terms[_FILTER].get("value", "").partition("[")[2] if _FILTER in terms else ""
    return tuple((float(low), float(high)) for low, high in re.findall(r"(\d+\.?\d*)-(\d+\.?\d*)", ranges))


def _isolation_windows(sides: list[Terms]) -> _Windows:
    limits = ([number(side, term) for term in (TARGET_MZ, _LOWER_OFFSET, _UPPER_OFFSET)] for side in sides)
    return tuple((target - below, target + above) for target, below, above in limits if target and below and above)


def _scans(function: _Function, windows: _Windows, spectra: _Spectra) -> Scans:
    times, masses, intensities = zip(*sorted(spectra, key=lambda spectrum: spectrum[0]), strict=True)
    return Scans(
        np.array(times),
        np.repeat(np.arange(len(times)), [len(mz) for mz in masses]),
        np.concatenate(masses),
        np.concatenate(intensities),
        function.precursor_mz,
        function.polarity,
        windows,
        function.selected,
        function.profile,
        function.collision_energy,
        compensation_voltage=function.compensation_voltage,
    )
