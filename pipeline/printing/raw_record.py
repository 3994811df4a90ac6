"""record.pdf: all that an assessor needs to follow a batch, and to compute any result again."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from reportlab.platypus import CondPageBreak, Flowable, KeepTogether

from pipeline.batch.measurement.pictures import unpack_traces
from pipeline.printing.figures import PER_ROW, Plot, PlotRow
from pipeline.printing.layout import FAINT, MARGIN, page_size, paragraph, tables, write_pdf
from pipeline.printing.sample_report import end_mark, signatures
from pipeline.report.calculation import calculation_table
from pipeline.report.client import ClientView
from pipeline.report.trail import word_row
from pipeline.report.version import Version, minute
from pipeline.store.summary import figure, limits_text
from pipeline.store.tables import Table, calibration_table, checks_table, levels_table
from quant.peak_table import Floats

_ROOM, _SIZE = page_size(wide=True)[0] - 2 * MARGIN, 6.5
# These have a row for every peak. Those that pass stand over their chromatograms instead.
_OF_EACH_PEAK = ("ion_ratio", "retention", "ion_apex", "snr", "interference", "range")
_BY_HAND = ("edit", "setting changed", "accepted", "acceptance withdrawn", "acceptance lapsed", "signed", "reopened")
_CODED = ("type", "model", "weight", "check", "status", "clause")


def write_raw_record(view: ClientView, picture: Callable[[int], str], path: Path) -> None:
    """`picture` gives a run's packed traces."""
    version, t, facts = view.version, view.version.t, view.of_batch
    lot = [(name, facts[name]) for name in ("laboratory", "batch", "method", "instrument", "column", "standard_lots")]
    rows = [[t.term(f"field:{name}"), text or "–"] for name, text in [*lot, ("revision", facts["revision"])]]
    rows += [[t("Processed"), f"{version.processed}; {version.method.name}"], [t("QC"), version.verdict.text]]
    story = [
        paragraph(t("Raw record"), 16, bold=True, centred=True),
        *tables((), rows, _ROOM, 8),
        *_runs(version),
        *_calculations(version),
        *_calibration(version),
        *_checks(version),
        *_changes(version),
        *_chromatograms(version, picture),
        KeepTogether([paragraph(t("Signatures"), 11, bold=True, heads=True), *signatures(view, _ROOM), end_mark(t)]),
    ]
    heading = f"{t('Raw record')} · {version.batch}"
    write_pdf(path, story, t, title=heading, heading=heading, status=facts["status"], trail=view.trail, wide=True)


def _heading(text: str, size: float = 11) -> list[Flowable]:
    return [CondPageBreak(17 * size), paragraph(text, size, bold=True, heads=True)]


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "f":
        return [f"{value:.6g}" if value == value else "" for value in values.tolist()]
    return ["✓" * value if isinstance(value, bool) else str(value) for value in values.tolist()]


def _table(version: Version, table: Table, names: str, failed: np.ndarray | None = None) -> Iterator[Flowable]:
    """Some columns of one of the output's tables, in words. Empty ones are left out."""
    t, columns = version.t, {}
    for name in names.split():
        word = t.term if name in _CODED else t.note if name.endswith("note") else t.name if name == "compound" else str
        if any(cells := list(map(word, _cells(table[name])))):
            columns[t.term("against" if name == "reference" else name)] = cells
    red = np.flatnonzero(failed).tolist() if failed is not None else []
    return tables(list(columns), list(zip(*columns.values(), strict=True)), _ROOM, _SIZE, failed=red)


def _runs(version: Version) -> list[Flowable]:
    a = version.arrays
    table = {name: a[name] for name in ("file", "type", "level")} | {"sample": a["run_sample"], "SHA-256": a["sha256"]}
    table |= {
        "acquired": np.array([minute(stamp) for stamp in a["acquired_at"]], dtype=object),
        "reused": a["reused"].astype(bool),
    }
    return [*_heading(version.t("Runs")), *_table(version, table, "file sample type level acquired reused SHA-256")]


