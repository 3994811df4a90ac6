"""A non-detect needs evidence: the signal at the expected time must rule out a peak."""

import numpy as np

from integrate.compounds.choosing import candidates, is_landmark, is_taken
from integrate.compounds.locating import Located
from integrate.model import CLEAR_SNR, Doubt, Floats, Indices, Mask
from integrate.peaks.ground import ground_line

# The signal is read at these times, in widths from the expected one, in boxes of half a width.
_AT, _HALF_BOX = np.linspace(-0.5, 0.5, 5), 0.25
# A peak's top stands this share of its height over the chord between the signal this many widths to either side.
_CHORD_WIDTHS, _OVER_CHORD = 1.25, 0.9
# Signal counts if it is this many s.d. of its own noise, and could hide this many times the least peak.
_SURE_NOISE, _LEAST_PEAKS = 5, 1.5
# A neighbour's top this many widths away, or nearer, makes it a flank rather than a hump.
_FLANK_WIDTHS = 3.5
# An unexplained peak is not the compound if its ion ratio is off by this factor.
_OTHER_RATIO = 2.0


def hidden_heights(located: Located, rows: Indices) -> tuple[Floats, Indices]:
    """For rows that have no peak: the height that could be hidden and why, or NaN where the signal rules one out."""
    found, plan, tops = located.found, located.plan, located.found.tops
    time, width, noise = located.expected.time[rows], plan.width[rows], found.noise[rows]
    at = time[:, None] + width[:, None] * _AT
    around = at[:, :, None] + width[:, None, None] * _CHORD_WIDTHS * np.arange(-1, 2)
    half = _HALF_BOX * width[:, None, None]
    before, level, after = found.traces.mean(rows[:, None, None], around - half, around + half).transpose(2, 0, 1)
    ground, slope = ground_line(found.traces, rows, time, width, noise.sd)
    net = (level - ground[:, None] - slope[:, None] * (at - time[:, None])).max(axis=1)
    # A smooth swell hides only what its own bend and its counting noise could mask.
    bend = np.abs(level - (before + after) / 2).max(axis=1) / _OVER_CHORD
    box_share = np.minimum(found.traces.step(rows, time) / (2 * _HALF_BOX * width), 1) ** 0.5
    least = found.settings.min_snr[rows]
    height = np.minimum(net, np.maximum(bend, least * noise.at(net)))
    hides = (net > _SURE_NOISE * box_share * noise.sd) & (height > _LEAST_PEAKS * least * noise.sd)
    near = np.abs(tops.apex - located.expected.time[tops.row]) < _FLANK_WIDTHS * plan.width[tops.row]
    flank = _tallest(located, near)[rows] > net / 2
    doubts = Doubt.HIDDEN_BY_FLANK.where(hides & flank) | Doubt.HIDDEN_BY_HUMP.where(hides & ~flank)
    height = np.where(hides, height, np.nan)
    inside = candidates(found, located.expected.window) & (found.snr > _LEAST_PEAKS * found.settings.min_snr[tops.row])
    stray = _tallest(located, stray_tops(located, inside))[rows]
    doubts |= Doubt.HIDDEN_BY_PEAK.where(stray > 0) | Doubt.CUT_OFF.where(_runs_off(located)[rows])
    # A top at the very place that is too small to count is worth a word, but raises no limit.
    there = np.abs(tops.apex - located.expected.time[tops.row]) < plan.width[tops.row]
    doubts |= Doubt.WEAK.where((doubts == 0) & (_tallest(located, there & tops.whole)[rows] > least * noise.sd))
    return np.fmax(height, np.where(stray > 0, stray, np.nan)), doubts


def stray_tops(located: Located, also: Mask) -> Mask:
    """Clear tops near the expected time, and `also` some weaker ones, that are no compound and no known neighbour."""
    found, plan, expected, tops = located.found, located.plan, located.expected, located.found.tops
    window = expected.suspect
    stray = (tops.apex >= window[tops.row, 0]) & (tops.apex <= window[tops.row, 1]) & tops.whole
    stray &= also | (tops.prominence >= CLEAR_SNR * found.noise.sd[tops.row])
    stray &= ~(np.abs(np.log(located.ratio / plan.ratio[tops.row])) > np.log(_OTHER_RATIO))
    explained = is_landmark(found, plan, expected) | is_taken(found, plan, located.pairs, located.choice.top)
    return np.asarray(stray & ~explained)


def _tallest(located: Located, among: Mask) -> Floats:
    tallest = np.zeros(len(located.plan))
    np.maximum.at(tallest, located.found.tops.row[among], located.found.tops.height[among])
    return tallest


def _runs_off(located: Located) -> Mask:
    """Whether a trace ends inside the window while climbing steeply: the apex may lie beyond what was acquired."""
    found, window, tops = located.found, located.expected.window, located.found.tops
    edge = ~tops.whole & (tops.apex >= window[tops.row, 0]) & (tops.apex <= window[tops.row, 1])
    row, apex, width = tops.row[edge], tops.apex[edge], found.width[tops.row[edge]]
    inward = np.where(apex - found.traces.start[row] < found.traces.end[row] - apex, 1, -1)
    inner, further = found.traces.value(row[:, None], apex[:, None] + np.outer(inward * width, [1.5, 3])).T
    # A sloping baseline gains as much in the stretch before; a peak's flank gains most of its rise in the last.
    steep = tops.level[edge] - inner > np.maximum(2 * (inner - further), CLEAR_SNR * found.noise.sd[row])
    return np.asarray(np.bincount(row[steep], minlength=len(window)) > 0)
