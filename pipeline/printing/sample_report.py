"""The test report of one sample, with what ISO/IEC 17025 7.8.2 asks for."""

from pathlib import Path

from reportlab.platypus import Flowable, KeepTogether, Spacer

from pipeline.printing.layout import FAIL, FAINT, MARGIN, page_size, paragraph, tables, write_pdf
from pipeline.report.client import RESULT_FIELDS, ClientView
from pipeline.report.words import Words
from pipeline.store.signoff import ROLES

# These stand even when they are empty, so that their lack is seen.
_ALWAYS = ("number", "client", "sample", "matrix", "analysed", "issued", "method", "instrument")
_FACTS = (
    *(
        "number",
        "revision",
        "revision_reason",
        "client",
        "sample",
        "sample_name",
        "matrix",
        "size",
        "sampled",
        "extracted",
        "analysed",
    ),
    *("issued", "method", "instrument", "limit_table"),
)
_ROOM = page_size(wide=False)[0] - 2 * MARGIN


def write_test_report(view: ClientView, s: int, path: Path) -> None:
    t, facts, results = view.version.t, view.of_sample(s), view.results(s)
    revised = facts["revision"] != "0"
    shown = [name for name in _FACTS if name in _ALWAYS or (revised if name == "revision" else facts[name])]
    columns = [name for name in RESULT_FIELDS if name != "value" and any(row[name] for row in results)]
    exceeding = [i for i, row in enumerate(results) if row["verdict"] == t.term("exceeds")]
    story: list[Flowable] = [
        *([paragraph(facts["laboratory"], 13, bold=True, centred=True)] if facts["laboratory"] else []),
        *(
            paragraph(facts[name], 8, colour=FAINT, centred=True)
            for name in ("address", "accreditation")
            if facts[name]
        ),
        paragraph(t("Test report"), 16, bold=True, centred=True, heads=True),
        *([paragraph(facts["status"], 11, colour=FAIL, centred=True)] if facts["status"] else []),
        *(
            [paragraph(t("Revision {}. It replaces all earlier ones of this number.", facts["revision"]), centred=True)]
            * revised
        ),
        Spacer(0, 6),
        *tables((), [[t.term(f"field:{name}"), facts[name] or "–"] for name in shown], _ROOM, 8.5),
        *tables(
            [t.term(f"field:{name}") for name in columns],
            [[row[name] for name in columns] for row in results],
            _ROOM,
            8 if len(columns) < 9 else 7,
            failed=exceeding,
        ),
        *(paragraph(note, 7.5) for note in _notes(view, facts, columns) if note),
        KeepTogether([Spacer(0, 8), *signatures(view), end_mark(t)]),
    ]
    number = facts["number"] + (f" · {t('revision {}', facts['revision'])}" if revised else "")
    heading = f"{t('Test report')} {number} · {facts['sample']}"
    write_pdf(path, story, t, title=heading, heading=heading, status=facts["status"], trail=view.trail)


def _notes(view: ClientView, facts: dict[str, str], columns: list[str]) -> list[str]:
    t, tefs = view.version.t, view.version.method.result.tef_set
    return [
        t("ND, < or L: not detected. LOD: limit of detection. LOQ: limit of quantification."),
        t("TEQs are by {}. A non-detect counts as zero in LB, as half its limit in MB, and as its limit in UB.", tefs)
        if tefs
        else "",
        t("A sum counts non-detects as zero.") if view.version.method.sums else "",
        t("The uncertainty is expanded, with k = 2, in the result's unit.") if "uncertainty" in columns else "",
        facts["decision_rule"],
        t("The results apply only to the sample that was tested."),
        facts["statement"],
    ]


def signatures(view: ClientView, room: float = _ROOM) -> list[Flowable]:
    t, given = view.version.t, view.version.signoff.signatures
    names = ["; ".join(f"{one.name}, {one.time[:10]}" for one in given if one.role == role) for role in ROLES]
    return list(tables([t.term(role) for role in ROLES], [[name or t("Not signed") for name in names]], room, 8.5))


def end_mark(t: Words) -> Flowable:
    return paragraph(f"— {t('End of the document')} —", 8.5, centred=True)
