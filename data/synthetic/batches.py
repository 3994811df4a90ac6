"""A seeded batch for any built-in method.

True contents go forward through spiking, losses, response, drift and noise; no formula of the product is used. The
method gives only its ions, levels and elution order.
"""

import csv
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from data.synthetic.files import Chromatogram, write_andi_chromatogram, write_andi_ms, write_mzml
from pipeline import load_method

_START, _GAP, _WIDTH, _NOISE = datetime(2026, 1, 5, 8), 30.0, 5.0, 10.0
_LOCK_MZ = 380.9760
_DFTPP = {
    51: 45,
    68: 0.3,
    69: 48,
    70: 0.3,
    77: 45,
    127: 50,
    197: 0.3,
    198: 100,
    199: 7,
    255: 42,
    275: 22,
    365: 2.5,
    441: 9,
    442: 65,
    443: 12.5,
}
# For each standard: the vial's volume (mL), a sample's sheet, and the ng in that sample for one unit of result.
_PREPARATION: dict[str, tuple[float, dict[str, float], float]] = {
    "gb5009": (0.01, {"mass_g": 50}, 50 / 1000),
    "hj1270": (0.02, {"air_m3": 1000, "aliquot_pct": 50}, 1000 / 1000),
    "hj1334": (1.0, {"mass_g": 2, "final_volume_ml": 1, "dry_matter_pct": 90}, 2 * 0.9),
    "hj959": (10.0, {"volume_ml": 10}, 10),
    "gbt43968": (20.0, {"mass_g": 1, "final_volume_ml": 20}, 1000),
}


@dataclass
class Vial:
    """One sample or standard. `content` is the truth, in the result's unit; the rest plants faults."""

    name: str
    type: str = "sample"
    level: str = ""
    content: dict[str, float] = field(default_factory=dict)
    sheet: dict[str, object] = field(default_factory=dict)
    recovery: float = 0.8
    gain: dict[str | tuple[str, int], float] = field(default_factory=dict)  # By compound, or by compound and ion.
    shift: dict[str, float] = field(default_factory=dict)  # Seconds.
    extra: list[tuple[str, float, float]] = field(default_factory=list)  # On a compound's ions: seconds away, ng/mL.
    lock_dip: str = ""  # The compound under which the lock mass falls by half.
    drift: float | None = None  # Of all retention times, as a share.
    # The detector's sensitivity, to background and noise too, from so many seconds on.
    dimmed: tuple[float, float] = (1.0, 0.0)
    ceiling: float = float("inf")
    days_later: float = 0.0


