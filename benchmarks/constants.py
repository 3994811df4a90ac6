"""What each constant of integration is worth: python -m benchmarks.constants [--shared FOLDER] [NAME[=VALUE] ...]

Each is halved and then doubled, and every batch is scored again. A rule whose constant changes nothing is not needed.
Without --shared, only the crowded synthetic batches are scored.
"""

import argparse
import importlib.util
import tempfile
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.crowded import KINDS, scored
from benchmarks.sweep import CASES, errors
from data.synthetic.crowded import CrowdedBatch
from integrate import constants
from pipeline import run_batch
from pipeline.batch.folder import sources

_NO_COMPOUNDS = ("dioxin-hrms", "vendor-peak-tables")


class Judge:
    def __init__(self, scratch, shared, batches, seeds, sweep):
        self.scratch, self.sweep, self.crowded = scratch, sweep, []
        for seed in range(seeds):
            for number, (_, calibrated, labelled) in enumerate(KINDS):
                batch = CrowdedBatch(seed, labelled=labelled)
                folder = batch.write(scratch / f"crowded-{seed}-{number}", calibrated=calibrated)
                self.crowded.append((batch, folder, calibrated))
        self.batches = []
        if shared:
            spec = importlib.util.spec_from_file_location("score", shared / "score.py")
            self.scorer = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(self.scorer)
            found = [path.parent for path in sorted(shared.glob("**/expected"))]
            self.batches = [path for path in found if any(map(path.match, batches)) and path.name not in _NO_COMPOUNDS]

    def run(self, folder):
        out = Path(tempfile.mkdtemp(dir=self.scratch))
        run_batch(folder, out, report=False, workers=1)
        return out

    def score(self):
        counts = Counter()
        for batch, folder, calibrated in self.crowded:
            counts.update(f"crowded {one.kind}" for one in scored(batch, self.run(folder), calibrated=calibrated))
        for batch in self.batches:
            out, rows = self.run(batch), self.scorer.rows
            for error, flagged in self.scorer.area_errors(rows(batch / "expected/peaks.csv"), rows(out / "peaks.csv")):
                counts["areas within 10 %"] += error <= 0.1
                counts["good but flagged"] += error <= 0.1 and flagged
                counts["silently wrong"] += error > 0.25 and not flagged
            if batch.parent.name != "real":
                counts["missed expectations"] += len(self.scorer.score(batch, out)[2])
        for case in CASES.values() if self.sweep else ():
            for snr in (20, 100):
                counts["sweep biases over 2 %"] += bool(abs(np.nanmean(errors(replace(case, snr=snr), 200))) > 0.02)
        del counts["crowded wrong and flagged"], counts["crowded right but flagged"]
        return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the constants to move; all by default")
    parser.add_argument("--shared", type=Path, help="a folder with score.py and batches that have expected/")
    parser.add_argument("--batches", nargs="+", default=["real/*", "peaks/*"], help="patterns of those to score")
    parser.add_argument("--seeds", type=int, default=2, help="of the crowded simulator")
    parser.add_argument("--sweep", action="store_true", help="also count the sweep's biased cases")
    parser.add_argument("--quick", action="store_true", help="double only what halving left unchanged")
    arguments = parser.parse_args()
    read_file = sources.read_file
    read_once = cache(read_file)
    with (
        tempfile.TemporaryDirectory() as scratch,
        mock.patch.object(sources, "read_file", lambda path, wanted: read_once(path)),
    ):
        judge = Judge(Path(scratch), arguments.shared, arguments.batches, arguments.seeds, arguments.sweep)
        usual = judge.score()
        print("| constant | value |", " | ".join(usual), "|\n|" + " --- |" * (len(usual) + 2))
        print("| all as they are | |", " | ".join(map(str, usual.values())), "|", flush=True)
        for asked in arguments.names or filter(str.isupper, vars(constants)):
            name, _, given = asked.partition("=")
            now = getattr(constants, name)
            for value in map(float, given.split(",")) if given else (now / 2, now * 2):
                with mock.patch.object(constants, name, int(value) if value == int(value) else value):
                    moved = judge.score()
                changes = " | ".join(f"{moved[key] - usual[key]:+}" for key in usual)
                print(f"| {name} | {value:g} | {changes} |", flush=True)
                if arguments.quick and moved != usual:
                    break


if __name__ == "__main__":
    main()
