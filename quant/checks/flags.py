"""Carries each failed check, doubt and edit to the results that depend on it."""

import json
from collections import defaultdict

import numpy as np

from quant.batch import Batch, Mask
from quant.checks.log import FAIL, NONE, Row
from quant.fitting import Fits
from quant.method import BLANK_TYPES, SAMPLE_TYPES
from quant.peak_table import HIDING_DOUBTS, doubt_bits
from quant.results import Sample

ALL = "*"
# A failure in one of these runs reaches the samples under this name.
_PASSED_ON = {
    "calibration": "calibration",
    "check": "calibration_check",
    "tune": "tune",
    "resolution": "valley",
    "sensitivity": "sensitivity",
    "addition": "calibration",
}
_BATCH_WIDE = ("blank", "reference", "baseline", "resolving_power")


def spread_flags(batch: Batch, fits: Fits, rows: list[Row], results: dict[str, Sample]) -> list[str]:
    """Add flags to the results. For each row, return the samples that it affects: a JSON list, or * for all."""
    if not results:
        return [""] * len(rows)
    flags: dict[str, Mask] = defaultdict(lambda: np.zeros_like(batch.present))
    reportable = batch.of_type(*SAMPLE_TYPES, *BLANK_TYPES)
    affected = []
    for row in rows:
        names: dict[str, None] = {}
        if row.status == FAIL:
            runs, flag = _reach(batch, row, reportable)
            compounds = _users(batch, row.compound)
            # A lock-mass window has rows of its own for the compounds that it touches.
            if row.name != "lock_mass" or row.compound != NONE:
                flags[flag][np.ix_(np.flatnonzero(runs), np.array(compounds))] = True
            names = dict.fromkeys(
                batch.samples[run] for run in np.flatnonzero(runs & batch.peaks.home[:, compounds].any(axis=1))
            )
        affected.append(
            "" if not names else ALL if len(names) == len(results) > 1 else json.dumps(list(names), ensure_ascii=False)
        )
    _mark_review(batch, fits, flags)
    for sample in results.values():
        for cell in sample.cells.values():
            cell.flags.update(flag for flag, where in flags.items() if any(where[source] for source in cell.sources))
            for part in cell.parts:
                cell.flags |= part.flags - {"below_loq", "below_lod", "below_range"}
    return affected


def _users(batch: Batch, compound: int) -> list[int]:
    """A compound and those that are quantified against it; every compound for a row that names none."""
    return [c for c, reference in enumerate(batch.reference) if compound in (NONE, c, reference)]


def _reach(batch: Batch, row: Row, reportable: Mask) -> tuple[Mask, str]:
    """The runs whose results a failed row bears on, and their flag."""
    if row.run == NONE:
        return reportable & (row.name != "frequency"), row.name
    kind, own = batch.types[row.run], np.arange(len(batch.files)) == row.run
    parent = batch.peaks.run_sample == batch.peaks.parent[row.run]
    if kind == "addition":
        return parent, _PASSED_ON[kind]
    if kind in ("check", "tune"):
        return reportable & _served_by(batch, row.run), _PASSED_ON[kind]
    if kind in _PASSED_ON or row.name in _BATCH_WIDE:
        others = batch.of_type(*SAMPLE_TYPES) if kind in BLANK_TYPES else reportable
        return (others | own) & reportable, row.name if row.name in _BATCH_WIDE else _PASSED_ON[kind]
    if row.name in ("duplicate", "spike", "sampler_flow"):
        return (batch.peaks.run_sample == batch.samples[row.run]) | (parent & (row.name != "sampler_flow")), row.name
    return own & reportable, row.name


def _served_by(batch: Batch, run: int) -> Mask:
    """The runs that rest on a tune or check standard.

    Under a rule in hours, that is those after it until the next. Otherwise the checks bracket the samples, and
    checks that follow each other directly count as one bracket.
    """
    kind, position = batch.types[run], batch.position
    peers = batch.of_type(kind) & (batch.alike(run) if kind == "check" else True)
    frequency = batch.method.frequency.get(kind)
    if kind == "tune" or (frequency and frequency.hours):
        later = position[peers & (position > position[run])]
        served = (position > position[run]) & (position < later.min(initial=len(position)))
        # A check that closes the batch has nothing after it, and speaks for the samples before it.
        if kind == "tune" or len(later) or (served & batch.of_type(*SAMPLE_TYPES)).any():
            return np.asarray(served)
    samples = np.sort(position[batch.of_type(*SAMPLE_TYPES, *BLANK_TYPES)])
    gap_of = np.searchsorted(samples, position)
    gaps = gap_of[peers]
    first, last = gaps[gaps < gap_of[run]].max(initial=0), gaps[gaps > gap_of[run]].min(initial=len(samples))
    return np.asarray((gap_of >= first) & (gap_of < last))


def _mark_review(batch: Batch, fits: Fits, flags: dict[str, Mask]) -> None:
    def with_reference(where: Mask) -> Mask:
        return where | where[:, [c if reference is None else reference for c, reference in enumerate(batch.reference)]]

    edited = with_reference(batch.peaks.edit > 0)
    flags["doubtful"] = with_reference(batch.peaks.doubts & ~doubt_bits(*HIDING_DOUBTS) > 0)
    flags["edited"] = edited
    flags["fitted"], flags["taught"] = with_reference(batch.peaks.fitted), with_reference(batch.peaks.taught)
    upstream = batch.peaks.type == "calibration"
    flags["calibration_edited"][:] = edited[upstream].any(axis=0)
    if batch.method.result.subtract_blank:
        flags["blank_edited"][batch.of_type(*SAMPLE_TYPES)] = edited[batch.peaks.type == "blank"].any(axis=0)
    for run, c in fits.additions:
        flags["standard_addition"][run, c] = True
        flags["calibration_edited"][run, c] = edited[
            (batch.peaks.type == "addition") & (batch.peaks.parent == batch.samples[run]), c
        ].any()
