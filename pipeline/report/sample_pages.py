"""samples.html: a page for each sample, for the client."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from numpy.typing import NDArray

from pipeline.report.client import analyte_order, limit_text, qualifiers, reported_samples, sizes_text
from pipeline.report.pages import render
from pipeline.report.version import Version, minute


class Page(NamedTuple):
    sample: str
    facts: list[tuple[str, str]]
    titles: list[str]
    rows: Markup


def sample_pages(version: Version) -> str:
    a, t = version.arrays, version.t

    cells = {
        "compound": _cells(np.broadcast_to(a["analyte"], a["value"].shape), t.name),
        "reported": _cells(a["reported"], t.reported),
        "unit": _cells(a["unit"], str),
        "reported_fat": _cells(a["reported_fat"], t.reported),
        "lod": _cells(_three_figures(a["lod"]), limit_text),
        "loq": _cells(_three_figures(a["loq"]), limit_text),
        "lod_fat": _cells(_three_figures(a["lod_fat"]), limit_text),
        "qualifiers": _cells(a["flags"], partial(qualifiers, version)),
    }
    order = analyte_order(version)
    pages = []
    for s in reported_samples(version):
        shown = [name for name in cells if (cells[name][s] != "<td></td>").any()]
        rows = zip(*(cells[name][s, order].tolist() for name in shown), strict=True)
        markup = Markup("".join(f"<tr>{''.join(row)}</tr>" for row in rows))
        pages.append(Page(a["sample"][s], _facts(version, s), [t.term(name) for name in shown], markup))
    signatures = [(t.term(one.role), f"{one.name} ({minute(one.time)})") for one in version.signoff.signatures]
    return render("samples.html.j2", t.lang, version=version, pages=pages, signatures=signatures)


def _cells(values: NDArray[Any], word: Callable[[Any], str]) -> NDArray[Any]:
    """Each distinct value is worded and escaped once."""
    codes, distinct = pd.factorize(values.ravel(), use_na_sentinel=False)
    cells = np.array([f"<td>{escape(word(value))}</td>" for value in distinct.tolist()], dtype=object)
    return np.asarray(cells[codes].reshape(values.shape))


def _three_figures(limits: NDArray[Any]) -> NDArray[Any]:
    known = np.where(np.isfinite(limits) & (limits > 0), limits, np.nan)
    step = 10 ** (np.floor(np.log10(known)) - 2)
    return np.asarray(np.round(known / step) * step)


def _facts(version: Version, s: int) -> list[tuple[str, str]]:
    a, t = version.arrays, version.t
    run = int(np.argmax(a["run_sample"] == a["sample"][s]))
    used = a["source_run"][s][a["source_run"][s] >= 0].tolist() or [run]
    facts = [
        (t("Sample"), a["sample"][s]),
        (t("Sample size"), sizes_text(version, used)),
        (t("Method"), version.method_title),
        ("TEF", version.method.result.tef_set or ""),
        (t("Batch"), version.batch),
        (t("Analysed"), minute(a["acquired_at"][run])),
        (t("Processed"), minute(version.results.attrs["time"])),
    ]
    return [(name, value) for name, value in facts if value]
