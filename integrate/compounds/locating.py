"""Where each compound is in one run: standards first, by their pattern, and then the targets beside them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from integrate.compounds.choosing import Choice, choose, competitors, deviations, ion_ratios, is_taken
from integrate.compounds.drift import MOVED_WIDTHS, Shifts, find_shifts
from integrate.compounds.expectation import (
    DEFAULT_WINDOW,
    MARGIN_WIDTHS,
    Expected,
    Injected,
    Kind,
    Plan,
    Signal,
    Signals,
)
from integrate.model import CLEAR_SNR, NONE, SIDES, Floats, Indices, Mask
from integrate.peaks.survey import Survey, survey
from integrate.traces import Traces


class Reach(NamedTuple):
    """How far retention may have moved: this many seconds, or this share of the time if that is more."""

    seconds: float
    share: float

    def at(self, time: Floats) -> Floats:
        return np.asarray(np.maximum(self.seconds, self.share * time))


WITHIN_BATCH, BETWEEN_BATCHES = Reach(45, 0.04), Reach(150, 0.12)
# A shift that is read from other compounds is known only to this share of itself.
_SHIFT_DOUBT = 0.15
# A whole run has moved if this many of its targets agree on it, and this share of them.
_LEAST_MOVED, _MOVED_SHARE = 3, 0.4
# A compound is never further than this many widths from the standard that co-elutes with it.
_GUIDED_WIDTHS = 2.0
# An unexplained peak could be the compound itself: this many widths beyond the window, or, in a run with no
# standard to show a shift, this share of the retention time away.
_STRAY_WIDTHS, _STRAY_SHARE = 2.0, 0.15


@dataclass(eq=False)
class Located:
    """One run, with a top chosen for each row of the plan that has one."""

    plan: Plan
    found: Survey
    ions: list[tuple[Traces, Indices]]  # For each ion number: its traces, and each row's place in them.
    expected: Expected
    drift: Floats  # How far the standards show that this run has moved at each row.
    choice: Choice
    ratio: Floats  # Of each top.
    pairs: Indices  # The rows that compete.
    summed: Mask  # The rows that are found on the sum of their ions.
    unproven: bool = False  # Whether the drift rests on the targets of an extract alone.

    @property
    def proven_drift(self) -> Floats:
        return 0 * self.drift if self.unproven else self.drift


def locate(plan: Plan, run: Injected, usual: Floats, *, reach: Reach, wide: bool, also: Floats) -> Located:
    """`usual` are the times that the batch leads one to expect at this place.

    `wide` searches all the reach. `also` is a further stretch of each trace to survey, or NaN.
    """
    signals = [run.signals[c] for c in plan.compound.tolist()]
    drift, apex = _by_standards(plan, signals, usual, reach, run.kind)
    anchored = bool(np.isfinite(apex).any())
    # In a standard every target is known to be there, so with nothing to go by it is sought as far as drift goes.
    least = reach.at(usual) * plan.certain * (wide or (run.kind == "standard" and not anchored))
    located = _search(plan, signals, usual, drift, apex, least, also)
    if not anchored and _seems_moved(located) and (drift := _by_targets(plan, signals, usual, reach)).any():
        located = _search(plan, signals, usual, drift, apex, least, also)
        # In an extract the targets may all be missing, and their neighbours alike.
        located.unproven = run.kind != "standard"
    return located


def _search(
    plan: Plan, signals: list[Signals], usual: Floats, drift: Floats, apex: Floats, least: Floats, also: Floats
) -> Located:
    """`apex` has the standards that were found, and `least` is how far each row is searched at the least."""
    guided = (plan.guide != NONE) & np.isfinite(apex[plan.guide])
    time = np.where(guided, apex[plan.guide] + plan.lag, usual + drift)
    scatter = np.where(guided, plan.lag_scatter, np.hypot(plan.scatter, _SHIFT_DOUBT * drift))
    window = _window(plan, time, scatter, guided, least)
    suspect = _suspect_window(plan, time, guided, window, anchored=bool(np.isfinite(apex).any()))
    expected = Expected(time, scatter, guided, window, suspect)
    raw, ions, trace = _bundle(signals)
    further = np.column_stack([suspect, also, also + (time - plan.rt)[:, None]])
    found = survey(raw, window, plan.width, plan.settings, further)
    ratio = ion_ratios(found, plan, ions)
    choice = choose(found, plan, expected, trace, ratio)
    summed = np.array([own.found_on is not own.ions[0] for own in signals])
    return Located(plan, found, ions, expected, drift, choice, ratio, competitors(plan, expected, trace), summed)


def _by_standards(plan: Plan, signals: list[Signals], usual: Floats, reach: Reach, kind: Kind) -> tuple[Floats, Floats]:
    """Each row's drift, from the standards on both sides of it; and the apexes of those standards."""
    drift, apex = np.zeros(len(plan)), np.full(len(plan), np.nan)
    # A resolution mix may have no labels, but it has every target.
    if not len(rows := np.flatnonzero(plan.standard | (kind == "resolution"))):
        return drift, apex
    own = plan[rows]
    found, trace, ratio, shifts = _look_far(own, [signals[row] for row in rows], usual[rows], reach)
    time, scatter = usual[rows] + shifts.shift, np.hypot(own.scatter, _SHIFT_DOUBT * shifts.shift)
    unguided = np.zeros(len(rows), dtype=bool)
    window = _window(own, time, scatter, unguided, np.zeros(len(rows)))
    top = choose(found, own, Expected(time, scatter, unguided, window, window), trace, ratio).top
    apex[rows] = np.append(found.tops.apex, np.nan)[top]
    if len(seen := np.flatnonzero(np.isfinite(apex))):
        seen = seen[np.argsort(usual[seen])]
        drift = usual * (np.interp(usual, usual[seen], apex[seen] / usual[seen]) - 1)
    drift[rows] = shifts.shift
    return drift, apex


