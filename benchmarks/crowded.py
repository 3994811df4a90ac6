"""Results on crowded synthetic batches, as right, flagged or silently wrong: python -m benchmarks.crowded [BATCHES]"""

import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from data.synthetic.crowded import CrowdedBatch
from pipeline import run_batch
from pipeline.text.csvfile import read_csv

# A result is right within this share of the truth. Each flag but these is a warning.
TOLERANCE = 0.25
_NOTICES = {"", "below_lod", "below_loq", "below_range", "no_peak", "fitted", "taught"}
KINDS = (
    ("Calibrated, 40 % with labels", True, 0.4),
    ("Calibrated, no internal standard", True, 0),
    ("Samples only, 40 % with labels", False, 0.4),
)


class ScoredPeak(NamedTuple):
    sample: str
    compound: str
    truth: float
    found: float
    flags: str

    @property
    def right(self) -> bool:
        return abs(self.found - self.truth) <= TOLERANCE * self.truth

    @property
    def kind(self) -> str:
        if set(self.flags.split(";")) <= _NOTICES:
            return "right" if self.right else "silently wrong"
        return "right but flagged" if self.right else "wrong and flagged"


def outcomes(batch: CrowdedBatch, scratch: Path, *, calibrated: bool, samples: int = 12) -> Iterator[ScoredPeak]:
    run_batch(batch.write(scratch / "batch", samples, calibrated=calibrated), scratch / "out", report=False, workers=1)
    return scored(batch, scratch / "out", calibrated=calibrated)


def scored(batch: CrowdedBatch, out: Path, *, calibrated: bool) -> Iterator[ScoredPeak]:
    """The results where there is a calibration, and otherwise the areas."""
    if calibrated:
        for row in read_csv(out / "results.csv"):
            found = float(row["value"]) if row["detected"] == "true" else 0.0
            truth = batch.truth[row["sample"], row["compound"]]
            yield ScoredPeak(row["sample"], row["compound"], truth.amount, found, row["flags"])
    for row in () if calibrated else read_csv(out / "peaks.csv"):
        if truth := batch.truth.get((f"S{int(row['sample']) + 1}", row["compound"])):
            yield ScoredPeak(row["sample"], row["compound"], truth.area, float(row["area"] or 0), row["flags"])


def main(batches: int) -> None:
    kinds = ("right", "right but flagged", "wrong and flagged", "silently wrong")
    print("| batches | results |", " | ".join(kinds), "|\n|" + " --- |" * 6)
    for title, calibrated, labelled in KINDS:
        counts: Counter[str] = Counter()
        for seed in range(batches):
            with tempfile.TemporaryDirectory() as scratch:
                batch = CrowdedBatch(seed, labelled=labelled)
                counts.update(outcome.kind for outcome in outcomes(batch, Path(scratch), calibrated=calibrated))
        shares = " | ".join(f"{100 * counts[kind] / counts.total():.2f} %" for kind in kinds)
        print(f"| {title} | {counts.total()} | {shares} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
