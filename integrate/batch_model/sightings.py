"""What each of the runs that a batch is learnt from shows of each compound."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from integrate import constants as const
from integrate.compounds.expectation import Injected, Kind, Split
from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import RunPeaks
from integrate.model import Indices, Mask
from integrate.peaks.areas import Measures, border_heights
from integrate.peaks.borders import Border

# A time that was typed to 0.1 min may be off by this many seconds.
_ROUNDING = 3.5


class Example(NamedTuple):
    """A run to learn from, with each compound's level in it where that is known."""

    run: Injected
    levels: Mapping[int, float] = {}
    # A calibration standard, or in a batch with none a check standard. Only these say what a compound is like.
    calibrant: bool = False


class Sighting(NamedTuple):
    """One clear peak. `drift` is how far the run's internal standards had moved it; other times are from its apex."""

    example: int
    kind: Kind
    calibrant: bool
    place: float
    level: float
    apex: float
    drift: float
    width: float
    height: float
    ratio: float
    score: float
    contested: bool
    clipped: bool
    neighbours: list[float]
    splits: list[Split]

    @property
    def time(self) -> float:
        """Its apex, had the run not drifted."""
        return self.apex - self.drift


def sightings(number: int, example: Example, located: Located, result: RunPeaks) -> dict[int, Sighting]:
    found, apexes, peaks = located.found, located.found.apexes, result.peaks
    beside = ~found.within(peaks.span) & (apexes.prominence >= const.CLEAR_SNR * found.noise.sd[apexes.row])
    beside &= apexes.height >= const.NEIGHBOUR_SHARE * peaks.height[apexes.row]
    neighbours = defaultdict(list)
    for row, at in zip(
        apexes.row[beside].tolist(), (apexes.time - peaks.apex[apexes.row])[beside].tolist(), strict=True
    ):
        neighbours[row].append(at)
    rows = np.flatnonzero(result.present & (peaks.height >= const.CLEAR_SNR * peaks.noise))
    own, chosen = peaks[rows], located.choice.apex[rows]
    parted = border_heights(found, rows, own) > const.SPLIT_VALLEY_SHARE * own.height[:, None]
    parted &= np.isin(result.bounds.why[rows], (Border.VALLEY, Border.USUAL_VALLEY))
    splits = defaultdict(list)
    for i, side in np.argwhere(parted).tolist():
        valley = float(own.span[i, side] - own.apex[i])
        if beyond := [at for at in neighbours[rows[i]] if 1 < at / valley < 1 + 2 * own.width[i] / abs(valley)]:
            splits[rows[i]].append(Split(valley, min(beyond, key=abs)))
    measures: list[NDArray[Any]] = [own.apex, located.proven_drift[rows], own.width, own.height, located.ratio[chosen]]
    measures += [located.choice.score[chosen], _contested(located, rows, own), result.doubts["clipped"][rows]]
    run = (number, example.run.kind, example.calibrant, example.run.place)
    return {
        c: Sighting._make([*run, example.levels.get(c, np.nan), *values, neighbours[row], splits[row]])
        for row, c, *values in zip(*(each.tolist() for each in (rows, result.compound[rows], *measures)), strict=True)
    }


def _contested(located: Located, rows: Indices, own: Measures) -> Mask:
    """Whether the peak lies far from its expected time, or another fits as well."""
    rival = np.append(located.found.apexes.time, np.nan)[located.choice.rival[rows]]
    far = np.abs(own.apex - located.expected.time[rows]) > np.maximum(const.CONTESTED_WIDTHS * own.width, _ROUNDING)
    return np.asarray(far | (rival < own.span[:, 0]) | (rival > own.span[:, 1]))
