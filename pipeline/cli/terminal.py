"""What the commands print."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pipeline.report.words import Words, language_of
from pipeline.store.audit import Change
from pipeline.store.manifest import Summary
from pipeline.text.decoding import printable

_SHOWN_SAMPLES, _SHOWN_COMPOUNDS, _SHOWN_CHANGES = 16, 6, 40
_FAILURE = re.compile(
    r"(?P<where>.*?): (?P<check>[a-z_]+): "
    r"(?:(?P<value>\S+), allowed (?P<limits>.*?) \[(?P<clause>.*?)\]; )?(?P<note>.*)",
    re.DOTALL,
)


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


def warn(lines: Sequence[str], lang: str = "en") -> None:
    t = Words(lang)
    for line in lines:
        print(t("warning: {}", printable(t.note(line))), file=sys.stderr)


@contextmanager
def progress_bar(lang: str = "en") -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log, a line at each quarter."""
    t = Words(lang)
    if not sys.stderr.isatty():
        shown = [0]

        def line(done: int, total: int) -> None:
            if 4 * done // total > shown[0] and (done == total or total >= 40):
                shown[0] = 4 * done // total
                print(t("integrated {} of {} runs", done, total), file=sys.stderr)

        yield line
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    # No refresh thread: the workers are forked from this process.
    with Progress(
        t("Integrating"),
        BarColumn(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)


def print_changes(changes: Sequence[Change], out: Path) -> None:
    t = Words(language_of(out))
    rows = [
        (name, t.name(compound), t.term(unit), t.reported(before), t.reported(after))
        for name, compound, unit, before, after in changes[:_SHOWN_CHANGES]
    ]
    if rows:
        print_table([t("file or sample"), t.term("compound"), "", t.term("before"), t.term("after")], rows)
    else:
        print(t("No value changed."))
    if len(changes) > len(rows):
        print("...", t("and {} more in {}", len(changes) - len(rows), "audit.csv"))
    print()


def print_summary(summary: Summary, *, results: bool = True) -> None:
    """In the language of the batch's reports."""
    out = Path(summary.out)
    t = Words(language_of(out))
    warn(summary.warnings, t.lang)
    print(t("{}: {} runs, {} peaks.", printable(summary.method), summary.runs, summary.peaks))
    if not summary.results:
        print(t("No results: the batch has no calibration or no samples, so only peaks are reported."))
    else:
        missing = t(", {} NOT COMPUTED", summary.not_computed) if summary.not_computed else ""
        print(
            t("{} results for {} samples: {} detected{}.", summary.results, summary.samples, summary.detected, missing)
        )
        if results and summary.results < 5000:
            _print_results(out, t)
    print()
    print(t("Checks: {} passed, {} failed, {} not evaluated.", summary.passed, summary.failed, summary.not_evaluated))
    for failure in summary.failures:
        print(f"  {t.term('fail')} {printable(_failure(failure, t))}")
    if summary.failed > len(summary.failures):
        print("  ...", t("and {} more in {}", summary.failed - len(summary.failures), "checks.csv"))
    for warning in summary.warned:
        print(f"  {t.term('warning')} {printable(_failure(warning, t))}")
    if summary.doubtful or summary.edits:
        print(t("Integrations to look at: {}. Edits by hand: {}.", summary.doubtful, summary.edits))
    if summary.changed_values or summary.changed_settings:
        changed = summary.changed_values, summary.changed_settings
        print(t("Changed since the last pass: {} reported results, {} settings. audit.csv lists them.", *changed))
    print()
    print(t("Files: {}", printable(str(out))))
    if (out / "report.html").exists():
        print(t("Report: {}", printable(str(out / "report.html"))))
    print(t("To review and sign: {}", f'tracequant review "{printable(str(out))}"'))


def _failure(line: str, t: Words) -> str:
    """A line of `Summary.failures`, which the manifest keeps in English."""
    if t.lang == "en" or not (parts := _FAILURE.fullmatch(line)):
        return line
    where = " / ".join(t("whole batch") if name == "batch" else t.name(name) for name in parts["where"].split(" / "))
    verdict = (
        t("{}, allowed {} [{}]; ", parts["value"], parts["limits"], t.term(parts["clause"])) if parts["value"] else ""
    )
    return f"{where}: {t.term(parts['check'])}: {verdict}{t.note(parts['note'])}"


def _flags(flags: list[str], t: Words) -> str:
    """In English they are the codes of results.csv."""
    return " ".join(flags) if t.lang == "en" else t.flags(";".join(flags))


def _whole(number: str) -> str:
    return f"{float(number):.0f}" if number else ""


def _print_results(out: Path, t: Words) -> None:
    from pipeline.text.csvfile import read_csv

    rows = read_csv(out / "results.csv")
    compounds = list(dict.fromkeys(row["compound"] for row in rows))
    # The total TEQ, or that of the only group that was injected.
    teqs = [row["compound"] for row in rows if row["compound"].startswith("TEQ ") and row["value"]]
    group = "TEQ total" if not teqs or "TEQ total UB" in teqs else teqs[0].rpartition(" ")[0]
    shown = [name for name in compounds if name.rpartition(" ")[0] == group] or compounds[:_SHOWN_COMPOUNDS]
    gap = [t("LB under UB, %")] if shown[0].startswith(group) else []
    table: dict[str, list[dict[str, str]]] = {}
    for row in (row for row in rows if row["compound"] in shown):
        table.setdefault(row["sample"], []).append(row)
    lines = [
        [
            name,
            *(t.reported(cell["reported"]) for cell in cells),
            *([_whole(cells[0].get("gap_pct", ""))] if gap else []),
            " ".join(dict.fromkeys(cell["unit"] for cell in cells)),
            _flags(sorted({flag for cell in cells for flag in cell["flags"].split(";") if flag}), t),
        ]
        for name, cells in table.items()
    ]
    print()
    print_table([t.term("sample"), *map(t.name, shown), *gap, t.term("unit"), t.term("flags")], lines[:_SHOWN_SAMPLES])
    if len(lines) > _SHOWN_SAMPLES or len(shown) < len(compounds):
        print(t("... the rest is in results.csv"))
