"""Blanks and solvents: against their own limits, against the samples, and against each other."""

from dataclasses import dataclass

import numpy as np

from quant.amounts import Amounts, carried
from quant.batch import Batch
from quant.checks.log import FAIL, NO_RESULT, NONE, NOT_EVALUATED, PASS, Log, verdicts
from quant.fitting import Fits
from quant.method import BLANK_TYPES, SAMPLE_TYPES
from quant.order import latest_before
from quant.peak_table import Floats, Mask
from quant.rules import DEFAULT, Rule, within

# A blank shows carry-over, and not a dirty preparation, when the run before it held this many times as much, and
# was in the upper half of the range or above it.
_SOURCE_TIMES, _SOURCE_SHARE_OF_TOP = 20, 0.5
_SHARE_NOTE = "in % of the lowest result that it bears on"
_CARRY_OVER = "; carry-over, which bears on the runs after it"


@dataclass
class _Blanks:
    """What the blanks show, over (run, compound)."""

    value: Floats  # In the blank's own unit; 0 without a peak.
    shows: Mask  # It holds more than its detection limit.
    under_range: Mask
    conclusive: Mask  # If it shows nothing, that proves something.
    carry_over: Mask
    results: Mask  # The detected compounds of the samples.


def check(batch: Batch, fits: Fits, amounts: Amounts, log: Log) -> None:
    """Call it after the checks on labels, whose failures it reads."""
    blanks = _survey(batch, fits, amounts, log)
    for kind in BLANK_TYPES:
        key = "solvent" if kind == "solvent" and "solvent" in batch.method.checks else "blank"
        share = "blank_subtracted" if kind == "blank" and batch.method.result.subtract_blank else "blank_share"
        for c in batch.targets if batch.own(kind).any() else ():
            runs = batch.own(kind) & batch.measured[:, c]
            if rule := batch.method.rule(key, batch.names[c]):
                _against_limit(batch, amounts, blanks, runs, c, key, rule, log)
            elif rule := batch.method.rule(share, batch.names[c]):
                _against_samples(batch, amounts, blanks, runs, c, share, rule, log)
    for c in batch.targets if batch.method.result.subtract_blank else ():
        _subtraction(batch, fits, amounts, c, log)


def _survey(batch: Batch, fits: Fits, amounts: Amounts, log: Log) -> _Blanks:
    solvent = batch.of_type("solvent")[:, None]
    # A peak that fails identification still counts: a blank is there to find what could pass for the compound.
    value = np.where(solvent & ~amounts.quantifiable, batch.response * amounts.per_response, amounts.value)
    value = np.where(batch.present, value, np.where(solvent | amounts.quantifiable, 0, np.nan))
    failed, labels_failed = log.failed(value.shape), np.zeros_like(batch.present)
    for c in np.flatnonzero(~batch.is_target).tolist():
        labels_failed[:, batch.dependants[c]] |= failed[:, [c]]
    conclusive = batch.measured & np.isfinite(value) & ~labels_failed & ~amounts.limits.hidden
    carry_over = np.broadcast_to(solvent, value.shape).copy()
    high = amounts.ratio >= _SOURCE_SHARE_OF_TOP * fits.in_force(batch, "top")
    for runs in batch.injections:
        source = latest_before(batch.position, runs & ~batch.of_type(*BLANK_TYPES))
        after_high = (source >= 0)[:, None] & high[source] & (batch.response[source] > _SOURCE_TIMES * batch.response)
        carry_over[runs] |= after_high[runs]
    shows = (value > 0) & ~(value < amounts.limits.lod)
    under_range = value / amounts.factor < fits.in_force(batch, "bottom")
    results = amounts.detected & batch.of_type(*SAMPLE_TYPES)[:, None]
    return _Blanks(value, shows, under_range, conclusive, carry_over, results)


def _against_limit(
    batch: Batch, amounts: Amounts, blanks: _Blanks, runs: Mask, c: int, key: str, rule: Rule, log: Log
) -> None:
    lod, loq = amounts.limits.lod[:, c], amounts.limits.loq[:, c]
    highs = np.full_like(lod, np.nan if rule.high is None else rule.high)
    if rule.mode == "snr":
        values = np.where(batch.present[:, c], batch.snr[:, c], 0)
    else:
        values = blanks.value[:, c]
        highs = np.where(np.isnan(highs), lod if rule.mode == "lod" else np.fmax(lod, loq), highs)
    status = np.where(values == 0, PASS, verdicts(rule, values, (rule.low, highs)))
    notes = np.full(len(runs), "S/N of the weakest ion", dtype=object)
    if rule.mode != "snr":
        notes[runs] = amounts.unit[runs, c] + f", against the {str(rule.mode).upper()}"
    passed = runs & (status == PASS) & blanks.conclusive[:, c]
    for note in dict.fromkeys(notes[passed]):
        at = np.flatnonzero(passed & (notes == note))
        log.judge(key, rule, at, c, values[at], note, status=PASS, limits=(rule.low, highs[at]))
    for run in np.flatnonzero(runs & (status == FAIL)).tolist():
        # A standard's limit on a blank holds for every sample; ours, and a solvent's, only where it matters.
        if rule.clause == DEFAULT or batch.kinds[run] == "solvent":
            reach = _mattering(batch, c, _shares(batch, amounts, blanks, run, c))
        else:
            reach = batch.of_type(*SAMPLE_TYPES) & _exposed(batch, blanks, run, c)
        note = notes[run] + _CARRY_OVER * bool(blanks.carry_over[run, c])
        verdict = FAIL
        if rule.clause == DEFAULT and blanks.under_range[run, c] and not reach.any():
            verdict, note = NOT_EVALUATED, f"{notes[run]}; under the range, and too little to matter to any result"
        log.judge(key, rule, run, c, values[run], note, status=verdict, limits=(rule.low, highs[run]), reach=reach)
    _inconclusive(batch, amounts, blanks, runs & ~passed & (status != FAIL), c, key, rule, log)


