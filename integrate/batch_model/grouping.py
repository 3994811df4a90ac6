"""Without standards: whether a batch's runs have all taken the same peak for a compound."""

from itertools import groupby, pairwise
from statistics import median

import numpy as np

from integrate.batch_model.retention import ENOUGH
from integrate.batch_model.sightings import Sighting

# Retention is steady if most runs' times are within this many widths of the next one's.
_STEADY_WIDTHS = 0.1
# Groups of times are parted by this many widths, and this many of the usual gaps. Their middles lie this far apart.
_GAP_WIDTHS, _USUAL_GAPS, _APART_WIDTHS = 0.3, 6, 0.55
# The compound's own group has this many runs, and lies within this many widths of the typed time.
_LEAST_GROUP, _TYPED_WIDTHS = 2, 0.75


def nearest_group(seen: list[Sighting], typed: float, width: float) -> list[Sighting]:
    """Where retention is steady and the times still fall into groups, the one at the typed time is the compound."""
    ordered = sorted(seen, key=lambda one: one.time)
    gaps = np.diff([one.time for one in ordered])
    if len(seen) < 2 * ENOUGH or (usual := float(np.median(gaps))) > _STEADY_WIDTHS * width:
        return seen
    cuts = np.flatnonzero(gaps > max(_GAP_WIDTHS * width, _USUAL_GAPS * usual)) + 1
    groups = [ordered[first:stop] for first, stop in pairwise([0, *cuts.tolist(), len(seen)])]
    own = min(groups, key=lambda group: (len(group) < _LEAST_GROUP, abs(_time(group) - typed)))
    if abs(_time(own) - typed) > _TYPED_WIDTHS * width:
        return seen
    others = {one.example for group in groups if _is_another_peak(group, own, width) for one in group}
    return [one for one in seen if one.example not in others]


def _time(group: list[Sighting]) -> float:
    return median(one.time for one in group)


def _is_another_peak(group: list[Sighting], own: list[Sighting], width: float) -> bool:
    """Some run shows both peaks, or the runs go back and forth between them. A step in retention does neither."""
    if abs(apart := _time(group) - _time(own)) < _APART_WIDTHS * width:
        return False
    offsets = [at for one in own for at in one.neighbours] + [-at for one in group for at in one.neighbours]
    sequence = sorted([(one.place, True) for one in own] + [(one.place, False) for one in group])
    spells = sum(1 for _ in groupby(is_own for _, is_own in sequence))
    return spells > 2 or any(abs(at - apart) < width for at in offsets)
