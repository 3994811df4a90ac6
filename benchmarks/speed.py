"""tracequant against OpenMS, on the same files: python -m benchmarks.speed [--pairs N] [--real FOLDER]"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import TRACEQUANT, paired, timed
from data.synthetic.crowded import CrowdedBatch


def make_batch(folder, runs=200, labelled=0.0):
    """Synthetic scheduled MRM: 160 transitions, each with up to 10 jagged peaks that lie close, and counting noise."""
    compounds = round(160 / (1 + labelled))
    batch = CrowdedBatch(7, compounds=compounds, labelled=labelled, absent=0.1, fewest=8, reach=10, flicker=0.1)
    return batch.write(folder, runs, calibrated=False)


def copies(source, folder, runs):
    folder.mkdir()
    shutil.copy(source / "method.csv", folder)
    files = [Path(shutil.copy(path, folder / f"{i:04}.mzML")) for i, path in enumerate(sorted(source.glob("*.mzML")))]
    for i in range(len(files), runs):
        os.link(files[i % len(files)], folder / f"{i:04}.mzML")
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=5)
    parser.add_argument("--real", type=Path, help="a folder with mzML files and a method.csv, to be copied to 200 runs")
    parser.add_argument("--other", type=Path, help="another release's tracequant command, to be timed too")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)

        def ours(batch, *options, command=TRACEQUANT):
            shutil.rmtree(scratch / "out", ignore_errors=True)
            return timed(command, "run", batch, "--out", scratch / "out", "--no-report", *options)

        def against_openms(title, batch, *options, command=TRACEQUANT):
            size = sum(path.stat().st_size for path in batch.iterdir()) / 1e6
            openms = sys.executable, "-m", "benchmarks.openms", batch, scratch / "openms"
            return paired(
                f"{title} ({size:.0f} MB), over OpenMS",
                lambda: ours(batch, *options, command=command)[0],
                lambda: timed(*openms)[0],
                arguments.pairs,
            )

        paired(
            "--help, over importing typer",
            lambda: timed(TRACEQUANT, "--help")[0],
            lambda: timed(sys.executable, "-c", "import typer")[0],
            15,
        )
        batch = make_batch(scratch / "synthetic")
        seconds = against_openms("200 synthetic runs", batch)
        against_openms("the same, with one worker", batch, "--workers", "1")
        if arguments.other:
            against_openms("the same, by the other release", batch, command=arguments.other)
        against_openms(
            "200 runs in which half the compounds have a label", make_batch(scratch / "labels", labelled=0.5)
        )
        large, memory = ours(copies(batch, scratch / "large", 2000))
        print(f"2,000 runs: {large / seconds:.1f} × the time of 200; largest process {memory:.0f} MB")
        if arguments.real:
            against_openms(f"200 copies of {arguments.real.name}", copies(arguments.real, scratch / "real", 200))


if __name__ == "__main__":
    main()
