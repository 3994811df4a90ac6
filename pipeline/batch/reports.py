"""Writes the reports of a version of a batch."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.store.files import PICTURES
from pipeline.store.manifest import Summary
from pipeline.store.publishing import Output
from pipeline.store.signoff import Signoff

if TYPE_CHECKING:
    import xarray as xr


def write_reports(
    results: xr.Dataset,
    summary: Summary,
    pictures: dict[str, str],
    log: list[dict[str, str]],
    signoff: Signoff,
    folder: Path,
    lang: str,
) -> None:
    # Late, because they are slow to import, and many passes write no report.
    from pipeline.report.batch_page import write_review
    from pipeline.report.workbook import write_workbook

    write_review(results, summary, pictures, log, folder / "report.html", lang)
    write_workbook(results, summary, log, folder / "report.xlsx", lang)


def read_pictures(output: Output) -> dict[str, str]:
    """The stored chromatograms, by file. There are none if traces.json is missing or damaged."""
    try:
        pictures = {} if output.is_altered(PICTURES) else json.loads((output.path / PICTURES).read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return {}
    return pictures if isinstance(pictures, dict) else {}
