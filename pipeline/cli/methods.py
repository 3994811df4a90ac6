"""The `method` commands."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.cli.options import CHECK_FAILED, OK, PLAIN
from pipeline.errors import InputError
from pipeline.text.decoding import printable

app = typer.Typer(help="List, show, check and draft methods.", **PLAIN)
Name = Annotated[str, typer.Argument(metavar="NAME|FILE", help="A built-in method, a TOML file or a compound list.")]


@app.command("list")
def list_methods() -> None:
    """The built-in methods."""
    from pipeline.cli.terminal import print_table
    from pipeline.methods.builtin import builtin_names
    from pipeline.methods.loading import load_method

    print_table(
        ["name", "standard", "title"], [(m.name, m.standard, m.title) for m in map(load_method, builtin_names())]
    )


@app.command()
def show(name: Name, as_json: Annotated[bool, typer.Option("--json", help="Every setting, as JSON.")] = False) -> None:
    """A method's compounds and limits, after `extends`."""
    from pipeline.cli.terminal import print_table
    from pipeline.methods.loading import load_method
    from pipeline.readers.model import ion_name
    from quant.rules import DEFAULT_RULES

    method = load_method(name)
    if as_json:
        print(method.model_dump_json(indent=1))
        return
    print(printable(f"{method.name}: {method.title} {method.standard}"), f"\nCalibration: {method.calibration}\n")
    compounds = [
        (
            name,
            spec.role,
            " ".join(
                ion_name(mz, ion.product_mz) if (mz := ion.precursor_mz or ion.mz) else ion.channel or "signal"
                for ion in spec.ions
            ),
            spec.reference,
            spec.rt_min,
            " ".join(f"{lod:g}" for lod in spec.lod),
        )
        for name, spec in method.compounds.items()
    ]
    print_table(["compound", "role", "ions", "reference", "rt_min", "lod"], compounds)
    rules = [(key, "", rule) for key in method.checks | DEFAULT_RULES if (rule := method.rule(key))]
    rules += [(key, name, rule) for name, spec in method.compounds.items() for key, rule in spec.checks.items()]
    rules += [("tune", f"m/z {ion.mz}", ion) for ion in method.tune.values()]
    print()
    print_table(
        ["rule", "for", "mode", "low", "high", "clause"],
        [
            (key, own or " | ".join(r.compounds), r.mode, r.low, r.high, method.cite(r.clause))
            for key, own, r in rules
            if r.enabled
        ],
    )
    if method.frequency:
        print()
        print_table(
            ["required run", "every", "hours", "clause"],
            [
                (kind, f.every or "batch", f.hours, method.cite(f.clause))
                for kind, f in method.frequency.items()
                if f.enabled
            ],
        )
    print('\nA clause of "default" marks a limit that is ours and not the standard\'s, for the lab to confirm.')


@app.command()
def check(name: Name) -> None:
    """Validate a method: its limits against their modes, and each ion's mass and ratio against its formula."""
    from pipeline.cli.terminal import print_table
    from pipeline.methods.loading import load_method
    from quant.consistency import StatedValue, verify_ions
    from quant.plausibility import unlikely_limits

    method = load_method(name)
    try:
        rows = verify_ions(method)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if wrong := [row[:-1] for row in rows if not row.agrees]:
        print_table(StatedValue._fields[:-1], wrong)
    bare = sum(
        bool(ion.mz or ion.precursor_mz) and not ion.formula for spec in method.compounds.values() for ion in spec.ions
    )
    print(
        f"{printable(method.name)} loads."
        f" {len(rows) - len(wrong)} of {len(rows)} masses and ratios agree with their formulas."
    )
    if bare:
        print(f"{bare} ions have no formula, and were not verified.")
    for notice in (notices := unlikely_limits(method)):
        print(printable(notice))
    raise typer.Exit(CHECK_FAILED if wrong or notices else OK)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="The instrument files to draft from.")] = Path(),
    method: Annotated[
        str | None,
        typer.Option(
            "--method",
            "--extends",
            metavar="NAME",
            help="The method to extend. Without one, the folder's own is used, or a compound list is drafted.",
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to write.  [default: FOLDER]")] = None,
) -> None:
    """Draft a method file, a sample sheet and a standards table. No file is ever replaced."""
    from pipeline.cli.terminal import warn
    from pipeline.drafting.sheets import draft
    from pipeline.methods.builtin import builtin_path

    if not folder.exists() and method is None and builtin_path(str(folder)):
        folder, method = Path(), str(folder)
    written, remarks = draft(folder, out or folder, method)
    warn(remarks)
    print(*(f"wrote {printable(path)}" for path in written), sep="\n")
    print("These are drafts. Check each run's type and level, and enter the sample sizes and the certificate values.")
