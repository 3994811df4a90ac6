"""A night of 100 batches with one worker and with two, and a night with nothing new: python -m benchmarks.nightly"""

import shutil
import tempfile
from pathlib import Path

from benchmarks.timing import TRACEQUANT, timed
from data.synthetic.batches import Simulator

METHODS = ("hj1334", "hj959", "gbt43968-as", "hj1270", "gb5009.205-hrms")


def main():
    with tempfile.TemporaryDirectory() as name:
        root, out = Path(name) / "root", Path(name) / "out"
        for seed in range(100):
            Simulator(METHODS[seed % len(METHODS)], seed).write(root / f"{seed:03}")

        def night(workers):
            return timed(TRACEQUANT, "nightly", root, "--out", out, "--settle", "0", "--workers", workers)[0]

        one = night(1)
        shutil.rmtree(out)
        two, idle = night(2), night(2)
        print(f"1 worker {one:.1f} s, 2 workers {two:.1f} s: {one / two:.2f} × faster")
        print(f"second night {idle:.2f} s: {idle / two:.1%} of the first")


if __name__ == "__main__":
    main()
