"""Which peak is which compound: by retention, never by height."""

from bisect import bisect
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from integrate.borders import delimit
from integrate.detection import MIN_POINTS, Profile, sampling_step, survey
from integrate.measuring import measure
from integrate.model import DEFAULTS, Bounds, Floats, Peak, Settings, Span
from integrate.noise import noise_at_top
from integrate.width import estimate_width, lasting_reach

# A top under this S/N may be a ripple, so it does not outrank a peak that is ten times taller and nearly as close.
_RIPPLE_SNR = 10
_JAGGED_SHARE = 0.02


def find_peaks(time: ArrayLike, signal: ArrayLike, *, settings: Settings = DEFAULTS) -> list[Peak]:
    """Every peak of a trace, in order of time."""
    x, y = _arrays(time, signal)
    profile = survey(x, y, width=typical_width(x, y), settings=settings)
    found = (confirm(profile, k) for k in range(len(profile.tops)))
    return [on_raw(x, y, *hit) for hit in found if hit]


def find_peak(
    time: ArrayLike,
    signal: ArrayLike,
    *,
    expected: float,
    window: float,
    width: float | None = None,
    settings: Settings = DEFAULTS,
) -> Peak | None:
    """The peak nearest to the `expected` time, within ± `window`; None when there is none.

    `width` is the width at half height, where standards have shown it.
    """
    x, y = _arrays(time, signal)
    span = expected - window, expected + window
    profile = survey(x, y, window=span, width=width, settings=settings)
    hit = pick(profile, [expected], [span])[0]
    return on_raw(x, y, *hit) if hit else None


def _arrays(time: ArrayLike, signal: ArrayLike) -> tuple[Floats, Floats]:
    x, y = np.asarray(time, dtype=np.float64), np.asarray(signal, dtype=np.float64)
    if x.ndim != 1 or x.shape != y.shape or not (np.diff(x) > 0).all() or not np.isfinite(y).all():
        raise ValueError("time and signal must be finite and of one length, and time must rise")
    return x, y


def on_raw(time: Floats, signal: Floats, bounds: Bounds, peak: Peak) -> Peak:
    """A spike inside a peak is left out of detection, but it is part of the raw area, and flagged if it matters."""
    if "spike" not in bounds.doubts:
        return peak
    area = measure(time, signal, bounds, noise=peak.noise).area
    matters = abs(area - peak.area) > 0.03 * peak.area
    return peak._replace(area=area, doubts=tuple(doubt for doubt in peak.doubts if matters or doubt != "spike"))


def typical_width(time: Floats, signal: Floats) -> float | None:
    """The width of the narrower among a trace's most prominent peaks. Smoothing for it spares the wider ones."""
    if len(time) < MIN_POINTS:
        return None
    fine = survey(time, signal, width=4 * float(np.median(np.diff(time))))
    # On a jagged peak, fine smoothing measures only the jags; the tallest peak then gives the width.
    top = int(fine.signal.argmax())
    height, whole = (
        fine.level[top] - float(np.median(fine.signal)),
        estimate_width(fine.signal, fine.noise, 0, len(time)),
    )
    if height > 10 * fine.noise and noise_at_top(fine.signal, top, whole, height) > _JAGGED_SHARE * height:
        return whole * sampling_step(fine.t, top)
    order = sorted(range(len(fine.tops)), key=fine.prominence, reverse=True)[:12]
    least = max(10 * fine.noise, 0.02 * fine.prominence(order[0])) if order else 0
    widths = []
    for k in (k for k in order if fine.prominence(k) > least):
        level = fine.smoothed.item(fine.tops[k]) - fine.prominence(k) / 2
        widths.append(
            sum(lasting_reach(fine.level, fine.tops[k], level, end) for end in fine.valleys[k : k + 2])
            * sampling_step(fine.t, fine.tops[k])
        )
    return sorted(widths)[len(widths) // 3] if widths else None


def confirm(profile: Profile, k: int) -> tuple[Bounds, Peak] | None:
    """Top k with its borders, if it is a peak when measured against its own baseline."""
    bounds = delimit(profile, k)
    peak = measure(profile.time, profile.signal, bounds, noise=profile.noise)
    points = bounds.width / sampling_step(profile.t, profile.tops[k])
    least = profile.settings.min_snr
    # A narrow peak has few points to outweigh noise, so it must be taller to be as sure.
    sure = peak.snr >= least * max(1.0, (8 / max(points, 2)) ** 0.5)
    sure = sure and peak.area > 0.3 * least * profile.noise * bounds.width
    return (bounds, peak) if sure and not _is_burst(profile, profile.tops[k], peak, points) else None


def _is_burst(profile: Profile, top: int, peak: Peak, points: float) -> bool:
    """Stray ions can stand far above the noise, but they do not last as long as a peak."""
    if points > 3 and not profile.width_known:
        return False
    half = max(1, round(profile.width / 2)) if profile.width_known else 1
    share = (peak.apex - peak.start) / (peak.end - peak.start)
    base = peak.baseline_start + share * (peak.baseline_end - peak.baseline_start)
    near = sorted(profile.signal[max(0, top - half) : top + half + 1].tolist())
    return bool(near[len(near) // 2] - base < (0.25 if profile.width_known else 0.1) * (near[-1] - base))


def pick(profile: Profile, expected: Sequence[float], windows: Sequence[Span]) -> list[tuple[Bounds, Peak] | None]:
    """A peak for each expected time. A peak belongs to the nearest of them only."""
    times = [profile.t[top] for top in profile.tops]
    picks = []
    for i, (time, (early, late)) in enumerate(zip(expected, windows, strict=True)):
        others = [*expected[:i], *expected[i + 1 :]]
        near = sorted(
            (abs(at - time), k)
            for k, at in enumerate(times)
            if early <= at <= late and all(abs(at - time) <= abs(at - other) for other in others)
        )
        picks.append(_nearest(profile, near, (late - early) / 8))
    return picks


def runs_off(profile: Profile, window: Span) -> bool:
    """Whether the trace ends inside the window while climbing steeply: the apex may lie beyond what was acquired."""
    t, level = profile.t, profile.level
    first, last = bisect(t, window[0]), bisect(t, window[1]) - 1
    if last - first < 4:
        return False
    quarter, lowest = (last - first + 1) // 4, profile.lowest(first, last)
    return any(
        # A sloping baseline gains a quarter of its rise in the last quarter; a peak's flank gains most of it there.
        level[edge] - level[inner] > max(0.6 * (level[edge] - lowest), _RIPPLE_SNR * profile.noise) > 0
        for edge, inner in ((first, first + quarter), (last, last - quarter))
        if edge in (0, len(t) - 1)
    )


def _nearest(profile: Profile, near: list[tuple[float, int]], slack: float) -> tuple[Bounds, Peak] | None:
    for i, (distance, k) in enumerate(near):
        width, rise = profile.width * sampling_step(profile.t, profile.tops[k]), profile.prominence(k)
        rivals = [
            profile.prominence(other) for farther, other in near[i + 1 :] if farther < distance + max(width, slack)
        ]
        if max(rivals, default=0) > rise * (10 if rise < _RIPPLE_SNR * profile.noise else 50):
            continue
        if found := confirm(profile, k):
            bounds, peak = found
            if any(rival > 0.3 * rise for rival in rivals):
                doubts = (*bounds.doubts, "ambiguous")
                return bounds._replace(doubts=doubts), peak._replace(doubts=(*peak.doubts, "ambiguous"))
            return found
    return None
