"""Matches a method's ions to a run's traces: by m/z, polarity and time, never by id."""

from collections import defaultdict
from functools import cached_property
from pathlib import Path

import numpy as np

from pipeline.batch.folder.sources import read_injection
from pipeline.batch.measurement.time_units import apply_time_unit
from pipeline.readers.extraction import extract_functions, within_tolerance
from pipeline.readers.model import Floats, Run, Scans, Trace, acquired_with
from pipeline.tables.injection import Injection
from pipeline.text.decoding import fold
from quant.method import Ion, Method

# An ion as the files see it: precursor or selected m/z, product m/z, channel, polarity, collision energy.
Key = tuple[float | None, float | None, str | None, int, float | None]
_SIGNS = {"positive": 1, "negative": -1, None: 0}


def _key(ion: Ion, polarity: str | None) -> Key:
    return ion.precursor_mz or ion.mz, ion.product_mz, ion.channel, _SIGNS[polarity], ion.collision_energy


class Channels:
    """The runs of a batch repeat the same transitions, so each is looked up once."""

    def __init__(self, method: Method) -> None:
        self.method = method
        specs = method.compounds.values()
        self.keys = [[_key(ion, spec.polarity) for ion in spec.ions] for spec in specs]
        self.interfering: list[Key | None] = [
            (mz, None, None, 0, None) if (mz := spec.interference_mz) else None for spec in specs
        ]
        self._all = list(dict.fromkeys([*(key for keys in self.keys for key in keys), *filter(None, self.interfering)]))
        self._by_mass: dict[int, list[Key]] = defaultdict(list)
        for key in self._all:
            if key[0]:
                reach = method.acquisition.tolerance(key[0])
                for nominal in range(int(key[0] - reach), int(key[0] + reach) + 1):
                    self._by_mass[nominal].append(key)
        self._matches: dict[tuple[float | None, float | None], list[Key]] = {}

    def matches(self, precursor: float | None, product: float | None) -> list[Key]:
        if (precursor, product) not in self._matches:
            near = self._by_mass.get(int(precursor), []) if precursor else self._all
            found = [
                key for key in near if self._near(key[1], product) and (not precursor or self._near(key[0], precursor))
            ]
            self._matches[precursor, product] = found
        return self._matches[precursor, product]

    def wanted(self, precursor: float | None, product: float | None) -> bool:
        return bool(self.matches(precursor, product))

    def read(self, folder: Path, injection: Injection) -> Run:
        """A run as the method needs it. Raises UnreadableFile."""
        return apply_time_unit(read_injection(folder, injection, wanted=self.wanted), self.method)

    def _near(self, ours: float | None, theirs: float | None) -> bool:
        return abs(ours - theirs) <= self.method.acquisition.tolerance(ours) if ours and theirs else ours == theirs

    def assign(self, run: Run) -> dict[Key, list[Trace]]:
        """The traces that each ion could be."""
        found: dict[Key, list[Trace]] = defaultdict(list)
        listed = []
        for trace in run.traces:
            if trace.origin:
                listed += [] if trace.origin.scans.windows else [trace]
            elif trace.kind in ("srm", "sim") and len(trace.time) > 1:
                for key in self.matches(trace.precursor_mz, trace.product_mz):
                    if _acquired_as(key, trace):
                        found[key].append(trace)
        if any(trace.label for trace in run.traces):
            found.update({key: self._by_label(key, traces) for key, traces in found.items()})
        functions = run.functions
        for key in self._all:
            if not key[0]:
                found[key] = _by_channel(run, key[2])
            elif listed or functions:
                found[key] += self._from_spectra(key, listed, functions, found[key])
        return {key: traces for key, traces in found.items() if traces}

    def _by_label(self, key: Key, traces: list[Trace]) -> list[Trace]:
        """Where an export gives a molecule in place of a precursor, a trace is not taken for another compound's."""
        ions = self._ions_by_name
        own = [trace for trace in traces if key in ions.get(fold(trace.label), ())]
        return own or [trace for trace in traces if fold(trace.label) not in ions]

    @cached_property
    def _ions_by_name(self) -> dict[str, list[Key]]:
        return dict(zip(map(fold, self.method.names), self.keys, strict=True))

    def _from_spectra(self, key: Key, listed: list[Trace], functions: list[Scans], found: list[Trace]) -> list[Trace]:
        """The ion within its tolerance: from the ions that the spectra list, and from the scans that cover it."""
        precursor, mz = (key[0], key[1]) if key[1] else (None, key[0] or 0)
        tolerance = self.method.acquisition.tolerance(mz)

        def fits(scans: Scans) -> bool:
            return _acquired_as(key, scans) and self._near(precursor, scans.precursor_mz)

        traces = [
            own
            for trace in listed
            if trace.origin and (own := within_tolerance(trace, mz, tolerance)) and fits(trace.origin.scans)
        ]
        traces += extract_functions(list(filter(fits, functions)), mz, tolerance, known=[*found, *traces])
        return [trace for trace in traces if len(trace.time) > 1]

    @cached_property
    def _lock_masses(self) -> Floats:
        acquisition = self.method.acquisition
        masses = list(acquisition.lock_masses)
        # Fragments of perfluorokerosene are CnF(2n+1-2k); those of FC-43 also hold a nitrogen, CnF(2n-2k)N.
        series = {"PFK": (1, 0.0, 22), "FC-43": (0, 14.003074, 13)}
        for extra, nitrogen, most in (series[name] for name in acquisition.lock_series):
            masses += [
                12 * n + 18.998403 * (2 * n + extra - 2 * k) + nitrogen
                for n in range(3, most)
                for k in range(min(n, 7))
            ]
        return np.array(masses)

    def locks(self, run: Run) -> list[Trace]:
        """Whichever lock masses the lab monitored. A constant twin of one is a placeholder, not a measurement."""
        if not len(self._lock_masses):
            return []
        locks = [
            trace
            for trace in run.traces
            if trace.kind == "sim"
            and trace.precursor_mz
            and len(trace.time) > 4
            and not self.matches(trace.precursor_mz, None)
            if np.abs(self._lock_masses - trace.precursor_mz).min()
            <= self.method.acquisition.tolerance(trace.precursor_mz)
        ]
        live = {trace.name for trace in locks if np.ptp(trace.signal)}
        return [trace for trace in locks if np.ptp(trace.signal) or trace.name not in live]


