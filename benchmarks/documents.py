"""Time and memory of `report` and `trends`, against `run` on the same machine: python -m benchmarks.documents"""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import TRACEQUANT, timed
from data.synthetic.crowded import CrowdedBatch
from quant.control import broken_rules

DEMO = Path(__file__).parents[1] / "pipeline/demo"


def signal_rates() -> tuple[float, float]:
    """With limits from 20 points: the share of steady points that break a rule, and of 3 s.d. shifts seen in three."""
    points = np.random.default_rng(0).normal(size=(5000, 60))
    mean, sd = points[:, :20].mean(axis=1, keepdims=True), points[:, :20].std(axis=1, ddof=1, keepdims=True)
    steady = [broken_rules(z)[20:] != "" for z in (points - mean) / sd]
    shifted = [(broken_rules(z)[20:23] != "").any() for z in (points + 3 * (np.arange(60) >= 20) - mean) / sd]
    return float(np.mean(steady)), float(np.mean(shifted))


def main() -> None:
    print("| job | seconds | × the run of 60 × 60 | largest process (MB) |\n|" + " --- |" * 4)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        jobs = {}
        for samples in (54, 114):
            batch, out = (
                CrowdedBatch(3, compounds=60).write(scratch / f"b{samples}", samples=samples),
                scratch / f"o{samples}",
            )
            jobs[f"run, {samples + 6} runs × 60 compounds"] = timed(TRACEQUANT, "run", batch, "--out", out)
            jobs[f"report, {samples + 6} runs"] = timed(TRACEQUANT, "report", out, "--to", scratch / f"p{samples}")
        timed(TRACEQUANT, "run", DEMO, "--out", scratch / "root/0", "--no-report")
        for count in (250, 1000):
            for number in range(1, count):
                shutil.copytree(scratch / "root/0", scratch / f"root/{number}", dirs_exist_ok=True)
            jobs[f"trends, {count} outputs of the demo"] = timed(
                TRACEQUANT, "trends", scratch / "root", "--out", scratch / f"t{count}"
            )
    usual = next(iter(jobs.values()))[0]
    for job, (seconds, memory) in jobs.items():
        print(f"| {job} | {seconds:.1f} | {seconds / usual:.1f} | {memory:.0f} |")
    print(
        "\nSteady points that break a rule: {:.1%}. Shifts of 3 s.d. seen within three: {:.1%}.".format(*signal_rates())
    )


if __name__ == "__main__":
    main()
