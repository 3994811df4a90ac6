"""The method: which compounds, how they are calibrated and reported, and which limits hold."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from configs.basis import split_basis
from quant.lesson import SavedLesson
from quant.rules import DEFAULT, DEFAULT_RULES, LAB, RULES, Frequency, Part, Role, Rule, TuneIon

Model = Literal["mean_rrf", "linear", "quadratic", "origin", "log_log", "one_point", "area_ratio"]
Weight = Literal["none", "1/x", "1/x2"]
SeriesChoice = Literal["latest", "bracket", "pooled"]
HeaderUse = Literal["compare", "use", "ignore"]
Size = Literal["mass_g", "volume_ml", "air_m3"]
Limits = Annotated[tuple[PositiveFloat, ...], BeforeValidator(lambda x: x if isinstance(x, list | tuple) else (x,))]

# The share of its limit that a non-detect counts as in a TEQ.
BOUNDS = {"LB": 0.0, "MB": 0.5, "UB": 1.0}
SIZES: tuple[Size, ...] = ("mass_g", "volume_ml", "air_m3")
SIZE_UNITS: dict[str, str] = {"mass_g": "g", "volume_ml": "mL", "air_m3": "m³"}
SAMPLE_TYPES = ("sample", "duplicate", "spike", "reference")
BLANK_TYPES = ("blank", "field_blank", "solvent")
EXTRACT_TYPES = (*SAMPLE_TYPES, "blank", "field_blank")
STANDARD_TYPES = ("calibration", "check", "sensitivity")
CALIBRATING = ("calibration", "addition")
RUN_TYPES = (*SAMPLE_TYPES, *BLANK_TYPES, *STANDARD_TYPES, "addition", "tune", "resolution")


class Ion(Part):
    """A transition, a selected ion or a named channel; with none of them, the file's only channel."""

    precursor_mz: PositiveFloat | None = None
    product_mz: PositiveFloat | None = None
    mz: PositiveFloat | None = None
    channel: str | None = None
    collision_energy: float | None = None
    formula: str | None = None
    product_formula: str | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.precursor_mz is None) != (self.product_mz is None):
            raise ValueError("give precursor_mz and product_mz together, or mz alone")
        if sum(value is not None for value in (self.precursor_mz, self.mz, self.channel)) > 1:
            raise ValueError("give one of precursor_mz with product_mz, mz, or channel")
        return self


class Acquisition(Part):
    tolerance_da: PositiveFloat = 0.35
    tolerance_ppm: PositiveFloat | None = None
    lock_series: tuple[Literal["PFK", "FC-43"], ...] = ()
    lock_masses: tuple[PositiveFloat, ...] = ()
    time_unit: Literal["min", "s", "ms", "h"] | None = None  # Of text exports that state none.

    def tolerance(self, mz: float) -> float:
        return mz * self.tolerance_ppm * 1e-6 if self.tolerance_ppm else self.tolerance_da


class Integration(Part):
    baseline: Literal["common", "valley", "horizontal"] = "common"
    smoothing: float = Field(default=0.2, ge=0, le=2)
    skim: float = Field(default=0.1, ge=0, le=1)
    min_snr: PositiveFloat = 3
    fit: bool = True
    borders_min: tuple[float, float] | None = None
    sum_window_min: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if any(span and span[0] >= span[1] for span in (self.borders_min, self.sum_window_min)):
            raise ValueError("a window must start before it ends")
        return self


class Calibration(Part):
    model: Model = "linear"
    weight: Weight = "1/x"
    fallback: Model | None = None
    response: Literal["area", "height"] = "area"
    ions: Literal["quantifier", "sum"] = "quantifier"
    series: SeriesChoice = "latest"  # For the whole method.
    reweight: bool = False  # Another weighting is tried before a level is left out.
    keep: tuple[str, ...] = ()  # Levels that are never left out.
    endogenous: bool = False  # The standards' matrix holds the compound, which their intercept measures.
    narrow: bool | None = None  # Unset, a range may narrow unless a standard or the lab limits the RSD of the RRFs.


