"""Learns from a lab's old areas how it draws each compound.

The runs are parted in two halves. Each half proposes drawings and picks its best, and the other half judges the pick.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pipeline.batch.edits.teaching import saved_lessons, with_lessons
from pipeline.batch.finishing import Work
from pipeline.batch.measurement.layout import Layout
from pipeline.batch.measurement.learning import learn
from pipeline.batch.measurement.measurer import Measurer
from pipeline.comparison.agreement import CLOSE_PCT, AreaUnit, median_of
from pipeline.comparison.borders import MOST_WRONG, Shown, propose_borders
from pipeline.comparison.matching import Matches
from pipeline.comparison.traces import first_ions
from pipeline.methods.layers import Document, overlay
from pipeline.store.edits import Edit
from pipeline.tables.samples import Injection
from quant.method import Method
from quant.peak_table import Floats, Mask, PeakTable

# So many runs are learnt from, spread over the sequence.
_MOST_RUNS = 40
# A drawing must be better by this much on average, as a logarithm.
_WORTH = 0.01
_REASON = "learnt from the lab's own areas"


class Habit(NamedTuple):
    """What became of one compound. The counts are of areas within 10 %, in runs that had no part in the choice."""

    compound: str
    drawing: str  # Empty if the compound stays as it is.
    n: int
    before: int
    after: int


class Learnt(NamedTuple):
    settings: dict[str, Document]  # By compound, as a method file has them.
    habits: list[Habit]


class _Candidate(NamedTuple):
    drawing: str
    settings: dict[str, Document]
    half: int | None = None  # That proposed it, if it depends on the vendor's figures.


@dataclass
class _Trials:
    """Arrays are over (run, compound), for the runs that are learnt from."""

    work: Work
    injections: list[Injection]  # All the batch's, which its model is learnt from.
    runs: list[Injection]
    theirs: Floats
    unit: AreaUnit

    def measure(self, settings: dict[str, Document]) -> tuple[Layout, PeakTable]:
        """As a batch that is run with these settings would be."""
        document = self.work.method.model_dump(exclude_defaults=True)
        inherited = {
            name: {"integration": document.get("integration", {})}
            for name, own in settings.items()
            if "integration" in own and not self.work.method.compounds[name].integration
        }
        method = Method.model_validate(overlay(overlay(document, {"compounds": inherited}), {"compounds": settings}))
        layout = learn(self.work.folder, self.injections, method)
        measurer = Measurer(self.work.folder, method, layout)
        return layout, PeakTable.join([measurer(run).row for run in self.runs])

    def errors(self, peaks: PeakTable) -> Floats:
        """As logarithms; NaN where the lab has no area."""
        ratio = self.unit.ours(peaks.area) / self.theirs
        return np.where(np.isnan(self.theirs), np.nan, np.log(np.nan_to_num(ratio, nan=1e-9)))


def learn_habits(work: Work, injections: dict[int, Injection], matches: Matches, unit: AreaUnit) -> Learnt:
    """`injections` are the batch's own, by run."""
    with_area = sorted({run for (run, _), peak in matches.peaks.items() if peak.area > 0 and not work.peaks.error[run]})
    runs = [with_area[i] for i in np.unique(np.linspace(0, len(with_area) - 1, _MOST_RUNS).round().astype(int))]
    names = work.method.names
    stated = {
        key: np.array([[getattr(matches.peaks.get((run, c)), key, np.nan) for c in range(len(names))] for run in runs])
        for key in ("area", "rt_min", "start_min", "end_min")
    }
    trials = _Trials(
        work, list(injections.values()), [injections[run] for run in runs], stated["area"] / unit.times, unit
    )
    # Each compound's runs go to the two halves in turn.
    known = np.isfinite(trials.theirs)
    halves = [known & (known.cumsum(axis=0) % 2 == half) & (known.sum(axis=0) > 1) for half in (1, 0)]
    layout, peaks = trials.measure({})
    candidates = [_Candidate("", {}), *_candidates(trials, layout, peaks, stated, halves)]
    errors = np.array(
        [trials.errors(peaks), *(trials.errors(trials.measure(one.settings)[1]) for one in candidates[1:])]
    )

    held_out, chosen = errors[0].copy(), {}
    for c, name in enumerate(names):
        own, both = errors[:, :, c], halves[0][:, c] | halves[1][:, c]
        if not both.any():
            continue
        picks = []
        for half in (0, 1):
            offered = [i for i, one in enumerate(candidates) if name in one.settings and one.half in (None, half)]
            picks.append(_best(own, offered, halves[half][:, c]))
            held_out[halves[1 - half][:, c], c] = own[picks[-1], halves[1 - half][:, c]]
        helps = all(_helps(held_out[half[:, c], c], own[0, half[:, c]]) for half in halves)
        if helps and (best := _best(own, picks, both)):
            chosen[name] = candidates[best]
    # Compounds guide each other, so the choices must hold together too.
    together = trials.errors(trials.measure({name: one.settings[name] for name, one in chosen.items()})[1])
    habits = []
    for c, name in enumerate(names):
        if (both := halves[0][:, c] | halves[1][:, c]).any():
            if name in chosen and not _helps(together[both, c], errors[0, both, c]):
                del chosen[name]
            drawing = chosen[name].drawing if name in chosen else ""
            after = (held_out if drawing else errors[0])[both, c]
            habits.append(Habit(name, drawing, int(both.sum()), _close(errors[0, both, c]), _close(after)))
    return Learnt({name: one.settings[name] for name, one in chosen.items()}, habits)


