"""Pictures of traces and their peaks, for setting up a method."""

import math
import warnings
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from integrate import Peak
from pipeline.errors import InputError
from pipeline.readers.model import Trace

MAX_PANELS = 60
_FORMATS = (".png", ".svg", ".pdf")


def save_picture(path: Path, panels: list[tuple[str, Trace, list[Peak]]]) -> None:
    """A panel for each titled trace, up to MAX_PANELS."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--plot: {path} must end in {', '.join(_FORMATS)}.")
    left_off = (
        f" (the first {MAX_PANELS} of {len(panels)} traces; choose with --trace)" if len(panels) > MAX_PANELS else ""
    )
    panels = panels[:MAX_PANELS]
    columns = 1 if len(panels) <= 4 else 2 if len(panels) <= 12 else 4
    rows = max(1, math.ceil(len(panels) / columns))
    # A file name with dollar signs is not mathematics, and one in Chinese may lack a font.
    with rc_context({"text.parse_math": False, "font.size": 8}), warnings.catch_warnings(action="ignore"):
        figure = Figure(
            figsize=(10 if columns < 4 else 15, 0.6 + rows * (2.6 if columns == 1 else 1.7)), layout="constrained"
        )
        for i, (title, trace, peaks) in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, i, title=title, ylabel=trace.unit[:12])
            axes.plot(trace.time / 60, trace.signal, color="#1f2933", linewidth=0.7)
            named = sorted(peaks, key=lambda peak: peak.height)[-12 // columns :]
            for peak in peaks:
                inside = (trace.time >= peak.start) & (trace.time <= peak.end)
                time = trace.time[inside]
                base = peak.baseline_start + (peak.baseline_end - peak.baseline_start) * (time - peak.start) / (
                    peak.end - peak.start
                )
                axes.fill_between(time / 60, base, trace.signal[inside], color="#0072b2", alpha=0.3, linewidth=0)
                axes.plot(time[[0, -1]] / 60, base[[0, -1]], color="#d55e00", linewidth=0.8, marker="|")
                if peak in named:
                    axes.annotate(
                        f"{peak.apex / 60:.2f}", (peak.apex / 60, trace.signal[inside].max()), ha="center", va="bottom"
                    )
            axes.margins(x=0, y=0.12)
        figure.supxlabel("min" + left_off)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)
