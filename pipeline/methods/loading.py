"""Finds, reads and validates a method."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pipeline.errors import InputError, suggestion
from pipeline.methods.builtin import CONFIGS, builtin_names, builtin_path
from pipeline.methods.compound_list import read_compound_list
from pipeline.methods.defaults import DefaultLevels, default_levels, keep_limits_unit, labs_keys
from pipeline.methods.layers import Document, expand, mark_lab_limits, overlay, yield_to_lab
from pipeline.methods.spelling import respell
from pipeline.tables.reader import Findings
from pipeline.tables.vocabulary import SAMPLE_COLUMNS, STANDARD_COLUMNS
from pipeline.text.decoding import decode, fold
from pipeline.text.names import as_text
from quant import method as model
from quant import rules
from quant.consistency import method_faults
from quant.lesson import SavedLesson
from quant.method import Method
from quant.provenance import LABS_VALUES, METHOD_FILE, OUR_DEFAULT, Settings

# A method file nests five deep; the parser and our own walks over it recurse.
_MAX_NESTING, _MAX_TOML_BYTES = 20, 4 * 2**20


@dataclass
class Loaded:
    """A method, unless it has faults; the lab's files that it was read from; and what it leaves at the defaults."""

    method: Method | None = None
    sources: list[Path] = field(default_factory=list)
    default_levels: DefaultLevels = field(default_factory=dict)
    labs_keys: dict[str, set[str]] = field(default_factory=dict)

    def settings(self) -> Settings:
        return {
            name: {key: METHOD_FILE if key in own else OUR_DEFAULT for key in LABS_VALUES}
            for name, own in self.labs_keys.items()
        }


def load_method(name_or_path: str | Path) -> Method:
    """A built-in method by name, a TOML file or a compound list. Raises InputError with every fault."""
    findings = Findings()
    method = read_method(name_or_path, findings).method
    if method is None:
        raise InputError(*findings.faults)
    return method


def read_method(name_or_path: str | Path, findings: Findings, edited: Document | None = None) -> Loaded:
    """`edited` lies over it as one more of the lab's files would."""
    layers: dict[Path, Document] = {}
    before = len(findings.faults)
    path = _find(str(name_or_path), Path(), "--method", findings)
    document = _read(path, layers, findings) if path else None
    own = [source for source in layers if not source.is_relative_to(CONFIGS)]
    if path is None or document is None or len(findings.faults) > before:
        return Loaded(None, own)
    faults: list[str] = []
    method = None
    try:
        method = Method.model_validate(expand(overlay(document, edited or {}), faults))
        faults += [*method_faults(method), *_column_faults(method)]
    except ValidationError as error:
        faults += dict.fromkeys(map(_explain, error.errors()))
    findings.faults += [f"{path.name}{_line(path, fault)}: {fault}" for fault in faults]
    if faults or method is None:
        return Loaded(None, own)
    built_in = reduce(overlay, [layers[source] for source in reversed(layers) if source not in own], Document())
    lab = reduce(overlay, [layers[source] for source in reversed(own)] + [edited or {}], Document())
    keys = labs_keys(built_in, lab)
    return Loaded(keep_limits_unit(method, built_in, keys), own, default_levels(built_in), keys)


def _column_faults(method: Method) -> list[str]:
    ours = [*SAMPLE_COLUMNS, *STANDARD_COLUMNS]
    return [
        f'sheet.columns."{header}": "{column}" is not one of our columns. Correct it.{suggestion(column, ours)}'
        for header, column in method.sheet.columns.items()
        if column not in ours
    ]


def _find(name: str, folder: Path, place: str, findings: Findings) -> Path | None:
    if path := builtin_path(name):
        return path
    if (path := folder / (name if (folder / name).is_file() else name.replace("\\", "/"))).is_file():
        return path.resolve()
    names = builtin_names()
    findings.faults.append(
        f'{place}: "{name}" is neither a file nor a built-in method ({", ".join(names)}).{suggestion(name, names)}'
    )
    return None


