"""Recognises each calibration series in the sequence, and which one is in force for each run."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quant.method import SeriesChoice
from quant.order import Indices, in_order, latest_before
from quant.peak_table import Floats, Mask, Texts

# Standards that are further apart than a night's pause were not injected as one series.
_PAUSE_HOURS = 12
# A second pass through the levels is a new calibration, and no replicate, when a compound's response has moved by
# more than this share at the median of at least so many levels, and the same way at this share of them.
_SHIFT, _SHIFTED_LEVELS, _SAME_WAY = 0.1, 3, 0.8
NO_SERIES = -1


class Sequence(NamedTuple):
    """What recognition needs to know of each run."""

    position: Indices
    hours: Floats
    standard: Mask  # Typed as calibration.
    level: list[bytes]  # Equal for standards of equal concentrations.
    parting: Mask  # Ends a block of standards, as a sample does and a blank does not.
    response: Floats  # Over (run, target), relative to its reference; NaN unless the peak is firm.
    calibration_set: Texts
    origin: Texts  # Equal for runs of one batch: this one, or one whose calibration is reused.
    holds: Mask  # Over (run, target): what a standard has a level of.

    def levels(self, runs: list[int]) -> set[bytes]:
        return {self.level[run] for run in runs}


@dataclass
class Series:
    """`curves` lists the series that each curve is fitted on: first each alone, then any brackets."""

    curves: list[tuple[int, ...]]
    member: Indices  # For a standard of a series, that series.
    latest: Indices  # The last series before a run, or else the first.
    in_force: Indices  # Into `curves`.
    sets: list[str]  # The name of each series' set of standards.

    def next_of(self, series: int) -> int:
        """The series that follows one in its set."""
        return series + 1 if self.sets[series + 1 : series + 2] == [self.sets[series]] else NO_SERIES

    @property
    def names(self) -> list[str]:
        names = []
        for parts in self.curves:
            own = self.sets[parts[0]]
            numbers = "+".join(str(series + 1 - self.sets.index(own)) for series in parts)
            names.append(own if own and self.sets.count(own) == 1 else f"{own} {numbers}".strip())
        return names

    @property
    def count(self) -> int:
        return len(self.sets)

    def resting_on(self, series: int) -> Mask:
        """The runs that are read from a series, alone or in a bracket."""
        return np.asarray(np.array([series in parts for parts in self.curves])[self.in_force])

    def over_standards(self, reduce: np.ufunc, values: NDArray[Any], initial: float) -> NDArray[Any]:
        """For each run, a reduction of `values` over the standards of the curve that it is read from."""
        by_curve = [
            reduce.reduce(values[np.isin(self.member, parts)], axis=0, initial=initial) for parts in self.curves
        ]
        return np.asarray(np.array(by_curve)[self.in_force])


def recognise(sequence: Sequence, injections: list[Mask], choice: SeriesChoice) -> Series:
    """Each set of standards has series of its own. Within a set, each of `injections` numbers its series alike."""
    member = np.full(len(sequence.position), NO_SERIES)
    latest, closed = np.zeros_like(member), np.zeros_like(sequence.standard)
    sets: list[str] = []
    for name in dict.fromkeys(sequence.calibration_set[sequence.standard].tolist() or [""]):
        in_set, first = sequence.calibration_set == name, len(sets)
        latest[in_set] = first
        for runs in (injection & in_set for injection in injections):
            found = _of_all_batches(sequence, runs, choice)
            for number, standards in enumerate(found, first):
                member[standards] = number
            before = latest_before(sequence.position, runs & (member != NO_SERIES))
            latest[runs] = np.where(before < 0, first, member[before])[runs]
            closed[runs] = ((before >= 0) & (latest < first + len(found) - 1))[runs]
        sets += [name] * max(int(member.max(initial=0)) + 1 - first, 1)
    latest = np.where(member == NO_SERIES, latest, member)
    series = Series([(number,) for number in range(len(sets))], member, latest, latest.copy(), sets)
    for number in range(len(sets)) if choice == "bracket" else ():
        if series.next_of(number) != NO_SERIES:
            series.in_force[closed & (member == NO_SERIES) & (latest == number)] = len(series.curves)
            series.curves.append((number, number + 1))
    return series


def _of_all_batches(sequence: Sequence, runs: Mask, choice: SeriesChoice) -> list[list[int]]:
    """A later batch's series of other compounds completes the one before it. One of the same compounds follows it."""
    found: list[list[int]] = []
    for origin in dict.fromkeys(sequence.origin[in_order(sequence.position, runs & sequence.standard)].tolist()):
        blocks = _blocks(sequence, runs & (sequence.origin == origin))
        own = [[run for block in blocks for run in block]] if choice == "pooled" else _series(sequence, blocks)
        if found and not (sequence.holds[found[-1]].any(axis=0) & sequence.holds[own[0]].any(axis=0)).any():
            found[-1] = found[-1] + own.pop(0)
        found += own
    return found


