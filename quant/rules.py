"""A method's limits, and which check each one feeds."""

from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

Mask = NDArray[np.bool_]
Role = Literal["target", "label", "standard", "surrogate"]
DEFAULT, LAB = "default", "lab"
# A value that is on a limit in decimal must not cross it by binary rounding.
_SLACK = 1e-12

# Each rule's name in a method file: the check that it reports under, and its modes, the first being the usual one.
RULES: dict[str, tuple[str, tuple[str, ...]]] = {
    "ion_ratio": ("ion_ratio", ("calibration_percent", "nearest_level_points", "ratio")),
    "ion_apex": ("ion_apex", ()),
    "snr": ("snr", ()),
    "interference": ("interference", ()),
    "retention": ("retention", ("percent", "relative", "relative_mid_level", "rrt", "sd", "seconds")),
    "retention_label": ("retention", ()),
    "lock_mass": ("lock_mass", ()),
    "recovery": ("recovery", ()),
    "surrogate": ("recovery", ()),
    "internal_standard": ("internal_standard", ()),
    "internal_standard_retention": ("internal_standard", ()),
    "range": ("range", ()),
    "calibration_rsd": ("calibration", ()),
    "calibration_r": ("calibration", ()),
    "calibration_rse": ("calibration", ()),
    "calibration_rrf": ("calibration", ()),
    "calibration_levels": ("calibration", ()),
    "calibration_accuracy": ("calibration", ()),
    "calibration_replicate": ("calibration", ()),
    "calibration_bracket": ("calibration", ()),
    "calibration_drift": ("calibration", ()),
    "addition_r": ("calibration", ()),
    "addition_points": ("calibration", ()),
    "calibration_check": ("calibration_check", ()),
    "cover_samples": ("calibration_check", ()),
    "cover_hours": ("calibration_check", ()),
    "blank": ("blank", ("lod", "loq", "snr")),
    "solvent": ("blank", ("snr",)),
    "blank_share": ("blank", ()),
    "blank_subtracted": ("blank", ()),
    "blank_agreement": ("blank", ()),
    "duplicate": ("duplicate", ("each", "total", "teq_rsd")),
    "duplicate_detected": ("duplicate", ()),
    "pool_cv": ("pool", ()),
    "pool_drift": ("pool", ()),
    "spike": ("spike", ()),
    "spiked_blank": ("spike", ()),
    "holding_sample": ("holding_time", ()),
    "holding_extract": ("holding_time", ()),
    "unusual_run": ("unusual_run", ()),
    "reference": ("reference", ()),
    "valley": ("valley", ()),
    "sensitivity": ("sensitivity", ("snr", "response")),
    "tune": ("tune", ()),
    "baseline_noise": ("baseline", ()),
    "baseline_drift": ("baseline", ()),
    "resolving_power": ("resolving_power", ()),
    "dynamic_resolving_power": ("resolving_power", ()),
    "flow_deviation_pct": ("sampler_flow", ()),
}
CHECKS = frozenset({*(check for check, _ in RULES.values()), "file", "frequency", "saturation"} - {"unusual_run"})
# Before a check's name, this makes the flag of a result whose check could not be computed.
UNCHECKED = "unchecked_"


class Part(BaseModel):
    """A table of a method file. An unknown key is an error, because it is usually a misspelt limit."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Rule(Part):
    """Limits, and their source: a clause of the standard, "default" (ours, to be confirmed) or "lab"."""

    low: float | None = None
    high: float | None = None
    strict: bool = False
    mode: str | None = None
    clause: str = DEFAULT
    roles: tuple[Role, ...] = ("target",)
    compounds: tuple[str, ...] = ()
    enabled: bool = True

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g})")
        return self


# What holds in every method that does not set or disable it. docs/checks.md explains them.
DEFAULT_RULES = {
    "calibration_levels": Rule(low=3),
    "calibration_accuracy": Rule(low=-30, high=30),
    "calibration_replicate": Rule(high=25),
    "calibration_bracket": Rule(low=-20, high=20),
    "calibration_drift": Rule(low=-20, high=20),
    "cover_samples": Rule(high=20),
    "cover_hours": Rule(high=24),
    "unusual_run": Rule(high=25),
    "surrogate": Rule(low=70, high=130, roles=("surrogate",)),
    "blank_share": Rule(high=10),
    "blank_subtracted": Rule(high=50),
    "blank_agreement": Rule(high=10),
    "duplicate_detected": Rule(high=20),
    "pool_cv": Rule(high=30),
    "pool_drift": Rule(low=-30, high=30),
}


class TuneIon(Rule):
    """The abundance of `mz`, in % of the ion `of`; 0 stands for the base peak."""

    mz: int = Field(gt=0)
    of: int = 0


class Frequency(Part):
    """At least one run of this kind for each `every` samples, or in each batch, and within `hours` of a sample."""

    every: int | None = Field(default=None, gt=0)
    hours: float | None = Field(default=None, gt=0)
    also: tuple[str, ...] = ()
    optional: bool = False
    closing: bool = False  # For check standards: one must come after the last sample.
    clause: str = DEFAULT
    enabled: bool = True


def holds(value: ArrayLike, low: ArrayLike | None, high: ArrayLike | None, *, strict: bool = False) -> Mask:
    """Whether unrounded values are within their limits, which belong to the range unless `strict`."""
    values = np.asarray(value, dtype=np.float64)
    margin = _SLACK * np.abs(values)
    above = values - (-np.inf if low is None else np.asarray(low))
    below = (np.inf if high is None else np.asarray(high)) - values
    room = np.fmin(above, below)
    return np.asarray(room > margin if strict else room >= -margin)


def within(rule: Rule | None, values: ArrayLike) -> Mask:
    """Whether values meet a rule. With no rule, every value does; NaN never."""
    return holds(values, rule.low, rule.high, strict=rule.strict) if rule else holds(values, None, None)
