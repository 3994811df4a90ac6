"""What a method asks about each compound, what a batch has taught about it, and what one run shows of it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from integrate import constants as const
from integrate.model import DEFAULTS, NONE, ArrayTable, Floats, Indices, Mask, Settings, SettingsTable, Span
from integrate.peaks.shapes import PLACES
from integrate.traces import Traces

MOST_LANDMARKS = 4

# What a run holds: pure solutions of the compounds, an extract with or without them added, or a resolution mix.
Kind = Literal["standard", "spiked", "extract", "resolution"]


class Injected(NamedTuple):
    """One run. For each compound, `ions` are the numbers of its ions' traces, and NONE for one that is missing."""

    traces: Traces
    ions: Mapping[int, Sequence[int]]
    found_on: Mapping[int, int]  # Its quantifier's trace, or the sum of its ions'. Compounds on one trace compete.
    kind: Kind
    place: float  # Where it stands in the sequence, on any scale; NaN if that is not known.

    @classmethod
    def of(
        cls,
        run: Mapping[Any, Any],
        ions: Mapping[int, Sequence[int]],
        summed: Collection[int] = (),
        kind: Kind = "extract",
        place: float = np.nan,
    ) -> Injected:
        """From an xarray run as `read_run` gives it. The `summed` compounds are found on the sum of their ions."""
        sums = list(dict.fromkeys(tuple(ions[c]) for c in summed))
        found_on = {c: own[0] for c, own in ions.items()}
        found_on |= {c: len(run["points"]) + sums.index(tuple(ions[c])) for c in summed}
        return cls(Traces.of_run(run, sums), ions, found_on, kind, place)


class Limit(NamedTuple):
    """A method's retention limit: so many seconds, plus a share of the retention time, plus so many widths."""

    seconds: float = 0
    share: float = 0
    widths: float = 0


class Lesson(NamedTuple):
    """An analyst's drawing. Times are from the apex, and `profile` is the signal in and around the borders."""

    start: float
    end: float
    chord: bool
    profile: tuple[float, ...]
    clearance: float | None = None  # To the nearest peak that could be mistaken for it.
    sunk: Span = (0, 0)  # How far the baseline was dragged under the chord, as `Bounds` has it.


@dataclass(frozen=True)
class Query:
    """What the method says. Other compounds are named by their numbers."""

    internal: bool = False  # An internal standard or label, which is in every run at about the same size.
    rt: float | None = None
    window: float | None = None
    limit: Limit | None = None
    label: int = NONE
    reference: int = NONE
    mass: float | None = None
    settings: Settings = DEFAULTS
    borders: Span | None = None
    sum_window: Span | None = None
    lesson: Lesson | None = None

    def could_be_labelled_as(self, other: Query) -> bool:
        heavier = (other.mass or np.nan) - (self.mass or np.nan)
        return other.internal and not self.internal and 0.9 < heavier < const.HEAVIEST_LABEL_MZ


class Landmark(NamedTuple):
    """A neighbour on the compound's trace: its time from the apex, and the share of runs that have it."""

    offset: float
    share: float


class Split(NamedTuple):
    """Where most runs part the peak from a fused neighbour: the valley's time and the neighbour's, from the apex."""

    valley: float
    neighbour: float


Course = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class CompoundModel:
    """What a batch has taught about one compound. All but `rt` may be unknown."""

    rt: float
    width: float | None = None
    height: float | None = None  # Its usual one.
    certain: bool = False  # Whether calibration standards have shown which peak it is.
    scatter: float | None = None  # Of its apex about the expected time.
    guide: int = NONE  # The internal standard that co-elutes with it, `lag` earlier.
    lag: float = 0.0
    lag_scatter: float | None = None
    load: float = 0.0  # How far each unit of height moves it.
    standard_course: Course = ()  # Its shift at places along the sequence.
    extract_course: Course = ()
    tight: bool = False  # Whether the calibration standards agree closely enough to set a retention limit.
    height_scatter: float | None = None  # As a natural logarithm, like that of the width.
    width_scatter: float | None = None
    ratio: float | None = None  # The second ion's height over the first's.
    landmarks: tuple[Landmark, ...] = ()
    splits: tuple[Split, ...] = ()
    reached: float | None = None  # The highest signal of the calibration standards on its trace.
    shape: tuple[float, ...] = ()  # The standards' peak, as `shapes` tabulates it.
    contested: bool = False  # Whether another peak in the typed window has as good a claim, in most runs.
    forsaken: float | None = None  # Where the standards' peak lies, if a lesson has chosen another.

    def shift_at(self, place: float, kind: Kind) -> float:
        course = self.extract_course if kind in ("extract", "spiked") else self.standard_course
        if not course:
            return 0.0
        places, shifts = zip(*course, strict=True)
        return float(np.median(shifts) if np.isnan(place) else np.interp(place, places, shifts))


