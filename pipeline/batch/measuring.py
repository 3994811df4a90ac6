"""Reads and integrates one run: a pure function of the file, the method, the learnt retention times and the edits."""

from __future__ import annotations

from bisect import bisect
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from integrate import find_peak
from integrate.detection import MIN_POINTS, sampling_step
from integrate.guided import bounds_between, valley_height
from integrate.measuring import measure, noise_near
from integrate.model import Bounds, scalars
from pipeline.batch.channels import Channels, Key, choose
from pipeline.batch.edits import Edit
from pipeline.batch.folder import checksum
from pipeline.batch.layout import Expected, Layout, setup_of
from pipeline.batch.monitors import baseline_figures, lock_deviation, tune_spectrum, worst
from pipeline.batch.peak_table import DOUBTS, EDITS, PER_ION, PER_LOCK, Record
from pipeline.batch.picking import Picker, Search, set_bounds
from pipeline.batch.pictures import pack_traces
from pipeline.errors import UnreadableFile
from pipeline.readers.model import Run, Trace
from pipeline.readers.read import read_file
from pipeline.tables.samples import Injection
from quant.method import Method

_BITS = {name: 1 << bit for bit, name in enumerate(DOUBTS)}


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

    def __call__(self, injection: Injection) -> Record:
        path = self.folder / injection.file
        try:
            return self._measure(read_file(path, wanted=self._picker.channels.wanted), injection)
        except UnreadableFile as error:
            return {"error": str(error), "sha256": checksum(path)}
        except Exception as error:  # One strange file must not cost the night's other results.
            return {
                "error": f"{path.name}: could not be processed ({error!r}). Please report this, with the file.",
                "sha256": checksum(path),
            }

    def _measure(self, run: Run, injection: Injection) -> Record:
        record: Record = {"sha256": run.sha256, "acquired_at": run.acquired, "instrument_sample": run.sample}
        if injection.type == "tune":
            return record | {"spectrum": tune_spectrum(run, self.method)}
        channels, specs = self._picker.channels, self._picker.specs
        found = channels.assign(run)
        if (setup := setup_of(channels, found)) is None:
            return record | {"error": _mismatch(run, self.method)}
        pinned = {c: Expected(rt * 60) for c in setup.members if (rt := specs[c].rt_min) is not None}
        expected = pinned | self._learnt(setup.name)
        searches = self._picker.search(found, expected, injection.type)
        record |= self._apply_edits(searches, injection.file, run.sha256)
        record |= _peaks(searches, len(specs), max(map(len, channels.keys)))
        record["home"] = np.zeros(len(specs), dtype=bool)
        record["home"][setup.home] = True
        record["acquired"] = record["located"].copy()
        record["acquired"][[c for c in setup.members if c not in expected and channels.keys[c][0] in found]] = True
        locks = channels.locks(run)
        record |= self._monitors(searches, found, locks, injection.type)
        if self.picture_points:
            record["picture"] = pack_traces(searches, locks, self.picture_points)
        return record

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

    def _apply_edits(self, searches: dict[int, Search], file: str, sha256: str) -> Record:
        codes, stale = np.zeros(len(self.method.names), dtype=np.int8), []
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
        return {"edit": codes, "stale_edits": "; ".join([*stale, "make the edit again, or undo it"]) if stale else ""}

    def _monitors(
        self, searches: dict[int, Search], found: dict[Key, list[Trace]], locks: list[Trace], run_type: str
    ) -> Record:
        under, valley, interference = np.full((3, len(self.method.names)), np.nan)
        record: Record = {"lock_under_peak": under, "valley_height": valley, "interference_snr": interference}
        deviations = [lock_deviation(lock) for lock in locks]
        windows = [
            (lock.precursor_mz, worst(d), lock.time[np.abs(d).argmax()], lock.time[0], lock.time[-1])
            for lock, d in zip(locks, deviations, strict=True)
        ]
        record |= dict(zip(PER_LOCK, np.array(windows, dtype=float).reshape(-1, len(PER_LOCK)).T, strict=True))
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
                record["baseline_noise"], record["baseline_drift"] = baseline_figures(trace)
        return record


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


def _peaks(searches: dict[int, Search], compounds: int, ions: int) -> Record:
    values, trace = np.full((compounds, ions, len(PER_ION)), np.nan), np.full((compounds, ions), -1, dtype=np.int32)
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
                values[c, i] = measured[: len(PER_ION)]
                own += ["clipped"] if "clipped" in measured.doubts else []
            elif len(ion.time) > 4:
                width = search.learnt.width or 8 * cells[c, 3]
                values[c, i, PER_ION.index("noise")] = (
                    search.profile.noise
                    if search.profile and ion.signal is search.signal
                    else noise_near(ion.time, ion.signal, search.rt, width)
                )
        doubts[c] = sum(_BITS[name] for name in set(own))
    record: Record = dict(zip(PER_ION, values.transpose(2, 0, 1), strict=True))
    record |= dict(zip(("expected_rt", "window_start", "window_end", "scan_interval"), cells.T, strict=True))
    # A trace of too few points to show a peak is as good as not acquired.
    located = np.zeros(compounds, dtype=bool)
    located[[c for c, search in searches.items() if len(search.time) >= MIN_POINTS]] = True
    return record | {
        "trace": trace,
        "trace_names": list(names),
        "doubts": doubts,
        "clipped": doubts & _BITS["clipped"] > 0,
        "located": located,
    }


def _mismatch(run: Run, method: Method) -> str:
    channels = [trace.name for trace in run.traces if trace.kind == "signal"]
    if len(channels) > 1:
        return f"{run.file}: it has several channels ({', '.join(channels)}). Name one in the method, as channel."
    return (
        f"{run.file}: it has none of the ions of method {method.name}. Check the method;"
        " tracequant inspect lists the file's ions."
    )
