"""Holding times: from sampling to extraction, and from extraction to injection."""

from datetime import date

import numpy as np

from quant.batch import Batch
from quant.checks.log import NONE, NOT_EVALUATED, Log
from quant.method import SAMPLE_TYPES
from quant.peak_table import Floats, Mask, Texts
from quant.rules import Rule


def check(batch: Batch, log: Log) -> None:
    """In whole days. A method with no rule for extracts has no extraction, so its samples are held until injection."""
    peaks, of_sample, of_extract = batch.peaks, *map(batch.method.rule, ("holding_sample", "holding_extract"))
    sampled, extracted, injected = map(_days, (peaks.sampled, peaks.extracted, peaks.acquired_at))
    samples, unextracted = batch.own(*SAMPLE_TYPES), peaks.extracted == ""
    if of_sample:
        given, whole = samples & (peaks.sampled != ""), injected - sampled
        direct = given & (unextracted | (of_extract is None))
        _judge(
            "holding_sample", of_sample, given & ~direct, extracted - sampled, "days from sampling to extraction", log
        )
        # With no date of extraction, the whole time still shows that both limits were kept, or that one was not.
        if of_extract and of_sample.high and of_extract.high:
            unknown = direct & (whole > of_sample.high) & (whole <= of_sample.high + of_extract.high)
            why, direct = "the sheet gives no date of extraction", direct & ~unknown
            log.state(
                "holding_sample", NOT_EVALUATED, np.flatnonzero(unknown), NONE, why, rule=of_sample, required=True
            )
        _judge("holding_sample", of_sample, direct, whole, "days from sampling to injection", log)
    if of_extract:
        _judge(
            "holding_extract",
            of_extract,
            samples & ~unextracted,
            injected - extracted,
            "days from extraction to injection",
            log,
        )


def _judge(key: str, rule: Rule, runs: Mask, days: Floats, note: str, log: Log) -> None:
    at, unknown = np.flatnonzero(runs), "a date is missing, or is not written as 2026-03-01"
    log.judge(key, rule, at, NONE, days[at], note, unknown=unknown, limits=(0, rule.high), required=True)


def _days(texts: Texts) -> Floats:
    def day(text: str) -> float:
        try:
            return date.fromisoformat(text[:10]).toordinal()
        except ValueError:
            return np.nan

    return np.array([day(text) for text in texts], dtype=float)
