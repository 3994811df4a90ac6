"""What a run shows about the instrument: lock masses, the tune spectrum, baseline noise and drift."""

import numpy as np

from integrate import find_peaks
from integrate.noise import estimate_noise
from pipeline.readers.model import Floats, Run, Trace
from pipeline.readers.scans import Indices
from quant.method import Method

# A lock mass needs some scans to settle when its window opens.
_MAX_RAMP_SCANS = 10
_DRIFT_SECONDS = 1800
# A tune ion is a peak from this S/N, with the noise taken over this many scans on each side.
_TUNE_SNR, _NOISE_SCANS = 3, 30


def lock_deviation(trace: Trace) -> Floats:
    """% from the window's median, as a running median of three scans: one noisy scan is no disturbance."""
    level = float(np.median(trace.signal))
    if level <= 0:
        return np.full(len(trace.signal), -100.0)
    deviation = 100 * (trace.signal / level - 1)
    ramp = 0
    while ramp < min(_MAX_RAMP_SCANS, len(deviation) - 1) and deviation[ramp] < min(-5, deviation[ramp + 1]):
        ramp += 1
    # Only a signal that climbs from next to nothing is settling.
    deviation[: ramp if deviation[0] < -50 else 0] = 0
    padded = np.pad(deviation, 1, mode="reflect")
    return np.asarray(np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0))


def worst(deviation: Floats) -> float:
    return float(deviation[np.abs(deviation).argmax()]) if len(deviation) else np.nan


def tune_spectrum(run: Run, method: Method) -> Floats:
    """Abundance by nominal m/z: the three scans at the tune compound's apex, less the background before it."""
    spectrum = np.zeros(max((max(ion.mz, ion.of) for ion in method.tune.values()), default=0) + 60)
    time, scan, mz, intensity = _nominal(run, len(spectrum))
    major = [ion.mz for ion in method.tune.values() if not ion.of and (ion.low or 0) >= 10]
    if len(time) < 3 or not major:
        return spectrum
    # The geometric mean is high only where all the major ions are, so no solvent or bleed peak is taken for it.
    logs = [np.log1p(np.maximum(np.bincount(scan[mz == ion], intensity[mz == ion], len(time)), 0)) for ion in major]
    peak = max(find_peaks(time, np.expm1(np.mean(logs, axis=0))), key=lambda peak: peak.height, default=None)
    if peak is None or peak.snr < 10:
        return spectrum
    apex, start, end = (int(np.abs(time - at).argmin()) for at in (peak.apex, peak.start, peak.end))

    def mean(first: int, last: int) -> Floats:
        first, last = max(first, 0), min(last, len(time) - 1)
        inside = (scan >= first) & (scan <= last)
        return np.bincount(mz[inside], intensity[inside], len(spectrum)) / (last - first + 1)

    net = np.maximum(mean(apex - 1, apex + 1) - (mean(start - 9, start) if start else mean(end, end + 9)), 0)
    # An ion that need only be there would pass on any noise.
    for ion in (ion.mz for ion in method.tune.values() if ion.low == 0 and ion.strict):
        signal = np.bincount(scan[mz == ion], intensity[mz == ion], len(time)).astype(np.float64)
        if not _rises_with_peak(signal, start, apex, end):
            net[ion] = 0
    return net


def _rises_with_peak(signal: Floats, start: int, apex: int, end: int) -> bool:
    """Whether an ion stands clear of the noise on both sides of a peak, and in each of the scans at its apex."""
    beside = np.append(signal[max(start - _NOISE_SCANS, 0) : start + 1], signal[end : end + _NOISE_SCANS])
    top = signal[max(apex - 1, 0) : apex + 2] - beside.mean()
    return bool(top.min() > 0 and top.mean() > _TUNE_SNR * beside.std())


def _nominal(run: Run, size: int) -> tuple[Floats, Indices, Indices, Floats]:
    """The run's first full scan, or its selected ions, as times and points of (scan, nominal m/z, intensity)."""
    if scans := next((scans for scans in run.scans if not scans.precursor_mz), None):
        time, scan, mz, intensity = scans.time, scans.scan, scans.mz, scans.intensity
    else:
        traces = [trace for trace in run.traces if trace.kind == "sim" and len(trace.time)]
        time = max((trace.time for trace in traces), key=len, default=np.empty(0))
        scan, mz = (
            np.tile(np.arange(len(time)), len(traces)),
            np.repeat([trace.precursor_mz or 0 for trace in traces], len(time)),
        )
        intensity = np.array([np.interp(time, trace.time, trace.signal, 0, 0) for trace in traces]).ravel()
    nominal = np.rint(mz).astype(np.int64)
    kept = (nominal >= 0) & (nominal < size)
    return time, scan[kept], nominal[kept], intensity[kept]


def baseline_figures(trace: Trace) -> tuple[float, float]:
    """Noise, and the change of the baseline in 30 min by a line through the medians of its two halves."""
    half = len(trace.time) // 2
    if half < 10:
        return np.nan, np.nan
    rise, span = (np.median(values[half:]) - np.median(values[:half]) for values in (trace.signal, trace.time))
    return estimate_noise(trace.signal, 30), float(abs(rise / span) * _DRIFT_SECONDS)
