"""Finds each compound in one run: standards by their pattern, then targets beside their standards."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from integrate import Settings
from integrate.alignment import Pattern, shifts
from integrate.detection import Profile, add_shoulder, survey
from integrate.guided import bounds_between, follow_label, sum_window
from integrate.measuring import measure
from integrate.model import Bounds, Floats, Peak, Span
from integrate.picking import on_raw, pick, runs_off
from pipeline.batch.channels import Channels, Key, choose
from pipeline.batch.layout import DEFAULT_WINDOW, Expected
from pipeline.readers.model import Trace
from quant.method import STANDARD_TYPES, Integration

# Drift is followed up to this many seconds, or this share of the retention time if that is more.
_DRIFT_SECONDS, _DRIFT_SHARE = 30.0, 0.03
# A peak this many widths outside its retention limits is still taken, so that it fails rather than vanishes.
_MARGIN_WIDTHS = 0.75
_GUIDED_SNR = 20


@lru_cache(maxsize=256)
def settings_of(integration: Integration) -> Settings:
    return Settings(integration.baseline, integration.smoothing, integration.skim, integration.min_snr)


@dataclass(slots=True, eq=False)
class Search:
    """One compound in one run. `signal` is what it is detected on: the quantifier, or the sum of its ions."""

    c: int
    learnt: Expected
    traces: list[Trace | None]
    time: Floats
    signal: Floats
    rt: float
    window: Span = (0, 0)
    profile: Profile | None = None
    bounds: Bounds | None = None
    peak: Peak | None = None
    doubts: tuple[str, ...] = ()


class Picker:
    """Holds what a method says about each compound in a form that is quick to use run after run."""

    def __init__(self, channels: Channels) -> None:
        method = channels.method
        self.channels, self.specs = channels, list(method.compounds.values())
        index = {name: c for c, name in enumerate(method.names)}
        self._label = [index.get(spec.label or "", -1) for spec in self.specs]
        self._guide = [index.get(spec.label or spec.timed_by or "", -1) for spec in self.specs]
        self._integration = [spec.integration or method.integration for spec in self.specs]
        self._settings = [settings_of(integration) for integration in self._integration]
        self._summed = [method.calibration_of(name).ions == "sum" for name in method.names]
        self._rules = [method.retention_rule(name)[1] for name in method.names]

    def search(self, found: dict[Key, list[Trace]], expected: dict[int, Expected], run_type: str) -> dict[int, Search]:
        searches = {c: search for c, learnt in expected.items() if (search := self._open(c, learnt, found))}
        standards = [search for c, search in searches.items() if self.specs[c].role != "target"]
        targets = [search for c, search in searches.items() if self.specs[c].role == "target"]
        self._align(standards)
        self._pick(standards, searches)
        landmarks = [search for search in standards if search.peak]
        if not landmarks and run_type in (*STANDARD_TYPES, "resolution"):
            self._align(targets)
        elif landmarks:
            for search in targets:
                self._follow(search, searches.get(self._guide[search.c]), landmarks)
        self._pick(targets, searches)
        return searches

    def _open(self, c: int, learnt: Expected, found: dict[Key, list[Trace]]) -> Search | None:
        chosen = [choose(found.get(key, []), key, learnt.rt) for key in self.channels.keys[c]]
        traces = [trace for trace, _ in chosen]
        if (first := traces[0]) is None or (self._summed[c] and None in traces):
            return None
        signal = first.signal
        for other in filter(None, traces[1:]) if self._summed[c] else ():
            signal = signal + np.interp(first.time, other.time, other.signal)
        doubts = ("ambiguous_trace",) if any(ambiguous for _, ambiguous in chosen) else ()
        return Search(c, learnt, traces, first.time, signal, learnt.rt, doubts=doubts)

    def _families(self, searches: list[Search]) -> list[list[Search]]:
        """Compounds on one trace compete for its peaks, unless the method integrates them differently."""
        families: dict[object, list[Search]] = defaultdict(list)
        for search in searches:
            families[search.traces[0], self._settings[search.c]].append(search)
        return list(families.values())

    def _survey(self, family: list[Search], window: Span) -> Profile:
        first, widths = family[0], [search.learnt.width for search in family if search.learnt.width]
        return survey(
            first.time, first.signal, window=window, width=min(widths, default=None), settings=self._settings[first.c]
        )

    def _align(self, searches: list[Search]) -> None:
        """Move the compounds that were learnt from a peak by their trace's drift."""
        families, patterns = self._families([search for search in searches if search.learnt.height]), []
        for family in families:
            times = [search.learnt.rt for search in family]
            pinned = self.specs[family[0].c].rt_window_min
            reach = pinned * 60 if pinned else max(_DRIFT_SECONDS, _DRIFT_SHARE * times[0])
            profile = self._survey(family, (min(times) - reach, max(times) + reach))
            for search in family:
                search.profile = profile
            heights = [
                (search.learnt.height or 0) if self.specs[search.c].role != "target" else 1e-300 for search in family
            ]
            patterns.append(Pattern(profile, times, heights, family[0].learnt.width or 0, reach))
        for family, shift in zip(families, shifts(patterns), strict=True):
            for search in family:
                search.rt += shift or 0

    def _follow(self, search: Search, guide: Search | None, landmarks: list[Search]) -> None:
        """Correct a target's retention by its own reference's, or else by the nearest learnt standard's."""
        if guide is None or guide.peak is None:
            learnt = (other for other in landmarks if other.learnt.height)
            guide = min(learnt, key=lambda other: abs(other.learnt.rt - search.rt), default=None)
        if guide and guide.peak and guide.learnt.rt > 0:
            search.rt *= guide.peak.apex / guide.learnt.rt

    def _window(self, search: Search, searches: dict[int, Search]) -> Span:
        spec, rule, width = self.specs[search.c], self._rules[search.c], search.learnt.width
        if spec.rt_window_min or not width:
            reach = (spec.rt_window_min or 0) * 60 or DEFAULT_WINDOW
        elif spec.role != "target":
            reach = 1.5 * width
        elif rule is None:
            reach = max(DEFAULT_WINDOW, 1.5 * width)
        else:
            guide = searches.get(self._guide[search.c])
            limit = max(abs(rule.low or 0), abs(rule.high or 0))
            if rule.mode == "rrt":
                limit = ((rule.high or 0) - (rule.low or 0)) if rule.low and rule.high else 0
            seconds = {None: 1.0, "percent": search.rt / 100, "sd": width / 2}.get(
                rule.mode, guide.rt if guide else search.rt
            )
            reach = limit * seconds + _MARGIN_WIDTHS * width
        return search.rt - reach, search.rt + reach

    def _pick(self, group: list[Search], searches: dict[int, Search]) -> None:
        # Each stage is done for all traces before the next, which keeps its code in the processor's cache.
        families = self._families(group)
        for search in group:
            search.window = self._window(search, searches)
        profiles = [family[0].profile or self._survey(family, self._extent(family)) for family in families]
        for family, profile in zip(families, profiles, strict=True):
            for search in family:
                search.profile, width = profile, search.learnt.width
                if width and not any(abs(profile.t[top] - search.rt) < 0.7 * width for top in profile.tops):
                    search.doubts += ("shoulder",) if add_shoulder(profile, search.rt) else ()
            hits = pick(profile, [search.rt for search in family], [search.window for search in family])
            for search, hit in zip(family, hits, strict=True):
                if hit:
                    search.bounds, search.peak = hit[0], on_raw(search.time, search.signal, *hit)
                elif runs_off(profile, search.window):
                    search.doubts += ("cut_off",)
        for search in group:
            if search.profile:
                self._refine(search, search.profile, searches.get(self._label[search.c]))

    def _extent(self, family: list[Search]) -> Span:
        times = [time for search in family for time in (*search.window, *(self._fixed_span(search) or ()))]
        return min(times), max(times)

    def _fixed_span(self, search: Search) -> Span | None:
        integration = self._integration[search.c]
        span = integration.borders_min or integration.sum_window_min
        drift = 0 if integration.borders_min else search.rt - search.learnt.rt
        return span and (span[0] * 60 + drift, span[1] * 60 + drift)

    def _refine(self, search: Search, profile: Profile, label: Search | None) -> None:
        bounds, peak, width = search.bounds, search.peak, search.learnt.width
        if span := self._fixed_span(search):
            whole = sum_window(profile, span, bounds)
            fixed = whole and self._integration[search.c].borders_min
            set_bounds(
                search,
                bounds_between(search.time, search.signal, span, whole.width, whole) if whole and fixed else whole,
            )
        elif bounds and peak:
            if label and label.peak and peak.snr < _GUIDED_SNR < label.peak.snr:
                set_bounds(search, follow_label(profile, bounds, label.peak))
            usual = label.peak.width if label and label.peak else width
            if usual and peak.snr >= _GUIDED_SNR and peak.width > 1.4 * usual:
                search.doubts += ("wide",)
            if width and self._guide[search.c] >= 0 and abs(peak.apex - search.rt) > width:
                search.doubts += ("off_retention",)


def set_bounds(search: Search, bounds: Bounds | None) -> None:
    noise = search.profile.noise if search.profile else None
    search.bounds, search.peak = bounds, bounds and measure(search.time, search.signal, bounds, noise=noise)
