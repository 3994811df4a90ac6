"""Drafts compounds from one run's peaks, and tells the internal standards among them."""

from integrate import Peak, find_peaks
from pipeline.drafting.survey import CLEAR_SNR, DEFAULT_WINDOW_MIN, SurveyedRun
from pipeline.readers.model import Run, Trace
from quant.method import Compound, Ion

# A peak under this share of its trace's tallest is more likely an impurity than an isomer.
_LEAST_SHARE = 0.05
# Apexes this close are one compound's, or a compound's and its label's.
_TOGETHER_MIN = 0.05
# An internal standard stays within this factor over a series in which others grow by more than its square.
_STEADY = 1.6


def find_compounds(run: Run) -> dict[str, Compound]:
    """A compound for each clear peak of each ion, so isomers on one transition each get a row."""
    traces = [trace for trace in run.traces if trace.kind in ("srm", "sim", "signal") and len(trace.time) > 1]
    compounds: dict[str, Compound] = {}
    for trace in traces:
        apexes = [peak.apex / 60 for peak in _clear_peaks(trace)]
        for apex in apexes:
            gap = min((abs(other - apex) for other in apexes if other != apex), default=2 * DEFAULT_WINDOW_MIN)
            ion = _ion(trace, alone=len(traces) == 1)
            # Two ions of one precursor get the same time, so that giving them one name is all it takes to join them.
            siblings = (spec.rt_min or 0 for spec in compounds.values() if _is_sibling(spec.ions[0], ion))
            rt = next((rt for rt in siblings if abs(rt - apex) < min(_TOGETHER_MIN, gap / 2)), round(apex, 2))
            window = max(0.01, round(min(DEFAULT_WINDOW_MIN, gap / 2), 2))
            # A transition may be in the file twice, at two collision energies.
            compounds.setdefault(f"{trace.name} at {rt:.2f}", Compound(ions=(ion,), rt_min=rt, rt_window_min=window))
    return compounds


def _clear_peaks(trace: Trace) -> list[Peak]:
    peaks = [peak for peak in find_peaks(trace.time, trace.signal) if peak.snr >= CLEAR_SNR]
    tallest = max((peak.height for peak in peaks), default=0)
    return sorted((peak for peak in peaks if peak.height > _LEAST_SHARE * tallest), key=lambda peak: peak.apex)


def _ion(trace: Trace, *, alone: bool) -> Ion:
    if not trace.precursor_mz:
        return Ion() if alone else Ion(channel=trace.name)
    if trace.product_mz:
        return Ion(precursor_mz=round(trace.precursor_mz, 4), product_mz=round(trace.product_mz, 4))
    return Ion(mz=round(trace.precursor_mz, 4))


def _is_sibling(one: Ion, other: Ion) -> bool:
    return one.precursor_mz is not None and one.precursor_mz == other.precursor_mz and one != other


def mark_standards(compounds: dict[str, Compound], series: list[SurveyedRun]) -> dict[str, Compound]:
    """What stays level while the rest grows is an internal standard, for the compound that elutes with it."""
    heights = {name: [run.heights[name] for run in series if run.heights] for name in compounds}
    if not any(max(own, default=0) > _STEADY**2 * min(own, default=0) for own in heights.values()):
        return compounds
    steady = [name for name, own in heights.items() if max(own) < _STEADY * min(own)]
    marked = {}
    for name, spec in compounds.items():
        beside = [
            other for other in steady if abs((compounds[other].rt_min or 0) - (spec.rt_min or 0)) <= _TOGETHER_MIN
        ]
        reference = max(beside, key=lambda other: min(heights[other]), default=None)
        marked[name] = spec.model_copy(update={"role": "standard"} if name in steady else {"reference": reference})
    return marked
