"""Each ion of a compound, within the borders that were found for all of them."""

import numpy as np

from integrate.compounds.findings import Findings
from integrate.compounds.locating import Located
from integrate.model import NONE, Doubt
from integrate.noise import baseline_noise, without_spikes
from integrate.peaks.areas import Measures, measure, own_apex


def measure_ions(located: Located, result: Findings) -> list[Measures]:
    """By ion number. An ion with no peak has only its noise. A clipped ion clips its compound."""
    ions = []
    for ion, (traces, place) in enumerate(located.ions):
        own = result.peaks[np.arange(len(place))]
        there = place != NONE
        if traces is not located.found.raw:
            rows = np.flatnonzero(there)
            noise = baseline_noise(traces, traces.rows, own.apex[rows], located.plan.width[rows])
            own.noise[rows] = without_spikes(traces, noise, np.ones(len(rows), dtype=bool))[1]
            # The signal that the peak was found on has been measured already.
            rows = np.flatnonzero(there & result.present & ~result.fitted & (located.summed | (ion > 0)))
            if len(rows):
                bounds = result.bounds[rows]
                own[rows] = measure(traces, place[rows], bounds, own.noise[rows], own_apex(traces, place[rows], bounds))
                result.peaks.doubts[rows] |= own.doubts[rows] & Doubt.CLIPPED
        for row in np.flatnonzero(result.fitted & there).tolist():
            if curve := result.curves[row][ion]:
                own.area[row], own.height[row] = curve.area, curve.height
                own.base[row] = np.interp(own.span[row], curve.time, curve.ground)
        for column in (own.apex, own.span, own.area, own.height, own.width, own.base):
            column[~(there & result.present)] = np.nan
        own.noise[~there] = np.nan
        ions.append(own)
    return ions