class Simulator:
    def __init__(self, name: str, seed: int = 1) -> None:
        self.name, self.method, self.random = name, load_method(name), np.random.default_rng(seed)
        self.volume, self.sheet, self.ng_per_unit = next(
            value for key, value in _PREPARATION.items() if name.startswith(key)
        )
        self.specs = self.method.compounds
        self.targets = [name for name, spec in self.specs.items() if spec.role == "target"]
        self.levels = [level for level in self.method.levels if level != "CSL"]
        self.middle = self.levels[len(self.levels) // 2]
        lowest = min(value for name in self.targets for value in self.specs[name].levels.values() if value)
        self.response = {name: 1500 / lowest * self.random.uniform(0.8, 1.3) for name in self.specs}
        self.rt = self._retention_times()

    def _retention_times(self) -> dict[str, float]:
        gap = 3 * _GAP if self.name.startswith(("gbt", "hj1334")) else _GAP
        rt = {name: 300 + gap * (i + self.random.uniform(0, 0.3)) for i, name in enumerate(self.targets)}
        rt |= {spec.label: rt[name] - 0.4 for name, spec in self.specs.items() if spec.label}
        names = list(self.specs)
        for i, name in enumerate(names):
            same = [other for other in names if other in rt and self.specs[other].ions == self.specs[name].ions]
            before = [rt[other] for other in same if names.index(other) < i]
            rt.setdefault(name, before[-1] + 16 if before else rt[same[0]] - 16 if same else rt[self.targets[0]] - 3)
        return rt

    def typical(self) -> dict[str, float]:
        """A content for each target, near the second or third level."""
        level = self.levels[2 if len(self.targets) > 2 else 1]
        return {
            name: round(self.specs[name].levels[level] * self.volume / self.ng_per_unit * self.random.uniform(1, 2), 4)
            for name in self.targets
        }

    def clean_batch(self) -> list[Vial]:
        """Standards, samples and the QC runs that the method's standard asks for, all of them good."""
        needs, one, two = self.method.frequency, self.typical(), self.typical()
        del two[self.targets[-1]]
        spike = round(2 * max(one.values()), 2)
        vials = [Vial("TUNE", "tune")] if "tune" in needs else []
        if "resolution" in needs:
            tcdd = [("2,3,7,8-TCDD", offset, 8.0) for offset in (-11.0, 11.0)]
            vials += [Vial("RES", "resolution", extra=tcdd), Vial("SENS", "sensitivity", "CSL")]
        vials += [Vial(level, "calibration", level) for level in self.levels]
        vials += [Vial("CCV", "check", self.middle)] if "check" in needs else []
        vials += [Vial(kind.upper(), kind) for kind in ("blank", "field_blank") if kind in needs]
        vials += [Vial("S-1", content=one), Vial("S-2", content=two, recovery=0.65)]
        if len(self.targets) < 10:
            vials.append(
                Vial(
                    "S-1-DUP", "duplicate", content={name: 1.04 * x for name, x in one.items()}, sheet={"parent": "S-1"}
                )
            )
            vials.append(
                Vial(
                    "S-1-MS",
                    "spike",
                    content={name: x + spike for name, x in one.items()},
                    sheet={"parent": "S-1", "spike": spike},
                )
            )
        return vials

    def write(self, folder: Path, vials: list[Vial] | None = None, *, suffix: str = ".mzML") -> Path:
        folder.mkdir(parents=True, exist_ok=True)
        rows: list[dict[str, object]] = []
        injections = list(dict.fromkeys(spec.injection for spec in self.specs.values()))
        for vial in vials or self.clean_batch():
            for injection in injections[:1] if vial.type in ("resolution", "sensitivity") else injections:
                path = self._write_run(
                    folder / f"{len(rows) + 1:03}{suffix}",
                    vial,
                    injection,
                    _START + timedelta(vial.days_later, minutes=25 * len(rows)),
                )
                extract = vial.type in ("sample", "duplicate", "spike", "blank", "field_blank", "reference")
                rows.append(
                    {
                        "file": path.name,
                        "sample": vial.name,
                        "type": vial.type,
                        "level": vial.level,
                        **(self.sheet if extract else {}),
                        **vial.sheet,
                    }
                )
        with (folder / "samples.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
        (folder / "method.toml").write_text(f'extends = "{self.name}"\n')
        return folder

    def _in_vial(self, vial: Vial, name: str) -> float:
        """ng/mL."""
        spec = self.specs[name]
        if vial.type == "resolution":
            return spec.levels[self.middle] if spec.role == "target" else 0
        if vial.level and vial.type != "reference" and not vial.content:
            return spec.levels[vial.level]
        labelled = any(other.role == "label" for other in self.specs.values())
        kept = vial.recovery * self.sheet.get("aliquot_pct", 100) / 100 if labelled and spec.role != "standard" else 1
        return (spec.added_ng or vial.content.get(name, 0) * self.ng_per_unit) * kept / self.volume

    def _write_run(self, path: Path, vial: Vial, injection: str, start: datetime) -> Path:
        if vial.type == "tune":
            return self._write_tune(path.with_name(path.name.split(".")[0] + ".cdf"), vial, start)
        stretch = 1 + (self.random.normal(0, 0.0004) if vial.drift is None else vial.drift)
        injected = self.random.uniform(0.9, 1.1) if any(spec.reference for spec in self.specs.values()) else 1
        peaks: dict[tuple[Any, Any], list[tuple[float, float]]] = defaultdict(list)
        for name, spec in ((name, spec) for name, spec in self.specs.items() if spec.injection == injection):
            amounts = [(vial.shift.get(name, 0), self._in_vial(vial, name) * vial.gain.get(name, 1))]
            amounts += [(offset, amount) for other, offset, amount in vial.extra if other == name]
            for i, ion in enumerate(spec.ions):
                share = (
                    (1 / (spec.ratio or 2.5)) ** i * vial.gain.get((name, i + 1), 1) * self.response[name] * injected
                )
                peaks[ion.precursor_mz or ion.mz, ion.product_mz] += [
                    ((self.rt[name] + at) * stretch, amount * share) for at, amount in amounts
                ]
        everything = [self.rt[name] for name, spec in self.specs.items() if spec.injection == injection]
        whole = np.arange(round(min(everything)) - 70, max(everything) + 70, 1.0)
        traces = []
        for (precursor, product), own in peaks.items():
            time = whole if len(self.targets) < 10 else whole[(whole > min(own)[0] - 45) & (whole < max(own)[0] + 45)]
            signal = np.minimum(self._signal(time, own), vial.ceiling)
            traces.append(
                Chromatogram(precursor, product, time, np.where(time < vial.dimmed[1], 1, vial.dimmed[0]) * signal)
            )
        if self.method.acquisition.lock_series:
            dip = (
                0.5 * _shape(whole, self.rt[vial.lock_dip] * stretch)
                if vial.lock_dip and self.specs[vial.lock_dip].injection == injection
                else 0
            )
            traces.append(
                Chromatogram(_LOCK_MZ, None, whole, np.round(1e5 * (1 - dip) + self.random.normal(0, 1500, len(whole))))
            )
        if self.name.startswith("gbt"):
            return write_andi_chromatogram(
                path.with_name(path.name.split(".")[0] + ".cdf"), whole, traces[0].signal, start=start
            )
        if self.name == "hj959":
            scans = [
                ([trace.precursor for trace in traces], row) for row in np.array([trace.signal for trace in traces]).T
            ]
            return write_andi_ms(path.with_name(path.name.split(".")[0] + ".cdf"), whole, scans, start=start)
        return write_mzml(path, traces, start=start)

    def _signal(self, time: Any, peaks: list[tuple[float, float]]) -> Any:
        clean = sum(height * _shape(time, at) for at, height in peaks)
        return np.round(
            200 + clean * (1 + self.random.normal(0, 0.004, len(time))) + self.random.normal(0, _NOISE, len(time))
        )

    def _write_tune(self, path: Path, vial: Vial, start: datetime) -> Path:
        """A full scan with column bleed on m/z 69 and 197, and a solvent peak that is taller than DFTPP."""
        time, scans = np.arange(500.0, 580), []
        for at in time:
            spectrum = {
                mz: 2000 * share * vial.gain.get(str(mz), 1) * float(_shape(at, 550)) for mz, share in _DFTPP.items()
            }
            spectrum |= {69: spectrum[69] + 3000, 197: spectrum[197] + 4000, 91: 9e5 * float(_shape(at, 515))}
            seen = {mz + 0.05: value + self.random.normal(0, _NOISE) for mz, value in sorted(spectrum.items())}
            seen = {mz: value for mz, value in seen.items() if value > _NOISE} | dict.fromkeys(
                self.random.uniform(220, 240, 6), 30.0
            )
            scans.append((list(seen), list(seen.values())))
        return write_andi_ms(path, time, scans, start=start)


def _shape(time: Any, apex: float) -> Any:
    """Height 1, and a little slower to fall than to rise."""
    return np.exp(-4 * np.log(2) * ((time - apex) / (_WIDTH * np.where(time > apex, 1.08, 0.92))) ** 2)
