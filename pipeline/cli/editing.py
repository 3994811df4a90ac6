"""The commands that change a processed batch by hand."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli import options
from pipeline.cli.options import CHECK_FAILED, OK
from pipeline.errors import InputError


def reprocess(
    out: options.Out,
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="The run, by name or path. Not needed with --edits.")
    ] = None,
    compound: Annotated[str, typer.Option(metavar="NAME", help="The compound that the edit is for.")] = "",
    start: Annotated[float | None, typer.Option(metavar="MIN", help="Set the peak's start.")] = None,
    end: Annotated[float | None, typer.Option(metavar="MIN", help="Set the peak's end.")] = None,
    absent: Annotated[bool, typer.Option("--absent", help="Mark the peak as absent.")] = False,
    exclude: Annotated[
        bool, typer.Option("--exclude", help="Leave this injection out, or only --compound in it.")
    ] = False,
    exclude_level: Annotated[
        bool, typer.Option("--exclude-level", help="Leave this run's calibration level out, or only --compound's.")
    ] = False,
    undo: Annotated[
        bool,
        typer.Option(
            "--undo", help="Undo this run's edits, or only --compound's. Without FILE: its lesson, model and settings."
        ),
    ] = False,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. Every edit needs one.")] = "",
    edits: options.Edits = None,
    teach: Annotated[bool, typer.Option("--teach", help="Draw --compound in every run as in this one.")] = False,
    baseline: Annotated[
        str, typer.Option(metavar="found|chord", help="Keep the baseline, or join the signal at the borders.")
    ] = "",
    model: Annotated[
        str,
        typer.Option(metavar="MODEL", help="Set --compound's curve: mean_rrf, linear, quadratic, origin, log_log ..."),
    ] = "",
    weight: Annotated[str, typer.Option(metavar="none|1/x|1/x2", help="Set --compound's weighting.")] = "",
    include_level: Annotated[
        bool,
        typer.Option(
            "--include-level", help="Keep this run's calibration level in the curves, or only in --compound's."
        ),
    ] = False,
    confirm: Annotated[bool, typer.Option("--confirm", help="Confirm that this run's peak is --compound.")] = False,
    setting: Annotated[
        str,
        typer.Option("--set", metavar="NAME=VALUE", help="Set a cell of this run's row, or a setting of --compound."),
    ] = "",
) -> None:
    """Do one run again inside the batch in DIR, with or without an edit by hand."""
    from pipeline.batch import reprocessing
    from pipeline.cli.terminal import print_changes, print_summary
    from pipeline.store.edits import Edit

    asked = {
        "borders": not teach and (start is not None or end is not None or bool(baseline)),
        "teach": teach and not undo,
        "calibration": bool(model or weight),
        "absent": absent,
        "exclude_injection": exclude,
        "exclude_level": exclude_level,
        "include_level": include_level,
        "confirm": confirm,
        "setting" if compound else "sheet": bool(setting),
        "undo": undo,
    }
    actions = [action for action, given in asked.items() if given]
    if len(actions) + bool(edits) > 1 or (compound and not actions):
        raise InputError(
            "Give one of --start and --end, --teach, --absent, --exclude, --exclude-level, --include-level,"
            " --confirm, --set, --model and --weight, --undo or --edits."
        )
    if file is None and not edits and not (compound and (undo or model or weight or setting)):
        raise InputError("Give the FILE to do again, or --edits.")
    edit = Edit(file or "", compound, "", start, end, reason=reason, baseline=baseline, model=model, weight=weight)
    name, _, value = setting.partition("=")
    edit = replace(edit, setting=name.strip().lower(), value=value.strip())
    made = [replace(edit, action=action, undoes="teach" if teach and undo else "") for action in actions]
    summary, changes = reprocessing.reprocess(out, file=file, edits=edits or made)
    print_changes(changes, out)
    print_summary(summary, results=False)
    raise typer.Exit(OK if summary.ok else CHECK_FAILED)


def lessons(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The output folder of a batch that was taught.")],
    to: Annotated[Path, typer.Option(metavar="FILE", help="Your method's .toml file, or a new one that extends it.")],
) -> None:
    """Save a batch's lessons, curves and compounds' settings in a method file, for later batches."""
    from pipeline.batch.edits.teaching import save_lessons
    from pipeline.report.words import Words, language_of
    from pipeline.text.decoding import printable

    t = Words(language_of(out))
    print(printable(t("{} now has the lessons of {}.", to, " | ".join(save_lessons(out, to)))))
    print(printable(t("Later batches follow them with {}.", f'--method "{to}"')))


def review(
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A batch's output folder.")],
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    lang: Annotated[options.Language | None, typer.Option(help="The page's language.  [default: the batch's]")] = None,
) -> None:
    """Review, edit and sign a batch live in the browser, until Ctrl+C."""
    import signal
    import threading
    import webbrowser

    from pipeline.report.words import Words, language_of
    from pipeline.review.server import serve

    t = Words(str(lang or language_of(out)))

    def announce(address: str) -> None:
        print(address, t("Every change is saved at once. Press Ctrl+C to stop."), sep="\n", flush=True)
        if not no_browser:
            # Opening may not return before the page has loaded.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    serve(out, port=port, lang=t.lang, on_ready=announce)


COMMANDS = (reprocess, review, lessons)
