"""A seeded compound-list batch with the trouble of real extracts, and its truth.

Traces are crowded with neighbours of other shapes, retention drifts, sampling is uneven, and noise is counted ions.
"""

import csv
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfc, erfcx

from data.synthetic.files import Chromatogram, write_mzml

LEVELS = {"L1": 1.0, "L2": 3.0, "L3": 10.0, "L4": 30.0, "L5": 100.0, "L6": 300.0}
_LABEL_LEVEL, _START = 30.0, datetime(2026, 2, 2, 8)


class PeakForm(NamedTuple):
    """A Gaussian of this width at half height, under an exponential tail of so many of its s.d."""

    width: float
    tailing: float

    def density(self, time: Any) -> Any:
        """Of area 1, with its apex near time 0."""
        sd = self.width / 2.3548
        x, tail = time / sd + 0.75 * self.tailing**0.7, self.tailing
        z = (1 / tail - x) / 2**0.5
        front = np.exp(-(x**2) / 2) * erfcx(np.maximum(z, 0))
        back = np.exp(np.minimum(1 / (2 * tail**2) - x / tail, 0)) * erfc(np.minimum(z, 0))
        return np.where(z > 0, front, back) / (2 * tail * sd)


class Neighbour(NamedTuple):
    offset: float
    form: PeakForm
    amount: float
    chance: float  # That an extract has it.


@dataclass
class CrowdedCompound:
    name: str
    mz: float
    rt: float
    form: PeakForm
    response: float  # Area for each unit of amount.
    background: float
    points: int
    creep: float  # Widths over the whole sequence.
    labelled: bool
    neighbours: list[Neighbour] = field(default_factory=list)


class Truth(NamedTuple):
    amount: float
    area: float
    apex: float
    snr: float


class CrowdedBatch:
    """`labelled` is the share of compounds that have a co-eluting label; the others borrow the nearest.

    Each has from `fewest` to nine neighbours, within `reach` widths. `flicker` is the spray's relative noise.
    """

    def __init__(
        self,
        seed: int = 1,
        *,
        compounds: int = 30,
        labelled: float = 0.4,
        absent: float = 0.15,
        fewest: int = 3,
        reach: float = 12,
        flicker: float = 0.01,
    ) -> None:
        self.random, self.absent = np.random.default_rng(seed), absent
        self.fewest, self.reach, self.flicker = fewest, reach, flicker
        self.compounds = [self._compound(i, compounds, i < labelled * compounds) for i in range(compounds)]
        self.truth: dict[tuple[str, str], Truth] = {}

    def _compound(self, i: int, count: int, labelled: bool) -> CrowdedCompound:
        uniform = self.random.uniform
        form = PeakForm(uniform(2.5, 6), uniform(0.2, 1.2))
        compound = CrowdedCompound(
            f"c{i}",
            200 + 40 * i,
            uniform(120, 900),
            form,
            10 ** uniform(2.8, 4.3) * form.width,
            10 ** uniform(1, 2.7),
            round(140 * (1750 / 140) ** ((i * 7 % count / count) ** 2.8)),
            self.random.normal(0, 0.4) * (self.random.random() < 0.3),
            labelled,
        )
        # One compound in three has a neighbour that is fused with it.
        nearest = uniform(1.1, 2.5) if self.random.random() < 1 / 3 else uniform(2.5, 5)
        for widths in (nearest, *uniform(3, self.reach, self.random.integers(self.fewest - 1, 9))):
            other = PeakForm(form.width * uniform(0.8, 1.5), uniform(0.1, 2))
            offset = widths * form.width * self.random.choice([-1, 1])
            compound.neighbours.append(Neighbour(offset, other, 10 ** uniform(0, 2), uniform(0.5, 1.5)))
        return compound

    def write(self, folder: Path, samples: int = 12, *, calibrated: bool = True) -> Path:
        """Without `calibrated`, there are no standards and no sheets: only a compound list with rounded times."""
        folder.mkdir(parents=True, exist_ok=True)
        names = [*(LEVELS if calibrated else ()), *(f"S{i + 1}" for i in range(samples))]
        for number, name in enumerate(names):
            traces = self._run(name, number / len(names))
            write_mzml(folder / f"{number:04}.mzML", traces, start=_START + timedelta(minutes=20 * number))
        labelled = [compound for compound in self.compounds if compound.labelled]
        method = [["compound", "precursor_mz", "product_mz", "rt_min", "rt_window_min", "internal_standard"]]
        for compound in self.compounds:
            label = min(labelled, key=lambda other: abs(other.rt - compound.rt), default=None)
            timing = [f"{compound.rt / 60:.2f}", "" if calibrated else "0.3"]
            method.append([compound.name, str(compound.mz), "90", *timing, f"{label.name}-d4" if label else ""])
            if compound.labelled:
                method.append([f"{compound.name}-d4", str(compound.mz + 4), "90", *timing, ""])
        tables: dict[str, list[list[Any]]] = {"method": method}
        if calibrated:
            tables["samples"] = [["file", "sample", "type", "level"]] + [
                [f"{number:04}.mzML", name, *(("calibration", name) if name in LEVELS else ("sample", ""))]
                for number, name in enumerate(names)
            ]
            tables["standards"] = [["compound", *LEVELS]] + [[each.name, *LEVELS.values()] for each in self.compounds]
            tables["standards"] += [[f"{each.name}-d4", *[_LABEL_LEVEL] * len(LEVELS)] for each in labelled]
        for name, rows in tables.items():
            with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
        return folder

    def _run(self, name: str, progress: float) -> list[Chromatogram]:
        random, traces = self.random, []
        stretch, injected = 1 + random.normal(0, 0.001) + 0.003 * progress, random.uniform(0.98, 1.02)
        for compound in self.compounds:
            width, size = compound.form.width, compound.response * injected
            apex = compound.rt * stretch + width * (compound.creep * progress + random.normal(0, 0.05))
            amount = LEVELS.get(name, (random.random() > self.absent) * 10 ** random.uniform(0.2, 2.2))
            time = self._times(compound)
            signal = amount * size * compound.form.density(time - apex)
            self.truth[name, compound.name] = Truth(
                amount, amount * size, apex, signal.max() / compound.background**0.5
            )
            for other in compound.neighbours if name not in LEVELS else ():
                if random.random() < other.chance:
                    at = apex + other.offset + random.normal(0, 0.04 * width)
                    signal += other.amount * random.lognormal(0, 0.6) * size * other.form.density(time - at)
            traces.append(Chromatogram(compound.mz, 90, time, self._counted(signal + compound.background)))
            if compound.labelled:
                label = _LABEL_LEVEL * size * compound.form.density(time - apex + 0.05 * width)
                traces.append(Chromatogram(compound.mz + 4, 90, time, self._counted(label + compound.background)))
        return traces

    def _times(self, compound: CrowdedCompound) -> Any:
        """A scheduled window, in which the cycle time changes where other transitions open and close."""
        steps = np.repeat(np.random.default_rng(int(compound.mz)).uniform(1, 2.5, 4), compound.points // 4)
        reach = min(30 + compound.points / 16, 110)
        return compound.rt - reach + self.random.uniform(0, 0.3) + steps.cumsum() * 2 * reach / steps.sum()

    def _counted(self, rate: Any) -> Any:
        """Counting noise, and the flicker of the spray."""
        return self.random.poisson(rate * np.maximum(1 + self.random.normal(0, self.flicker, len(rate)), 0))