Models = dict[int, CompoundModel]


@dataclass(eq=False)
class Sought(ArrayTable):
    """The queries and models of the compounds that one run holds, as a row each. NaN stands for unknown."""

    compound: Indices
    internal: Mask
    typed_rt: Floats
    typed_window: Floats
    rule_limit: Floats
    rt: Floats
    width: Floats
    height: Floats
    certain: Mask
    scatter: Floats
    guide: Indices  # A row.
    labelled_form: Indices  # The row of its reference, if that is heavier as a label would be.
    lag: Floats
    lag_scatter: Floats
    load: Floats
    tight: Mask
    height_scatter: Floats
    width_scatter: Floats
    ratio: Floats
    landmark_offset: Floats
    landmark_share: Floats
    split_valley: Floats  # On each side, as a distance.
    split_neighbour: Floats
    reached: Floats
    shape: Floats
    contested: Mask
    forsaken: Floats
    settings: SettingsTable

    @classmethod
    def of(cls, compounds: Sequence[int], queries: Sequence[Query], models: Mapping[int, CompoundModel]) -> Self:
        """Every model must have a width and a scatter."""
        asked, learnt = [queries[c] for c in compounds], [models[c] for c in compounds]
        row_of = {c: row for row, c in enumerate(compounds)}

        def column(name: str, kind: type = float) -> Floats:
            return np.array([getattr(model, name) for model in learnt], dtype=kind)

        def flags(name: str) -> Mask:
            return np.array([getattr(model, name) for model in learnt], dtype=bool)

        landmarks = np.tile([np.nan, 0], (len(learnt), MOST_LANDMARKS, 1))
        splits = np.full((len(learnt), 2, 2), np.nan)
        for row, model in enumerate(learnt):
            landmarks[row, : len(model.landmarks)] = np.reshape(model.landmarks, (-1, 2))
            for split in model.splits:
                splits[row, int(split.neighbour > 0)] = np.abs(split)
        limits = np.array([query.limit or (np.nan,) * 3 for query in asked], dtype=float)
        return cls(
            compound=np.array(compounds),
            internal=np.array([query.internal for query in asked]),
            typed_rt=np.array([query.rt for query in asked], dtype=float),
            typed_window=np.array([query.window for query in asked], dtype=float),
            rule_limit=limits[:, 0] + limits[:, 1] * column("rt") + limits[:, 2] * column("width"),
            rt=column("rt"),
            width=column("width"),
            height=column("height"),
            certain=flags("certain"),
            scatter=column("scatter"),
            guide=np.array([row_of.get(model.guide, NONE) for model in learnt]),
            labelled_form=np.array(
                [row_of.get(q.reference, NONE) if q.could_be_labelled_as(queries[q.reference]) else NONE for q in asked]
            ),
            lag=column("lag"),
            lag_scatter=column("lag_scatter"),
            load=column("load"),
            tight=flags("tight"),
            height_scatter=column("height_scatter"),
            width_scatter=column("width_scatter"),
            ratio=column("ratio"),
            landmark_offset=landmarks[:, :, 0],
            landmark_share=landmarks[:, :, 1],
            split_valley=splits[:, :, 0],
            split_neighbour=splits[:, :, 1],
            reached=column("reached"),
            shape=np.array([model.shape or np.nan * PLACES for model in learnt]),
            contested=flags("contested"),
            forsaken=column("forsaken"),
            settings=SettingsTable.of([query.settings for query in asked]),
        )

    def usual_limit(self, scatter: Floats) -> Floats:
        """How far from its expected time a peak may lie without remark."""
        return np.asarray(np.maximum(self.width, const.LIMIT_SCATTERS * scatter))


@dataclass(eq=False)
class Expected(ArrayTable):
    """Where each compound should be in one run."""

    time: Floats
    scatter: Floats
    guided: Mask  # Whether its co-eluting internal standard was found in this run.
    window: Floats  # Where its apex is sought.
    suspect: Floats  # Where a peak that nothing explains could be the compound, moved by its matrix.
