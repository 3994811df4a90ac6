"""Mean, CV and drift of each compound in QCs that were injected more than once."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from quant.amounts import Amounts
from quant.batch import FIRM_SNR, Batch
from quant.order import Indices
from quant.peak_table import Floats, Mask, Texts

# Two points always lie on a line, so they show no drift; and a sample that is injected twice is no QC.
LEAST_FOR_TREND = 3


@dataclass
class Repeats:
    """One QC. The arrays are over the compounds; `drift_pct` is a line's change from its first run to its last."""

    name: str
    kind: str
    runs: Indices
    n: Indices
    nominal: Floats
    mean: Floats
    unit: Texts
    cv_pct: Floats
    drift_pct: Floats
    quantitative: Mask  # The mean of its peaks is above the LOQ.


def find_repeats(batch: Batch, amounts: Amounts) -> list[Repeats]:
    groups: dict[tuple[str, str, float], list[int]] = defaultdict(list)
    for run in batch.runs("check", "pool", "reference", "sample"):
        kind, name = batch.kinds[run], batch.samples[run]
        if kind != "sample":
            name = batch.peaks.level[run] or re.sub(r"[\W_]*\d+$", "", name) or kind
        groups[name, kind, batch.dilution[run]].append(run)
    found = []
    for (name, kind, _), runs in groups.items():
        least = LEAST_FOR_TREND if kind == "sample" else 2
        if len(runs) >= least and (repeats := _describe(batch, amounts, name, kind, np.array(runs))).n.max() >= least:
            found.append(repeats)
    return found


def _describe(batch: Batch, amounts: Amounts, name: str, kind: str, runs: Indices) -> Repeats:
    """A compound with no curve is described by its response, over its reference's if it has one."""
    found, units = amounts.value[runs], amounts.factors.unit[runs[0]]
    if kind == "check":
        # A standard is a solution, so it is given in the unit of its level and not for a sample's size.
        found = amounts.ratio[runs] * batch.of_reference(batch.nominal[runs]) * batch.dilution[runs, None]
        units = np.array(batch.level_units, dtype=object)
    calibrated = np.isfinite(found).any(axis=0)
    values = np.where(calibrated, found, batch.response_ratio[runs])
    seen = np.isfinite(values) & batch.measured[runs] & batch.is_target
    # Where some injections have a peak, one that has none holds nothing; to skip it would hide the worst scatter.
    lost = ~batch.present[runs] & np.isfinite(batch.reference_response[runs]) & ~amounts.limits.hidden[runs]
    counted = seen | (lost & batch.measured[runs] & seen.any(axis=0))
    values = np.where(seen, values, 0)
    n = counted.sum(axis=0)

    def centred(numbers: Floats) -> tuple[Floats, Floats]:
        mean = np.where(counted, numbers, 0).sum(axis=0) / n
        return mean, np.where(counted, numbers - mean, 0)

    mean, deviations = centred(values)
    _, places = centred(batch.position[runs, None].astype(float))
    cv = 100 * np.sqrt((deviations**2).sum(axis=0) / (n - 1)) / np.abs(mean)
    slope = (places * deviations).sum(axis=0) / (places**2).sum(axis=0)
    drift = np.where(n >= LEAST_FOR_TREND, 100 * slope * np.ptp(places, axis=0) / np.abs(mean), np.nan)
    unit = np.where(calibrated, units, "response")
    excess = np.where(calibrated, amounts.value[runs] - amounts.limits.loq[runs], batch.snr[runs] - FIRM_SNR)
    quantitative = ~(np.where(seen, excess, 0).sum(axis=0) < 0)
    return Repeats(name, kind, runs, n, batch.peaks.nominal[runs[0]], mean, unit, cv, drift, quantitative)
