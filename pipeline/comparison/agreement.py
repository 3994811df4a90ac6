"""Our figures beside the vendor's, in one unit, and how well they agree."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.comparison.matching import Matches
from pipeline.store.tables import Table
from pipeline.text.units import factor
from quant.method import Method
from quant.peak_table import Floats

CLOSE_PCT, LARGE_PCT = 10, 25
# What one of our areas, in signal × s, comes to in the units that vendors use.
_AREA_UNITS = {
    "signal × s": 1,
    "signal × min": 1 / 60,
    "signal × 0.1 s": 10,
    **{
        f"signal × {time} × {scale:g}": scale * own
        for time, own in (("s", 1), ("min", 1 / 60))
        for scale in (1e-3, 1e3, 1e6)
    },
}
# A common ratio this near to a unit's is that unit and a bias. Any other is a unit that we do not know.
_SAME_UNIT = 1.3
_LEAST_FOR_LIMITS = 3


class Pair(NamedTuple):
    """One peak's area or concentration; NaN where one side has none. `theirs` is in our unit."""

    run: int
    c: int
    measure: str
    ours: float
    theirs: float
    stated: float  # Theirs, as the export has it.

    @property
    def difference_pct(self) -> float:
        return 100 * (self.ours / self.theirs - 1)

    @property
    def status(self) -> str:
        if np.isnan(self.theirs):
            return "only_ours"
        if np.isnan(self.ours):
            return "only_theirs"
        size = abs(self.difference_pct)
        return "close" if size <= CLOSE_PCT else "apart" if size <= LARGE_PCT else "far_apart"


@dataclass(frozen=True)
class AreaUnit:
    name: str  # Empty if it is no known one; `times` is then the median ratio.
    times: float
    all_ions: bool  # Their area is the sum of a compound's ions.

    def ours(self, area: Floats) -> Floats:
        """From areas over (..., ion)."""
        return np.where(area[..., 0] > 0, np.nansum(area, axis=-1) if self.all_ions else area[..., 0], np.nan)


class Agreement(NamedTuple):
    """Bland and Altman's bias and 95 % limits, of the logarithms of ours over theirs."""

    compound: str
    measure: str
    n: int
    close: int
    bias_pct: float
    low_pct: float
    high_pct: float
    only_ours: int
    only_theirs: int


def median_of(values: Floats) -> float:
    return float(np.median(known)) if len(known := values[np.isfinite(values)]) else np.nan


def area_unit(matches: Matches, a: Table, method: Method) -> AreaUnit | None:
    """None if no peak has an area on both sides."""
    runs, compounds = np.transpose(list(matches.peaks))
    theirs, found = np.array([peak.area for peak in matches.peaks.values()]), []
    # Unless the header or the method speaks of a sum, one that fits better would only hide a bias.
    may_be_sum = method.calibration.ions == "sum" or any(peak.total for peak in matches.peaks.values())
    for all_ions in (False, True) if may_be_sum else (False,):
        logs = np.log(theirs / AreaUnit("", 1, all_ions).ours(a["area"][runs, compounds]))
        if np.isnan(middle := median_of(logs)):
            return None
        name = min(_AREA_UNITS, key=lambda unit: abs(np.log(_AREA_UNITS[unit]) - middle))
        known = abs(np.log(_AREA_UNITS[name]) - middle) < np.log(_SAME_UNIT)
        unit = AreaUnit(name, _AREA_UNITS[name], all_ions) if known else AreaUnit("", float(np.exp(middle)), all_ions)
        found.append((not known, median_of(np.abs(logs - np.log(unit.times))), unit))
    return min(found, key=lambda one: one[:2])[2]


def area_pairs(matches: Matches, a: Table, unit: AreaUnit) -> list[Pair]:
    ours = unit.ours(a["area"])
    pairs = [
        Pair(*cell, "area", ours.item(cell), peak.area / unit.times, peak.area)
        for cell, peak in matches.peaks.items()
        if "area" in peak.measures
    ]
    return _with_a_value(pairs)


def concentration_pairs(matches: Matches, a: Table, method: Method) -> tuple[list[Pair], bool]:
    """And whether theirs are of the extract as injected, which they are unless the vendor was told the sample's size.

    No factor is fitted, because a common factor between concentrations is what a comparison must show.
    """
    specs = list(method.compounds.values())
    cells = {
        cell: peak
        for cell, peak in matches.peaks.items()
        if "concentration" in peak.measures
        and specs[cell[1]].role == "target"
        # A peak that the vendor has, but gives no concentration for, is no disagreement.
        and (peak.concentration > 0 or not peak.area > 0)
    }
    reference_level = np.array([median_of(column) for column in (a["nominal"] / a["nominal_ratio"]).T])
    in_extract = a["amount_ratio"] * reference_level
    samples, analytes = ({name: i for i, name in enumerate(a[key].tolist())} for key in ("sample", "analyte"))
    options = []
    for as_injected in (False, True):
        pairs = []
        for (run, c), peak in cells.items():
            value, unit = in_extract.item(run, c), specs[c].unit or method.result.calibration_unit
            if not as_injected and a["run_sample"][run] in samples:
                value, unit = (
                    a["run_value"].item(run, c),
                    a["unit"][samples[a["run_sample"][run]], analytes[method.names[c]]],
                )
            scale = peak.unit and factor(peak.unit, unit)
            value = value if value > 0 and a["area"][run, c, 0] > 0 else np.nan
            pairs.append(Pair(run, c, "concentration", value, peak.concentration * (scale or 1), peak.concentration))
        of_samples = [pair.ours / pair.theirs for pair in pairs if a["run_sample"][pair.run] in samples]
        apart = median_of(np.abs(np.log(of_samples)))
        options.append((np.nan_to_num(apart, nan=np.inf).round(6), as_injected, pairs))
    _, as_injected, pairs = min(options, key=lambda option: option[:2])
    # A compound with no curve has no concentration to miss.
    return _with_a_value([pair for pair in pairs if np.isfinite(in_extract[:, pair.c]).any()]), as_injected


def _with_a_value(pairs: list[Pair]) -> list[Pair]:
    return sorted((pair for pair in pairs if pair.ours > 0 or pair.theirs > 0), key=lambda pair: (pair.c, pair.run))


def agreement(compound: str, pairs: list[Pair]) -> Agreement:
    statuses = [pair.status for pair in pairs]
    logs = np.log([pair.ours / pair.theirs for pair in pairs if pair.ours > 0 and pair.theirs > 0])
    mean = logs.mean() if len(logs) else np.nan
    reach = 1.96 * logs.std(ddof=1) if len(logs) >= _LEAST_FOR_LIMITS else np.nan
    bias, low, high = (100 * np.expm1(mean + np.array([0, -reach, reach]))).tolist()
    lone = statuses.count("only_ours"), statuses.count("only_theirs")
    return Agreement(compound, pairs[0].measure, len(pairs), statuses.count("close"), bias, low, high, *lone)
