"""The sample sheet: a row for each injection."""

import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from pipeline.errors import suggestion
from pipeline.tables.reader import Findings, Row, read_table
from pipeline.tables.vocabulary import RUN_TYPE_WORDS, SAMPLE_COLUMNS
from pipeline.text.decoding import fold
from pipeline.vendors import vendor_advice

# What belongs to the sample, and so must agree between its injections; then what belongs to one injection.
_OF_SAMPLE = (
    "spike",
    "mass_g",
    "volume_ml",
    "air_m3",
    "dry_matter_pct",
    "moisture_pct",
    "fat_pct",
    "flask_g",
    "flask_with_fat_g",
)
_INHERITED = ("final_volume_ml", "aliquot_pct")
NUMBERS = (*_OF_SAMPLE, *_INHERITED, "dilution", "resolving_power", "dynamic_resolving_power", "flow_deviation_pct")
_SHARES = ("dry_matter_pct", "moisture_pct", "fat_pct", "aliquot_pct")
_TYPES = {fold(word): kind for kind, words in RUN_TYPE_WORDS.items() for word in (kind, *words)}


@dataclass
class Injection:
    file: str
    sample: str
    type: str = "sample"
    level: str = ""
    parent: str = ""
    numbers: dict[str, float] = field(default_factory=dict)
    place: str = ""
    faulty: bool = False  # Its row has a fault already, from which others would only follow.
    cache: Path | None = None  # Where its conversion is, if it is a vendor's raw data.


def run_stem(file: str) -> str:
    return PurePosixPath(file.removesuffix(".gz")).stem


def read_samples(path: Path, folder: Path, findings: Findings, *, sizes: list[str] | None) -> list[Injection]:
    """`sizes` are the kinds of sample size that the method takes; None when the method is not known."""
    table = read_table(path, SAMPLE_COLUMNS, findings, key="file")
    if table is None:
        return []
    if "size" in table.columns and sizes is not None:
        if len(sizes) != 1 or sizes[0] in table.columns:
            findings.faults.append(
                f"{path.name}: the sample size column (取样量) does not say its unit."
                " Name it mass_g, volume_ml or air_m3."
            )
        else:
            for row in table.rows:
                row.cells[sizes[0]] = row.cells.get("size", "")
    files = _FileNames(folder)
    injections = [_injection(row, files) for row in table.rows]
    _join_rows(injections, findings)
    return injections


