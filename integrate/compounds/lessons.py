"""Carries what an analyst drew in one run to the others, by laying that run's signal over theirs."""

from dataclasses import replace

import numpy as np

from integrate import constants as const
from integrate.compounds.expectation import MOST_LANDMARKS, CompoundModel, Landmark, Lesson
from integrate.compounds.given_borders import Drawn, redraw, take_given
from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import RunPeaks
from integrate.model import NONE, SIDES, Floats, Indices, Mask, pick
from integrate.peaks.apexes import Survey
from integrate.peaks.areas import measure_found

# A lesson keeps the signal in these cells: from 0 at its start to 1 at its end, and a quarter of that on each side.
_EDGES = np.arange(-6, 31) / 24
_INSIDE = (_EDGES[:-1] >= 0) & (_EDGES[1:] <= 1)
_OUTSIDE = np.array([_EDGES[:-1] < 0, _EDGES[1:] > 1])
# Neighbours change size from run to run, so what lies outside the borders counts less, and is cut off at this height.
_WEIGHTS, _CEILING = np.where(_INSIDE, 1, 0.3), 1.2
_WEIGHTS /= _WEIGHTS.sum()
# A run is tried at these shifts, as shares of the span, and these stretches: coarsely, and then finely around the best.
_SHIFTS, _STRETCHES = (
    (np.linspace(-0.4, 0.4, 11), np.linspace(-0.04, 0.04, 5)),
    ([-0.5, -0.25, 0, 0.25, 0.5], [-0.12, 0, 0.12]),
)


def make_lesson(located: Located, result: RunPeaks, row: int, drawn: Drawn) -> tuple[Lesson, float] | None:
    """The lesson of one drawing, and how far its peak lies from the one that the batch's model leads to."""
    found, apexes, rows = located.found, located.found.apexes, np.array([row])
    if (bounds := drawn.bounds(located, result, row)) is None:
        return None
    span, sunk = bounds.span[0], bounds.sunk[0].round(4).tolist()
    expected = located.expected.time[row]
    usual = result.peaks.apex[row] if result.present[row] else expected
    inside = np.flatnonzero((apexes.row == row) & (apexes.time > span[0]) & (apexes.time < span[1]))
    tallest = apexes.height[inside].max(initial=0)
    if result.present[row] and span[0] < usual < span[1] and result.peaks.height[row] > const.RIVAL_SHARE * tallest:
        apex = usual
    elif len(inside):
        apex = apexes.time[inside[apexes.height[inside].argmax()]]
    else:
        apex = expected if span[0] < expected < span[1] else bounds.apex.item()
    # The drawn peak is where the compound is expected, so this run alone had taken another.
    if abs(apex - expected) < min(abs(usual - expected), const.SAME_PEAK_WIDTHS * located.sought.width[row]):
        usual = apex
    rivals = (
        (apexes.row == row)
        & (apexes.height > const.RIVAL_SHARE * tallest)
        & ((apexes.time < span[0]) | (apexes.time > span[1]))
    )
    clearance = float(np.abs(apexes.time[rivals] - apex).min()) if rivals.any() else None
    profile = _profile(found, rows, np.array([span[0]]), np.array([span[1] - span[0]]))[0]
    start, end, chord = float(span[0] - apex), float(span[1] - apex), drawn.chord or drawn.heights is not None
    lesson = Lesson(start, end, chord, tuple(profile.round(3).tolist()), clearance, (sunk[0], sunk[1]))
    return lesson, float(apex - usual)


def moved(model: CompoundModel, shift: float) -> CompoundModel:
    """The model of a compound whose peak, by a lesson, lies `shift` from the one that was learnt."""
    if abs(shift) < const.SAME_PEAK_WIDTHS * (model.width or 0):
        return replace(model, contested=False)
    others = [Landmark(mark.offset - shift, mark.share) for mark in model.landmarks]
    others = [mark for mark in others if abs(mark.offset) > const.SAME_PEAK_WIDTHS * (model.width or 0)]
    return CompoundModel(
        model.rt + shift,
        model.width,
        scatter=min(model.scatter or np.inf, abs(shift) / 3),
        guide=model.guide,
        lag_scatter=min(model.scatter or np.inf, abs(shift) / 3),
        lag=model.lag + shift if model.guide != NONE else 0,
        standard_course=model.standard_course,
        extract_course=model.extract_course,
        landmarks=(Landmark(-shift, 1.0), *others)[:MOST_LANDMARKS],
        forsaken=-shift if model.certain else None,
    )


def _profile(found: Survey, rows: Indices, start: Floats, length: Floats) -> Floats:
    """The signal in a lesson's cells, from 0 at its lowest to 1 at the highest between the borders."""
    cells = found.traces.cells(rows[..., None], start[..., None] + length[..., None] * _EDGES)
    cells -= cells.min(axis=-1, keepdims=True)
    return np.asarray(np.minimum(cells / np.maximum(cells[..., _INSIDE].max(axis=-1, keepdims=True), 1e-30), _CEILING))


def _correlation(one: Floats, other: Floats) -> Floats:
    one, other = (values - (values * _WEIGHTS).sum(axis=-1, keepdims=True) for values in (one, other))
    spread = (one**2 * _WEIGHTS).sum(axis=-1) * (other**2 * _WEIGHTS).sum(axis=-1)
    return np.asarray((one * other * _WEIGHTS).sum(axis=-1) / np.sqrt(spread + 1e-30))


