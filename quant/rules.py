"""A method's limits, and which check each one feeds."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Role = Literal["target", "label", "standard"]
DEFAULT, LAB = "default", "lab"

# Each rule's name in a method file: the check that it reports under, and its modes, the first being the usual one.
RULES: dict[str, tuple[str, tuple[str, ...]]] = {
    "ion_ratio": ("ion_ratio", ("calibration_percent", "nearest_level_points", "ratio")),
    "ion_apex": ("ion_apex", ()),
    "snr": ("snr", ()),
    "interference": ("interference", ()),
    "retention": ("retention", ("percent", "relative", "relative_mid_level", "rrt", "sd")),
    "retention_label": ("retention", ()),
    "lock_mass": ("lock_mass", ()),
    "recovery": ("recovery", ()),
    "internal_standard": ("internal_standard", ()),
    "internal_standard_retention": ("internal_standard", ()),
    "range": ("range", ()),
    "calibration_rsd": ("calibration", ()),
    "calibration_r": ("calibration", ()),
    "calibration_levels": ("calibration", ()),
    "calibration_accuracy": ("calibration", ()),
    "addition_r": ("calibration", ()),
    "addition_points": ("calibration", ()),
    "calibration_check": ("calibration_check", ()),
    "blank": ("blank", ("lod", "loq", "snr")),
    "solvent": ("blank", ("snr",)),
    "duplicate": ("duplicate", ("each", "total", "teq_rsd")),
    "spike": ("spike", ()),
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
CHECKS = frozenset({*(check for check, _ in RULES.values()), "file", "frequency", "saturation"})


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
    clause: str = DEFAULT
    enabled: bool = True
