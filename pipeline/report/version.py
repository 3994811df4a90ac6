"""One version of a batch, and the words about it that all its reports share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, NamedTuple

from pipeline.report.words import Words
from pipeline.store.exceptions import BatchException, list_exceptions
from pipeline.store.manifest import Summary
from pipeline.store.signoff import Signoff
from pipeline.store.tables import Table, arrays
from quant.method import Method

if TYPE_CHECKING:
    import xarray as xr


class BatchVerdict(NamedTuple):
    kind: str  # pass, fail or open.
    text: str


@dataclass
class Version:
    """`log` holds the audit trail's rows."""

    results: xr.Dataset
    summary: Summary
    log: list[dict[str, str]]
    signoff: Signoff
    t: Words

    @cached_property
    def arrays(self) -> Table:
        return arrays(self.results)

    @cached_property
    def method(self) -> Method:
        return Method.model_validate_json(self.results.attrs["method"])

    @cached_property
    def exceptions(self) -> list[BatchException]:
        return list_exceptions(self.results, self.signoff)

    @cached_property
    def has_open_exceptions(self) -> bool:
        return any(not one.acceptance for one in self.exceptions)

    @property
    def batch(self) -> str:
        # A Windows path knows both separators, and the batch may have been processed on either system.
        return PureWindowsPath(self.results.attrs["folder"]).name

    @property
    def method_title(self) -> str:
        return " · ".join(dict.fromkeys((self.method.name, self.standard_title)))

    @property
    def standard_title(self) -> str:
        """For the client, who has no use for a file's name."""
        method = self.method
        title = method.title_zh if self.t.lang == "zh" and method.title_zh else method.title
        return " · ".join(filter(None, (method.standard, title))) or method.name

    @property
    def processed(self) -> str:
        return f"{minute(self.results.attrs['time'])}, {self.results.attrs['user']}"

    @property
    def verdict(self) -> BatchVerdict:
        t, summary = self.t, self.summary
        if summary.failed:
            return BatchVerdict("fail", t("Failed checks: {}", summary.failed))
        if not summary.results:
            return BatchVerdict("open", t("Peaks only: the batch has no calibration or no samples"))
        if summary.not_computed:
            return BatchVerdict("open", t("No check failed, but results are missing"))
        if summary.warned:
            return BatchVerdict("open", t("No check failed, but there are warnings"))
        return BatchVerdict("pass", t("No check failed"))

    @property
    def signers(self) -> list[tuple[str, str]]:
        """Each signature's role, and who made it when."""
        return [
            (self.t.term(one.role), f"{one.name} ({one.user}, {minute(one.time)})") for one in self.signoff.signatures
        ]


def minute(stamp: str) -> str:
    return stamp[:16].replace("T", " ")
