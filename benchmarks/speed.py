"""tracequant against OpenMS, on the same files: python -m benchmarks.speed [--pairs N] [--real FOLDER]"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import TRACEQUANT, paired, timed
from data.synthetic.files import Chromatogram, write_mzml


def make_batch(folder, runs=200, transitions=160):
    """Synthetic scheduled MRM: tailing peaks, isomers and counting noise, with one compound in ten absent."""
    folder.mkdir(parents=True)
    random = np.random.default_rng(7)
    rts, widths = random.uniform(120, 900, transitions), random.uniform(3, 8, transitions)
    points = np.rint(140 * (1750 / 140) ** np.linspace(0, 1, transitions) ** 2.8).astype(int)
    rows = [f"c{i},{200 + 3 * i},{90 + i},{rt / 60:.2f},0.3\n" for i, rt in enumerate(rts)]
    (folder / "method.csv").write_text("compound,precursor_mz,product_mz,rt_min,rt_window_min\n" + "".join(rows))
    for run in range(runs):
        traces = []
        for i, (rt, width, count) in enumerate(zip(rts, widths, points, strict=True)):
            time = rt + np.linspace(-1, 1, count) * min(45 + count / 20, 110) + random.uniform(0, 0.3)
            signal = np.full(count, random.uniform(5, 200))
            for offset, chance in ((random.normal(0, 1), 0.9), (random.uniform(10, 40), 0.3)):
                x = (time - rt - offset) / width
                signal += (
                    (random.random() < chance)
                    * 10 ** random.uniform(2.3, 6)
                    * np.exp(-2.77 * x**2 / (1 + 0.4 * np.maximum(x, 0)))
                )
            traces.append(Chromatogram(200 + 3 * i, 90 + i, time, random.poisson(signal)))
        write_mzml(folder / f"{run:04}.mzML", traces)
    return folder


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
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)

        def ours(batch, *options):
            shutil.rmtree(scratch / "out", ignore_errors=True)
            return timed(TRACEQUANT, "run", batch, "--out", scratch / "out", "--no-report", *options)

        def against_openms(title, batch, *options):
            size = sum(path.stat().st_size for path in batch.iterdir()) / 1e6
            openms = sys.executable, "-m", "benchmarks.openms", batch, scratch / "openms"
            return paired(
                f"{title} ({size:.0f} MB), over OpenMS",
                lambda: ours(batch, *options)[0],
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
        large, memory = ours(copies(batch, scratch / "large", 2000))
        print(f"2,000 runs: {large / seconds:.1f} × the time of 200; largest process {memory:.0f} MB")
        if arguments.real:
            against_openms(f"200 copies of {arguments.real.name}", copies(arguments.real, scratch / "real", 200))


if __name__ == "__main__":
    main()
