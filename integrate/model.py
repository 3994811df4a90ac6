"""The values that pass through integration. Times are seconds, or any one unit throughout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Span = tuple[float, float]


# A view for reading single values, several times faster than indexing the array.
scalars = cast(Callable[[Floats], Sequence[float]], memoryview)


@dataclass(frozen=True, slots=True)
class Settings:
    """What a method may set. The defaults are meant for all data.

    baseline: "common" to a cluster of fused peaks, "valley" to valley, or "horizontal" from the lower side.
    smoothing: the s.d. of the Gaussian filter, as a share of the peak width at half height.
    skim: a peak lower than this share of the one whose flank it rides on is skimmed off; 0 never skims.
    min_snr: the least height, in noise s.d., that counts as a peak.
    """

    baseline: Literal["common", "valley", "horizontal"] = "common"
    smoothing: float = 0.2
    skim: float = 0.1
    min_snr: float = 3.0


DEFAULTS = Settings()


class Bounds(NamedTuple):
    """Where a peak is, for all its ions.

    The baseline joins each ion's mean signal over `left` and `right`. What stands above the chord of each stretch in
    `riders` belongs to another peak.
    """

    start: float
    end: float
    apex: float
    width: float
    left: Span
    right: Span
    riders: tuple[Span, ...] = ()
    doubts: tuple[str, ...] = ()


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
