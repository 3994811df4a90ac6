"""Without standards: whether a batch's runs have all taken the same peak for a compound."""

from itertools import groupby, pairwise
from statistics import median

import numpy as np

from integrate import constants as const
from integrate.batch_model.retention import ENOUGH
from integrate.batch_model.sightings import Sighting


def nearest_group(seen: list[Sighting], typed: float, width: float) -> list[Sighting]:
    """Where retention is steady and the times still fall into groups, the one at the typed time is the compound."""
    ordered = sorted(seen, key=lambda one: one.time)
    gaps = np.diff([one.time for one in ordered])
    if len(seen) < 2 * ENOUGH or (usual := float(np.median(gaps))) > const.STEADY_GAP_WIDTHS * width:
        return seen
    cuts = np.flatnonzero(gaps > max(const.GROUP_GAP_WIDTHS * width, const.GROUP_USUAL_GAPS * usual)) + 1
    groups = [ordered[first:stop] for first, stop in pairwise([0, *cuts.tolist(), len(seen)])]
    own = min(groups, key=lambda group: (len(group) < 2, abs(_time(group) - typed)))
    if abs(_time(own) - typed) > const.MOVED_WIDTHS * width:
        return seen
    others = {one.example for group in groups if _is_another_peak(group, own, width) for one in group}
    return [one for one in seen if one.example not in others]


def _time(group: list[Sighting]) -> float:
    return median(one.time for one in group)


def _is_another_peak(group: list[Sighting], own: list[Sighting], width: float) -> bool:
    """Some run shows both peaks, or the runs go back and forth between them. A step in retention does neither."""
    if abs(apart := _time(group) - _time(own)) < const.SAME_PEAK_WIDTHS * width:
        return False
    offsets = [at for one in own for at in one.neighbours] + [-at for one in group for at in one.neighbours]
    sequence = sorted([(one.place, True) for one in own] + [(one.place, False) for one in group])
    spells = sum(1 for _ in groupby(is_own for _, is_own in sequence))
    return spells > 2 or any(abs(at - apart) < width for at in offsets)
