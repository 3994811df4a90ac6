"""Measures one run against the batch's model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from integrate.compounds.clusters import outline_chosen
from integrate.compounds.doubting import doubt_against_model, retention_limits
from integrate.compounds.drawing import Drawn, carry_usual_borders, draw_by_hand, draw_by_method
from integrate.compounds.expectation import DEFAULT_WINDOW, CompoundModel, Injected, Models, Plan, Query
from integrate.compounds.findings import Findings
from integrate.compounds.hiding import hidden_heights
from integrate.compounds.ions import measure_ions
from integrate.compounds.lessons import apply_lessons
from integrate.compounds.locating import WITHIN_BATCH, Located, Reach, locate
from integrate.compounds.overlaps import fit_overlaps
from integrate.compounds.resolution import valley_heights
from integrate.model import NONE, SIDES
from integrate.peaks.areas import is_peak, measure_found
from integrate.peaks.borders import delimit
from integrate.peaks.width import Guess, guess_widths
from integrate.traces import Traces

# A typed time is taken as good to this share of its window, and a standard's time to this many widths.
_TYPED_SHARE, _STANDARD_WIDTHS = 1 / 3, 0.5
# A labelled form is taken to lie this many widths from its compound.
_LABEL_WIDTHS = 0.3


def with_first_scatter(c: int, queries: Sequence[Query], models: Mapping[int, CompoundModel]) -> CompoundModel:
    """Before any runs have shown how a compound scatters, and what it follows, the method's word is taken."""
    query, model = queries[c], models[c]
    label, labelled = models.get(query.label), query.could_be_labelled_as(queries[query.label])
    if model.scatter:
        return model
    clearance = query.lesson.clearance if query.lesson else None
    scatter = _TYPED_SHARE * min(query.window or DEFAULT_WINDOW, clearance or np.inf)
    if model.certain and model.width:
        scatter = _STANDARD_WIDTHS * model.width
    if label:
        model = replace(model, guide=query.label, lag=model.rt - label.rt)
    lag_scatter = (
        math.hypot(_LABEL_WIDTHS * model.width, model.lag / 2) if label and labelled and model.width else scatter
    )
    return replace(model, scatter=scatter, lag_scatter=min(lag_scatter, scatter))


class Finder:
    """Holds the queries and models in the form that is quick to use run after run."""

    def __init__(self, queries: Sequence[Query], models: Mapping[int, CompoundModel]) -> None:
        self.queries, self.models = queries, models
        self._plans: dict[tuple[int, ...], Plan] = {}

    def find(self, run: Injected, edits: Mapping[int, Drawn] | None = None) -> tuple[Located, Findings]:
        """The run must have a signal for at least one of the models."""
        located = self.locate(run)
        result = draw_chosen(located)
        compounds = located.plan.compound.tolist()
        queries = [self.queries[c] for c in compounds]
        if len(absent := np.flatnonzero(~result.present)):
            result.hidden[absent], result.peaks.doubts[absent] = hidden_heights(located, absent)
        doubt_against_model(located, result)
        fixed = [row for row, query in enumerate(queries) if query.borders or query.sum_window]
        taught = [row for row, query in enumerate(queries) if query.lesson and row not in fixed]
        if run.kind == "resolution":
            result.valley = valley_heights(located, result)
        else:
            free = np.delete(np.arange(len(compounds)), fixed + taught)
            fit_overlaps(located, result, free)
            carry_usual_borders(located, result, free)
        for row in fixed:
            draw_by_method(located, result, row, queries[row])
        if taught:
            apply_lessons(
                located, result, np.array(taught), [lesson for row in taught if (lesson := queries[row].lesson)]
            )
        for c, drawn in (edits or {}).items():
            if c in compounds:
                draw_by_hand(located, result, compounds.index(c), drawn)
        result.limit = retention_limits(located, result)
        result.ions = measure_ions(located, result)
        return located, result

    def locate(self, run: Injected, *, reach: Reach = WITHIN_BATCH, wide: bool = False) -> Located:
        compounds = tuple(c for c in self.models if c in run.signals)
        plan = self._plans.get(compounds) or self._plan(compounds, run)
        usual = plan.rt + [self.models[c].shift_at(run.place, run.kind) for c in compounds]
        spans = np.array([self.queries[c].borders or self.queries[c].sum_window or (np.nan,) * 2 for c in compounds])
        return locate(plan, run, usual, reach=reach, wide=wide, also=spans)

    def _plan(self, compounds: tuple[int, ...], run: Injected) -> Plan:
        """A compound that the batch has taught nothing about gets its width from this run."""
        models = {c: self.models[c] for c in compounds}
        unknown = guessed_widths(self.queries, models, run)
        models |= {c: replace(models[c], width=guess.width) for c, guess in unknown.items()}
        models = {c: with_first_scatter(c, self.queries, models) for c in models}
        plan = Plan.of(compounds, self.queries, models)
        return plan if unknown else self._plans.setdefault(compounds, plan)


def guessed_widths(queries: Sequence[Query], models: Models, run: Injected) -> dict[int, Guess]:
    """For the compounds that have no width yet, from the tallest peak in each typed window."""
    if not (unknown := [c for c, model in models.items() if not model.width and c in run.signals]):
        return {}
    traces = Traces(*zip(*(run.signals[c].found_on for c in unknown), strict=True))
    windows = [models[c].rt + SIDES * (queries[c].window or DEFAULT_WINDOW) for c in unknown]
    return dict(zip(unknown, guess_widths(traces, np.array(windows)), strict=True))


def draw_chosen(located: Located) -> Findings:
    """The chosen tops that prove to be peaks, with their borders and baselines."""
    found, result = located.found, Findings.empty(located)
    if len(rows := np.flatnonzero(located.choice.top != NONE)):
        outlines = outline_chosen(located, rows)
        result.joined[rows] = outlines.apex != found.tops.apex[located.choice.top[rows]]
        bounds = delimit(found, outlines)
        peaks = measure_found(found, bounds)
        real = is_peak(found, bounds, peaks)
        result.take(bounds[real], peaks[real])
        located.choice.top[rows[~real]] = NONE
    return result
