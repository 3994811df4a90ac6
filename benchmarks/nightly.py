"""A night of 100 batches with one worker and with two, and an idle night over 1,000: python -m benchmarks.nightly

With --idle, only the last.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import TRACEQUANT, timed
from data.synthetic.batches import Simulator

METHODS = ("hj1334", "hj959", "gbt43968-as", "hj1270", "gb5009.205-hrms")
IDLE_BATCHES = 1000
# The command, printing the name of each file that it opens.
WATCHED = """
import sys, pipeline.cli
sys.addaudithook(lambda event, details: event == "open" and print(details[0]))
pipeline.cli.main()
"""


def night(scratch, *options):
    return ["nightly", scratch / "root", "--out", scratch / "out", "--settle", "0", *options]


def busy(scratch):
    for seed in range(100):
        Simulator(METHODS[seed % len(METHODS)], seed).write(scratch / "root" / f"{seed:03}")
    one = timed(TRACEQUANT, *night(scratch, "--workers", "1"))[0]
    shutil.rmtree(scratch / "out")
    two = timed(TRACEQUANT, *night(scratch, "--workers", "2"))[0]
    print(f"1 worker {one:.1f} s, 2 workers {two:.1f} s: {one / two:.2f} × faster")


def idle(scratch):
    """One batch is processed, and copied with its output. A first night then reads them all."""
    Simulator("hj1334").write(scratch / "root/0")
    timed(TRACEQUANT, *night(scratch))
    for number in range(1, IDLE_BATCHES):
        for side in ("root", "out"):
            shutil.copytree(scratch / side / "0", scratch / side / str(number))
    timed(TRACEQUANT, *night(scratch))
    seconds = {}
    for name, options in (("idle", ()), ("full", ("--full",))):
        command = [sys.executable, "-c", WATCHED, *night(scratch, *options)]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
        if not any(f"done: {IDLE_BATCHES} unchanged" in line for line in lines):
            raise SystemExit(f"the {name} night had work to do")
        seconds[name] = timed(TRACEQUANT, *night(scratch, *options))[0]
        print(f"{name} night: {sum(line.endswith('.mzML') for line in lines)} raw files opened, {seconds[name]:.1f} s")
    print(f"idle against full: {seconds['idle'] / seconds['full']:.2f} ×")


def main():
    for part in (idle,) if "--idle" in sys.argv else (busy, idle):
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))


if __name__ == "__main__":
    main()
