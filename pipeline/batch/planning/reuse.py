"""Calibrations from earlier batches: their standards, the lab's values that came with them, and what renews them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pipeline.batch.measurement.layout import Layout
from pipeline.errors import InputError
from pipeline.methods.batch_files import checksum
from pipeline.store.edits import CURVE_ACTIONS, Edit, edits_from_json
from pipeline.store.files import RESULTS
from pipeline.store.publishing import open_results
from pipeline.tables.findings import Findings
from pipeline.tables.levels import with_changes
from pipeline.text.decoding import fold
from pipeline.text.names import as_text
from quant.method import EXTRACT_TYPES, Method
from quant.order import stamp_hours, stamped_positions
from quant.peak_table import Mask, PeakTable
from quant.provenance import EARLIER_BATCH, LABS_VALUES, METHOD_FILE, OUR_DEFAULT, Provenance, Settings, UnusedInput


@dataclass
class EarlierBatch:
    out: Path
    method: Method
    runs: PeakTable  # Its calibration standards, as they were integrated and edited.
    layout: Layout
    curves: list[Edit]  # The models and weightings chosen by hand there, marked with that output's checksum.
    provenance: Provenance

    @property
    def name(self) -> str:
        return as_text(self.out.resolve().name)

    @property
    def sets(self) -> list[str]:
        return list(dict.fromkeys(self.runs.calibration_set.tolist()))

    def name_set(self, wanted: Collection[str]) -> None:
        """Standards of no named set go by their output's name, if a sample asks for that."""
        if fold(self.name) in map(fold, wanted) and "" in self.sets:
            self.runs.calibration_set[self.runs.calibration_set == ""] = self.name
            self.layout = self.layout.with_set_named(self.name)

    def unused(self) -> Iterator[UnusedInput]:
        """What was in doubt about its standards still is."""
        for one in self.provenance.unused:
            if not one.files or {*one.files} & {*self.runs.file.tolist()}:
                yield UnusedInput(note=f'{EARLIER_BATCH} "{self.name}"; {one.note}', compounds=one.compounds)


def read_earlier(outs: Sequence[Path], findings: Findings) -> list[EarlierBatch]:
    """The oldest first, or else in the order given."""
    batches = []
    for out in outs:
        try:
            table = open_results(out)
        except InputError as error:
            findings.faults += error.faults
            continue
        peaks, method = PeakTable.from_dataset(table), Method.model_validate_json(table.attrs["method"])
        if not len(runs := peaks.take(np.flatnonzero(peaks.type == "calibration").tolist())):
            findings.faults.append(
                f"{out}: that batch has no calibration runs. Give --calibration the output of one that has."
            )
            continue
        edits = edits_from_json(table.attrs["edits"])
        curves = [replace(edit, sha256=checksum(out / RESULTS)) for edit in edits if edit.action in CURVE_ACTIONS]
        layout = Layout.from_json(table.attrs["layout"], method.names)
        batch = EarlierBatch(out, method, runs, layout, curves, Provenance.of(table.attrs))
        runs.origin[~runs.reused], runs.reused[:] = as_text(str(out.resolve())), True
        batches.append(batch)
    last = [np.fmax.reduce(stamp_hours(batch.runs.acquired_at.tolist())) for batch in batches]
    return [batches[i] for i in np.argsort(last, kind="stable")] if np.isfinite(last).all() else batches


def differing_method(batch: EarlierBatch, method: Method) -> list[str]:
    """Faults."""
    earlier, keys = batch.method, ("ions", "reference", "unit")
    if earlier.names != method.names:
        names = sorted({*earlier.names} ^ {*method.names}) or ["the order of its compounds"]
    else:
        pairs = zip(method.names, method.compounds.values(), earlier.compounds.values(), strict=True)
        names = [
            name for name, ours, theirs in pairs if any(getattr(ours, key) != getattr(theirs, key) for key in keys)
        ]
    remedy = "Use the same compounds, ions, references and units, or calibrate again."
    return [f"{batch.out}: its method differs from this one in {' | '.join(names[:5])}. {remedy}"] if names else []


