"""Agreement before and after one lesson for each compound: python -m benchmarks.lessons [REAL_FOLDER ...]

A real folder has a compound list, and accepted areas and borders in expected/peaks.csv. The simulated analyst has a
different habit for each compound, and keeps to it in every run.
"""

import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from data.synthetic.crowded import CrowdedBatch
from pipeline import Edit, reprocess, run_batch
from pipeline.readers.read import read_file
from pipeline.text.csvfile import read_csv


class Accepted(NamedTuple):
    file: str
    compound: str
    start_min: float
    end_min: float
    area: float
    baseline: str = "found"


class Closeness(NamedTuple):
    within: float  # The share of areas within 10 %.
    border_seconds: float  # The median distance between the borders.


def agreement(out: Path, accepted: list[Accepted]) -> Closeness:
    ours = {(row["file"], row["compound"]): row for row in read_csv(out / "peaks.csv") if row["ion"] == "1"}
    pairs = [(peak, ours[peak.file, peak.compound]) for peak in accepted]
    within = [abs(float(row["area"] or 0) / peak.area - 1) <= 0.1 for peak, row in pairs]
    apart = [
        60 * abs(float(row[border] or "inf") - getattr(peak, border))
        for peak, row in pairs
        for border in ("start_min", "end_min")
    ]
    return Closeness(sum(within) / len(within), median(apart))


def before_and_after(folder: Path, out: Path, accepted: list[Accepted]) -> tuple[Closeness, Closeness]:
    """Each compound is taught from its first run, and judged on the others."""
    first = {peak.compound: peak for peak in reversed(accepted)}
    others = [peak for peak in accepted if peak is not first[peak.compound]]
    run_batch(folder, out, report=False, workers=1)
    before = agreement(out, others)
    lessons = [
        Edit(peak.file, peak.compound, "teach", peak.start_min, peak.end_min, reason="habit", baseline=peak.baseline)
        for peak in first.values()
    ]
    reprocess(out, edits=lessons)
    return before, agreement(out, others)


def simulated(folder: Path, seed: int, compounds: int = 30, runs: int = 10) -> list[Accepted]:
    """Borders at a compound's own distances from the true apex, over a chord or over the true background."""
    batch, random, accepted = CrowdedBatch(seed, compounds=compounds, absent=0), np.random.default_rng(seed), []
    # A lab has a habit for a peak that it can see, so the neighbours are no larger than the compound is at its least.
    for compound in batch.compounds:
        compound.neighbours[:] = [other._replace(amount=other.amount**0.5 / 3) for other in compound.neighbours]
    batch.write(folder, runs, calibrated=False)
    habits = [(*random.uniform(0.7, 2.2, 2), random.choice(["chord", "found"])) for _ in batch.compounds]
    for number in range(runs):
        file = f"{number:04}.mzML"
        traces = {trace.precursor_mz: trace for trace in read_file(folder / file).traces}
        for compound, (front, tail, baseline) in zip(batch.compounds, habits, strict=True):
            apex, trace = batch.truth[f"S{number + 1}", compound.name].apex, traces[compound.mz]
            time = np.linspace(apex - front * compound.form.width, apex + tail * compound.form.width, 400)
            signal = np.interp(time, trace.time, trace.signal)
            under = (signal[0] + signal[-1]) / 2 if baseline == "chord" else compound.background
            area = float(np.trapezoid(signal - under, time))
            accepted += [Accepted(file, compound.name, time[0] / 60, time[-1] / 60, area, baseline)] * (area > 0)
    return accepted


def real(folder: Path) -> list[Accepted]:
    rows = read_csv(folder / "expected/peaks.csv")
    return [
        Accepted(row["file"], row["compound"], *(float(row[key]) for key in ("start_min", "end_min", "area")))
        for row in rows
    ]


def main(folders: list[Path]) -> None:
    print("| batch | within 10 % | after | borders apart (s) | after |\n|" + " --- |" * 5)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        batches = [(scratch / f"simulated-{seed}", simulated(scratch / f"simulated-{seed}", seed)) for seed in range(3)]
        for folder, accepted in [*batches, *((folder, real(folder)) for folder in folders)]:
            before, after = before_and_after(folder, scratch / f"{folder.name}-out", accepted)
            print(
                f"| {folder.name} | {before.within:.1%} | {after.within:.1%} |"
                f" {before.border_seconds:.2f} | {after.border_seconds:.2f} |"
            )


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
