"""The command line. Commands import what they need when they run, so that --help is quick."""

import codecs
import gc
import io
import os
import sys
import unicodedata
from functools import partial
from typing import Annotated, NoReturn

import typer

from pipeline.cli import batches, comparing, documents, editing, files, methods, records
from pipeline.cli.options import CHECK_FAILED, NOTHING_DONE, PLAIN
from pipeline.errors import InputError, Refusal
from pipeline.text.decoding import printable
from pipeline.version import __version__

_MOST_FAULTS = 50

app = typer.Typer(
    help="From chromatography instrument files to calibrated, checked results.", add_completion=False, **PLAIN
)
for command in (
    *batches.COMMANDS,
    *editing.COMMANDS,
    *records.COMMANDS,
    *documents.COMMANDS,
    comparing.compare,
    *files.COMMANDS,
):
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


def _stop(word: str, faults: list[str], status: int) -> NoReturn:
    """An indented fault is a detail of the one before."""
    if len(faults) > _MOST_FAULTS:
        faults = [*faults[:_MOST_FAULTS], f"  ... and {len(faults) - _MOST_FAULTS:,} more"]
    for fault in faults:
        print(printable(fault if fault.startswith("  ") else f"{word}: {fault}"), file=sys.stderr)
    sys.exit(status)


def _set_encoding(stream: io.TextIOWrapper) -> None:
    """Windows writes a log or a pipe in its code page. A Western one has no Chinese, and GBK has no µ or ³."""
    if sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ and not "中".encode(stream.encoding, "ignore"):
        stream.reconfigure(encoding="utf-8")
    codecs.register_error(name := f"nearest-{stream.encoding}", partial(_nearest, stream.encoding))
    stream.reconfigure(errors=name)


def _nearest(encoding: str, error: UnicodeError) -> tuple[str | bytes, int]:
    """A character's compatible form if the encoding has that, and else its escape."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    like = unicodedata.normalize("NFKC", letter).encode(encoding, "ignore") if letter.isprintable() else b""
    return like or letter.encode("ascii", "backslashreplace"), error.start + 1


def main() -> None:
    # Our arrays are small: BLAS threads would only fight the worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and integration make many objects and hardly any cycles.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            _set_encoding(stream)
    try:
        app(prog_name="tracequant")
    except Refusal as error:
        from pipeline.report.words import Words

        words = Words(error.lang)
        faults = [fault.removesuffix(text := fault.lstrip()) + words.note(text) for fault in error.faults]
        _stop(words("refused"), faults, CHECK_FAILED)
    except InputError as error:
        _stop("error", error.faults, NOTHING_DONE)
    except OSError as error:
        fault = f"{error.filename or 'a file'}: {error.strerror or error}."
        _stop("error", [f"{fault} Check the path, its permissions and the free space."], NOTHING_DONE)
    finally:
        # Spares the last collection of everything that was imported.
        gc.freeze()
