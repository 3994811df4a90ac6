"""Whether a detector has flattened a peak's top."""

import numpy as np

from integrate.model import Floats, Indices, Mask
from integrate.traces import Traces

_LEAST_SNR = 20
# Agilent detectors stop dead at this count. Waters' bend toward 2²⁷, and are within this share of it when they do.
_HARD_CEILING, _SOFT_CEILING, _NEAR_SOFT = 8_388_096, 2.0**27, 0.07
# This close to it, no other sign is needed.
_AT_SOFT = 0.007
# Beside a clipped top the signal drops by this share of the height, this many of the converter's steps, and s.d.
_CLIPPED_SHARE, _CLIPPED_STEPS, _CLIPPED_NOISE = 0.03, 5, 5
# A top is looked at in these places, in widths from the apex. The middle ones span the upper part of the peak.
_ACROSS = np.linspace(-1, 1, 21)
# A Gaussian's width at 90 % of its height is 0.39 of that at half, and no tailing takes it over this.
_BLUNT, _FLAT = 0.43, 0.54
# From half height to 90 %, a Gaussian climbs for 0.74 of the time that it takes from 10 % to half. Merged isomers
# have a flat top too, but take longer still; a flattened peak takes less than this.
_STEEP_SHOULDER = 0.66
# Two merged peaks cannot stay within 2 % of their top for this share of their width.
_TABLE_TOP = 0.5
# Shape alone shows saturation only on a peak this clean, with this many points across its width.
_SHAPE_SNR, _SHAPE_POINTS = 300, 4
# A detector at its limit has no counting noise left: the top moves by less than this share of the height.
_STILL_SHARE = 0.015
# A top is not at the detector's limit if its own trace reaches this much higher.
_HEADROOM = 1.1


def is_saturated(traces: Traces, rows: Indices, apex: Floats, width: Floats, base: Floats, noise: Floats) -> Mask:
    """All the peaks are screened at once, and only the few with a blunt or a telling top are looked at closely."""
    at = apex[:, None] + width[:, None] * _ACROSS
    points = traces.signal[traces.nearest(rows[:, None], at)]
    level, highest = points - base[:, None], points.max(axis=1)
    height = highest - base
    at_limit = _HEADROOM * highest > traces.highest[rows]
    upper, half = ((level > share * height[:, None]).sum(axis=1) for share in (0.9, 0.5))
    suspect = at_limit & (upper >= _FLAT * half)
    suspect |= (highest == _HARD_CEILING) | (np.abs(highest / _SOFT_CEILING - 1) < _NEAR_SOFT)
    beside = traces.signal.take(traces.nearest(rows, apex)[:, None] + np.arange(-1, 2), mode="clip")
    suspect |= (beside == highest[:, None]).sum(axis=1) > 1
    saturated = np.zeros(len(rows), dtype=bool)
    for i in np.flatnonzero(suspect & (height > _LEAST_SNR * noise)).tolist():
        time, signal = traces.points(rows[i], apex[i] - 2 * width[i], apex[i] + 2 * width[i])
        if len(time) > _SHAPE_POINTS:
            near = np.abs(time - apex[i]) <= width[i] + time[1] - time[0]
            saturated[i] = _is_clipped(signal[near], height[i], noise[i]) or _is_bent(
                time, signal, near, base[i], noise[i]
            )
    return saturated


def _is_clipped(peak: Floats, height: float, noise: float) -> bool:
    """Equal points with steep sides. A coarse converter also repeats values, but then the next ones are near."""
    at = int(peak.argmax())
    highest = peak.item(at)
    if highest == _HARD_CEILING:
        return True
    if at + 2 >= len(peak) or peak.item(at + 1) != highest or peak.item(at + 2) != highest:
        return False
    count = int(np.count_nonzero(peak == highest))
    steps = np.diff(np.unique(peak))
    converter_step = float(steps.min()) if count < len(peak) / 2 and len(steps) > 6 else 0.0
    drop = highest - float(np.sort(peak)[-min(len(peak), 2 * count)])
    return drop > max(_CLIPPED_SHARE * height, _CLIPPED_STEPS * converter_step, _CLIPPED_NOISE * noise)


def _is_bent(time: Floats, signal: Floats, near: Mask, base: float, noise: float) -> bool:
    """A top that a soft limit has rounded off."""
    top = int(np.where(near, signal, -np.inf).argmax())
    height, from_ceiling = signal[top] - base, abs(signal[top] / _SOFT_CEILING - 1)
    if from_ceiling < _AT_SOFT:
        return True
    share = (signal - base) / height
    shares = np.array([0.1, 0.5, 0.9, 0.98])
    front = np.interp(shares, np.minimum.accumulate(share[top::-1])[::-1], time[: top + 1])
    back = np.interp(shares, np.minimum.accumulate(share[top:])[::-1], time[top:][::-1])
    _, half, upper, table = back - front
    if from_ceiling < _NEAR_SOFT:
        return bool(upper > _BLUNT * half)
    plateau = share[(time > front[2]) & (time < back[2])]
    if height < _SHAPE_SNR * noise or len(plateau) < _SHAPE_POINTS or upper < _FLAT * half:
        return False
    still = np.median(np.abs(np.diff(plateau[1:-1]))) < _STILL_SHARE
    steep = front[2] - front[1] < _STEEP_SHOULDER * (front[1] - front[0])
    return bool(still and (steep or table > _TABLE_TOP * half))
