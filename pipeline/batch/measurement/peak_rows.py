"""Enters what was found in one run into its row of the peak table."""

import numpy as np

from integrate import find_peak, find_peaks
from integrate.compounds.choosing import Fate
from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import RunPeaks
from integrate.compounds.surroundings import surroundings
from integrate.constants import CLEAR_SNR
from integrate.model import AREA_PER_BOX, NONE, best_of_rows
from integrate.peaks.ranges import with_noise
from pipeline.batch.measurement.channels import Channels, Key, choose
from pipeline.batch.measurement.monitors import baseline_figures, lock_deviation, worst
from pipeline.batch.measurement.queries import Matched
from pipeline.readers.model import Trace
from quant.method import Method
from quant.peak_table import DOUBTS, PeakTable, doubt_bits

# An unassigned peak is large from this share of the largest compound's area. So many are kept.
_LARGE_SHARE, _MOST_UNASSIGNED = 0.1, 8


def enter_peaks(row: PeakTable, measured: RunPeaks, matched: Matched, method: Method) -> None:
    c, expected = measured.compound, measured.expected
    row.located[0, c] = True
    row.expected_rt[0, c], row.scan_interval[0, c] = expected.time, measured.step
    row.window_start[0, c], row.window_end[0, c] = expected.window.T
    row.retention_limit[0, c], row.valley_height[0, c] = measured.limit, measured.valley
    for i, ion in enumerate(measured.ions):
        row.rt[0, c, i], row.width[0, c, i] = ion.apex, ion.width
        row.area[0, c, i], row.height[0, c, i], row.noise[0, c, i] = ion.area, ion.height, ion.noise
        row.start[0, c, i], row.end[0, c, i] = ion.span.T
        row.baseline_start[0, c, i], row.baseline_end[0, c, i] = ion.base.T
    # The valley was measured on the summed ions, and is held against the first ion's height.
    row.valley_height[0, c] *= measured.ions[0].height / np.where(measured.present, measured.peaks.height, np.nan)
    for i in np.flatnonzero(np.isfinite(measured.hidden)).tolist():
        by_area = method.calibration_of(method.names[c[i]]).response == "area"
        row.hidden_response[0, c[i]] = measured.hidden[i] * (AREA_PER_BOX * measured.width[i] if by_area else 1)
    row.doubts[0, c] = sum(doubt_bits(doubt) * holds for doubt, holds in measured.doubts.items())
    row.doubts[0, [other for other in matched.ambiguous if not row.edit[0, other]]] |= doubt_bits("ambiguous_trace")
    row.clipped[0, c] = measured.doubts["clipped"]
    row.fitted[0, c], row.taught[0, c] = measured.fitted, row.taught[0, c] | measured.taught
    names: dict[str, int] = {}
    for compound, traces in matched.traces.items():
        for i, trace in enumerate(traces):
            if trace:
                row.trace[0, compound, i] = names.setdefault(trace.name, len(names))
    row.trace_name = list(names)
    channels = {traces[0] for traces in matched.traces.values()}
    if len(channels) == 1 and (channel := channels.pop()) and channel.kind not in ("srm", "sim"):
        _enter_unassigned(row, measured, channel)


