"""Reads and integrates one run: a pure function of the file, the method, the learnt retention times and the edits."""

from __future__ import annotations

from bisect import bisect
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from integrate import find_peak
from integrate.detection import MIN_POINTS, sampling_step
from integrate.guided import bounds_between, valley_height
from integrate.measuring import measure, noise_near
from integrate.model import Bounds, scalars
from pipeline.batch.channels import Channels, Key, choose
from pipeline.batch.layout import Expected, Layout, setup_of
from pipeline.batch.monitors import baseline_figures, lock_deviation, tune_spectrum, worst
from pipeline.batch.picking import Picker, Search, set_bounds
from pipeline.batch.pictures import pack_traces
from pipeline.batch.sheet_rows import sheet_row
from pipeline.batch.sources import read_injection
from pipeline.errors import UnreadableFile
from pipeline.methods.batch_files import checksum
from pipeline.readers.model import Run, Trace
from pipeline.store.edits import Edit
from pipeline.tables.samples import Injection
from quant.method import Method
from quant.peak_table import EDITS, PeakTable, doubt_bits

# In the order of integrate.Peak's fields.
_PER_ION = ("rt", "start", "end", "area", "height", "noise", "width", "baseline_start", "baseline_end")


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
    def _picker(self) -> Picker:
        return Picker(Channels(self.method))

    def __call__(self, injection: Injection) -> Measured:
        path = self.folder / injection.file
        try:
            return self._measure(read_injection(self.folder, injection, wanted=self._picker.channels.wanted), injection)
        except UnreadableFile as error:
            return unmeasured(injection, self.method, str(error), checksum(path))
        except Exception as error:  # One strange file must not cost the night's other results.
            why = f"{path.name}: could not be processed ({error!r}). Please report this, with the file."
            return unmeasured(injection, self.method, why, checksum(path))

    def _measure(self, run: Run, injection: Injection) -> Measured:
        row = sheet_row(injection, self.method)
        row.sha256[0], row.acquired_at[0], row.instrument_sample[0] = run.sha256, run.acquired, run.sample
        row.unused[0] = "; ".join(run.notes)
        if injection.type == "tune":
            row.spectrum = tune_spectrum(run, self.method)[None]
            return Measured(row)
        channels, specs = self._picker.channels, self._picker.specs
        found = channels.assign(run)
        if (setup := setup_of(channels, found)) is None:
            row.error[0] = _mismatch(run, self.method)
            return Measured(row)
        pinned = {c: Expected(rt * 60) for c in setup.members if (rt := specs[c].rt_min) is not None}
        expected = pinned | self._learnt(setup.name)
        searches = self._picker.search(found, expected, injection.type)
        self._apply_edits(row, searches, injection.file, run.sha256)
        _peaks(row, searches)
        row.home[0, setup.home] = True
        row.acquired[0] = row.located[0]
        row.acquired[0, [c for c in setup.members if c not in expected and channels.keys[c][0] in found]] = True
        locks = channels.locks(run)
        self._monitors(row, searches, found, locks, injection.type)
        return Measured(row, pack_traces(searches, locks, self.picture_points) if self.picture_points else "")

    def _learnt(self, setup: str) -> dict[int, Expected]:
        """A file that covers more or fewer injections than the standards did still uses what they taught."""
        if setup in self.layout.setups:
            return self.layout.setups[setup]
        own, specs = set(setup.split("+")), self._picker.specs
        return {
            c: found
            for name, learnt in self.layout.setups.items()
            for c, found in learnt.items()
            if specs[c].injection in own & set(name.split("+"))
        }

    def _apply_edits(self, row: PeakTable, searches: dict[int, Search], file: str, sha256: str) -> None:
        codes, stale = row.edit[0], []
        for edit in (edit for edit in self.edits if edit.file == file and edit.action in ("borders", "absent")):
            search = (
                searches.get(self.method.names.index(edit.compound)) if edit.compound in self.method.compounds else None
            )
            if edit.sha256 not in ("", sha256):
                stale.append(
                    f"the raw file has changed since the edit of {edit.compound}, which is therefore not applied"
                )
            elif search is None or not _edit(search, edit):
                stale.append(f"the edit of {edit.compound} lies outside its trace or holds no area, and is not applied")
            else:
                codes[search.c] = EDITS.index(edit.action)
        row.stale_edits[0] = "; ".join([*stale, "make the edit again, or undo it"]) if stale else ""

    def _monitors(
        self,
        row: PeakTable,
        searches: dict[int, Search],
        found: dict[Key, list[Trace]],
        locks: list[Trace],
        run_type: str,
    ) -> None:
        under, valley, interference = row.lock_under_peak[0], row.valley_height[0], row.interference_snr[0]
        deviations = [lock_deviation(lock) for lock in locks]
        windows = [
            (lock.precursor_mz, worst(d), lock.time[np.abs(d).argmax()], lock.time[0], lock.time[-1])
            for lock, d in zip(locks, deviations, strict=True)
        ]
        row.lock_mz, row.lock_deviation, row.lock_at, row.lock_start, row.lock_end = (
            np.array(windows, dtype=float).reshape(-1, 5).T[:, None]
        )
        for c, search in searches.items():
            if locks:
                at, width = (
                    (search.peak.apex, search.peak.width) if search.peak else (search.rt, search.learnt.width or 5)
                )
                near = [
                    d[np.abs(lock.time - at) <= width]
                    for lock, d in zip(locks, deviations, strict=True)
                    if lock.time[0] <= at <= lock.time[-1]
                ]
                under[c] = worst(np.concatenate([np.empty(0), *near]))
            if search.bounds is None:
                continue
            if run_type == "resolution" and search.profile and (first := search.traces[0]):
                height = valley_height(first.time, first.signal, search.profile, search.bounds)
                valley[c] = np.nan if height is None else height
            if (key := self._picker.channels.interfering[c]) and (
                trace := choose(found.get(key, []), key, search.bounds.apex)[0]
            ):
                interference[c] = _interference(trace, search.bounds)
        if "baseline_noise" in self.method.checks or "baseline_drift" in self.method.checks:
            for trace in next(iter(found.values()))[:1]:
                row.baseline_noise[0], row.baseline_drift[0] = baseline_figures(trace)


