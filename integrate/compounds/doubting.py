"""Holds each peak against the batch's model: could the compound be another peak, or only a part of this one?"""

import numpy as np

from integrate import constants as const
from integrate.compounds.choosing import Fate, candidates
from integrate.compounds.locating import Located
from integrate.compounds.non_detects import stray_apexes
from integrate.compounds.run_peaks import RunPeaks
from integrate.model import NONE, Floats, Indices, Mask, best_of_rows
from integrate.peaks.ranges import toward


def doubt_against_model(located: Located, result: RunPeaks) -> None:
    sought, expected, peaks, present = located.sought, located.expected, result.peaks, result.present
    height = np.maximum(peaks.height, peaks.noise)
    off = np.abs(located.deviation + located.drift - located.proven_drift)
    scatters, widths = const.OFF_RETENTION_SCATTERS * expected.scatter, const.OFF_RETENTION_WIDTHS * sought.width
    allowed = np.where(expected.guided, const.OFF_LABEL_WIDTHS * sought.width, np.maximum(widths, scatters))
    # A weak peak's apex wanders with the noise.
    result.doubts["off_retention"] |= present & (off > allowed + 2 * sought.width * peaks.noise / height)
    # Where most internal standards are missing, as in a double blank, nothing confirms the shift of the others.
    if 2 * present[sought.internal].sum() < sought.internal.sum():
        result.doubts["off_retention"] |= present & sought.internal & (np.abs(located.drift) > allowed)
    unusual = np.abs(np.log(height / sought.height)) > np.log(const.UNLIKE_BATCH_RATIO)
    result.doubts["unlike_batch"] |= present & sought.internal & unusual & (off > sought.width / 2)
    result.doubts["ambiguous"] |= present & sought.contested
    result.ranges["wide"] = toward(np.where(present, _at_usual_width(located, result), 0))
    # With no standard to show its width, a peak of one or two points may be nothing but a spike.
    spiky = present & ~sought.certain & (peaks.area < const.SPIKE_AREA_POINTS * height * result.step)
    result.ranges["spike"][spiky, 0] = -1
    rival, apexes = _rivals(located, result), located.found.apexes
    if len(rows := np.flatnonzero(present & (rival != NONE))):
        other = apexes[rival[rows]]
        rise = np.maximum(located.found.traces.value(rows, other.time) - peaks.base[rows].min(axis=1), other.prominence)
        result.ranges["ambiguous"][rows] = toward(rise * other.width / (height * peaks.width)[rows] - 1)


def _at_usual_width(located: Located, result: RunPeaks) -> Floats:
    """How much less a peak would hold if it were no wider than its label, or than the batch's peaks get."""
    sought, peaks = located.sought, result.peaks
    by_label = located.expected.guided & result.present[sought.guide]
    widest = sought.width * np.exp(const.WIDE_SCATTERS * sought.width_scatter)
    widest = np.where(by_label, peaks.width[sought.guide], widest) * const.WIDE_RATIO
    clear = peaks.height >= const.OWN_WIDTH_SNR * peaks.noise
    return np.asarray(np.fmin(widest / peaks.width - 1, 0) * clear)


def _rivals(located: Located, result: RunPeaks) -> Indices:
    """For each row, an apex outside its borders that could be the compound instead."""
    found, row, guided = located.found, located.found.apexes.row, located.expected.guided
    taller = found.apexes.height > const.OVERSHADOWED_RATIO * result.peaks.height[row]
    taller &= candidates(found, located.expected.window)
    # Where no standard has shown the compound, and its time does not pin it, even a landmark may be the compound.
    loose = ~located.sought.certain & (np.fmax(np.abs(located.deviation), 2 * located.expected.scatter) > found.width)
    taller &= stray_apexes(located, taller) | loose[row] & (located.choice.fate == Fate.KNOWN_NEIGHBOUR)
    rivals = (taller | _would_explain_it(located, result)) & ~guided[row]
    rivals[located.choice.rival[located.choice.rival != NONE]] = True
    rivals &= ~found.within(result.peaks.span)
    return best_of_rows(row, np.where(rivals, found.apexes.height, -np.inf), len(guided))


def _would_explain_it(located: Located, result: RunPeaks) -> Mask:
    """The unexplained apexes whose usual neighbour the peak would be, while it lacks that neighbour itself."""
    found, sought, row = located.found, located.sought, located.found.apexes.row
    clear, near = (found.snr >= const.CLEAR_SNR)[:, None], const.SAME_PEAK_WIDTHS * sought.width[row, None]
    offset, there = (found.apexes.time - result.peaks.apex[row])[:, None], sought.landmark_share < 0.5
    np.logical_or.at(there, row, clear & (np.abs(offset - sought.landmark_offset[row]) < near))
    mirrored = clear & (np.abs(offset + sought.landmark_offset[row]) < near)
    return np.asarray((mirrored & ~there[row]).any(axis=1) & located.unexplained)


def retention_limits(located: Located, result: RunPeaks) -> Floats:
    """Where the calibration standards agree closely, and the user gave no window and no rule. An edit is exempt."""
    sought = located.sought
    free = np.isnan(sought.typed_window) & np.isnan(sought.rule_limit) & ~sought.internal & ~result.edited
    by_load = np.abs(sought.load) * result.peaks.height
    return np.where(sought.tight & free, sought.usual_limit(located.expected.scatter) + by_load, np.nan)
