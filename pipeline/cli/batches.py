"""The commands that process batches."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.batch.folder.converter import DEFAULT_SECONDS, Converter
from pipeline.cli import options
from pipeline.cli.options import CHECK_FAILED, OK
from pipeline.errors import InputError
from pipeline.text.decoding import printable

_SHOWN_LINES = 40


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path("tracequant-demo"),
    lang: options.Lang = None,
) -> None:
    """Copy a synthetic PFOS/PFOA batch to DIR, and process it into DIR/results."""
    files = {
        folder / path.name: path.read_bytes()
        for path in sorted((Path(__file__).parents[1] / "demo").iterdir())
        if path.is_file()
    }
    if other := next((path for path, data in files.items() if path.exists() and path.read_bytes() != data), None):
        raise InputError(f"{other}: it is there already, and is not the demo's. Give another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in (path for path in files if not path.exists()):
        path.write_bytes(files[path])
    print(f"The demo batch, which is synthetic, is in {printable(folder)}.")
    run(folder, folder / "results", lang=lang)


def run(
    folder: Annotated[Path, typer.Argument(help="Instrument files, with their sheets.")],
    out: options.Out,
    method: options.MethodName = None,
    samples: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The sample sheet, if it is not in FOLDER.")
    ] = None,
    standards: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The standards table, if it is not in FOLDER.")
    ] = None,
    calibration: Annotated[
        list[Path] | None, typer.Option(metavar="EARLIER_OUT", help="Reuse this output's calibration; may be repeated.")
    ] = None,
    edits: options.Edits = None,
    lang: options.Lang = None,
    no_report: options.NoReport = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    convert: options.Convert = None,
    convert_timeout: options.ConvertTimeout = DEFAULT_SECONDS,
) -> None:
    """Turn a folder of runs into calibrated, checked results."""
    from pipeline.batch.flow import run_batch
    from pipeline.cli.terminal import print_summary, progress_bar

    with progress_bar(str(lang or "en")) as progress:
        summary = run_batch(
            folder,
            out,
            method=method,
            samples=samples,
            standards=standards,
            calibration=calibration,
            edits=edits,
            lang=str(lang or "en"),
            report=not no_report,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            convert=convert,
            convert_timeout=convert_timeout,
        )
    print_summary(summary)
    raise typer.Exit(OK if summary.ok else CHECK_FAILED)


def nightly(
    root: Annotated[Path, typer.Argument(help="The folder that holds the batches, at any depth.")],
    out: options.Out,
    method: options.FallbackMethod = None,
    settle: Annotated[
        float, typer.Option(metavar="MINUTES", min=0, help="A batch written to this recently waits.")
    ] = 10,
    full: Annotated[
        bool, typer.Option("--full", help="Read all raw data and outputs, whatever their size and time say.")
    ] = False,
    lang: options.Lang = None,
    no_report: options.NoReport = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    convert: options.Convert = None,
    convert_timeout: options.ConvertTimeout = DEFAULT_SECONDS,
    pdf: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep each batch's PDFs current under DIR.")] = None,
) -> None:
    """Process every new or changed batch under ROOT."""
    import time
    from collections import Counter

    from pipeline.methods.batch_files import option_text
    from pipeline.nightly import Night, run_night

    def log(line: str) -> None:
        print(time.strftime("%Y-%m-%dT%H:%M:%S%z"), printable(line), flush=True)

    night = Night(
        root.resolve(),
        out.resolve(),
        option_text(method) if method else "",
        settle,
        lang and str(lang),
        not no_report,
        Converter(convert, convert_timeout) if convert else None,
        full,
        pdf and pdf.resolve(),
    )
    outcomes = run_night(night, workers=workers, scheduler=scheduler, log=log)
    counts = ", ".join(f"{count} {status}" for status, count in Counter(outcome.status for outcome in outcomes).items())
    log(f"done: {counts}; see {night.out / 'index.html'}")
    raise typer.Exit(CHECK_FAILED if any(outcome.needs_attention for outcome in outcomes) else OK)


def regress(
    folder: Annotated[Path, typer.Argument(help="A batch, or the folder that holds several.")],
    update: Annotated[bool, typer.Option("--update", help="Write each batch's golden/ from today's results.")] = False,
    method: options.FallbackMethod = None,
    tolerance: Annotated[
        float, typer.Option(metavar="PERCENT", min=0, help="For areas, heights, values and limits.")
    ] = 0.1,
    rt_tolerance: Annotated[float, typer.Option(metavar="MINUTES", min=0, help="For apexes and borders.")] = 0.005,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write JUnit XML.")] = None,
) -> None:
    """Compare each batch's peaks, results and verdicts with its golden/ folder."""
    from pipeline import regression

    print(f"Tolerances: {tolerance:g} %, {rt_tolerance:g} min. Verdicts, flags and reported text must be equal.")
    comparisons = []
    for comparison in regression.regress(
        folder, method=method, tolerance=regression.Tolerance(tolerance, rt_tolerance), update=update
    ):
        comparisons.append(comparison)
        lines = comparison.differences
        print("updated" if comparison.updated else "DIFFERS" if lines else "same   ", printable(comparison.batch))
        for line in lines[:_SHOWN_LINES]:
            print(f"  {printable(line)}")
        if len(lines) > _SHOWN_LINES:
            print(f"  ... and {len(lines) - _SHOWN_LINES} more; --junit lists them all")
    if junit:
        regression.write_junit(junit, comparisons)
    raise typer.Exit(
        CHECK_FAILED if any(comparison.differences and not comparison.updated for comparison in comparisons) else OK
    )


COMMANDS = (demo, run, nightly, regress)
