"""Looking at files with no method: what they hold, and every peak in them."""

from pathlib import Path
from typing import Any

import numpy as np

from integrate import Peak, find_peaks
from pipeline.errors import InputError
from pipeline.methods.batch_files import run_files
from pipeline.readers.extraction import extract_ion
from pipeline.readers.model import Run, Trace
from pipeline.readers.read import runs_in
from pipeline.store.files import MANIFEST
from pipeline.text.csvfile import write_csv

_COLUMNS = (
    "file",
    "sample",
    "compound",
    "ion",
    "trace",
    "rt_min",
    "start_min",
    "end_min",
    "area",
    "height",
    "snr",
    "noise",
    "flags",
    "signal_unit",
)


def describe(run: Run) -> dict[str, Any]:
    def minutes(time: Any, at: int) -> float | None:
        return round(float(time[at]) / 60, 6) if len(time) else None

    traces = [
        {
            "name": trace.name,
            "kind": trace.kind,
            "mz": trace.precursor_mz if trace.kind == "sim" else None,
            "precursor_mz": trace.precursor_mz,
            "product_mz": trace.product_mz,
            "polarity": {1: "positive", -1: "negative"}.get(trace.polarity),
            "collision_energy": trace.collision_energy,
            "points": len(trace.time),
            "start_min": minutes(trace.time, 0),
            "end_min": minutes(trace.time, -1),
            "max": float(trace.signal.max()) if len(trace.time) else None,
            "unit": trace.unit,
        }
        for trace in run.traces
    ]
    spectra = [
        {
            "scans": len(scans.time),
            "precursor_mz": scans.precursor_mz,
            "start_min": minutes(scans.time, 0),
            "end_min": minutes(scans.time, -1),
        }
        for scans in run.scans
    ]
    return {
        "file": run.file,
        "format": run.format,
        "sample": run.sample,
        "acquired": run.acquired,
        "traces": traces,
        "spectra": spectra,
        "notes": run.notes,
    }


def add_ions(run: Run, masses: list[float], *, ppm: float | None) -> None:
    """Extract ions from a run's full scans, within ppm or else 0.5 Da."""
    full = [scans for scans in run.functions if not scans.precursor_mz]
    traces = (extract_ion(scans, mz, mz * ppm * 1e-6 if ppm else 0.5) for mz in masses for scans in full)
    run.traces += filter(None, traces)


def chromatograms(run: Run, name: str | None) -> list[Trace]:
    """The traces that can hold peaks, or those whose name has some text in it."""
    return [
        trace
        for trace in run.traces
        if len(trace.time) > 1 and (name.lower() in trace.name.lower() if name else trace.kind != "other")
    ]


def expand(paths: list[Path]) -> list[Path]:
    """Folders stand for their runs; Windows shells leave wildcards to us."""
    files: list[Path] = []
    for path in paths:
        if path.is_dir() and not path.suffix:
            files += run_files(path) or [path]
        else:
            files += (
                sorted(path.parent.glob(path.name)) if not path.exists() and {"*", "?"} & set(path.name) else []
            ) or [path]
    return [file.parent / run for file in files for run in runs_in(file)]


def peaks_of(traces: list[Trace]) -> list[list[Peak]]:
    return [find_peaks(trace.time, trace.signal) for trace in traces]


def peak_rows(run: Run, traces: list[Trace], peaks: list[list[Peak]]) -> list[tuple[object, ...]]:
    return [
        (
            run.file,
            run.sample,
            "",
            1,
            trace.name,
            *np.divide((p.apex, p.start, p.end), 60).tolist(),
            p.area,
            p.height,
            p.snr,
            p.noise,
            ";".join(p.doubts),
            trace.unit,
        )
        for trace, found in zip(traces, peaks, strict=True)
        for p in found
    ]


def require_free(out: Path) -> None:
    """peaks.csv may replace only an earlier one of this command."""
    path = out / "peaks.csv"
    if (out / MANIFEST).exists() or (path.exists() and ",".join(_COLUMNS).encode() not in path.read_bytes()[:300]):
        raise InputError(
            f"{out}: it holds a batch's results or another peaks.csv, which would be replaced."
            " Give another folder as --out."
        )


def write_peaks(out: Path, rows: list[tuple[object, ...]]) -> Path:
    out.mkdir(parents=True, exist_ok=True)
    write_csv(out / ".peaks.csv.new", [_COLUMNS, *rows])
    return (out / ".peaks.csv.new").replace(out / "peaks.csv")
