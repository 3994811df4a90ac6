"""A table with a row for each point, and columns that name its detector or its sample."""

from collections import defaultdict

from pipeline.readers.model import FormatError, Run
from pipeline.readers.text.blocks import Rows, filled_rows, read_block
from pipeline.readers.text.shapes import long_table
from pipeline.readers.text.time_titles import time_unit
from pipeline.readers.text.titles import seconds, signal_unit, titled_trace, with_stated_unit
from pipeline.text.names import run_stem
from pipeline.text.units import factor
from pipeline.vendors import UNREAD_SUFFIXES, VENDOR_FORMATS


def read(data: bytes) -> list[Run]:
    rows = filled_rows(data)[0]
    if (table := long_table([row for _, row in rows])) is None:
        raise FormatError("it holds no columns of time and signal")
    (_, titles), *body = rows[table.header :]
    time_title = with_stated_unit(titles[table.time], [row for _, row in rows[: table.header]])
    if factor(unit := "".join(body[0][1][table.time : table.time + 1]).strip("()[]"), "s"):
        time_title, body = f"{time_title} ({unit})", body[1:]
    points: dict[tuple[str, str], Rows] = defaultdict(list)
    for number, row in body:
        if len(row) != len(titles):
            raise FormatError(f"row {number} has {len(row)} cells, where the header has {len(titles)}")
        if row != titles:
            sample = " ".join(_sample(row[i]) for i in table.samples)
            channel = " ".join(_channel(titles[i], row[i]) for i in table.channels)
            points[sample, channel].append((number, [row[table.time], row[table.signal]]))
    signal_title = titles[table.signal]
    runs: dict[str, Run] = {}
    for (sample, channel), own in points.items():
        if len(own) == 1:
            raise FormatError(f'row {own[0][0]} is the only point of "{channel or sample}"')
        values = read_block(own)[1]
        if len(values) < len(own):
            raise FormatError(f"row {own[0][0]} or {own[-1][0]} is not a point")
        time, signal = seconds(values[:, 0], time_title), values[:, 1].copy()
        trace = titled_trace(channel or signal_title, time, signal, unit=signal_unit(signal_title))
        if len(trace.time) <= len(own) / 2:
            raise FormatError(f"its times repeat from row {own[0][0]} on, and no column tells the traces apart")
        trace.label = signal_title if trace.kind == "signal" else ""
        run = runs.setdefault(sample, Run("text", [], sample=sample, minutes_assumed=not time_unit(time_title)))
        run.traces.append(trace)
    return list(runs.values())


def _sample(cell: str) -> str:
    name = cell.replace("\\", "/").rpartition("/")[2]
    return run_stem(name) if name.lower().endswith((*VENDOR_FORMATS, *UNREAD_SUFFIXES, ".mzml", ".cdf")) else cell


def _channel(title: str, cell: str) -> str:
    return f"m/z {cell}" if title.lower() in ("m/z", "mz") else cell
