"""Words the audit trail for a report. What a person typed stays as it is."""

from pipeline.report.words import Words

_TYPED_REASONS = ("edit", "accepted", "acceptance withdrawn", "reopened")
# The details of these are codes, among numbers and names.
_CODED_DETAILS = ("edit", "signed", "reopened", "accepted", "acceptance withdrawn", "acceptance lapsed")


def word_row(row: dict[str, str], t: Words) -> dict[str, str]:
    if t.lang == "en":
        return row
    action, detail, reason = (row.get(name, "") for name in ("action", "detail", "reason"))
    worded = {
        "action": t.term(action),
        "compound": t.name(row.get("compound", "")),
        "detail": _codes(detail, t) if action in _CODED_DETAILS else t.note(t.term(detail)),
        "reason": reason if action in _TYPED_REASONS else t.note(reason),
    }
    return row | worded | {side: _value(action, row.get(side, ""), t) for side in ("before", "after")}


def _codes(detail: str, t: Words) -> str:
    if detail in t.phrases:
        return t.name(detail)
    if ";" in detail:
        return ", ".join(map(t.doubt, detail.split(";")))
    if detail.startswith(("sheet ", "setting ")):
        _, name, values = detail.split(" ", 2)
        return f"{t.term(f'setting:{name}')} {' '.join(map(t.term, values.split(' ')))}"
    return " ".join(t.terms.get(f"detail:{word}") or t.term(word) for word in detail.split(" "))


def _value(action: str, text: str, t: Words) -> str:
    if action == "flags changed":
        return t.flags(text)
    if action == "value changed":
        reported, bracket, unrounded = text.rpartition(" (")
        return f"{t.reported(reported)} ({t.name(unrounded[:-1])})" if bracket else t.name(text)
    return t.note(t.term(text)) if action in ("verdict changed", "accepted") else text
