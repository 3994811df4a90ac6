"""Notices limits that cannot suit their rule, such as ±0.06 on a relative retention, which is near 1."""

from collections.abc import Iterator

from quant.method import Method
from quant.rules import Rule, within

# By rule, or by rule and mode: what a perfect run gives, and how far from that a limit sensibly lies.
_PERCENT, _SHARE = (1, 1000), (1e-4, 0.5)
_EXPECTED: dict[str | tuple[str, str], tuple[float | None, tuple[float, float]]] = {
    ("ion_ratio", "calibration_percent"): (0, _PERCENT),
    ("ion_ratio", "nearest_level_points"): (0, _PERCENT),
    ("ion_ratio", "ratio"): (None, (0.01, 100)),
    ("retention", "percent"): (0, (0.05, 50)),
    ("retention", "relative"): (0, _SHARE),
    ("retention", "relative_mid_level"): (0, _SHARE),
    ("retention", "rrt"): (None, (0.1, 10)),
    ("retention", "sd"): (0, (1, 20)),
    ("retention", "seconds"): (0, (0.5, 600)),
    "retention_label": (0, (0.5, 600)),
    "calibration_r": (1, (1e-6, 0.5)),
    "addition_r": (1, (1e-6, 0.5)),
    **dict.fromkeys(("recovery", "surrogate", "spike", "spiked_blank", "internal_standard"), (100, (1, 1000))),
    **dict.fromkeys(
        ("calibration_accuracy", "calibration_check", "reference", "duplicate", "lock_mass"), (0, _PERCENT)
    ),
    **dict.fromkeys(("calibration_rsd", "calibration_rse", "pool_cv", "blank_share", "unusual_run"), (0, _PERCENT)),
}


def unlikely_limits(method: Method) -> list[str]:
    """Each as "place: what is odd". They are no faults, because a method that ran once must still run."""
    found: dict[str, str] = {}
    for key, name in _rules(method):
        if (rule := method.rule(key, name)) and (why := _why_unlikely(key, rule)):
            found.setdefault(why, f'compounds."{name}".checks.{key}' if name else f"checks.{key}")
    return [f"{place}: {why}. Check the limits and the mode." for why, place in found.items()]


def _rules(method: Method) -> Iterator[tuple[str, str | None]]:
    yield from ((key, None) for key in method.checks)
    yield from ((key, name) for name, spec in method.compounds.items() for key in spec.checks)


def _why_unlikely(key: str, rule: Rule) -> str:
    limits = [limit for limit in (None if rule.mode == "sd" else rule.low, rule.high) if limit is not None]
    if not limits or (expected := _EXPECTED.get((key, rule.mode or "")) or _EXPECTED.get(key)) is None:
        return ""
    (perfect, (least, most)), text = expected, " to ".join(f"{limit:g}" for limit in limits)
    which = f'{key}, mode "{rule.mode}",' if rule.mode else key
    if perfect is None:
        odd = not all(least <= limit <= most for limit in limits)
        return f"{which} limits the value itself, which cannot be {text}" * odd
    if not within(rule.model_copy(update={"strict": False}), perfect):
        return f"a perfect run gives {which} {perfect:g}, which fails the limit {text}"
    distances = [abs(limit - perfect) for limit in limits if limit != perfect]
    odd = any(not least <= distance <= most for distance in distances) or (perfect > 0 > min(limits))
    return f"{which} usually has limits {least:g} to {most:g} from {perfect:g}, so {text} may be in another unit" * odd
