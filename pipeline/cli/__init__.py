"""The command line. Commands import what they need when they run, so that --help is quick."""

import gc
import os
import sys
from typing import Annotated

import typer

from pipeline.cli import batches, editing, files, methods
from pipeline.cli.options import NOTHING_DONE, PLAIN
from pipeline.errors import InputError
from pipeline.version import __version__

app = typer.Typer(
    help="From chromatography instrument files to calibrated, checked results.", add_completion=False, **PLAIN
)
for command in (*batches.COMMANDS, *editing.COMMANDS, files.inspect, files.peaks, files.validate):
    app.command()(command)
app.add_typer(methods.app, name="method")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"tracequant {__version__}")
        raise typer.Exit


@app.callback(
    epilog="Exit status: 0, done and no check failed. 3, results written, but a check failed. 2, nothing could be done."
)
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # Our arrays are small: BLAS threads would only fight the worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and integration make many objects and hardly any cycles.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="tracequant")
    except InputError as error:
        print(*(f"error: {fault}" for fault in error.faults), sep="\n", file=sys.stderr)
        sys.exit(NOTHING_DONE)
    except OSError as error:
        print(
            f"error: {error.filename or 'a file'}: {error.strerror or error}."
            " Check the path, its permissions and the free space.",
            file=sys.stderr,
        )
        sys.exit(NOTHING_DONE)
    finally:
        # Spares the last collection of everything that was imported.
        gc.freeze()
