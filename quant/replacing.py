"""Which of a sample's injections give way to another: a failed one to its good repeat, and any to a confirmation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quant.amounts import Amounts
from quant.batch import Batch
from quant.checks.log import NONE, NOT_EVALUATED, Log
from quant.peak_table import Mask

_BLANK_FLAGS = ("blank", "unchecked_blank")


@dataclass
class Replacements:
    """Over (run, compound)."""

    by: NDArray[np.intp]  # The run that takes this peak's place, or −1.
    contrary: Mask  # The replaced peak is clear, and its repeat shows none.

    @property
    def replaced(self) -> Mask:
        return np.asarray(self.by != NONE)


def find_replacements(batch: Batch, amounts: Amounts, flags: dict[str, Mask]) -> Replacements:
    """`flags` are the failures that reach each peak. A repeat is better if it has only some of a peak's failures."""
    by, contrary = np.full(batch.present.shape, NONE), np.zeros_like(batch.present)
    failures = np.array([contrary, *(where for flag, where in flags.items() if flag != "unused_input")])
    contaminated = np.any([flags.get(flag, contrary) for flag in _BLANK_FLAGS], axis=0)
    only, detected, limits = batch.peaks.only != "", amounts.detected, amounts.limits
    for run, other in batch.repeat_pairs:
        usable = amounts.quantifiable[run] & amounts.quantifiable[other] & batch.is_target & ~amounts.over_range[other]
        if only[run] != only[other]:
            by[run, usable & only[other]] = other
            continue
        ours, theirs = failures[:, run], failures[:, other]
        better = usable & (theirs <= ours).all(axis=0) & (theirs < ours).any(axis=0)
        # A diluted rerun speaks only for what it still measures well; and the range has its own rule for reruns.
        well = detected[other] & ~amounts.below_range[other] & ~(amounts.value[other] < limits.loq[other])
        better &= (well | (batch.dilution[other] <= batch.dilution[run])) & ~amounts.over_range[run]
        by[run, better] = other
        contrary[run] |= better & ~detected[other] & (amounts.value[run] > limits.loq[other]) & ~contaminated[run]
    return Replacements(by, contrary)


def record(batch: Batch, replacements: Replacements, log: Log) -> None:
    for run in np.flatnonzero(replacements.replaced.any(axis=1)).tolist():
        for other in np.unique(replacements.by[run, replacements.replaced[run]]).tolist():
            own = replacements.by[run] == other
            whole = (own == (batch.measured[run] & batch.is_target)).all()
            names = "all its compounds" if whole else " | ".join(batch.names[c] for c in np.flatnonzero(own))
            why = (
                "is only for them"
                if batch.peaks.only[other] and not batch.peaks.only[run]
                else "passed where this run failed"
            )
            log.state("repeat", NOT_EVALUATED, run, NONE, f"replaced for {names}; {batch.files[other]} {why}")
