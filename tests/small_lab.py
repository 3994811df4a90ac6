"""Small synthetic batches as text chromatograms, with a response of 1000 for each ng/mL."""

import numpy as np

from pipeline import run_batch
from tests.support import result

TIME = np.arange(0.5, 2.5, 0.01)
LEVELS = {"L1": 1, "L2": 5, "L3": 20, "L4": 100}
STANDARDS = f"compound,{','.join(LEVELS)}\n" + "".join(f"{name},1,5,20,100\n" for name in "AB")


class Lab:
    """Compounds A and B elute at 1 and 2 min. Each run is a row of the sheet."""

    def __init__(self, folder, method="", standards=STANDARDS):
        self.folder, self.out, self.rows = folder, folder.with_name(f"{folder.name}-out"), []
        folder.mkdir()
        self.write("method.csv", "compound,rt_min,rt_window_min\nA,1,0.3\nB,2,0.3\n")
        self.write("method.toml", f'extends = "method.csv"\n{method}')
        if standards:
            self.write("standards.csv", standards)

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")

    def calibrate(self, gain=1, late=0, **cells):
        for level, amount in LEVELS.items():
            self.inject(level, amount * gain, late=late, type="cal", level=level, **cells)
        return self

    def inject(self, sample, a, b=None, *, late=0, header="", **cells):
        """`a` and `b` are in the vial. `header` is what the data system writes above the trace."""
        file, random = f"{len(self.rows):02}.csv", np.random.default_rng(len(self.rows))
        peaks = (
            amount * np.exp(-(((TIME - at - late) / 0.04) ** 2)) for at, amount in ((1, a), (2, a if b is None else b))
        )
        signal = 1000 * sum(peaks) + random.normal(20, 1, len(TIME))
        self.write(
            file,
            header + "time (min),signal\n" + "".join(f"{t:.2f},{y:.2f}\n" for t, y in zip(TIME, signal, strict=True)),
        )
        self.rows.append({"file": file, "sample": sample} | cells)
        return self

    def run(self, **options):
        titles = list(dict.fromkeys(title for row in self.rows for title in row))
        lines = [titles, *([str(row.get(title, "")) for title in titles] for row in self.rows)]
        self.write("samples.csv", "".join(",".join(f'"{cell}"' for cell in line) + "\n" for line in lines))
        self.summary = run_batch(self.folder, self.out, workers=1, **{"report": False} | options)
        return self

    def value(self, sample, compound="A"):
        return float(result(self.out, sample, compound)["value"])

    def flags(self, sample, compound="A"):
        return result(self.out, sample, compound)["flags"]
