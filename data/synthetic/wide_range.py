"""A seeded compound list whose calibration is wider than any one compound's range, as a screening lab's often is.

The lowest levels are lost in noise, and the top one meets the detector's ceiling.
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from data.synthetic.files import Chromatogram, write_mzml

LEVELS = np.geomspace(0.05, 1000, 14)  # ng/mL, over 4.3 decades.
_NOISE, _WIDTH, _START = 10.0, 5.0, datetime(2026, 1, 5, 8)


def write_wide_range(
    folder: Path, *, compounds: int = 60, samples: int = 20, seed: int = 1
) -> dict[tuple[str, str], float]:
    """Write the batch, and return the true content of each sample and compound."""
    random, names = np.random.default_rng(seed), [f"C{c:02}" for c in range(compounds)]
    # S/N 3 falls between the second level and the fifth, and the ceiling between the last two.
    response = 3 * _NOISE / random.uniform(LEVELS[1], LEVELS[4], compounds)
    ceiling = response * LEVELS[-1] * random.uniform(0.5, 0.7, compounds)
    apexes, qualifier = 60 + 4.0 * np.arange(compounds), random.uniform(0.5, 0.9, compounds)
    runs = [(f"L{i + 1}", "calibration", f"L{i + 1}", np.full(compounds, x)) for i, x in enumerate(LEVELS)]
    runs.append(("BLANK", "blank", "", np.zeros(compounds)))
    for s in range(samples):
        runs.append((f"S{s + 1}", "sample", "", np.exp(random.uniform(np.log(0.1), np.log(400), compounds))))
        if s % 10 == 9:
            runs.append((f"QC{s // 10 + 1}", "check", "L10", np.full(compounds, LEVELS[9])))
    folder.mkdir(parents=True, exist_ok=True)
    for number, (name, _, _, contents) in enumerate(runs):
        traces = []
        for c, apex in enumerate(apexes):
            time = np.arange(apex - 30, apex + 30, 0.5)
            shape = np.exp(-4 * np.log(2) * ((time - apex - random.normal(0, 0.1)) / _WIDTH) ** 2)
            height = contents[c] * response[c] * random.normal(1, 0.02)
            for product, share in ((100, 1), (120, qualifier[c])):
                signal = np.minimum(share * height * shape + random.normal(0, _NOISE, len(time)), ceiling[c])
                traces.append(Chromatogram(200 + 3 * c, product, time, np.round(100 + signal)))
        write_mzml(folder / f"{name}.mzML", traces, start=_START + timedelta(minutes=10 * number))
    tables = {
        "samples": ["file,type,level", *(f"{name}.mzML,{kind},{level}" for name, kind, level, _ in runs)],
        "method": [
            "compound,precursor_mz,product_mz,rt_min",
            *(f"{name},{200 + 3 * c},{mz},{apexes[c] / 60:.4f}" for c, name in enumerate(names) for mz in (100, 120)),
        ],
        "standards": [
            ",".join(["compound", *(name for name, *_ in runs[: len(LEVELS)])]),
            *(",".join([name, *map(str, LEVELS)]) for name in names),
        ],
    }
    for table, lines in tables.items():
        (folder / f"{table}.csv").write_text("\n".join(lines) + "\n")
    return {
        (sample, name): float(content)
        for sample, kind, _, contents in runs
        if kind == "sample"
        for name, content in zip(names, contents, strict=True)
    }