def _read(path: Path, layers: dict[Path, Document], findings: Findings) -> Document | None:
    """The document laid over all that it extends. Each file's own is added to `layers`, the topmost first."""
    if path in layers:
        findings.faults.append(
            f"{list(layers)[-1].name}: extends leads in a circle back to {path.name}. Remove one extends."
        )
        return None
    if len(layers) > _MAX_NESTING:
        findings.faults.append(f"{path.name}: extends goes more than {_MAX_NESTING} files deep. Join some of them.")
        return None
    layers[path] = {}
    document = _read_toml(path, findings) if path.suffix.lower() == ".toml" else read_compound_list(path, findings)
    if document is None:
        return None
    built_in = path.is_relative_to(CONFIGS)
    layers[path] = document = document if built_in else respell(document)
    base: Document | None = {}
    if "extends" in document:
        parent = _find(str(document.pop("extends")), path.parent, f"{path.name}, extends", findings)
        base = _read(parent, layers, findings) if parent else None
    if base is None:
        return None
    if built_in:
        document["name"] = path.stem if path.parent == CONFIGS else ""
    else:
        mark_lab_limits(document)
        yield_to_lab(base, document)
        document.setdefault("name", as_text(f"{base['name']} ({path.name})" if base.get("name") else path.name))
    return overlay(base, document)


def _read_toml(path: Path, findings: Findings) -> Document | None:
    try:
        if path.stat().st_size > _MAX_TOML_BYTES:
            findings.faults.append(f"{path.name}: it is over the limit of {_MAX_TOML_BYTES >> 20} MB. Check the path.")
            return None
        text = decode(path.read_bytes())
        try:
            return _parse(text)
        except tomllib.TOMLDecodeError:
            return _parse(_as_typed(text))
    except RecursionError:
        findings.faults.append(f"{path.name}: it nests more than {_MAX_NESTING} deep, as no setting does. Correct it.")
    except OSError as error:
        findings.faults.append(f"{path.name}: cannot be read ({error.strerror}). Check its permissions.")
    except ValueError as error:
        findings.faults.append(f'{path.name}: {error}. Write each setting as name = 0.5 or name = "text".')
    return None


def _parse(text: str) -> Document:
    """Raises RecursionError for what nests too deep, as the parser itself does for brackets."""
    # The parser's time grows with the square of a dotted key's length.
    if re.search(rf"""(?m)^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{_MAX_NESTING}}}""", text):
        raise RecursionError
    document = tomllib.loads(text)
    level: list[Any] = [document]
    for _ in range(_MAX_NESTING):
        inner = (value.values() if isinstance(value, dict) else value for value in level)
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
    if level:
        raise RecursionError
    return document


def _as_typed(text: str) -> str:
    """Mend what a Chinese keyboard or a word processor does outside strings: full-width signs, curly quotes."""
    parts = re.split(r'("[^"\n]*")', re.sub("[“”＂]", '"', text).replace("\x1a", ""))
    plain = "".join(part if i % 2 else unicodedata.normalize("NFKC", part) for i, part in enumerate(parts))
    return re.sub(r"(?m)^(\s*[\w.]+\s*=\s*-?\d+),(\d{1,2}|\d{4,})\s*$", r"\1.\2", plain)


# The model of each table, by the key that it stands under.
_PARTS: dict[object, type[rules.Part]] = {
    "compounds": model.Compound,
    "ions": model.Ion,
    "result": model.Result,
    "calibration": model.Calibration,
    "integration": model.Integration,
    "acquisition": model.Acquisition,
    "laboratory": model.Laboratory,
    "equipment": model.Equipment,
    "homologue": model.Homologue,
    "sheet": model.SheetSettings,
    "run_headers": model.RunHeaders,
    "lesson": SavedLesson,
    "checks": rules.Rule,
    "tune": rules.TuneIon,
    "frequency": rules.Frequency,
}


def _explain(error: ErrorDetails) -> str:
    place = (
        ".".join(str(part) if re.fullmatch(r"\w+", str(part)) else f'"{part}"' for part in error["loc"]) or "the method"
    )
    if error["type"] == "extra_forbidden":
        part = next((_PARTS[key] for key in reversed(error["loc"][:-1]) if key in _PARTS), Method)
        known = ["extends", *part.model_fields]
        return (
            f"{place}: there is no such setting here. Remove or correct it.{suggestion(str(error['loc'][-1]), known)}"
        )
    found = "" if isinstance(error["input"], dict) else f" It is {error['input']!r}."
    return f"{place}: {error['msg'].removeprefix('Value error, ')}.{found}"


def _line(path: Path, fault: str) -> str:
    """The line that sets the last key of a fault's place, if this file has it."""
    keys = [key.strip('"') for key in re.findall(r'"[^"]*"|[\w-]+', fault.partition(": ")[0]) if not key.isdigit()]
    if path.suffix.lower() != ".toml":
        return ""
    lines, at = decode(path.read_bytes()).split("\n"), 0
    for key in keys:
        at = next((i for i in range(at, len(lines)) if fold(key) in fold(lines[i].partition("#")[0])), -1)
        if at < 0:
            return ""
    return f" line {at + 1}"
