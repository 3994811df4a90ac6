"""What a client is told of each sample. The test report, the sample pages and the lab's own forms all read it here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from configs.flags import doubts_about
from pipeline.report.version import Version
from pipeline.store.files import digest
from pipeline.store.signoff import ROLES
from pipeline.store.tables import Table, by_sample, carried_columns
from quant.method import SIZE_UNITS, SIZES
from quant.provenance import Provenance
from quant.rounding import round_result

# These tell the lab how a result was reached, and qualify nothing.
_HOW_REACHED = {"fitted", "taught", "edited", "confirmed", "calibration_edited", "blank_edited", "below_lod"}
# These ask the reviewer to look. Once every exception is accepted, they have been answered.
_REVIEW_NOTES = {"doubtful", "unusual_run", "unused_input", "large_intercept", "order", "assumed_amount"}
_REVIEW_NOTES |= {*doubts_about("absence")}
SAMPLE_FIELDS = (
    *("number", "revision", "status", "laboratory", "address", "accreditation", "statement", "client", "sample"),
    *("sample_name", "matrix", "size", "sampled", "extracted", "analysed", "issued", "batch", "method", "instrument"),
    *("column", "standard_lots", "limit_table", "decision_rule", *ROLES, "hash", "revision_reason"),
)
RESULT_FIELDS = (
    *("compound", "reported", "value", "unit", "basis", "reported_fat", "lod", "loq", "uncertainty", "limit"),
    *("verdict", "qualifiers"),
)


def qualifiers(version: Version, flags: str) -> str:
    hidden = _HOW_REACHED if version.has_open_exceptions else _HOW_REACHED | _REVIEW_NOTES
    # To a client, "range failed" would speak of the calibration.
    own = ("above_range" if flag == "range" else flag for flag in flags.split(";") if flag not in hidden)
    return version.t.flags(";".join(own))


def _figures(value: float, significant: int) -> str:
    return round_result(value, significant=significant, decimals=None) if np.isfinite(value) else ""


def limit_text(value: float) -> str:
    return np.format_float_positional(value, 3, fractional=False, trim="-") if np.isfinite(value) else ""


def sizes_text(version: Version, runs: list[int]) -> str:
    a = version.arrays
    sizes = (f"{a[size][run]:g} {SIZE_UNITS[size]}" for size in SIZES for run in runs if a[size][run] > 0)
    return ", ".join(dict.fromkeys(sizes))


def reported_samples(version: Version) -> list[int]:
    """Blanks, spikes and other QCs are the lab's own, and get no report."""
    return np.flatnonzero(version.arrays["sample_type"] == "sample").tolist()


def analyte_order(version: Version) -> list[int]:
    """The TEQs are what the client asks for, so they come first."""
    names = version.arrays["analyte"].tolist()
    return sorted(range(len(names)), key=lambda i: not names[i].startswith("TEQ "))


