"""What every reader gives, and its xarray form. The names and units of a run stand here alone."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr

Floats = NDArray[np.float64]
Kind = Literal["srm", "sim", "tic", "signal", "other"]

# Real arrays stay under 10 MB; this stops a corrupt or crafted file before it fills memory.
MAX_ARRAY_BYTES, MAX_FILE_BYTES = 256 * 2**20, 4 * 2**30


class FormatError(ValueError):
    """Why a file cannot be read. `read_file` adds the file's name."""


def too_large() -> FormatError:
    return FormatError(f"an array in it decodes to more than the limit of {MAX_ARRAY_BYTES >> 20} MB")


def unused(name: str, why: object) -> str:
    """A note on a part of a file that could not be read."""
    return f'"{name}" is not used: {why}'


class Origin(NamedTuple):
    """The spectra that a trace was taken from, and the lowest and highest m/z that it adds up."""

    scans: Scans
    low: float
    high: float


@dataclass(slots=True, eq=False)
class Trace:
    """One signal against time in seconds. A SIM trace has its m/z in `precursor_mz`.

    `label` is what else the export calls it, such as its molecule. `function` is as for `Scans`.
    """

    name: str
    kind: Kind
    time: Floats
    signal: Floats
    precursor_mz: float | None = None
    product_mz: float | None = None
    polarity: int = 0
    collision_energy: float | None = None
    unit: str = ""
    origin: Origin | None = None
    compensation_voltage: float | None = None
    function: int = 0
    label: str = ""

    def __post_init__(self) -> None:
        if len(self.time) != len(self.signal):
            raise FormatError(f"trace {self.name} has {len(self.time)} times but {len(self.signal)} values")
        time = self.time
        ordered = np.count_nonzero(time[1:] > time[:-1]) == len(time) - 1
        if not (ordered and math.isfinite(self.signal.dot(self.signal) + time.item(-1) + time.item(0))):
            keep = np.flatnonzero(np.isfinite(time) & np.isfinite(self.signal))
            self.time, first = np.unique(time[keep], return_index=True)
            self.signal = self.signal[keep[first]]


def empty_trace(name: str, kind: Kind) -> Trace:
    """Holds the place of a channel that could not be read, so that no other is taken for it."""
    return Trace(name, kind, np.empty(0), np.empty(0))


@dataclass(slots=True, eq=False)
class Scans:
    """The spectra of one scan function, end to end: `scan` gives each point's index into `time`.

    `windows` are the m/z ranges that each scan covered, where the file says so. `function` tells apart scans that
    were acquired differently, where the file does not say how.
    """

    time: Floats
    scan: NDArray[np.int64]
    mz: Floats
    intensity: Floats
    precursor_mz: float | None = None
    polarity: int = 0
    windows: tuple[tuple[float, float], ...] = ()
    selected_ions: bool = False
    profile: bool = False
    collision_energy: float | None = None
    compensation_voltage: float | None = None
    function: int = 0


def acquired_with(source: Trace | Scans) -> tuple[float | None, ...]:
    """The settings by which two traces of one ion are two measurements."""
    return source.collision_energy, source.polarity, source.compensation_voltage, source.function


class RunHeader(NamedTuple):
    """What was typed into the instrument's sequence, where the file keeps it. Data systems give a weight no unit."""

    dilution: float = math.nan
    weight: float = math.nan
    injection_ul: float = math.nan


# The names that data systems and ANDI give these values, without spaces, signs and units.
_HEADER_NAMES = (
    ("dilutionfactor", "dilution", "dilfactor", "稀释因子", "稀释倍数"),
    ("weight", "sampleweight", "sampleamount", "samplemass", "样品量", "重量"),
    ("injectionvolume", "sampleinjectionvolume", "injvolume", "injvol", "进样体积", "进样量"),
)


def run_header(facts: Mapping[str, object]) -> RunHeader:
    """From a file's named values. One that is no number above 0 was not entered."""
    values = {}
    for name, value in facts.items():
        with suppress(ValueError):
            if 0 < (number := float(str(value).replace(",", ".").partition(" ")[0])) < math.inf:
                values[re.sub(r"[(\[（].*|[\W_]", "", name.lower())] = number
    return RunHeader(*(next((values[name] for name in names if name in values), math.nan) for names in _HEADER_NAMES))


@dataclass(slots=True, eq=False)
class Run:
    """One instrument file. `scans` holds the spectra that were not turned into traces, `selected` the rest."""

    format: str
    traces: list[Trace]
    scans: list[Scans] = field(default_factory=list)
    sample: str = ""
    acquired: str = ""
    file: str = ""
    sha256: str = ""
    selected: list[Scans] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # What the file holds that could not be used.
    header: RunHeader = field(default_factory=RunHeader)
    minutes_assumed: bool = False  # Whether its times have no unit in the file.

    @property
    def functions(self) -> list[Scans]:
        """The spectra from which any ion that they cover can be extracted."""
        return [*self.scans, *(scans for scans in self.selected if scans.windows)]

    def ragged(self) -> dict[str, NDArray[np.generic]]:
        """A contiguous ragged array: trace i owns the next `points[i]` values of `time` and `signal`."""
        return {
            name: np.concatenate([np.empty(0), *(getattr(trace, name) for trace in self.traces)])
            for name in ("time", "signal")
        } | {"points": np.array([len(trace.time) for trace in self.traces], dtype=np.int64)}

    def to_dataset(self) -> xr.Dataset:
        """The ragged array, with what is known of each trace."""
        import xarray as xr

        def each(name: str, dtype: type) -> tuple[str, NDArray[np.generic]]:
            return "trace", np.array([getattr(trace, name) for trace in self.traces], dtype=dtype)

        arrays = self.ragged()
        return xr.Dataset(
            {
                "signal": ("point", arrays["signal"]),
                "points": ("trace", arrays["points"], {"sample_dimension": "point"}),
                **{name: each(name, str) for name in ("kind", "unit")},
                **{name: each(name, float) for name in ("precursor_mz", "product_mz", "collision_energy")},
                "polarity": each("polarity", np.int8),
            },
            coords={"time": ("point", arrays["time"], {"units": "s"}), "name": each("name", str)},
            attrs={name: getattr(self, name) for name in ("file", "format", "sample", "acquired", "sha256")},
        )


@lru_cache(maxsize=4096)
def ion_name(precursor_mz: float | None, product_mz: float | None) -> str:
    """ "413>369" or "319.8965": vendors' own ids repeat and change between runs."""
    first = "?" if precursor_mz is None else f"{round(precursor_mz, 4):.10g}"
    return first if product_mz is None else f"{first}>{round(product_mz, 4):.10g}"
