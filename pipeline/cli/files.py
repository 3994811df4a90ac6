"""The commands that look at single files."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import options
from pipeline.cli.options import CHECK_FAILED, OK
from pipeline.errors import InputError, UnreadableFile
from pipeline.text.decoding import printable


def inspect(
    file: Annotated[Path, typer.Argument(help="An instrument file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: options.Plot = None,
    trace: options.TraceName = None,
    mz: options.Masses = None,
    ppm: options.Ppm = None,
    cross_check: Annotated[
        bool, typer.Option("--cross-check", help="Read an mzML file with pyteomics too, and compare the arrays.")
    ] = False,
) -> None:
    """Show what a file holds."""
    import json

    from pipeline import exploring
    from pipeline.cli.terminal import print_table, warn
    from pipeline.readers import cross_check as peers
    from pipeline.readers.read import read_file

    run, checked = read_file(file), peers.cross_check(file) if cross_check else None
    exploring.add_ions(run, mz or [], ppm=ppm)
    run.traces = exploring.chromatograms(run, trace) if trace else run.traces
    facts = exploring.describe(run) | ({"cross_check": checked._asdict() | {"reader": peers.peer()}} if checked else {})
    if as_json:
        print(json.dumps(facts, indent=1))
    else:
        print(
            printable(
                f"{run.file}: {run.format}; sample: {run.sample or 'not stated'};"
                f" acquired: {run.acquired or 'not stated'}"
            )
        )
        columns = ["name", "kind", "polarity", "collision_energy", "points", "start_min", "end_min", "max", "unit"]
        columns = [name for name in columns if any(row[name] not in (None, "") for row in facts["traces"])]
        print_table(columns, [[row[name] for name in columns] for row in facts["traces"]])
        warn(run.notes)
        if run.scans:
            print(
                f"{sum(len(scans.time) for scans in run.scans)} spectra, from which a method or --mz can extract"
                " any ion."
            )
        if checked and checked.verdict == "same":
            print(f"{peers.peer()} reads the same arrays, in all {checked.arrays} chromatograms and spectra.")
        elif checked:
            print(printable(f"Not confirmed by {peers.peer()}: {checked.why}."))
    if plot:
        from pipeline.plotting import save_picture

        save_picture(plot, [(shown.name, shown, []) for shown in exploring.chromatograms(run, trace)])
    raise typer.Exit(CHECK_FAILED if checked and checked.verdict != "same" else OK)


def peaks(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Instrument files, or folders of them.")],
    out: options.Out,
    plot: options.Plot = None,
    trace: options.TraceName = None,
    mz: options.Masses = None,
    ppm: options.Ppm = None,
) -> None:
    """Integrate every peak of every trace, with no method, into DIR/peaks.csv."""
    from pipeline import exploring
    from pipeline.cli.terminal import warn
    from pipeline.readers.read import read_file

    exploring.require_free(out)
    paths, rows, panels, faults = exploring.expand(files), [], [], []
    for path in paths:
        try:
            run = read_file(path)
        except UnreadableFile as error:
            faults += error.faults
            continue
        warn([f"{run.file}: {note}" for note in run.notes])
        exploring.add_ions(run, mz or [], ppm=ppm)
        traces = exploring.chromatograms(run, trace)
        found = exploring.peaks_of(traces)
        rows += exploring.peak_rows(run, traces, found)
        panels += [(f"{run.file}: {shown.name}", shown, own) for shown, own in zip(traces, found, strict=True) if plot]
    if len(faults) == len(paths):
        raise InputError(*faults)
    warn(faults)
    print(f"{len(rows)} peaks in {len(paths) - len(faults)} files: {printable(exploring.write_peaks(out, rows))}")
    if plot:
        from pipeline.plotting import save_picture

        save_picture(plot, panels)
    raise typer.Exit(CHECK_FAILED if faults else OK)


def validate(
    table: Annotated[
        Path,
        typer.Argument(
            help="Columns: value, and any of compound, level, type, lab, nominal, spike, unspiked, response, snr."
        ),
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the statistics as CSV.")] = None,
    uncertainty: Annotated[
        Path | None, typer.Option(metavar="METHOD.toml", help="Write the uncertainties into your method file.")
    ] = None,
) -> None:
    """Precision, trueness, detection limits and uncertainty, from replicate results."""
    from pipeline.cli.terminal import print_table, warn
    from pipeline.text.csvfile import write_csv
    from pipeline.validating import Statistic, uncertainties, validate_table

    if out and out.resolve() == table.resolve():
        raise InputError(f"{out}: that is the input. Give another file as --out.")
    statistics, warnings = validate_table(table)
    warn(warnings)
    print_table(Statistic._fields, statistics)
    if out:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_csv(out, [Statistic._fields, *statistics])
    if uncertainty:
        from pipeline.methods.saving import write_uncertainties

        write_uncertainties(uncertainty, uncertainties(statistics))
    raise typer.Exit(OK if all(statistic.value is not None for statistic in statistics) else CHECK_FAILED)


COMMANDS = (inspect, peaks, validate)
