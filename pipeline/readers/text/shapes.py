"""Tells plain tables of chromatograms by their shape. Imports nothing heavy."""

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

from pipeline.readers.text.time_titles import is_time_title
from pipeline.text.cells import Rows, split_rows
from pipeline.text.decoding import fold

_NUMBER = re.compile(r"[-+−]?[\d.,]*\d([eE][-+]?\d+)?")
COUNTER = re.compile(r"#?\s*(points?|index|scan|序号)?\s*(no\.?|number|#)?", re.IGNORECASE)
_OF_SAMPLE = re.compile(r"((data|raw)?file|sample|run|injection|replicate)(name|id)?|(数据)?文件名?|样品(名称?|编号)?")
_OF_CHANNEL = re.compile(
    r"(detector|channel|trace|signal|transition|wavelength|lambda|m/?z)(name|id|\(nm\)|/?nm)?|检测器|通道|波长(\(nm\))?"
)
_TITLE_ROWS, _LEAST_POINTS = 30, 20


class LongTable(NamedTuple):
    """`header` is the titles' row, and the others are columns; all from 0."""

    header: int
    time: int
    signal: int
    samples: list[int]
    channels: list[int]


def _rows(text: str) -> Rows:
    try:
        return split_rows(text)
    except ValueError:
        return []


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace("．", ".")))


def has_columns(text: str) -> bool:
    return mostly_numbers(_rows(text))


def mostly_numbers(rows: Rows) -> bool:
    """Whether most rows are two numbers or more, with at most one other cell."""
    filled = [[cell for cell in row if cell] for row in rows if any(row)]
    numeric = sum(sum(map(_is_number, row)) >= max(2, len(row) - 1) for row in filled)
    return numeric >= 5 and numeric > len(filled) / 2


def is_long_table(text: str) -> bool:
    # Most exports have two columns, which their first lines show.
    lines = text.split("\n", _TITLE_ROWS)[:_TITLE_ROWS]
    return (
        max(map(len, _rows("\n".join(lines))), default=0) > 2 and long_table([*filter(None, _rows(text))]) is not None
    )


def long_table(rows: Rows) -> LongTable | None:
    """A table with a row for each point, in which further columns say whose trace it is. `rows` are all filled."""
    above = takewhile(lambda row: sum(map(_is_number, row)) < 2, rows[:_TITLE_ROWS])
    timed = [i for i, row in enumerate(above) if len(row) > 2 and any(map(is_time_title, row))]
    return next(filter(None, (_titled_by(rows, at) for at in timed)), None)


def _titled_by(rows: Rows, at: int) -> LongTable | None:
    titles = rows[at]
    body = [row for row in rows[at + 1 : at + 500] if len(row) == len(titles)]
    if len(body) < _LEAST_POINTS:
        return None
    columns = list(zip(*body, strict=True))
    numeric = [i for i, cells in enumerate(columns) if sum(map(_is_number, cells)) > 0.9 * len(body)]
    times = [i for i in numeric if is_time_title(titles[i])]
    samples = [i for i, title in enumerate(titles) if _OF_SAMPLE.fullmatch(fold(title))]
    channels = [i for i, title in enumerate(titles) if _OF_CHANNEL.fullmatch(fold(title))]
    # "Signal" and "Channel" may title the values too. Numbers that name a trace are few.
    few = [i for i in numeric if len({*columns[i]}) <= len(body) / 2 and fold(titles[i]) != "signal"]
    channels = [i for i in channels if i not in numeric or i in few]
    signals = [i for i in numeric if i not in (*times, *samples, *channels) and not COUNTER.fullmatch(titles[i])]
    if len(times) != 1 or len(signals) != 1 or not (samples or channels):
        return None
    # A table of peaks has such columns too, but its rows differ in their words as well, such as the compound.
    words = [i for i in range(len(titles)) if i not in numeric or i in (*samples, *channels)]
    if max(Counter(tuple(row[i] for i in words) for row in body).values()) < _LEAST_POINTS:
        return None
    return LongTable(at, times[0], signals[0], samples, channels)
