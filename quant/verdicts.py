"""Whether each result complies with its maximum level, allowing for its uncertainty."""

from typing import NamedTuple

import numpy as np

from quant.batch import Batch
from quant.peak_table import Floats, Texts
from quant.results import Results
from quant.rules import holds


class Verdicts(NamedTuple):
    """Over (sample, analyte), in the result's unit. The verdict is empty where there is no maximum level."""

    uncertainty: Floats
    max_level: Floats
    verdict: Texts


def judge_results(batch: Batch, results: Results) -> Verdicts:
    method = batch.method
    share = np.array([method.uncertainty.get(name, np.nan) for name in results.analytes]) / 100
    level = np.array(
        [[table.get(name, np.nan) for name in results.analytes] for table in _tables(batch, results)]
    ).reshape(results.value.shape)
    # A TEQ is a number even if no congener is detected.
    is_teq = np.array([name.startswith("TEQ ") and name in results.parts for name in results.analytes], dtype=bool)
    number = results.computed & (results.detected | is_teq)
    uncertainty = np.where(number, share * results.value, np.nan)
    most = results.value.copy()
    for name in method.sums if results.samples else ():
        # A sum counts its non-detects as zero, but they may be as high as their limits.
        parts = results.parts[name]
        most[:, results.column[name]] += np.where(results.detected[:, parts], 0, results.limit[:, parts]).sum(axis=1)
    guarded = method.result.decision_rule == "guarded"
    margin = uncertainty if guarded else 0
    exceeds = number & holds(results.value - margin, level, None, strict=True)
    below = np.where(number, holds(most + margin, None, level, strict=guarded), holds(results.limit, None, level))
    # Above the range, a result may be any amount higher.
    complies = results.computed & below & ~results.over_range
    verdict = np.select([np.isnan(level), exceeds, complies], ["", "exceeds", "complies"], "undecided")
    return Verdicts(uncertainty, level, verdict.astype(object))


def _tables(batch: Batch, results: Results) -> list[dict[str, float]]:
    """Each sample's. A method's only table holds for every sample, unless the sheet says which it is for."""
    limits, named = batch.method.limits, batch.provenance.details.get("limit", {})
    usual = next(iter(limits.values())) if len(limits) == 1 and not named else {}
    of_sample = {batch.samples[run]: named[file] for run, file in enumerate(batch.files) if file in named}
    return [
        limits.get(of_sample.get(name, ""), usual if batch.kinds[run] == "sample" else {})
        for name, run in zip(results.samples, results.first_run, strict=True)
    ]
