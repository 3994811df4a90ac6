"""The commands that sign a batch, check its records, and explain its results."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.options import CHECK_FAILED, OK
from pipeline.errors import InputError
from pipeline.text.decoding import printable

if TYPE_CHECKING:
    from pipeline.report.words import Words

Folder = Annotated[Path, typer.Argument(metavar="OUT", help="A batch's output folder.")]


class Role(StrEnum):
    analyst = "analyst"
    reviewer = "reviewer"
    approver = "approver"


def sign(
    out: Folder,
    role: Annotated[Role | None, typer.Option(help="What you sign as.")] = None,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="Your name.")] = "",
    accept: Annotated[
        str | None, typer.Option(metavar="REASON", help="First accept every open exception, with this reason.")
    ] = None,
    reopen: Annotated[bool, typer.Option("--reopen", help="Lift the signatures, so that it can be changed.")] = False,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it is reopened.")] = "",
) -> None:
    """Sign a batch's results, after which nothing changes them; or reopen them."""
    from pipeline.batch import signing
    from pipeline.cli.terminal import warn
    from pipeline.store.publishing import Output
    from pipeline.store.signoff import signing_warnings

    if reopen and not (role or accept):
        signing.reopen(out, f"{reason} ({name})" if name and reason.strip() else reason)
        _say(out, "{} is open again. Its signed version is in the history.", out)
    elif role and not (reopen or reason):
        signing.sign(out, str(role), name, accept=accept)
        _say(out, "{} is signed by {} as {}.", out, name, role)
        warn(signing_warnings(Output(out)), _words(out).lang)
    else:
        raise InputError("Give --role and --name to sign, or --reopen and --reason to lift the signatures.")


def verify(out: Folder) -> None:
    """Check that an output's files, history, audit trail and signatures are as they were written."""
    from pipeline.store import verifying

    found = verifying.verify(out)
    _say(out, "{} is as it was written." if found.ok else "{} is NOT as it was written.", out)
    for line in (*found.faults, *found.notes):
        print(f"  {printable(_words(out).note(line))}")
    for one in found.signatures if found.ok else ():
        _say(out, "Signed by {} as {} at {}, from the login {}.", one.name, Role(one.role), one.time, one.user)
    if found.ok and not found.signatures:
        _say(out, "It is not signed.")
    if found.ok and found.trail:
        _say(out, "The audit trail ends on {}.", found.trail)
    raise typer.Exit(OK if found.ok else CHECK_FAILED)


def explain(
    out: Folder,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The run, by its file or its sample.")],
    compound: Annotated[str, typer.Argument(metavar="COMPOUND")],
) -> None:
    """Show how one result came about, from the candidate peaks to the reported value."""
    from rich.cells import cell_len

    from pipeline import explaining

    steps = explaining.explain(out, file, compound)
    width = max(cell_len(name) for name, _ in steps)
    for name, working in steps:
        print(printable(f"{name[:1].upper()}{name[1:]}{' ' * (width - cell_len(name))}  {working}"))


def _words(out: Path) -> "Words":
    """In the batch's language."""
    from pipeline.report.words import Words
    from pipeline.store.publishing import Output

    return Words(Output(out).lang)


def _say(out: Path, phrase: str, *values: object) -> None:
    words = _words(out)
    print(
        printable(words(phrase, *(words.term(value).lower() if isinstance(value, Role) else value for value in values)))
    )


COMMANDS = (sign, verify, explain)
