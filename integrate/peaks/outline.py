"""What stands on each side of a peak, before its borders are drawn."""

from dataclasses import dataclass

import numpy as np

from integrate import constants as const
from integrate.model import SIDES, ArrayTable, Floats, Indices, Mask
from integrate.peaks.apexes import Survey


@dataclass(eq=False)
class Outline(ArrayTable):
    """A peak before its borders are drawn. Two columns are the two sides, as distances from the apex."""

    row: Indices
    apex: Floats
    height: Floats
    halves: Floats
    nearest: Floats  # No flank levels off nearer than this.
    scale: Floats  # The width that its flanks are followed with.
    valley: Floats  # To the next peak; infinite without one.
    flanked: Mask  # Whether that peak is within a few widths.
    fused: Mask  # Whether it is near enough to hold the valley up.
    skimmed: Mask  # Whether it is so tall that its flank is this one's background.
    usual: Mask  # Whether the valley is the batch's, because this run shows none.


def outline(found: Survey, members: Indices, widest: Floats | float = np.inf) -> Outline:
    """`members` (peak, side) are the first and the last apex of each peak, which are mostly one and the same.

    A peak that seems wider than `widest` stands on something, and is followed as a peak of that width.
    """
    apexes, row = found.apexes, found.apexes.row[members[:, 0]]
    edges = apexes.time[members] + SIDES * apexes.halves[members, [0, 1]]
    apex = np.where(members[:, 0] == members[:, 1], apexes.time[members[:, 0]], edges.mean(axis=1))
    height, halves = apexes.height[members].max(axis=1), np.abs(edges - apex[:, None])
    # A weak peak's own width is too noisy to go by.
    trust = np.minimum(height / found.noise.sd[row] / const.OWN_WIDTH_SNR, 1)
    scale = found.width[row] * (halves.sum(axis=1) / found.width[row]) ** trust
    scale = np.minimum(scale, widest)
    nearest = const.NEAREST_BORDER_HALVES * np.minimum(halves, np.reshape(widest, (-1, 1)))
    # Ripples on a flank are passed over, to the last apex before a neighbour that counts.
    last = members
    while True:
        valley, other = apexes.valley[last, [0, 1]], np.clip(last + SIDES, 0, len(apexes) - 1)
        ripple = np.isfinite(valley) & (apexes.prominence[other] < const.RIPPLE_SHARE * height[:, None])
        if not ripple.any():
            break
        last = last + SIDES * ripple
    own, width = np.maximum(scale, found.width[row])[:, None], apexes.width[other]
    # A hump is wide, or climbs for long from the valley. That valley cuts its near half short.
    climb = 1.3 * np.abs(apexes.time[other] - valley)
    hump = np.maximum(np.maximum(width, 2 * apexes.halves[other, [0, 1]]), climb) > const.HUMP_WIDTHS * own
    apart = np.abs(apexes.time[other] - apex[:, None]) / ((own + width) / 2)
    flanked = np.isfinite(valley) & (apart < const.NEIGHBOUR_WIDTHS) & ~hump
    fused = flanked & (apart < const.FUSED_WIDTHS)
    skimmed = np.isfinite(valley) & ~fused & (height[:, None] < found.settings.skim[row, None] * apexes.height[other])
    skimmed &= apart < 2 * const.NEIGHBOUR_WIDTHS
    valley = np.abs(valley - apex[:, None])
    return Outline(row, apex, height, halves, nearest, scale, valley, flanked, fused, skimmed, np.zeros_like(fused))
