"""Learns where one compound elutes: by level, along the sequence, in matrix, and beside which standard."""

import math
from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from integrate.batch_model.sightings import Sighting
from integrate.compounds.expectation import CompoundModel, Course, Query
from integrate.model import NONE

# So many runs show a scatter or a trend. Fewer leave the first guess as it is.
ENOUGH = 3
# The scatter is never taken as less than this many widths: beside a label, and on its own.
_LEAST_GUIDED, _LEAST_SCATTER = 0.06, 0.2
# A shift by level or along the sequence is worth modelling from this many widths.
_NOTABLE_WIDTHS = 0.15
# From one learnt run to the next, an extract's peak is followed this many widths. Beyond, it may be another peak.
_FOLLOWED_WIDTHS = 0.8
# A longer step than this is not taken onto a peak that other runs show to be another, or that was just passed over.
_SMALL_STEP_WIDTHS = 0.4
# A peak this many times too wide may hold a neighbour, which moves its apex.
_MERGED_RATIO = 1.35
# Standards agree closely if they scatter by less than this many widths.
_TIGHT_WIDTHS = 0.25
# A standard co-elutes within this many widths if the method links it, or this many if only the data do.
_LINKED_WIDTHS, _FOUND_WIDTHS = 1.0, 0.5
# It does so this steadily, in this share of the runs; or in this share, if it cannot be a labelled form.
_STEADY_WIDTHS, _GUIDED_SHARE, _UNLABELLED_SHARE = 0.35, 0.3, 0.8


