"""Which of a sample's injections give each result, and whether the others contradict it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quant.amounts import Amounts
from quant.batch import Batch
from quant.equations import relative_deviation
from quant.order import Indices
from quant.peak_table import Floats, Mask
from quant.rules import holds

# Injections of one extract that are further apart than this, as |a − b| / (a + b), may be two samples under one name.
_REPEAT_PERCENT = 20
# Up to this many times the top level, a peak that shows no saturation cannot have lost much to it.
_NEAR_TOP = 1.5
# An injection whose reference is under this share of another's may be over range only for want of it.
_REFERENCE_SHARE = 0.5


class SampleRuns:
    """The runs of each sample."""

    def __init__(self, runs: list[list[int]], count: int) -> None:
        sizes = [len(own) for own in runs]
        self._runs: Indices = np.array([run for own in runs for run in own], dtype=np.intp)
        self._starts: Indices = np.cumsum([0, *sizes])[:-1]
        self.first_run: Indices = self._runs[self._starts]
        self.of_run: Indices = np.full(count, -1)  # Each run's sample, or -1.
        self.of_run[self._runs] = np.repeat(np.arange(len(runs)), sizes)

    def by_sample(self, reduce: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """From (run, compound) to (sample, compound)."""
        return np.asarray(reduce.reduceat(values[self._runs], self._starts, axis=0))

    def over_sample(self, reduce: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """For each run, the reduction over all of its sample's runs."""
        return np.asarray(self.by_sample(reduce, values)[self.of_run])

    def least(self, among: Mask, key: NDArray[Any]) -> Mask:
        """Of each sample's injections in `among`, those with the least `key`."""
        keys = np.where(among, np.nan_to_num(key, nan=np.finfo(float).max), np.inf)
        return np.asarray(among & (keys == self.over_sample(np.minimum, keys)))


class ChosenInjections(NamedTuple):
    """Over (run, compound)."""

    chosen: Mask  # The injections to average.
    contrary: Mask  # Those that cannot be true together with another.
    replaced: Mask  # Over range, where another injection gives a result within it.


def choose_injections(batch: Batch, amounts: Amounts, samples: SampleRuns, given_way: Mask) -> ChosenInjections:
    """The least diluted in which the compound is within range, so a diluted rerun supplies only what was over range.

    A peak above the range yields to one within it, but not to a non-detect or to one that is far too low to be true.
    Peaks that have `given_way` to a repeat have no say.
    """
    good = amounts.quantifiable & ~given_way & (samples.of_run >= 0)[:, None]
    detected, over, dilution = good & amounts.detected, amounts.over_range, batch.dilution[:, None]
    reference = np.where(good, batch.reference_response, np.nan)
    high = detected & over & (reference >= _REFERENCE_SHARE * samples.over_sample(np.fmax, reference))
    too_low = _far_under(amounts.value, samples.over_sample(np.fmax, np.where(high, amounts.value, np.nan)))
    unidentified = amounts.value > amounts.limits.lod
    chosen = samples.least(good, np.select([detected & ~over & ~too_low, detected & over, unidentified], [0, 1, 2], 3))
    chosen = samples.least(chosen, amounts.saturated)
    chosen = samples.least(chosen, np.where(detected, np.where(over, -dilution, dilution), 0))

    # A more diluted injection may well miss what was measured within range.
    reach = samples.over_sample(np.maximum, np.where(chosen & detected, np.where(over, np.inf, dilution), 0))
    missed = good & ~detected & (dilution <= reach)
    at_least, at_most = _bounds(amounts, chosen)
    apart = detected & _far_under(at_most, samples.over_sample(np.fmax, np.where(detected, at_least, np.nan)))
    # A peak that a bent curve never reaches has no value at all.
    beyond = over | (batch.measured & np.isfinite(batch.response_ratio) & np.isnan(amounts.ratio))
    settled = samples.over_sample(np.logical_or, chosen & detected & ~over) & (samples.of_run >= 0)[:, None]
    return ChosenInjections(chosen, missed | apart | (detected & ~over & too_low), beyond & settled & batch.is_target)


def _bounds(amounts: Amounts, chosen: Mask) -> tuple[Floats, Floats]:
    """The least and the most that each injection shows its sample to hold. Only within range is that its value."""
    value, limits = amounts.value, amounts.limits
    faint = ~chosen & (amounts.below_range | (value < limits.loq))
    most = np.where(faint, np.fmax(value, np.fmax(limits.loq, limits.lowest_standard)), value)
    return np.where(faint, 0, value), np.where(amounts.saturated | (amounts.share_of_top > _NEAR_TOP), np.inf, most)


def _far_under(one: Floats, other: Floats) -> Mask:
    return np.asarray((one < other) & ~holds(relative_deviation(one, other), None, _REPEAT_PERCENT))
