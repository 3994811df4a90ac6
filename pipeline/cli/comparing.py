"""The command that holds an output against a vendor's export."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import options
from pipeline.cli.options import CHECK_FAILED, OK
from pipeline.text.decoding import printable

_NAMED = 8


def compare(
    results: Annotated[Path, typer.Argument(metavar="OUT", help="A batch's output folder.")],
    exports: Annotated[
        list[Path],
        typer.Argument(metavar="EXPORT...", help="The vendor's results for the same runs, or a folder of them."),
    ],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the comparison.")],
    learn: Annotated[
        Path | None, typer.Option(metavar="METHOD.toml", help="Write a method that reproduces the lab's areas.")
    ] = None,
    lang: Annotated[
        options.Language | None, typer.Option(help="The report's language.  [default: the batch's]")
    ] = None,
) -> None:
    """Compare a batch's areas and concentrations with those of your present software."""
    from pipeline.comparison import comparing, record
    from pipeline.report.words import Words, language_of

    found, t = comparing.compare(results, exports, out, learn=learn), Words(str(lang or language_of(results)))
    record.write_record(found, out, t.lang)
    lines = record.findings(found, t)
    for title, names in record.unmatched(found, t):
        lines.append(f"{title} ({len(names)}): {' | '.join(names[:_NAMED])}{' …' * (len(names) > _NAMED)}")
    print(*map(printable, [*lines, out / "comparison.html"]), sep="\n")
    raise typer.Exit(CHECK_FAILED if any(one.verdict == "differs" for one in found.cross_checks.values()) else OK)
