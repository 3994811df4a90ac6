"""comparison.html: the record that a lab files."""

from collections import defaultdict
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from pipeline.batch.measurement.measurer import Measurer
from pipeline.comparison.agreement import CLOSE_PCT, LARGE_PCT, Agreement, Pair
from pipeline.comparison.comparing import Comparison
from pipeline.comparison.traces import first_ions
from pipeline.readers.cross_check import peer
from pipeline.readers.model import Trace
from pipeline.report.frames import Frame, short
from pipeline.report.pages import write_page
from pipeline.report.words import Words
from pipeline.store import audit

_MOST_CHROMATOGRAMS, _MOST_POINTS, _MOST_PCT = 300, 400, 100


class PairPlot(NamedTuple):
    pair: Pair
    frame: Frame | None = None  # None if the raw file is out of reach.
    signal: str = ""
    ours: str = ""  # The outline of our area.
    theirs: tuple[float, ...] = ()  # Their apex and borders, in minutes; NaN where they are not stated.


def write_record(found: Comparison, to: Path, lang: str) -> None:
    large = [pair for pair in found.pairs if pair.status not in ("close", "apart")]
    # A peak is shown once, for its area if that differs, and the furthest first.
    large = list({(pair.run, pair.c): pair for pair in reversed(large)}.values())
    large.sort(
        key=lambda pair: -np.nan_to_num(abs(np.log(pair.ours / pair.theirs)), nan=np.inf if pair.theirs > 0 else 0)
    )
    write_page(
        to / "comparison.html",
        "comparison.html.j2",
        lang,
        found=found,
        batch=PureWindowsPath(found.attrs["folder"]).name,
        findings=findings(found, Words(lang)),
        unmatched=unmatched(found, Words(lang)),
        compounds=[(row, pairs, _difference_frame(row, pairs)) for row, pairs in found.by_compound()],
        chromatograms=_chromatograms(found, large[:_MOST_CHROMATOGRAMS]),
        not_shown=max(len(large) - _MOST_CHROMATOGRAMS, 0),
        limits=(CLOSE_PCT, LARGE_PCT),
        made=(audit.now(), audit.user(), audit.versions()["tracequant"]),
        peer=peer(),
        short=short,
        signed=_signed,
    )


def _signed(percent: float) -> str:
    return f"{percent:+z.1f}" if np.isfinite(percent) else "–"


def findings(found: Comparison, t: Words) -> list[str]:
    """The sentences that head the record, and that the command prints."""
    lines = []
    for row in found.overall():
        values = (
            t.term(row.measure).capitalize(),
            row.close,
            row.n,
            f"{100 * row.close / row.n:.1f}",
            CLOSE_PCT,
            _signed(row.bias_pct),
        )
        lines.append(t("{}: {} of {} ({} %) agree within {} %. The bias is {} %.", *values))
        if row.only_ours or row.only_theirs:
            lines[-1] += " " + t("Only we have {}, and only the export has {}.", row.only_ours, row.only_theirs)
    if unit := found.unit:
        ions = t("the sum of its ions") if unit.all_ions else t("its first ion")
        lines.append(
            t("The export's area of a compound is that of {}, in {}.", ions, unit.name.replace("signal", t("signal")))
            if unit.name
            else t(
                "The export's areas are {} times ours, for {}: no known unit. Taking that out hides any common bias.",
                short(unit.times),
                ions,
            )
        )
    if found.as_injected and any(pair.measure == "concentration" for pair in found.pairs):
        lines.append(
            t("Concentrations are compared in the extract as injected, which is what the export seems to give.")
        )
    verdicts = [one.verdict for one in found.cross_checks.values()]
    counts = (sum(one == verdict for one in verdicts) for verdict in ("same", "differs", "not_checked"))
    lines.append(
        t("Files read again with {}: {} gave the same arrays, {} differ, {} were not checked.", peer(), *counts)
    )
    if habits := found.habits:
        n, before, after = (sum(getattr(one, key) for one in habits) for key in ("n", "before", "after"))
        changed = sum(bool(one.drawing) for one in habits)
        lines.append(t("{} changes {} of {} compounds.", found.learnt_file, changed, len(habits)))
        shares = (f"{100 * count / n:.1f}" for count in (before, after))
        lines.append(t("In runs that had no part in the choice, agreement goes from {} % to {} %.", *shares))
    return lines


