"""Plain columns of time and signal, which is also how Waters Empower exports, under its fields."""

import re

from pipeline.readers.model import FormatError, Run, Trace, run_header
from pipeline.readers.stamps import local_stamp
from pipeline.readers.text.blocks import NUMERIC, Rows, facts_of, filled_rows, read_block
from pipeline.readers.text.shapes import COUNTER
from pipeline.readers.text.time_titles import is_time_title, time_unit
from pipeline.readers.text.titles import seconds, signal_unit, titled_trace, with_stated_unit
from pipeline.text.decoding import fold
from pipeline.text.units import factor

_EMPOWER_FIELDS = frozenset(
    fold(name)
    for name in (
        *("SampleName", "Channel", "Channel Name", "Channel Description", "Channel Id", "Sample Set Name", "Vial"),
        *("Injection", "Injection Id", "Injection Volume", "Date Acquired", "Acquired By", "Sample Type", "Label"),
        *("Instrument Method Name", "Acq Method Set", "System Name", "Run Time", "Det. Units", "样品名称", "通道"),
    )
)
_TITLE_ROWS = 3
_RULE = re.compile(r"[-=_*—─ ]*")


def read(data: bytes) -> list[Run]:
    every, notes = filled_rows(data)
    fields, rows = _empower_fields(every)
    # Rows from the middle show which columns are numbers: an export may have a margin, or a column of text.
    # They lie apart, because an overloaded peak's top may hold words.
    tried = [*rows[len(rows) // 2 :][:3], *(rows[len(rows) * tenths // 10] for tenths in (4, 6, 7) if rows)]
    middle = max((row for _, row in tried), key=lambda row: len(_numeric(row)), default=[])
    columns = _numeric(middle)
    if len(columns) < 2:
        raise FormatError("it holds no columns of time and signal")
    start = next((i for i, (_, row) in enumerate(rows) if _starts_data(row, columns)), 0)
    titles = _titles([row for _, row in rows[:start]], columns)
    if len(columns) > 2 and not titles:
        raise FormatError(f"it has {len(columns)} columns, and no header to say what they are")
    above = [row for number, row in every if number < rows[start][0]]
    run = Run("Empower" if fields else "text", [], sample=fields.get("samplename", fields.get("样品名称", "")))
    run.acquired, run.notes = local_stamp(fields.get("dateacquired", "")), notes
    run.header = run_header(fields or facts_of(every[: len(above)]))
    channel = next((fields[key] for key in ("channel", "channelname", "通道") if key in fields), "signal")
    for time, signals in _axes(columns, titles):
        picked = [
            (number, [row[i] for i in (time, *signals) if i < len(row)] + row[len(middle) :])
            for number, row in rows[start:]
        ]
        values = read_block([(number, row) for number, row in picked if any(row)])[1]
        if values.shape[1] != 1 + len(signals):
            raise FormatError(f"row {rows[start][0]} has more cells than the other data rows")
        title = with_stated_unit(titles.get(time, ""), above)
        axis = seconds(values[:, 0], title)
        # Empower always writes minutes.
        run.minutes_assumed |= not (fields or time_unit(title))
        for i, column in enumerate(signals, 1):
            name = titles.get(column) or channel
            described = f"{name} {fields.get('channeldescription', '')}"
            trace = titled_trace(described, axis, values[:, i].copy(), unit=fields.get("det.units", ""))
            run.traces.append(_named(trace, name))
    return [run]


def _named(trace: Trace, name: str) -> Trace:
    """A column keeps its title, by which a method may name it as a channel."""
    trace.name = name
    if trace.kind == "signal":
        trace.unit = trace.unit or signal_unit(name)
    return trace


def _numeric(row: list[str]) -> list[int]:
    return [i for i, cell in enumerate(row) if NUMERIC.fullmatch(cell)]


def _starts_data(row: list[str], columns: list[int]) -> bool:
    """The time alone tells, so that a first row with a bad signal is reported, and not taken for a title."""
    return len(row) > columns[1] and columns[0] in _numeric(row) and not any(map(is_time_title, row))


def _empower_fields(rows: Rows) -> tuple[dict[str, str], Rows]:
    """Empower's fields, and the rows under them. Names are above their values, or each beside its own."""
    names = [fold(cell) for cell in rows[0][1]] if len(rows) > 2 else []
    if _EMPOWER_FIELDS.isdisjoint(names) or any(is_time_title(name) for name in {*names} - _EMPOWER_FIELDS):
        return {}, rows
    below = rows[1][1]
    in_pairs = len(names) == 2 and names[1] not in _EMPOWER_FIELDS
    if not in_pairs:
        return dict(zip(names, below, strict=False)), rows[2:]
    count = next((i for i, (_, row) in enumerate(rows) if _ends_fields(row)), 0)
    return {fold(row[0]): row[1] for _, row in rows[:count] if len(row) > 1}, rows[count:]


def _ends_fields(row: list[str]) -> bool:
    return bool(NUMERIC.fullmatch(row[0])) or (fold(row[0]) not in _EMPOWER_FIELDS and _is_titles(row))


def _is_titles(row: list[str]) -> bool:
    return any(is_time_title(cell) for cell in row) and not any(map(NUMERIC.fullmatch, row[:2]))


def _titles(above: list[list[str]], columns: list[int]) -> dict[int, str]:
    """Each numeric column's title: the nearest row above the numbers that names a time, with a row of units joined."""
    padded = (row + [""] * (columns[-1] + 1 - len(row)) for row in above)
    near = [row for row in padded if not all(_RULE.fullmatch(row[i]) for i in columns)][-_TITLE_ROWS:]
    if not near:
        return {}
    units = {i: near[-1][i].strip("()[]") for i in columns}
    if len(near) > 1 and any(factor(units[i], "s") and is_time_title(near[-2][i]) for i in columns):
        return {i: f"{near[-2][i]} ({units[i]})" if units[i] else near[-2][i] for i in columns}
    if any(is_time_title(near[-1][i]) for i in columns):
        return {i: near[-1][i] for i in columns}
    worded = [row for row in reversed(near) if all(row[i] and i not in _numeric(row) for i in columns)]
    # Further up, only a title with a unit is told from a line such as "Injection time, morning".
    timed = [row for row in worded if is_time_title(row[columns[0]]) and signal_unit(row[columns[0]])]
    best = next(iter(timed), near[-1] if near[-1] in worded else None)
    return {i: best[i] for i in columns} if best else {}


def _axes(columns: list[int], titles: dict[int, str]) -> list[tuple[int, list[int]]]:
    """Each time column with its signals. Traces may stand side by side, each with a time of its own."""
    times = [i for i in columns if is_time_title(titles.get(i, ""))]
    if not times and titles and len(columns) > 2 and COUNTER.fullmatch(titles[columns[0]]):
        columns = columns[1:]
    if len(times) > 1 and times == columns[::2] and len(columns) == 2 * len(times):
        return [(time, [signal]) for time, signal in zip(times, columns[1::2], strict=True)]
    time = (times or columns)[0]
    signals = [i for i in columns if i != time]
    if len(signals) > 1:
        signals = [i for i in signals if i > time or not COUNTER.fullmatch(titles[i])]
    return [(time, signals)]
