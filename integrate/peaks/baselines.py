"""The straight baseline under one ion of a peak, from that ion's own signal beside it."""

import numpy as np

from integrate import constants as const
from integrate.model import Floats, Indices
from integrate.peaks.borders import Baseline, Bounds
from integrate.traces import Traces


def baseline(traces: Traces, rows: Indices, bounds: Bounds, noise: Floats) -> Floats:
    """Its level at the two borders (peak, side). For another ion, give the `bounds` that ion's own slope."""
    span, anchors, kind, width = bounds.span, bounds.anchors, bounds.baseline, bounds.width[:, None]
    step = traces.step(rows, bounds.apex)[:, None]
    half = np.maximum(const.ANCHOR_WIDTHS * width, step) / 2
    outward = np.where(anchors > bounds.apex[:, None], 1, -1)
    edges = traces.inside(rows[:, None, None], anchors[:, :, None] + outward[:, :, None] * _reach(half, width))
    near = traces.mean(rows[:, None], edges[:, :, 0], edges[:, :, 1])
    wide = traces.mean(rows[:, None], edges[:, :, 0], edges[:, :, 2])
    near_at, wide_at = (edges[:, :, 0] + edges[:, :, 1]) / 2, (edges[:, :, 0] + edges[:, :, 2]) / 2
    slope, error = _slope(near_at, near), noise[:, None] * np.sqrt(step / (2 * half))
    common = (kind == Baseline.COMMON) | (kind == Baseline.LOWEST)
    slope[common, 0] = bounds.slope[common]
    # A wider stretch has less noise, and serves unless it holds something else: a neighbour, a dip or a step.
    excess = wide - near - slope * (wide_at - near_at)
    serves = np.abs(excess) < const.ANCHOR_SD * error
    at, level = np.where(serves, wide_at, near_at), np.where(serves, wide, near)
    line = level[:, :1] + np.where(common[:, None], slope, _slope(at, level)) * (span - at[:, :1])
    # A background that rises over the chord on both sides curves, and so lies under the chord between them.
    apart, further = np.ptp(near_at, axis=1, keepdims=True), np.abs(wide_at - near_at)
    bend = np.maximum(excess - const.ANCHOR_SD * error, 0) / np.maximum(further * (apart + 4 / 3 * further), 1e-30)
    line -= bend.min(axis=1, keepdims=True) * apart**2 / 6 * (kind != Baseline.VALLEY_TO_VALLEY)[:, None]
    # A baseline never passes under the whole trace, nor above the signal at a border.
    line = np.where(common[:, None], np.maximum(line, traces.lowest[rows, None]), line)
    line = np.minimum(line, traces.mean(rows[:, None], span - half, span + half) + const.ANCHOR_SD * error)
    if (chord := kind == Baseline.CHORD).any():
        ends = traces.value(rows[:, None], anchors)
        line[chord] = (ends[:, :1] + _slope(anchors, ends) * (span - anchors[:, :1]))[chord]
        line -= bounds.sunk * (traces.value(rows, bounds.apex) - level_at(span, line, bounds.apex))[:, None]
    return np.where((kind == Baseline.HORIZONTAL)[:, None], level, line)


def _reach(half: Floats, width: Floats) -> Floats:
    """From an anchor outward (peak, 1, 3): where its stretch starts, where it ends, and where the wider one ends."""
    return np.stack([-half, half, half + const.WIDE_ANCHOR_WIDTHS * width], axis=2)


def _slope(at: Floats, level: Floats) -> Floats:
    apart = at[:, 1:] - at[:, :1]
    return np.asarray((level[:, 1:] - level[:, :1]) / np.where(apart == 0, np.inf, apart))


def level_at(span: Floats, line: Floats, at: Floats) -> Floats:
    """A baseline's level at times whose last axis is over the peaks."""
    return np.asarray(line[:, 0] + _slope(span, line)[:, 0] * (at - span[:, 0]))
