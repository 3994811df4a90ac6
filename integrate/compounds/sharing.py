"""Reads the stretches that are fitted, and shares each ion's signal out between the parts of a fit."""

from dataclasses import dataclass

import numpy as np

from integrate.compounds.findings import Curve, Findings
from integrate.compounds.locating import Located
from integrate.model import NONE, Columns, Floats, Indices
from integrate.peaks.decomposing import HEIGHT, STRETCH, TIME, Fits, curves
from integrate.peaks.ground import ground_line
from integrate.peaks.shapes import Shapes
from integrate.traces import Traces

# A fit spans this many widths on each side, and is given the raw points nearest to these places.
REACH_WIDTHS = 4.0
_PLACES = np.linspace(-REACH_WIDTHS, REACH_WIDTHS, 49)
# A fitted peak's borders are where it has fallen to this share of its height.
_FOOT_SHARE = 0.01
# An ion's heights are fitted to within this share of its signal.
_SIGNAL_SHARE = 0.02


@dataclass(eq=False)
class Frames(Columns):
    """Where each fit is laid on its row's trace."""

    row: Indices
    centre: Floats
    width: Floats
    shapes: Shapes


def sample(located: Located, traces: Traces, own: Indices, frames: Frames) -> tuple[Floats, Floats, Floats, Floats]:
    """For some raw points: their places, their signal over the ground, its slack, and how many each stands for.

    In a forest of peaks the ground's line rests on valleys, so the true ground may be as low as the trace ever gets.
    """
    rows, centre, width = own[:, None], frames.centre[:, None], frames.width[:, None]
    point = traces.nearest(rows, centre + width * _PLACES)
    time = traces.time[point]
    points = np.maximum(width * (_PLACES[1] - _PLACES[0]) / (step := traces.step(rows, time)), 1)
    signal = traces.mean(rows, time - (half := (points - 1) * step / 2), time + half)
    points[:, 1:] *= point[:, 1:] != point[:, :-1]
    level, slope = ground_line(traces, own, frames.centre, frames.width, located.found.noise.sd[frames.row])
    ground = level[:, None] + slope[:, None] * (time - centre)
    return (time - centre) / width, signal - ground, ground - traces.lowest[rows], points


def own_signal(shapes: Floats, heights: Floats, net: Floats, noise: Floats) -> Floats:
    """The compound's part of the signal. What the fit leaves over is shared out too, so that no area is lost."""
    parts = heights[:, :, None] * np.maximum(shapes, 0)
    own, whole = parts[:, 0], parts.sum(axis=1)
    return np.asarray(own + (net - whole) * own / (whole + noise[:, None]))


def take_fitted(located: Located, result: Findings, frames: Frames, fits: Fits) -> None:
    """Make the fitted peaks those of their rows. Each ion has its own heights for the parts."""
    rows, peaks = frames.row, result.peaks
    own = curves(frames.shapes, fits.parts[:, :1], np.tile(_PLACES, (len(rows), 1)))[:, 0]
    above = np.where(own > _FOOT_SHARE, _PLACES, np.nan)
    span = np.column_stack([np.nanmin(above, axis=1), np.nanmax(above, axis=1)])
    peaks.span[rows] = frames.centre[:, None] + frames.width[:, None] * span
    peaks.apex[rows] = frames.centre + frames.width * fits.parts[:, 0, TIME]
    peaks.width[rows], peaks.height[rows] = frames.width * np.exp(fits.parts[:, 0, STRETCH]), fits.parts[:, 0, HEIGHT]
    result.present[rows], result.fitted[rows], result.hidden[rows] = True, True, np.nan
    result.curves |= {row: [None] * len(located.ions) for row in rows.tolist()}
    for ion, (traces, place) in enumerate(located.ions):
        if (there := place[rows] != NONE).any():
            shared = _share_ion(located, traces, place[rows[there]], frames[there], fits[there])
            for row, curve in zip(rows[there].tolist(), shared, strict=True):
                result.curves[row][ion] = curve


def _share_ion(located: Located, traces: Traces, own: Indices, frames: Frames, fits: Fits) -> list[Curve]:
    place, net, slack, points = sample(located, traces, own, frames)
    net, ground = net + fits.lowered[:, None] * slack, traces.lowest[own, None] + (1 - fits.lowered[:, None]) * slack
    shapes, noise = curves(frames.shapes, fits.parts, place) * fits.used[:, :, None], located.found.noise.sd[frames.row]
    heights = fits.parts[:, :, HEIGHT]
    if traces is not located.found.raw:
        from scipy.optimize import nnls  # Late, because it is slow to import and most batches never need it.

        weights = (points > 0) / np.hypot(noise[:, None], _SIGNAL_SHARE * np.maximum(net, 0))
        weighted = zip(shapes * weights[:, None], net * weights, strict=True)
        heights = np.array([nnls(parts.T, signal, maxiter=50 * len(parts))[0] for parts, signal in weighted])
    time, drawn = frames.centre[:, None] + frames.width[:, None] * place, heights[:, :1] * shapes[:, 0]
    areas = np.asarray(np.trapezoid(own_signal(shapes, heights, net, noise), time))
    return list(map(Curve, time, ground + drawn, ground, areas.tolist(), drawn.max(axis=1).tolist()))
