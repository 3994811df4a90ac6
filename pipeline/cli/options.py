"""Options that several commands share, and the exit statuses."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

OK, NOTHING_DONE, CHECK_FAILED = 0, 2, 3
# Without rich, which would triple the time that --help takes.
PLAIN: dict[str, Any] = {
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
    "no_args_is_help": True,
    "context_settings": {"max_content_width": 120},
}


class Language(StrEnum):
    en = "en"
    zh = "zh"


Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The output folder.")]
MethodName = Annotated[
    str | None, typer.Option("--method", metavar="NAME|FILE", help="A built-in method, a TOML file or a compound list.")
]
FallbackMethod = Annotated[
    str | None, typer.Option("--method", metavar="NAME|FILE", help="For batches that have no method file.")
]
Edits = Annotated[Path | None, typer.Option(metavar="FILE", help="A table of edits, such as the report saves.")]
Lang = Annotated[Language | None, typer.Option(help="The reports' language.  [default: en]")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write the tables only.")]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Local processes.  [default: every core, or one for a small job]")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A dask scheduler to use instead.")]
Convert = Annotated[
    str | None,
    typer.Option(
        metavar="COMMAND",
        envvar="TRACEQUANT_CONVERT",
        help='Convert vendors\' raw data with this, such as "msconvert {input} --mzML --zlib -o {outdir}".',
    ),
]
ConvertTimeout = Annotated[
    float,
    typer.Option(metavar="SECONDS", min=0, envvar="TRACEQUANT_CONVERT_TIMEOUT", help="The limit for each conversion."),
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Save a picture (.png, .svg or .pdf).")]
TraceName = Annotated[
    str | None, typer.Option("--trace", metavar="TEXT", help="Only traces whose name has this in it.")
]
Masses = Annotated[list[float] | None, typer.Option("--mz", help="Extract this ion from full scans; may be repeated.")]
Ppm = Annotated[float | None, typer.Option(min=0, help="The tolerance for --mz.  [default: 0.5 Da]")]