def _against_samples(
    batch: Batch, amounts: Amounts, blanks: _Blanks, runs: Mask, c: int, key: str, rule: Rule, log: Log
) -> None:
    """For a compound on which the method sets the blank no limit."""
    failed = np.zeros_like(runs)
    for run in np.flatnonzero(runs & blanks.shows[:, c]).tolist():
        shares = _shares(batch, amounts, blanks, run, c)
        worst = np.fmax.reduce(shares, initial=0)
        failed[run] = not within(rule, worst)
        if failed[run] or blanks.conclusive[run, c]:
            note = _SHARE_NOTE + _CARRY_OVER * bool(blanks.carry_over[run, c])
            log.judge(key, rule, run, c, worst, note, reach=_beyond(rule, shares))
    clean = runs & ~blanks.shows[:, c] & blanks.conclusive[:, c]
    log.judge(key, rule, np.flatnonzero(clean), c, 0.0, _SHARE_NOTE)
    _inconclusive(batch, amounts, blanks, runs & ~failed & ~blanks.conclusive[:, c], c, key, rule, log)


def _inconclusive(
    batch: Batch, amounts: Amounts, blanks: _Blanks, runs: Mask, c: int, key: str, rule: Rule, log: Log
) -> None:
    """Such a blank leaves the detected results unproved, unless another of its kind is conclusive."""
    for run in np.flatnonzero(runs).tolist():
        kind, reach = batch.kinds[run], blanks.results[:, c]
        if amounts.limits.hidden[run, c]:
            why = "other signal could hide the compound"
            reach = _mattering(batch, c, _shares(batch, amounts, blanks, run, c))
        elif np.isnan(blanks.value[run, c]) or blanks.conclusive[run, c]:
            why = NO_RESULT
        else:
            why = "its internal standard failed, so it proves nothing"
        alone = kind != "solvent" and not (batch.of_type(kind) & blanks.conclusive[:, c]).any()
        log.state(key, NOT_EVALUATED, run, c, why, rule=rule, required=alone, reach=reach)


def _exposed(batch: Batch, blanks: _Blanks, run: int, c: int) -> Mask:
    """The runs that may hold what a blank holds: all, or with carry-over those after it, up to a clean blank."""
    if not blanks.carry_over[run, c]:
        return np.ones_like(batch.usable)
    # A clean solvent does not clear a blank, which may have been dirtied in its preparation after all.
    clearing = batch.of_type(*BLANK_TYPES) if batch.kinds[run] == "solvent" else batch.of_type(batch.kinds[run])
    clean = clearing & blanks.conclusive[:, c] & ~blanks.shows[:, c]
    after = np.zeros_like(clean)
    for position in batch.orders:
        end = position[clean & (position > position[run])].min(initial=len(position))
        after |= (position > position[run]) & (position < end)
    return after


def _shares(batch: Batch, amounts: Amounts, blanks: _Blanks, run: int, c: int) -> Floats:
    """What a blank holds or could hide, in % of each result that it bears on; NaN for the other runs."""
    hidden, bears = amounts.limits.hidden[run, c], blanks.results[:, c] & _exposed(batch, blanks, run, c)
    if batch.kinds[run] == "solvent":
        response = batch.peaks.hidden_response[run, c] if hidden else batch.response[run, c]
        return np.where(bears, 100 * response / batch.response[:, c], np.nan)
    ratio = (amounts.limits.lod if hidden else blanks.value)[run, c] / amounts.factor[run, c]
    in_samples = ratio * carried(batch, amounts.whole_ng[:, [c]], run)[:, 0]
    return np.where(bears, 100 * in_samples / amounts.ratio[:, c], np.nan)


def _mattering(batch: Batch, c: int, shares: Floats) -> Mask:
    rule = batch.method.rule("blank_share", batch.names[c])
    return _beyond(rule, shares) if rule else np.isfinite(shares)


def _beyond(rule: Rule, shares: Floats) -> Mask:
    return np.isfinite(shares) & ~within(rule, shares)


def _subtraction(batch: Batch, fits: Fits, amounts: Amounts, c: int, log: Log) -> None:
    """Whether the blank that was taken off is known well enough for each result."""
    rule, blanks = batch.method.rule("blank_agreement", batch.names[c]), batch.own("blank") & amounts.quantifiable[:, c]
    if not rule or not blanks.any():
        return
    # A result that the blank has wiped out is measured by its limit.
    scale = 100 * amounts.factor[:, c] / np.fmax(amounts.value[:, c], amounts.limits.lod[:, c])
    scale[~(batch.of_type(*SAMPLE_TYPES) & batch.present[:, c])] = np.nan
    if blanks.sum() > 1:
        spread = amounts.blank_spread[:, c]
        # Blanks that differ by less than can be detected agree.
        effects = np.where(spread * amounts.factor[:, c] < amounts.limits.lod[:, c], 0, spread / 2) * scale
        note = "half the spread of the blanks, " + _SHARE_NOTE
        worst, reach = np.fmax.reduce(effects, initial=0), _beyond(rule, effects)
        log.judge("blank_agreement", rule, NONE, c, worst, note, reach=reach)
    effects = amounts.blank[:, c] * scale
    if (0, c) not in fits.curves and (reach := _beyond(rule, effects)).any():
        why = "the blank has no curve of its own, and is read with the slope in a sample's matrix"
        log.state("blank_agreement", NOT_EVALUATED, NONE, c, why, rule=rule, required=True, reach=reach)
