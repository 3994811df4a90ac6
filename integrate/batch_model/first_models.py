"""The first models of a batch, before its examples have been looked at: widths, and the peak of a typed time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from integrate import constants as const
from integrate.batch_model.order import least_growth
from integrate.batch_model.sightings import Example
from integrate.compounds.choosing import candidates
from integrate.compounds.expectation import MOST_LANDMARKS, Landmark, Models, Query
from integrate.compounds.finder import Finder, guessed_widths, with_first_scatter
from integrate.compounds.locating import Located

# Widths are first guessed from this many runs.
_GUESSED_FROM = 3


def first_models(queries: Sequence[Query], models: Models, examples: Sequence[Example]) -> Models:
    models = models | _widths(queries, models, examples)
    models |= _isomers_as_landmarks(models, examples[0]) if examples else {}
    models = {c: with_first_scatter(c, queries, models) for c in models}
    return models | _growing_peaks(queries, models, examples)


def _widths(queries: Sequence[Query], models: Models, examples: Sequence[Example]) -> Models:
    """From the clearest peaks in the typed windows."""
    standards = [example for example in examples if example.calibrant]
    guesses = defaultdict(list)
    for example in (standards or examples[:: max(1, len(examples) // _GUESSED_FROM)])[:_GUESSED_FROM]:
        for c, guess in guessed_widths(queries, models, example.run).items():
            guesses[c].append(guess)
    # A label has its compound's width, and seldom its neighbours.
    labelled = [
        c for c in guesses if queries[c].label in guesses and queries[c].could_be_labelled_as(queries[queries[c].label])
    ]
    guesses |= {c: guesses[queries[c].label] for c in labelled}
    return {
        c: replace(models[c], width=median([width for width, clear in own if clear] or [width for width, _ in own]))
        for c, own in guesses.items()
    }


def _isomers_as_landmarks(models: Models, example: Example) -> Models:
    on_trace = defaultdict(list)
    for c in models.keys() & example.run.ions.keys():
        on_trace[example.run.found_on[c]].append(c)
    marked = {}
    for c, isomers in ((c, group) for group in on_trace.values() for c in group if not models[c].landmarks):
        offsets = sorted((models[other].rt - models[c].rt for other in isomers), key=abs)
        offsets = [offset for offset in offsets if abs(offset) > const.SAME_PEAK_WIDTHS * (models[c].width or 0)]
        marked[c] = replace(models[c], landmarks=tuple(Landmark(offset, 1.0) for offset in offsets[:MOST_LANDMARKS]))
    return marked


def _growing_peaks(queries: Sequence[Query], models: Models, examples: Sequence[Example]) -> Models:
    """For a typed time, the standards decide: the peak is the nearest one that grows with the level."""
    standards = [example for example in examples if example.calibrant and any(example.levels.values())]
    typed = {c: model for c, model in models.items() if not model.certain and model.width}
    if not standards:
        return {}
    high, low = standards[0], min(standards, key=lambda example: sum(example.levels.values()))
    if not (both := typed.keys() & high.run.ions.keys() & low.run.ions.keys()):
        return {}
    finder = Finder(queries, {c: model for c, model in typed.items() if c in both})
    upper, lower, better = finder.locate(high.run), finder.locate(low.run), {}
    for row, c in enumerate(upper.sought.compound.tolist()):
        model, least = typed[c], least_growth(high.levels.get(c, 0), low.levels.get(c, 0))
        # Which of several isomers is which is left to their pattern.
        if not least or queries[c].internal or model.landmarks:
            continue
        if (off := _nearest_growing(upper, lower, row, least)) is not None:
            scatter = (model.width or 0) / 2
            better[c] = replace(model, rt=model.rt + off, lag=model.lag + off, certain=True, scatter=scatter)
    return better


def _nearest_growing(upper: Located, lower: Located, row: int, least: float) -> float | None:
    """Its time from the expected one."""
    clear = candidates(upper.found, upper.expected.window) & (upper.found.snr > const.CLEAR_SNR)
    own, twins = (
        upper.found.apexes[clear & (upper.found.apexes.row == row)],
        lower.found.apexes[lower.found.apexes.row == row],
    )
    before = ((np.abs(own.time[:, None] - twins.time) < upper.sought.width[row]) * twins.height).max(axis=1, initial=0)
    if not len(own := own[own.height > least * before]):
        return None
    off = own.time[own.height > const.IMPURITY_SHARE * own.height.max()] - upper.expected.time[row]
    return float(off[np.abs(off).argmin()])
