"""How long a reviewer waits, and what the reports add to a run: python -m benchmarks.review [--pairs N] [--large]"""

import argparse
import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median
from urllib.request import ProxyHandler, Request, build_opener

from benchmarks.speed import copies, make_batch
from benchmarks.timing import TRACEQUANT, paired, timed
from data.synthetic.crowded import CrowdedBatch
from pipeline import open_results


def live_changes(scratch, repeats):
    """From sending a change until the page has the new batch and the run's picture, over HTTP."""
    batch, out = CrowdedBatch(3, compounds=60).write(scratch / "crowded", samples=54), scratch / "reviewed"
    whole, _ = timed(TRACEQUANT, "run", batch, "--out", out)
    peaks = open_results(out).isel(run=3, ion=0)
    with subprocess.Popen([TRACEQUANT, "review", out, "--no-browser"], stdout=subprocess.PIPE, text=True) as server:
        address, _, token = server.stdout.readline().strip().partition("?token=")

        def call(path, body=None):
            request = Request(address + path, body and json.dumps(body).encode(), {"X-Token": token})
            with build_opener(ProxyHandler({})).open(request) as response:
                return response.read()

        def change(action, compound):
            peak = peaks.sel(compound=compound)
            borders = {"start_min": peak["start"].item() / 60, "end_min": (peak["rt"] + peak["width"]).item() / 60}
            edit = {"action": action, "file": peak["file"].item(), "compound": compound, "reason": "timing", **borders}
            start = time.perf_counter()
            call("edit", {"revision": call("revision").decode(), "edits": [edit]})
            call("data")
            call("picture/3")
            return time.perf_counter() - start

        try:
            for title, action in (("one edit", "borders"), ("a lesson", "teach")):
                times = [change(action, f"c{i}") for i in range(repeats)]
                print(
                    f"60 runs × 60 compounds, {title}: {median(times):.2f} s ({min(times):.2f} to {max(times):.2f}),"
                    f" {median(times) / whole:.2f} × the whole run",
                    flush=True,
                )
        finally:
            server.terminate()


def reports(scratch, pairs, large):
    def run(batch, *options):
        shutil.rmtree(scratch / "out", ignore_errors=True)
        return timed(TRACEQUANT, "run", batch, "--out", scratch / "out", *options)

    batch = make_batch(scratch / "synthetic")
    title = "200 runs × 160 compounds with the reports, over --no-report"
    seconds = paired(title, lambda: run(batch)[0], lambda: run(batch, "--no-report")[0], pairs)
    if large:
        longer, memory = run(copies(batch, scratch / "large", 2000))
        print(f"2,000 runs with the reports: {longer / seconds:.1f} × the time of 200; largest process {memory:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=5)
    parser.add_argument("--large", action="store_true", help="also run 2,000 runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        live_changes(Path(name), arguments.pairs)
        reports(Path(name), arguments.pairs, arguments.large)


if __name__ == "__main__":
    main()