def _close(errors: Floats) -> int:
    return int((np.abs(np.expm1(errors)) <= CLOSE_PCT / 100).sum())


def _loss(errors: Floats) -> float:
    return float(np.minimum(np.abs(errors), MOST_WRONG).mean())


def _helps(after: Floats, before: Floats) -> bool:
    return _close(after) >= _close(before) and _loss(after) < _loss(before) - _WORTH


def _best(errors: Floats, offered: list[int], runs: Mask) -> int:
    """Of errors over (candidate, run). Candidate 0 changes nothing, and stays unless another helps."""
    helping = [i for i in offered if _helps(errors[i, runs], errors[0, runs])]
    return min(helping, key=lambda i: _loss(errors[i, runs]), default=0)


def _candidates(
    trials: _Trials, layout: Layout, peaks: PeakTable, stated: dict[str, Floats], halves: list[Mask]
) -> Iterator[_Candidate]:
    work, method = trials.work, trials.work.method
    free = [name for name, spec in method.compounds.items() if not spec.lesson]
    for baseline in ("common", "valley", "horizontal"):
        others = [
            name for name in free if (method.compounds[name].integration or method.integration).baseline != baseline
        ]
        if others:
            yield _Candidate(f"baseline_{baseline}", {name: {"integration": {"baseline": baseline}} for name in others})
    shown = _shown(trials, layout, peaks, stated)
    for half, member in enumerate(halves):
        own = {c: [one for one in seen if member[one.run, c]] for c, seen in shown.items()}
        times: dict[str, Any] = {
            method.names[c]: {"rt_min": round(float(np.median([one.apex for one in seen])) / 60, 3)}
            for c, seen in own.items()
            if method.names[c] in free and any(one.elsewhere for one in seen)
        }
        if times:
            yield _Candidate("time", times, half)
        edits: dict[str, list[Edit]] = {}
        for c, seen in own.items():
            for drawing, run, start, end, baseline in propose_borders(seen) if seen else ():
                edit = Edit(
                    trials.runs[run].file,
                    method.names[c],
                    "teach",
                    start / 60,
                    end / 60,
                    reason=_REASON,
                    baseline=baseline,
                )
                edits.setdefault(drawing, []).append(edit)
        for drawing, teaching in edits.items():
            lessons = saved_lessons(with_lessons(layout, work.folder, trials.runs, method, teaching), method, teaching)
            settings = {
                name: {"lesson": one.model_dump(mode="json", exclude_none=True)} for name, one in lessons.items()
            }
            yield _Candidate(drawing, settings, half)


def _shown(trials: _Trials, layout: Layout, peaks: PeakTable, stated: dict[str, Floats]) -> dict[int, list[Shown]]:
    """By compound, each peak that the lab has an area for."""
    measurer, shown = Measurer(trials.work.folder, trials.work.method, layout), dict[int, list[Shown]]()
    first_share = np.nan_to_num(peaks.area[:, :, 0] / trials.unit.ours(peaks.area), nan=1)
    widths = [median_of(column) for column in peaks.width[:, :, 0].T]
    for run, injection in enumerate(trials.runs):
        for c, trace in first_ions(measurer, injection, peaks.expected_rt[run]).items():
            times = [60 * stated[key][run, c] for key in ("rt_min", "start_min", "end_min")]
            if (area := trials.theirs[run, c] * first_share[run, c]) > 0 and widths[c] > 0:
                one = Shown.of(run, trace, peaks.take([run]), c, widths[c], area, *times)
                shown.setdefault(c, []).extend([one] if one else [])
    return shown