def _interference(trace: Trace, bounds: Bounds) -> float:
    """The S/N of a peak that co-elutes on the interfering ion; 0 without one."""
    peak = find_peak(trace.time, trace.signal, expected=bounds.apex, window=bounds.width / 2, width=bounds.width)
    return peak.snr if peak else 0.0


def _edit(search: Search, edit: Edit) -> bool:
    if edit.action == "absent":
        search.bounds = search.peak = None
    else:
        auto = search.bounds
        start = edit.start_min * 60 if edit.start_min is not None else auto.start if auto else np.nan
        end = edit.end_min * 60 if edit.end_min is not None else auto.end if auto else np.nan
        if np.count_nonzero((search.time >= start) & (search.time <= end)) < 2:
            return False
        width = auto.width if auto else search.learnt.width or (end - start) / 3
        bounds = bounds_between(search.time, search.signal, (start, end), width, auto)
        if not measure(search.time, search.signal, bounds).area > 0:
            return False
        set_bounds(search, bounds)
    search.doubts = ()
    return True


def _peaks(row: PeakTable, searches: dict[int, Search]) -> None:
    compounds, ions = row.area.shape[1:]
    values, trace = np.full((compounds, ions, len(_PER_ION)), np.nan), np.full((compounds, ions), -1, dtype=np.int32)
    cells, doubts = np.full((compounds, 4), np.nan), np.zeros(compounds, dtype=np.int32)
    names: dict[str, int] = {}
    for c, search in sorted(searches.items()):
        t, peak, bounds = scalars(search.time), search.peak, search.bounds
        cells[c] = search.rt, *search.window, sampling_step(t, bisect(t, search.rt))
        own = [*search.doubts, *peak.doubts] if peak else [doubt for doubt in search.doubts if doubt != "shoulder"]
        for i, ion in enumerate(search.traces):
            if ion is None:
                continue
            trace[c, i] = names.setdefault(ion.name, len(names))
            if peak and bounds:
                measured = peak if ion.signal is search.signal else measure(ion.time, ion.signal, bounds)
                values[c, i] = measured[: len(_PER_ION)]
                own += ["clipped"] if "clipped" in measured.doubts else []
            elif len(ion.time) > 4:
                width = search.learnt.width or 8 * cells[c, 3]
                values[c, i, _PER_ION.index("noise")] = (
                    search.profile.noise
                    if search.profile and ion.signal is search.signal
                    else noise_near(ion.time, ion.signal, search.rt, width)
                )
        doubts[c] = doubt_bits(*own)
    for name, column in zip(_PER_ION, values.transpose(2, 0, 1), strict=True):
        row[name][0] = column
    row.expected_rt[0], row.window_start[0], row.window_end[0], row.scan_interval[0] = cells.T
    # A trace of too few points to show a peak is as good as not acquired.
    row.located[0, [c for c, search in searches.items() if len(search.time) >= MIN_POINTS]] = True
    row.trace[0], row.trace_name, row.doubts[0] = trace, list(names), doubts
    row.clipped[0] = doubts & doubt_bits("clipped") > 0


def _mismatch(run: Run, method: Method) -> str:
    channels = [trace.name for trace in run.traces if trace.kind == "signal"]
    if len(channels) > 1:
        return f"{run.file}: it has several channels ({', '.join(channels)}). Name one in the method, as channel."
    return (
        f"{run.file}: it has none of the ions of method {method.name}. Check the method;"
        " tracequant inspect lists the file's ions."
    )
