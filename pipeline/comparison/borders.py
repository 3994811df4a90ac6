"""Finds the borders that would give a lab's areas. Most exports do not state them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pipeline.readers.model import Trace
from quant.peak_table import Floats, PeakTable

# The distances from the apex that are tried for each border, in widths at half height.
_REACHES = np.geomspace(0.4, 8, 70)
# An area counts as no more wrong than this, as a logarithm. Lopsided borders cost this much for a factor of e.
MOST_WRONG, _LOPSIDED = 0.3, 0.005


class Shown(NamedTuple):
    """A peak that the lab has an area for, in seconds and in our unit of area."""

    run: int
    apex: float
    width: float
    area: float
    elsewhere: bool  # We took another peak, or none.
    stated: tuple[float, float]  # The lab's borders, as distances from the apex; NaN if the export has none.
    chord: Floats  # The area over (front, tail), above a line between the signal at the borders,
    found: Floats  # and above our own baseline.

    @classmethod
    def of(
        cls,
        run: int,
        trace: Trace,
        row: PeakTable,
        c: int,
        width: float,
        area: float,
        rt: float,
        start: float,
        end: float,
    ) -> "Shown | None":
        """`row` is our own drawing of the run, and `rt`, `start` and `end` are the lab's."""
        span, base = (row.start[0, c, 0], row.end[0, c, 0]), (row.baseline_start[0, c, 0], row.baseline_end[0, c, 0])
        elsewhere = not row.area[0, c, 0] > 0 or abs(rt - row.rt[0, c, 0]) > width
        apex = rt if elsewhere else row.rt[0, c, 0]
        if not trace.time[0] < apex < trace.time[-1]:
            return None
        borders = np.clip([apex - width * _REACHES, apex + width * _REACHES], trace.time[0], trace.time[-1])
        total = np.interp(borders, trace.time, cumulative_trapezoid(trace.signal, trace.time, initial=0))

        def above(heights: Floats) -> Floats:
            length = borders[1] - borders[0][:, None]
            return np.asarray(total[1] - total[0][:, None] - length * (heights[1] + heights[0][:, None]) / 2)

        chord = above(np.interp(borders, trace.time, trace.signal))
        found = chord if elsewhere else above(np.interp(borders, span, base))
        return cls(run, float(apex), width, area, bool(elsewhere), (apex - start, end - apex), chord, found)


class Proposal(NamedTuple):
    """Borders to teach from one run."""

    drawing: str
    run: int
    start: float
    end: float
    baseline: str


def propose_borders(peaks: list[Shown]) -> Iterator[Proposal]:
    """For each baseline: the lab's usual borders if it states them, and those that best give its areas."""
    # A lesson needs a clear peak that is like the others, so it is taught from the middle of the larger half.
    teacher = sorted(peaks, key=lambda peak: peak.area)[3 * len(peaks) // 4]
    stated = [peak.stated for peak in peaks if min(peak.stated) > 0]
    lopsided = _LOPSIDED * np.abs(np.log(_REACHES / _REACHES[:, None]))
    for baseline in ("found", "chord"):
        if stated:
            front, tail = np.median(stated, axis=0).tolist()
            yield Proposal(f"stated_{baseline}", teacher.run, teacher.apex - front, teacher.apex + tail, baseline)
        ratios = np.array([getattr(peak, baseline) / peak.area for peak in peaks])
        loss = np.minimum(np.abs(np.log(np.maximum(ratios, 1e-9))), MOST_WRONG).mean(axis=0) + lopsided
        front, tail = teacher.width * _REACHES[list(np.unravel_index(loss.argmin(), loss.shape))]
        yield Proposal(f"fitted_{baseline}", teacher.run, teacher.apex - front, teacher.apex + tail, baseline)
