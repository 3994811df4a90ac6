"""How well a resolution mix parts a compound from the isomers beside it."""

import numpy as np

from integrate import constants as const
from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import RunPeaks
from integrate.model import Floats
from integrate.peaks.background import background_line
from integrate.peaks.shapes import PLACES


def valley_heights(located: Located, result: RunPeaks) -> Floats:
    """The higher valley beside each peak, over the true baseline; NaN without a neighbour.

    An isomer that has merged with the peak leaves a valley of the peak's whole height.
    """
    found, apexes, peaks = located.found, located.found.apexes, result.peaks
    rows = np.flatnonzero(result.present)
    valleys = np.full(len(result.present), np.nan)
    level, slope = background_line(found.traces, rows, peaks.apex[rows], located.sought.width[rows])
    breadth = (
        peaks.area[rows]
        / peaks.height[rows]
        / (located.sought.width * np.trapezoid(located.sought.shape, PLACES))[rows]
    )
    # An old column widens every peak alike.
    ageing = max(float(np.nanmedian(breadth)), 1) if np.isfinite(breadth).sum() > 2 else 1
    for i, row in enumerate(rows.tolist()):
        apex, (start, end) = peaks.apex[row], peaks.span[row]
        time, signal = found.traces.points(row, -np.inf, np.inf)
        net = signal - level[i] - slope[i] * (time - apex)
        height = float(np.interp(apex, time, net))
        others = apexes.time[(apexes.row == row) & ((apexes.time < start) | (apexes.time > end))]
        others = others[
            np.interp(others, time, net) > max(const.NEIGHBOUR_SHARE * height, const.CLEAR_SNR * peaks.noise[row])
        ]
        for other in (*others[others < apex][-1:], *others[others > apex][:1]):
            between = net[(time >= min(apex, other)) & (time <= max(apex, other))]
            valleys[row] = np.fmax(
                valleys[row], np.clip(between.min(initial=height) / height, 0, 1) * peaks.height[row]
            )
        if breadth[i] > const.MERGED_ISOMER_RATIO * ageing:
            valleys[row] = peaks.height[row]
    return valleys
