"""A sample sheet's row as a row of the peak table, and back."""

import numpy as np

from pipeline.tables.samples import NUMBERS, Injection
from quant.method import Method
from quant.peak_table import PeakTable


def sheet_row(injection: Injection, method: Method) -> PeakTable:
    """A table of one run, with what the sheets say about it."""
    row = PeakTable.empty(method)
    row.file[0], row.run_sample[0], row.type[0] = injection.file, injection.sample, injection.type
    row.level[0], row.parent[0] = injection.level, injection.parent
    row.preparation[0], row.prep_batch[0] = injection.preparation, injection.prep_batch
    row.calibration_set[0], row.only[0] = injection.calibration, "\n".join(injection.only)
    row.sampled[0], row.extracted[0] = injection.sampled, injection.extracted
    for name, value in injection.numbers.items():
        row[name][0] = value
    if injection.level:
        for c, spec in enumerate(method.compounds.values()):
            # A standard that has one level everywhere keeps it in levels that omit it.
            constant = set(spec.levels.values()) or {1.0}
            usual = constant.pop() if spec.role != "target" and len(constant) == 1 else np.nan
            row.nominal[0, c] = spec.levels.get(injection.level, usual)
    return row


def injection_of(table: PeakTable, run: int) -> Injection:
    numbers = {name: table[name].item(run) for name in NUMBERS if np.isfinite(table[name][run])}
    return Injection(
        table.file[run],
        table.run_sample[run],
        table.type[run],
        table.level[run],
        table.parent[run],
        numbers,
        preparation=table.preparation[run],
        prep_batch=table.prep_batch[run],
        calibration=table.calibration_set[run],
        sampled=table.sampled[run],
        extracted=table.extracted[run],
        only=tuple(table.only[run].splitlines()),
    )
