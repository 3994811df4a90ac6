"""How well a resolution mix parts a compound from the isomers beside it."""

import numpy as np

from integrate.compounds.findings import Findings
from integrate.compounds.locating import Located
from integrate.model import CLEAR_SNR, Floats
from integrate.peaks.ground import ground_line
from integrate.peaks.shapes import PLACES

# A neighbour counts from this share of the compound's height.
_NEIGHBOUR_SHARE = 0.05
# A peak holds a merged isomer if its area for its height is this many times what the run's other peaks lead to expect.
_MERGED_RATIO = 1.2


def valley_heights(located: Located, result: Findings) -> Floats:
    """The higher valley beside each peak, over the true baseline; NaN without a neighbour.

    An isomer that has merged with the peak leaves a valley of the peak's whole height.
    """
    found, tops, peaks = located.found, located.found.tops, result.peaks
    rows = np.flatnonzero(result.present)
    valleys = np.full(len(result.present), np.nan)
    level, slope = ground_line(found.traces, rows, peaks.apex[rows], located.plan.width[rows], peaks.noise[rows])
    breadth = (
        peaks.area[rows] / peaks.height[rows] / (located.plan.width * np.trapezoid(located.plan.shape, PLACES))[rows]
    )
    # An old column widens every peak alike.
    ageing = max(float(np.nanmedian(breadth)), 1) if np.isfinite(breadth).sum() > 2 else 1
    for i, row in enumerate(rows.tolist()):
        apex, (start, end) = peaks.apex[row], peaks.span[row]
        time, signal = found.traces.points(row, -np.inf, np.inf)
        net = signal - level[i] - slope[i] * (time - apex)
        height = float(np.interp(apex, time, net))
        others = tops.apex[(tops.row == row) & ((tops.apex < start) | (tops.apex > end))]
        others = others[np.interp(others, time, net) > max(_NEIGHBOUR_SHARE * height, CLEAR_SNR * peaks.noise[row])]
        for other in (*others[others < apex][-1:], *others[others > apex][:1]):
            between = net[(time >= min(apex, other)) & (time <= max(apex, other))]
            valleys[row] = np.fmax(
                valleys[row], np.clip(between.min(initial=height) / height, 0, 1) * peaks.height[row]
            )
        if breadth[i] > _MERGED_RATIO * ageing:
            valleys[row] = peaks.height[row]
    return valleys