def _seems_moved(located: Located) -> bool:
    """Most compounds are out of place, or an isomer is, though its trace has a peak to spare."""
    found, top = located.found, located.choice.top
    clear = found.snr >= CLEAR_SNR
    has_peak = np.append(clear, False)[top]
    in_place = has_peak & (np.abs(chosen_deviations(located)) < MOVED_WIDTHS * located.plan.width)
    has_peak[found.tops.row[clear & ~is_taken(found, located.plan, located.pairs, top)]] = True
    return bool(in_place.mean() < 0.5 or (has_peak & ~in_place)[located.pairs[:, 0]].any())


def _by_targets(plan: Plan, signals: list[Signals], usual: Floats, reach: Reach) -> Floats:
    """With no standard, targets show a shift only where it is plain: most of them agree, or isomers do."""
    shifts = _look_far(plan, signals, usual, reach)[3]
    moved = np.flatnonzero(shifts.confirmed & ~shifts.in_place & (np.abs(shifts.shift) > MOVED_WIDTHS * plan.width))
    others = np.zeros(len(plan))
    if len(moved) >= max(_LEAST_MOVED, _MOVED_SHARE * len(plan), 2 * int(shifts.in_place.sum())):
        moved = moved[np.argsort(usual[moved])]
        others = np.interp(usual, usual[moved], shifts.shift[moved])
    return np.where(shifts.by_pattern, shifts.shift, others)


def _look_far(
    plan: Plan, signals: list[Signals], usual: Floats, reach: Reach
) -> tuple[Survey, Indices, Floats, Shifts]:
    raw, ions, trace = _bundle(signals)
    far = np.fmax(reach.at(usual), plan.typed_window + np.abs(plan.typed_rt - usual))
    found = survey(raw, usual[:, None] + SIDES * far[:, None], plan.width, plan.settings)
    ratio = ion_ratios(found, plan, ions)
    return found, trace, ratio, find_shifts(found, plan, usual, far, trace, ratio)


def _window(plan: Plan, time: Floats, scatter: Floats, guided: Mask, least: Floats) -> Floats:
    """A little more than the retention limits, and always the window that the user typed."""
    limit, margin = plan.usual_limit(scatter), MARGIN_WIDTHS * plan.width
    ruled = np.isfinite(plan.rule_limit) & ~plan.standard
    sharp = plan.tight | (plan.standard & plan.certain)
    reach = np.select(
        [guided & ~ruled, np.isfinite(plan.typed_window), ruled, sharp],
        [limit, plan.typed_window, plan.rule_limit + margin, limit + margin],
        np.maximum(limit + margin, DEFAULT_WINDOW),
    )
    reach = np.where(
        guided, np.minimum(reach, np.maximum(_GUIDED_WIDTHS * plan.width, limit)), np.maximum(reach, least)
    )
    typed = np.where(guided, np.nan, plan.typed_window)
    return np.column_stack([np.fmin(time - reach, plan.typed_rt - typed), np.fmax(time + reach, plan.typed_rt + typed)])


def _suspect_window(plan: Plan, time: Floats, guided: Mask, window: Floats, *, anchored: bool) -> Floats:
    """A label shows where its compound is not, so only what is close, or within the lab's limits, is then suspect."""
    beyond = window + SIDES * _STRAY_WIDTHS * plan.width[:, None]
    shifted = np.where(np.isnan(plan.typed_window) & (not anchored), _STRAY_SHARE * time, 0)
    suspect = np.column_stack([np.minimum(beyond[:, 0], time - shifted), np.maximum(beyond[:, 1], time + shifted)])
    stated = np.fmax(np.fmax(plan.typed_window, plan.rule_limit), _GUIDED_WIDTHS * plan.width)
    return np.where(guided[:, None], time[:, None] + SIDES * stated[:, None], suspect)


def _bundle(signals: list[Signals]) -> tuple[Traces, list[tuple[Traces, Indices]], Indices]:
    """The signals that the compounds are found on, their ions, and a number for each trace."""
    raw = _traces([own.found_on for own in signals])
    ions = []
    for ion in range(max(len(own.ions) for own in signals)):
        each = [own.ions[ion] if ion < len(own.ions) else None for own in signals]
        there = np.array([signal is not None for signal in each])
        if not there.any() or all(signal is own.found_on for signal, own in zip(each, signals, strict=True)):
            ions.append((raw, np.where(there, raw.rows, NONE)))
        else:
            ions.append((_traces([signal for signal in each if signal]), np.where(there, there.cumsum() - 1, NONE)))
    numbers: dict[object, int] = {}
    return raw, ions, np.array([numbers.setdefault(own.trace, len(numbers)) for own in signals])


def _traces(signals: list[Signal]) -> Traces:
    return Traces([signal.time for signal in signals], [signal.signal for signal in signals])


def chosen_deviations(located: Located) -> Floats:
    """Of each row's chosen top from its expected time; NaN without one."""
    return np.append(deviations(located.found, located.plan, located.expected), np.nan)[located.choice.top]
