"""Drafts a method file and sheets, from a built-in method or from what a folder's files hold."""

import re
from pathlib import Path

from integrate import find_peaks
from pipeline.errors import InputError, UnreadableFile
from pipeline.methods.batch_files import run_files, sheets
from pipeline.methods.loading import load_method
from pipeline.readers.model import Run
from pipeline.readers.read import read_file
from pipeline.tables.samples import run_stem
from pipeline.text.csvfile import to_csv
from pipeline.text.decoding import fold
from quant.method import Method

Rows = list[list[object]]
# What a name suggests; the first match counts.
_HINTS = (
    ("field_blank", r"field.?bl|全程序空白|现场空白"),
    ("solvent", r"solvent|溶剂"),
    ("blank", r"blank|\bblk|空白"),
    ("tune", r"tune|dftpp|调谐"),
    ("check", r"\b(ccv|qc)|核查|质控"),
    ("duplicate", r"\bdup|平行"),
    ("spike", r"-msd?\b|\b(spike|spk)\b|加标"),
    ("calibration", r"\b(cs|std|cal|standard)[ .-]?\d|标准|校准"),
)
_TEMPLATE = """extends = "{name}"

# Set only what differs from the built-in method; "tracequant method show {name}" lists it all. For example:
#
# [compounds."{compound}"]
# rt_min = 12.34
#
# [result]
# non_detect = "<"
"""


def draft(folder: Path, out: Path, base: str | None) -> tuple[list[Path], list[str]]:
    """Write those of the method, samples and standards that `out` lacks. Returns them, and remarks."""
    method = load_method(base) if base else None
    runs, remarks = [], []
    for path in run_files(folder) if folder.is_dir() else ():
        try:
            run = read_file(path)
        except UnreadableFile as error:
            remarks.append(str(error))
            run = Run("", [], file=path.name)
        # Only the strongest run's traces are kept, so that a large folder does not fill memory.
        runs.append(run)
        best = max(runs, key=_strength)
        for other in (other for other in runs if other is not best):
            other.traces, other.scans = [], []
    compounds = _compound_rows(max(runs, key=_strength, default=None))
    texts = {
        "method": ("toml", _TEMPLATE.format(name=_quoted(str(base)), compound=method.names[0]))
        if method
        else ("csv", _csv(compounds)),
        "samples": ("csv", _csv(_sample_rows(runs, method))),
        "standards": ("csv", _csv(_standard_rows(method, list(dict.fromkeys(str(row[0]) for row in compounds[1:]))))),
    }
    out.mkdir(parents=True, exist_ok=True)
    written = []
    for stem, (suffix, text) in texts.items():
        if existing := sheets(out, stem):
            remarks.append(f"{existing[0]} is there already, and was left as it is.")
        else:
            written.append(out / f"{stem}.{suffix}")
            written[-1].write_text(text, encoding="utf-8", newline="")
    if not written:
        raise InputError(*remarks, "Nothing was written. Give another folder as --out.")
    return written, remarks


def _quoted(base: str) -> str:
    return Path(base).resolve().as_posix() if Path(base).is_file() else base


def _csv(rows: Rows) -> str:
    return "\ufeff" + to_csv(rows)


def _strength(run: Run) -> float:
    return sum(float(trace.signal.max()) for trace in run.traces if len(trace.signal) and trace.kind != "other")


def _compound_rows(run: Run | None) -> Rows:
    """The tallest peak of each ion, or the clear peaks of a single channel, in the run with the most signal."""
    rows: Rows = [
        [
            "compound",
            "precursor_mz",
            "product_mz",
            "mz",
            "channel",
            "rt_min",
            "rt_window_min",
            "internal_standard",
            "unit",
        ]
    ]
    for trace in (trace for trace in (run.traces if run else ()) if trace.kind in ("srm", "sim", "signal")):
        peaks = sorted(
            (peak for peak in find_peaks(trace.time, trace.signal) if peak.snr >= 10), key=lambda peak: -peak.height
        )
        mz = round(trace.precursor_mz or 0, 4)
        ion = {"srm": [mz, round(trace.product_mz or 0, 4), "", ""], "sim": ["", "", mz, ""]}.get(
            trace.kind, ["", "", "", trace.name]
        )
        clear = (
            [peak for peak in peaks if peak.height > 0.05 * peaks[0].height] if trace.kind == "signal" else peaks[:1]
        )
        rows += [
            [f"{trace.name} at {peak.apex / 60:.2f}", *ion, round(peak.apex / 60, 2), 0.3, "", ""]
            for peak in sorted(clear)
        ]
    # A transition may be in the file twice, at two collision energies.
    return list({row[0]: row for row in rows}.values())


def _sample_rows(runs: list[Run], method: Method | None) -> Rows:
    columns: list[str] = list(method.result.units) if method else ["mass_g"]
    if method is None or not any(spec.reference for spec in method.compounds.values()):
        columns.append("final_volume_ml")
    if method and method.result.dry_matter == "required":
        columns += ["dry_matter_pct", "moisture_pct"]
    columns += ["dilution"] if method is None or method.result.dilution else ["aliquot_pct"]
    rows: Rows = [["file", "sample", "type", "level", "parent", "spike", *columns]]
    # A converter's own run id is often the same in every file, and then names nothing.
    named = len({run.sample for run in runs}) > len(runs) / 3 + (len(runs) > 1)
    for run in sorted(runs, key=lambda run: run.acquired if all(other.acquired for other in runs) else ""):
        name = (named and run.sample) or run_stem(run.file)
        words = f"{name} {run_stem(run.file)}".lower().replace("_", " ")
        level = next(
            (
                level
                for level in (method.levels if method else ())
                if fold(level) in map(fold, re.split(r"[ .]|-(?!\d)", words))
            ),
            "",
        )
        kind = next((kind for kind, hint in _HINTS if re.search(hint, words)), "calibration" if level else "sample")
        rows.append([run.file, name, kind, level, *[""] * (2 + len(columns))])
    return rows


def _standard_rows(method: Method | None, names: list[str]) -> Rows:
    if method is None:
        blank: Rows = [[name, *[""] * 6] for name in names]
        return [["compound", "CS1", "CS2", "CS3", "CS4", "CS5", "added_ng"], *blank]
    rows: Rows = [["compound", *method.levels, "added_ng", "acid_factor"]]
    for name, spec in method.compounds.items():
        rows.append(
            [
                name,
                *(spec.levels.get(level) for level in method.levels),
                spec.added_ng,
                spec.acid_factor if spec.role == "target" else None,
            ]
        )
    return rows
