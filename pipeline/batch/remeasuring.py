"""Measures runs of a processed batch again, and no more of each than a change can reach."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import RunPeaks
from pipeline.batch.finishing import Work
from pipeline.batch.folder.conversions import CACHE
from pipeline.batch.measurement.channels import Channels, Key
from pipeline.batch.measurement.layout import Layout, Setup
from pipeline.batch.measurement.measurer import Measured, Measurer
from pipeline.batch.measurement.pictures import points_per_run
from pipeline.batch.measurement.queries import Matched
from pipeline.batch.measurement.sheet_rows import injection_of
from pipeline.errors import InputError
from pipeline.readers.model import Run, Trace
from pipeline.store.edits import edits_from_json
from pipeline.store.manifest import product_fingerprint
from pipeline.tables.samples import Injection
from quant.method import Method
from quant.peak_table import VARIABLES, PeakTable

if TYPE_CHECKING:
    import xarray as xr


def stored_injection(peaks: PeakTable, run: int, out: Path) -> Injection:
    return replace(injection_of(peaks, run), cache=out / CACHE)


def measure_again(work: Work, runs: dict[int, Injection], files: set[str], taught: set[int], drawn: set[int]) -> None:
    """Measure `files`, and the `taught` compounds in all `runs`. `drawn` are the compounds whose edits have changed.

    Another release would integrate every compound differently, which is not what an edit asks for. So in its batch,
    only the edited compounds change.
    """
    whole = Measurer(work.folder, work.method, work.layout, work.edits, points_per_run(len(runs)) if work.report else 0)
    edited = sorted(taught | drawn) if work.product != product_fingerprint() else []
    reached = _reached(taught, whole.channels)
    quick = _Partial(work.folder, work.method, work.layout, work.edits, keys=_needed(reached, whole.channels))
    standards = [c for c, spec in enumerate(work.method.compounds.values()) if spec.role != "target"]
    tables = [work.peaks.take([run]) for run in range(len(work.peaks))]
    for run, injection in runs.items():
        old = tables[run]
        if injection.file not in files:
            if not taught:
                continue
            # A resolution mix is located by all its targets, and so is a run that shows no internal standard.
            anchored = injection.type != "resolution" and (old.area[0, standards, 0] > 0).any()
            if reached and anchored and _suffices(row := quick(injection).row, old, reached):
                tables[run] = _spliced(old, row, edited or reached)
                continue
        row, work.pictures[injection.file] = _checked(whole(injection), old, work)
        tables[run] = _spliced(old, row, edited) if edited and row.sha256[0] == old.sha256[0] else row
        tables[run].stale_edits[0] = row.stale_edits[0]
    work.peaks = PeakTable.join(tables)


def _checked(measured: Measured, old: PeakTable, work: Work) -> Measured:
    row = measured.row
    if row.error[0] and not old.error[0]:
        raise InputError(row.error[0], "Nothing was changed.")
    if row.sha256[0] != old.sha256[0]:
        work.checksums[row.file[0]] = row.sha256[0]
        work.warnings.append(f"{row.file[0]} has changed since the batch was processed; its new content was used.")
    return measured


def _reached(taught: set[int], channels: Channels) -> list[int]:
    """The taught compounds and those that compete for their peaks; none if a lesson could move any other."""
    keys, specs = {channels.keys[c][0] for c in taught}, list(channels.method.compounds.values())
    reached = [c for c, own in enumerate(channels.keys) if own[0] in keys]
    return [] if len(reached) == len(specs) or {*reached} & _guides(channels.method) else reached


def _guides(method: Method) -> set[int]:
    """The compounds that others are found by."""
    specs = method.compounds.values()
    named = {name for spec in specs for name in (spec.reference, spec.retention_reference, spec.label)}
    return {c for c, (name, spec) in enumerate(method.compounds.items()) if spec.role != "target" or name in named}


def _needed(reached: list[int], channels: Channels) -> set[Key]:
    firsts = {channels.keys[c][0] for c in (*reached, *_guides(channels.method))}
    return {key for own in channels.keys if own[0] in firsts for key in own}


@dataclass
class _Partial(Measurer):
    """Searches only the traces of `keys`, which makes a lesson quick enough to wait for."""

    keys: set[Key] = field(default_factory=set)

    def search(
        self, run: Run, injection: Injection, setup: Setup, found: dict[Key, list[Trace]]
    ) -> tuple[Matched, RunPeaks | None, Located | None]:
        return super().search(run, injection, setup, {key: own for key, own in found.items() if key in self.keys})


def _suffices(row: PeakTable, old: PeakTable, compounds: list[int]) -> bool:
    """Whether the run's other compounds and its picture still hold. A fitted peak's curve is part of the picture."""
    same_file = (row.sha256[0], row.error[0]) == (old.sha256[0], old.error[0])
    same_edits = (row.edit[0, compounds] == old.edit[0, compounds]).all() and not old.stale_edits[0]
    return bool(same_file and same_edits and not row.fitted[0, compounds].any())


def _spliced(old: PeakTable, new: PeakTable, compounds: list[int]) -> PeakTable:
    both = PeakTable.join([old, new])
    for name in (name for name, variable in VARIABLES.items() if "compound" in variable.dims):
        both[name][0, compounds] = both[name][1, compounds]
    return both.take([0])


def picture_again(results: xr.Dataset, run: int, out: Path) -> str:
    """A run's traces, from its raw file. Empty if that is no longer the file that was measured."""
    attrs, peaks = results.attrs, PeakTable.from_dataset(results.isel(run=[run]))
    method = Method.model_validate_json(attrs["method"])
    layout, edits = Layout.from_json(attrs["layout"], method.names), edits_from_json(attrs["edits"])
    measurer = Measurer(Path(attrs["folder"]), method, layout, edits, points_per_run(1))
    row, picture = measurer(stored_injection(peaks, 0, out))
    return picture if row.sha256[0] == peaks.sha256[0] else ""
