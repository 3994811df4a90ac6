"""Redraws the docs' pictures from synthetic data. The screenshot needs chromium on the PATH."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

from data.synthetic.crowded import CrowdedBatch
from integrate import find_peak, find_peaks
from pipeline import run_batch

PICTURES = Path(__file__).parent / "pictures"
TIME = np.arange(0, 200, 0.5)
RANDOM = np.random.default_rng(4)


def peak(at, height, width=5.0, tail=0.0):
    x = (TIME - at) / width
    return height * np.exp(-2.77 * x**2 / (1 + tail * np.maximum(x, 0))) + RANDOM.normal(0, 2, len(TIME))


def draw(axes, title, signal, peaks):
    axes.plot(TIME, signal, color="#1f2933", linewidth=0.8)
    for i, found in enumerate(peaks):
        inside = (found.start <= TIME) & (found.end >= TIME)
        base = np.linspace(found.baseline_start, found.baseline_end, inside.sum())
        axes.fill_between(TIME[inside], base, signal[inside], color=("#0072b2", "#009e73")[i % 2], alpha=0.35)
        axes.plot([found.start, found.end], base[[0, -1]], color="#d55e00", marker="|", markersize=12)
    axes.set(title=title, xlim=(55, 155), xticks=[], yticks=[])


def algorithm():
    weak = peak(100, 16)
    cases = {
        "Tailing": peak(85, 1000, tail=1.2),
        "Fused, on a slope": peak(90, 800) + peak(99, 1000) + peak(108, 500) + 2 * TIME,
        "A rider on a tail": peak(80, 1000, 9, tail=3) + peak(108, 70, 3),
        "Jagged by counting": RANDOM.poisson(np.maximum(peak(100, 900, 14), 0) / 40).astype(float),
        "Thresholded": np.where(weak > 4, weak, 0),
        "Beside a negative peak": peak(105, 600) - peak(88, 350),
    }
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    for axes, (title, signal) in zip(figure.subplots(2, 3).flat, cases.items(), strict=True):
        draw(axes, title, signal, find_peaks(TIME, signal))
    figure.savefig(PICTURES / "integration.png", dpi=90)

    figure = Figure(figsize=(10, 2.4), layout="constrained")
    (label,) = find_peaks(TIME, labelled := peak(108, 1000))
    traces = {"The label has drifted": labelled, "The native follows it": peak(94, 900) + peak(108, 150)}
    for axes, (title, signal) in zip(
        figure.subplots(1, 3), (traces | {"No native, no peak": peak(94, 900)}).items(), strict=True
    ):
        found = find_peak(TIME, signal, expected=label.apex, window=6)
        draw(axes, title, signal, [found] if found else [])
        axes.axvline(100, color="grey", linestyle=":")
        axes.annotate(" learnt", (100, 0.9), xycoords=("data", "axes fraction"), color="grey")
    figure.savefig(PICTURES / "picking.png", dpi=90)


def report():
    os.environ["LOGNAME"] = "demo"
    with tempfile.TemporaryDirectory() as out, sync_playwright() as playwright:
        batch = CrowdedBatch(3, compounds=44).write(Path(out, "synthetic batch"), samples=44)
        run_batch(batch, Path(out, "results"))
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            viewport={"width": 1360, "height": 800}
        )
        page.goto(Path(out, "results", "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        page.click("#results td.doubt[title*='from a fit']")
        page.wait_for_timeout(300)
        page.screenshot(path=PICTURES / "report.png")


if __name__ == "__main__":
    PICTURES.mkdir(exist_ok=True)
    algorithm()
    report()
