"""summary.csv and index.html: a line for each batch under a nightly root."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from pipeline.errors import InputError
from pipeline.store.manifest import Summary
from pipeline.text.csvfile import to_csv
from pipeline.text.names import as_text

_COUNTS = ("runs", "samples", "failed", "not_evaluated", "doubtful", "edits")
_CHANGES = ("changed_values", "changed_settings")
_COLUMNS = (
    "batch",
    "status",
    "verdict",
    "method",
    "processed_at",
    *_COUNTS,
    "report",
    "message",
    *_CHANGES,
    "signed",
    "signals",
)
_MARKS = {"summary.csv": ",".join(_COLUMNS[:3]), "index.html": '<meta name="generator" content="tracequant">'}


@dataclass
class Outcome:
    """`summary` is that of the results which the output folder holds, even if tonight brought none."""

    batch: str
    status: Literal["processed", "unchanged", "waiting", "error", "signed", "gone"]
    summary: Summary | None = None
    message: str = ""
    warnings: list[str] = field(default_factory=list)
    alarm: bool = False  # Whether a warning needs attention tonight.
    signals: str = ""  # The control charts that went out of control with this batch.

    @property
    def verdict(self) -> str:
        """Empty while the results are not those of the batch as it now stands."""
        return (
            ("pass" if self.summary.ok else "fail")
            if self.summary and self.status in ("processed", "unchanged")
            else ""
        )

    @property
    def needs_attention(self) -> bool:
        return (
            self.alarm or self.status in ("error", "signed") or (self.status == "processed" and self.verdict == "fail")
        )

    def line(self) -> str:
        summary, counts = self.summary, ""
        if summary and self.verdict:
            counts = f"{summary.runs} runs, {summary.failed} failed checks"
            if summary.changed_values or summary.changed_settings:
                counts += f"; {summary.changed_values} reported values and {summary.changed_settings} settings changed"
        return f"{self.status:9} {self.batch}: {self.message or counts}"


def require_own_overview(out: Path) -> None:
    for name, mark in _MARKS.items():
        if (out / name).exists() and mark.encode() not in (out / name).read_bytes()[:1000].replace(b";", b","):
            raise InputError(
                f"{out / name}: it is not from tracequant, and would be replaced."
                " Move it, or give another folder as --out."
            )


def write_overview(out: Path, outcomes: list[Outcome], lang: str) -> None:
    from pipeline.report.pages import render  # Late, because jinja2 is slow to import.

    rows = [_row(out, outcome) for outcome in outcomes]
    links = [row["report"] and _link(outcome.batch) for row, outcome in zip(rows, outcomes, strict=True)]
    texts = {
        "index.html": render(
            "index.html.j2", lang, rows=list(zip(rows, links, strict=True)), charted=(out / "trends.html").exists()
        ),
        "summary.csv": "\ufeff" + to_csv([_COLUMNS, *([row[name] for name in _COLUMNS] for row in rows)]),
    }
    for name, text in texts.items():
        try:
            (out / f".{name}.new").write_text(text, encoding="utf-8", errors="replace", newline="")
            (out / f".{name}.new").replace(out / name)
        except OSError as error:
            raise InputError(
                f"{out / name}: cannot be written ({error.strerror}). Close it in Excel, or free some space."
                " The batches' results are whole."
            ) from None


def _link(batch: str) -> str:
    return quote(os.fsencode((Path(batch) / "report.html").as_posix()))


def _row(out: Path, outcome: Outcome) -> dict[str, object]:
    summary, report = outcome.summary, Path(outcome.batch) / "report.html"
    said = [outcome.message, *(summary.failures if summary else ()), *outcome.warnings]
    return {
        "batch": as_text(outcome.batch),
        "status": outcome.status,
        "verdict": outcome.verdict,
        "method": summary.method if summary else "",
        "processed_at": summary.time if summary else "",
        **{name: getattr(summary, name, "") for name in (*_COUNTS, *_CHANGES)},
        "signed": "; ".join(summary.signed) if summary else "",
        "signals": outcome.signals,
        "report": as_text(report.as_posix()) if (out / report).exists() else "",
        "message": as_text(next(filter(None, said), "")),
    }