def _acquired_as(key: Key, source: Trace | Scans) -> bool:
    """Whether polarity and collision energy agree, as far as both sides state them."""
    ours, theirs = key[4], source.collision_energy
    return key[3] * source.polarity >= 0 and (ours is None or theirs is None or abs(abs(ours) - abs(theirs)) < 0.5)


def _by_channel(run: Run, channel: str | None) -> list[Trace]:
    traces = [trace for trace in run.traces if len(trace.time) > 1]
    named = [trace for trace in traces if channel and fold(channel) in (fold(trace.name), fold(trace.label))]
    if channel and (named or fold(channel) != "signal"):
        return named
    # With several channels, even if one is broken, taking the first could quantify the wrong detector.
    signals = [trace for trace in (run.traces if run.notes else traces) if trace.kind == "signal"]
    signals = signals or [trace for trace in traces if trace.kind != "other"]
    return signals if len(signals) == 1 and signals[0] in traces else []


def choose(traces: list[Trace], key: Key, rt: float) -> tuple[Trace | None, bool]:
    """The trace that covers a time, and whether another, which was acquired or reads differently, fits as well."""
    covering = [trace for trace in traces if trace.time[0] <= rt <= trace.time[-1]]
    if len(covering) < 2:
        return covering[0] if covering else None, False

    def gap(trace: Trace) -> float:
        return round(abs((trace.precursor_mz or 0) - (key[0] or 0)) + abs((trace.product_mz or 0) - (key[1] or 0)), 3)

    start, end = max(trace.time[0] for trace in covering), min(trace.time[-1] for trace in covering)
    off_centre = {trace: abs((trace.time[0] + trace.time[-1]) / 2 - rt) for trace in covering}

    def size(trace: Trace) -> float:
        """In the stretch that they all cover."""
        return float(np.ptp(np.interp(np.linspace(start, end, len(covering[0].time)), trace.time, trace.signal)))

    def rank(trace: Trace) -> tuple[float, ...]:
        # Of equal windows the strongest is taken, because their order may change from file to file.
        # Windows whose scans take turns are equal, though they lie up to a scan apart.
        scan = np.ptp(trace.time) / (len(trace.time) - 1)
        further = off_centre[trace] - min(off_centre.values())
        return not np.ptp(trace.signal), gap(trace), further if further > max(scan, 0.5) else 0, -size(trace)

    best = min(covering, key=rank)
    rivals = [trace for trace in covering if trace is not best and gap(trace) == gap(best) and np.ptp(trace.signal)]
    return best, any(
        acquired_with(rival) != acquired_with(best)
        or not rival.precursor_mz
        or abs(size(rival) - size(best)) > size(best) / 3
        for rival in rivals
    )
