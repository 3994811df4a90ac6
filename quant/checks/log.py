"""The rows of checks.csv. Rows are added many at a time, and kept as columns."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quant.method import Method
from quant.peak_table import Floats, Mask, Texts
from quant.rules import DEFAULT, RULES, Rule, holds

NONE = -1
STATUSES = ("pass", "fail", "not_evaluated", "warning")
PASS, FAIL, NOT_EVALUATED, WARNING = range(4)
DEFAULT_NOTE = "default limit, for the lab to confirm"
NO_RESULT = "it cannot be quantified"
REPLACED = "another injection, within the range, gives the result"

Codes = NDArray[np.int32]


class Rows(NamedTuple):
    name: Texts
    rule: Texts
    run: Codes
    compound: Codes  # Into `Batch.subjects`.
    value: Floats
    low: Floats
    high: Floats
    status: Codes
    clause: Texts
    note: Texts
    strict: Mask
    unproved: Mask  # The check is required, and could not be computed.
    reach: NDArray[Any]  # A mask of the runs or peaks that it bears on, where the kind of its run does not tell.


_TYPES = (object, object, np.int32, np.int32, float, float, float, np.int32, object, object, bool, bool, object)


def has_limit(rule: Rule | None) -> bool:
    return rule is not None and (rule.low is not None or rule.high is not None)


def verdicts(rule: Rule | None, values: ArrayLike, limits: tuple[Any, Any] | None = None) -> Codes:
    """`limits` replace the rule's, and may differ from value to value."""
    low, high = _limits(rule, limits)
    judged = np.isfinite(values) & (np.isfinite(low) | np.isfinite(high))
    passed = holds(values, low, high, strict=bool(rule and rule.strict))
    return np.where(judged, np.where(passed, PASS, FAIL), NOT_EVALUATED)


def _limits(rule: Rule | None, limits: tuple[Any, Any] | None) -> list[Any]:
    return [np.nan if limit is None else limit for limit in limits or ((rule.low, rule.high) if rule else (None, None))]


class Log:
    def __init__(self, method: Method) -> None:
        self.method = method
        self._added: list[tuple[int, Rows]] = []

    def judge(
        self,
        key: str,
        rule: Rule | None,
        run: ArrayLike,
        compound: ArrayLike,
        value: ArrayLike,
        note: str = "",
        *,
        unknown: str = "",
        status: ArrayLike | None = None,
        limits: tuple[Any, Any] | None = None,
        required: bool = False,
        reach: Mask | None = None,
    ) -> None:
        """Add a row for each value. `note` says what the value is, and `unknown` why it may be NaN.

        A `required` row that is not evaluated leaves the results that rest on it unproved.
        """
        count = np.broadcast(run, compound, value).size
        if not count:
            return
        status = verdicts(rule, value, limits) if status is None else status
        limited = has_limit(rule) or limits is not None
        if limited:
            remark = DEFAULT_NOTE if rule and rule.clause == DEFAULT else ""
        else:
            remark = "the method sets no limit" if np.all(np.equal(status, NOT_EVALUATED)) else ""
        notes = np.array(["; ".join(filter(None, (note, end))) for end in (unknown or remark, remark)], dtype=object)
        boxed = np.empty(1, dtype=object)
        boxed[0] = reach
        columns: list[Any] = [RULES[key][0] if key in RULES else key, key, run, compound, value]
        columns += [*_limits(rule, limits), status, self.method.cite(rule.clause) if rule else "general"]
        columns += [notes[np.isfinite(value).astype(int)], bool(rule and rule.strict)]
        columns += [required and rule is not None and np.equal(status, NOT_EVALUATED), boxed]
        self._added.append((count, Rows(*columns)))

    def state(
        self,
        key: str,
        status: int,
        run: ArrayLike,
        compound: ArrayLike,
        note: str,
        *,
        rule: Rule | None = None,
        required: bool = False,
        reach: Mask | None = None,
    ) -> None:
        """Add rows that have no value."""
        self.judge(key, rule, run, compound, np.nan, unknown=note, status=status, required=required, reach=reach)

    def copy(self) -> "Log":
        twin = Log(self.method)
        twin._added = list(self._added)
        return twin

    def failed(self, shape: tuple[int, ...]) -> Mask:
        """Over (run, compound): the peaks that have failed a check so far."""
        peaks = np.zeros(shape, dtype=bool)
        for _, rows in self._added:
            if np.any(failures := np.equal(rows.status, FAIL)):
                run, c, failures = np.broadcast_arrays(rows.run, rows.compound, failures)
                own = failures & (run != NONE) & (c != NONE) & (c < shape[1])
                peaks[run[own], c[own]] = True
        return peaks

    def rows(self) -> Rows:
        """All rows: first those about the whole batch, then run by run."""
        total = sum(count for count, _ in self._added)
        whole: list[NDArray[Any]] = [np.empty(total, dtype=dtype) for dtype in _TYPES]
        first = 0
        for count, rows in self._added:
            for column, values in zip(whole, rows, strict=True):
                column[first : first + count] = values
            first += count
        order = np.argsort(Rows(*whole).run, kind="stable")
        return Rows._make(column[order] for column in whole)