def bring_values(
    method: Method, batches: Sequence[EarlierBatch], settings: Settings
) -> tuple[Method, list[tuple[str, str, str]]]:
    """The method with the amounts and certificate values that the lab gave with these calibrations.

    `settings` are brought up to date. Also returns each compound, key and source that another source contradicts.
    """
    compounds, sums, disputed = dict(method.compounds), dict(method.sum_levels), []
    brought: dict[tuple[str, str], EarlierBatch] = {}
    for batch in (batch for batch in batches if batch.method.names == method.names):
        sums |= batch.method.sum_levels
        calibrated = np.asarray(batch.runs.home.any(axis=0))
        for c, (name, theirs) in enumerate(batch.method.compounds.items()):
            for key in LABS_VALUES:
                # An output of an older format does not say where its values came from.
                source = batch.provenance.settings.get(name, {}).get(key, "")
                value, ours, before = getattr(theirs, key), compounds[name], brought.get((name, key))
                same = value == getattr(ours, key)
                if source == OUR_DEFAULT or not value or (same and not source) or (before and not calibrated[c]):
                    continue
                if settings[name][key] == METHOD_FILE and source in ("", METHOD_FILE):
                    disputed += [] if source or same else [(name, key, METHOD_FILE)]
                    continue
                update = {key: ours.levels | value if before and key == "levels" else value}
                update |= {"added_assumed": theirs.added_assumed} if key == "added_ng" else {}
                compounds[name] = ours.model_copy(update=update | {"unit": ours.unit or theirs.unit})
                place = f'{EARLIER_BATCH} "{batch.name}"'
                settings[name][key] = source if source.startswith(EARLIER_BATCH) else f"{place}; {source}".strip("; ")
                if before and not same and before.sets != batch.sets and key != "levels":
                    disputed.append((name, key, settings[name][key]))
                brought[name, key] = batch
    return with_changes(method, compounds=compounds, sum_levels=sums), disputed


def join_calibrations(batches: Sequence[EarlierBatch], own: PeakTable, method: Method, findings: Findings) -> PeakTable:
    """The earlier standards and the batch's own runs in one table. A newer series renews its own compounds."""
    peaks = PeakTable.join([*(batch.runs for batch in batches), own])
    source = np.repeat(np.arange(len(batches) + 1), [*(len(batch.runs) for batch in batches), len(own)])
    is_target = np.array([spec.role == "target" for spec in method.compounds.values()])
    calibrates = (peaks.type == "calibration")[:, None] & peaks.home & peaks.acquired & (peaks.nominal > 0) & is_target
    position = stamped_positions(stamp_hours(peaks.acquired_at.tolist()), peaks.reused)
    of_injection = np.array([spec.injection for spec in method.compounds.values()])
    for name in dict.fromkeys(peaks.calibration_set.tolist()):
        in_set = peaks.calibration_set == name
        for injection in dict.fromkeys(of_injection[is_target].tolist()):
            cells = calibrates & in_set[:, None] & (of_injection == injection)
            for number in range(1, len(batches) + 1):
                older, newer = cells & peaks.home & (source < number)[:, None], cells & (source == number)[:, None]
                if not (older.any() and newer.any()):
                    continue
                runs, renewed = newer.any(axis=1), newer.any(axis=0)
                if number == len(batches) and not _is_series(peaks, runs, older.any(axis=1), method):
                    _judge_as_checks(peaks, runs, findings)
                    continue
                # Samples that came before a whole new series are still read from the old one.
                extracts = in_set & np.isin(peaks.type, EXTRACT_TYPES) & (peaks.home & renewed).any(axis=1)
                if (older.any(axis=0) & ~renewed).any() or not (position[extracts] < position[runs].min()).any():
                    peaks.home[np.ix_(in_set & (source < number), renewed)] = False
    in_use = peaks.home & is_target
    for c, spec in enumerate(method.compounds.values()):
        for link in method.chain(method.names[c]) if spec.role == "target" else ():
            in_use[:, method.names.index(link)] |= in_use[:, c]
    touched = peaks.reused & (calibrates & ~peaks.home).any(axis=1)
    peaks.home[touched] &= in_use[touched]
    return peaks.take(np.flatnonzero(~touched | in_use.any(axis=1)).tolist())


def _is_series(peaks: PeakTable, new: Mask, old: Mask, method: Method) -> bool:
    """It has the levels that the method asks for, and more than half as many as the series that it would renew."""
    levels, before = (len({*peaks.level[runs].tolist()}) for runs in (new, old))
    rule = method.rule("calibration_levels")
    zero = ((peaks.type == "calibration") & ~peaks.reused & (peaks.nominal == 0).any(axis=1)).any()
    return levels + int(zero) >= ((rule and rule.low) or 2) and levels > before / 2


def _judge_as_checks(peaks: PeakTable, runs: Mask, findings: Findings) -> None:
    peaks.type[runs] = "check"
    for file in peaks.file[runs]:
        findings.warn_once(f"{file}: the calibration is reused, so this standard is judged as a check.")
