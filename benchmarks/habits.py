"""`compare --learn` on half of a batch's runs, judged on the others: python -m benchmarks.habits [REAL_FOLDER ...]

A real folder has a compound list, and accepted areas in expected/peaks.csv.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.lessons import simulated
from pipeline import run_batch
from pipeline.comparison.comparing import compare
from pipeline.text.csvfile import read_csv, write_csv

Peaks = list[dict[str, str]]


def within(out: Path, accepted: Peaks) -> float:
    ours = {(row["file"], row["compound"]): row["area"] for row in read_csv(out / "peaks.csv") if row["ion"] == "1"}
    ratios = [float(ours[peak["file"], peak["compound"]] or 0) / float(peak["area"]) for peak in accepted]
    return sum(abs(ratio - 1) <= 0.1 for ratio in ratios) / len(ratios)


def before_and_after(folder: Path, scratch: Path, accepted: Peaks, *, borders: bool) -> tuple[float, float]:
    """The share of the other half's areas within 10 %. The export has every second run, and maybe its borders."""
    shown = sorted({peak["file"] for peak in accepted})[::2]
    wanted = ("file", "compound", "rt_min", "area", *(("start_min", "end_min") if borders else ()))
    columns = [name for name in wanted if name in accepted[0]]
    scratch.mkdir(parents=True)
    rows = [[peak[name] for name in columns] for peak in accepted if peak["file"] in shown]
    write_csv(scratch / "export.csv", [columns, *rows])
    run_batch(folder, scratch / "before", report=False, workers=1)
    compare(scratch / "before", [scratch / "export.csv"], scratch / "comparison", learn=scratch / "learnt.toml")
    run_batch(folder, scratch / "after", method=scratch / "learnt.toml", report=False, workers=1)
    others = [peak for peak in accepted if peak["file"] not in shown]
    return within(scratch / "before", others), within(scratch / "after", others)


def simulated_peaks(folder: Path, seed: int, compounds: int = 30, runs: int = 20) -> Peaks:
    return [
        {key: str(value) for key, value in peak._asdict().items()} for peak in simulated(folder, seed, compounds, runs)
    ]


def main(folders: list[Path]) -> None:
    print("| batch | within 10 % | learnt from areas | from areas and borders |\n|" + " --- |" * 4)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        batches = {
            scratch / f"simulated-{seed}": simulated_peaks(scratch / f"simulated-{seed}", seed) for seed in range(3)
        }
        for folder, accepted in (batches | {one: read_csv(one / "expected/peaks.csv") for one in folders}).items():
            (before, areas), (_, both) = (
                before_and_after(folder, scratch / f"{folder.name}-{borders}", accepted, borders=borders)
                for borders in (False, True)
            )
            print(f"| {folder.name} | {before:.1%} | {areas:.1%} | {both:.1%} |", flush=True)


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
