"""Whether each file could be read and holds the method's ions, and whether its peaks can be trusted at all."""

import numpy as np

from quant.batch import Batch
from quant.checks.log import FAIL, NONE, NOT_EVALUATED, PASS, Log


def check(batch: Batch, log: Log) -> None:
    for run in np.flatnonzero(~batch.peaks.reused).tolist():
        missing = np.flatnonzero(batch.peaks.home[run] & ~batch.peaks.acquired[run])
        if batch.peaks.excluded[run].all():
            log.state("file", NOT_EVALUATED, run, NONE, "excluded by hand")
        elif error := batch.peaks.error[run]:
            log.state("file", FAIL, run, NONE, error)
        elif len(missing):
            log.state("file", NOT_EVALUATED, run, NONE, f"not acquired: {' | '.join(batch.names[c] for c in missing)}")
        else:
            log.judge("file", None, run, NONE, np.nan, status=PASS)
        if warning := batch.peaks.stale_edits[run]:
            log.state("file", FAIL, run, NONE, warning)
        if np.isfinite(times := batch.peaks.unassigned_rt[run]).any():
            listed = " | ".join(f"{time / 60:.2f}" for time in times[np.isfinite(times)])
            log.state("unassigned", NOT_EVALUATED, run, NONE, f"large peaks of no compound, at {listed} min")
    for file in batch.left_out:
        log.state("file", NOT_EVALUATED, NONE, NONE, f"{file} is not in the sample sheet, so it was not processed")
    for c, doubt in enumerate(batch.retention_doubts):
        if doubt:
            located = batch.peaks.located[:, c].any()
            log.state("elution_order" if located else "retention", NOT_EVALUATED if located else FAIL, NONE, c, doubt)
    for run, c in np.argwhere(batch.peaks.clipped & batch.measured).tolist():
        log.state("saturation", FAIL, run, c, "the top of the peak is clipped, so its area is too low")
