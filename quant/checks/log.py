"""The rows of checks.csv, and the one place where a value is held against a limit."""

import math
from typing import NamedTuple

from quant.method import Method
from quant.rules import DEFAULT, RULES, Rule

NONE = -1
PASS, FAIL, NOT_EVALUATED = "pass", "fail", "not_evaluated"
DEFAULT_NOTE = "default limit, for the lab to confirm"
# A value that is on a limit in decimal must not cross it by binary rounding.
_SLACK = 1e-12


class Row(NamedTuple):
    name: str
    rule: str
    run: int
    compound: int
    value: float
    low: float | None
    high: float | None
    status: str
    clause: str
    note: str
    strict: bool


def holds(value: float, low: float | None, high: float | None, *, strict: bool = False) -> bool:
    """Whether an unrounded value is within its limits, which belong to the range unless `strict`."""
    margin = (_SLACK if strict else -_SLACK) * abs(value)
    if strict:
        return (low is None or value - low > margin) and (high is None or high - value > margin)
    return (low is None or value - low >= margin) and (high is None or high - value >= margin)


def verdict(rule: Rule | None, value: float) -> str:
    if rule is None or not math.isfinite(value) or (rule.low is None and rule.high is None):
        return NOT_EVALUATED
    return PASS if holds(value, rule.low, rule.high, strict=rule.strict) else FAIL


class Log:
    def __init__(self, method: Method) -> None:
        self.method = method
        self.rows: list[Row] = []

    def judge(
        self,
        key: str,
        rule: Rule | None,
        run: int,
        compound: int,
        value: float,
        note: str = "",
        *,
        unknown: str = "",
        status: str | None = None,
    ) -> None:
        """Add a row. `note` says what the value is, and `unknown` why it may be NaN."""
        status = status or verdict(rule, value)
        notes = [note]
        if unknown and not math.isfinite(value):
            notes.append(unknown)
        elif rule is None or (rule.low is None and rule.high is None):
            notes.append("the method sets no limit" if status == NOT_EVALUATED else "")
        elif rule.clause == DEFAULT:
            notes.append(DEFAULT_NOTE)
        low, high, clause = (rule.low, rule.high, self.method.cite(rule.clause)) if rule else (None, None, "general")
        name = RULES[key][0] if key in RULES else key
        self.rows.append(
            Row(
                name,
                key,
                run,
                compound,
                float(value),
                low,
                high,
                status,
                clause,
                "; ".join(filter(None, notes)),
                bool(rule and rule.strict),
            )
        )

    def state(self, key: str, status: str, run: int, compound: int, note: str, *, rule: Rule | None = None) -> None:
        """Add a row that has no value."""
        self.judge(key, rule, run, compound, math.nan, unknown=note, status=status)
