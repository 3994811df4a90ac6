"""Keeps the stretches of a run that the report draws, small enough to put a whole batch in one file."""

from typing import Any, NamedTuple

import numpy as np
import pybase64
from numpy.typing import NDArray

from integrate.compounds.run_peaks import RunPeaks
from integrate.model import Floats
from pipeline.batch.measurement.queries import Matched
from pipeline.readers.model import Trace
from pipeline.report.packing import pack, unpack

# For all runs of a batch together, and at most and at least for one trace.
_BATCH_POINTS, _TRACE_POINTS, _LEAST_POINTS = 3_500_000, 2500, 40
_MARGIN_SECONDS, _MARGIN_WIDTHS = 90, 12
# Most of a trace's points go to the peak and this many widths on each side, where borders are drawn.
_CLOSE_WIDTHS, _CLOSE_SHARE = 3, 0.6
# A value is kept as the root of its share of the trace's range, so a small peak beside a tall one keeps its shape.
_STEPS = 16383
_WHOLE = [-np.inf, -np.inf, np.inf, np.inf]


class _Stretch(NamedTuple):
    """`parts` counts the points before, close to and after the peaks."""

    time: Floats
    signal: Floats
    parts: tuple[int, int, int]


def points_per_run(runs: int) -> int:
    return _BATCH_POINTS // max(runs, 1)


