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


class CarryOver(NamedTuple):
    """Over (run, compound)."""

    shown: Mask  # A peak in this blank or solvent is carry-over.
    from_sample: Mask  # And the high run before it was a sample, not a standard.


class Subtracted(NamedTuple):
    """Over (run, compound), as amount ratios in the samples."""

    mean: Floats
    spread: Floats  # Between the highest and the lowest of the blanks in that mean; NaN if there is none.


def find_carry_over(batch: Batch, share_of_top: Floats) -> CarryOver:
    shown, from_sample = np.zeros((2, *batch.present.shape), dtype=bool)
    for runs in batch.injections:
        source = latest_before(batch.position, runs & ~batch.of_type(*BLANK_TYPES))
        high = (source >= 0)[:, None] & (share_of_top[source] >= _SOURCE_SHARE_OF_TOP)
        after_high = runs[:, None] & high & (batch.response[source] > _SOURCE_TIMES * batch.response)
        shown |= after_high
        from_sample |= after_high & batch.of_type(*SAMPLE_TYPES)[source, None]
    return CarryOver(shown | batch.of_type("solvent")[:, None], from_sample)


def carried(batch: Batch, whole_ng: Floats, blank: int, compounds: slice = slice(None)) -> Floats:
    """What an amount ratio of 1 in a blank is in each other run, by the dilution and volume of each.

    What the blank does not state is taken to be as in the sample, which is GB/T 43968 eq. 2 as it stands.
    """
    labels, volumes = batch.reference_labels[:, compounds], whole_ng[blank, compounds] / whole_ng[:, compounds]
    volumes = np.where(np.isnan(volumes), labels[blank] / labels, volumes)
    dilution = batch.dilution[blank] if np.isfinite(batch.peaks.dilution[blank]) else batch.first_dilution
    return np.asarray(volumes * (dilution / batch.dilution)[:, None])


def _taken_from(batch: Batch, carry_over: CarryOver, blank: int) -> Mask:
    """The peaks that a blank is subtracted from.

    What a sample left behind is in no other sample's preparation. A blank usually follows the top standard, and may
    well hold the reagents' share there, so it still counts for the samples after it.
    """
    after = (batch.position > batch.position[blank])[:, None]
    counts = ~carry_over.shown[blank] | (after & ~carry_over.from_sample[blank])
    return np.asarray((batch.of_type(*SAMPLE_TYPES) & batch.prepared_with(blank))[:, None] & counts)


def subtract(batch: Batch, ratio: Floats, readable: Mask, whole_ng: Floats, carry_over: CarryOver) -> Subtracted:
    """The laboratory blanks count even below the lowest standard."""
    total, count = np.zeros((2, *ratio.shape))
    lowest, highest = np.full((2, *ratio.shape), np.nan)
    for run in batch.runs("blank") if batch.method.result.subtract_blank else ():
        counts = _taken_from(batch, carry_over, run) & readable[run]
        found = np.where(counts, np.maximum(np.nan_to_num(ratio[run]), 0) * carried(batch, whole_ng, run), np.nan)
        total, count = total + np.nan_to_num(found), count + counts
        lowest, highest = np.fmin(lowest, found), np.fmax(highest, found)
    return Subtracted(total / np.maximum(count, 1), highest - lowest)
