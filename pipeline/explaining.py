"""One result, step by step: from the candidate peaks to the reported value. Nothing is computed here."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from configs.flags import RESULT_FLAGS
from pipeline.batch.edits.editing import find_injection
from pipeline.batch.measurement.sheet_rows import injection_of
from pipeline.errors import InputError, suggestion
from pipeline.report.words import Words
from pipeline.store.publishing import Output, open_results
from pipeline.store.summary import figure, limits_text
from pipeline.store.tables import Table, arrays
from pipeline.text.decoding import fold
from quant.method import Method
from quant.peak_table import DECISIONS, DOUBTS, EDITS, PeakTable, doubt_names

Step = tuple[str, str]
_RANGE = ("area_low", "area_high")


def explain(out: Path, file: str, compound: str) -> list[Step]:
    """Pairs of a step's name and its working, in the batch's language. `file` may be a run's file or its sample."""
    results = open_results(out)
    peaks, a = PeakTable.from_dataset(results), arrays(results)
    runs, names = [injection_of(peaks, run) for run in range(len(peaks))], a["compound"].tolist()
    own = [run for run in runs if fold(run.sample) == fold(file)]
    injection = find_injection(file, runs) or (own[0] if len(own) == 1 else None)
    if injection is None:
        files = ", ".join(run.file for run in (own or runs)[:8]) + ", ..." * (len(own or runs) > 8)
        raise InputError(f'{out}: "{file}" is not one run of this batch. Name one of {files}.')
    if (c := {fold(name): c for c, name in enumerate(names)}.get(fold(compound))) is None:
        raise InputError(
            f'{out}: "{compound}" is not in the method. Name one of its compounds.{suggestion(compound, names)}'
        )
    method, edits = Method.model_validate_json(results.attrs["method"]), json.loads(results.attrs["edits"])
    reasons = [edit["reason"] for edit in edits if edit["compound"] == names[c] and edit["file"] == injection.file]
    peak = _Peak(a, peaks, method, Words(Output(out).lang), runs.index(injection), c)
    return [*peak.heading(), *peak.choice(), *peak.drawing(reasons), *peak.calculation(), *peak.result()]


def _number(value: float, digits: int = 5) -> str:
    return f"{float(f'{value:.{digits}g}'):.12g}" if np.isfinite(value) else "–"


def _minutes(seconds: float) -> str:
    return f"{seconds / 60:.3f}"


