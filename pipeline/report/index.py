"""summary.csv and index.html: a line for each batch under a nightly root."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from pipeline.errors import InputError
from pipeline.store.manifest import Summary
from pipeline.text.csvfile import to_csv

_COUNTS = ("runs", "samples", "failed", "not_evaluated", "doubtful", "edits")
_COLUMNS = ("batch", "status", "verdict", "method", "processed_at", *_COUNTS, "report", "message")
_MARKS = {"summary.csv": ",".join(_COLUMNS[:3]), "index.html": '<meta name="generator" content="tracequant">'}


@dataclass
class Outcome:
    """`summary` is that of the results which the output folder holds, even if tonight brought none."""

    batch: str
    status: Literal["processed", "unchanged", "waiting", "error"]
    summary: Summary | None = None
    message: str = ""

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
        return self.status == "error" or (self.status == "processed" and self.verdict == "fail")

    def line(self) -> str:
        counts = (
            f"{self.summary.runs} runs, {self.summary.failed} failed checks" if self.summary and self.verdict else ""
        )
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
    links = [quote(str(row["report"]), errors="replace") for row in rows]
    texts = {
        "index.html": render("index.html.j2", lang, rows=list(zip(rows, links, strict=True))),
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


def _row(out: Path, outcome: Outcome) -> dict[str, object]:
    summary, report = outcome.summary, Path(outcome.batch) / "report.html"
    return {
        "batch": outcome.batch,
        "status": outcome.status,
        "verdict": outcome.verdict,
        "method": summary.method if summary else "",
        "processed_at": summary.time if summary else "",
        **{name: getattr(summary, name, "") for name in _COUNTS},
        "report": report.as_posix() if (out / report).exists() else "",
        "message": outcome.message or (summary.failures[0] if summary and summary.failures else ""),
    }
