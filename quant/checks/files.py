"""Whether each file could be read and holds the method's ions, and whether its peaks can be trusted at all."""

import numpy as np

from quant.batch import Batch
from quant.checks.log import FAIL, NONE, NOT_EVALUATED, PASS, REPLACED, Log
from quant.peak_table import Mask


def check(batch: Batch, log: Log) -> None:
    _files(batch, log)
    for c, doubt in enumerate(batch.retention_doubts):
        if doubt:
            located = batch.peaks.located[:, c].any()
            log.state("elution_order" if located else "retention", NOT_EVALUATED if located else FAIL, NONE, c, doubt)
    unassigned = np.isfinite(batch.peaks.unassigned_rt) & ~batch.peaks.reused[:, None]
    for run in np.flatnonzero(unassigned.any(axis=1)).tolist():
        times, areas = (batch.peaks[name][run, unassigned[run]] for name in ("unassigned_rt", "unassigned_area"))
        listed = " | ".join(f"{time / 60:.2f} ({area:.6g})" for time, area in sorted(zip(times, areas, strict=True)))
        log.state("unassigned", NOT_EVALUATED, run, NONE, f"large peaks of no compound, as min (area): {listed}")


def check_saturation(batch: Batch, outside: Mask, replaced: Mask, log: Log) -> None:
    """`outside` marks the standards that are outside their compound's range, and `replaced` what a rerun made good."""
    clipped, note = (
        batch.peaks.clipped & batch.measured & ~outside,
        "the top of the peak is clipped, so its area is too low",
    )
    runs, compounds = np.nonzero(clipped & ~replaced)
    log.state("saturation", FAIL, runs, compounds, note)
    runs, compounds = np.nonzero(clipped & replaced)
    log.state("saturation", NOT_EVALUATED, runs, compounds, f"{note}; {REPLACED}")


def _files(batch: Batch, log: Log) -> None:
    own, missing = ~batch.peaks.reused, batch.peaks.home & ~batch.peaks.acquired
    good = own & batch.usable & ~missing.any(axis=1)
    log.judge("file", None, np.flatnonzero(good), NONE, np.nan, status=PASS)
    for run in np.flatnonzero(own & ~good).tolist():
        if batch.peaks.excluded[run].all():
            log.state("file", NOT_EVALUATED, run, NONE, "excluded by hand")
        elif error := batch.peaks.error[run]:
            log.state("file", FAIL, run, NONE, error)
        else:
            names = " | ".join(batch.names[c] for c in np.flatnonzero(missing[run]))
            log.state("file", NOT_EVALUATED, run, NONE, f"not acquired: {names}")
    peaks = batch.peaks
    for notes, status in ((peaks.stale_edits, FAIL), (peaks.time_doubt, FAIL), (peaks.unused, NOT_EVALUATED)):
        for run in np.flatnonzero(own & (notes != "")).tolist():
            log.state("file", status, run, NONE, notes[run])
    for file in batch.left_out:
        log.state("file", NOT_EVALUATED, NONE, NONE, f"{file} is not in the sample sheet, so it was not processed")