def enter_decisions(row: PeakTable, measured: RunPeaks, located: Located) -> None:
    """How each peak was chosen and drawn, and the range that the other drawings leave."""
    c, present, bounds, choice = measured.compound, measured.present, measured.bounds, located.choice
    row.border_reason[0, c], row.baseline_kind[0, c] = bounds.why * present[:, None], bounds.baseline * present
    row.fit_verdict[0, c] = measured.verdict
    changes = np.array([with_noise(measured.ranges, doubt) for doubt in measured.ranges])  # (doubt, compound, end)
    widest = np.abs(changes).argmax(axis=0)
    row.range_cause[0, c] = np.where(present[:, None], np.array(list(map(DOUBTS.index, measured.ranges)))[widest], NONE)
    low, high = np.maximum(1 + np.take_along_axis(changes, widest[None], axis=0)[0], 0).T[:, :, None]
    area = row.area[0, c]
    row.area_low[0, c], row.area_high[0, c] = np.fmin(low * area, high * area), np.fmax(low * area, high * area)
    apexes = located.found.apexes
    rank = np.where(located.found.within(measured.expected.window), choice.score, -np.inf)
    rank[choice.fate == Fate.CHOSEN] = np.finfo(float).max
    for i in range(row.candidate_rt.shape[2]):
        best = best_of_rows(apexes.row, rank, len(c))
        own, best = (0, c[best != NONE], i), best[best != NONE]
        row.candidate_rt[own], row.candidate_height[own] = apexes.time[best], apexes.height[best]
        row.candidate_score[own], row.candidate_fate[own], rank[best] = choice.score[best], choice.fate[best], -np.inf


def enter_surroundings(row: PeakTable, measured: RunPeaks, located: Located) -> None:
    around, c = surroundings(located, measured, row.stray_rt.shape[2]), measured.compound
    row.background[0, c], row.local_noise[0, c], row.stray_rt[0, c], row.stray_height[0, c] = around


def _enter_unassigned(row: PeakTable, measured: RunPeaks, channel: Trace) -> None:
    """With one channel, nothing but time tells a compound from any other peak."""
    taken = measured.peaks[measured.present]
    others = [
        peak
        for peak in find_peaks(channel.time, channel.signal)
        if peak.snr >= CLEAR_SNR
        and peak.area >= _LARGE_SHARE * taken.area.max(initial=0)
        and not (np.abs(taken.apex - peak.apex) < taken.width / 2).any()
        and not (
            (taken.span[:, 0] < peak.apex) & (peak.apex < taken.span[:, 1]) & ~measured.fitted[measured.present]
        ).any()
    ]
    largest = sorted(sorted(others, key=lambda peak: -peak.area)[:_MOST_UNASSIGNED])
    values = np.array([(peak.apex, peak.area, peak.height) for peak in largest]).reshape(-1, 3)
    row.unassigned_rt, row.unassigned_area, row.unassigned_height = values.T[:, None]


def enter_monitors(
    row: PeakTable, measured: RunPeaks | None, found: dict[Key, list[Trace]], locks: list[Trace], channels: Channels
) -> None:
    """What the run shows about the instrument, and about interferences under each peak."""
    deviations = [lock_deviation(lock) for lock in locks]
    windows = [
        (lock.precursor_mz, worst(deviation), lock.time[np.abs(deviation).argmax()], lock.time[0], lock.time[-1])
        for lock, deviation in zip(locks, deviations, strict=True)
    ]
    columns = np.array(windows, dtype=float).reshape(-1, 5).T[:, None]
    row.lock_mz, row.lock_deviation, row.lock_at, row.lock_start, row.lock_end = columns
    if {"baseline_noise", "baseline_drift"} & channels.method.checks.keys():
        row.baseline_noise[0], row.baseline_drift[0] = baseline_figures(next(iter(found.values()))[0])
    if measured is None or not (locks or any(channels.interfering)):
        return
    times = np.where(measured.present, measured.peaks.apex, measured.expected.time)
    for c, present, at, width in zip(measured.compound, measured.present, times, measured.peaks.width, strict=True):
        near = [
            deviation[np.abs(lock.time - at) <= width]
            for lock, deviation in zip(locks, deviations, strict=True)
            if lock.time[0] <= at <= lock.time[-1]
        ]
        row.lock_under_peak[0, c] = worst(np.concatenate([np.empty(0), *near]))
        if present and (key := channels.interfering[c]) and (trace := choose(found.get(key, []), key, at)[0]):
            peak = find_peak(trace.time, trace.signal, expected=at, window=width / 2, width=width)
            row.interference_snr[0, c] = peak.snr if peak else 0
            row.interference_height[0, c] = peak.height if peak else 0
