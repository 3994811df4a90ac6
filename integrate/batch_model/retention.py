"""Learns where one compound elutes: by level, along the sequence, in matrix, and beside which standard."""

import math
from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from statistics import median

import numpy as np

from integrate import constants as const
from integrate.batch_model.sightings import Sighting
from integrate.compounds.expectation import CompoundModel, Course, Query
from integrate.model import NONE

# So many runs show a scatter or a trend. Fewer leave the first guess as it is.
ENOUGH = 3


def spread(deviations: Sequence[float]) -> float:
    """An s.d. that one wild value cannot inflate, and that few values cannot make too small."""
    sizes = sorted(map(abs, deviations))
    return sizes[(3 * len(sizes) - 1) // 4] / 1.15 * (1 + 1 / len(sizes))


def learn_retention(model: CompoundModel, seen: list[Sighting]) -> tuple[CompoundModel, list[Sighting]]:
    """The model with its times learnt, and the sightings that are taken to be the compound. It has a width."""
    width = model.width or 0
    calibrants, others = [one for one in seen if one.calibrant], [one for one in seen if one.kind != "standard"]
    if not calibrants and len(others) < ENOUGH:
        return model, others
    load = _load(calibrants, width) if len(calibrants) > ENOUGH else model.load
    rt = median(one.time - load * one.height for one in calibrants or others)

    def shifts(runs: list[Sighting]) -> list[tuple[float, float]]:
        return [(one.place, one.time - load * one.height - rt) for one in runs]

    residuals = _course(shifts(calibrants), width)[1]
    tight = spread(residuals) < const.TIGHT_WIDTHS * width if len(calibrants) >= ENOUGH else model.tight
    checks = [one for one in seen if one.kind == "standard" and not one.calibrant]
    middle = median(one.place for one in calibrants or others)
    in_matrix = model.shift_at(middle, "extract") - model.shift_at(middle, "standard")
    if calibrants:
        pairs = list(zip(others, shifts(others), strict=True))
        others = _drifting(pairs, calibrants, width) or _followed(pairs, middle, in_matrix, width)
    standard_course = _course(shifts(calibrants + checks), width)[0]
    extract_course = offset_course(standard_course, in_matrix)
    more: list[float] = []
    if len(others) >= ENOUGH - 1:
        extract_course, more = _course(shifts(others), width)
    scatter = model.scatter
    if len(residuals) + len(more) >= ENOUGH:
        scatter = max(spread(residuals + more), spread(more or [0]), const.LEAST_SCATTER_WIDTHS * width)
    learnt = replace(
        model,
        rt=rt,
        certain=model.certain or bool(calibrants),
        scatter=scatter,
        load=load,
        standard_course=standard_course,
        extract_course=extract_course,
        tight=tight,
    )
    return learnt, calibrants + others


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
    return slope if moved > max(const.NOTABLE_SHIFT_WIDTHS * width, 4 * float(np.std(times - slope * heights))) else 0.0


def _course(shifts: list[tuple[float, float]], width: float) -> tuple[Course, list[float]]:
    """A line or a running median along the sequence, if it does far better than one shift for all; and what is left."""
    if not shifts:
        return (), []
    level = median(shift for _, shift in shifts)
    flat = [shift - level for _, shift in shifts]
    placed = sorted(pair for pair in shifts if math.isfinite(pair[0]))
    if len(placed) > ENOUGH and max(flat) - min(flat) > 2 * const.NOTABLE_SHIFT_WIDTHS * width:
        values, line = [shift for _, shift in placed], _line(placed)
        # The line has used up two of the runs.
        off_line = [(shift - line(place)) * len(placed) / (len(placed) - 2) for place, shift in placed]
        if len(placed) > ENOUGH + 1 and spread(off_line) < min(spread(flat) / 2, const.STEADY_LINE_WIDTHS * width):
            return tuple((place, line(place)) for place, _ in (placed[0], placed[-1])), off_line
        left = [value - median(values[max(0, i - 2) : i] + values[i + 1 : i + 3]) for i, value in enumerate(values)]
        if spread(left) < 0.7 * spread(flat):
            smooth = [median(values[i - 1 : i + 2]) for i in range(1, len(values) - 1)]
            # The ends follow the trend, but not further than their own run went.
            first = median([values[0], smooth[0], 3 * smooth[0] - 2 * smooth[1]])
            last = median([values[-1], smooth[-1], 3 * smooth[-1] - 2 * smooth[-2]])
            return tuple(zip((place for place, _ in placed), [first, *smooth, last], strict=True)), left
    return ((0.0, level),) if level else (), flat


def _line(points: list[tuple[float, float]]) -> Callable[[float], float]:
    """The Theil-Sen line through (place, shift), which no one run can tip."""
    slope = median([(b[1] - a[1]) / (b[0] - a[0]) for a, b in combinations(points, 2) if abs(b[0] - a[0]) > 0] or [0])
    origin = points[0][0]
    level = median(shift - slope * (place - origin) for place, shift in points)
    return lambda place: level + slope * (place - origin)


def _drifting(
    pairs: list[tuple[Sighting, tuple[float, float]]], calibrants: list[Sighting], width: float
) -> list[Sighting]:
    """The peaks on a line that leads away from the calibration standards, if most runs lie on one; or else none."""
    if len(pairs) <= ENOUGH or not all(math.isfinite(place) for _, (place, _) in pairs):
        return []
    line, near = _line([point for _, point in pairs]), const.STEADY_LINE_WIDTHS * width
    on_line = [one for one, (place, shift) in pairs if abs(shift - line(place)) < near]
    from_standards = any(abs(line(one.place)) < near for one in calibrants)
    return on_line if from_standards and 3 * len(on_line) >= 2 * len(pairs) else []


def _followed(
    pairs: list[tuple[Sighting, tuple[float, float]]], middle: float, start: float, width: float
) -> list[Sighting]:
    """The peaks that can be reached in small steps along the sequence, from a shift of `start` at the place `middle`.

    Each pair is a run's peak, with its place and its shift. The compound may prove to be one of that peak's neighbours.
    """
    pairs = sorted(pairs, key=lambda pair: pair[1][0])
    runs = [[shift, *(shift + at for at in one.neighbours)] for one, (_, shift) in pairs]
    first, small, kept = bisect([place for _, (place, _) in pairs], middle), const.SMALL_STEP_WIDTHS * width, []
    for walk in (range(first, len(pairs)), range(first)[::-1]):
        recent = [start]
        passed: list[float] = []
        for i in walk:
            one, last = pairs[i][0], median(recent[-2:])
            # A spiked extract is known to hold the compound.
            shift = runs[i][0] if one.kind == "spiked" else min(runs[i], key=lambda at: abs(at - last))
            near = one.kind == "spiked" or abs(shift - last) < const.FOLLOWED_WIDTHS * width
            if near and one.kind != "spiked" and abs(shift - last) > small:
                # A long step is not taken onto a peak that was just passed over, or that other runs have as well.
                beside = [at for run in runs if any(abs(at - last) < small for at in run) for at in run]
                near = not any(abs(shift - at) < small < abs(at - last) for at in passed[-2:] + beside)
            if not near:
                passed.append(shift)
            elif shift != runs[i][0]:
                neighbours = [at - shift for at in runs[i] if at != shift]
                kept.append(one._replace(apex=one.apex + shift - runs[i][0], neighbours=neighbours, splits=[]))
                recent.append(shift)
            else:
                kept.append(one)
                recent.append(shift)
    return kept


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
    apexes, limit = standards.get(model.guide, {}), const.LINKED_LABEL_WIDTHS * (model.width or 0)
    if any(one.calibrant for one in seen):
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
        least = max(1 if other == query.label or model.certain else ENOUGH - 1, const.GUIDED_RUNS_SHARE * len(lags))
        for reach in (const.SAME_PEAK_WIDTHS, const.LINKED_LABEL_WIDTHS) if linked else (const.SAME_PEAK_WIDTHS,):
            near = [lag for lag in lags if abs(lag) < reach * width]
            needed = (
                least
                if query.could_be_labelled_as(queries[other])
                else max(least, const.UNLABELLED_GUIDE_SHARE * len(lags))
            )
            if len(near) >= needed and spread([lag - median(near) for lag in near]) < const.SHARP_TIME_WIDTHS * width:
                candidate = (other != query.label, abs(median(near)), other, near)
                best = min(best or candidate, candidate)
                break
    if best is None:
        # A label that the method names still guides a compound that no run, or only an extract, has shown elsewhere.
        typed_together = not model.certain and abs(model.lag) < const.SAME_PEAK_WIDTHS * width and model.guide != NONE
        if not seen or (typed_together and query.could_be_labelled_as(queries[model.guide])):
            return model
        return replace(model, guide=NONE, lag=0.0)
    _, _, other, lags = best
    lag = median(lags)
    least = (const.LEAST_GUIDED_SCATTER_WIDTHS if len(lags) >= ENOUGH else const.LEAST_SCATTER_WIDTHS) * width
    scatter = max(spread([each - lag for each in lags]), least)
    return replace(model, guide=other, lag=lag, lag_scatter=scatter)
