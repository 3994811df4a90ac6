"""Bias, scatter and detection rates on seeded synthetic peaks: python -m benchmarks.sweep [REPEATS]."""

import sys
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import exponnorm, norm

from integrate.model import Floats
from integrate.single import nearest_peaks
from integrate.traces import Traces

SNRS = (3, 5, 10, 20, 50, 200, 1000)
_FWHM_SIGMAS = 2.3548


@dataclass(frozen=True)
class Case:
    """One peak of height 1 at time 0. Time is in widths at half height, before tailing."""

    snr: float = 50
    points: float = 10
    tailing: float = 0  # The exponential's time constant over the Gaussian's s.d.
    resolution: float | None = None  # To a neighbour of the same size.
    baseline: str = "flat"  # Or sloping, curved, thresholded.
    present: bool = True


def shape(time: Floats, tailing: float) -> Floats:
    sigma = 1 / _FWHM_SIGMAS
    curve = exponnorm(tailing, scale=sigma) if tailing else norm(scale=sigma)
    fine = np.linspace(-1, 2, 3001)
    density = curve.pdf(fine)
    return np.asarray(curve.pdf(time + fine[density.argmax()]) / density.max())


def errors(case: Case, repeats: int, seed: int = 1) -> Floats:
    """The relative area error of each repeat; NaN where no peak was found."""
    random = np.random.default_rng(seed)
    grids = [np.arange(-20, 25, 1 / case.points) + phase / case.points for phase in np.arange(5) / 5]
    peaks = [shape(time, case.tailing) for time in grids]
    neighbours = [
        shape(time - case.resolution * 4 / _FWHM_SIGMAS, case.tailing) if case.resolution else 0 * time
        for time in grids
    ]
    times, signals, areas = [], [], []
    for i in range(repeats):
        time, peak = grids[i % 5], peaks[i % 5]
        signal = peak * case.present + neighbours[i % 5] + random.normal(0, 1 / case.snr, len(time))
        if case.baseline == "thresholded":
            signal[signal < 2 / case.snr] = 0
        signal += {"sloping": 0.05 * time, "curved": 0.5 * np.exp(-time / 15)}.get(case.baseline, 0)
        times.append(time)
        signals.append(signal)
        areas.append(np.trapezoid(peak, time))
    hits = nearest_peaks(Traces.of(times, signals), np.zeros(repeats), 1.5)
    return np.array([hit.area if hit else np.nan for hit in hits]) / areas - 1


CASES = {
    "Gaussian, 10 points": Case(),
    "2.5 points (5 across the base)": Case(points=2.5),
    "5 points": Case(points=5),
    "40 points": Case(points=40),
    "150 points (300 across the base)": Case(points=150),
    "tailing 1": Case(tailing=1),
    "tailing 3": Case(tailing=3),
    "resolution 1.5": Case(resolution=1.5),
    "resolution 1.0": Case(resolution=1.0),
    "resolution 0.8": Case(resolution=0.8),
    "sloping baseline": Case(baseline="sloping"),
    "curved baseline": Case(baseline="curved"),
    "thresholded at 2 s.d.": Case(baseline="thresholded"),
}


def main(repeats: int) -> None:
    print("| case |", " | ".join(f"S/N {snr}" for snr in SNRS), "| false |\n|" + " --- |" * (len(SNRS) + 2))
    for name, case in CASES.items():
        cells = []
        for snr in SNRS:
            error = 100 * errors(replace(case, snr=snr), repeats)
            hits, missed = error[~np.isnan(error)], np.isnan(error).mean()
            cell = f"{hits.mean():+.1f} ± {hits.std():.1f}" if len(hits) else ""
            cells.append(cell + (f" ({missed:.0%})" if missed >= 0.005 else ""))
        noise = errors(replace(case, snr=20, present=False, resolution=None), 5 * repeats)
        print(f"| {name} |", " | ".join(cells), f"| {100 * np.isfinite(noise).mean():.2f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