class _FileNames:
    """Finds the file that a row means, whatever its case, slashes or extension."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._listings: dict[Path, dict[str, list[Path]]] = {}

    def _named(self, folder: Path, name: str) -> list[Path]:
        if folder not in self._listings:
            index: dict[str, list[Path]] = defaultdict(list)
            self._listings[folder] = index
            for entry in sorted(folder.iterdir()) if folder.is_dir() else ():
                index[_plain(entry.name)].append(entry)
                if entry.suffix:
                    index["stem/" + _plain(run_stem(entry.name))].append(entry)
                    index["number/" + run_stem(entry.name).lstrip("0")].append(entry)
        index = self._listings[folder]
        found = index.get(_plain(name)) or index.get(_plain(name + ".gz")) or index.get("stem/" + _plain(name), [])
        if not found and name.isdecimal():
            # A spreadsheet turns 001 into 1.
            found = index.get("number/" + name, [])
        if vendor_advice(Path(name)):
            # A sequence exported from the instrument names the raw files; their conversions are meant.
            found = index.get("stem/" + _plain(run_stem(name)), [])
        found = [entry for entry in found if not vendor_advice(entry)] or found
        return [entry for entry in found if entry.name == name] or found

    def find(self, row: Row) -> str:
        typed = row.text("file")
        *parents, name = typed.replace("\\", "/").rstrip("/").split("/")
        folders = [self._folder]
        for parent in (parent for parent in parents if parent != "."):
            folders = [entry for folder in folders for entry in self._named(folder, parent)]
        # A path from the instrument's PC, or one that leaves the batch, counts by its last part only.
        found = [entry for folder in folders or [self._folder] for entry in self._named(folder, name)]
        if len(found) == 1:
            return found[0].relative_to(self._folder).as_posix()
        if not typed:
            row.fault("the file name is empty. Enter it, or remove the row.")
        elif found:
            row.fault(f'file "{typed}" could be {" or ".join(entry.name for entry in found)}. Give the full name.')
        else:
            advice = suggestion(name, (entry.name for entry in self._folder.iterdir()))
            row.fault(
                f'file "{typed}" is not in {self._folder.resolve().name}. Copy it there, or correct the name.{advice}'
            )
        return typed


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _injection(row: Row, files: _FileNames) -> Injection:
    known = len(row.findings.faults)
    file, word = files.find(row), row.text("type")
    kind = _TYPES.get(fold(word or "sample"), "")
    if not kind:
        row.fault(
            f'type "{word}" is not known. Use one of {", ".join(RUN_TYPE_WORDS)}.{suggestion(word, RUN_TYPE_WORDS)}'
        )
    numbers = {name: value for name in NUMBERS if (value := _number(row, name)) is not None}
    if (
        "dry_matter_pct" in numbers
        and "moisture_pct" in numbers
        and abs(numbers["dry_matter_pct"] + numbers["moisture_pct"] - 100) > 0.05
    ):
        row.fault(
            "dry_matter_pct and moisture_pct do not add up to 100. Give dry matter for soil, or moisture for sediment."
        )
    flasks = [numbers.get(name) for name in ("flask_g", "flask_with_fat_g")]
    if any(flasks) and not (flasks[0] and flasks[1] and flasks[0] < flasks[1] <= flasks[0] + numbers.get("mass_g", 0)):
        row.fault("flask_with_fat_g must exceed flask_g, by no more than mass_g. Give all three, or fat_pct.")
    return Injection(
        file,
        row.text("sample") or run_stem(file),
        kind,
        row.text("level"),
        row.text("parent"),
        numbers,
        row.place,
        len(row.findings.faults) > known,
    )


def _number(row: Row, name: str) -> float | None:
    if name == "flow_deviation_pct":
        return row.number(name, least=None)
    value = row.number(name, positive=name not in ("moisture_pct", "spike"))
    if value is not None and name in _SHARES:
        if value > 100 or (value == 100 and name == "moisture_pct"):
            row.fault(f"{name} is {value:g}, which is too much for a percentage. Correct it.")
        elif 0 < value <= 1 and not row.text(name).endswith(("%", "％")):
            row.fault(
                f"{name} is {value:g}, which looks like a fraction."
                f' Write {100 * value:g} for {100 * value:g} %, or "{value:g}%" if it is that low.'
            )
    return value


def _join_rows(injections: list[Injection], findings: Findings) -> None:
    """Hold rows against each other, and let the injections of one sample share what one of them states."""
    by_file: dict[str, Injection] = {}
    by_sample: dict[str, list[Injection]] = defaultdict(list)
    for injection in injections:
        if (first := by_file.setdefault(injection.file, injection)) is not injection and injection.file:
            findings.faults.append(
                f'{injection.place}: file "{injection.file}" is already in {first.place}. Remove one row.'
            )
        by_sample[injection.sample].append(injection)
    for name, rows in by_sample.items():
        parent = next((row.parent for row in rows if row.parent), "")
        for row in rows:
            row.parent = row.parent or parent
            clash = [
                key
                for key in ("type", "parent")
                if getattr(row, key) != getattr(rows[0], key) and row.type and rows[0].type
            ]
            for key in (*_OF_SAMPLE, *_INHERITED):
                stated = next((other.numbers[key] for other in rows if key in other.numbers), None)
                if stated is not None and row.numbers.setdefault(key, stated) != stated and key in _OF_SAMPLE:
                    clash.append(key)
            if clash:
                findings.faults.append(
                    f'{row.place}: sample "{name}" has another {clash[0]} in {rows[0].place}.'
                    " Make them agree, or use another name."
                )
    for injection in injections:
        _resolve_parent(injection, by_sample, findings)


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
    same = [name for name in names if name == injection.parent] or [
        name for name in names if _plain(name) == _plain(injection.parent)
    ]
    if len(same) == 1:
        injection.parent = same[0]
    else:
        findings.faults.append(
            f'{injection.place}: parent "{injection.parent}" is not another sample of this sheet.'
            f" Correct the name.{suggestion(injection.parent, names)}"
        )
