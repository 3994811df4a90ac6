"""The commands that turn outputs into documents."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import options
from pipeline.errors import InputError
from pipeline.text.decoding import printable


def report(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A batch's output folder.")],
    to: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the documents.")],
    template: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also fill your own .docx, .xlsx or .csv form.")
    ] = None,
    lang: Annotated[options.Language | None, typer.Option(help="Their language.  [default: the batch's]")] = None,
) -> None:
    """Print each sample's test report, and the batch's raw record, as PDFs."""
    from pipeline.cli.terminal import warn
    from pipeline.printing.documents import print_documents
    from pipeline.report.words import Words, language_of

    printed, t = (
        print_documents(out, to, template=template, lang=lang and str(lang)),
        Words(str(lang or language_of(out))),
    )
    warn(printed.warnings, t.lang)
    print(printable(t("{} files are in {}.", len(printed.files), to)))


def trends(
    root: Annotated[
        Path, typer.Argument(metavar="RESULTS_ROOT", help="The folder that holds the outputs, at any depth.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the charts.")],
    baseline: Annotated[
        str, typer.Option(metavar="FIRST..LAST", help="Set the limits from these days, as 2026-01-01..2026-03-31.")
    ] = "",
    lang: options.Lang = None,
    workers: options.Workers = None,
) -> None:
    """Draw control charts of the QCs in many batches."""
    from pipeline.cli.terminal import warn
    from pipeline.report.words import Words
    from pipeline.trends.charts import chart_outputs

    try:
        first, last = (date.fromisoformat(day).isoformat() for day in baseline.split("..")) if baseline else ("", "")
    except ValueError:
        raise InputError(f'--baseline: "{baseline}" is no period. Write it like 2026-01-01..2026-03-31.') from None
    t = Words(str(lang or "en"))
    found = chart_outputs(root, out, baseline=(first, last) if baseline else None, lang=t.lang, workers=workers)
    warn(found.warnings, t.lang)
    counts = found.batches, len(found.charts), sum(bool(chart.rules[-1]) for chart in found.charts)
    print(
        t("{} batches, {} charts; {} are out of control in their latest batch.", *counts),
        printable(out / "trends.html"),
        sep="\n",
    )


COMMANDS = (report, trends)
