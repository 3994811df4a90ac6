"""Whether a detector has flattened a peak's top."""

import numpy as np

from integrate.model import Floats, Indices, Mask
from integrate.traces import Traces

_LEAST_SNR = 20
# Agilent detectors stop dead at this count. Waters' bend toward 2²⁷, and are within this share of it when they do.
_HARD_CEILING, _SOFT_CEILING, _NEAR_SOFT = 8_388_096, 2.0**27, 0.07
# A top is looked at in these places, in widths from the apex. The middle ones span the upper part of the peak.
_ACROSS = np.linspace(-1, 1, 21)
# A Gaussian's width at 90 % of its height is 0.39 of that at half, and no tailing takes it over this.
_BLUNT, _FLAT = 0.43, 0.54
# From half height to 90 %, a Gaussian climbs for 0.74 of the time that it takes from 10 % to half. Merged isomers
# have a flat top too, but take longer still; a flattened peak takes less than this.
_STEEP_SHOULDER = 0.66
# Shape alone shows saturation only on a peak this clean, with this many points across its width.
_SHAPE_SNR, _SHAPE_POINTS = 300, 4
# A detector at its limit has no counting noise left: the top moves by less than this share of the height.
_STILL_SHARE = 0.015


def is_saturated(traces: Traces, rows: Indices, apex: Floats, width: Floats, base: Floats, noise: Floats) -> Mask:
    saturated = np.zeros(len(rows), dtype=bool)
    level = traces.value(rows[:, None], apex[:, None] + width[:, None] * _ACROSS) - base[:, None]
    height, highest = (
        level.max(axis=1),
        traces.signal[traces.nearest(rows[:, None], apex[:, None] + width[:, None] * _ACROSS)].max(axis=1),
    )
    blunt = (level > 0.9 * height[:, None]).sum(axis=1) >= _FLAT * (level > 0.5 * height[:, None]).sum(axis=1) - 1
    suspect = blunt | (highest == _HARD_CEILING) | (np.abs(highest / _SOFT_CEILING - 1) < _NEAR_SOFT)
    point = traces.nearest(rows, apex)
    suspect |= (traces.signal[point] == traces.signal[point - 1]) | (
        traces.signal[point] == traces.signal.take(point + 1, mode="clip")
    )
    for i in np.flatnonzero(suspect & (height > _LEAST_SNR * noise)).tolist():
        time, signal = traces.points(rows[i], apex[i] - 2 * width[i], apex[i] + 2 * width[i])
        if len(time) > _SHAPE_POINTS:
            near = np.abs(time - apex[i]) <= width[i] + time[1] - time[0]
            saturated[i] = _is_clipped(signal[near], height[i]) or _is_bent(time, signal, near, base[i], noise[i])
    return saturated


def _is_clipped(peak: Floats, height: float) -> bool:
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
    return drop > max(0.03 * height, 5 * converter_step)


def _is_bent(time: Floats, signal: Floats, near: Mask, base: float, noise: float) -> bool:
    """A top that a soft limit has rounded off."""
    top = int(np.where(near, signal, -np.inf).argmax())
    height, from_ceiling = signal[top] - base, abs(signal[top] / _SOFT_CEILING - 1)
    if from_ceiling < _NEAR_SOFT / 10:
        return True
    share = (signal - base) / height
    shares = np.array([0.1, 0.5, 0.9])
    front = np.interp(shares, np.minimum.accumulate(share[top::-1])[::-1], time[: top + 1])
    back = np.interp(shares, np.minimum.accumulate(share[top:])[::-1], time[top:][::-1])
    _, half, upper = back - front
    if from_ceiling < _NEAR_SOFT:
        return bool(upper > _BLUNT * half)
    plateau = share[(time > front[2]) & (time < back[2])]
    if height < _SHAPE_SNR * noise or len(plateau) < _SHAPE_POINTS or upper < _FLAT * half:
        return False
    still = np.median(np.abs(np.diff(plateau[1:-1]))) < _STILL_SHARE
    return bool(still and front[2] - front[1] < _STEEP_SHOULDER * (front[1] - front[0]))
