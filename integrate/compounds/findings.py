"""What one run holds of each compound."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from integrate.compounds.expectation import Expected
from integrate.compounds.locating import Located
from integrate.model import SIDES, Floats, Indices, Mask
from integrate.peaks.areas import Measures
from integrate.peaks.borders import Bounds


class Curve(NamedTuple):
    """One ion of a fitted peak: the fit as it is drawn, and what was measured with it."""

    time: Floats
    signal: Floats
    ground: Floats
    area: float
    height: float


@dataclass(eq=False)
class Findings:
    """A row for each compound. Where no peak is `present`, only the noise and the doubts mean anything."""

    compound: Indices
    expected: Expected
    step: Floats  # The sampling interval.
    width: Floats  # The width that it was sought with.
    present: Mask
    has_baseline: Mask  # A peak that only a fit has found has no bounds of its own.
    bounds: Bounds
    peaks: Measures  # On the signal that it was found on.
    hidden: Floats  # With no peak: the height that other signal could be hiding.
    limit: Floats  # The retention limit that the standards set, where the method has none.
    valley: Floats  # In a resolution run: the higher of the valleys beside it.
    joined: Mask  # Whether its peak has several tops.
    fitted: Mask
    taught: Mask
    edited: Mask
    curves: dict[int, list[Curve | None]] = field(default_factory=dict)
    ions: list[Measures] = field(default_factory=list)  # By ion number; NaN where there is no such ion or no peak.

    @classmethod
    def empty(cls, located: Located) -> Self:
        found, time, width = located.found, located.expected.time, located.plan.width
        count, span = len(time), time[:, None] + SIDES * width[:, None]
        bounds = Bounds(
            found.traces.rows.copy(),
            time.copy(),
            width.copy(),
            span,
            span[:, :, None].repeat(2, axis=2),
            np.zeros((count, 2, 2)),
            np.zeros(count, dtype=np.intp),
            np.zeros((count, 2)),
        )
        area, height, hidden, limit, valley = np.zeros(count), np.zeros(count), *np.full((3, count), np.nan)
        peaks = Measures(
            time.copy(), span.copy(), area, height, found.noise.sd.copy(), width.copy(), 0 * span, bounds.doubts.copy()
        )
        present, has_baseline, joined, fitted, taught, edited = np.zeros((6, count), dtype=bool)
        return cls(
            located.plan.compound,
            located.expected,
            found.traces.step(found.traces.rows, time),
            width,
            present,
            has_baseline,
            bounds,
            peaks,
            hidden,
            limit,
            valley,
            joined,
            fitted,
            taught,
            edited,
        )

    def take(self, bounds: Bounds, peaks: Measures) -> None:
        """Make these the peaks of their rows."""
        rows = bounds.row
        self.bounds[rows], self.peaks[rows] = bounds, peaks
        self.has_baseline[rows] = True
        self.present[rows], self.fitted[rows], self.hidden[rows] = True, False, np.nan