class Result(Part):
    calibration_unit: str = "ng/mL"
    units: dict[Size, str] = {}
    nominal: dict[Size, PositiveFloat] = {}
    usual_sizes: tuple[PositiveFloat, PositiveFloat] | None = None  # A portion between these is never taken for a slip.
    size_required: bool = True
    dry_matter: Literal["required", "optional", "unused"] = "optional"
    moisture_of: Literal["wet", "dry"] = "wet"  # The mass that moisture_pct is a share of.
    dilution: bool = True
    subtract_blank: bool = False
    limit_sizes: tuple[PositiveFloat, ...] = ()
    lower_limits_for_larger_samples: bool = True
    noise_limit: bool = True
    stated_limits: bool = True
    lod_from: Literal["noise", "blanks", "curve"] = "noise"
    failed_ion_ratio: Literal["non_detect", "report"] = "non_detect"
    decision_rule: Literal["guarded", "simple"] = "guarded"
    significant: int = Field(default=3, ge=1, le=10)
    decimals: int | Literal["lod", "stated_lod"] | None = None
    non_detect: Literal["ND", "<", "L"] = "ND"
    duplicate_relative_to: Literal["sum", "mean"] = "sum"
    mean_of_duplicates: bool = False
    tef_set: str | None = None

    @property
    def basis(self) -> str:
        """Of results by mass: "fat", "dry" or "wet"; or nothing, where dry matter is used if a sample has it."""
        named = split_basis(self.units.get("mass_g", ""))[1]
        return named or {"required": "dry", "unused": "wet", "optional": ""}[self.dry_matter]


class RunHeaders(Part):
    """What to do with a value in a run's own header: hold it against the sheet, use it, or pass it over."""

    dilution: HeaderUse = "compare"
    weight: HeaderUse = "compare"
    injection_volume: HeaderUse = "compare"


class SheetSettings(Part):
    """The lab's own columns: those that mean one of ours, and those that only pass through to the outputs."""

    columns: dict[str, str] = {}
    carry: tuple[str, ...] = ()
    run_headers: RunHeaders = RunHeaders()


class Laboratory(Part):
    """What heads each sample's page, and the `statement` that ends it."""

    name: str = ""
    address: str = ""
    accreditation: str = ""
    statement: str = ""
    report_prefix: str = ""  # Of the test reports' numbers.


class Equipment(Part):
    """For the reports. Control charts are kept apart by `instrument`."""

    instrument: str = ""
    column: str = ""
    standard_lots: str = ""


class Homologue(Part):
    """A total of all the peaks in a window that pass for the compound, read with its response factor."""

    name: str = Field(min_length=1)
    window_min: tuple[NonNegativeFloat, NonNegativeFloat]

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.window_min[0] >= self.window_min[1]:
            raise ValueError("a window must start before it ends")
        return self


class Compound(Part):
    role: Role = "target"
    name_zh: str = ""
    injection: str = ""
    ions: tuple[Ion, ...] = Field(default=(Ion(),), min_length=1)
    polarity: Literal["positive", "negative"] | None = None
    ratio: PositiveFloat | None = None
    interference_mz: PositiveFloat | None = None
    rt_min: NonNegativeFloat | None = None
    rt_window_min: PositiveFloat | None = None
    reference: str | None = None
    retention_reference: str | None = None
    label: str | None = None
    curve_of: str | None = None  # The compound whose curve it is read from, having no standards of its own.
    response_factor: PositiveFloat = 1  # Its response over that compound's; with `area_ratio`, over its reference's.
    stands_for: tuple[str, ...] = ()  # Of a surrogate; with none, all the targets of its injection.
    levels: dict[str, NonNegativeFloat] = {}
    added_ng: PositiveFloat | None = None
    added_assumed: bool = False  # The lab gave its own levels but no added_ng, which was scaled to match.
    acid_factor: PositiveFloat = 1
    unit: str | None = None
    lod: Limits = ()
    loq: Limits = ()
    limit_unit: str | None = None  # Of lod and loq, with its basis, where that is not the result's.
    teq_group: str | None = None
    checks: dict[str, Rule] = {}
    integration: Integration | None = None
    calibration: Calibration | None = None
    lesson: SavedLesson | None = None
    homologue: Homologue | None = None

    @property
    def timed_by(self) -> str | None:
        """The compound whose retention corrects this one's."""
        return self.retention_reference or self.label or self.reference


