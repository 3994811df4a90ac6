"""Separates scans of different kinds that take turns, as two polarities do, in a file that does not mark them."""

from dataclasses import replace

import numpy as np

from pipeline.readers.model import Scans

_PERIODS = (2, 3, 4)
_LEAST_SCANS = 20  # Of each kind.
# Spectra of one kind change least from one scan to the next, and noise changes alike over any distance.
_ROUGHER, _ROUGHER_ALONE = 2, 4
# Masses are folded into so many bins, to bound memory.
_BINS = 512


def separated(scans: Scans) -> list[Scans]:
    """One for each kind. There are n if spectra are much more like those n scans away than like their neighbours."""
    count = len(scans.time)
    periods = [period for period in _PERIODS if count >= period * _LEAST_SCANS]
    if not periods or not len(scans.mz):
        return [scans]
    masses = np.rint(scans.mz).astype(np.int64) % _BINS
    columns = np.cumsum(np.bincount(masses, minlength=_BINS) > 0) - 1
    width = int(columns[-1]) + 1
    places = scans.scan * width + columns[masses]
    spectra = np.bincount(places, np.nan_to_num(scans.intensity), count * width).reshape(count, width)  # (scan, mass)
    change = {lag: np.square(spectra[lag:] - spectra[:-lag]).mean(axis=0) for lag in (1, *periods)}
    # One mass is enough, unless it is so rare that a few spikes could pass for turns.
    common = np.count_nonzero(spectra, axis=0) >= max(_LEAST_SCANS, count / 5)

    def takes_turns(period: int) -> bool:
        alone = (change[1] > _ROUGHER_ALONE * change[period])[common].any()
        return bool(alone or change[1].sum() > _ROUGHER * change[period].sum())

    period = next(filter(takes_turns, periods), 1)
    return [_every(scans, first, period) for first in range(period)] if period > 1 else [scans]


def _every(scans: Scans, first: int, period: int) -> Scans:
    own = scans.scan % period == first
    return replace(
        scans,
        time=scans.time[first::period],
        scan=scans.scan[own] // period,
        mz=scans.mz[own],
        intensity=scans.intensity[own],
        function=first + 1,
        polarity=0,  # The file's one polarity can be true of only some.
    )
