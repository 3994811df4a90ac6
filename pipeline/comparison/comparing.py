"""Holds an output against a vendor's export, and writes the tables and the report."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline.batch.edits.teaching import method_source
from pipeline.batch.finishing import Work
from pipeline.batch.remeasuring import stored_injection
from pipeline.batch.reprocessing import stored_work
from pipeline.comparison.agreement import (
    Agreement,
    AreaUnit,
    Pair,
    agreement,
    area_pairs,
    area_unit,
    concentration_pairs,
)
from pipeline.comparison.exports import Export, read_exports
from pipeline.comparison.habits import Habit, learn_habits
from pipeline.comparison.matching import Matches, match
from pipeline.errors import InputError, UnreadableFile
from pipeline.methods.batch_files import checksum
from pipeline.methods.saving import require_writable, write_settings
from pipeline.readers.cross_check import CrossCheck, cross_check
from pipeline.store.files import MANIFEST, RESULTS
from pipeline.store.publishing import open_existing
from pipeline.store.tables import Table, arrays
from pipeline.tables.samples import Injection
from pipeline.text.csvfile import write_csv
from pipeline.text.names import file_of

_NAMED = 5


@dataclass
class Comparison:
    work: Work
    arrays: Table
    attrs: dict[str, str]
    results_sha256: str
    injections: dict[int, Injection]
    exports: list[Export]
    matches: Matches
    unit: AreaUnit | None
    as_injected: bool  # The concentrations are of the extract.
    pairs: list[Pair]
    cross_checks: dict[str, CrossCheck] = field(default_factory=dict)
    habits: list[Habit] = field(default_factory=list)
    learnt_file: str = ""

    def by_compound(self) -> list[tuple[Agreement, list[Pair]]]:
        groups = defaultdict(list)
        for pair in self.pairs:
            groups[pair.c, pair.measure].append(pair)
        return [(agreement(self.work.method.names[c], own), own) for (c, _), own in sorted(groups.items())]

    def overall(self) -> list[Agreement]:
        measures = dict.fromkeys(pair.measure for pair in self.pairs)
        return [agreement("", [pair for pair in self.pairs if pair.measure == measure]) for measure in measures]


def compare(out: Path, exports: Sequence[Path], to: Path, *, learn: Path | None = None) -> Comparison:
    """Writes comparison.csv and agreement.csv in `to`, and the method file `learn`. Raises InputError."""
    read = read_exports(exports)
    with open_existing(out) as output:
        work, a, attrs = stored_work(output, {}), arrays(output.results), output.results.attrs
        sha256 = checksum(output.path / RESULTS)
    _require_free(to, work, exports)
    matches = match([peak for export in read for peak in export.peaks], a, work.method)
    if not matches.peaks:
        raise InputError(_nothing_matches(read[0].name, matches))
    with np.errstate(divide="ignore", invalid="ignore"):
        unit = area_unit(matches, a, work.method)
        pairs, as_injected = concentration_pairs(matches, a, work.method)
    pairs = [*(area_pairs(matches, a, unit) if unit else ()), *pairs]
    if not pairs:
        raise InputError(f"{read[0].name}: no peak has an area or a concentration both in it and in {out}. Export one.")
    injections = {run: stored_injection(work.peaks, run, out) for run in np.flatnonzero(~work.peaks.reused).tolist()}
    found = Comparison(work, a, attrs, sha256, injections, read, matches, unit, as_injected, pairs)
    found.cross_checks = {a["file"][run]: _cross_check(work, run) for run in sorted({pair.run for pair in pairs})}
    if learn:
        _learn(found, out, learn)
    _write_tables(found, to)
    return found


def _require_free(to: Path, work: Work, exports: Sequence[Path]) -> None:
    ours = {(to / name).resolve() for name in ("comparison.csv", "agreement.csv")}
    if (to / MANIFEST).exists() or to.resolve() == work.folder or ours & {path.resolve() for path in exports}:
        raise InputError(f"{to}: it holds a batch, its results or the export. Give another folder as --out.")


def _nothing_matches(name: str, matches: Matches) -> str:
    if matches.repeated:
        return f"{name}: each peak has several rows, as {matches.repeated[0]} has. Export the file names and m/z too."
    what, theirs, ours = "runs", matches.their_runs, matches.our_runs
    if not theirs:
        what, theirs, ours = "compounds", matches.their_compounds, matches.our_compounds
    return (
        f"{name}: none of its {what} is in this batch. It has {' | '.join(theirs[:_NAMED]) or 'no names'}; the batch"
        f" has {' | '.join(ours[:_NAMED])}. Give this batch's export, or make the names agree."
    )


def _cross_check(work: Work, run: int) -> CrossCheck:
    path = file_of(work.folder / work.peaks.file[run])
    if checksum(path) != work.peaks.sha256[run]:
        return CrossCheck("not_checked", why="the file has changed or gone since it was processed")
    try:
        return cross_check(path)
    except UnreadableFile:
        return CrossCheck("not_checked", why="it is not mzML")


def _learn(found: Comparison, out: Path, path: Path) -> None:
    work, base = found.work, method_source(out)
    if found.unit is None:
        raise InputError("--learn: the export has no areas to learn from. Export them too.")
    if not base or any(
        checksum(work.folder / run.file) != work.peaks.sha256[at] for at, run in found.injections.items()
    ):
        raise InputError(f"--learn: the files in {work.folder} have changed or gone. Run the batch again first.")
    if path.exists():
        raise InputError(f"--learn: {path} exists, and would be replaced. Give a new name.")
    require_writable(path)
    settings, found.habits = learn_habits(work, found.injections, found.matches, found.unit)
    if not found.habits:
        raise InputError(
            "--learn: no compound has an area in two runs, so no choice could be judged. Export more runs."
        )
    write_settings(path, settings, base)
    found.learnt_file = str(path)


def _write_tables(found: Comparison, to: Path) -> None:
    a = found.arrays
    columns = "file sample compound measure ours theirs theirs_stated difference_pct status rt_min their_rt_min source"
    rows = [
        (
            *(a["file"][pair.run], a["run_sample"][pair.run], a["compound"][pair.c]),
            *(pair.measure, pair.ours, pair.theirs, pair.stated, pair.difference_pct, pair.status),
            a["rt"].item(pair.run, pair.c, 0) / 60,
            found.matches.peaks[pair.run, pair.c].rt_min,
            found.matches.peaks[pair.run, pair.c].place,
        )
        for pair in found.pairs
    ]
    to.mkdir(parents=True, exist_ok=True)
    write_csv(to / "comparison.csv", [columns.split(), *rows])
    write_csv(to / "agreement.csv", [Agreement._fields, *(row for row, _ in found.by_compound())])
