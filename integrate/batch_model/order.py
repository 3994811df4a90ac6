"""Which peak of a standard is which compound: by elution order, by co-elution with a label, and by growth."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from integrate import constants as const
from integrate.compounds.expectation import CompoundModel, Query
from integrate.model import Floats, Peak
from integrate.single import find_peaks


class StandardRun:
    """One standard run: for each compound, a key to its first ion, that ion's times and signals, and its level."""

    def __init__(
        self, ions: Mapping[int, tuple[Hashable, Sequence[tuple[Floats, Floats]]]], levels: Mapping[int, float]
    ) -> None:
        self.ions, self.levels = ions, levels
        self._peaks: dict[Hashable, list[Peak]] = {}

    def peaks(self, c: int, query: Query) -> list[Peak]:
        key, signals = self.ions.get(c, (None, ()))
        if key not in self._peaks:
            kept = self._peaks[key] = []
            found = (peak for signal in signals for peak in find_peaks(*signal, settings=query.settings))
            for peak in sorted(found, key=lambda peak: peak.apex):
                # Overlapping windows of one transition show the same peak twice.
                if peak.snr >= const.CLEAR_SNR and not (kept and peak.apex - kept[-1].apex < peak.width / 2):
                    kept.append(peak)
        return self._peaks[key]


class Mismatch(NamedTuple):
    """Compounds that the standard's peaks do not fit: by their count, at these `times`, or else by their order."""

    compounds: list[int]
    times: list[float] | None


def assign(
    queries: Sequence[Query], high: StandardRun, low: StandardRun | None
) -> tuple[dict[int, CompoundModel], list[Mismatch]]:
    """First models for the compounds that have no typed time. `low` is the lowest standard."""
    families: dict[Hashable, list[int]] = defaultdict(list)
    for c, (key, _) in high.ions.items():
        families[key].append(c)
    models: dict[int, CompoundModel] = {}
    mismatches: list[Mismatch] = []
    needed = {queries[c].label for c in high.ions if queries[c].rt is None}
    # Labels first, so that their natives can follow them.
    for family in sorted(families.values(), key=lambda family: any(queries[c].label in high.ions for c in family)):
        if all(queries[c].rt is not None and c not in needed for c in family):
            continue
        peaks = _growing(family, queries, high, low)
        anchors = {c: model for c in family if (model := _anchor(queries[c], peaks, models))}
        models |= anchors
        for group, start, end in _between_anchors(family, anchors):
            anchored = [peak for peak in peaks if any(peak.apex == model.rt for model in anchors.values())]
            levels = [high.levels.get(c) or 1 for c in group]
            clear = _clear([peak for peak in peaks if start < peak.apex < end], levels, anchored)
            if len(clear) == len(group):
                models |= {c: _model(peak) for c, peak in zip(group, clear, strict=True)}
            else:
                mismatches.append(Mismatch(group, [peak.apex for peak in clear]))
        # Natives follow their labels; if that breaks their own elution order, one of the two orders is wrong.
        placed = [c for c in family if c in models and queries[c].rt is None]
        if swapped := {c for a, b in pairwise(placed) if models[a].rt >= models[b].rt for c in (a, b)}:
            mismatches.append(Mismatch(sorted(swapped), None))
    lost = {c for mismatch in mismatches for c in mismatch.compounds}
    return {c: model for c, model in models.items() if c not in lost and queries[c].rt is None}, mismatches


def least_growth(high: float, low: float) -> float:
    """How many times a compound's peak grows at the least, between two levels; 0 if they are too close to tell."""
    return min((high / low) ** 0.5, const.ENOUGH_GROWTH_RATIO) if high > 2 * low > 0 else 0


def _growing(family: list[int], queries: Sequence[Query], high: StandardRun, low: StandardRun | None) -> list[Peak]:
    """A background peak is as large in the lowest standard as in the highest."""
    peaks = high.peaks(family[0], queries[family[0]])
    growths = [least_growth(high.levels.get(c, 1), low.levels.get(c) or 1) for c in family] if low else [0]
    if low is None or not (least := min(growths)):
        return peaks
    twins = low.peaks(family[0], queries[family[0]])

    def grows(peak: Peak) -> bool:
        twin = min(twins, key=lambda other: abs(other.apex - peak.apex), default=None)
        return (
            twin is None or abs(twin.apex - peak.apex) > const.TWIN_WIDTHS * peak.width or peak.area > least * twin.area
        )

    return list(filter(grows, peaks))


def _anchor(query: Query, peaks: list[Peak], models: Mapping[int, CompoundModel]) -> CompoundModel | None:
    """A compound whose place does not rest on the elution order."""
    if query.rt is not None:
        return _nearest(peaks, query.rt, query.window or const.DEFAULT_WINDOW_SECONDS) or CompoundModel(query.rt)
    if (label := models.get(query.label)) and label.width:
        return _nearest(peaks, label.rt, label.width) or CompoundModel(label.rt, label.width)
    return None


def _nearest(peaks: list[Peak], rt: float, window: float) -> CompoundModel | None:
    near = [peak for peak in peaks if abs(peak.apex - rt) <= window]
    near = [peak for peak in near if peak.height > const.IMPURITY_SHARE * max(other.height for other in near)]
    return _model(min(near, key=lambda peak: abs(peak.apex - rt))) if near else None


def _model(peak: Peak) -> CompoundModel:
    return CompoundModel(peak.apex, peak.width, certain=True)


def _clear(peaks: list[Peak], levels: list[float], anchored: list[Peak]) -> list[Peak]:
    """The peaks that are large enough to be one of the compounds that have these levels."""
    sizes = sorted((peak.area for peak in peaks), reverse=True)
    least = sizes[: len(levels)][-1] if sizes else 0
    largest = max((peak.area for peak in (*peaks, *anchored)), default=0)
    floor = max(const.RIVAL_SHARE * least, const.IMPURITY_SHARE * largest * min(levels) / max(levels))
    return [peak for peak in peaks if peak.area >= floor]


def _between_anchors(family: list[int], anchors: Mapping[int, CompoundModel]) -> list[tuple[list[int], float, float]]:
    """Each stretch of the elution order that has no anchor, with the times that it must lie between."""
    stretches, group, start = [], [], -float("inf")
    for c in family:
        if c not in anchors:
            group.append(c)
            continue
        margin = (anchors[c].width or 0) / 2
        if group:
            stretches.append((group, start, anchors[c].rt - margin))
        group, start = [], anchors[c].rt + margin
    return [*stretches, (group, start, float("inf"))] if group else stretches
