"""Whether a peak has met its detector's ceiling."""

import numpy as np

from integrate import constants as const
from integrate.model import Floats, Indices, Mask
from integrate.peaks.areas import Measures
from integrate.traces import Traces

# Agilent detectors stop dead at this count. Waters' bend toward 2²⁷.
_AGILENT_CEILING, _WATERS_CEILING = 8_388_096, 2.0**27
# Widths at 90 % of the height over those at half: a Gaussian has 0.39, and no tailing takes it over the first of these.
_BLUNT, _FLAT = 0.43, 0.54


def is_clipped(traces: Traces, rows: Indices, peaks: Measures, reached: Floats) -> Mask:
    """A peak is at no ceiling if the signal goes higher: on its trace, or as it `reached` elsewhere in the batch."""
    at = peaks.apex[:, None] + peaks.width[:, None] * np.linspace(-1, 1, 21)
    points, base = traces.signal[traces.nearest(rows[:, None], at)], peaks.base.mean(axis=1)
    highest = points.max(axis=1)
    upper, half = ((points > (base + share * (highest - base))[:, None]).sum(axis=1) for share in (0.9, 0.5))
    beside = traces.signal.take(traces.nearest(rows, peaks.apex)[:, None] + np.arange(-1, 2), mode="clip")
    flat = (upper >= _FLAT * half) | ((beside == highest[:, None]).sum(axis=1) > 1)
    at_limit = const.CEILING_HEADROOM_RATIO * (highest - base) > np.fmax(traces.highest[rows], reached) - base
    known = (highest == _AGILENT_CEILING) | (np.abs(highest / _WATERS_CEILING - 1) < const.NEAR_CEILING_SHARE)
    clipped = np.zeros(len(rows), dtype=bool)
    for i in np.flatnonzero((flat & at_limit | known) & (highest - base > const.CLIPPED_SNR * peaks.noise)).tolist():
        apex, width = peaks.apex[i], peaks.width[i]
        time, signal = traces.points(rows[i], apex - 2 * width, apex + 2 * width)
        if len(time) > 4:
            near = np.abs(time - apex) <= width + time[1] - time[0]
            clipped[i] = _is_cut(signal[near], base[i], peaks.noise[i]) or _is_bent(
                time, signal, near, base[i], peaks.noise[i]
            )
    return clipped


def _is_cut(peak: Floats, base: float, noise: float) -> bool:
    """Equal points with steep sides. A coarse converter also repeats values, but then the next ones are near."""
    at = int(peak.argmax())
    highest = peak.item(at)
    if highest == _AGILENT_CEILING:
        return True
    if at + 2 >= len(peak) or peak.item(at + 1) != highest or peak.item(at + 2) != highest:
        return False
    count, steps = int(np.count_nonzero(peak == highest)), np.diff(np.unique(peak))
    converter_step = float(steps.min()) if count < len(peak) / 2 and len(steps) > 6 else 0.0
    drop = highest - float(np.sort(peak)[-min(len(peak), 2 * count)])
    return drop > max(const.STILL_APEX_SHARE * (highest - base), const.CLIPPED_DROP_SD * max(converter_step, noise))


def _is_bent(time: Floats, signal: Floats, near: Mask, base: float, noise: float) -> bool:
    """An apex that a soft limit has rounded off."""
    at = int(np.where(near, signal, -np.inf).argmax())
    height, from_ceiling = signal[at] - base, abs(signal[at] / _WATERS_CEILING - 1)
    share, shares = (signal - base) / height, np.array([0.1, 0.5, 0.9, 0.98])
    front = np.interp(shares, np.minimum.accumulate(share[at::-1])[::-1], time[: at + 1])
    back = np.interp(shares, np.minimum.accumulate(share[at:])[::-1], time[at:][::-1])
    _, half, upper, table = back - front
    if from_ceiling < const.NEAR_CEILING_SHARE:
        return bool(upper > _BLUNT * half or from_ceiling < const.NEAR_CEILING_SHARE / 10)
    plateau = share[(time > front[2]) & (time < back[2])]
    if height < const.BENT_SNR * noise or len(plateau) < 4 or upper < _FLAT * half:
        return False
    # A detector at its limit has no counting noise left.
    still = np.median(np.abs(np.diff(plateau[1:-1]))) < const.STILL_APEX_SHARE
    # Merged isomers are flat too, but climb slowly above half height, and cannot stay within 2 % for half their width.
    steep = front[2] - front[1] < const.STEEP_SHOULDER_RATIO * (front[1] - front[0])
    return bool(still and (steep or table > half / 2))
