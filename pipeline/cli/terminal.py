"""What the commands print."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pipeline.store.manifest import Summary
from pipeline.text.decoding import printable

_SHOWN_SAMPLES, _SHOWN_COMPOUNDS = 16, 6


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    from rich.cells import cell_len

    cells = [
        [printable("" if cell is None else f"{cell:.7g}" if isinstance(cell, float) else cell) for cell in row]
        for row in (header, *rows)
    ]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(
            "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def warn(lines: Sequence[str]) -> None:
    for line in lines:
        print(f"warning: {printable(line)}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line at each quarter."""
    if not sys.stderr.isatty():
        shown = [0]

        def line(done: int, total: int) -> None:
            if 4 * done // total > shown[0] and (done == total or total >= 40):
                shown[0] = 4 * done // total
                print(f"integrated {done} of {total} runs", file=sys.stderr)

        yield line
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    # No refresh thread: the workers are forked from this process.
    with Progress(
        "Integrating",
        BarColumn(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)


def print_summary(summary: Summary, *, results: bool = True) -> None:
    out = Path(summary.out)
    warn(summary.warnings)
    print(f"{printable(summary.method)}: {summary.runs} runs, {summary.peaks} peaks.")
    if not summary.results:
        print("No results: the batch has no calibration or no samples, so only peaks are reported.")
    else:
        missing = f", {summary.not_computed} NOT COMPUTED" if summary.not_computed else ""
        print(f"{summary.results} results for {summary.samples} samples: {summary.detected} detected{missing}.")
        if results and summary.results < 5000:
            _print_results(out)
    print(f"\nChecks: {summary.passed} passed, {summary.failed} failed, {summary.not_evaluated} not evaluated.")
    for failure in summary.failures:
        print(f"  FAIL {printable(failure)}")
    if summary.failed > len(summary.failures):
        print(f"  ... and {summary.failed - len(summary.failures)} more in checks.csv")
    if summary.doubtful or summary.edits:
        print(f"Integrations to look at: {summary.doubtful}. Edits by hand: {summary.edits}.")
    print(f"\nFiles: {out}")
    if (out / "report.html").exists():
        print(f"Report: {out / 'report.html'}")


def _whole(number: str) -> str:
    return f"{float(number):.0f}" if number else ""


def _print_results(out: Path) -> None:
    from pipeline.text.csvfile import read_csv

    rows = read_csv(out / "results.csv")
    compounds = list(dict.fromkeys(row["compound"] for row in rows))
    # The total TEQ, or that of the only group that was injected.
    teqs = [row["compound"] for row in rows if row["compound"].startswith("TEQ ") and row["value"]]
    group = "TEQ total" if not teqs or "TEQ total UB" in teqs else teqs[0].rpartition(" ")[0]
    shown = [name for name in compounds if name.rpartition(" ")[0] == group] or compounds[:_SHOWN_COMPOUNDS]
    gap = ["LB under UB, %"] if shown[0].startswith(group) else []
    table: dict[str, list[dict[str, str]]] = {}
    for row in (row for row in rows if row["compound"] in shown):
        table.setdefault(row["sample"], []).append(row)
    lines = [
        [
            name,
            *(cell["reported"] for cell in cells),
            *([_whole(cells[0].get("gap_pct", ""))] if gap else []),
            " ".join(dict.fromkeys(cell["unit"] for cell in cells)),
            " ".join(sorted({flag for cell in cells for flag in cell["flags"].split(";")})).strip(),
        ]
        for name, cells in table.items()
    ]
    print()
    print_table(["sample", *shown, *gap, "unit", "flags"], lines[:_SHOWN_SAMPLES])
    if len(lines) > _SHOWN_SAMPLES or len(shown) < len(compounds):
        print("... the rest is in results.csv")
