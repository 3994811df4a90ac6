"""One row of the sample sheet, once it has been read."""

from dataclasses import dataclass, field
from pathlib import Path

WATER = ("dry_matter_pct", "moisture_pct", "moisture_dry_pct")  # Three ways to state one figure.
# What belongs to the sample, and so must agree between all its rows; to one preparation of it; and to one injection.
OF_SAMPLE = ("spike", *WATER, "fat_pct")
OF_PREPARATION = ("mass_g", "volume_ml", "air_m3", "label_factor", "flask_g", "flask_with_fat_g")
OF_EXTRACT = ("final_volume_ml", "aliquot_pct")  # A preparation's too, but its fractions may differ in them.
OF_INSTRUMENT = ("resolving_power", "dynamic_resolving_power", "flow_deviation_pct")
NUMBERS = (*OF_SAMPLE, *OF_PREPARATION, *OF_EXTRACT, "dilution", "injection_ul", *OF_INSTRUMENT)
# What the reports say of a sample. `limit` names a table of maximum levels.
DETAILS = ("sample_name", "client", "matrix", "limit")


@dataclass
class Injection:
    file: str
    sample: str
    type: str = "sample"
    level: str = ""
    parent: str = ""
    numbers: dict[str, float] = field(default_factory=dict)
    place: str = ""
    preparation: str = ""
    prep_batch: str = ""
    calibration: str = ""  # The name of its set of standards.
    only: tuple[str, ...] = ()  # The compounds that it is for; the cell's text, until the plan has read that.
    sampled: str = ""
    extracted: str = ""
    sources: dict[str, str] = field(default_factory=dict)  # Where each of `numbers` stands.
    carried: dict[str, str] = field(default_factory=dict)  # The cells that only pass through to the outputs.
    details: dict[str, str] = field(default_factory=dict)  # By the names in DETAILS.
    faulty: bool = False  # Its row has a fault already, from which others would only follow.
    cache: Path | None = None  # Where its conversion is, if it is a vendor's raw data.
    spike_unit: str = ""  # As the sheet states it, until the plan has converted the spike to the result's unit.
    concentration: tuple[float, str] | None = None  # A standard's, with its unit, where that stands for a level.
    pooled: bool = False
    level_counts: bool = False  # Its level is a number, 2, that stands for a name such as CS2.
    other_names: list[str] = field(default_factory=list)