def _calculations(version: Version) -> Iterator[Flowable]:
    t, a, table = version.t, version.arrays, calculation_table(version)
    if not len(a["sample"]):
        return
    yield from _heading(t("Calculation"))
    yield paragraph(
        t.term("how_to_calculate"),
        7.5,
    )
    names, totals = table.pop(t.term("sample")), version.method.totals
    for s, name in enumerate(a["sample"].tolist()):
        columns = {title: cells for title, values in table.items() if any(cells := _cells(values[names == name]))}
        # A unit that all of a sample's rows share stands above them.
        shared = [columns.pop(t.term("unit"))[0]] if len(set(columns.get(t.term("unit"), ()))) == 1 else []
        yield from _heading(" · ".join([name, t.term(a["sample_type"][s]), *shared]), 8.5)
        yield from tables(list(columns), list(zip(*columns.values(), strict=True)), _ROOM, _SIZE - 0.5)
        own = (
            f"{t.name(total)} {t.reported(a['reported'][s, i])} {a['unit'][s, i]}"
            for i, total in enumerate(a["analyte"])
            if total in totals
        )
        if line := "; ".join(own):
            yield paragraph(line, 7)


def _rows_of(plots: list[tuple[str, Callable[[], Plot]]], label: str = "") -> list[Flowable]:
    return [PlotRow(_ROOM, plots[start : start + PER_ROW], label) for start in range(0, len(plots), PER_ROW)]


def _calibration(version: Version) -> list[Flowable]:
    t, a, curves = version.t, version.arrays, calibration_table(version.results)
    if not len(curves["compound"]):
        return []
    fitted = np.argwhere(
        (a["series_model"] != "") & (a["series_top"] > a["series_bottom"]) & np.isfinite(a["series_top"])
    )
    columns = "compound reference series model weight mean_rrf slope intercept quadratic power rsd_pct r points"
    return [
        *_heading(t("Calibration")),
        *_table(version, curves, f"{columns} range_low range_high range_note note"),
        *_rows_of([(t.name(a["compound"][c]), partial(_curve, version, series, c)) for series, c in fitted.tolist()]),
        *_heading(t("Calibration levels")),
        *_table(
            version,
            levels_table(version.results),
            "compound series level file type nominal response rrf calculated error_pct used",
        ),
    ]


def _curve(version: Version, series: int, c: int) -> Plot:
    a, t = version.arrays, version.t
    parts = a["parts_of_series"][series] if "parts_of_series" in a else [series]
    x, y = a["nominal_ratio"][:, c], a["response_ratio"][:, c]
    runs = np.flatnonzero(np.isin(a["in_series"], parts) & (a["in_series"] >= 0) & np.isfinite(x * y)).tolist()
    intercept, slope, quadratic, power, top = (
        a[f"series_{name}"][series, c] for name in ("intercept", "slope", "quadratic", "power", "top")
    )
    grid = np.linspace(0, top, 30)
    line = np.column_stack([grid, intercept + slope * grid**power + quadratic * grid**2])
    captions = f"{t.term(a['series_model'][series, c])} [{a['series'][series]}]", ""
    return Plot(captions, [line], dots=[(x[run], y[run], bool(a["in_curve"][run, c])) for run in runs])


def _checks(version: Version) -> list[Flowable]:
    a, table = version.arrays, checks_table(version.results)
    elsewhere = np.isin(table["check"], (*_OF_EACH_PEAK, "file")) | (a["check_rule"] == "calibration_accuracy")
    shown = np.flatnonzero(np.isin(table["status"], ("fail", "warning")) | ~elsewhere)
    shown = shown[
        np.lexsort((table["check"][shown], table["status"][shown] != "warning", table["status"][shown] != "fail"))
    ]
    table = {name: column[shown] for name, column in table.items()}
    rows = list(zip(table["value"], table["low"], table["high"], a["check_strict"][shown], strict=True))
    table["value"] = np.array([figure(*row[:3]) if np.isfinite(row[0]) else "" for row in rows], dtype=object)
    table["limits"] = np.array([limits_text(*row[1:]) for row in rows], dtype=object)
    columns = "check sample compound value limits status clause note"
    return [*_heading(version.t("QC")), *_table(version, table, columns, np.isin(table["status"], ("fail", "warning")))]


