"""Recognises each calibration series in the sequence, and which one is in force for each run."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quant.method import SeriesChoice
from quant.order import Indices, in_order, latest_before
from quant.peak_table import Floats, Mask

# Standards that are further apart than a night's pause were not injected as one series.
_PAUSE_HOURS = 12
NO_SERIES = -1


class Sequence(NamedTuple):
    """What recognition needs to know of each run."""

    position: Indices
    hours: Floats
    standard: Mask  # Typed as calibration.
    level: list[bytes]  # Equal for standards of equal concentrations.
    parting: Mask  # Ends a block of standards, as a sample does and a blank does not.


@dataclass
class Series:
    """`curves` lists the series that each curve is fitted on: first each alone, then any brackets."""

    curves: list[tuple[int, ...]]
    member: Indices  # For a standard of a series, that series.
    latest: Indices  # The last series before a run, or else the first.
    in_force: Indices  # Into `curves`.

    @property
    def names(self) -> list[str]:
        return ["+".join(str(series + 1) for series in parts) for parts in self.curves]

    @property
    def count(self) -> int:
        return sum(len(parts) == 1 for parts in self.curves)

    def resting_on(self, series: int) -> Mask:
        """The runs that are read from a series, alone or in a bracket."""
        return np.asarray(np.array([series in parts for parts in self.curves])[self.in_force])


def recognise(sequence: Sequence, injections: list[Mask], choice: SeriesChoice) -> Series:
    """Each of `injections` has series of its own, numbered from 0."""
    member = np.full(len(sequence.position), NO_SERIES)
    latest, closed = np.zeros_like(member), np.zeros_like(sequence.standard)
    for runs in injections:
        blocks = _blocks(sequence, runs)
        found = [[run for block in blocks for run in block]] if choice == "pooled" else _series(sequence, blocks)
        for number, standards in enumerate(found):
            member[standards] = number
        before = latest_before(sequence.position, runs & (member != NO_SERIES))
        latest[runs] = np.where(before < 0, 0, member[before])[runs]
        closed[runs] = ((before >= 0) & (latest < len(found) - 1))[runs]
    latest = np.where(member == NO_SERIES, latest, member)
    count = int(member.max(initial=0)) + 1
    curves: list[tuple[int, ...]] = [(series,) for series in range(count)]
    if choice != "bracket":
        return Series(curves, member, latest, latest)
    curves += [(series, series + 1) for series in range(count - 1)]
    return Series(curves, member, latest, np.where(closed & (member == NO_SERIES), count + latest, latest))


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

    def levels(runs: list[int]) -> set[bytes]:
        return {sequence.level[run] for run in runs}

    every = levels([run for block in blocks for run in block])
    least = max(2, len(every) // 2 + 1)
    chains: list[list[int]] = []
    for block in blocks:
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
