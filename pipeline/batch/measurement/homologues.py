"""Adds up a homologue group: every peak in its window that has the compound's ions, in their ratio."""

import numpy as np

from integrate import Peak, find_peaks
from integrate.compounds.run_peaks import RunPeaks
from pipeline.batch.measurement.queries import Matched
from quant.limits import DETECTION_SNR
from quant.method import Method
from quant.peak_table import PeakTable
from quant.rules import within


def enter_homologues(row: PeakTable, measured: RunPeaks, matched: Matched, method: Method) -> None:
    for c in measured.compound.tolist():
        name = method.names[c]
        spec, traces = method.compounds[name], [trace for trace in matched.traces[c][:2] if trace]
        if spec.homologue is None or len(traces) < 2:
            continue
        # The window moves with the compound, where that has a stated time.
        drift = row.expected_rt[0, c] - 60 * spec.rt_min if spec.rt_min else 0
        start, end = 60 * np.array(spec.homologue.window_min) + drift
        first, second = (
            [peak for peak in find_peaks(trace.time, trace.signal) if peak.snr >= DETECTION_SNR] for trace in traces
        )
        pairs = [(peak, other) for peak in first if start <= peak.apex <= end and (other := _partner(peak, second))]
        rule, calibration = method.rule("ion_ratio", name), method.calibration_of(name)
        row.homologue_response[0, c] = sum(
            getattr(peak, calibration.response) + getattr(other, calibration.response) * (calibration.ions == "sum")
            for peak, other in pairs
            if within(rule, peak.area / other.area)
        )


def _partner(peak: Peak, others: list[Peak]) -> Peak | None:
    return next((other for other in others if abs(other.apex - peak.apex) < peak.width / 2 and other.area > 0), None)
