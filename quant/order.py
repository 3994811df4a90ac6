"""The order in which the runs were injected, by their time stamps and by the sheet."""

from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from quant.peak_table import Floats, Mask

Indices = NDArray[np.intp]


def stamp_hours(stamps: list[str]) -> Floats:
    """NaN where a file gives no time."""
    times = [datetime.fromisoformat(text) if text else None for text in stamps]
    return np.array([t.replace(tzinfo=t.tzinfo or UTC).timestamp() / 3600 if t else np.nan for t in times])


def neighbouring_stamps(hours: Floats) -> tuple[Floats, Floats]:
    """Each run's own time; without one, the times of the nearest stamped runs before it and after it."""
    places, stamped = np.arange(len(hours)), np.isfinite(hours)
    before = np.maximum.accumulate(np.where(stamped, places, -1))
    after = np.minimum.accumulate(np.where(stamped, places, len(hours))[::-1])[::-1]
    padded = np.append(hours, np.nan)
    return padded[before], padded[after]


def stamped_positions(hours: Floats, reused: Mask) -> Indices:
    """Each run's place by time. A run with no stamp stays beside its neighbours in the sheet."""
    if not np.isfinite(hours).any():
        return np.arange(len(hours))
    before, after = neighbouring_stamps(hours)
    # Where the neighbours are out of order, the one that is far from the rest of the batch is the stray.
    usual = np.nanmedian(hours)
    strays_before = (before > after) & (np.abs(before - usual) > np.abs(after - usual))
    filled = np.where(np.isnan(before) | strays_before, after, before)
    return np.argsort(np.lexsort((filled, ~reused)))


def first_disagreement(hours: Floats, runs: Mask) -> tuple[int, int] | None:
    """Two of `runs` that follow each other in the sheet, of which the second has the earlier stamp."""
    stamped = np.flatnonzero(runs & np.isfinite(hours))
    backwards = np.flatnonzero(np.diff(hours[stamped]) < 0)
    return (int(stamped[backwards[0]]), int(stamped[backwards[0] + 1])) if len(backwards) else None


def latest_before(position: Indices, candidates: Mask) -> Indices:
    """For each run, the last of `candidates` before it; -1 if there is none."""
    ordered = np.flatnonzero(candidates)[np.argsort(position[candidates])]
    return np.append(ordered, -1)[np.searchsorted(position[ordered], position) - 1]


def in_order(position: Indices, runs: Mask) -> Indices:
    return np.flatnonzero(runs)[np.argsort(position[runs])]
