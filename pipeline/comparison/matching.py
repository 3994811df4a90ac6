"""Finds the run and the compound that each of a vendor's peaks belongs to."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import PureWindowsPath

import numpy as np

from pipeline.comparison.exports import VendorPeak
from pipeline.store.tables import Table
from pipeline.text.decoding import fold
from pipeline.text.names import run_stem, split_run
from quant.method import Method

_SUFFIX = re.compile(r"\.(d|raw|wiff2?|lcd|gcd|qgd|mzml|mzxml|cdf|txt|csv)(\.gz)?$", re.IGNORECASE)
Cell = tuple[int, int]


@dataclass
class Matches:
    """`peaks` are by (run, compound). The lists name what has no partner, or more than one."""

    peaks: dict[Cell, VendorPeak] = field(default_factory=dict)
    their_runs: list[str] = field(default_factory=list)
    their_compounds: list[str] = field(default_factory=list)
    our_runs: list[str] = field(default_factory=list)
    our_compounds: list[str] = field(default_factory=list)
    renamed: list[str] = field(default_factory=list)  # Matched by file, though the sample's name is another.
    repeated: list[str] = field(default_factory=list)


def match(peaks: list[VendorPeak], a: Table, method: Method) -> Matches:
    own = np.flatnonzero(~a["reused"].astype(bool)).tolist()
    runs, compounds = _Runs(a, own), {fold(name): c for c, name in enumerate(method.names)}
    found: dict[Cell, list[VendorPeak]] = defaultdict(list)
    matches = Matches()
    for peak in peaks:
        named = runs.named(peak)
        c = _compound(peak, compounds, method) if peak.compound else _by_retention(peak, named, a)
        if c is None and peak.compound:
            matches.their_compounds.append(peak.compound)
        # A sample's injections differ in the compounds that they are for.
        home = [run for run in named if c is not None and c >= 0 and a["home"][run, c]]
        if not named or len(home) > 1:
            matches.their_runs.append(" · ".join(filter(None, (peak.file, peak.sample))))
        elif home and c is not None:
            found[home[0], c].append(peak)
            if peak.sample and not runs.is_called(home[0], peak.sample):
                matches.renamed.append(f"{a['file'][home[0]]}: {peak.sample} ≠ {a['run_sample'][home[0]]}")
    for (run, c), same in found.items():
        # A name as it stands wins over one that was shortened to fit.
        same = [peak for peak in same if fold(peak.compound) in compounds] or same
        if len({f"{peak.area} {peak.concentration}" for peak in same}) == 1:
            matches.peaks[run, c] = same[0]
        else:
            matches.repeated.append(f"{a['file'][run]} · {method.names[c]} ({same[0].place}, {same[1].place})")
    matches.their_runs, matches.their_compounds, matches.renamed = (
        list(dict.fromkeys(names)) for names in (matches.their_runs, matches.their_compounds, matches.renamed)
    )
    seen_runs, seen_compounds = ({cell[side] for cell in found} for side in (0, 1))
    matches.our_runs = [a["file"][run] for run in own if run not in seen_runs]
    matches.our_compounds = [name for c, name in enumerate(method.names) if c not in seen_compounds]
    return matches


def _bare(name: str) -> str:
    """Without its folder and extension, and without the zeros that a spreadsheet drops from a number."""
    stem = fold(_SUFFIX.sub("", PureWindowsPath(name).name if _SUFFIX.search(name) else name))
    return stem.lstrip("0") or "0" if stem.isdecimal() else stem


class _Runs:
    def __init__(self, a: Table, own: list[int]) -> None:
        self._by_file, self._by_sample = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
        for run in own:
            file, part = split_run(a["file"][run])
            self._by_file[_bare(run_stem(PureWindowsPath(file).name)) + _bare(part)].append(run)
            for name in {_bare(a["run_sample"][run]), _bare(a["instrument_sample"][run]), _bare(part)} - {""}:
                self._by_sample[name].append(run)

    def is_called(self, run: int, sample: str) -> bool:
        return run in (*self._by_sample.get(_bare(sample), ()), *self._by_file.get(_bare(sample), ()))

    def named(self, peak: VendorPeak) -> list[int]:
        """msconvert names a sample of a .wiff by both. A file that is not ours is another injection of its sample."""
        file, sample = _bare(peak.file), _bare(peak.sample)
        holds_several = ".wiff" in peak.file.lower()
        tries = [self._by_file.get(file + sample), self._by_file.get(file)]
        if not file or holds_several:
            tries += [self._by_file.get(sample), self._by_sample.get(sample)]
        elif not _SUFFIX.search(peak.file):
            tries += [self._by_sample.get(file)]
        return next(filter(None, tries), [])


def _compound(peak: VendorPeak, compounds: dict[str, int], method: Method) -> int | None:
    """None for a name that the method lacks; -1 for a qualifier's row."""
    # SCIEX numbers a compound's ions, and Skyline names its forms.
    name = re.sub(r"\.heavy$", " (heavy)", peak.compound.removesuffix(".light"))
    stem, ion = numbered.groups() if (numbered := re.fullmatch(r"(.+?)[ _-]([1-9])", name)) else ("", "")
    if (c := compounds.get(fold(name))) is None:
        c = compounds.get(fold(name.removesuffix(" (heavy)"))) if name.endswith(" (heavy)") else None
        label = method.compounds[method.names[c]].label if c is not None else None
        c = method.names.index(label) if label else compounds.get(fold(stem))
        if c is not None and not label and ion != "1" and np.isnan(peak.product_mz):
            return -1
    if c is None:
        return None
    label = method.compounds[method.names[c]].label
    options = [c, *([method.names.index(label)] if label else [])]
    return next((one for one in options if _is_quantifier(peak, method, one)), -1)


def _is_quantifier(peak: VendorPeak, method: Method, c: int) -> bool:
    ion = method.compounds[method.names[c]].ions[0]
    pairs = ((peak.precursor_mz, ion.precursor_mz or ion.mz), (peak.product_mz, ion.product_mz))
    return not any(ours and abs(theirs - ours) > method.acquisition.tolerance_da for theirs, ours in pairs)


def _by_retention(peak: VendorPeak, runs: list[int], a: Table) -> int | None:
    """A peak with no name is the compound whose apex is within half a width of its own."""
    if len(runs) != 1:
        return None
    near = np.abs(a["rt"][runs[0], :, 0] - 60 * peak.rt_min) < a["width"][runs[0], :, 0] / 2
    return int(near.argmax()) if near.sum() == 1 else None
