"""What each injection is for: the compounds of its `only`, and the set of standards of its `calibration`."""

import re
from collections import defaultdict
from collections.abc import Iterable

from pipeline.errors import suggestion
from pipeline.tables.findings import Findings
from pipeline.tables.injection import Injection
from pipeline.text.decoding import fold
from quant.method import SAMPLE_TYPES, Method


def read_only(injections: list[Injection], method: Method, findings: Findings) -> None:
    """Turn each cell's text into targets. It may name compounds, sums, TEQ groups or the method's injections."""
    meanings: dict[str, list[str]] = defaultdict(list)
    for name, spec in method.compounds.items():
        for group in {spec.teq_group, spec.injection} - {None, ""} if spec.role == "target" else ():
            meanings[fold(str(group))].append(name)
    meanings |= {fold(name): list(parts) for name, parts in method.sums.items()}
    meanings |= {fold(name): [name] for name, spec in method.compounds.items() if spec.role == "target"}
    for injection in (run for run in injections if run.only):
        names, unknown = list[str](), list[str]()
        for part in filter(None, map(str.strip, re.split("[;；|、]", injection.only[0]))):
            found, rest = _between_commas(part, meanings)
            names, unknown = names + found, unknown + [rest] * bool(rest)
        injection.only = tuple(name for name in method.names if name in names)
        findings.faults += [
            f'{injection.place}: only "{rest}" is no target of the method. Correct it.{suggestion(rest, method.names)}'
            for rest in unknown
        ]


def _between_commas(text: str, meanings: dict[str, list[str]]) -> tuple[list[str], str]:
    """The targets that a list names, and what is left of it. A congener's own name has commas too."""
    names, pending = list[str](), list[str]()
    for piece in re.split("[,，]", text):
        pending.append(piece)
        if (key := fold(",".join(pending))) in meanings:
            names, pending = names + meanings[key], []
    return names, ",".join(pending).strip()


def choose_sets(injections: list[Injection], reused: Iterable[str], findings: Findings) -> None:
    """Give every run one of the sets of standards: the batch's own, or those that came with a `reused` calibration."""
    standards = [run for run in injections if run.type == "calibration"]
    earlier, names = {fold(name) for name in reused}, dict[str, str]()
    for name in (*reused, *(run.calibration for run in standards)):
        names.setdefault(fold(name), name)
    usual = names.get("", next(iter(names.values()), ""))
    for key, name in names.items():
        own = [run for run in standards if fold(run.calibration) == key]
        if len(names) > 1 and key not in earlier and len({run.level or run.concentration for run in own}) < 2:
            findings.faults.append(f'{own[0].place}: calibration "{name}" has one level. Give a series one name.')
    for run in injections:
        file, key = run.place.rpartition(" row")[0], fold(run.calibration)
        if key not in names and key:
            findings.query(
                f'{file}: no standards have the calibration "{run.calibration}"; correct it, or carry the column',
                run.place,
            )
        elif key not in names and len(names) > 1 and run.type in (*SAMPLE_TYPES, "check"):
            findings.query(
                f'{file}: rows that name no calibration are read from "{usual}"; name one in each', run.place
            )
        run.calibration = names.get(key, usual)
