"""Where each compound is in one run: internal standards first, by their pattern, and then the targets beside them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from integrate import constants as const
from integrate.compounds.choosing import Choice, Fate, choose, deviations, ion_ratios
from integrate.compounds.drift import Shifts, find_shifts
from integrate.compounds.expectation import Expected, Injected, Kind, Sought
from integrate.model import NONE, SIDES, Floats, Indices, Mask
from integrate.noise import Despiked, despiked
from integrate.peaks.apexes import Survey, survey
from integrate.traces import Traces


@dataclass(eq=False)
class Located:
    """One run, with an apex chosen for each compound that has one."""

    sought: Sought
    found: Survey
    ions: list[tuple[Traces, Mask]]  # For each ion number: each row's trace, and whether it has that ion.
    expected: Expected
    drift: Floats  # How far the internal standards show that this run has moved at each row.
    choice: Choice
    ratio: Floats  # Of each apex.
    unproven: bool = False  # Whether the drift rests on the targets of an extract alone.

    @property
    def proven_drift(self) -> Floats:
        return 0 * self.drift if self.unproven else self.drift

    @property
    def unexplained(self) -> Mask:
        """The apexes that are no compound and no known neighbour."""
        return np.isin(self.choice.fate, (Fate.OUTSCORED, Fate.TOO_SMALL))

    @property
    def deviation(self) -> Floats:
        """Of each row's chosen apex from its expected time; NaN without one."""
        return np.append(deviations(self.found, self.sought, self.expected), np.nan)[self.choice.apex]


class _Rows(NamedTuple):
    """Some compounds of a run, with the times that the batch leads one to expect at its place."""

    sought: Sought
    signal: Despiked
    ions: list[tuple[Traces, Mask]]
    usual: Floats

    def take(self, rows: Indices) -> "_Rows":
        ions = [(traces.take(rows), acquired[rows]) for traces, acquired in self.ions]
        return _Rows(self.sought[rows], self.signal.take(rows), ions, self.usual[rows])


def locate(sought: Sought, run: Injected, usual: Floats, *, moved: bool, wide: bool, also: Floats) -> Located:
    """`moved` says that the `usual` times are an earlier batch's, and `wide` searches as far as drift can go.

    `also` is a further stretch (row, side) of each trace to survey, or NaN.
    """
    compounds = sought.compound.tolist()
    raw = run.traces.take(np.array([run.found_on[c] for c in compounds]))
    most = max(len(run.ions[c]) for c in compounds)
    numbers = np.array([[*run.ions[c], *[NONE] * (most - len(run.ions[c]))] for c in compounds]).T
    ions = [(run.traces.take(np.where(own == NONE, raw.number, own)), own != NONE) for own in numbers]
    rows = _Rows(sought, despiked(raw, usual, sought.width), ions, usual)
    reach = np.maximum(const.DRIFT_SECONDS, const.DRIFT_TIME_SHARE * usual) * (const.NEW_BATCH_DRIFTS if moved else 1)
    drift, apex = _by_internal_standards(rows, reach, run.kind)
    anchored = bool(np.isfinite(apex).any())
    # In a standard solution every target is known to be there, so with nothing to go by it is sought widely.
    least = reach * sought.certain * (wide or (run.kind == "standard" and not anchored))
    located = _search(rows, drift, apex, least, also)
    if not anchored and _seems_moved(located) and (drift := _by_targets(rows, reach)).any():
        located = _search(rows, drift, apex, least, also)
        # In an extract the targets may all be missing, and their neighbours alike.
        located.unproven = run.kind != "standard"
    return located


def _search(rows: _Rows, drift: Floats, apex: Floats, least: Floats, also: Floats) -> Located:
    """`apex` has the internal standards that were found, and `least` is how far each row is searched at the least."""
    sought = rows.sought
    guided = (sought.guide != NONE) & np.isfinite(apex[sought.guide])
    time = np.where(guided, apex[sought.guide] + sought.lag, rows.usual + drift)
    scatter = np.where(guided, sought.lag_scatter, np.hypot(sought.scatter, const.SHIFT_ERROR_SHARE * drift))
    window = _window(sought, time, scatter, guided, least)
    suspect = _suspect_window(sought, time, guided, window, anchored=bool(np.isfinite(apex).any()))
    expected = Expected(time, scatter, guided, window, suspect)
    edges = np.column_stack([window, suspect, also, also + (time - sought.rt)[:, None]])
    span = np.column_stack([np.nanmin(edges, axis=1), np.nanmax(edges, axis=1)])
    found = survey(rows.signal, span, sought.width, sought.settings)
    ratio = ion_ratios(found, rows.ions)
    return Located(sought, found, rows.ions, expected, drift, choose(found, sought, expected, ratio), ratio)