def pack_traces(measured: RunPeaks | None, matched: Matched, locks: list[Trace], points: int) -> str:
    """In base64: the traces end to end, and indices into them: each compound's `ions` and `fits`, and the `locks`."""
    views = _views(measured, matched) if measured else {}
    views |= dict.fromkeys(locks, _WHOLE)
    index = {trace: i for i, trace in enumerate(views)}
    stretches = [_cut(trace.time, trace.signal, view) for trace, view in views.items()]
    fits: dict[int, list[int | None]] = {}
    for c, curves in _fitted(measured) if measured else ():
        fits[c] = []
        for curve in curves:
            fits[c].append(len(stretches) if curve else None)
            stretches += [_cut(curve.time, curve.signal, _WHOLE)] if curve else []
    header = {
        "names": [trace.name for trace in views],
        "ions": {c: [index.get(trace) if trace else None for trace in own] for c, own in matched.traces.items()},
        "locks": [index[lock] for lock in locks],
        "fits": fits,
        "steps": _STEPS,
    }
    most = min(max(points // max(len(views), 1), _LEAST_POINTS), _TRACE_POINTS)
    return pybase64.b64encode(pack(header, _encode(stretches, most) if stretches else {})).decode()


def unpack_traces(picture: str) -> dict[int, list[Floats]]:
    """By compound, its ions' traces as (point, 2): minutes and signal."""
    if not picture:
        return {}
    header, a = unpack(pybase64.b64decode(picture))
    if "traces" in header:  # The first release kept lists of steps.
        listed = [one or {"t": [], "y": [], "quantum": 1} for one in header["traces"]]
        traces = [
            np.column_stack([np.cumsum(one["t"]) / 60000, np.cumsum(one["y"]) * one["quantum"]]) for one in listed
        ]
    elif a:
        counts = np.diff(a["starts"], append=len(a["time"]))
        shares = (a["level"].cumsum(dtype=np.uint16) / header["steps"]) ** 2
        signal = a["low"].repeat(counts) + a["extent"].repeat(counts) * shares
        traces = np.split(np.column_stack([a["time"].cumsum() / 60000, signal]), a["starts"][1:])
    return {int(c): [traces[i] for i in own if i is not None] for c, own in header["ions"].items()}


def _fitted(measured: RunPeaks) -> list[tuple[int, Any]]:
    return [(measured.compound.item(row), curves) for row, curves in measured.fits.items() if measured.fitted[row]]


def _views(measured: RunPeaks, matched: Matched) -> dict[Trace, list[float]]:
    """For each trace, the times at which its picture starts, comes close to a peak, leaves the last, and ends."""
    width = np.nan_to_num(measured.peaks.width)
    far = np.maximum(_MARGIN_SECONDS, _MARGIN_WIDTHS * width)
    first, last = np.where(measured.present[:, None], measured.peaks.span, measured.expected.window).T
    edges = np.column_stack([first - far, first - _CLOSE_WIDTHS * width, last + _CLOSE_WIDTHS * width, last + far])
    views: dict[Trace, list[float]] = {}
    for c, view in zip(measured.compound.tolist(), edges.tolist(), strict=True):
        for trace in filter(None, matched.traces[c]):
            other = views.get(trace)
            views[trace] = [*map(min, view[:2], other[:2]), *map(max, view[2:], other[2:])] if other else view
    return views


def _cut(time: Floats, signal: Floats, view: list[float]) -> _Stretch:
    first, near, past, stop = time.searchsorted(view).tolist()
    if first == stop:  # Nothing was acquired there, so show what was.
        first, near, past, stop = 0, 0, len(time), len(time)
    if first == stop:
        return _Stretch(np.zeros(1), np.zeros(1), (0, 1, 0))
    return _Stretch(time[first:stop], signal[first:stop], (near - first, past - near, stop - past))


def _encode(stretches: list[_Stretch], most: int) -> dict[str, NDArray[Any]]:
    """All traces at once. Times, in ms, and values are given as the steps from each point to the next."""
    parts = np.array([stretch.parts for stretch in stretches])
    signal = np.concatenate([stretch.signal for stretch in stretches])
    kept = _thin(signal, parts, most)
    starts = kept.searchsorted(parts.sum(axis=1).cumsum() - parts.sum(axis=1))
    signal, counts = signal[kept].astype(float), np.diff(starts, append=len(kept))
    low = np.fmin.reduceat(signal, starts)
    extent = np.fmax.reduceat(signal, starts) - low
    shares = (signal - low.repeat(counts)) / np.where(extent > 0, extent, 1).repeat(counts)
    levels = np.rint(_STEPS * np.sqrt(np.fmax(shares, 0))).astype(np.int32)
    time = np.rint(1000 * np.concatenate([stretch.time for stretch in stretches])[kept]).astype(np.int64)
    return {
        "starts": starts,
        "low": low,
        "extent": extent,
        "time": np.diff(time, prepend=0),
        "level": np.diff(levels, prepend=0).astype(np.uint16),
    }


def _thin(signal: Floats, parts: NDArray[np.int64], most: int) -> NDArray[np.intp]:
    """The points to keep: the lowest and the highest of each block, so that no peak loses its top."""
    close, far = parts[:, 1], parts[:, 0] + parts[:, 2]
    for_close = np.maximum(np.minimum(close, np.maximum(_CLOSE_SHARE * most, most - far)), 1)
    far_size = np.ceil(2 * far / np.maximum(most - for_close, 1))
    sizes = np.maximum(np.column_stack([far_size, np.ceil(2 * close / for_close), far_size]), 1).astype(int).ravel()
    lengths = parts.ravel()
    blocks = -(-lengths // sizes)
    within = np.arange(blocks.sum()) - (blocks.cumsum() - blocks).repeat(blocks)
    block_starts = (lengths.cumsum() - lengths).repeat(blocks) + within * sizes.repeat(blocks)
    kept = np.zeros(len(signal), dtype=bool)
    kept[_extremes(signal, block_starts)] = True
    return np.flatnonzero(kept)


def _extremes(signal: Floats, starts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where each block is lowest and highest. numpy has no arg-reduction over blocks, so values carry their places."""
    bits = signal.astype(np.float32).view(np.int32)
    # The bits of floats sort as the floats do, once those of the negative ones are turned over.
    keys = np.where(bits < 0, bits ^ 0x7FFFFFFF, bits).astype(np.int64)
    keys <<= 32
    keys |= np.arange(len(signal))
    return np.concatenate([np.minimum.reduceat(keys, starts), np.maximum.reduceat(keys, starts)]) & 0xFFFFFFFF
