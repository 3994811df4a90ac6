"""Shimadzu's ASCII export, from LabSolutions or GCMSsolution: sections in brackets, and a [Header] for each sample."""

import re

from pipeline.readers.model import FormatError, Kind, Run, Trace, empty_trace, run_header, unused
from pipeline.readers.stamps import local_stamp
from pipeline.readers.text.blocks import (
    NUMERIC,
    Rows,
    facts_of,
    filled_rows,
    read_block,
    read_number,
    require_points,
    require_signal,
    split_at,
)
from pipeline.readers.text.titles import seconds, titled_trace

# The rows with which a trace begins, when it follows another with no section title between them.
_OPENING = re.compile(r"Interval|# of Points|m/z|Start Time|R(et)?\.Time", re.IGNORECASE)


def read(data: bytes) -> list[Run]:
    rows = filled_rows(data)[0]
    runs: list[Run] = []
    for section in split_at(rows, [i for i, (_, row) in enumerate(rows) if row[0].startswith("[")]):
        title, body = ",".join(section[0][1]).strip("[]"), section[1:]
        if title == "Header" or not runs or (title == "Sample Information" and runs[-1].traces):
            runs.append(Run("LabSolutions", []))
        if title == "Sample Information":
            facts = facts_of(body)
            runs[-1].sample, runs[-1].acquired = facts.get("samplename", ""), local_stamp(facts.get("acquired", ""))
            runs[-1].header = run_header(facts)
        elif re.search("Chromatogram|Status Trace", title):
            for i, block in enumerate(_blocks(body)):
                _add_trace(runs[-1], title, block, titled=not i)
    return require_signal(runs)


def _blocks(rows: Rows) -> list[Rows]:
    later = [i for i in range(1, len(rows)) if _OPENING.match(rows[i][1][0]) and NUMERIC.fullmatch(rows[i - 1][1][0])]
    return split_at(rows, [0, *later])


def _add_trace(run: Run, title: str, rows: Rows, *, titled: bool) -> None:
    facts = facts_of(rows)
    if facts.get("#ofpoints") == "0" or not rows:
        return
    ions = next((" ".join(row) for _, row in rows if row[0].lower().startswith("m/z")), "")
    kind: Kind = "signal" if "Chromatogram" in title and titled else "other"
    name = ions or (re.sub(r"^[^(]*\((.*)\)$", r"\1", title) if titled else f"untitled, row {rows[0][0]}")
    try:
        header, values = read_block(rows)
        require_points(values, facts.get("#ofpoints"))
        time = seconds(values[:, 0], header[0] if header else "")
        signal = values[:, 1] * read_number(facts.get("intensitymultiplier", "1"), rows[0][0])
    except FormatError as error:
        run.notes.append(unused(name, error))
        run.traces.append(empty_trace(name, kind))
        return
    unit = facts.get("intensityunits", "")
    if ions:
        run.traces.append(titled_trace(_ion_title(ions), time, signal, unit=unit))
    else:
        run.traces.append(Trace(name, kind, time, signal, unit=unit))


def _ion_title(row: str) -> str:
    """Without the segment and event, "1-2", which could pass for a mass: "m/z 1-2MS(E+) 319.9" is "(E+) m/z 319.9"."""
    title = re.sub(r"^m/z\s*(\d+-\d+\s*(MS)?)?\s*", "", row, flags=re.IGNORECASE)
    return re.sub(r"^(\([^)]*\))?\s*(?=\d)", r"\1 m/z ", title).strip()
