"""Builds peak tables from chosen areas, so that chemistry is tested without a chromatogram."""

from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pandas as pd

from pipeline import load_method
from pipeline.batch.measurement.sheet_rows import sheet_row
from pipeline.store.tables import calibration_table, checks_table, qc_table, results_table
from pipeline.tables.samples import Injection
from quant import peak_table
from quant.evaluation import evaluate

SIZES = {
    "hj1334": {"mass_g": 2, "dry_matter_pct": 100},
    "hj1270": {"air_m3": 1000},
    "hj959": {"volume_ml": 10},
    "gb5009": {"mass_g": 50},
    "gbt43968": {"mass_g": 1, "final_volume_ml": 20},
}
RT = 1000.0
method_named = cache(load_method)


class AreaTable:
    """By default every response is 1000 for each ng/mL, every peak is at 1000 s, and samples hold only standards."""

    def __init__(self, name):
        self.method, self.records = method_named(name), []
        self.sizes = next((size for key, size in SIZES.items() if self.method.name.startswith(key)), {})
        self.levels = [level for level in self.method.levels if level.startswith("CS") and level != "CSL"]

    def calibrate(self, **by_level):
        for level in self.levels:
            if by_level.get(level, {}) is not None:
                self.run(level, "calibration", level, **by_level.get(level, {}))
        return self

    def run(
        self,
        sample,
        kind="sample",
        level="",
        *,
        area=(),
        ions=(),
        rt=(),
        cells=(),
        parent="",
        hours=None,
        stamped=True,
        **sheet,
    ):
        """`area` is a compound's whole response; `ions` gives each ion's; `cells` sets any other variable."""
        specs, names = self.method.compounds, self.method.names
        sheet = {
            key: x
            for key, x in ((self.sizes if not level or kind == "reference" else {}) | sheet).items()
            if x is not None
        }
        row = sheet_row(Injection(f"{len(self.records):03}", sample, kind, level, parent, sheet), self.method)
        areas = np.full((len(names), max(len(spec.ions) for spec in specs.values())), np.nan)
        for c, (name, spec) in enumerate(specs.items()):
            usual = (
                spec.levels.get(level if kind != "reference" else "", 0)
                if spec.role == "target"
                else next(iter(spec.levels.values()), 1)
            )
            shares = (1 / (spec.ratio or 2)) ** np.arange(len(spec.ions))
            shares /= shares.sum() if self.method.calibration.ions == "sum" else 1
            areas[c, : len(shares)] = dict(ions).get(name, shares * (dict(area).get(name, 1000 * usual) or np.nan))
        times = np.where(np.isnan(areas), np.nan, RT)
        for name, time in dict(rt).items():
            times[names.index(name), : len(specs[name].ions)] = time
        everywhere = np.ones(len(names), dtype=bool)
        stamp = datetime(2026, 1, 1) + timedelta(hours=len(self.records) / 10 if hours is None else hours)
        record = {
            "area": areas,
            "height": areas / 5,
            "noise": np.full_like(areas, 1e-3),
            "rt": times,
            "acquired_at": stamp.isoformat() if stamped else "",
        }
        record |= {"home": everywhere.copy(), "acquired": everywhere.copy(), "located": everywhere.copy()}
        record |= {
            "scan_interval": everywhere * 0.5,
            "lock_under_peak": everywhere * 0.0,
            "expected_rt": everywhere * RT,
        }
        for key, setting in dict(cells).items():
            if isinstance(setting, dict):
                record.setdefault(key, row[key][0].copy())[[names.index(name) for name in setting]] = list(
                    setting.values()
                )
            else:
                record[key] = setting
        for key, values in record.items():
            if peak_table.VARIABLES[key].dims in (("lock",), ("mz",), ("unassigned",)):
                setattr(row, key, np.array([values], dtype=float))
            else:
                row[key][0] = values
        self.records.append(row)
        return self

    def evaluate(self, *, whole_batch=False):
        """A table is seldom a whole batch, so a blank or instrument run that it lacks is optional unless it is one."""
        kinds = {str(row.type[0]) for row in self.records}
        lacking = set() if whole_batch else {"blank", "field_blank", "resolution", "sensitivity"} - kinds
        frequency = {
            kind: rule.model_copy(update={"optional": True}) if kind in lacking else rule
            for kind, rule in self.method.frequency.items()
        }
        method = self.method.model_copy(update={"frequency": frequency})
        peaks = peak_table.PeakTable.join(self.records).to_dataset(self.method.names)
        peaks = peaks.assign(retention_doubt=("compound", [""] * len(self.method.names)))
        return Evaluated(
            evaluate(peaks, method).assign_attrs(method=method.model_dump_json(exclude_defaults=True), edits="[]")
        )


def extending(tmp_path, base, text):
    # Methods are cached by their paths.
    path = tmp_path / f"m{len(list(tmp_path.glob('m*.toml')))}.toml"
    path.write_text(f'extends = "{base}"\n{text}', encoding="utf-8")
    return AreaTable(path)


def listed(tmp_path, text="", levels=(1, 2, 5, 10, 20, 50, 100, 200)):
    """A compound list's method, with one compound, A."""
    table = ", ".join(f"CS{i} = {level}" for i, level in enumerate(levels, 1))
    return extending(tmp_path, "shared/general", f"compounds.A.levels = {{{table}}}\n{text}")


class Evaluated:
    def __init__(self, dataset):
        self.dataset = dataset
        self.results = pd.DataFrame(results_table(dataset)).set_index(["sample", "compound"])
        self.calibration = pd.DataFrame(calibration_table(dataset)).set_index("compound")
        self.qc = pd.DataFrame(qc_table(dataset)).set_index(["qc", "compound"])
        self.all_checks = pd.DataFrame(checks_table(dataset) | {"rule": dataset["check_rule"].values})

    def result(self, sample, compound):
        return self.results.loc[(sample, compound)].to_dict()

    def flags(self, compound, *samples):
        return [self.result(sample, compound)["flags"] for sample in samples]

    def checks(self, **where):
        return [row for row in self.all_checks.to_dict("records") if where.items() <= row.items()]

    def check(self, **where):
        (only,) = self.checks(**where)
        return only