class Method(Part):
    """A whole method, as it stands after `extends`. Compounds on the same ions are in order of elution."""

    name: str
    title: str = ""
    title_zh: str = ""
    standard: str = ""
    laboratory: Laboratory = Laboratory()
    equipment: Equipment = Equipment()
    acquisition: Acquisition = Acquisition()
    integration: Integration = Integration()
    calibration: Calibration = Calibration()
    result: Result = Result()
    sheet: SheetSettings = SheetSettings()
    checks: dict[str, Rule] = {}
    frequency: dict[str, Frequency] = {}
    tune: dict[str, TuneIon] = {}
    sums: dict[str, tuple[str, ...]] = {}
    sum_levels: dict[str, dict[str, NonNegativeFloat]] = {}  # A sum's certified or spiked values, by level.
    tefs: dict[str, dict[str, NonNegativeFloat]] = {}
    limits: dict[str, dict[str, PositiveFloat]] = {}  # Maximum levels in the result's unit, by table.
    uncertainty: dict[str, NonNegativeFloat] = {}  # Expanded, in %.
    compounds: dict[str, Compound] = Field(min_length=1)

    @cached_property
    def names(self) -> list[str]:
        return list(self.compounds)

    @property
    def homologues(self) -> dict[str, str]:
        """Each homologue total, and the compound that it is read as."""
        return {spec.homologue.name: name for name, spec in self.compounds.items() if spec.homologue}

    @property
    def totals(self) -> dict[str, tuple[str, ...]]:
        """Each sum, homologue total and TEQ, with the compounds that it rests on."""
        targets = {name: spec for name, spec in self.compounds.items() if spec.role == "target"}
        totals = dict(self.sums)
        for total, like in self.homologues.items():
            totals[total] = tuple(name for name, spec in targets.items() if spec.ions == self.compounds[like].ions)
        groups: dict[str, tuple[str, ...]] = {}
        for name, spec in targets.items():
            groups |= {spec.teq_group: (*groups.get(spec.teq_group, ()), name)} if spec.teq_group else {}
        groups["total"] = tuple(name for parts in groups.values() for name in parts)
        teqs = {f"TEQ {group} {bound}": parts for bound in BOUNDS for group, parts in groups.items()}
        return totals | (teqs if self.result.tef_set else {})

    @cached_property
    def levels(self) -> list[str]:
        tables = [*(compound.levels for compound in self.compounds.values()), *self.sum_levels.values()]
        return list(dict.fromkeys(level for table in tables for level in table))

    def rule(self, key: str, compound: str | None = None) -> Rule | None:
        """The rule that holds for the batch, or for one compound or sum, with its mode and default limits filled in."""
        default = DEFAULT_RULES.get(key)
        rule = self.checks.get(key, default)
        if compound is not None:
            spec = self.compounds.get(compound)
            role = spec.role if spec else "target"
            if spec and key in spec.checks:
                rule = spec.checks[key]
            elif rule and not (compound in rule.compounds if rule.compounds else role in rule.roles):
                return None
        if rule is None or not rule.enabled:
            return None
        modes = RULES[key][1]
        usual = {"mode": modes[0] if modes else None} | ({"low": default.low, "high": default.high} if default else {})
        unset = {name: value for name, value in usual.items() if value is not None and getattr(rule, name) is None}
        return rule.model_copy(update=unset) if unset else rule

    def retention_rule(self, compound: str) -> tuple[str, Rule | None]:
        """A compound's own window comes first, then co-elution with its label, then the method's window."""
        spec = self.compounds[compound]
        by_label = spec.label and "retention" not in spec.checks and self.rule("retention_label", compound)
        key = "retention_label" if by_label else "retention"
        return key, self.rule(key, compound)

    def chain(self, compound: str) -> list[str]:
        """A compound, and all that it is quantified against or timed by, directly or through another."""
        names = [compound]
        for name in names:
            spec = self.compounds[name]
            names += [
                link
                for link in dict.fromkeys((spec.reference, spec.timed_by, spec.label))
                if link and link not in names
            ]
        return names

    def calibration_of(self, compound: str) -> Calibration:
        return self.compounds[compound].calibration or self.calibration

    def may_narrow(self, compound: str) -> bool:
        """Whether levels at the ends of a compound's series may be left out without an edit."""
        if (chosen := self.calibration_of(compound).narrow) is not None:
            return chosen
        rule = self.rule("calibration_rsd", compound)
        return rule is None or rule.clause == DEFAULT

    def cite(self, clause: str) -> str:
        return clause if clause in (DEFAULT, LAB) else f"{self.standard} {clause}".strip()