@dataclass
class ClientView:
    """`trail` is the hash that the audit trail ends on."""

    version: Version
    trail: str

    @property
    def samples(self) -> list[int]:
        return reported_samples(self.version)

    @cached_property
    def carried(self) -> Table:
        return carried_columns(self.version.results)

    @cached_property
    def _details(self) -> Table:
        return by_sample(self.version.results, Provenance.of(self.version.results.attrs).details)

    @cached_property
    def of_batch(self) -> dict[str, str]:
        version, t, lab = self.version, self.version.t, self.version.method.laboratory
        signatures = version.signoff.signatures
        missing = [t.term(role) for role in ROLES if all(one.role != role for one in signatures)]
        reasons = [row["reason"] for row in version.log if row["action"] == "reopened"]
        return {
            "revision": str(len(reasons)),
            "revision_reason": "".join(reasons[-1:]),
            "status": (t("Still to sign: {}", ", ".join(missing)) if missing else "")
            if signatures
            else t("DRAFT: not signed"),
            "laboratory": lab.name,
            **lab.model_dump(include={"address", "accreditation", "statement"}),
            "issued": max((one.time[:10] for one in signatures if one.role == "approver"), default=""),
            "batch": version.batch,
            "method": version.standard_title,
            **version.method.equipment.model_dump(),
            **{role: ", ".join(one.name for one in signatures if one.role == role) for role in ROLES},
            "hash": self.trail,
        }

    def of_sample(self, s: int) -> dict[str, str]:
        """By the names in SAMPLE_FIELDS."""
        version, a = self.version, self.version.arrays
        name = a["sample"][s]
        runs = np.flatnonzero((a["run_sample"] == name) & ~a["reused"].astype(bool))
        used = a["source_run"][s][a["source_run"][s] >= 0].tolist() or runs.tolist()
        details = {
            key: self._details[key][s] if key in self._details else ""
            for key in ("sample_name", "client", "matrix", "limit")
        }
        judged = (a["verdict"][s] != "").any()
        # The trail's first row never changes, so a sample keeps its number through every revision.
        first = version.log[0] if version.log else {"time": version.results.attrs["time"]}
        own = digest(first["time"], first.get("hash", ""), name)[:8].upper()

        def dates(key: str) -> str:
            return (
                ", ".join(sorted({a[key][run][: 10 if key == "acquired_at" else None] for run in used} - {""}))
                if key in a
                else ""
            )

        return self.of_batch | {
            "number": f"{version.method.laboratory.report_prefix}{first['time'][:10].replace('-', '')}-{own}",
            "sample": name,
            **{key: details[key] for key in ("client", "matrix")},
            "sample_name": "" if details["sample_name"] == name else details["sample_name"],
            "size": sizes_text(version, used),
            "sampled": dates("sampled"),
            "extracted": dates("extracted"),
            "analysed": dates("acquired_at"),
            "limit_table": (details["limit"] or next(iter(version.method.limits))) if judged else "",
            "decision_rule": self._decision_rule() if judged else "",
        }

    def _decision_rule(self) -> str:
        t = self.version.t
        rule = (
            t.term("guarded_rule")
            if self.version.method.result.decision_rule == "guarded"
            else t("Simple acceptance: a result is held against the maximum level without its uncertainty.")
        )
        notes = [
            rule,
            t("Results are judged unrounded."),
            t("A non-detect complies if its limit is not above that level."),
        ]
        if self.version.method.sums:
            notes.append(t("A sum complies only if it would with its non-detects at their limits."))
        return " ".join(notes)

    def results(self, s: int) -> list[dict[str, str]]:
        """By the names in RESULT_FIELDS."""
        version, a, t = self.version, self.version.arrays, self.version.t
        return [
            {
                "compound": self._name(a["analyte"][i]),
                **{key: t.reported(a[key][s, i]) for key in ("reported", "reported_fat")},
                "value": f"{a['value'][s, i]:.10g}"
                if a["reported"][s, i][:1].isdecimal() and (a["detected"][s, i] or a["analyte"][i].startswith("TEQ "))
                else "",
                "unit": a["unit"][s, i],
                "basis": self._basis(s, i),
                **{key: limit_text(a[key][s, i]) for key in ("lod", "loq")},
                "uncertainty": _figures(a["uncertainty"][s, i], 2),
                "limit": f"{a['max_level'][s, i]:.10g}" if a["verdict"][s, i] else "",
                "verdict": a["verdict"][s, i] and t.term(a["verdict"][s, i]),
                "qualifiers": qualifiers(version, a["flags"][s, i]),
            }
            for i in analyte_order(version)
        ]

    def _name(self, name: str) -> str:
        t, spec = self.version.t, self.version.method.compounds.get(name)
        own = (spec and spec.name_zh) or t.terms.get(f"compound:{name}") if t.lang == "zh" else ""
        return f"{own} ({name})" if own else t.name(name)

    def _basis(self, s: int, i: int) -> str:
        """From the factors that were in fact applied: to a total, those of its first part."""
        a, t, method = self.version.arrays, self.version.t, self.version.method
        name = next(iter(self._totals.get(a["analyte"][i], ())), a["analyte"][i])
        run, c = a["source_run"][s, self._columns[name]], method.names.index(name)
        applied = set(a["factor_name"][a["factors"][run, c][a["factors"][run, c] >= 0]]) if run >= 0 else set()
        words = [t.term(f"basis:{key}") for key in ("dry_fraction", "fat_fraction") if key in applied]
        if not words and "size" in applied and a["mass_g"][run] > 0 and "/" in a["unit"][s, i]:
            words = [t.term("basis:wet")]
        return ", ".join([*words, *([t.term("basis:acid_factor")] if "acid_factor" in applied else [])])

    @cached_property
    def _totals(self) -> dict[str, tuple[str, ...]]:
        return self.version.method.totals

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.version.arrays["analyte"].tolist())}
