"""Text exports: plain columns, Shimadzu LabSolutions and Thermo Chromeleon."""

import re
import unicodedata

import numpy as np

from pipeline.readers.model import Floats, FormatError, Kind, Run, Trace
from pipeline.readers.stamps import local_stamp
from pipeline.text.cells import read_sheets
from pipeline.text.decoding import decimal_sign, fold, parse_number

Rows = list[tuple[int, list[str]]]
_TIME = re.compile(r"time|\brt\b|\bmin|时间", re.IGNORECASE)
_NUMERIC = re.compile(r"[-+−－]?[.,．]?\d[\d.,．eE+\- '’]*")


def read_text(data: bytes, form: str) -> Run:
    try:
        sheet = read_sheets(data)[0]
    except (ValueError, IndexError) as error:
        raise FormatError(str(error)) from None
    rows = [(number, _trimmed(row)) for number, row in enumerate(sheet, 1) if any(row)]
    return {"labsolutions": _labsolutions, "chromeleon": _chromeleon}.get(form, _columns)(rows)


def _trimmed(row: list[str]) -> list[str]:
    filled = [i for i, cell in enumerate(row) if cell]
    return row[: filled[-1] + 1]


def _columns(rows: Rows) -> Run:
    # The numeric columns, with time first: an export may have a margin, a column of text, or time at the end.
    middle = max(
        (row for _, row in rows[len(rows) // 2 :][:3]),
        key=lambda row: sum(map(bool, map(_NUMERIC.fullmatch, row))),
        default=[],
    )
    kept = [i for i, cell in enumerate(middle) if _NUMERIC.fullmatch(cell)]
    titles = next(
        (
            row
            for _, row in reversed(rows[: len(rows) // 2])
            if len(row) == len(middle) and not any(map(_NUMERIC.fullmatch, row))
        ),
        [],
    )
    kept.sort(key=lambda i: not (titles and _TIME.search(titles[i])))
    picked = ((number, [row[i] for i in kept if i < len(row)] + row[len(middle) :]) for number, row in rows)
    header, values = _block([(number, row) for number, row in picked if row])
    if values.shape[1] > 2 and len(header) != values.shape[1]:
        raise FormatError(f"it has {values.shape[1]} columns, and no header to say what they are")
    names = header[1:] if len(header) == values.shape[1] else ["signal"]
    time = _time(values, header)
    traces = [Trace(name, "signal", time, values[:, i].copy(), unit=_unit(name)) for i, name in enumerate(names, 1)]
    return Run("text", traces)


def _chromeleon(rows: Rows) -> Run:
    starts = [i for i, (_, row) in enumerate(rows) if re.fullmatch("(Raw|Chromatogram) Data:", row[0])]
    if not starts:
        raise FormatError("the Chromeleon export has no data section")
    facts = _facts(rows[: starts[0]])
    # The step column may hold "n.a.".
    header, values = _block([(number, [row[0], row[-1]]) for number, row in rows[starts[0] + 1 :]])
    _require_points(values, facts.get("datapoints"))
    unit = _unit(header[-1]) if header else ""
    trace = Trace(facts.get("channel", "signal"), "signal", _time(values, header), values[:, 1].copy(), unit=unit)
    when = " ".join(facts.get(key) or facts.get("injection" + key, "") for key in ("date", "time"))
    return Run(
        "Chromeleon", [trace], sample=facts.get("sample", facts.get("injection", "")), acquired=local_stamp(when)
    )


def _labsolutions(rows: Rows) -> Run:
    starts = [i for i, (_, row) in enumerate(rows) if row[0].startswith("[")]
    run = Run("LabSolutions", [])
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        title, section = rows[start][1][0].strip("[]"), rows[start + 1 : stop]
        facts = _facts([row for row in section if not _NUMERIC.fullmatch(row[1][0])])
        if title == "Sample Information":
            run.sample, run.acquired = facts.get("samplename", ""), local_stamp(facts.get("acquired", ""))
        elif re.search("Chromatogram|Status Trace", title) and facts.get("#ofpoints") != "0":
            header, values = _block(section)
            _require_points(values, facts.get("#ofpoints"))
            kind: Kind = "signal" if "Chromatogram" in title else "other"
            signal = values[:, 1] * _number(facts.get("intensitymultiplier", "1"), rows[start][0], None)
            name = re.sub(r"^[^(]*\((.*)\)$", r"\1", title)
            run.traces.append(Trace(name, kind, _time(values, header), signal, unit=facts.get("intensityunits", "")))
    if not run.traces:
        raise FormatError("the LabSolutions export has no chromatogram section")
    return run


def _facts(rows: Rows) -> dict[str, str]:
    return {fold(row[0]): row[1] for _, row in reversed(rows) if len(row) > 1}


def _block(rows: Rows) -> tuple[list[str], Floats]:
    """The header and the numbers under it. A bad row among them is an error, never skipped."""
    numeric = [i for i, (_, row) in enumerate(rows) if len(row) > 1 and _NUMERIC.fullmatch(row[0])]
    if len(numeric) < 2:
        raise FormatError("it holds no columns of time and signal")
    header, body = rows[numeric[0] - 1][1] if numeric[0] else [], rows[numeric[0] : numeric[-1] + 1]
    for number, row in [*body, *(row for row in rows[numeric[-1] + 1 :] if _NUMERIC.fullmatch(row[1][0]))]:
        if len(row) != len(body[0][1]):
            raise FormatError(f"row {number} has {len(row)} cells, where the first data row has {len(body[0][1])}")
    decimal = decimal_sign([cell for _, row in body[:300] for cell in row])
    try:
        cells = [[float(cell.replace(",", ".") if decimal == "," else cell) for cell in row] for _, row in body]
    except ValueError:
        cells = [[_number(cell, number, decimal) for cell in row] for number, row in body]
    values = np.array(cells)
    if (backward := np.flatnonzero(~(np.diff(values[:, 0]) >= 0))).size:
        raise FormatError(f"row {body[backward[0] + 1][0]}: the time in the first column goes backward")
    return header, values


def _number(cell: str, row: int, decimal: str | None) -> float:
    try:
        return parse_number(cell, decimal=decimal)
    except ValueError:
        raise FormatError(f'row {row}: "{cell}" is not a plain number') from None


def _require_points(values: Floats, declared: str | None) -> None:
    if declared and declared.isdecimal() and len(values) < int(declared) - 1:
        raise FormatError(f"it is cut short: {len(values)} of {declared} points")


def _time(values: Floats, header: list[str]) -> Floats:
    """Seconds. Data systems export minutes unless the header says otherwise."""
    title = unicodedata.normalize("NFKC", header[0]).lower() if header else ""
    if re.search(r"(?<![a-z])(ms|msec|milliseconds?)(?![a-z])|毫秒", title):
        return values[:, 0] / 1000
    return values[:, 0] * (1 if re.search(r"(?<![a-z])(s|secs?|seconds?)(?![a-z])|秒", title) else 60)


def _unit(title: str) -> str:
    match = re.search(r"[(\[（](.*?)[)\]）]", title)
    return match[1] if match else ""
