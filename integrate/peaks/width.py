"""The width of peaks about which nothing is known yet: each trace is surveyed for peaks of several widths."""

import numpy as np

from integrate import constants as const
from integrate.model import DEFAULTS, Floats, Mask, SettingsTable, best_of_rows
from integrate.noise import despiked
from integrate.peaks.apexes import Apexes, survey
from integrate.traces import Traces

_TRIED_POINTS = 2.5 ** np.arange(1, 8)


def at_own_widths(raw: Traces, span: Floats) -> tuple[Apexes, Floats]:
    """The apexes in each row's `span` (row, side) that are about as wide as they were sought, and the noise of each."""
    middle = span.mean(axis=1)
    widths = np.outer(raw.step(raw.rows, middle), _TRIED_POINTS)
    longest = np.minimum(np.ptp(span, axis=1) * const.WIDEST_WINDOWS, (raw.end - raw.start) / 4)
    row, tried = np.nonzero((widths < longest[:, None]) | (np.arange(len(_TRIED_POINTS)) == 0))
    width, signal = widths[row, tried], despiked(raw, middle, widths[:, 0]).take(row)
    found = survey(signal, span[row], width, SettingsTable.of([DEFAULTS])[np.zeros_like(row)])
    own = found.apexes.row
    # A jag must not cut a peak short. A fused neighbour or a long tail widens one side only.
    halves = found.apexes.cluster_halves
    found.apexes.halves = np.minimum(halves, const.LOPSIDED_RATIO * halves.min(axis=1, keepdims=True))
    ratio = found.apexes.width / width[own]
    suits = found.within(span[row]) & (ratio < const.WIDEST_RATIO) & ((ratio > 0.5) | (tried[own] == 0))
    apexes = found.apexes[suits]
    # Less smoothing leaves more noise, which must not pass for height.
    left = found.noise[own[suits]].at(apexes.height) / np.sqrt(_TRIED_POINTS[tried[own[suits]]])
    apexes.prominence -= const.WIDTH_GUESS_SD * left
    # Smoothing lowers a jagged peak far more than a true narrow one, so width counts a little too.
    apexes.prominence *= apexes.width**const.WIDTH_GUESS_POWER
    apexes.row = row[apexes.row]
    return apexes, found.noise.sd[own[suits]]


def guess_widths(raw: Traces, span: Floats) -> tuple[Floats, Mask]:
    """The width of the most prominent peak in each row's `span`, and whether that peak is clear."""
    apexes, noise = at_own_widths(raw, span)
    best = best_of_rows(apexes.row, apexes.prominence, len(raw))
    step, width = raw.step(raw.rows, span.mean(axis=1)), np.append(apexes.width, np.nan)[best]
    clear = np.append(apexes.height >= const.CLEAR_SNR * noise, False)[best]
    # What is not clear may be noise, whose narrow ripples must not set the width.
    least = np.where(clear, 2 * step, np.maximum(4 * step, const.UNCLEAR_WINDOW_SHARE * np.ptp(span, axis=1)))
    return np.fmax(width, least), clear
