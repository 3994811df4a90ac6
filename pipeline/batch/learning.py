"""Learns retention times from standards: by elution order, by co-elution with a label, and by growth with the level."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from integrate import Peak, find_peak, find_peaks
from pipeline.batch.channels import Channels, Key, choose
from pipeline.batch.layout import DEFAULT_WINDOW, Expected, Layout, setup_of
from pipeline.batch.picking import settings_of
from pipeline.batch.sources import read_injection
from pipeline.readers.model import Trace
from pipeline.tables.samples import Injection
from quant.method import Compound, Method

_MIN_SNR = 10
# A peak beyond the expected count leaves a doubt if it reaches this share of the smallest expected one.
_RIVAL_SHARE = 0.3
# Highest levels first; a lower one is tried only while something is in doubt.
_MAX_TRIES = 3
_REMEDY = "pin each with rt_min in a method file that extends this one"


class _Standard(NamedTuple):
    injection: Injection
    members: list[int]
    peaks: "_Peaks"


def learn(folder: Path, injections: list[Injection], method: Method, *, earlier: Layout | None = None) -> Layout:
    """From the calibration runs; failing those, from other standards; failing those, from the samples."""
    if earlier:
        return earlier
    channels = Channels(method)
    specs = list(channels.method.compounds.values())
    ranked = (
        ("calibration",),
        ("addition", "check", "sensitivity", "resolution"),
        ("spike", "reference", "sample", "duplicate"),
    )
    rank, teachers = next(
        ((i, own) for i, types in enumerate(ranked) if (own := [run for run in injections if run.type in types])),
        (2, []),
    )
    layout = Layout()
    if rank == 2 and all(spec.rt_min is not None for spec in specs):
        return layout
    teachers = sorted(
        teachers, key=lambda run: -sum(spec.levels.get(run.level, 0) for spec in specs if spec.role == "target")
    )
    for setup, standards in _read(folder, teachers if rank < 2 else teachers[:12], channels).items():
        tries = []
        for standard in standards[:_MAX_TRIES]:
            low = standards[-1] if standards[-1] is not standard and rank < 2 else None
            tries.append(_assign(channels, standard, low, from_samples=rank == 2))
            if not tries[-1][1]:
                break
        expected, doubts = min(tries, key=lambda attempt: len(attempt[1]))
        layout.setups[setup] = expected
        layout.doubts |= doubts
        if rank == 2:
            guessed = (c for c in expected if specs[c].rt_min is None and not specs[c].label)
            layout.doubts |= dict.fromkeys(
                guessed, "the batch has no standard, so its retention was taken from a sample by elution order"
            )
    return layout


def _read(folder: Path, teachers: list[Injection], channels: Channels) -> dict[str, list[_Standard]]:
    """Each setup's highest standards and its lowest one above zero, with their peaks found on demand."""
    specs = list(channels.method.compounds.values())
    setups: dict[str, list[_Standard]] = defaultdict(list)
    for injection in teachers:
        if injection.level and not any(spec.levels.get(injection.level) for spec in specs if spec.role == "target"):
            continue
        try:
            found = channels.assign(read_injection(folder, injection, wanted=channels.wanted))
        except Exception:  # Whatever it is, the run's own file check reports it.
            continue
        if setup := setup_of(channels, found):
            own = setups[setup.name]
            own[_MAX_TRIES:] = []
            own.append(
                _Standard(
                    injection, [c for c in setup.members if channels.keys[c][0] in found], _Peaks(channels, found)
                )
            )
    return setups


class _Peaks(dict[Key, list[Peak]]):
    def __init__(self, channels: Channels, found: dict[Key, list[Trace]]) -> None:
        self._channels, self._found = channels, found

    def __missing__(self, key: Key) -> list[Peak]:
        settings = settings_of(self._channels.method.integration)
        peaks = [
            peak
            for trace in self._found.get(key, [])
            for peak in find_peaks(trace.time, trace.signal, settings=settings)
        ]
        kept: list[Peak] = []
        # Overlapping windows of one transition show the same peak twice.
        for peak in sorted(peaks, key=lambda peak: peak.apex):
            if peak.snr >= _MIN_SNR and not (kept and peak.apex - kept[-1].apex < peak.width / 2):
                kept.append(peak)
        return self.setdefault(key, kept)

    def near(self, key: Key, rt: float, window: float) -> Peak | None:
        """The peak that a pinned compound would get with nothing learnt. Its width is then fitted to it alone."""
        trace, settings = choose(self._found.get(key, []), key, rt)[0], settings_of(self._channels.method.integration)
        return find_peak(trace.time, trace.signal, expected=rt, window=window, settings=settings) if trace else None


