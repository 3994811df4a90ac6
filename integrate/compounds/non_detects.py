"""A non-detect needs evidence: the signal at the expected time must rule out a peak."""

import numpy as np

from integrate import constants as const
from integrate.compounds.choosing import candidates
from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import RunPeaks
from integrate.model import Floats, Indices, Mask
from integrate.peaks.background import background_line

# A Gaussian's apex stands this share of its height over the chord between the signal this many widths to either side.
_CHORD_WIDTHS, _OVER_CHORD = 1.25, 0.9


def enter_non_detects(located: Located, result: RunPeaks, rows: Indices) -> None:
    """For rows that have no peak: the height that other signal could hide, and why."""
    found, apexes, expected = located.found, located.found.apexes, located.expected
    net, masked = _masked_height(located, rows)
    least = found.settings.min_snr * found.noise.sd
    hides = masked > const.HIDDEN_LEAST_PEAKS * least[rows]
    away = np.abs(apexes.time - expected.time[apexes.row]) / found.width[apexes.row]
    on_flank = found.tallest(away < const.FLANK_WIDTHS)[rows] > net / 2
    inside = candidates(found, expected.window) & (apexes.height > const.HIDDEN_LEAST_PEAKS * least[apexes.row])
    stray = found.tallest(stray_apexes(located, inside))[rows]
    runs_off = _runs_off(located, rows)
    # A flank's own bend can cancel a peak's, and a trace's end can cut it off.
    masked = np.where(runs_off, const.MASKED_BENDS * net, np.minimum(const.MASKED_BENDS * masked, net))
    result.hidden[rows] = np.fmax(np.where(hides, masked, np.nan), np.where(stray > 0, stray, np.nan))
    result.doubts["hidden_by_flank"][rows], result.doubts["hidden_by_hump"][rows] = hides & on_flank, hides & ~on_flank
    result.doubts["hidden_by_peak"][rows], result.doubts["cut_off"][rows] = stray > 0, runs_off
    # An apex at the very place that is too small to count is worth a word, but raises no limit.
    too_small = (found.tallest((away < 1) & found.wide_enough) > least)[rows]
    result.doubts["weak"][rows] = too_small & ~(hides | (stray > 0) | runs_off)


def _masked_height(located: Located, rows: Indices) -> tuple[Floats, Floats]:
    """The signal over the background near the expected time, and how tall a peak its bend and its noise could mask."""
    found, time, width = located.found, located.expected.time[rows], located.found.width[rows]
    at = time[:, None] + width[:, None] * np.linspace(-0.5, 0.5, 5)
    around, half = at[:, :, None] + width[:, None, None] * _CHORD_WIDTHS * np.arange(-1, 2), width[:, None, None] / 4
    before, level, after = found.traces.mean(rows[:, None, None], around - half, around + half).transpose(2, 0, 1)
    background, slope = background_line(found.traces, rows, time, width)
    net = (level - background[:, None] - slope[:, None] * (at - time[:, None])).max(axis=1)
    bend = np.abs(level - (before + after) / 2).max(axis=1) / _OVER_CHORD
    return net, np.minimum(net, np.maximum(bend, found.settings.min_snr[rows] * found.noise[rows].at(net)))


def stray_apexes(located: Located, also: Mask) -> Mask:
    """Clear apexes near the expected time, and `also` some weaker ones, that are no compound and no known neighbour."""
    found, row = located.found, located.found.apexes.row
    clear = also | (found.apexes.prominence >= const.CLEAR_SNR * found.noise.sd[row])
    other_ratio = np.abs(np.log(located.ratio / located.sought.ratio[row])) > np.log(const.OTHER_ION_RATIO)
    return np.asarray(found.within(located.expected.suspect) & clear & located.unexplained & ~other_ratio)


def _runs_off(located: Located, rows: Indices) -> Mask:
    """Whether a trace ends inside the window while climbing steeply: the apex may lie beyond what was acquired."""
    found, window = located.found, located.expected.window[rows]
    ends = np.column_stack([found.traces.start[rows], found.traces.end[rows]])
    inward = np.outer(found.width[rows], [1, -1])[:, :, None] * np.array([0, 1.5, 3])
    level, inner, further = found.traces.value(rows[:, None, None], ends[:, :, None] + inward).transpose(2, 0, 1)
    # A sloping baseline gains as much in the stretch before; a peak's flank gains most of its rise in the last.
    steep = level - inner > np.maximum(2 * (inner - further), const.CLEAR_SNR * found.noise.sd[rows, None])
    return np.asarray((steep & (ends >= window[:, :1]) & (ends <= window[:, 1:])).any(axis=1))
