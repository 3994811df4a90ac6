"""Holds each peak against the batch's model. Signal that the model does not explain is a doubt."""

import numpy as np

from integrate.compounds.choosing import candidates, is_landmark, is_taken
from integrate.compounds.findings import Findings
from integrate.compounds.hiding import stray_tops
from integrate.compounds.locating import Located, chosen_deviations
from integrate.model import CLEAR_SNR, Doubt, Floats, Mask

# A compound lies within this many times its usual scatter of its label, kept between these many widths.
_GUIDED_WIDTHS, _GUIDED_SCATTERS = (0.4, 0.6), 4
# Without a label, it lies within this many widths of its expected time, or this many scatters.
_OFF_WIDTHS, _OFF_SCATTERS = 0.6, 3.3
# From this S/N, a peak is too wide at this many times its label's width or the batch's, or this many scatters.
_WIDTH_SNR, _WIDE_RATIO, _WIDE_SCATTERS = 20, 1.4, 3
# A peak is no longer the obvious one if an unexplained peak near it is this many times taller.
_OVERSHADOWED = 10
# A landmark is usual if this share of the runs have it.
_USUAL_SHARE = 0.5
# A standard this many times off its usual height may be another peak.
_UNUSUAL_HEIGHT = 20


def doubt_against_model(located: Located, result: Findings) -> None:
    plan, expected, tops, peaks = located.plan, located.expected, located.found.tops, result.peaks
    off = np.abs(chosen_deviations(located) + located.drift - located.proven_drift)
    guided_limit = np.clip(_GUIDED_SCATTERS * expected.scatter, *np.outer(_GUIDED_WIDTHS, plan.width))
    # A weak peak's apex wanders with the noise.
    wander = plan.width * peaks.noise / np.maximum(peaks.height, peaks.noise) * 2
    off_retention = (
        off
        > np.where(
            expected.guided, guided_limit, np.maximum(_OFF_WIDTHS * plan.width, _OFF_SCATTERS * expected.scatter)
        )
        + wander
    )
    by_label = expected.guided & result.present[plan.guide]
    usual = np.where(by_label, peaks.width[plan.guide], plan.width)
    allowed = np.where(by_label, _WIDE_RATIO, np.maximum(_WIDE_RATIO, np.exp(_WIDE_SCATTERS * plan.width_scatter)))
    wide = (peaks.height >= _WIDTH_SNR * peaks.noise) & (peaks.width > allowed * usual)
    rival = np.append(tops.apex, np.nan)[located.choice.rival]
    ambiguous = plan.contested | (rival < peaks.span[:, 0]) | (rival > peaks.span[:, 1])
    taller = candidates(located.found, expected.window) & (tops.height > _OVERSHADOWED * peaks.height[tops.row])
    stray = taller & stray_tops(located, taller)
    ambiguous[tops.row[stray & ~expected.guided[tops.row]]] = True
    ambiguous |= _is_a_landmark_itself(located, result)
    ratio = np.maximum(peaks.height, peaks.noise) / plan.height
    unusual = plan.standard & (np.abs(np.log(ratio)) > np.log(_UNUSUAL_HEIGHT)) & (off > plan.width / 2)
    peaks.doubts |= result.present * (
        Doubt.OFF_RETENTION.where(off_retention)
        | Doubt.WIDE.where(wide)
        | Doubt.AMBIGUOUS.where(ambiguous)
        | Doubt.UNLIKE_BATCH.where(unusual)
    )


def _is_a_landmark_itself(located: Located, result: Findings) -> Mask:
    """The peak lacks its usual neighbour, and stands where that neighbour of an unexplained peak would."""
    found, plan, tops = located.found, located.plan, located.found.tops
    usual = (plan.landmark_share >= _USUAL_SHARE) & ~located.expected.guided[:, None]
    clear = np.flatnonzero(usual[tops.row].any(axis=1) & (found.snr >= CLEAR_SNR))
    row = tops.row[clear]
    offset, near = (tops.apex[clear] - result.peaks.apex[row])[:, None], plan.width[row, None] / 2
    spare = ~is_taken(found, plan, located.pairs, located.choice.top)[clear, None]
    spare &= ~is_landmark(found, plan, located.expected)[clear, None]
    there, mirrored = np.zeros((2, *usual.shape), dtype=bool)
    np.logical_or.at(there, row, np.abs(offset - plan.landmark_offset[row]) < near)
    np.logical_or.at(mirrored, row, spare & (np.abs(offset + plan.landmark_offset[row]) < near))
    return np.asarray((usual & mirrored & ~there).any(axis=1))


def retention_limits(located: Located, result: Findings) -> Floats:
    """Where the standards agree closely, and the user gave neither a window nor a rule. An edit is not held to it."""
    plan = located.plan
    sets_limit = plan.tight & ~plan.standard & np.isnan(plan.typed_window) & np.isnan(plan.rule_limit) & ~result.edited
    by_load = np.abs(plan.load) * result.peaks.height
    return np.where(sets_limit, plan.usual_limit(located.expected.scatter) + by_load, np.nan)
