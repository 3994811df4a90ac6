"""Whether a result depends on the other runs of its batch: python -m benchmarks.steadiness [FOLDER...]

Each folder needs a samples.csv. Some of its samples are retyped as check standards, and some are left out in turn.
"""

import csv
import sys
import tempfile
from pathlib import Path

from data.synthetic.crowded import CrowdedBatch
from pipeline import run_batch
from pipeline.text.csvfile import read_csv

MOVED = 0.1


def _results(folder, sheet, scratch):
    out = Path(tempfile.mkdtemp(dir=scratch))
    with (path := out.with_suffix(".csv")).open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(sheet[0]))
        writer.writeheader()
        writer.writerows(sheet)
    run_batch(folder, out, samples=path, report=False, workers=1)
    return {
        (row["sample"], row["compound"]): float(row["value"]) if row["detected"] == "true" else 0.0
        for row in read_csv(out / "results.csv")
    }


def moved_results(folder, scratch, changes=4):
    """For each kind of change: how many of the other samples' results move by over 10 % or flip, and of how many."""
    sheet = list(read_csv(folder / "samples.csv"))
    samples = [row for row in sheet if row["type"] in ("", "sample")]
    level = next(row["level"] for row in reversed(sheet) if row["level"])
    before, counts = _results(folder, sheet, scratch), {"retyped": [0, 0], "left out": [0, 0]}
    for i in range(min(changes, len(samples))):
        retyped = [row | {"type": "check", "level": level} if row in samples[i::changes] else row for row in sheet]
        fewer = [row for row in sheet if row is not samples[i * len(samples) // changes]]
        for kind, changed in zip(counts, (retyped, fewer), strict=True):
            after = _results(folder, changed, scratch)
            both = before.keys() & after.keys()
            counts[kind][0] += sum(abs(after[key] - before[key]) > MOVED * before[key] for key in both)
            counts[kind][1] += len(both)
    return counts


def main(folders):
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        crowded = [
            CrowdedBatch(seed, labelled=labelled).write(scratch / f"crowded-{seed}-{labelled}", 24)
            for labelled in (0.4, 0)
            for seed in range(3)
        ]
        for folder in (*crowded, *folders):
            counts = moved_results(folder, scratch).items()
            print(f"{folder.name}:", ", ".join(f"{kind} {n} of {of} ({n / of:.1%})" for kind, (n, of) in counts))


if __name__ == "__main__":
    main([*map(Path, sys.argv[1:])])