def _assign(
    channels: Channels, high: _Standard, low: _Standard | None, *, from_samples: bool
) -> tuple[dict[int, Expected], dict[int, str]]:
    method = channels.method
    specs, index = list(method.compounds.values()), {name: c for c, name in enumerate(method.names)}
    families: dict[Key, list[int]] = defaultdict(list)
    for c in high.members:
        families[channels.keys[c][0]].append(c)
    expected: dict[int, Expected] = {}
    doubts: dict[int, str] = {}
    # Labels first, so that their natives can follow them.
    for key, family in sorted(families.items(), key=lambda item: any(specs[c].label for c in item[1])):
        if from_samples and all(specs[c].rt_min is not None for c in family):
            continue
        growth = min(_growth(specs[c], high.injection, low.injection) for c in family) if low else 1
        anchors = {c: _pinned(specs[c], key, high, low, growth) for c in family if specs[c].rt_min is not None}
        if len(anchors) == len(family):
            expected |= anchors
            continue
        peaks = high.peaks[key]
        if low and growth > 2:
            peaks = [peak for peak in peaks if _grows(peak, low.peaks[key], growth)]
        for c in (c for c in family if c not in anchors):
            if (label := expected.get(index.get(specs[c].label or "", -1))) and label.width:
                anchors[c] = _nearest(peaks, label.rt, label.width) or Expected(label.rt, label.width)
        expected |= anchors
        for group, start, end in _between_anchors(family, anchors):
            levels = [specs[c].levels.get(high.injection.level) or 1 for c in group]
            anchored = [peak for peak in peaks if any(peak.apex == found.rt for found in anchors.values())]
            clear = _clear([peak for peak in peaks if start < peak.apex < end], levels, anchored)
            if len(clear) == len(group):
                expected |= {c: _learnt(peak) for c, peak in zip(group, clear, strict=True)}
            else:
                doubts |= dict.fromkeys(group, _doubt([method.names[c] for c in group], clear, high.injection.file))
        doubts |= _out_of_order(method.names, specs, family, expected, high.injection.file)
    return {c: found for c, found in expected.items() if c not in doubts}, doubts


def _clear(peaks: list[Peak], levels: list[float], anchored: list[Peak]) -> list[Peak]:
    """The peaks that are large enough to be one of the compounds that have these levels."""
    sizes = sorted((peak.area for peak in peaks), reverse=True)
    least = sizes[: len(levels)][-1] if sizes else 0
    # An expected peak that is far smaller than the rest is more likely an impurity in place of a missing one.
    largest = max((peak.area for peak in (*peaks, *anchored)), default=0)
    floor = max(_RIVAL_SHARE * least, 0.03 * largest * min(levels) / max(levels))
    return [peak for peak in peaks if peak.area >= floor]


def _learnt(peak: Peak) -> Expected:
    return Expected(peak.apex, peak.width, peak.height)


def _growth(spec: Compound, high: Injection, low: Injection) -> float:
    return spec.levels.get(high.level, 1) / (spec.levels.get(low.level) or 1) if low.type != "addition" else 1


def _grows(peak: Peak, low: list[Peak], growth: float) -> bool:
    """A background peak is as large in the lowest standard as in the highest."""
    twin = min(low, key=lambda other: abs(other.apex - peak.apex), default=None)
    return twin is None or abs(twin.apex - peak.apex) > 1.5 * peak.width or peak.area > twin.area * min(growth**0.5, 3)


def _pinned(spec: Compound, key: Key, high: _Standard, low: _Standard | None, growth: float) -> Expected:
    """The standard's peak at a time that the method gives; that time itself, if there is none."""
    rt, window = (spec.rt_min or 0) * 60, (spec.rt_window_min or 0) * 60 or DEFAULT_WINDOW
    peak = high.peaks.near(key, rt, window)
    if (
        peak
        and low
        and growth > 2
        and (twin := low.peaks.near(key, peak.apex, window))
        and not _grows(peak, [twin], growth)
    ):
        growing = [other for other in high.peaks[key] if _grows(other, low.peaks[key], growth)]
        return _nearest(growing, rt, window) or _learnt(peak)
    return _learnt(peak) if peak and peak.snr >= _MIN_SNR else Expected(rt)


def _nearest(peaks: list[Peak], rt: float, window: float) -> Expected | None:
    near = [peak for peak in peaks if abs(peak.apex - rt) <= window]
    near = [peak for peak in near if peak.height > 0.02 * max(other.height for other in near)]
    peak = min(near, key=lambda peak: abs(peak.apex - rt), default=None)
    return peak and _learnt(peak)


def _between_anchors(family: list[int], anchors: dict[int, Expected]) -> list[tuple[list[int], float, float]]:
    """Each stretch of the elution order that has no anchor, with the times that it must lie between."""
    stretches, group, start = [], [], -float("inf")
    for c in family:
        if c not in anchors:
            group.append(c)
            continue
        margin = (anchors[c].width or 0) / 2
        if group:
            stretches.append((group, start, anchors[c].rt - margin))
        group, start = [], anchors[c].rt + margin
    return [*stretches, (group, start, float("inf"))] if group else stretches


def _out_of_order(
    names: list[str], specs: list[Compound], family: list[int], expected: dict[int, Expected], file: str
) -> dict[int, str]:
    """Natives follow their labels; if that breaks their own elution order, one of the two orders is wrong."""
    placed = [c for c in family if c in expected and specs[c].rt_min is None]
    swapped = {c for a, b in pairwise(placed) if expected[a].rt >= expected[b].rt for c in (a, b)}
    return dict.fromkeys(
        swapped,
        f"in {file}, {' | '.join(names[c] for c in sorted(swapped))} elute in another order than their labels;"
        f" {_REMEDY}",
    )


def _doubt(names: Sequence[str], peaks: list[Peak], file: str) -> str:
    times = ", ".join(f"{peak.apex / 60:.2f}" for peak in peaks[:12]) or "-"
    return (
        f"{file} has {len(peaks)} peaks (at {times} min) where the method expects {len(names)}:"
        f" {' | '.join(names)}; {_REMEDY}"
    )
