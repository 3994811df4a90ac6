"""Each ion of a compound, within the borders that were found for all of them."""

import numpy as np

from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import RunPeaks
from integrate.noise import despiked
from integrate.peaks.areas import Measures, measure, own_apex
from integrate.peaks.background import around, background_slope
from integrate.peaks.saturation import is_clipped


def measure_ions(located: Located, result: RunPeaks) -> list[Measures]:
    """By ion number. An ion with no peak has only its noise. A clipped ion clips its compound."""
    ions, found = [], located.found
    result.doubts["clipped"][:] = False
    for ion, (traces, acquired) in enumerate(located.ions):
        own = result.peaks[traces.rows]
        # The signal that the peak was found on has been measured already.
        if (other := traces.number != found.traces.number).any():
            signal = despiked(traces, own.apex, found.width)
            own.noise[other] = signal.sd[other]
            if len(rows := np.flatnonzero(other & result.present & ~result.fitted)):
                bounds = result.bounds[rows]
                bounds.slope = background_slope(signal.traces, rows, around(bounds.apex, bounds.width))
                apex = own_apex(signal.traces, rows, bounds)
                own[rows] = measure(signal.traces, traces, rows, bounds, own.noise[rows], apex)
        for row in np.flatnonzero(result.fitted).tolist():
            if curve := result.fits[row][ion]:
                own.area[row], own.height[row] = curve.area, curve.height
                own.base[row] = np.interp(own.span[row], curve.time, curve.background)
        if len(rows := np.flatnonzero(acquired & result.present)):
            reached = located.sought.reached[rows] if ion == 0 else np.full(len(rows), np.nan)
            result.doubts["clipped"][rows] |= is_clipped(traces, rows, own[rows], reached)
        for column in (own.apex, own.span, own.area, own.height, own.width, own.base):
            column[~(acquired & result.present)] = np.nan
        own.noise[~acquired] = np.nan
        ions.append(own)
    return ions