@dataclass
class _Peak:
    a: Table
    peaks: PeakTable
    method: Method
    t: Words
    run: int
    c: int

    def _decided(self, name: str, *more: int) -> str:
        code = self.peaks[name][(self.run, self.c, *more)]
        return self.t.term(f"{name}:{DECISIONS[name][code - 1]}") if code else ""

    def heading(self) -> Iterator[Step]:
        peaks, t, run = self.peaks, self.t, self.run
        yield t.term("file"), f"{peaks.file[run]} ({peaks.run_sample[run]})"
        yield t.term("compound"), t.name(self.method.names[self.c])
        if peaks.error[run] or not peaks.located[run, self.c]:
            why = "retention_unknown" if peaks.acquired[run, self.c] else "not_acquired"
            yield t.term("no_peak"), peaks.error[run] or t.term(why)

    def choice(self) -> Iterator[Step]:
        peaks, t, at = self.peaks, self.t, (self.run, self.c)
        if not peaks.located[at]:
            return
        times = (peaks[name][at] for name in ("expected_rt", "window_start", "window_end"))
        yield t("Expected"), t("at {} min after this run's drift; sought from {} to {}", *map(_minutes, times))
        for i in np.flatnonzero(peaks.candidate_fate[at]).tolist():
            time, height, score = (peaks[f"candidate_{name}"][at][i] for name in ("rt", "height", "score"))
            figures = t(
                "{} min, height about {}, score {}", _minutes(time), _number(height, 2), f"{round(score, 1) + 0:.1f}"
            )
            yield t("Candidate {}", i + 1), f"{figures}: {self._decided('candidate_fate', i)}"

    def drawing(self, reasons: list[str]) -> Iterator[Step]:
        peaks, t, at = self.peaks, self.t, (self.run, self.c)
        first = (*at, 0)
        if present := np.isfinite(peaks.area[first]):
            snr = _number(peaks.height[first] / peaks.noise[first], 3)
            yield (
                t("Apex"),
                t("{} min, height {}, S/N {}", _minutes(peaks.rt[first]), _number(peaks.height[first]), snr),
            )
            for side, (name, title) in enumerate((("start", t("Start")), ("end", t("End")))):
                why = "" if peaks.fitted[at] else self._decided("border_reason", side)
                yield title, f"{_minutes(peaks[name][first])} min" + (why and f": {why}")
            kind = "" if peaks.fitted[at] else self._decided("baseline_kind")
            levels = t("{} to {}", _number(peaks.baseline_start[first]), _number(peaks.baseline_end[first]))
            yield t("Baseline"), levels + (kind and f": {kind}")
        elif peaks.located[at]:
            yield t.term("no_peak"), f"{t.term('noise')} {_number(peaks.noise[first], 3)}"
            if (hidden := peaks.hidden_response[at]) > 0:
                response = self.method.calibration_of(self.method.names[self.c]).response
                yield t("what could be hidden"), f"{t.term(response)} ≤ {_number(hidden, 3)}"
        if verdict := self._decided("fit_verdict"):
            yield t("Fit"), verdict
        for ion in np.flatnonzero(np.isfinite(peaks.area[at])).tolist():
            yield (
                t("Area of ion {}", ion + 1),
                f"{_number(peaks.area[at][ion], 6)} ({peaks.trace_name[peaks.trace[at][ion]]})",
            )
        if present and np.isfinite(peaks.area_low[first]):
            for title, name, cause in zip(
                (t("Least area"), t("Most area")), _RANGE, peaks.range_cause[at], strict=True
            ):
                change = f"{100 * (peaks[name][first] / peaks.area[first] - 1):+.0f} %"
                yield title, f"{_number(peaks[name][first], 4)} ({change}): {t.term(f'range:{DOUBTS[cause]}')}"
        if doubts := doubt_names(int(peaks.doubts[at])):
            yield t("Doubts"), ", ".join(f"{t.doubt(doubt)} ({doubt})" for doubt in doubts)
        if peaks.edit[at] or peaks.taught[at]:
            yield t("Edit"), ": ".join([t.term(EDITS[peaks.edit[at]] or "taught"), *reasons])

    def calculation(self) -> Iterator[Step]:
        a, t, run, c = self.a, self.t, self.run, self.c
        at, reference = (run, c), self.method.compounds[self.method.names[c]].reference
        if not np.isfinite(y := a["response_ratio"][at]):
            return
        if reference:
            own, other = (_number(a["response"][run, each], 6) for each in (c, self.method.names.index(reference)))
            yield t("Response ratio"), f"{own} / {other} ({t.name(reference)}) = {_number(y, 6)}"
        if not np.isfinite(x := a["amount_ratio"][at]):
            return
        curve = {
            name: a[f"series_{name}"][a["run_series"][run], c] for name in ("model", "quadratic", "slope", "intercept")
        }
        if "standard_addition" in self._of_result("flags"):
            how = t("standard addition: intercept / slope")
        else:
            power = a["series_power"][a["run_series"][run], c]
            terms = zip(
                (curve["quadratic"], curve["slope"], curve["intercept"]),
                ("·x²", f"·x^{_number(power)}" if power != 1 else "·x", ""),
                strict=True,
            )
            right = " + ".join(f"{_number(factor)}{term}" for factor, term in terms if factor).replace("+ -", "− ")
            how = f"{_number(y, 6)} = {right} ({t.term(curve['model'])})"
        yield (
            t("Amount ratio") if reference else t("Concentration"),
            f"{how} → x = {_number(x - a['intercept_added'][at])}",
        )
        if added := a["intercept_added"][at]:
            yield t("Intercept added back"), f"{_number(x - added)} + {_number(added)} = {_number(x)}"
        if not self._of_result("reported"):
            return
        if blank := a["blank_ratio"][at]:
            yield t("Less the blank"), f"{_number(x)} − {_number(blank)} = {_number(x - blank)}"
        for factor in (factor for factor in a["factors"][at].tolist() if factor >= 0):
            name, power, value, unit, source = (
                a[f"factor_{key}"][factor] for key in ("name", "power", "value", "unit", "source")
            )
            working = f"{'×' if power > 0 else '÷'} {_number(value)} {unit}".strip()
            yield t.term(f"factor:{name}"), working + (source and f" ({t.note(source)})")
        yield t("Content"), f"{_number(a['run_value'][at])} {self._of_result('unit')}"

    def _merging(self) -> Iterator[Step]:
        """Which injections and duplicates give the result, where that is not this run alone."""
        a, t, name = self.a, self.t, self.method.names[self.c]
        if "in_result" not in a or not self._of_result("reported"):
            return
        if (repeat := a["replaced_by"][self.run, self.c]) >= 0:
            yield t("Replaced by"), a["file"][repeat]
        sample = a["run_sample"][self.run]
        runs = np.flatnonzero(a["in_result"][:, self.c] & (a["run_sample"] == sample)).tolist()
        parts = [f"{a['file'][run]} ({_number(a['run_value'][run, self.c])})" for run in runs]
        text = t("mean of {}", ", ".join(parts)) if len(parts) > 1 else "".join(parts)
        column, children = a["analyte"].tolist().index(name), a["run_sample"][a["parent"] == sample]
        duplicates = np.flatnonzero(a["averaged"][:, column] & np.isin(a["sample"], children))
        if len(duplicates):
            others = (t("duplicate {}", f"{a['sample'][s]} ({_number(a['value'][s, column])})") for s in duplicates)
            text = t("mean of {}", "; ".join([text, *others]))
        if len(duplicates) or runs not in ([], [self.run]):
            yield t("Result from"), text

    @property
    def _cell(self) -> tuple[Any, ...]:
        """Of its result, over (sample, analyte). A standard has none."""
        sample, compound = self.peaks.run_sample[self.run], self.method.names[self.c]
        return np.ix_(self.a["sample"] == sample, self.a["analyte"] == compound)

    def _of_result(self, name: str) -> str:
        return "".join(self.a[name][self._cell].ravel())

    def result(self) -> Iterator[Step]:
        a, t = self.a, self.t
        failed = (a["check_run"] == self.run) & (a["check_compound"] == self.method.names[self.c])
        for row in np.flatnonzero(failed & (a["check_status"] == "fail")).tolist():
            value, low, high = (float(a[f"check_{name}"][row]) for name in ("value", "low", "high"))
            limits = limits_text(low, high, a["check_strict"][row])
            yield t("{} failed", t.term(a["check_name"][row])), f"{figure(value, low, high)} ({limits})"
        raised, compound = self._of_result("flags").split(";"), self.method.names[self.c]
        for row in np.flatnonzero(np.isin(a["check_name"], list({*raised} & RESULT_FLAGS.keys()))).tolist():
            affects, about = a["check_affects"][row], a["check_compound"][row]
            named = affects == "*" or a["run_sample"][self.run] in json.loads(affects or "[]")
            if named and about in ("", *self.method.chain(compound)):
                size = f": {_number(a['check_value'][row], 3)}" if np.isfinite(a["check_value"][row]) else ""
                yield t.term(a["check_name"][row]), t.note(a["check_note"][row]) + size
        yield from self._merging()
        if reported := self._of_result("reported"):
            at, unit = self._cell, self._of_result("unit")
            limits = ", ".join(f"{t.term(name)} {_number(a[name][at].item(), 3)}" for name in ("lod", "loq"))
            yield t("Reported"), t.reported(reported) + f" {unit}" * any(map(str.isdigit, reported))
            yield t("Limits"), f"{limits} {unit}"
        if flags := self._of_result("flags"):
            yield t.term("flags"), t.flags(flags)
