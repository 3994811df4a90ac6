"""Measures one run against the batch's model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from integrate import constants as const
from integrate.compounds.choosing import Fate
from integrate.compounds.clusters import outline_chosen
from integrate.compounds.doubting import doubt_against_model, retention_limits
from integrate.compounds.expectation import CompoundModel, Injected, Models, Query, Sought
from integrate.compounds.given_borders import Drawn, draw_by_hand, draw_by_method
from integrate.compounds.ions import measure_ions
from integrate.compounds.lessons import apply_lessons
from integrate.compounds.locating import Located, locate
from integrate.compounds.non_detects import enter_non_detects
from integrate.compounds.overlaps import fit_overlaps
from integrate.compounds.resolution import valley_heights
from integrate.compounds.run_peaks import RunPeaks
from integrate.model import NONE, SIDES
from integrate.peaks.areas import is_peak, measure_found
from integrate.peaks.borders import delimit
from integrate.peaks.ranges import doubts_of, other_drawings
from integrate.peaks.saturation import is_clipped
from integrate.peaks.width import guess_widths


class Finder:
    """Holds the queries and models in the form that is quick to use run after run."""

    def __init__(self, queries: Sequence[Query], models: Mapping[int, CompoundModel]) -> None:
        self.queries, self.models = queries, models
        self._sought: dict[tuple[int, ...], Sought] = {}

    def find(self, run: Injected, edits: Mapping[int, Drawn] | None = None) -> tuple[Located, RunPeaks]:
        """The run must have a trace for at least one of the models."""
        located = self.locate(run)
        result = draw_chosen(located)
        compounds = located.sought.compound.tolist()
        queries = [self.queries[c] for c in compounds]
        if len(absent := np.flatnonzero(~result.present)):
            enter_non_detects(located, result, absent)
        doubt_against_model(located, result)
        fixed = [row for row, query in enumerate(queries) if query.borders or query.sum_window]
        taught = {row: query.lesson for row, query in enumerate(queries) if query.lesson and row not in fixed}
        if run.kind == "resolution":
            result.valley = valley_heights(located, result)
        else:
            fit_overlaps(located, result, np.delete(np.arange(len(compounds)), [*fixed, *taught]))
        for row in fixed:
            draw_by_method(located, result, row, queries[row])
        if taught:
            apply_lessons(located, result, np.array(list(taught)), list(taught.values()))
        for c, drawn in (edits or {}).items():
            if c in compounds:
                draw_by_hand(located, result, compounds.index(c), drawn)
        for doubt, holds in doubts_of(result.ranges).items():
            result.doubts[doubt] |= holds & result.present
        result.limit = retention_limits(located, result)
        result.limit[fixed] = np.nan
        result.ions = measure_ions(located, result)
        return located, result

    def locate(self, run: Injected, *, moved: bool = False, wide: bool = False) -> Located:
        compounds = tuple(c for c in self.models if c in run.ions)
        sought = self._sought.get(compounds) or self._tabulate(compounds, run)
        usual = sought.rt + [self.models[c].shift_at(run.place, run.kind) for c in compounds]
        spans = np.array([self.queries[c].borders or self.queries[c].sum_window or (np.nan,) * 2 for c in compounds])
        return locate(sought, run, usual, moved=moved, wide=wide, also=spans)

    def _tabulate(self, compounds: tuple[int, ...], run: Injected) -> Sought:
        """A compound that the batch has taught nothing about gets its width from this run."""
        models = {c: self.models[c] for c in compounds}
        unknown = guessed_widths(self.queries, models, run)
        models |= {c: replace(models[c], width=width) for c, (width, _) in unknown.items()}
        sought = Sought.of(compounds, self.queries, {c: with_first_scatter(c, self.queries, models) for c in models})
        return sought if unknown else self._sought.setdefault(compounds, sought)


def with_first_scatter(c: int, queries: Sequence[Query], models: Mapping[int, CompoundModel]) -> CompoundModel:
    """Before any runs have shown how a compound scatters, and what it follows, the method's word is taken."""
    query, model = queries[c], models[c]
    if model.scatter:
        return model
    clearance = query.lesson.clearance if query.lesson else None
    scatter = min(query.window or const.DEFAULT_WINDOW_SECONDS, clearance or np.inf) / const.TYPED_WINDOW_SCATTERS
    if model.certain and model.width:
        scatter = const.SAME_PEAK_WIDTHS * model.width
    lag_scatter = scatter
    if label := models.get(query.label):
        model = replace(model, guide=query.label, lag=model.rt - label.rt)
        if model.width and query.could_be_labelled_as(queries[query.label]):
            lag_scatter = math.hypot(const.LABEL_SCATTER_WIDTHS * model.width, model.lag / 2)
    return replace(model, scatter=scatter, lag_scatter=min(lag_scatter, scatter))


def guessed_widths(queries: Sequence[Query], models: Models, run: Injected) -> dict[int, tuple[float, bool]]:
    """For the compounds that have no width yet: that of the main peak in each typed window, and whether it is clear."""
    if not (unknown := [c for c, model in models.items() if not model.width and c in run.ions]):
        return {}
    windows = [models[c].rt + SIDES * (queries[c].window or const.DEFAULT_WINDOW_SECONDS) for c in unknown]
    widths, clear = guess_widths(run.traces.take(np.array([run.found_on[c] for c in unknown])), np.array(windows))
    return dict(zip(unknown, zip(widths.tolist(), clear.tolist(), strict=True), strict=True))


def draw_chosen(located: Located) -> RunPeaks:
    """The chosen apexes that prove to be peaks, with their borders, baselines and ranges."""
    found, choice, result = located.found, located.choice, RunPeaks.empty(located)
    if len(rows := np.flatnonzero(choice.apex != NONE)):
        outlines = outline_chosen(located, rows)
        result.joined[rows] = outlines.apex != found.apexes.time[choice.apex[rows]]
        bounds = delimit(found, outlines)
        peaks = measure_found(found, bounds)
        real = is_peak(found, rows, peaks)
        choice.fate[choice.apex[rows[~real]]], choice.apex[rows[~real]] = Fate.TOO_SMALL, NONE
        rows, bounds, peaks = rows[real], bounds[real], peaks[real]
        result.take(bounds, peaks, other_drawings(found, bounds, peaks))
        result.doubts["clipped"][rows] = is_clipped(found.traces, rows, peaks, located.sought.reached[rows])
    return result
