"""Results over (sample, analyte): injections merged, then sums and toxic equivalents."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from quant.amounts import Amounts
from quant.batch import Batch, Mask
from quant.checks.identification import Identification
from quant.equations import fat_percent, relative_deviation, toxic_equivalent
from quant.fitting import Fits
from quant.method import BLANK_TYPES, SAMPLE_TYPES, Result
from quant.peak_table import HIDING_DOUBTS, doubt_bits
from quant.rounding import decimals_of, round_result

BOUNDS = {"LB": 0.0, "MB": 0.5, "UB": 1.0}
# Injections of one extract that are further apart than this, as |a − b| / (a + b), may be two samples under one name.
_REPEAT_PERCENT = 20
_NO_RESULT = {"not_acquired": "not acquired", "excluded": "excluded", "file": "unreadable"}


@dataclass(slots=True)
class Cell:
    """One result. `sources` are its (run, compound) peaks, or `parts` the results that it adds up."""

    value: float = np.nan
    unit: str = ""
    detected: bool = False
    computed: bool = False
    lod: float = np.nan
    loq: float = np.nan
    edl: float = np.nan
    empc: float = np.nan
    flags: set[str] = field(default_factory=set)
    sources: tuple[tuple[int, int], ...] = ()
    parts: tuple["Cell", ...] = ()

    @property
    def found(self) -> float:
        """The value, with a non-detect as zero."""
        return self.value if self.detected else 0.0

    @property
    def limit(self) -> float:
        """What a non-detect is known to be under."""
        return self.empc if self.empc > self.lod else self.lod


@dataclass
class Sample:
    name: str
    type: str
    runs: list[int]
    fat_pct: float
    cells: dict[str, Cell] = field(default_factory=dict)


def collect(batch: Batch, fits: Fits, amounts: Amounts, identification: Identification) -> dict[str, Sample]:
    """A result for each sample and target. With no calibration there are none."""
    if not fits.curves and not fits.additions and "calibration" not in batch.types:
        return {}
    runs = defaultdict(list)
    for run, (name, kind) in enumerate(zip(batch.samples, batch.types, strict=True)):
        # Pure solvent holds no internal standard, and so has no result to miss.
        if kind in SAMPLE_TYPES + BLANK_TYPES and (kind != "solvent" or amounts.quantifiable[run, batch.targets].any()):
            runs[name].append(run)
    weighed = fat_percent(
        flask_g=batch.peaks.flask_g, flask_with_fat_g=batch.peaks.flask_with_fat_g, mass_g=batch.peaks.mass_g
    )
    fat = np.where(np.isnan(batch.peaks.fat_pct), weighed, batch.peaks.fat_pct)
    samples = {name: Sample(name, batch.types[own[0]], own, float(fat[own[0]])) for name, own in runs.items()}
    top = np.array([fits.curves[c].top if c in fits.curves else np.inf for c in range(len(batch.names))])
    in_range = ~(amounts.ratio > top)
    # Under the lowest standard, a curve's intercept decides much of the result; a mean RRF has none.
    bottom = np.where(fits.used & (batch.nominal_ratio > 0), batch.nominal_ratio, np.inf).min(axis=0)
    curved = np.array([c in fits.curves and fits.curves[c].model != "mean_rrf" for c in range(len(batch.names))])
    notices = {
        "below_range": amounts.detected & curved & (amounts.ratio < bottom),
        "unconfirmed": amounts.detected & identification.unconfirmed,
        **{name: amounts.hidden & (batch.peaks.doubts & doubt_bits(name) > 0) for name in HIDING_DOUBTS},
    }
    for sample in samples.values():
        for c in batch.targets:
            cell = sample.cells[batch.names[c]] = _merge(batch, amounts, sample.runs, c, identification.empc, in_range)
            cell.flags.update(flag for flag, where in notices.items() for source in cell.sources if where[source])
        for name, parts in batch.method.sums.items():
            sample.cells[name] = _sum([sample.cells[part] for part in parts if part in sample.cells])
        if batch.method.result.tef_set:
            sample.cells |= _toxic_equivalents(batch, sample)
    return samples


def _merge(batch: Batch, amounts: Amounts, runs: list[int], c: int, empc: Mask, in_range: Mask) -> Cell:
    good = [run for run in runs if amounts.quantifiable[run, c]]
    if not good:
        home = [run for run in runs if batch.peaks.home[run, c]]
        sources = tuple((run, c) for run in home)
        return Cell(unit=amounts.unit[runs[0], c], flags={_why_none(batch, runs, home, c)}, sources=sources)
    flags: set[str] = set()
    if len(good) > 1:
        good, flags = _repeats(amounts, good, c, in_range)
    run = good[0]
    value = sum(amounts.value.item(run, c) for run in good) / len(good)
    lod, loq, edl = amounts.lod.item(run, c), amounts.loq.item(run, c), amounts.edl.item(run, c)
    detected = amounts.detected.item(run, c)
    estimate = value if empc[run, c] and value > lod else np.nan
    if estimate > 0:
        flags.add("empc")
    elif detected and value < loq:
        flags.add("below_loq")
    elif not detected and value < lod:
        flags.add("below_lod")
    elif not detected and value > 0:
        flags.add("not_identified")
    return Cell(
        value, amounts.unit[run, c], detected, True, lod, loq, edl, estimate, flags, tuple((run, c) for run in good)
    )


def _repeats(amounts: Amounts, runs: list[int], c: int, in_range: Mask) -> tuple[list[int], set[str]]:
    """The injections to average, the most sensitive first. A peak above the range yields to a peak within it."""
    runs = sorted(runs, key=lambda run: amounts.lod.item(run, c))
    within = [run for run in runs if in_range[run, c]] or runs
    hits = [run for run in runs if amounts.detected[run, c]]
    if not (hits := [run for run in hits if run in within] or hits):
        return within[:1], set()
    values = amounts.value[hits, c]
    flags = {"mean"} if len(hits) > 1 else set()
    if hits != within or relative_deviation(values.min(), values.max()) > _REPEAT_PERCENT:
        flags.add("injections_differ")
    return hits, flags


def _why_none(batch: Batch, runs: list[int], home: list[int], c: int) -> str:
    if any(batch.peaks.acquired[run, c] and not batch.peaks.excluded[run, c] for run in home):
        return "not_quantified"
    if any(batch.peaks.excluded[run, c] for run in home):
        return "excluded"
    return "file" if not home and any(batch.peaks.error[run] for run in runs) else "not_acquired"


def _sum(parts: list[Cell]) -> Cell:
    """Non-detects count as zero. A part without a result leaves the sum without one."""
    if not parts or not all(part.computed for part in parts):
        return Cell(unit=parts[0].unit if parts else "", flags={"incomplete"}, parts=tuple(parts))
    detected = any(part.detected for part in parts)
    value = sum(part.found for part in parts) if detected else np.nan
    lod, loq = sum(part.lod for part in parts), sum(part.loq for part in parts)
    return Cell(value, parts[0].unit, detected, True, lod, loq, parts=tuple(parts))


def _toxic_equivalents(batch: Batch, sample: Sample) -> dict[str, Cell]:
    tefs = batch.method.tefs[str(batch.method.result.tef_set)]
    groups = defaultdict(list)
    for c in batch.targets:
        if group := batch.specs[c].teq_group:
            groups[group].append(batch.names[c])
    groups["total"] = [name for names in groups.values() for name in names]
    cells = {}
    for bound, share in BOUNDS.items():
        for group, names in groups.items():
            parts = tuple(sample.cells[name] for name in names)
            cell = cells[f"TEQ {group} {bound}"] = Cell(
                unit=parts[0].unit.replace("/", " TEQ/", 1) if parts else "", parts=parts
            )
            if any(name not in tefs for name in names):
                cell.flags.add("no_tef")
            elif not parts or not all(part.computed for part in parts):
                cell.flags.add("incomplete")
            else:
                values, limits, detected = np.array([(part.value, part.limit, part.detected) for part in parts]).T
                factors = np.array([tefs[name] for name in names])
                cell.value = float(toxic_equivalent(values, factors, detected=detected > 0, limits=limits, share=share))
                cell.computed, cell.detected = bool(np.isfinite(cell.value)), bool(detected.any())
    return cells


def reported(cell: Cell, style: Result, *, scale: float = 1.0) -> str:
    """The result as the standard wants it written. `scale` turns it to a fat basis."""
    if not cell.computed:
        return next(
            (text for flag, text in _NO_RESULT.items() if flag in cell.flags and not cell.parts), "not computed"
        )
    decimals = style.decimals if style.decimals != "lod" else decimals_of(cell.lod * scale) if cell.lod > 0 else None
    if cell.detected or (cell.parts and np.isfinite(cell.value)):
        return round_result(cell.value * scale, significant=style.significant, decimals=decimals)
    # A peak that failed identification may be above the detection limit, so its estimate is the bound.
    bound = cell.value if cell.value > cell.lod else cell.lod
    if style.non_detect == "ND" or not bound > 0:
        return "ND"
    limit = round_result(bound * scale, significant=style.significant, decimals=decimals)
    return f"<{limit}" if style.non_detect == "<" else f"{limit}L"
