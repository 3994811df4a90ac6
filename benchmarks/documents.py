"""Time and memory of `report` and `trends`, against `run` on the same machine: python -m benchmarks.documents"""

import shutil
import tempfile
from pathlib import Path

from benchmarks.timing import TRACEQUANT, timed
from data.synthetic.crowded import CrowdedBatch

DEMO = Path(__file__).parents[1] / "pipeline/demo"


def main() -> None:
    print("| job | seconds | × the run of 60 × 60 | largest process (MB) |\n|" + " --- |" * 4)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        jobs = {}
        for samples in (54, 114):
            batch, out = CrowdedBatch(3, compounds=60).write(scratch / f"b{samples}", samples=samples), scratch / f"o{samples}"
            jobs[f"run, {samples + 6} runs × 60 compounds"] = timed(TRACEQUANT, "run", batch, "--out", out)
            jobs[f"report, {samples + 6} runs"] = timed(TRACEQUANT, "report", out, "--to", scratch / f"p{samples}")
        timed(TRACEQUANT, "run", DEMO, "--out", scratch / "root/0", "--no-report")
        for count in (250, 1000):
            for number in range(1, count):
                shutil.copytree(scratch / "root/0", scratch / f"root/{number}", dirs_exist_ok=True)
            jobs[f"trends, {count} outputs of the demo"] = timed(TRACEQUANT, "trends", scratch / "root", "--out", scratch / f"t{count}")
    usual = next(iter(jobs.values()))[0]
    for job, (seconds, memory) in jobs.items():
        print(f"| {job} | {seconds:.1f} | {seconds / usual:.1f} | {memory:.0f} |")


if __name__ == "__main__":
    main()
