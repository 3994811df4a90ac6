"""Guesses the standards and their levels: from their names, or else from how the peaks grow along the sequence."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, permutations
from statistics import pstdev

from pipeline.drafting.survey import SurveyedRun
from pipeline.tables.vocabulary import POOL_WORDS
from pipeline.text.decoding import fold
from quant.method import Method

_NUMBER = re.compile(r"\d+(?:[.p]\d+)?")
_LEVEL_WORD = re.compile(r"(?<![a-z])(cs|std|cal|standard|level|l)[ _.-]?\d+$", re.IGNORECASE)
# From one level to the next, a peak grows by at least this; and this many runs in a row do not grow by chance.
_STEP, _LEAST_LEVELS = 1.2, 4
# Heights within this factor of each other are of one level.
_SAME = 1.25
# Drift does not change a standard's peak by this factor.
_GAINSAYS = 1.8


def find_levels(runs: list[SurveyedRun], method: Method, remarks: list[str]) -> dict[str, float | None]:
    """Give the standards their levels. Returns the new ones, with the concentration where names tell it."""
    series = [run for run in runs if run.type == "calibration"]
    if not series and (series := _numbered(runs) or _growing([run for run in runs if run.type == "sample"])):
        remarks.append(f"{', '.join(run.name for run in series)} are taken as the standards, because their peaks grow.")
    for run in series:
        run.type = "calibration"
    _settle_amounts(series, remarks)
    levels: dict[str, float | None] = {}
    if any(spec.levels for spec in method.compounds.values() if spec.role == "target"):
        _match_levels([run for run in series if not run.level], method)
    else:
        levels = _new_levels(series)
    if any(levels.values()) and not all(run.amounts for run in series):
        remarks.append("The levels are the numbers in the standards' names. If they are not ng/mL, enter their unit.")
    checks = [run for run in runs if run.type == "check" and not run.level and _total(run) and not _is_pool(run)]
    for run in checks:
        named = [other for other in series if set(other.amounts) & set(run.amounts)]
        near = [other for other in series if _total(run) / _SAME < _total(other) < _total(run) * _SAME]
        like = named if run.amounts else [other for other in near if not (_grows(run, other) or _grows(other, run))]
        run.level = like[0].level if len({other.level for other in like}) == 1 else ""
    for run in (*series, *checks):
        run.guessed = bool(run.level) and not (
            run.amounts or _LEVEL_WORD.search(run.name) or fold(run.level) in fold(run.name + run.file)
        )
    if guessed := [run.name for run in runs if run.guessed]:
        remarks.append(f"The levels of {', '.join(guessed)} are guessed from their peaks, and marked in samples.csv.")
    if not series:
        remarks.append("No standards were found. Enter their type and level in samples.csv.")
    return levels


def _is_pool(run: SurveyedRun) -> bool:
    return any(fold(word) in fold(f"{run.name} {run.file}") for word in POOL_WORDS)


def _settle_amounts(series: list[SurveyedRun], remarks: list[str]) -> None:
    """Leave each name the reading that its peaks bear out. If they gainsay the names, no name counts."""
    named = [run for run in series if run.amounts]
    if not named:
        return
    top = max(named, key=_total)
    # The peak that grows the most is no internal standard.
    peak = min(
        top.heights, key=lambda name: min(run.heights.get(name, 0) for run in named) - top.heights[name], default=""
    )
    heights = [run.heights.get(peak, 0) for run in named]
    readings = [
        [
            _nearest(run.amounts, most * height / (top.heights.get(peak) or 1))
            for run, height in zip(named, heights, strict=True)
        ]
        for most in top.amounts
    ]
    best = min(readings, key=lambda amounts: _spread(heights, amounts))
    for run, amount in zip(named, best, strict=True):
        run.amounts = [amount]
    for (low, below), (high, above) in permutations(zip(named, heights, strict=True), 2):
        if below and above > _GAINSAYS * below and high.amounts[0] <= low.amounts[0]:
            remarks.append(f"{high.name} has far larger peaks than {low.name}, so the names' levels are not used.")
            for run in named:
                run.amounts = []
            return


def _nearest(amounts: list[float], expected: float) -> float:
    return min(amounts, key=lambda amount: abs(math.log(amount / expected)) if amount and expected else amount)


def _total(run: SurveyedRun) -> float:
    return sum(run.heights.values())


def _grows(low: SurveyedRun, high: SurveyedRun) -> bool:
    """Whether a good part of the peaks grow and hardly any shrinks. Internal standards do neither."""
    ratios = [high.heights.get(name, 0) / height for name, height in low.heights.items() if height]
    rises = sum(ratio > _STEP for ratio in ratios)
    return rises >= max(1, len(ratios) / 4) and sum(ratio < 1 / _STEP**2 for ratio in ratios) <= len(ratios) / 10


def _growing(runs: list[SurveyedRun]) -> list[SurveyedRun]:
    """The longest stretch of the sequence that grows, or falls, from each run to the next; lowest first."""
    stretches: list[list[SurveyedRun]] = []
    for ordered in (runs, runs[::-1]):
        for i, run in enumerate(ordered):
            if i and _grows(ordered[i - 1], run):
                stretches[-1].append(run)
            else:
                stretches.append([run])
    longest = max(stretches, key=len, default=[])
    if len(longest) < _LEAST_LEVELS:
        return []
    # A blank before the series has its internal standards, and none of the peaks that grow.
    grown = [name for name, height in longest[-1].heights.items() if height > _STEP**2 * longest[0].heights[name]]
    return [run for run in longest if any(run.heights[name] for name in grown)]


def _last_number(name: str) -> float | None:
    numbers = _NUMBER.findall(name)
    return float(numbers[-1].replace("p", ".")) if numbers else None


def _numbered(runs: list[SurveyedRun]) -> list[SurveyedRun]:
    """Runs whose names differ only in a number, with peaks that grow as it does: L1 to L5, or "mix 0.5" to "mix 20"."""
    families = defaultdict(list)
    for run in (run for run in runs if run.type == "sample" and _last_number(run.name) is not None):
        families[_NUMBER.sub("#", run.name)].append(run)
    for family in sorted(families.values(), key=len, reverse=True):
        family.sort(key=lambda run: _last_number(run.name) or 0)
        least = _LEAST_LEVELS - bool(_LEVEL_WORD.search(family[0].name))
        seen = [run for run in family if _total(run)]
        if len(seen) >= least and all(_grows(low, high) for low, high in pairwise(seen)):
            return family
    return []


def _new_levels(series: list[SurveyedRun]) -> dict[str, float | None]:
    """A name's number is a concentration if it has a unit, or if the numbers do not merely count."""
    numbers = [_last_number(run.name) for run in series]
    distinct = sorted({number for number in numbers if number is not None})
    values: Sequence[float | None]
    if all(run.amounts for run in series):
        values = [run.amounts[0] for run in series]
    elif None not in numbers and distinct[-1] - distinct[0] != len(distinct) - 1 and _in_proportion(series):
        values = numbers
    else:
        values = [None] * len(series)
    levels: dict[str, float | None] = {}
    words = [_LEVEL_WORD.search(run.name) for run in series]
    ranks = _ranks(series)
    for run, value, word in zip(series, values, words, strict=True):
        if value is not None:
            run.level = f"L{value:g}"
        else:
            run.level = re.sub(r"[ _.-]", "", word[0]) if word and all(words) else f"L{ranks[run]}"
        levels[run.level] = value
    ordered = sorted(series, key=lambda run: _last_number(run.level) or 0)
    return {run.level: levels[run.level] for run in ordered}


