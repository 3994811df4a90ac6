"""Blanks and solvents: against their own limits, against the samples, and against each other."""

from dataclasses import dataclass

import numpy as np

from quant.amounts import Amounts
from quant.batch import FIRM_SNR, Batch
from quant.checks.log import FAIL, NO_RESULT, NONE, NOT_EVALUATED, PASS, Log, verdicts
from quant.fitting import Fits
from quant.method import BLANK_TYPES, SAMPLE_TYPES
from quant.peak_table import Floats, Mask
from quant.rules import DEFAULT, Rule, within
from quant.subtraction import carried

_SHARE_NOTE = "in % of the lowest result that it bears on"
_CARRY_OVER = "; carry-over, which bears on the runs after it"


@dataclass
class _Blanks:
    """What the blanks show, over (run, compound)."""

    value: Floats  # In the blank's own unit; 0 without a peak.
    shows: Mask  # It holds more than its detection limit.
    under_range: Mask
    limit: Floats  # The detection or quantitation limit that it is held to, which its own noise never raises.
    blind: Mask  # It shows nothing, but its noise or other signal could hide more than that.
    conclusive: Mask  # If it shows nothing, that proves something.
    carry_over: Mask
    results: Mask  # The detected compounds of the samples.
    erased: Mask  # And those that subtraction made non-detects, with a blank too large to take on trust.


def check(batch: Batch, fits: Fits, amounts: Amounts, log: Log) -> None:
    """Call it after the checks on labels, whose failures it reads."""
    blanks = _survey(batch, fits, amounts, log)
    for kind in BLANK_TYPES:
        key = "solvent" if kind == "solvent" and "solvent" in batch.method.checks else "blank"
        for c in batch.targets if batch.own(kind).any() else ():
            runs = batch.own(kind) & batch.measured[:, c]
            if rule := batch.method.rule(key, batch.names[c]):
                _against_limit(batch, amounts, blanks, runs, c, key, rule, log)
            else:
                _against_samples(batch, amounts, blanks, runs, c, log)
    for c in batch.targets if batch.method.result.subtract_blank else ():
        _subtraction(batch, fits, amounts, c, log)
        _unsubtracted(batch, amounts, blanks, c, log)


def _survey(batch: Batch, fits: Fits, amounts: Amounts, log: Log) -> _Blanks:
    solvent = batch.of_type("solvent")[:, None]
    # A peak that fails identification still counts: a blank is there to find what could pass for the compound.
    value = np.where(solvent & ~amounts.quantifiable, batch.response * amounts.per_response, amounts.value)
    value = np.where(batch.present, value, np.where(solvent | amounts.quantifiable, 0, np.nan))
    failed, labels_failed = log.failed(value.shape), np.zeros_like(batch.present)
    for c in np.flatnonzero(~batch.is_target).tolist():
        labels_failed[:, batch.dependants[c]] |= failed[:, [c]]
    shows, limit = (value > 0) & ~(value < amounts.limits.lod), _limits(batch, amounts)
    blind = amounts.limits.hidden | (~shows & (amounts.limits.lod > limit) & ~labels_failed)
    bottom, samples = fits.in_force(batch, "bottom"), batch.of_type(*SAMPLE_TYPES)[:, None]
    # A trace in the reagents rightly takes the same trace from a clean sample.
    large = (amounts.blank >= bottom) | (amounts.value < -amounts.limits.loq) | (batch.snr >= 2 * FIRM_SNR)
    wiped = (amounts.value < amounts.limits.lod) & (amounts.ratio * amounts.factor >= amounts.limits.lod)
    return _Blanks(
        value=value,
        shows=shows,
        under_range=value / amounts.factor < bottom,
        limit=limit,
        blind=blind,
        conclusive=batch.measured & np.isfinite(value) & ~labels_failed & ~blind,
        carry_over=amounts.carry_over,
        results=samples & amounts.detected,
        erased=samples & wiped & large,
    )


def _limits(batch: Batch, amounts: Amounts) -> Floats:
    """The method's LOQ, or its LOD where the rule says so. With neither, the blank's own, up to the lowest standard."""
    limits = amounts.limits
    own = np.isnan(limits.stated) & ~limits.raised
    lod = np.where(own, limits.lod, limits.promised)
    highs = np.fmax(lod, np.where(own, limits.loq, limits.stated_loq))
    for c in batch.targets:
        rule = batch.method.rule("blank", batch.names[c])
        if rule and rule.mode != "snr" and rule.high is not None:
            highs[:, c] = rule.high
        elif rule and rule.mode != "loq":
            highs[:, c] = lod[:, c]
    return highs


def _against_limit(
    batch: Batch, amounts: Amounts, blanks: _Blanks, runs: Mask, c: int, key: str, rule: Rule, log: Log
) -> None:
    if rule.mode == "snr":
        values = np.where(batch.present[:, c], batch.snr[:, c], 0)
        highs = np.full_like(values, np.nan if rule.high is None else rule.high)
    else:
        values, highs = np.where(blanks.blind[:, c], 0, blanks.value[:, c]), blanks.limit[:, c]
    status = np.where(values == 0, PASS, verdicts(rule, values, (rule.low, highs)))
    notes = np.full(len(runs), "S/N of the weakest ion", dtype=object)
    if rule.mode != "snr":
        notes[runs] = amounts.factors.unit[runs, c] + f", against the {str(rule.mode).upper()}"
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
    for run in np.flatnonzero(runs & ~passed & (status != FAIL)).tolist():
        _inconclusive(batch, amounts, blanks, run, c, key, rule, log)