def _changes(version: Version) -> list[Flowable]:
    """Each edit is followed in the trail by the areas and results that it changed."""
    t, columns = version.t, ("time", "user", "action", "file", "compound", "detail", "before", "after", "reason")
    rows = [
        word_row(row, t)
        | {"time": minute(row["time"])}
        | (
            {}
            if row["action"].endswith("changed")
            else {"after": "", "before": t.note(t.term(row["before"])) * (row["action"] == "accepted")}
        )
        for row in version.log
        if row["action"] in _BY_HAND or (row["action"] == "value changed" and "an edit" in row["reason"])
    ]
    table = tables(list(map(t.term, columns)), [[row.get(name, "") for name in columns] for row in rows], _ROOM, _SIZE)
    return [*_heading(t("Edits, acceptances and signatures")), *(table if rows else [paragraph(t("None."), 8)])]


def _chromatograms(version: Version, picture: Callable[[int], str]) -> Iterator[Flowable]:
    a, t = version.arrays, version.t
    traces = lru_cache(maxsize=1)(lambda run: unpack_traces(picture(run)))
    checks: dict[tuple[int, str], list[int]] = defaultdict(list)
    for row in np.flatnonzero(np.isin(a["check_name"], _OF_EACH_PEAK)).tolist():
        checks[a["check_run"][row], a["check_compound"][row]].append(row)

    def plot(run: int, c: int) -> Plot:
        return _chromatogram(version, run, c, traces(run).get(c, []), checks[run, a["compound"][c]])

    yield from _heading(t("Chromatograms"))
    yield paragraph(
        t.term("how_to_read_peaks"),
        7.5,
        colour=FAINT,
    )
    for run in np.flatnonzero(~a["reused"].astype(bool)).tolist():
        if compounds := np.flatnonzero(a["home"][run] & a["located"][run]).tolist():
            yield from _heading(f"{a['file'][run]} · {a['run_sample'][run]} · {t.term(a['type'][run])}", 8.5)
            names = (t.name(a["compound"][c]) + " ✎" * bool(a["edit"][run, c]) for c in compounds)
            plots = [partial(plot, run, c) for c in compounds]
            yield from _rows_of(list(zip(names, plots, strict=True)), a["file"][run])


def _chromatogram(version: Version, run: int, c: int, traces: list[Floats], checks: list[int]) -> Plot:
    a, t, first = version.arrays, version.t, (run, c, 0)
    area = a["area"][first]
    failed = any(a["check_status"][row] == "fail" for row in checks)
    figures = [
        f"{t.term('short:' + a['check_name'][row])} {a['check_value'][row]:.3g}"
        for row in checks
        if a["check_name"][row] in ("ion_ratio", "retention") and np.isfinite(a["check_value"][row])
    ]
    span = (
        np.array(
            [a[key][first] for key in ("start", "end")]
            if area > 0
            else [a[key][run, c] for key in ("window_start", "window_end")]
        )
        / 60
    )
    view = span + np.array([-0.6, 0.6]) * (span[1] - span[0])
    lines = [trace[(trace[:, 0] >= view[0]) & (trace[:, 0] <= view[1])] for trace in traces]
    if not area > 0:
        return Plot((t.term("no_peak"), "" if traces else t("Its trace is not available.")), lines, failed=failed)
    snr = a["height"][first] / a["noise"][first] if a["noise"][first] > 0 else np.inf
    captions = f"{a['rt'][first] / 60:.3f} min · {area:.6g} · S/N {snr:.0f}", " · ".join(figures)
    if not traces or len(lines[0]) < 2:
        return Plot((captions[0], t("Its trace is not available.")), failed=failed)
    time, signal = traces[0].T
    inside = np.array([span[0], *time[(time > span[0]) & (time < span[1])], span[1]])
    base = [(span[1], a["baseline_end"][first]), (span[0], a["baseline_start"][first])]
    outline = np.concatenate([np.column_stack([inside, np.interp(inside, time, signal)]), base])
    # A taller neighbour must not flatten the peak.
    top = max(
        line[(line[:, 0] >= span[0]) & (line[:, 0] <= span[1]), 1].max(initial=outline[:, 1].max()) for line in lines
    )
    return Plot(captions, lines, outline, top=top + 0.1 * (top - outline[:, 1].min()), failed=failed)
