"""What each of the runs that a batch is learnt from shows of each compound."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from integrate.compounds.expectation import Injected, Kind, Split
from integrate.compounds.findings import Findings
from integrate.compounds.locating import Located
from integrate.model import CLEAR_SNR, Doubt, Span
from integrate.peaks.areas import border_heights

# A neighbour is worth remembering from this share of the compound's height.
_NEIGHBOUR_SHARE = 0.05
# A border at this share of the height, with a top this many widths away or nearer, splits a cluster.
_SPLIT_SHARE, _SPLIT_WIDTHS = 0.1, 3
# A peak is contested if signal is left at the expected time: this share of its height and this many s.d. of noise,
# beyond this many times a Gaussian's flank.
_LEFT_SHARE, _LEFT_NOISE, _FLANK_EXCESS = 0.015, 3, 3
# So it is if it lies this many widths from there, and further than a time typed to 0.1 min could be off.
_FAR_WIDTHS, _ROUNDED_SECONDS = 1.25, 3.5


class Example(NamedTuple):
    """A run to learn from, with each compound's level in it where that is known."""

    run: Injected
    levels: Mapping[int, float] = {}


class Sighting(NamedTuple):
    """One clear peak. `drift` is how far the run's standards had moved it, and other times are from its apex."""

    example: int
    kind: Kind
    place: float
    level: float
    apex: float
    drift: float
    width: float
    height: float
    snr: float
    ratio: float
    score: float
    contested: bool
    clipped: bool
    single: bool  # Whether it shows no shoulder.
    span: Span
    neighbours: list[float]
    splits: list[Split]

    @property
    def time(self) -> float:
        """Its apex, had the run not drifted."""
        return self.apex - self.drift


def sightings(number: int, example: Example, located: Located, result: Findings) -> dict[int, Sighting]:
    found, tops, peaks, run = located.found, located.found.tops, result.peaks, example.run
    rows = np.flatnonzero(result.present & (peaks.height >= CLEAR_SNR * peaks.noise))
    offset = tops.apex - peaks.apex[tops.row]
    beside = (tops.apex < peaks.span[tops.row, 0]) | (tops.apex > peaks.span[tops.row, 1])
    beside &= tops.whole & (tops.prominence >= CLEAR_SNR * found.noise.sd[tops.row])
    beside &= tops.height >= _NEIGHBOUR_SHARE * peaks.height[tops.row]
    neighbours = defaultdict(list)
    for row, at in zip(tops.row[beside].tolist(), offset[beside].tolist(), strict=True):
        neighbours[row].append(at)
    own, top = peaks[rows], located.choice.top[rows]
    span = own.span - own.apex[:, None]
    high = border_heights(found, rows, own) > _SPLIT_SHARE * own.height[:, None]
    rival = np.append(tops.apex, np.nan)[located.choice.rival[rows]]
    numbers = np.column_stack(
        [
            own.apex,
            located.proven_drift[rows],
            own.width,
            own.height,
            own.height / own.noise,
            located.ratio[top],
            located.choice.score[rows],
        ]
    ).tolist()
    expected = located.expected.time[rows]
    left_there = found.traces.mean(rows, expected - own.width / 4, expected + own.width / 4) - own.base.min(axis=1)
    own_flank = _FLANK_EXCESS * np.exp2(-4 * np.minimum(((own.apex - expected) / own.width) ** 2, 9))
    passed_over = left_there > np.maximum((_LEFT_SHARE + own_flank) * own.height, _LEFT_NOISE * own.noise)
    passed_over |= np.abs(own.apex - expected) > np.maximum(_FAR_WIDTHS * own.width, _ROUNDED_SECONDS)
    contested = (passed_over | (rival < own.span[:, 0]) | (rival > own.span[:, 1])).tolist()
    clipped, sharp = (own.doubts & Doubt.CLIPPED > 0).tolist(), (own.doubts & Doubt.SHOULDER == 0).tolist()
    seen, spans, parted = {}, span.tolist(), high.tolist()
    for i, (row, c) in enumerate(zip(rows.tolist(), result.compound[rows].tolist(), strict=True)):
        apex, moved, width, height, snr, ratio, score = numbers[i]
        splits = []
        for side, is_parted, border in zip((-1, 1), parted[i], spans[i], strict=True):
            if is_parted and (near := [at for at in neighbours[row] if 0 < at * side < _SPLIT_WIDTHS * width]):
                splits.append(Split(border, min(near, key=abs)))
        seen[c] = Sighting(
            number,
            run.kind,
            run.place,
            example.levels.get(c, np.nan),
            apex,
            moved,
            width,
            height,
            snr,
            ratio,
            score,
            contested[i],
            clipped[i],
            sharp[i],
            tuple(spans[i]),
            neighbours[row],
            splits,
        )
    return seen
