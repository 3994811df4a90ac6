"""Learns a batch's model: overlays some of its runs, and decides once what each compound's peak is."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from integrate import constants as const
from integrate.batch_model.first_models import first_models
from integrate.batch_model.grouping import nearest_group
from integrate.batch_model.overlay import Overlay, overlay
from integrate.batch_model.retention import ENOUGH, beside_label, find_guide, learn_retention, spread
from integrate.batch_model.sightings import Example, Sighting
from integrate.compounds.expectation import MOST_LANDMARKS, CompoundModel, Landmark, Models, Query, Split


def learn_models(
    queries: Sequence[Query], first: Models, examples: Sequence[Example], *, moved: bool = False
) -> Models:
    """Refine the `first` models, which need only a time. `moved` says that they are an earlier batch's.

    The examples are overlaid twice: once by the first times, and once by what that has taught.
    """
    runs = overlay(examples, queries, first_models(queries, first, examples), first=True, moved=moved)
    models = _taught_by(runs, queries, first_look=True)
    if len(examples) > 1 or moved:
        models = _taught_by(overlay(examples, queries, models, first=False, moved=False), queries, first_look=False)
    return models


def _taught_by(runs: Overlay, queries: Sequence[Query], *, first_look: bool) -> Models:
    apexes = {c: {one.example: one.apex for one in runs.seen[c]} for c in runs.models if queries[c].internal}
    models = {}
    for c, model in runs.models.items():
        seen = beside_label(model, queries[c], queries, apexes, runs.seen[c])
        model, seen = _summarise(queries[c], model, seen, first_look=first_look)
        models[c] = model if queries[c].internal else find_guide(model, c, queries, apexes, seen)
    return models


def _summarise(
    query: Query, model: CompoundModel, seen: list[Sighting], *, first_look: bool
) -> tuple[CompoundModel, list[Sighting]]:
    if not seen or not model.width:
        return model, []
    if standards := [one for one in seen if one.calibrant]:
        seen = [one for one in seen if not one.calibrant] + _true_standards(standards, query)
    elif first_look and not model.certain:
        seen = _without_neighbours(seen, model.width)
        steady = np.ptp([one.apex for one in seen]) < const.STEADY_RANGE_WIDTHS * model.width
        model = replace(model, contested=bool(steady and median(one.contested for one in seen) > 0.5))
    if not model.certain and not standards and query.rt is not None:
        seen = nearest_group(seen, query.rt, model.width or 0)
    teachers = [one for one in seen if one.calibrant and not one.clipped] or seen
    if teachers:
        # In extracts, a neighbour can only widen a peak.
        model = replace(model, width=float(np.quantile([one.width for one in teachers], 0.5 if standards else 1 / 3)))
    model, seen = learn_retention(model, seen)
    if not seen:
        return model, []
    teachers, enough = [one for one in seen if one.calibrant] or seen, len(seen) >= ENOUGH
    ratios = [one.ratio for one in teachers if one.ratio > 0 and not one.clipped]
    sure = enough or model.certain
    height = median(one.height for one in seen)
    landmarks = _landmarks(seen, model) if sure else model.landmarks
    return replace(
        model,
        contested=model.contested or _typed_at_landmark(query, model, landmarks),
        height=height if sure else None,
        height_scatter=spread([math.log(one.height / height) for one in seen]) if enough else None,
        width_scatter=spread([math.log(one.width / (model.width or 1)) for one in seen]) if sure else None,
        ratio=median(ratios) if ratios and sure else None,
        landmarks=landmarks,
        splits=_splits(seen) if enough else (),
    ), seen


def _true_standards(standards: list[Sighting], query: Query) -> list[Sighting]:
    """Not what stands in for the compound in a zero standard, or in one that lacks it."""
    standards = [one for one in standards if one.level != 0 or query.internal]
    responses = [one.height / one.level for one in standards if one.level > 0]
    least = const.MISSING_STANDARD_SHARE * median(responses) if responses else 0
    return [one for one in standards if not one.height < least * one.level]


def _without_neighbours(seen: list[Sighting], width: float) -> list[Sighting]:
    """In a run that lacks the compound, the first look takes a neighbour. The runs that have both tell which."""
    best = sorted(seen, key=lambda one: -one.score)[: max(2, round(const.BEST_RUNS_SHARE * len(seen)))]
    centre = median(one.time for one in best)
    best = [one for one in best if abs(one.time - centre) < const.SAME_PEAK_WIDTHS * width]
    offsets = [offset for one in best for offset in one.neighbours]

    def is_neighbour(one: Sighting) -> bool:
        off = one.time - centre
        known = sum(abs(offset - off) < const.SAME_PEAK_WIDTHS * width for offset in offsets) >= min(2, len(best))
        return abs(off) > width and known

    return [one for one in seen if not is_neighbour(one)] if len(best) >= 2 else seen


def _typed_at_landmark(query: Query, model: CompoundModel, landmarks: tuple[Landmark, ...]) -> bool:
    """With no standard to say which peak it is, the typed time points at a neighbour of the one that was learnt."""
    if (
        model.certain
        or query.rt is None
        or not (width := model.width)
        or (model.scatter or 0) > const.SAME_PEAK_WIDTHS * width
    ):
        return False
    off = query.rt - model.rt
    return abs(off) > width and any(abs(mark.offset - off) < const.SAME_PEAK_WIDTHS * width for mark in landmarks)


def _landmarks(seen: list[Sighting], model: CompoundModel) -> tuple[Landmark, ...]:
    """The neighbours that recur beside the compound, nearest first. Only a run that has both shows that they differ."""
    same = const.SAME_PEAK_WIDTHS * (model.width or 0)
    groups: list[list[float]] = []
    for offset in sorted(offset for one in seen for offset in one.neighbours):
        if groups and offset - groups[-1][0] < 2 * same:
            groups[-1].append(offset)
        else:
            groups.append([offset])
    least = min(2, len(seen))
    marks = [Landmark(median(group), min(len(group) / len(seen), 1)) for group in groups if len(group) >= least]
    marks = [mark for mark in marks if abs(mark.offset) > same]
    return tuple(sorted(marks, key=lambda mark: abs(mark.offset))[:MOST_LANDMARKS])


def _splits(seen: list[Sighting]) -> tuple[Split, ...]:
    """Of the extracts, where there are enough: a standard seldom has their neighbours."""
    extracts = [one for one in seen if not one.calibrant]
    seen, splits = extracts if len(extracts) >= ENOUGH else seen, []
    for later in (False, True):
        own = [split for one in seen for split in one.splits if (split.neighbour > 0) == later]
        if 2 * len(own) > len(seen):
            splits.append(Split(median(split.valley for split in own), median(split.neighbour for split in own)))
    return tuple(splits)