def _has_neighbour(profiles: Floats, share: float = const.LESSON_NEIGHBOUR_SHARE) -> Mask:
    """Over (peak, side): whether the signal climbs again outside a border."""
    outwards = np.stack([profiles[:, _OUTSIDE[0]][:, ::-1], profiles[:, _OUTSIDE[1]]], axis=1)
    return np.asarray((outwards - np.minimum.accumulate(outwards, axis=2)).max(axis=2) > share)


def _freedom(located: Located, result: RunPeaks, rows: Indices, length: Floats) -> tuple[Floats, Floats]:
    """How far a lesson may be shifted, in spans, and stretched. More would lay its neighbour over the compound.

    A span that holds several peaks may have been found by any of them.
    """
    width = located.sought.width[rows]
    shift = const.LESSON_SHIFT_WIDTHS * width + np.maximum(length - const.LESSON_ONE_PEAK_WIDTHS * width, 0) / 2
    own = np.abs(np.log(result.peaks.width[rows] / width))
    stretch = const.LESSON_STRETCH_LOG + np.maximum(own, 3 * np.nan_to_num(located.sought.width_scatter[rows]))
    return (shift / length)[:, None], stretch[:, None]


def apply_lessons(located: Located, result: RunPeaks, rows: Indices, lessons: list[Lesson]) -> None:
    """Draw each row's peak as its lesson does. A run that does not fit keeps its own drawing, and is doubted."""
    found, present = located.found, result.present[rows]
    taught = np.array([lesson.profile or np.zeros(len(_INSIDE)) for lesson in lessons])
    start, length = np.array([(lesson.start, lesson.end - lesson.start) for lesson in lessons]).T
    apex = np.where(present, result.peaks.apex[rows], located.expected.time[rows])
    clear = ~present | (result.peaks.height[rows] >= const.CLEAR_SNR * result.peaks.noise[rows])
    clear &= taught.any(axis=1)
    most_shift, most_stretch = _freedom(located, result, rows, length)
    shift, stretch = np.zeros((2, len(rows)))
    for shifts, stretches in zip(_SHIFTS, _STRETCHES, strict=True):
        # A weak peak, or a lesson with no profile, has no shape to go by, and takes the borders as they were drawn.
        steps = np.reshape(np.meshgrid(shifts, stretches), (2, 1, -1)) * clear[:, None]
        moves = np.clip(shift[:, None] + steps[0], -most_shift, most_shift)
        scales = np.clip(stretch[:, None] + steps[1], -most_stretch, most_stretch)
        starts = apex[:, None] + moves * length[:, None] + start[:, None] * np.exp(scales)
        profiles = _profile(found, rows[:, None], starts, length[:, None] * np.exp(scales))
        correlation = _correlation(profiles, taught[:, None])
        best = (
            correlation - const.LESSON_SHIFT_CORRELATION * moves**2 - const.LESSON_STRETCH_CORRELATION * scales**2
        ).argmax(axis=1)
        shift, stretch = pick(moves, best), pick(scales, best)
    first, profile = pick(starts, best), profiles[np.arange(len(rows)), best]
    borders = np.flatnonzero(_INSIDE)[[0, -1]]
    # A border that was drawn against a neighbour says nothing about a run that lacks it. There the peak keeps its own.
    alone = (
        _has_neighbour(taught)
        & ~_has_neighbour(profile, share=const.LESSON_NEIGHBOUR_SHARE / 2)
        & (present & clear)[:, None]
    )
    fits = _correlation(np.where(alone @ _OUTSIDE, taught, profile), taught) > const.LESSON_LEAST_CORRELATION
    fits &= (profile[:, borders] < taught[:, borders] + const.LESSON_BORDER_SHARE).all(axis=1)
    span = np.column_stack([first, first + length * np.exp(stretch)])
    span = np.where(alone & (SIDES * result.peaks.span[rows] > SIDES * span), result.peaks.span[rows], span)
    bounds = redraw(found, result.bounds[rows], span, np.array([lesson.chord for lesson in lessons]))
    bounds.sunk[:] = [lesson.sunk for lesson in lessons]
    peaks = measure_found(found, bounds)
    hidden = (result.doubts["hidden_by_flank"] | result.doubts["hidden_by_hump"])[rows]
    shoulder = hidden & (peaks.height >= const.CLEAR_SNR * peaks.noise)
    follows = np.where(present, fits | ~clear, fits & shoulder) & (peaks.area > 0)
    cut_off = result.ranges["cut_off"].copy()
    take_given(found, result, bounds[follows], peaks[follows], "spike")
    result.ranges["cut_off"], result.taught[rows[follows]] = cut_off, True
    result.doubts["unlike_lesson"][rows] = present & ~follows
    _doubt_forsaken(located, result)


def _doubt_forsaken(located: Located, result: RunPeaks) -> None:
    """The lesson may be the mistake, so it makes no plain non-detect of a run that has the standards' peak."""
    sought, apexes = located.sought, located.found.apexes
    off = np.abs(apexes.time - (located.expected.time + sought.forsaken)[apexes.row])
    there = (
        (off < sought.usual_limit(located.expected.scatter)[apexes.row])
        & (located.found.snr >= const.CLEAR_SNR)
        & ~result.present[apexes.row]
    )
    np.fmax.at(result.hidden, apexes.row[there], apexes.height[there])
    result.doubts["unlike_lesson"][apexes.row[there]] = result.doubts["hidden_by_peak"][apexes.row[there]] = True
