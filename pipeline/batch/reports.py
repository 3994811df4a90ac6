"""Writes the reports of a version of a batch."""

from __future__ import annotations

import json
from concurrent.futures import ThreadPoolExecutor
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
    from pipeline.report.sample_pages import sample_pages
    from pipeline.report.version import Version
    from pipeline.report.words import Words
    from pipeline.report.workbook import write_workbook

    version = Version(results, summary, log, signoff, Words(lang))
    # Much of the work is deflating and writing, during which the other thread goes on.
    with ThreadPoolExecutor(1) as beside:
        workbook = beside.submit(write_workbook, version, folder / "report.xlsx")
        write_review(version, pictures, folder / "report.html")
        (folder / "samples.html").write_text(sample_pages(version), encoding="utf-8", errors="replace")
        workbook.result()


def read_pictures(output: Output) -> dict[str, str]:
    """The stored chromatograms, by file. There are none if traces.json is missing or damaged."""
    try:
        pictures = {} if output.is_altered(PICTURES) else json.loads((output.path / PICTURES).read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return {}
    return pictures if isinstance(pictures, dict) else {}
