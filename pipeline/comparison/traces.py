"""The trace that each compound of a processed run was measured on."""

import numpy as np

from pipeline.batch.measurement.layout import sought_traces
from pipeline.batch.measurement.measurer import Measurer
from pipeline.batch.measurement.queries import match_traces
from pipeline.errors import UnreadableFile
from pipeline.readers.model import Trace
from pipeline.tables.samples import Injection
from quant.peak_table import Floats


def first_ions(measurer: Measurer, injection: Injection, expected_rt: Floats, sha256: str = "") -> dict[int, Trace]:
    """By compound; none if the run cannot be read, or no longer has the checksum `sha256`."""
    try:
        run = measurer.channels.read(measurer.folder, injection)
    except UnreadableFile:
        return {}
    if sha256 not in ("", run.sha256):
        return {}
    times = [(c, rt) for c, rt in enumerate(expected_rt.tolist()) if np.isfinite(rt)]
    matched = match_traces(measurer.channels, sought_traces(measurer.channels, run, injection), times)
    return {c: traces[0] for c, traces in matched.traces.items() if traces[0]}
