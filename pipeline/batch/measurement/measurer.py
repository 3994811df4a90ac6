"""Reads and integrates one run: a pure function of the file, the method, the batch's model and the edits."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from integrate.compounds.expectation import CompoundModel, Query
from integrate.compounds.finder import Finder
from integrate.compounds.given_borders import Drawn
from integrate.compounds.lessons import moved
from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import RunPeaks
from pipeline.batch.measurement.channels import Channels, Key
from pipeline.batch.measurement.homologues import enter_homologues
from pipeline.batch.measurement.layout import Layout, Setup, setup_of, sought_traces
from pipeline.batch.measurement.monitors import tune_spectrum
from pipeline.batch.measurement.peak_rows import enter_decisions, enter_monitors, enter_peaks, enter_surroundings
from pipeline.batch.measurement.pictures import pack_traces
from pipeline.batch.measurement.queries import Matched, injected, match_traces, queries_of
from pipeline.batch.measurement.sheet_rows import sheet_row
from pipeline.batch.measurement.time_units import doubt_about_times
from pipeline.errors import UnreadableFile
from pipeline.methods.batch_files import checksum
from pipeline.readers.model import Run, Trace
from pipeline.store.edits import DRAWING_ACTIONS, Edit
from pipeline.tables.samples import Injection
from quant.method import Method
from quant.peak_table import EDITS, PeakTable


class Measured(NamedTuple):
    """One run's row of the peak table, and its traces as the report draws them."""

    row: PeakTable
    picture: str = ""


def unmeasured(injection: Injection, method: Method, error: str, sha256: str = "") -> Measured:
    row = sheet_row(injection, method)
    row.error[0], row.sha256[0] = error, sha256
    return Measured(row)


