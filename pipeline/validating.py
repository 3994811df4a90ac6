"""Method validation from a table of replicate results."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pipeline.errors import InputError
from pipeline.tables.reader import Findings, Row, read_table
from pipeline.tables.vocabulary import STANDARD_COLUMNS
from pipeline.text.decoding import fold
from quant import validation

_COLUMNS = {
    "compound": STANDARD_COLUMNS["compound"],
    "value": ("result", "测定值", "测定结果", "结果"),
    "level": ("group", "水平", "浓度水平"),
    "type": ("类型",),
    "lab": ("实验室",),
    "nominal": ("true", "true value", "certified", "标准值", "真值", "理论值"),
    "nominal_uncertainty": ("标准不确定度",),
    "spike": ("added", "加标量"),
    "unspiked": ("本底值", "原样浓度"),
    "response": ("area", "响应值", "峰面积"),
    "snr": ("s/n", "信噪比"),
    # So that rows of a results.csv can be used as they are.
    **dict.fromkeys(
        (
            "sample",
            "unit",
            "reported",
            "detected",
            "lod",
            "loq",
            "flags",
            "edl",
            "empc",
            "fat_pct",
            "value_fat",
            "reported_fat",
            "series",
            "gap_pct",
            *("lod_fat", "loq_fat", "area_ratio", "uncertainty", "limit", "verdict"),
            "note",
        ),
        (),
    ),
}
_NUMBERS = ("value", "nominal", "nominal_uncertainty", "spike", "unspiked", "response", "snr")
_TYPES = {
    "replicate": ("", "sample", "duplicate", "spike", "reference", "平行样", "样品"),
    "blank": ("空白",),
    "calibration": ("cal", "std", "标准", "校准"),
}


class Statistic(NamedTuple):
    compound: str
    level: str
    lab: str
    statistic: str
    value: float | None
    note: str = ""


@dataclass
class _Group:
    rows: list[dict[str, float]] = field(default_factory=list)

    def column(self, name: str) -> list[float]:
        return [row[name] for row in self.rows if name in row]

    def constant(self, name: str) -> float | None:
        return next(iter(self.column(name)), None)


def validate_table(path: Path) -> tuple[list[Statistic], list[str]]:
    """Every statistic that the table allows, and warnings. One that lacks data has a note in place of a value."""
    findings = Findings()
    table = read_table(path, _COLUMNS, findings, key="value")
    groups: dict[tuple[str, str, str], dict[str, _Group]] = defaultdict(lambda: defaultdict(_Group))
    spelling: dict[str, str] = {}

    def spelt(name: str) -> str:
        return spelling.setdefault(fold(name), name)

    for row in table.rows if table else ():
        kind, numbers = _read_row(row)
        amounts = "/".join(f"{numbers[name]:g}" for name in ("nominal", "spike") if name in numbers)
        level = (row.text("level") or amounts) if kind == "replicate" else kind
        group = groups[spelt(row.text("compound")), spelt(level), kind][spelt(row.text("lab"))]
        for name in ("nominal", "spike", "unspiked") if kind == "replicate" else ():
            if name in numbers and group.constant(name) not in (None, numbers[name]):
                row.fault(
                    f'{name} differs from an earlier row of level "{level}". Give each concentration its own level.'
                )
        group.rows.append(numbers)
    if findings.faults:
        raise InputError(*findings.faults)
    statistics = []
    sizes = {len(group.rows) for (_, _, kind), labs in groups.items() if kind == "replicate" for group in labs.values()}
    if validation.MIN_FOR_PRECISION in sizes:
        findings.warnings.append(f"{path.name}: a level with six replicates gets no MDL, which takes seven.")
    for (compound, level, kind), labs in groups.items():
        steps = [(lab, name, step) for lab, group in labs.items() for name, step in _steps(kind, group)]
        if kind == "replicate" and len(labs) > 1:
            steps.append(
                (
                    "",
                    "between labs",
                    partial(validation.between_labs, [group.column("value") for group in labs.values()]),
                )
            )
        for lab, name, step in steps:
            try:
                statistics += [Statistic(compound, level, lab, key, float(value)) for key, value in step().items()]
            except ValueError as error:
                statistics.append(Statistic(compound, level, lab, name, None, f"not computed: {error}"))
    return statistics, findings.warnings


def uncertainties(statistics: list[Statistic]) -> dict[str, float]:
    """In %, by compound: the largest of its levels and labs, rounded up to two figures."""
    found: dict[str, float] = {}
    for one in statistics:
        if one.statistic == "expanded_uncertainty_pct" and one.compound and one.value:
            step = 10.0 ** (math.floor(math.log10(one.value)) - 1)
            found[one.compound] = max(found.get(one.compound, 0), round(math.ceil(one.value / step) * step, 12))
    return found


def _read_row(row: Row) -> tuple[str, dict[str, float]]:
    kind = next((kind for kind, words in _TYPES.items() if fold(row.text("type")) in (kind, *words)), "")
    if not kind:
        row.fault(f'type "{row.text("type")}" is not known. Use {", ".join(_TYPES)}.')
    numbers = {
        name: value
        for name in _NUMBERS
        if (
            value := row.number(
                name, least=None if name in ("value", "response") else 0, positive=name in ("spike", "snr")
            )
        )
        is not None
    }
    for name in ("nominal", "response") if kind == "calibration" else ("value",):
        if not row.filled(name):
            row.fault(f"{name} is empty. Enter the number, even below the detection limit, or remove the row.")
    return kind, numbers


def _steps(kind: str, group: _Group) -> Iterator[tuple[str, Callable[[], validation.Statistics]]]:
    values, true, added = group.column("value"), group.constant("nominal"), group.constant("spike")
    if kind == "blank":
        yield "limits from blanks", partial(validation.limits_from_blanks, values)
    elif kind == "calibration":
        yield (
            "limits from the line",
            partial(validation.limits_from_line, group.column("nominal"), group.column("response")),
        )
    else:
        yield "precision", partial(validation.precision, values)
        # Six replicates are a whole design for precision and trueness, and were never meant to give an MDL.
        if len(values) != validation.MIN_FOR_PRECISION:
            yield "MDL", partial(validation.detection_limit, values)
        if added:
            unspiked = group.constant("unspiked") or 0
            yield "recovery", partial(validation.recovery, values, added=added, unspiked=unspiked)
            true = true or added + unspiked
        if true:
            yield "trueness", partial(validation.trueness, values, true)
            yield (
                "uncertainty",
                partial(
                    validation.uncertainty, values, true, true_uncertainty=group.constant("nominal_uncertainty") or 0
                ),
            )
    if pairs := [
        (amount, row["snr"]) for row in group.rows if "snr" in row and (amount := row.get("nominal", row.get("value")))
    ]:
        yield (
            "limits from S/N",
            partial(validation.limits_from_snr, [amount for amount, _ in pairs], [snr for _, snr in pairs]),
        )
