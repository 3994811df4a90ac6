"""Works out samples and their preparations from the sheet's rows, and lets each row share what its fellows state."""

from collections import defaultdict
from collections.abc import Sequence

from pipeline.errors import suggestion
from pipeline.tables.file_names import plain
from pipeline.tables.findings import Findings
from pipeline.tables.injection import OF_EXTRACT, OF_PREPARATION, OF_SAMPLE, Injection
from quant.method import SIZES


def join_rows(injections: list[Injection], findings: Findings) -> None:
    by_file: dict[str, Injection] = {}
    by_sample: dict[str, list[Injection]] = defaultdict(list)
    for injection in injections:
        if (first := by_file.setdefault(injection.file, injection)) is not injection and injection.file:
            findings.faults.append(
                f'{injection.place}: file "{injection.file}" is already in {first.place}. Remove one row.'
                " But if they are two samples, the file does not tell them apart: tracequant inspect shows what it"
                " holds, and a converter writes samples whose names become alike over each other."
            )
        by_sample[injection.sample].append(injection)
    for rows in by_sample.values():
        _join_sample(rows, findings)
        for name in dict.fromkeys(row.preparation for row in rows):
            _join_preparation([row for row in rows if row.preparation == name], findings)
    for injection in injections:
        _resolve_parent(injection, by_sample, findings)


def _share(rows: list[Injection], keys: Sequence[str]) -> None:
    """A row that gives no value takes the first that another gives."""
    for key in keys:
        if giver := next((row for row in rows if key in row.numbers), None):
            for row in rows:
                row.numbers.setdefault(key, giver.numbers[key])
                row.sources.setdefault(key, giver.sources[key])


def _differing(rows: list[Injection], keys: Sequence[str]) -> list[str]:
    return [key for key in keys if len({row.numbers[key] for row in rows if key in row.numbers}) > 1]


def _join_sample(rows: list[Injection], findings: Findings) -> None:
    first, parent = rows[0], next((row.parent for row in rows if row.parent), "")
    _share(rows, OF_SAMPLE)
    for row in rows:
        row.parent = row.parent or parent
        row.sampled = row.sampled or next((other.sampled for other in rows if other.sampled), "")
        clash = [
            key for key in ("type", "parent") if getattr(row, key) != getattr(first, key) and row.type and first.type
        ]
        if clash := clash or _differing([first, row], OF_SAMPLE):
            findings.faults.append(
                f'{row.place}: sample "{row.sample}" has another {clash[0]} in {first.place}.'
                " Make them agree, or use another name."
            )


def _join_preparation(rows: list[Injection], findings: Findings) -> None:
    """Rows with no `preparation` are one, unless their sizes, labels or prep batches tell them apart."""
    first, batches = rows[0], {row.prep_batch for row in rows} - {""}
    apart = _differing(rows, OF_PREPARATION) + ["prep_batch"] * (len(batches) > 1)
    if (
        not apart
        and not first.preparation
        and 0 < sum(row.numbers.get("label_factor", 1) != 1 for row in rows) < len(rows)
    ):
        findings.query(
            f'{first.place}: label_factor is taken to hold for every row of "{first.sample}";'
            " enter it in each, or name their preparations",
            *(row.place for row in rows if "label_factor" not in row.numbers),
        )
    if not apart:
        _share(rows, (*OF_PREPARATION, *OF_EXTRACT))
        for row in rows:
            row.prep_batch = min(batches, default="")
            row.extracted = row.extracted or next((other.extracted for other in rows if other.extracted), "")
    elif first.preparation:
        findings.faults.append(
            f'{rows[-1].place}: preparation "{first.preparation}" of "{first.sample}" has another {apart[0]} in'
            f" {first.place}. Make them agree, or give each preparation its own name."
        )
    else:
        _split_unnamed(rows)


def _split_unnamed(rows: list[Injection]) -> None:
    """A row with no size is another injection of the preparation above it."""
    groups: list[list[Injection]] = []
    for row in rows:
        if not groups or row.numbers.keys() & {*SIZES, "label_factor"} or row.prep_batch:
            groups.append([])
        groups[-1].append(row)
    for group in groups:
        _share(group, (*OF_PREPARATION, *OF_EXTRACT))
        for row in group:
            row.prep_batch = group[0].prep_batch
    _share(rows, [key for key in (*SIZES, *OF_EXTRACT) if not _differing(rows, [key])])


def _resolve_parent(injection: Injection, by_sample: dict[str, list[Injection]], findings: Findings) -> None:
    if not injection.parent:
        if injection.type in ("duplicate", "addition"):
            findings.faults.append(
                f"{injection.place}: a run of type {injection.type} needs a parent."
                " Enter the sample that it belongs to."
            )
        return
    names = [
        name
        for name, rows in by_sample.items()
        if name != injection.sample and rows[0].type in ("sample", "blank", "duplicate", "spike", "reference")
    ]
    same = (
        [name for name in names if name == injection.parent]
        or [name for name in names if plain(name) == plain(injection.parent)]
        or [name for name in names if plain(injection.parent) in map(plain, by_sample[name][0].other_names)]
    )
    if len(same) == 1:
        injection.parent = same[0]
        injection.prep_batch = injection.prep_batch or by_sample[same[0]][0].prep_batch
    else:
        findings.faults.append(
            f'{injection.place}: parent "{injection.parent}" is not another sample of this sheet.'
            f" Correct the name.{suggestion(injection.parent, names)}"
        )
