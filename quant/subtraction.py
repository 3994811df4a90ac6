"""Which blanks show carry-over, and what the others take from each sample."""

from typing import NamedTuple

import numpy as np

from quant.batch import Batch
from quant.method import BLANK_TYPES, SAMPLE_TYPES
from quant.order import latest_before
from quant.peak_table import Floats, Mask

# A blank shows carry-over, and not a dirty preparation, when the run before it held this many times as much, and
# was in the upper half of the range or above it.
_SOURCE_TIMES, _SOURCE_SHARE_OF_TOP = 20, 0.5
_ALIKE_TIMES = 5


class Subtracted(NamedTuple):
    """Over (run, compound), as amount ratios in the samples."""

    mean: Floats
    spread: Floats  # Between the highest and the lowest of the blanks in that mean; NaN if there is none.


def find_carry_over(batch: Batch, share_of_top: Floats) -> Mask:
    """Over (run, compound): where a peak in a blank or solvent is carry-over."""
    shown = np.zeros_like(batch.present)
    for runs in batch.injections:
        source = latest_before(batch.position, runs & ~batch.of_type(*BLANK_TYPES))
        high = runs[:, None] & (source >= 0)[:, None] & (share_of_top[source] >= _SOURCE_SHARE_OF_TOP) & batch.is_target
        left = np.where(high & batch.measured, np.nan_to_num(batch.response) / batch.response[source], np.nan)
        # An injector leaves some of all that a standard held. Reagents hold a few of its compounds, in every blank.
        middle = np.take_along_axis(
            np.sort(left, axis=1), np.maximum(np.isfinite(left).sum(axis=1, keepdims=True) - 1, 0) // 2, axis=1
        )
        lacking = (runs & batch.own("blank"))[:, None] & batch.measured & ~batch.present
        alike = (left < _ALIKE_TIMES * middle) | lacking.any(axis=0)
        shown |= high & (left > 0) & (left < 1 / _SOURCE_TIMES) & (alike | batch.of_type(*SAMPLE_TYPES)[source, None])
    return np.asarray(shown | batch.of_type("solvent")[:, None])


def carried(batch: Batch, whole_ng: Floats, blank: int, compounds: slice = slice(None)) -> Floats:
    """What an amount ratio of 1 in a blank is in each other run, by the dilution and volume of each.

    What the blank does not state is taken to be as in the sample, which is GB/T 43968 eq. 2 as it stands.
    """
    labels, volumes = batch.reference_labels[:, compounds], whole_ng[blank, compounds] / whole_ng[:, compounds]
    volumes = np.where(np.isnan(volumes), labels[blank] / labels, volumes)
    dilution = batch.dilution[blank] if np.isfinite(batch.peaks.dilution[blank]) else batch.first_dilution
    return np.asarray(volumes * (dilution / batch.dilution)[:, None])


def subtract(batch: Batch, ratio: Floats, readable: Mask, whole_ng: Floats, carry_over: Mask) -> Subtracted:
    """The laboratory blanks count even below the lowest standard. Carry-over is in no sample's preparation."""
    total, count = np.zeros((2, *ratio.shape))
    lowest, highest = np.full((2, *ratio.shape), np.nan)
    for run in batch.runs("blank") if batch.method.result.subtract_blank else ():
        counts = (batch.of_type(*SAMPLE_TYPES) & batch.prepared_with(run))[:, None] & readable[run] & ~carry_over[run]
        found = np.where(counts, np.maximum(np.nan_to_num(ratio[run]), 0) * carried(batch, whole_ng, run), np.nan)
        total, count = total + np.nan_to_num(found), count + counts
        lowest, highest = np.fmin(lowest, found), np.fmax(highest, found)
    return Subtracted(total / np.maximum(count, 1), highest - lowest)
