"""The OpenMS side: read, pick and integrate a compound list. python -m benchmarks.openms BATCH OUT"""

import csv
import sys
from collections import defaultdict
from pathlib import Path

import pyopenms


def _configured(tool, **settings):
    parameters = tool.getDefaults()
    for name, value in settings.items():
        parameters.setValue(name, value)
    tool.setParameters(parameters)
    return tool


PICKER = _configured(
    pyopenms.PeakPickerChromatogram(),
    use_gauss="false",
    sgolay_frame_length=15,
    signal_to_noise=0.0,
    method="corrected",
)
INTEGRATOR = _configured(pyopenms.PeakIntegrator(), integration_type="trapezoid", baseline_type="vertical_division_min")


def integrate(trace, rt, window):
    """Apex and net area of the tallest peak in the window."""
    peaks = pyopenms.MSChromatogram()
    PICKER.pickChromatogram(trace, peaks)
    apexes, heights = peaks.get_peaks()
    inside = [(height, i) for i, height in enumerate(heights) if abs(apexes[i] - rt) <= window]
    if not inside:
        return None
    best = max(inside)[1]
    borders = {array.getName(): array[best] for array in peaks.getFloatDataArrays()}
    span = borders["leftWidth"], borders["rightWidth"]
    gross = INTEGRATOR.integratePeak(trace, *span)
    return apexes[best] / 60, gross.area - INTEGRATOR.estimateBackground(trace, *span, gross.apex_pos).area


def main(batch, out):
    with (batch / "method.csv").open(encoding="utf-8-sig") as file:
        compounds = list(csv.DictReader(file))
    out.mkdir(parents=True, exist_ok=True)
    with (out / "peaks.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["file", "compound", "ion", "rt_min", "area"])
        for path in sorted(batch.glob("*.mzML")):
            experiment, traces = pyopenms.MSExperiment(), defaultdict(list)
            pyopenms.MzMLFile().load(str(path), experiment)
            # An index, so that OpenMS is not timed on a slow search in Python.
            for trace in experiment.getChromatograms():
                traces[round(trace.getPrecursor().getMZ(), 1), round(trace.getProduct().getMZ(), 1)].append(trace)
            for row in compounds:
                rt, key = (
                    60 * float(row["rt_min"]),
                    (round(float(row["precursor_mz"]), 1), round(float(row["product_mz"]), 1)),
                )
                trace = next(
                    (t for t in traces[key] if t.size() > 2 and t[0].getRT() <= rt <= t[t.size() - 1].getRT()), None
                )
                if trace is not None and (peak := integrate(trace, rt, 60 * float(row["rt_window_min"]))):
                    writer.writerow([path.name, row["compound"], 1, *peak])


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