def _against_samples(batch: Batch, amounts: Amounts, blanks: _Blanks, runs: Mask, c: int, log: Log) -> None:
    """For a compound on which the method sets the blank no limit."""
    for run in np.flatnonzero(runs).tolist():
        key = "blank_subtracted" if _is_subtracted(batch, amounts, run, c) else "blank_share"
        if not (rule := batch.method.rule(key, batch.names[c])):
            continue
        worst, reach, note = 0.0, None, _SHARE_NOTE
        if blanks.shows[run, c]:
            shares = _shares(batch, amounts, blanks, run, c)
            worst, reach = np.fmax.reduce(shares, initial=0), _beyond(rule, shares)
            note += _CARRY_OVER * bool(blanks.carry_over[run, c])
        if blanks.conclusive[run, c] or not within(rule, worst):
            log.judge(key, rule, run, c, worst, note, reach=reach)
        else:
            _inconclusive(batch, amounts, blanks, run, c, key, rule, log)


def _is_subtracted(batch: Batch, amounts: Amounts, run: int, c: int) -> bool:
    subtracts = batch.method.result.subtract_blank and batch.kinds[run] == "blank"
    return subtracts and not amounts.carry_over[run, c]


def _inconclusive(
    batch: Batch, amounts: Amounts, blanks: _Blanks, run: int, c: int, key: str, rule: Rule, log: Log
) -> None:
    """Such a blank leaves the detected results unproved, unless another of its kind is conclusive."""
    kind, reach = batch.kinds[run], blanks.results[:, c] & batch.prepared_with(run)
    if blanks.blind[run, c]:
        why = f"{'other signal' if amounts.limits.hidden[run, c] else 'its noise'} could hide the compound"
        reach = _mattering(batch, c, _shares(batch, amounts, blanks, run, c))
    elif np.isnan(blanks.value[run, c]) or blanks.conclusive[run, c]:
        why = NO_RESULT
    else:
        why = "its internal standard failed, so it proves nothing"
    alone = kind != "solvent" and not (batch.of_type(kind) & batch.prepared_with(run) & blanks.conclusive[:, c]).any()
    log.state(key, NOT_EVALUATED, run, c, why, rule=rule, required=alone, reach=reach)


def _exposed(batch: Batch, blanks: _Blanks, run: int, c: int) -> Mask:
    """The runs that may hold what a blank does: its prep batch; with carry-over, those up to the next clean blank."""
    if not blanks.carry_over[run, c]:
        return batch.prepared_with(run)
    # A clean solvent does not clear a blank, which may have been dirtied in its preparation after all.
    clearing = batch.of_type(*BLANK_TYPES) if batch.kinds[run] == "solvent" else batch.of_type(batch.kinds[run])
    clean = clearing & blanks.conclusive[:, c] & ~blanks.shows[:, c]
    after = np.zeros_like(clean)
    for position in batch.orders:
        # Nor does a blank of another prep batch clear this one's own.
        for runs in (batch.usable, batch.prepared_with(run)):
            end = position[clean & runs & (position > position[run])].min(initial=len(position))
            after |= runs & (position > position[run]) & (position < end)
    return after


def _shares(batch: Batch, amounts: Amounts, blanks: _Blanks, run: int, c: int) -> Floats:
    """What a blank holds or could hide, in % of each result that it bears on; NaN for the other runs."""
    held = (amounts.limits.lod if blanks.blind[run, c] else blanks.value)[run, c]
    bears = blanks.results[:, c]
    if batch.kinds[run] == "solvent":
        response = held / amounts.per_response[run, c] if blanks.blind[run, c] else batch.response[run, c]
        shares = 100 * response / batch.response[:, c]
    else:
        in_samples = _in_samples(batch, amounts, held, run, c)
        if _is_subtracted(batch, amounts, run, c):
            bears = bears | blanks.erased[:, c]
        elif batch.kinds[run] == "blank":
            # As much as the other blanks hold has been taken off already.
            in_samples = in_samples - amounts.blank[:, c]
        shares = 100 * in_samples / amounts.ratio[:, c]
    return np.where(bears & _exposed(batch, blanks, run, c), shares, np.nan)


def _in_samples(batch: Batch, amounts: Amounts, held: float, run: int, c: int) -> Floats:
    """What a blank holds, as an amount ratio in each run."""
    return np.asarray(
        held / amounts.factor[run, c] * carried(batch, amounts.factors.whole_ng, run, slice(c, c + 1))[:, 0]
    )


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


def _unsubtracted(batch: Batch, amounts: Amounts, blanks: _Blanks, c: int, log: Log) -> None:
    """A sample whose only blanks show carry-over has had nothing taken off, though the reagents may hold that much."""
    runs = np.flatnonzero(batch.own("blank") & blanks.carry_over[:, c] & blanks.shows[:, c]).tolist()
    if not runs or not (rule := batch.method.rule("blank_share", batch.names[c])):
        return
    least = np.min([_in_samples(batch, amounts, blanks.value[run, c], run, c) for run in runs], axis=0)
    bare = blanks.results[:, c] & np.isnan(amounts.blank_spread[:, c])
    if (reach := bare & _beyond(rule, 100 * least / amounts.ratio[:, c])).any():
        why = "the blank shows carry-over, so it is not subtracted"
        log.state("blank_share", NOT_EVALUATED, NONE, c, why, rule=rule, required=True, reach=reach)
