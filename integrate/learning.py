"""Learns a batch's model: overlays some of its runs, and decides once what each compound's peak is."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from integrate.expectation import MOST_LANDMARKS, CompoundModel, Landmark, Query, Split
from integrate.finding import Finder, draw_chosen, typed_window, with_first_scatter
from integrate.locating import BETWEEN_BATCHES, WITHIN_BATCH
from integrate.retention import ENOUGH, find_guide, learn_retention, spread
from integrate.shapes import lends_shape, tabulate
from integrate.sightings import Example, Sighting, sightings
from integrate.traces import Traces
from integrate.width import guess_widths

# Widths are first guessed from this many runs. A guess that shows no peak is tried at these multiples.
_GUESSED_FROM, _OTHER_WIDTHS = 3, (0.4, 2.5)
# A neighbour is the same one within this many widths, and is a landmark if two runs have it.
_SAME_WIDTHS = 0.5
# Without standards, the runs that fit the typed time best, up to this share of them, say which peak is the compound.
_BEST_SHARE = 1 / 3
_STEADY_WIDTHS = 2.5
# Between the lowest standard and the highest, a compound's height grows at least by the root of its level, or by this.
_ENOUGH_GROWTH = 3
# A standard under this share of its expected height is another peak, left in place of a missing one.
_MISSING_SHARE = 0.05
# A standard gives the batch its shape from this S/N.
_SHAPE_SNR = 300

Models = dict[int, CompoundModel]


def learn_models(
    queries: Sequence[Query], first: Mapping[int, CompoundModel], examples: Sequence[Example], *, moved: bool = False
) -> Models:
    """Refine the `first` models, which need only a time. `moved` says that they are an earlier batch's.

    The examples are looked at twice: once by the first times, and once by what that look has taught.
    """
    models = _with_first_guesses(queries, dict(first), examples)
    models |= _avoid_background(queries, models, examples)
    for look in range(2):
        seen, shapes = _look(queries, models, examples, first_look=look == 0, moved=moved and look == 0)
        if look == 0:
            models |= _at_other_widths(queries, {c: model for c, model in models.items() if not seen[c]}, examples)
        apexes = {c: {one.example: one.apex for one in seen[c]} for c in models if queries[c].standard}
        for c, model in models.items():
            model, kept = _summarise(queries[c], model, seen[c], first_look=look == 0)
            if not queries[c].standard:
                model = find_guide(model, c, queries, apexes, kept)
            models[c] = replace(model, shape=shapes.get(c, model.shape))
        if len(examples) < 2 and not moved:
            break
    return models


def _with_first_guesses(queries: Sequence[Query], models: Models, examples: Sequence[Example]) -> Models:
    """Widths from the clearest peaks in the typed windows, and the method's own word on labels and isomers."""
    guesses = defaultdict(list)
    standards = [example for example in examples if example.run.kind == "standard"]
    for example in standards[:_GUESSED_FROM] or examples[:: max(1, len(examples) // _GUESSED_FROM)][:_GUESSED_FROM]:
        if unknown := [c for c, model in models.items() if not model.width and c in example.run.signals]:
            traces = Traces(*zip(*(example.run.signals[c].found_on for c in unknown), strict=True))
            windows = [typed_window(queries[c], models[c].rt) for c in unknown]
            for c, guess in zip(unknown, guess_widths(traces, windows), strict=True):
                guesses[c].append(guess)
    on_trace: dict[object, list[int]] = defaultdict(list)
    for c, signals in examples[0].run.signals.items() if examples else ():
        on_trace[signals.trace] += [c] if c in models else []
    siblings = {c: [other for other in group if other != c] for group in on_trace.values() for c in group}
    for c, model in models.items():
        if c in guesses:
            model = replace(
                model, width=median([g.width for g in guesses[c] if g.clear] or [g.width for g in guesses[c]])
            )
        if not model.landmarks:
            offsets = sorted((models[other].rt - model.rt for other in siblings.get(c, ())), key=abs)
            offsets = [offset for offset in offsets if abs(offset) > _SAME_WIDTHS * (model.width or 0)]
            model = replace(model, landmarks=tuple(Landmark(offset, 1.0) for offset in offsets[:MOST_LANDMARKS]))
        models[c] = model
    return {c: with_first_scatter(c, queries, models) for c in models}


def _avoid_background(queries: Sequence[Query], models: Models, examples: Sequence[Example]) -> Models:
    """For a typed time, the standards decide: the peak is the best one that grows with the level."""
    standards = [example for example in examples if example.run.kind == "standard" and example.levels]
    typed = {c: model for c, model in models.items() if not model.certain and model.width}
    if not typed or not standards:
        return {}
    finder, tops = Finder(queries, typed), []
    for example in standards[0], min(standards, key=lambda example: sum(example.levels.values()) or np.inf):
        if not typed.keys() & example.run.signals.keys():
            return {}
        located = finder.locate(example.run)
        tops.append((example, located, {c: row for row, c in enumerate(located.plan.compound.tolist())}))
    (high, upper, high_rows), (low, lower, low_rows) = tops
    better = {}
    for c in (c for c in high_rows if c in low_rows and not queries[c].standard):
        growth, width = high.levels.get(c, 0) / (low.levels.get(c) or np.inf), typed[c].width or 0
        own, twins = (
            each.found.tops[each.found.tops.row == row] for each, row in ((upper, high_rows[c]), (lower, low_rows[c]))
        )
        before = ((np.abs(own.apex[:, None] - twins.apex) < width) * twins.height).max(axis=1, initial=0)
        window = upper.expected.window[high_rows[c]]
        grows = own.whole & (own.height > min(growth**0.5, _ENOUGH_GROWTH) * before)
        grows &= (own.apex >= window[0]) & (own.apex <= window[1])
        if growth > 2 and grows.any():
            off = np.abs(own.apex - upper.expected.time[high_rows[c]]) / (typed[c].scatter or 1)
            best = np.where(grows, np.log(np.maximum(own.height, 1e-30)) - off**2 / 4, -np.inf).argmax()
            rt = float(own.apex[best] - upper.expected.time[high_rows[c]] + typed[c].rt)
            # Which of several isomers is which is left to their pattern.
            if not typed[c].landmarks and own.height[best] > 10 * upper.found.noise.sd[high_rows[c]]:
                lag = typed[c].lag + rt - typed[c].rt
                better[c] = replace(typed[c], rt=rt, lag=lag, certain=True, scatter=width / 2)
    return better


def _at_other_widths(queries: Sequence[Query], unseen: Models, examples: Sequence[Example]) -> Models:
    """The first width may have been a hump's, or a spike's. Where it showed no peak, a narrower and a wider are tried."""
    better: Models = {}
    for factor in _OTHER_WIDTHS:
        tried = {
            c: replace(model, width=model.width * factor)
            for c, model in unseen.items()
            if model.width and not model.certain and c not in better
        }
        seen, _ = _look(queries, tried, examples[:_GUESSED_FROM], first_look=True, moved=False)
        better |= {c: replace(unseen[c], width=median(one.width for one in own)) for c, own in seen.items() if own}
    return better


def _look(
    queries: Sequence[Query], models: Models, examples: Sequence[Example], *, first_look: bool, moved: bool
) -> tuple[dict[int, list[Sighting]], dict[int, tuple[float, ...]]]:
    """Each compound's clear peaks in the examples, and its shape in the clearest standard."""
    finder = Finder(queries, models)
    seen: dict[int, list[Sighting]] = defaultdict(list)
    shapes: dict[int, tuple[float, ...]] = {}
    drifts = defaultdict(list)
    has_standards = any(example.run.kind == "standard" for example in examples)
    for number, example in enumerate(examples):
        if not models.keys() & example.run.signals.keys():
            continue
        located = finder.locate(example.run, reach=BETWEEN_BATCHES if moved else WITHIN_BATCH, wide=first_look)
        result = draw_chosen(located)
        if example.run.kind == "standard" or not has_standards:
            for c, drift in zip(result.compound.tolist(), located.drift.tolist(), strict=True):
                drifts[c].append(drift)
        for c, sighting in sightings(number, example, located, result).items():
            seen[c].append(sighting)
        # The lowest standard that is clear enough is the least overloaded, and the examples come highest first.
        rows = np.flatnonzero(result.present & (result.peaks.height > _SHAPE_SNR * result.peaks.noise))
        if example.run.kind == "standard" and not first_look and len(rows):
            rows = rows[lends_shape(located.found, rows, result.peaks[rows])]
            tables = tabulate(located.found, rows, result.peaks[rows]).round(4).tolist()
            shapes |= zip(result.compound[rows].tolist(), map(tuple, tables), strict=True)
    # What all the standards have in common is no drift: it is where the batch is.
    for c, own in drifts.items():
        usual = median(own)
        seen[c] = [one._replace(drift=one.drift - usual) for one in seen[c]]
        if models[c].certain or queries[c].standard:
            models[c] = replace(models[c], rt=models[c].rt + usual)
    return seen, shapes


def _summarise(
    query: Query, model: CompoundModel, seen: list[Sighting], *, first_look: bool
) -> tuple[CompoundModel, list[Sighting]]:
    if not seen or not model.width:
        return model, []
    if standards := [one for one in seen if one.kind == "standard"]:
        seen = [one for one in seen if one.kind != "standard"] + _true_standards(standards, query)
    elif first_look and not model.certain:
        seen = _without_neighbours(seen, model.width)
        # Runs that scatter widely show that the typed time could not be exact.
        steady = np.ptp([one.apex for one in seen]) < _STEADY_WIDTHS * model.width
        model = replace(model, contested=bool(steady and median(one.contested for one in seen) > 0.5))
    teachers = [one for one in seen if one.kind == "standard" and not one.clipped] or seen
    if teachers:
        model = replace(model, width=median(one.width for one in teachers))
    model, seen = learn_retention(model, seen)
    if not seen:
        return model, []
    teachers, enough = [one for one in seen if one.kind == "standard"] or seen, len(seen) >= ENOUGH
    ratios = [one.ratio for one in teachers if one.ratio > 0 and not one.clipped]
    sure = enough or model.certain
    height = median(one.height for one in seen)
    return replace(
        model,
        height=height if sure else None,
        height_scatter=spread([math.log(one.height / height) for one in seen]) if enough else None,
        width_scatter=spread([math.log(one.width / (model.width or 1)) for one in seen]) if sure else None,
        ratio=median(ratios) if ratios and sure else None,
        landmarks=_landmarks(seen, model) if sure else model.landmarks,
        splits=_splits(seen) if enough else (),
        span=(median(one.span[0] for one in seen), median(one.span[1] for one in seen)) if enough else None,
    ), seen


def _true_standards(standards: list[Sighting], query: Query) -> list[Sighting]:
    """Not what stands in for the compound in a zero standard, or in one that lacks it."""
    standards = [one for one in standards if one.level != 0 or query.standard]
    responses = [one.height / one.level for one in standards if one.level > 0]
    least = _MISSING_SHARE * median(responses) if responses else 0
    return [one for one in standards if not one.height < least * one.level]


def _without_neighbours(seen: list[Sighting], width: float) -> list[Sighting]:
    """In a run that lacks the compound, the first look takes a neighbour. The runs that have both tell which."""
    best = sorted(seen, key=lambda one: -one.score)[: max(2, round(_BEST_SHARE * len(seen)))]
    centre = median(one.time for one in best)
    best = [one for one in best if abs(one.time - centre) < _SAME_WIDTHS * width]
    offsets = [offset for one in best for offset in one.neighbours]

    def is_neighbour(one: Sighting) -> bool:
        off = one.time - centre
        known = sum(abs(offset - off) < _SAME_WIDTHS * width for offset in offsets) >= min(2, len(best))
        return abs(off) > width and known

    return [one for one in seen if not is_neighbour(one)] if len(best) >= 2 else seen


def _landmarks(seen: list[Sighting], model: CompoundModel) -> tuple[Landmark, ...]:
    """The neighbours that recur beside the compound, nearest first. Only a run that has both shows that they differ."""
    same = _SAME_WIDTHS * (model.width or 0)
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
    extracts = [one for one in seen if one.kind != "standard"]
    seen, splits = extracts if len(extracts) >= ENOUGH else seen, []
    for later in (False, True):
        own = [split for one in seen for split in one.splits if (split.top > 0) == later]
        if 2 * len(own) > len(seen):
            splits.append(Split(median(split.valley for split in own), median(split.top for split in own)))
    return tuple(splits)
