"""Divides a cluster in the same way in every run, and as the compound's label shows that it should be."""

import numpy as np

from integrate import constants as const
from integrate.compounds.choosing import Fate
from integrate.compounds.locating import Located
from integrate.model import NONE, SIDES, Floats, Indices, Mask
from integrate.peaks.outline import Outline, outline


def outline_chosen(located: Located, rows: Indices) -> Outline:
    """The chosen apexes of some rows, with those that belong to them, and cut where the batch cuts them."""
    found, sought, chosen = located.found, located.sought, located.choice.apex[rows]
    joined = _belongs(located, rows)
    widest = np.where(sought.certain[rows] & ~joined.any(axis=1), const.WIDEST_OWN_RATIO * sought.width[rows], np.inf)
    peaks = outline(found, chosen[:, None] + SIDES * joined, widest)
    at, beyond = sought.split_valley[rows], sought.split_neighbour[rows]
    lacking = peaks.valley > at + const.SAME_PEAK_WIDTHS * sought.width[rows, None]
    if lacking.any():
        there = peaks.apex[:, None] + SIDES * np.nan_to_num(beyond)
        lacking &= _share_of_apex(located, chosen, there) > const.USUAL_NEIGHBOUR_SHARE
        peaks.valley[lacking], peaks.halves[lacking] = at[lacking], np.minimum(peaks.halves, at)[lacking]
        peaks.usual = lacking
    return peaks


def _belongs(located: Located, rows: Indices) -> Mask:
    """Whether the next apex on each side (row, side) is part of the same peak."""
    sought, apexes, own = located.sought, located.found.apexes, located.choice.apex[rows]
    other = np.clip(own[:, None] + SIDES, 0, len(apexes) - 1)
    apart = np.abs(apexes.time[other] - apexes.time[own, None]) / sought.width[rows, None]
    near = np.isfinite(apexes.valley[own]) & (located.choice.fate[other] != Fate.OTHER_COMPOUND)
    # An apex may be doubled, as by an injection solvent that is too strong. Its label's is then doubled too.
    doubled = near & (apart < const.DOUBLED_WIDTHS)
    if doubled.any():
        doubled &= _share_of_apex(located, own, apexes.time[other]) > const.DOUBLED_SHARE
        partner, lag = (each[rows] for each in _partners(located))
        theirs = np.append(located.choice.apex, NONE)[partner]
        share = _share_of_apex(located, theirs, apexes.time[other] + lag[:, None])
        doubled &= (theirs != NONE)[:, None] & (share > const.DOUBLED_SHARE)
    return np.asarray(doubled)


def _share_of_apex(located: Located, apex: Indices, at: Floats) -> Floats:
    """The signal at some times (peak, side), as a share of the height of an apex on the same trace."""
    traces, own = located.found.traces, located.found.apexes[apex]
    times, half = np.column_stack([own.time, at]), located.found.width[own.row, None] / 8
    level = traces.mean(own.row[:, None], times - half, times + half)
    return np.asarray(1 - (level[:, :1] - level[:, 1:]) / own.height[:, None])


def _partners(located: Located) -> tuple[Indices, Floats]:
    """Each compound's label, and each label's clearest compound, with how much later it elutes."""
    sought, chosen = located.sought, located.choice.apex
    partner, lag = np.where(sought.guide != NONE, sought.guide, sought.labelled_form), -sought.lag
    users = np.flatnonzero((partner != NONE) & (chosen != NONE))
    users = users[np.argsort(located.found.snr[chosen[users]])]
    labels = partner[users]
    partner[labels], lag[labels] = users, sought.lag[users]
    return partner, lag
