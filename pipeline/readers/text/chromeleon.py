"""Thermo Chromeleon's export of one channel."""

import re

from pipeline.readers.model import FormatError, Run, Trace, run_header
from pipeline.readers.stamps import local_stamp
from pipeline.readers.text.blocks import facts_of, filled_rows, read_block, require_points
from pipeline.readers.text.titles import seconds, signal_unit


def read(data: bytes) -> list[Run]:
    rows = filled_rows(data)[0]
    starts = [i for i, (_, row) in enumerate(rows) if re.fullmatch("(Raw|Chromatogram) Data:", row[0])]
    if not starts:
        raise FormatError("the Chromeleon export has no data section")
    facts = facts_of(rows[: starts[0]])
    # The step column may hold "n.a.".
    header, values = read_block([(number, [row[0], row[-1]]) for number, row in rows[starts[0] + 1 :]])
    require_points(values, facts.get("datapoints"))
    time_title, signal_title = header or ("", "")
    time = seconds(values[:, 0], time_title)
    trace = Trace(facts.get("channel", "signal"), "signal", time, values[:, 1].copy(), unit=signal_unit(signal_title))
    when = " ".join(facts.get(key) or facts.get("injection" + key, "") for key in ("date", "time"))
    sample = facts.get("sample", facts.get("injection", ""))
    return [Run("Chromeleon", [trace], sample=sample, acquired=local_stamp(when), header=run_header(facts))]