def spread(deviations: Sequence[float]) -> float:
    """An s.d. that one wild value cannot inflate, and that few values cannot make too small."""
    sizes = sorted(map(abs, deviations))
    return sizes[(3 * len(sizes) - 1) // 4] / 1.15 * (1 + 1 / len(sizes))


def learn_retention(model: CompoundModel, seen: list[Sighting]) -> tuple[CompoundModel, list[Sighting]]:
    """The model with its times learnt, and the sightings that are taken to be the compound. It has a width."""
    width = model.width or 0
    standards = [one for one in seen if one.kind == "standard"]
    others = [one for one in seen if one.kind != "standard"]
    if not standards and len(others) < ENOUGH:
        return model, others
    load = _load(standards, width) if len(standards) > ENOUGH else model.load
    rt = median(one.time - load * one.height for one in standards or others)

    def shift(one: Sighting) -> float:
        return one.time - load * one.height - rt

    standard_course, residuals = _course([(one.place, shift(one)) for one in standards], width)
    tight = spread(residuals) < _TIGHT_WIDTHS * width if len(standards) >= ENOUGH else model.tight
    if standards:
        base = replace(model, standard_course=standard_course)
        others = _followed(
            others, [shift(one) - base.shift_at(one.place, "standard") for one in others], standards, model
        )
    extract_course = offset_course(
        standard_course, model.shift_at(math.nan, "extract") - model.shift_at(math.nan, "standard")
    )
    if len(others) >= ENOUGH - 1:
        extract_course, more = _course([(one.place, shift(one)) for one in others], width)
        residuals = [*residuals, *more]
    scatter = model.scatter
    if len(residuals) >= ENOUGH:
        scatter = max(spread(residuals), spread(residuals[len(standards) :] or [0]), _LEAST_SCATTER * width)
    learnt = replace(
        model,
        rt=rt,
        certain=model.certain or bool(standards),
        scatter=scatter,
        load=load,
        standard_course=standard_course,
        extract_course=extract_course,
        tight=tight,
    )
    return learnt, standards + others


def offset_course(course: Course, by: float) -> Course:
    return tuple((place, shift + by) for place, shift in course or ((0.0, 0.0),)) if by else course


def _load(standards: list[Sighting], width: float) -> float:
    """An overloaded column moves a peak in step with its height."""
    heights, times = np.array([(one.height, one.time) for one in standards]).reshape(-1, 2).T
    if heights.max() < 10 * heights.min():
        return 0.0
    heights, times = heights - heights.mean(), times - times.mean()
    slope = float(heights @ times / (heights @ heights))
    moved = abs(slope) * np.ptp(heights)
    return slope if moved > max(_NOTABLE_WIDTHS * width, 4 * float(np.std(times - slope * heights))) else 0.0


def _course(shifts: list[tuple[float, float]], width: float) -> tuple[Course, list[float]]:
    """A running median along the sequence if it foretells each run better than one shift for all; and what is left."""
    if not shifts:
        return (), []
    level = median(shift for _, shift in shifts)
    flat = [shift - level for _, shift in shifts]
    placed = sorted(pair for pair in shifts if math.isfinite(pair[0]))
    if len(placed) > ENOUGH and max(flat) - min(flat) > 2 * _NOTABLE_WIDTHS * width:
        values = [shift for _, shift in placed]
        left = [value - median(values[max(0, i - 2) : i] + values[i + 1 : i + 3]) for i, value in enumerate(values)]
        if spread(left) < 0.7 * spread(flat):
            smooth = [median(values[i - 1 : i + 2]) for i in range(1, len(values) - 1)]
            # The ends follow the trend, but not further than their own run went.
            first = median([values[0], smooth[0], 3 * smooth[0] - 2 * smooth[1]])
            last = median([values[-1], smooth[-1], 3 * smooth[-1] - 2 * smooth[-2]])
            return tuple(zip((place for place, _ in placed), [first, *smooth, last], strict=True)), left
    return ((0.0, level),) if abs(level) > _NOTABLE_WIDTHS * width else (), flat


def _followed(
    others: list[Sighting], shifts: list[float], standards: list[Sighting], model: CompoundModel
) -> list[Sighting]:
    """The extracts whose peak can be reached from the standards' in small steps. A spike is the compound anyway."""
    width = model.width or 0
    pairs = sorted(zip(others, shifts, strict=True), key=lambda pair: pair[0].place)
    start = bisect([one.place for one, _ in pairs], median(one.place for one in standards))
    kept = []
    for walk in (pairs[start:], pairs[:start][::-1]):
        # A first look may have shown a shift in matrix already.
        recent = [model.shift_at(one.place, "extract") - model.shift_at(one.place, "standard") for one, _ in walk[:1]]
        passed: list[float] = []
        for one, shift in walk:
            step = abs(shift - (last := median(recent[-2:])))
            near = step < _FOLLOWED_WIDTHS * width
            if near and step > _SMALL_STEP_WIDTHS * width:
                rivals = [*passed[-2:], *_beside(last, pairs, width)]
                near = not any(abs(shift - rival) < _SMALL_STEP_WIDTHS * width for rival in rivals)
            if not near and one.kind != "spiked":
                passed.append(shift)
            elif one.single and one.width < _MERGED_RATIO * width:
                kept.append(one)
                recent.append(shift)
    return kept


def _beside(shift: float, pairs: list[tuple[Sighting, float]], width: float) -> list[float]:
    """The shifts of the other peaks in the runs that have one at `shift`. They cannot be that peak, moved."""
    runs = [[own, *(own + at for at in one.neighbours)] for one, own in pairs]
    same = _SMALL_STEP_WIDTHS * width
    return [at for run in runs if any(abs(at - shift) < same for at in run) for at in run if abs(at - shift) > same]


def beside_label(
    model: CompoundModel,
    query: Query,
    queries: Sequence[Query],
    standards: Mapping[int, Mapping[int, float]],
    seen: list[Sighting],
) -> list[Sighting]:
    """Without standards to say otherwise, a peak that is not beside the labelled form is not the compound."""
    if model.certain or model.guide == NONE or not query.could_be_labelled_as(queries[model.guide]):
        return seen
    apexes, limit = standards.get(model.guide, {}), _LINKED_WIDTHS * (model.width or 0)
    if any(one.kind == "standard" for one in seen):
        return seen
    return [one for one in seen if not abs(one.apex - apexes.get(one.example, math.nan) - model.lag) > limit]


def find_guide(
    model: CompoundModel,
    c: int,
    queries: Sequence[Query],
    standards: Mapping[int, Mapping[int, float]],
    seen: list[Sighting],
) -> CompoundModel:
    """Link a target to the labelled form that co-elutes with it. `standards` has their apexes in each example."""
    query, width = queries[c], model.width or 0
    best: tuple[bool, float, int, list[float]] | None = None
    for other, apexes in standards.items():
        linked = other in (query.label, query.reference)
        if not linked and not query.could_be_labelled_as(queries[other]):
            continue
        lags = [one.apex - apexes[one.example] for one in seen if one.example in apexes]
        # Where the compound is missing, a neighbour may have been taken, so the runs that do co-elute decide.
        least = max(1 if other == query.label or model.certain else ENOUGH - 1, _GUIDED_SHARE * len(lags))
        for reach in (_FOUND_WIDTHS, _LINKED_WIDTHS) if linked else (_FOUND_WIDTHS,):
            near = [lag for lag in lags if abs(lag) < reach * width]
            needed = least if query.could_be_labelled_as(queries[other]) else max(least, _UNLABELLED_SHARE * len(lags))
            if len(near) >= needed and spread([lag - median(near) for lag in near]) < _STEADY_WIDTHS * width:
                candidate = (other != query.label, abs(median(near)), other, near)
                best = min(best or candidate, candidate)
                break
    if best is None:
        # A label that the method names still guides a compound that no run, or only an extract, has shown elsewhere.
        typed_together = not model.certain and abs(model.lag) < _FOUND_WIDTHS * width and model.guide != NONE
        if not seen or (typed_together and query.could_be_labelled_as(queries[model.guide])):
            return model
        return replace(model, guide=NONE, lag=0.0)
    _, _, other, lags = best
    lag = median(lags)
    least = (_LEAST_GUIDED if len(lags) >= ENOUGH else _LEAST_SCATTER) * width
    scatter = max(spread([each - lag for each in lags]), least)
    return replace(model, guide=other, lag=lag, lag_scatter=scatter)