def _blocks(sequence: Sequence, runs: Mask) -> list[list[int]]:
    """Standards that follow each other directly."""
    blocks: list[list[int]] = [[]]
    for run in in_order(sequence.position, runs & (sequence.standard | sequence.parting)).tolist():
        if blocks[-1] and (sequence.parting[run] or _paused(sequence, blocks[-1][-1], run)):
            blocks.append([])
        if sequence.standard[run]:
            blocks[-1].append(run)
    return [block for block in blocks if block]


def _paused(sequence: Sequence, one: int, other: int) -> bool:
    return bool(abs(sequence.hours[other] - sequence.hours[one]) > _PAUSE_HOURS)


def _series(sequence: Sequence, blocks: list[list[int]]) -> list[list[int]]:
    """Blocks make one series for as long as they bring new levels. A series has more than half of all the levels."""
    levels = sequence.levels
    least = max(2, len(levels([run for block in blocks for run in block])) // 2 + 1)
    chains: list[list[int]] = []
    for block in (part for whole in blocks for part in _recalibrations(sequence, whole, least)):
        last = chains[-1] if chains else []
        if last and not levels(last) & levels(block) and not _paused(sequence, last[-1], block[0]):
            last += block
        else:
            chains.append(block)
    whole = [chain for chain in chains if len(levels(chain)) >= least]
    if not whole:
        # The standards are scattered, so each level counts where it first comes.
        scattered: list[int] = []
        for chain in chains:
            scattered += chain if levels(chain) - levels(scattered) else []
        return [scattered]
    # Standards that are strewn singly among the samples check the series; a second one is injected together.
    return whole[:1] + [chain for chain in whole[1:] if _mostly_together(sequence, chain, least)]


def _mostly_together(sequence: Sequence, chain: list[int], least: int) -> bool:
    partings = np.sort(sequence.position[sequence.parting])
    return bool(np.bincount(np.searchsorted(partings, sequence.position[chain])).max() >= least)


def _recalibrations(sequence: Sequence, block: list[int], least: int) -> list[list[int]]:
    """A block, parted where it goes through its levels again with another response."""
    first, *others = _passes(sequence, block, least)
    parts = [first]
    for again in others:
        if _shifted(sequence, parts[-1], again):
            parts.append(again)
        else:
            parts[-1] = parts[-1] + again
    return parts


def _passes(sequence: Sequence, block: list[int], least: int) -> list[list[int]]:
    """Cut where the two sides share the most levels, and rather between two levels than between twins."""

    def merit(cut: int) -> tuple[int, bool]:
        shared = sequence.levels(block[:cut]) & sequence.levels(block[cut:])
        return len(shared), sequence.level[block[cut - 1]] != sequence.level[block[cut]]

    cut = max(range(1, len(block)), key=merit, default=0)
    if not cut or merit(cut)[0] < least:
        return [block]
    return [block[:cut], *_passes(sequence, block[cut:], least)]


def _shifted(sequence: Sequence, before: list[int], after: list[int]) -> bool:
    earlier = {sequence.level[run]: run for run in before}
    twins = np.array([(earlier[level], run) for run in after if (level := sequence.level[run]) in earlier], dtype=int)
    if len(twins) < _SHIFTED_LEVELS:
        return False
    for changes in (sequence.response[twins[:, 1]] / sequence.response[twins[:, 0]] - 1).T:
        known = changes[np.isfinite(changes)]
        if len(known) >= _SHIFTED_LEVELS:
            shift = np.median(known)
            if abs(shift) > _SHIFT and np.mean(known * shift > 0) >= _SAME_WAY:
                return True
    return False
