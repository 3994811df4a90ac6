"""A batch's exceptions: all that a signer must have seen, and either mended or accepted."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from configs.flags import RESULT_FLAGS
from pipeline.store.audit import Entry
from pipeline.store.files import SIGNOFF, digest
from pipeline.store.publishing import Output
from pipeline.store.signoff import Acceptance, Signoff, read_signoff
from pipeline.store.tables import Table, arrays
from quant.peak_table import doubt_names
from quant.rules import UNCHECKED

if TYPE_CHECKING:
    import xarray as xr

_KEY_LENGTH = 16
_NOT_ACQUIRED = "not acquired"
_WORDS = {
    "check": "check {} failed",
    "unchecked": "check {} could not be made",
    "not_computed": "no result ({})",
    "doubt": "doubtful integration ({})",
}


@dataclass
class BatchException:
    """`key` stays the same from pass to pass. `state` changes with what was found, and an acceptance then lapses."""

    kind: Literal["check", "unchecked", "not_computed", "doubt"]
    cause: str  # A check's name, what is reported instead of a result, or doubts joined by ";".
    state: str
    file: str = ""
    sample: str = ""
    compound: str = ""
    run: int = -1
    row: int = -1  # Of a failed check, along `check`.
    key: str = ""
    acceptance: Acceptance | None = None

    def describe(self) -> str:
        where = " / ".join(filter(None, (self.sample or self.file or "batch", self.compound)))
        if self.kind == "check" and self.cause in RESULT_FLAGS:
            return f"{where}: {RESULT_FLAGS[self.cause][1]}"
        return f"{where}: {_WORDS[self.kind].format(self.cause.replace(';', ', '))}"


def list_exceptions(results: xr.Dataset, signoff: Signoff) -> list[BatchException]:
    """Failures, warnings, required checks that could not be made, results not computed, and doubtful integrations."""
    a = arrays(results)
    found = [*_failed_checks(a), *_unchecked(a), *_not_computed(a), *_doubts(a)]
    seen: Counter[tuple[str, ...]] = Counter()
    for one in found:
        # A peak's doubts may change while it remains the same exception.
        subject = (one.kind, "" if one.kind == "doubt" else one.cause, one.file, one.sample, one.compound)
        seen[subject] += 1
        one.key = digest(*map(str, subject), seen[subject])[:_KEY_LENGTH]
        if (acceptance := signoff.acceptances.get(one.key)) and acceptance.state == one.state:
            one.acceptance = acceptance
    return found


def _state(*facts: object) -> str:
    """Six figures, so that the last bits of a float lapse nothing."""
    return digest(*(f"{fact:.6g}" if isinstance(fact, float) else str(fact) for fact in facts))[:_KEY_LENGTH]


def _failed_checks(a: Table) -> Iterator[BatchException]:
    for row in np.flatnonzero(np.isin(a["check_status"], ("fail", "warning"))).tolist():
        run = int(a["check_run"][row])
        file, sample, sha256 = (str(a[name][run]) if run >= 0 else "" for name in ("file", "run_sample", "sha256"))
        state = _state(sha256, *(a[f"check_{name}"][row] for name in ("rule", "value", "low", "high", "note")))
        yield BatchException(
            "check", str(a["check_name"][row]), state, file, sample, str(a["check_compound"][row]), run, row
        )


def _unchecked(a: Table) -> Iterator[BatchException]:
    """One for each check, however many results rest on it."""
    reached: dict[str, list[str]] = defaultdict(list)
    for s, row in enumerate(a["flags"].tolist()):
        for c, flags in enumerate(row):
            if UNCHECKED in flags:
                for flag in (flag for flag in flags.split(";") if flag.startswith(UNCHECKED)):
                    reached[flag.removeprefix(UNCHECKED)].append(f"{a['sample'][s]} {a['analyte'][c]}")
    for check, results in reached.items():
        yield BatchException("unchecked", check, _state(*sorted(results)))


def _not_computed(a: Table) -> Iterator[BatchException]:
    """An injection that was never run is one exception, however many samples and results lack it."""
    single = ~a["computed"]
    unacquired = single & (a["reported"] == _NOT_ACQUIRED)
    totals = ~np.isin(a["analyte"], a["compound"])
    lacking: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for s in np.flatnonzero(unacquired.any(axis=1)).tolist():
        lacking[tuple(a["analyte"][unacquired[s]].tolist())].append(str(a["sample"][s]))
        single[s] &= ~unacquired[s]
        # The totals that it leaves incomplete go with it, unless they may have another cause.
        if not (single[s] & ~totals).any():
            single[s] = False
    for compounds, samples in lacking.items():
        sample, compound = (names[0] if len(names) == 1 else "" for names in (samples, compounds))
        yield BatchException("not_computed", _NOT_ACQUIRED, _state(*samples, *compounds), "", sample, compound)
    for s, c in np.argwhere(single).tolist():
        cause, sample, compound = str(a["reported"][s, c]), str(a["sample"][s]), str(a["analyte"][c])
        yield BatchException("not_computed", cause, _state(cause), "", sample, compound, int(a["source_run"][s, c]))


def _doubts(a: Table) -> Iterator[BatchException]:
    for run, c in np.argwhere(a["queried"] & ~a["reused"][:, None]).tolist():
        cause = ";".join(doubt_names(int(a["doubts"][run, c])))
        state = _state(a["sha256"][run], cause, *(a[name][run, c, 0] for name in ("start", "end", "area")))
        yield BatchException(
            "doubt", cause, state, str(a["file"][run]), str(a["run_sample"][run]), str(a["compound"][c]), run
        )


def still_accepted(output: Output, results: xr.Dataset) -> tuple[Signoff, list[Entry]]:
    """The acceptances that hold for new results, and an entry for each of the others."""
    earlier = read_signoff(output)
    if not earlier.acceptances:
        lost = Entry("acceptance lapsed", SIGNOFF, reason="the file was changed or removed")
        return Signoff(), [lost] if output.is_altered(SIGNOFF) else []
    now = {one.key: one for one in list_exceptions(results, earlier)}
    kept = {key: one.acceptance for key, one in now.items() if one.acceptance}
    return Signoff(kept), [
        Entry(
            "acceptance lapsed",
            one.file,
            one.compound,
            one.cause,
            key,
            "",
            "what was accepted has changed" if key in now else "the exception is gone",
        )
        for key, one in earlier.acceptances.items()
        if key not in kept
    ]
