"""What one run holds of each compound, and how that was decided."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import NamedTuple, Self

import numpy as np

from integrate.compounds.expectation import Expected
from integrate.compounds.locating import Located
from integrate.model import SIDES, Floats, Indices, Mask
from integrate.peaks.areas import Measures
from integrate.peaks.borders import Bounds
from integrate.peaks.ranges import Ranges


class FitOutcome(IntEnum):
    """What became of a fit."""

    TAKEN = auto()
    AGREES = auto()  # With the drop line, which stays.
    UNEXPLAINED = auto()  # It leaves more than noise, so it says nothing.
    INSEPARABLE = auto()  # It needs a neighbour so near that the peak may only be broadened.
    NO_PEAK = auto()


class FittedIon(NamedTuple):
    """One ion of a fitted peak: the fit as it is drawn, and what was measured with it."""

    time: Floats
    signal: Floats
    background: Floats
    area: float
    height: float


@dataclass(eq=False)
class RunPeaks:
    """A row for each compound. Where no peak is `present`, only the noise and the doubts mean anything."""

    compound: Indices
    expected: Expected
    step: Floats  # The sampling interval.
    width: Floats  # The width that it was sought with.
    bounds: Bounds  # A peak that only a fit has found has none: its baseline's kind is 0.
    peaks: Measures  # On the signal that it was found on.
    hidden: Floats  # With no peak: the height that other signal could be hiding.
    limit: Floats  # The retention limit that the calibration standards set, where the method has none.
    valley: Floats  # In a resolution run: the higher of the valleys beside it.
    present: Mask
    joined: Mask  # Whether its peak has several apexes.
    taught: Mask
    edited: Mask
    verdict: Indices  # Of its fit; 0 if none was tried.
    ranges: Ranges
    doubts: dict[str, Mask]
    fits: dict[int, list[FittedIon | None]] = field(default_factory=dict)
    ions: list[Measures] = field(default_factory=list)  # By ion number; NaN where there is no such ion or no peak.

    @classmethod
    def empty(cls, located: Located) -> Self:
        found, time, width = located.found, located.expected.time, located.sought.width
        rows, span = found.traces.rows, time[:, None] + SIDES * width[:, None]
        why = np.zeros(span.shape, dtype=np.intp)
        hidden, limit, valley = np.full((3, len(rows)), np.nan)
        present, joined, taught, edited = np.zeros((4, len(rows)), dtype=bool)
        return cls(
            located.sought.compound,
            located.expected,
            found.traces.step(rows, time),
            width,
            Bounds(
                rows,
                time.copy(),
                width.copy(),
                span,
                why,
                span.copy(),
                0 * span,
                0 * rows,
                0 * time,
                rows < 0,
                rows < 0,
            ),
            Measures(time.copy(), span.copy(), 0 * time, 0 * time, found.noise.sd.copy(), width.copy(), 0 * span),
            hidden=hidden,
            limit=limit,
            valley=valley,
            present=present,
            joined=joined,
            taught=taught,
            edited=edited,
            verdict=0 * rows,
            ranges=defaultdict(lambda: np.zeros(span.shape), weak=np.zeros(span.shape)),
            doubts=defaultdict(lambda: np.zeros(len(rows), dtype=bool)),
        )

    @property
    def fitted(self) -> Mask:
        return np.asarray(self.verdict == FitOutcome.TAKEN)

    def take(self, bounds: Bounds, peaks: Measures, ranges: Ranges) -> None:
        """Make these the peaks of their rows."""
        rows = bounds.row
        self.bounds[rows], self.peaks[rows] = bounds, peaks
        self.present[rows], self.verdict[rows], self.hidden[rows] = True, 0, np.nan
        for doubt in self.ranges.keys() | ranges.keys():
            self.ranges[doubt][rows] = ranges.get(doubt, 0)
        for doubt, holds in self.doubts.items():
            if doubt.startswith("hidden_by") or doubt in ranges:
                holds[rows] = False

    def settle(self, rows: Indices | int, *doubts: str) -> None:
        """Clear some doubts, or all."""
        for doubt in doubts or list(self.doubts):
            self.doubts[doubt][rows] = False