def unmatched(found: Comparison, t: Words) -> list[tuple[str, list[str]]]:
    matches = found.matches
    groups = [
        (t("Runs whose sample has another name in the export; check that it is this batch's"), matches.renamed),
        (t("Runs of the export that fit no run here, or several"), matches.their_runs),
        (t("Compounds of the export that the method lacks"), matches.their_compounds),
        (t("Runs that the export lacks"), matches.our_runs),
        (t("Compounds that the export lacks"), matches.our_compounds),
        (t("Peaks that the export has twice, with different values"), matches.repeated),
    ]
    return [group for group in groups if group[1]]


def _difference_frame(row: Agreement, pairs: list[Pair]) -> Frame | None:
    both = [pair for pair in pairs if np.isfinite(pair.difference_pct)]
    if not both:
        return None
    sizes = [pair.theirs for pair in both]
    reach = np.nanmax(np.abs([1.5 * CLOSE_PCT, row.low_pct, row.high_pct, *(pair.difference_pct for pair in both)]))
    reach = 1.1 * min(reach, _MOST_PCT)
    return Frame((min(sizes) / 1.3, max(sizes) * 1.3), (-reach, reach), log=True)


def _chromatograms(found: Comparison, pairs: list[Pair]) -> list[PairPlot]:
    work, by_run, drawn = found.work, defaultdict(list), dict[tuple[int, int], PairPlot | None]()
    measurer = Measurer(work.folder, work.method, work.layout)
    for pair in pairs:
        by_run[pair.run].append(pair)
    for run, own in by_run.items():
        traces = first_ions(measurer, found.injections[run], work.peaks.expected_rt[run], work.peaks.sha256[run])
        drawn |= {(run, pair.c): _chromatogram(found, pair, traces[pair.c]) for pair in own if pair.c in traces}
    return [drawn.get((pair.run, pair.c)) or PairPlot(pair) for pair in pairs]


def _chromatogram(found: Comparison, pair: Pair, trace: Trace) -> PairPlot | None:
    peaks, at, peak = found.work.peaks, (pair.run, pair.c), found.matches.peaks[pair.run, pair.c]
    span, theirs = np.array([peaks.start[at][0], peaks.end[at][0]]) / 60, (peak.rt_min, peak.start_min, peak.end_min)
    window = span if np.isfinite(span).all() else np.array([peaks.window_start[at], peaks.window_end[at]]) / 60
    first, last = np.nanmin([*window, *theirs]), np.nanmax([*window, *theirs])
    time = trace.time / 60
    inside = np.flatnonzero((time > first - 0.7 * (last - first)) & (time < last + 0.7 * (last - first)))
    if len(inside) < 2:
        return None
    inside = inside[:: -(-len(inside) // _MOST_POINTS)]
    time, signal, base = time[inside], trace.signal[inside], [peaks.baseline_start[at][0], peaks.baseline_end[at][0]]
    low, high = np.nanmin([signal.min(), *base]), signal[(time >= first) & (time <= last)].max(initial=signal.min())
    frame = Frame((time[0], time[-1]), (low - 0.03 * (high - low), high + 0.25 * (high - low or 1)))
    outline = ""
    if np.isfinite(span).all():
        under = np.array([span[0], *time[(time > span[0]) & (time < span[1])], span[1]])
        outline = frame.path(np.append(under, span[::-1]), np.append(np.interp(under, time, signal), base[::-1]))
    return PairPlot(pair, frame, frame.path(time, signal), outline, theirs)