def _ranks(series: list[SurveyedRun]) -> dict[SurveyedRun, int]:
    """From 1, by size; a standard that was injected twice has one rank."""
    ordered = sorted(series, key=_total)
    ranks = dict.fromkeys(ordered[:1], 1)
    for low, high in pairwise(ordered):
        ranks[high] = ranks[low] + (_grows(low, high) or not _total(low))
    return ranks


def _spread(heights: list[float], values: list[float]) -> float:
    """How far heights are from being in proportion to values."""
    logs = [math.log(height / value) for height, value in zip(heights, values, strict=True) if height and value]
    return pstdev(logs) if len(logs) > 1 else math.inf


def _in_proportion(series: list[SurveyedRun]) -> bool:
    numbers = [_last_number(run.name) or 0 for run in series]
    compounds = {name for run in series for name in run.heights}
    return any(_spread([run.heights.get(name, 0) for run in series], numbers) < math.log(_SAME) for name in compounds)


def _match_levels(series: list[SurveyedRun], method: Method) -> None:
    """To the method's own levels: by the concentration in a name, or else the stretch of them that fits the heights."""
    targets = {name: spec.levels for name, spec in method.compounds.items() if spec.role == "target" and spec.levels}
    name = max(targets, key=lambda name: sum(bool(run.heights.get(name)) for run in series))
    levels = sorted((level for level, value in targets[name].items() if value), key=targets[name].__getitem__)
    for run in series:
        amount = next(iter(run.amounts), None)
        run.level = next((level for level in levels if amount and math.isclose(targets[name][level], amount)), "")
    series = [run for run in series if run.heights.get(name) and not run.amounts]
    ranks = _ranks(series)
    starts = range(len(levels) - max(ranks.values(), default=0) + 1)

    def spread(start: int) -> float:
        values = [targets[name][levels[start + ranks[run] - 1]] for run in series]
        return _spread([run.heights[name] for run in series], values)

    if starts and spread(start := min(starts, key=spread)) < math.log(_SAME):
        for run in series:
            run.level = levels[start + ranks[run] - 1]
