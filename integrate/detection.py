"""Finds the tops and valleys of a trace, on smoothed data."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from integrate.model import DEFAULTS, Floats, Settings, Span, scalars
from integrate.noise import estimate_noise, noise_at_top, without_spikes
from integrate.smoothing import smooth
from integrate.width import estimate_width

MIN_POINTS = 7
# How far a top must rise above both its valleys: in s.d. of the smoothed noise, and at least in s.d. of the raw.
_RISE_SMOOTHED = 4.0
_RISE_RAW = 1.5
# A valley parts two peaks only if it is this deep: against the noise there, and against the lower peak's height.
_PART_NOISE = 4.0
_PART_SHARE = 0.1
# Peaks cleaner than this S/N get less than the full smoothing, which keeps their valleys.
_CLEAN_SNR = 10
# The stretch examined on each side of a search window, in peak widths.
_MARGIN_WIDTHS = 25
# A negative peak is at least this deep, in noise s.d.
_DIP_NOISE = 5


@dataclass(slots=True, eq=False)
class Profile:
    """A trace made ready for integration. Top k lies between valleys k and k + 1; all are indices."""

    time: Floats
    signal: Floats
    smoothed: Floats
    t: Sequence[float]  # time, level and total are scalar views of time, smoothed and the signal's running sum.
    level: Sequence[float]
    total: Sequence[float]
    noise: float
    shot: float  # The variance that each unit of height adds to the noise.
    gain: float  # The share of the noise that smoothing leaves.
    width: float  # In points.
    tops: list[int]
    valleys: list[int]
    spikes: list[int]
    settings: Settings
    width_known: bool = False  # From the standards, not from this trace.

    def prominence(self, k: int) -> float:
        return self.level[self.tops[k]] - max(self.level[self.valleys[k]], self.level[self.valleys[k + 1]])

    def noise_at(self, height: float) -> float:
        """The noise of a signal that stands this far above the baseline."""
        return math.sqrt(self.noise**2 + self.shot * height)

    def mean(self, first: int, last: int) -> float:
        return (self.total[last] - (self.total[first - 1] if first else 0.0)) / (last - first + 1)

    def lowest(self, first: int, last: int) -> float:
        first = max(first, 0)
        return self.level[first + self.smoothed[first : last + 1].argmin().item()]


def sampling_step(time: Sequence[float], at: int) -> float:
    """The time between points, near one index."""
    last = len(time) - 1
    low, high = max(0, min(at, last) - 4), min(last, at + 4)
    return (time[high] - time[low]) / (high - low)


def survey(
    time: Floats,
    signal: Floats,
    *,
    window: Span | None = None,
    width: float | None = None,
    settings: Settings = DEFAULTS,
) -> Profile:
    """Smooth a trace to suit its peaks and find them, in and around `window`. `width` is a time, if known."""
    if len(time) < MIN_POINTS:
        return Profile(time, signal, signal, [], [], [], 0.0, 0.0, 1.0, 1.0, [], [0], [], settings)
    t = scalars(time)
    first, stop = (bisect(t, window[0]), bisect(t, window[1])) if window else (0, len(t))
    first, stop = max(0, min(first, len(t) - 2) - 2), min(stop + 2, len(t))
    points = max(2.0, width / sampling_step(t, (first + stop) // 2)) if width else 0.0
    margin = int(max(150, _MARGIN_WIDTHS * points or 3 * (stop - first)))
    offset = max(0, first - margin)
    time, signal, first, stop = (
        time[offset : stop + margin],
        signal[offset : stop + margin],
        first - offset,
        stop - offset,
    )
    signal, noise, spikes = without_spikes(signal, points)
    if not points:
        points = estimate_width(signal, noise, first, stop)
        if points >= 24:
            noise = max(noise, estimate_noise(signal, points)) if spikes else estimate_noise(signal, points)
    top = first + int(signal[first:stop].argmax())
    around = signal[max(0, top - int(3 * points)) : top + int(3 * points)]
    height = max(signal.item(top) - around.item(around.argmin()), noise) or 1.0
    jitter = max(noise, noise_at_top(signal, top, points, height))
    need = min(1.0, max(0.3, (_CLEAN_SNR * jitter / height) ** 0.5 if height > 15 * noise else 1.0))
    smoothed, gain = smooth(signal, settings.smoothing * points * need)
    views = scalars(time), scalars(smoothed), scalars(signal.cumsum())
    shot = (jitter**2 - noise**2) / height
    profile = Profile(time, signal, smoothed, *views, noise, shot, gain, points, [], [], spikes, settings)
    profile.width_known = bool(window and width)
    _mark_tops(profile)
    if _fill_dips(profile):
        _mark_tops(profile)
    _join_jagged_tops(profile)
    return profile


def _mark_tops(profile: Profile) -> None:
    """Keep the turning points that stand clear of the baseline noise."""
    level = profile.level
    least = profile.noise * max(_RISE_SMOOTHED * profile.gain, _RISE_RAW) * min(1, profile.settings.min_snr / 3)
    rising = profile.smoothed[1:] > profile.smoothed[:-1]
    turns = (rising[1:] != rising[:-1]).nonzero()[0] + 1
    levels = [*profile.smoothed[turns].tolist(), level[-1]] if least > 0 else []
    marks: list[int] = []
    climbing, at, extreme = False, -1, level[0]
    for turn, value in enumerate(levels):
        if climbing:
            if value > extreme:
                at, extreme = turn, value
            elif extreme - value > least:
                marks.append(at)
                climbing, at, extreme = False, turn, value
        elif value < extreme:
            at, extreme = turn, value
        elif value - extreme > least:
            marks.append(at)
            climbing, at, extreme = True, turn, value
    if not climbing:
        marks.append(at)
    indices = [0 if mark < 0 else turns.item(mark) if mark < len(turns) else len(level) - 1 for mark in marks]
    profile.valleys, profile.tops = indices[::2], indices[1::2]


def _fill_dips(profile: Profile) -> bool:
    """Bridge negative peaks, so that no baseline is drawn from the bottom of one."""
    level, step, filled = profile.level, int(3 * profile.width), False
    for at in profile.valleys:
        if at < 2 * step or at + 2 * step >= len(level):
            continue
        if (
            min(level[at - 2 * step], level[at - step], level[at + step], level[at + 2 * step]) - level[at]
            < _DIP_NOISE * profile.noise
        ):
            continue
        sides = [
            np.sort(side)
            for side in (profile.smoothed[max(0, at - 5 * step) : at], profile.smoothed[at : at + 5 * step])
        ]
        ground = min(side[len(side) // 4] for side in sides)
        depth = ground - level[at]
        if depth > _DIP_NOISE * profile.noise and all(
            side[len(side) // 2] - side[len(side) // 4] < depth / 2 for side in sides
        ):
            first = at - int((profile.smoothed[at::-1] >= ground).argmax()) + 1
            stop = at + int((profile.smoothed[at:] >= ground).argmax())
            if not filled:
                profile.signal, profile.smoothed, filled = profile.signal.copy(), profile.smoothed.copy(), True
            profile.signal[first:stop] = profile.smoothed[first:stop] = ground
    if filled:
        profile.level, profile.total = scalars(profile.smoothed), scalars(profile.signal.cumsum())
    return filled


def _join_jagged_tops(profile: Profile) -> None:
    """Join tops whose valley is only the noise that a strong signal carries."""
    tops, valleys, level = profile.tops, profile.valleys, profile.level
    reach = int(3 * profile.width) + 2
    k = 1
    while k < len(tops):
        valley, lower = valleys[k], k if level[tops[k]] < level[tops[k - 1]] else k - 1
        depth = level[tops[lower]] - level[valley]
        raised = level[valley] - profile.lowest(valley - reach, valley + reach)
        noise = profile.gain * profile.noise_at(raised)
        if depth > _PART_SHARE * (depth + raised) and depth > _PART_NOISE * noise:
            k += 1
            continue
        # The lower top goes with the higher of its two valleys.
        del tops[lower], valleys[lower if level[valleys[lower]] > level[valleys[lower + 1]] else lower + 1]
        k = max(1, k - 1)


def add_shoulder(profile: Profile, expected: float) -> bool:
    """Part a peak that shows only as a shoulder, at a time where one is expected."""
    at = bisect(profile.t, expected)
    k = bisect(profile.valleys, at) - 1
    if not 0 <= k < len(profile.tops) or not 0.7 < abs(at - profile.tops[k]) / profile.width < 3:
        return False
    top = profile.tops[k]
    side, distance = (1, at - top) if at > top else (-1, top - at)
    length = min(distance + int(profile.width) + 2, abs(profile.valleys[k + (side > 0)] - top))
    fall = -np.diff(profile.smoothed[top::side][:length])
    if len(fall) < 5:
        return False
    # A shoulder is a flank that flattens and then steepens again.
    pause = np.minimum(np.maximum.accumulate(fall), np.maximum.accumulate(fall[::-1])[::-1]) - fall
    flattest = int(pause.argmax())
    raised = max(0.0, profile.level[at] - profile.level[profile.valleys[k + (side > 0)]])
    slope_noise = 2 * profile.gain**3 * profile.noise_at(raised)
    if pause[flattest] < max(5 * slope_noise, 0.02 * fall.max()) or abs(flattest - distance) > 0.6 * profile.width:
        return False
    profile.tops.insert(k + (side > 0), top + side * max(distance, flattest + 1))
    profile.valleys.insert(k + 1, top + side * flattest)
    return True
