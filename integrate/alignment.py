"""Retention drift: how far each trace's known peaks have moved from where they were learnt."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from integrate.detection import Profile

_MIN_SNR = 8
# A top counts in full from this share of its learnt height, so that a small interference cannot outvote a standard.
_FULL_SHARE = 0.2


class Pattern(NamedTuple):
    """Peaks expected on one trace, and how far they may have moved."""

    profile: Profile
    times: Sequence[float]
    heights: Sequence[float]
    width: float
    reach: float


def shifts(patterns: Sequence[Pattern]) -> list[float | None]:
    """Each pattern's shift; None where its peaks are missing. Traces that leave a choice follow the others."""
    options = [_options(pattern) for pattern in patterns]
    prior = 0.0
    chosen: list[float | None] = []
    for _ in range(2):
        chosen = [_best(own, prior * pattern.times[0]) for own, pattern in zip(options, patterns, strict=True)]
        rates = [
            shift / p.times[0]
            for shift, p in zip(chosen, patterns, strict=True)
            if shift is not None and p.times[0] > 0
        ]
        prior = median(rates) if rates else 0.0
    if len(rates) < 3:
        return chosen
    return [
        _best(
            [o for o in own if abs(o[1] - prior * p.times[0]) <= max(3 * p.width, abs(prior) * p.times[0])],
            prior * p.times[0],
        )
        for own, p in zip(options, patterns, strict=True)
    ]


def _options(pattern: Pattern) -> list[tuple[float, float]]:
    """Each shift that puts a top on an expected peak, with how many expected peaks it then explains."""
    profile = pattern.profile
    tops = [
        (profile.t[top], rise)
        for k, top in enumerate(profile.tops)
        if (rise := profile.prominence(k)) > _MIN_SNR * profile.noise
    ]
    options = []
    for shift in sorted({at - time for at, _ in tops for time in pattern.times if abs(at - time) <= pattern.reach}):
        matches = (
            max(
                (
                    min(1.0, rise / (_FULL_SHARE * height))
                    for at, rise in tops
                    if abs(at - time - shift) < 0.6 * pattern.width
                ),
                default=0,
            )
            for time, height in zip(pattern.times, pattern.heights, strict=True)
        )
        options.append((sum(matches), shift))
    return options


def _best(options: list[tuple[float, float]], prior: float) -> float | None:
    most = max((score for score, _ in options), default=0)
    return min(
        (shift for score, shift in options if score > 0.8 * most), key=lambda shift: abs(shift - prior), default=None
    )