@dataclass
class Measurer:
    """`picture_points` is how many points of a run to keep for the report; 0 keeps none."""

    folder: Path
    method: Method
    layout: Layout
    edits: list[Edit] = field(default_factory=list)
    picture_points: int = 0

    @cached_property
    def channels(self) -> Channels:
        return Channels(self.method)

    @cached_property
    def _queries(self) -> list[Query]:
        queries = queries_of(self.method)
        for c, taught in self.layout.lessons.items():
            queries[c] = replace(queries[c], lesson=taught.lesson, borders=None, sum_window=None)
        return queries

    @cached_property
    def _finders(self) -> dict[str, Finder]:
        return {}

    def __call__(self, injection: Injection) -> Measured:
        path = self.folder / injection.file
        try:
            return self._measure(self.channels.read(self.folder, injection), injection)
        except UnreadableFile as error:
            return unmeasured(injection, self.method, str(error), checksum(path))
        except Exception as error:  # One strange file must not cost the night's other results.
            cause = f"{type(error).__name__}: {str(error)[:200]}"
            why = f"{path.name}: could not be processed ({cause}). Please report this, with the file."
            return unmeasured(injection, self.method, why, checksum(path))

    def _measure(self, run: Run, injection: Injection) -> Measured:
        row = sheet_row(injection, self.method)
        row.sha256[0], row.acquired_at[0], row.instrument_sample[0] = run.sha256, run.acquired, run.sample
        row.unused[0] = "; ".join(run.notes)
        row.header_dilution[0], row.header_weight[0], row.header_injection_ul[0] = run.header
        if injection.type == "tune":
            row.spectrum = tune_spectrum(run, self.method)[None]
            return Measured(row)
        found = sought_traces(self.channels, run, injection)
        if (setup := setup_of(self.channels, found, injection)) is None:
            row.error[0] = _mismatch(run, self.method)
            return Measured(row)
        matched, measured, located = self.search(run, injection, setup, found)
        unplaced = [
            c for c in setup.members if c not in self._finder(setup).models and self.channels.keys[c][0] in found
        ]
        doubt = doubt_about_times(run, self._finder(setup).models.values())
        if doubt and not (measured and measured.present.any()):
            # That it shows no peak proves nothing.
            row.error[0] = f"{run.file}: {doubt}"
            return Measured(row)
        row.time_doubt[0] = doubt
        row.home[0, setup.home] = row.acquired[0, [*matched.traces, *unplaced]] = True
        self._enter_edits(row, measured)
        locks = self.channels.locks(run)
        if measured and located:
            enter_peaks(row, measured, matched, self.method)
            enter_decisions(row, measured, located)
            enter_surroundings(row, measured, located)
            enter_homologues(row, measured, matched, self.method)
        enter_monitors(row, measured, found, locks, self.channels)
        return Measured(row, pack_traces(measured, matched, locks, self.picture_points) if self.picture_points else "")

    def search(
        self, run: Run, injection: Injection, setup: Setup, found: dict[Key, list[Trace]]
    ) -> tuple[Matched, RunPeaks | None, Located | None]:
        finder = self._finder(setup)
        matched = match_traces(self.channels, found, ((c, model.rt) for c, model in finder.models.items()))
        if not matched.traces:
            return matched, None, None
        drawn = {
            self.method.names.index(edit.compound): drawn_by(edit)
            for edit in self._edits_of(injection.file)
            if edit.sha256 in ("", run.sha256) and edit.compound in self.method.compounds
        }
        place = self.layout.place(injection.file, run.acquired)
        located, measured = finder.find(injected(matched, self.method, injection.type, place), drawn)
        return matched, measured, located

    def _finder(self, setup: Setup) -> Finder:
        if setup.name not in self._finders:
            models = {c: CompoundModel(rt) for c in setup.members if (rt := self._queries[c].rt) is not None}
            models |= self.layout.models(setup.name, [spec.injection for spec in self.method.compounds.values()])
            models |= {c: moved(models[c], shift) for c, (_, shift) in self.layout.lessons.items() if c in models}
            self._finders[setup.name] = Finder(self._queries, dict(sorted(models.items())))
        return self._finders[setup.name]

    def _edits_of(self, file: str) -> list[Edit]:
        """A lesson draws its own run exactly. An edit of that one run comes after it, and so wins."""
        own = [edit for edit in self.edits if edit.file == file and edit.action in DRAWING_ACTIONS]
        return sorted(own, key=lambda edit: edit.action != "teach")

    def _enter_edits(self, row: PeakTable, measured: RunPeaks | None) -> None:
        applied = {self.method.names[c] for c in measured.compound[measured.edited]} if measured else set()
        stale = []
        for edit in self._edits_of(row.file[0]):
            if edit.sha256 not in ("", row.sha256[0]):
                stale.append(
                    f"the raw file has changed since the edit of {edit.compound}, which is therefore not applied"
                )
            elif edit.compound not in applied:
                stale.append(f"the edit of {edit.compound} lies outside its trace or holds no area, and is not applied")
            else:
                c, teaches = self.method.names.index(edit.compound), edit.action == "teach"
                row.edit[0, c], row.taught[0, c] = 0 if teaches else EDITS.index(edit.action), teaches
        row.stale_edits[0] = "; ".join([*stale, "make the edit again, or undo it"]) if stale else ""


def drawn_by(edit: Edit) -> Drawn:
    start, end = (math.nan if border is None else 60 * border for border in (edit.start_min, edit.end_min))
    heights = None
    if edit.baseline_start is not None and edit.baseline_end is not None:
        heights = edit.baseline_start, edit.baseline_end
    return Drawn(start, end, chord=edit.baseline == "chord", absent=edit.action == "absent", heights=heights)


def _mismatch(run: Run, method: Method) -> str:
    channels = [trace.name for trace in run.traces if trace.kind == "signal"]
    if len(channels) > 1:
        return f"{run.file}: it has several channels ({', '.join(channels)}). Name one in the method, as channel."
    return (
        f"{run.file}: it has none of the ions of method {method.name}. Check the method;"
        " tracequant inspect lists the file's ions."
    )