def _by_internal_standards(rows: _Rows, reach: Floats, kind: Kind) -> tuple[Floats, Floats]:
    """Each row's drift, from the internal standards on both sides of it; and their apexes."""
    usual, drift, apex = rows.usual, np.zeros(len(reach)), np.full(len(reach), np.nan)
    # A resolution mix may have no labels, but it has every target.
    if not len(numbers := np.flatnonzero(rows.sought.internal | (kind == "resolution"))):
        return drift, apex
    own = rows.take(numbers)
    found, ratio, shifts = _look_far(own, reach[numbers])
    time, scatter = own.usual + shifts.shift, np.hypot(own.sought.scatter, const.SHIFT_ERROR_SHARE * shifts.shift)
    unguided = np.zeros(len(numbers), dtype=bool)
    window = _window(own.sought, time, scatter, unguided, np.zeros(len(numbers)))
    chosen = choose(found, own.sought, Expected(time, scatter, unguided, window, window), ratio).apex
    apex[numbers] = np.append(found.apexes.time, np.nan)[chosen]
    if len(seen := np.flatnonzero(np.isfinite(apex))):
        seen = seen[np.argsort(usual[seen])]
        drift = usual * (np.interp(usual, usual[seen], apex[seen] / usual[seen]) - 1)
    drift[numbers] = shifts.shift
    return drift, apex


def _seems_moved(located: Located) -> bool:
    """Most compounds are out of place, or an isomer is, though its trace has a peak to spare."""
    found, trace = located.found, located.found.traces.number
    clear = found.snr >= const.CLEAR_SNR
    has_peak = np.append(clear, False)[located.choice.apex]
    in_place = has_peak & (np.abs(located.deviation) < const.MOVED_WIDTHS * found.width)
    has_peak[found.apexes.row[clear & (located.choice.fate != Fate.OTHER_COMPOUND)]] = True
    return bool(in_place.mean() < 0.5 or (has_peak & ~in_place & (np.bincount(trace)[trace] > 1)).any())


def _by_targets(rows: _Rows, reach: Floats) -> Floats:
    """With no internal standard, targets show a shift only where it is plain: most of them agree, or isomers do."""
    shifts, usual, others = _look_far(rows, reach)[2], rows.usual, np.zeros(len(reach))
    far = np.abs(shifts.shift) > const.MOVED_WIDTHS * rows.sought.width
    moved = np.flatnonzero(shifts.confirmed & ~shifts.in_place & far)
    if len(moved) >= max(3, const.MOVED_RUN_SHARE * len(reach), 2 * int(shifts.in_place.sum())):
        moved = moved[np.argsort(usual[moved])]
        others = np.interp(usual, usual[moved], shifts.shift[moved])
    return np.where(shifts.by_pattern, shifts.shift, others)


def _look_far(rows: _Rows, reach: Floats) -> tuple[Survey, Floats, Shifts]:
    sought, usual = rows.sought, rows.usual
    far = np.fmax(reach, sought.typed_window + np.abs(sought.typed_rt - usual))
    found = survey(rows.signal, usual[:, None] + SIDES * far[:, None], sought.width, sought.settings)
    ratio = ion_ratios(found, rows.ions)
    return found, ratio, find_shifts(found, sought, usual, far, ratio)


def _window(sought: Sought, time: Floats, scatter: Floats, guided: Mask, least: Floats) -> Floats:
    """A little more than the retention limits, and always the window that the user typed."""
    limit, margin = sought.usual_limit(scatter), const.WINDOW_MARGIN_WIDTHS * sought.width
    ruled = np.isfinite(sought.rule_limit) & ~sought.internal
    sharp = sought.tight | (sought.internal & sought.certain)
    reach = np.select(
        [guided & ~ruled, np.isfinite(sought.typed_window), ruled, sharp],
        [limit, sought.typed_window, sought.rule_limit + margin, limit + margin],
        np.maximum(limit + margin, const.DEFAULT_WINDOW_SECONDS),
    )
    beside_guide = np.minimum(reach, np.maximum(const.STRAY_WIDTHS * sought.width, limit))
    reach, typed = (
        np.where(guided, beside_guide, np.maximum(reach, least)),
        np.where(guided, np.nan, sought.typed_window),
    )
    return np.column_stack(
        [np.fmin(time - reach, sought.typed_rt - typed), np.fmax(time + reach, sought.typed_rt + typed)]
    )


def _suspect_window(sought: Sought, time: Floats, guided: Mask, window: Floats, *, anchored: bool) -> Floats:
    """A label shows where its compound is not, so only what is close, or within the lab's limits, is then suspect."""
    stray = const.STRAY_WIDTHS * sought.width
    beyond = window + SIDES * stray[:, None]
    shifted = np.where(np.isnan(sought.typed_window) & (not anchored), const.STRAY_TIME_SHARE * time, 0)
    shifted = np.minimum(shifted, const.FURTHEST_STRAY_WIDTHS * sought.width)
    suspect = np.column_stack([np.minimum(beyond[:, 0], time - shifted), np.maximum(beyond[:, 1], time + shifted)])
    stated = np.fmax(np.fmax(sought.typed_window, sought.rule_limit), stray)
    return np.where(guided[:, None], time[:, None] + SIDES * stated[:, None], suspect)
