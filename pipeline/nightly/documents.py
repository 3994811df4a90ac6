"""Keeps the control charts, and any PDFs, as current as the outputs are."""

from collections.abc import Callable

from pipeline.errors import InputError
from pipeline.nightly.memory import Memory
from pipeline.nightly.night import Night
from pipeline.report.index import Outcome
from pipeline.store.files import digest

_NAMED_SIGNALS = 3


def update_documents(
    night: Night, memory: Memory, outcomes: list[Outcome], workers: int | None, log: Callable[[str], None]
) -> None:
    """Gives each outcome its signals. Whatever fails here is a warning, and is tried again the next night."""
    revisions = {one.batch: manifest.revision for one in outcomes if (manifest := night.manifest(one.batch))}
    try:
        _chart(night, memory, outcomes, digest(revisions), workers)
    except (InputError, OSError) as error:
        log(f"warning   the control charts were not written: {error}")
    for outcome in (one for one in outcomes if night.pdf and one.batch in revisions):
        try:
            outcome.warnings += _print(night, memory, outcome.batch, revisions[outcome.batch])
        except (InputError, OSError) as error:
            outcome.warnings.append(f"its PDFs were not written: {error}")
            outcome.alarm = True


def _chart(night: Night, memory: Memory, outcomes: list[Outcome], state: str, workers: int | None) -> None:
    known = {one.batch: memory.recall("signals", one.batch, state) for one in outcomes}
    if any(one.summary for one in outcomes) and (None in known.values() or not (night.out / "trends.html").exists()):
        from pipeline.trends.charts import chart_outputs  # Late, so that an idle night needs no numpy.

        signals = chart_outputs(night.out, night.out, lang=night.lang or "en", workers=workers).signals()
        for name in known:
            own = signals.get(name, [])
            known[name] = " | ".join(own[:_NAMED_SIGNALS]) + f" | +{len(own) - _NAMED_SIGNALS}" * (
                len(own) > _NAMED_SIGNALS
            )
            memory.note("signals", name, state, known[name] or "")
    for outcome in outcomes:
        outcome.signals = known[outcome.batch] or ""


def _print(night: Night, memory: Memory, name: str, revision: str) -> list[str]:
    assert night.pdf
    to, state = night.pdf / name, digest(revision, night.pdf, night.lang)
    if memory.recall("printed", name, state) is not None and (to / "record.pdf").exists():
        return []
    from pipeline.printing.documents import print_documents

    warnings = print_documents(night.out / name, to, lang=night.lang).warnings
    memory.note("printed", name, state)
    return warnings
