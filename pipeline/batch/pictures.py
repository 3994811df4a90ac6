"""Keeps the stretches of a run that the report draws, small enough to put a whole batch in one file."""

import base64
import json
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from integrate.findings import Findings
from pipeline.batch.queries import Matched
from pipeline.readers.model import Trace

# For all runs of a batch together, and at most for one trace.
_BATCH_POINTS, _TRACE_POINTS, _LEAST_POINTS = 3_500_000, 2500, 40
_MARGIN_SECONDS, _MARGIN_WIDTHS = 90, 12


def points_per_run(runs: int) -> int:
    return _BATCH_POINTS // max(runs, 1)


def pack_traces(findings: Findings | None, matched: Matched, locks: list[Trace], points: int) -> str:
    """Deflated JSON in base64: `traces`, each compound's `ions` as indices into them, the `locks`, and any `fits`."""
    spans: dict[Trace, tuple[float, float]] = {}
    for c, first, last in _views(findings) if findings else ():
        for trace in filter(None, matched.traces[c]):
            start, end = spans.get(trace, (np.inf, -np.inf))
            spans[trace] = min(start, first), max(end, last)
    spans |= dict.fromkeys(locks, (-np.inf, np.inf))
    index = {trace: i for i, trace in enumerate(spans)}
    most = min(max(points // max(len(spans), 1), _LEAST_POINTS), _TRACE_POINTS)
    picture = {
        "traces": [_encode(trace, span, most) for trace, span in spans.items()],
        "ions": {c: [index[trace] if trace else None for trace in traces] for c, traces in matched.traces.items()},
        "locks": [index[lock] for lock in locks],
        "fits": _fits(findings) if findings else {},
    }
    return base64.b64encode(zlib.compress(json.dumps(picture, separators=(",", ":")).encode(), 4)).decode()


def _views(findings: Findings) -> Iterable[tuple[int, float, float]]:
    margin = np.maximum(_MARGIN_SECONDS, _MARGIN_WIDTHS * findings.peaks.width)
    first, last = np.where(findings.present[:, None], findings.peaks.span, findings.expected.window).T
    return zip(findings.compound.tolist(), (first - margin).tolist(), (last + margin).tolist(), strict=True)


def _fits(findings: Findings) -> dict[int, list[dict[str, Any] | None]]:
    whole = (-np.inf, np.inf)
    return {
        findings.compound.item(row): [
            _encode(Trace("", "other", curve.time, curve.signal), whole, _TRACE_POINTS) if curve else None
            for curve in curves
        ]
        for row, curves in findings.curves.items()
        if findings.fitted[row]
    }


def _encode(trace: Trace, span: tuple[float, float], most: int) -> dict[str, Any]:
    """Times as steps in ms; values as steps of a quantum that is well under the noise."""
    first, stop = trace.time.searchsorted(span)
    time, signal = trace.time[first:stop], trace.signal[first:stop]
    if len(time) > most:
        # Thinning keeps each stretch's lowest and highest point, so that no peak loses its top.
        size = -(-2 * len(time) // most)
        blocks = np.pad(signal, (0, -len(signal) % size), mode="edge").reshape(-1, size)
        kept = np.unique(np.arange(0, blocks.size, size) + np.array([blocks.argmin(axis=1), blocks.argmax(axis=1)]))
        time, signal = time[kept], signal[kept]
    span_y = float(np.ptp(signal)) if len(signal) > 1 else 0.0
    quantum = min(max(float(np.median(np.abs(np.diff(signal)))) / 8, span_y / 1e6), span_y / 200) if span_y else 1.0
    steps = (
        np.diff(np.rint(values).astype(np.int64), prepend=0).tolist() for values in (time * 1000, signal / quantum)
    )
    return dict(zip(("t", "y"), steps, strict=True)) | {"name": trace.name, "quantum": quantum}
