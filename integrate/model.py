"""The values that pass through integration. Times are seconds, or any one unit throughout."""

from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Span = tuple[float, float]

# An array with two columns has the side before a peak first.
SIDES = np.array([-1, 1])
NONE = -1
# A Gaussian's width at half height over its s.d., and its area over height × width.
WIDTH_PER_SD, AREA_PER_BOX = 2.3548, 1.0645
# Imported where they are used, because that takes most of a second. Import them before forking workers.
LATE_MODULES = ("scipy.signal",)
# A trace of fewer points cannot show a peak.
MIN_POINTS = 7


@dataclass(frozen=True, slots=True)
class Settings:
    """What a method may set. The defaults are meant for all data.

    baseline: "common" to a cluster of fused peaks, "valley" to valley, or "horizontal" from the lower side.
    smoothing: the s.d. of the Gaussian filter, as a share of the peak width at half height.
    skim: a peak lower than this share of the one whose flank it rides on is skimmed off; 0 never skims.
    min_snr: the least height, in noise s.d., that counts as a peak.
    fit: whether a batch may fit overlapping peaks with a label's or the standards' shape.
    """

    baseline: Literal["common", "valley", "horizontal"] = "common"
    smoothing: float = 0.2
    skim: float = 0.1
    min_snr: float = 3.0
    fit: bool = True


DEFAULTS = Settings()


class Peak(NamedTuple):
    """One ion's peak, measured on raw data. `doubts` says why a person should look at it."""

    apex: float
    start: float
    end: float
    area: float
    height: float
    noise: float
    width: float
    baseline_start: float
    baseline_end: float
    doubts: tuple[str, ...] = ()

    @property
    def snr(self) -> float:
        return self.height / self.noise if self.noise > 0 else 0.0


@dataclass(eq=False)
class ArrayTable:
    """Arrays of one length, indexed together like the rows of a table.

    A run's traces are worked on all at once, because Python is too slow to visit each.
    """

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __setitem__(self, rows: Any, other: Self) -> None:
        for name, column in vars(self).items():
            column[rows] = getattr(other, name)

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))


@dataclass(eq=False)
class SettingsTable(ArrayTable):
    """The settings of each trace."""

    baseline: NDArray[np.str_]
    smoothing: Floats
    skim: Floats
    min_snr: Floats
    fit: Mask

    @classmethod
    def of(cls, settings: list[Settings]) -> Self:
        return cls(*(np.array([getattr(each, field.name) for each in settings]) for field in fields(Settings)))


def first_true(holds: Mask, otherwise: Any) -> Indices:
    """Along the last axis."""
    return np.asarray(np.where(holds.any(axis=-1), holds.argmax(axis=-1), otherwise))


def pick(values: NDArray[Any], at: Indices) -> NDArray[Any]:
    """One value from each row along the last axis."""
    return values.take(np.arange(0, values.size, values.shape[-1]).reshape(at.shape) + at)


def vertex(before: Floats, middle: Floats, after: Floats) -> Floats:
    """Where the parabola through three even points turns, in steps from the middle one, and no further than half."""
    bend = before - 2 * middle + after
    return np.asarray(np.clip((before - after) / np.where(bend == 0, np.inf, 2 * bend), -0.5, 0.5))


def best_of_rows(row: Indices, score: Floats, rows: int) -> Indices:
    """For each row, the entry with the highest finite score."""
    best, order = np.full(rows, NONE), np.argsort(score, kind="stable")
    order = order[np.isfinite(score[order])]
    best[row[order]] = order
    return best
