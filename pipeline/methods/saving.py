"""Writes lessons and other settings of compounds into a method file, and leaves the rest of it as the lab wrote it."""

import os
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from pipeline.errors import InputError
from pipeline.methods.builtin import CONFIGS, builtin_path
from pipeline.methods.layers import Document
from pipeline.methods.loading import load_method
from pipeline.text.decoding import decode, fold


def require_writable(path: Path) -> None:
    if path.suffix.lower() != ".toml" or path.resolve().is_relative_to(CONFIGS):
        raise InputError(f"{path}: lessons go into a .toml file of your own. Give a new one, or your method's.")


def write_settings(path: Path, settings: Mapping[str, Document], base: str) -> None:
    """Add each compound's to the method at `path`. A new file extends `base`, a built-in method's name or a path."""
    require_writable(path := path.resolve())
    names = load_method(path if path.exists() else base).names
    if unknown := [name for name in settings if name not in names]:
        raise InputError(f"{path}: its method has no compound {' | '.join(unknown)}. Give this batch's, or a new file.")
    with _editing(path, base) as document:
        for name, own in settings.items():
            compound = _table(_table(document, "compounds"), name)
            for key, value in own.items():
                # A lesson is replaced whole. Other tables keep the keys that the lab has set.
                if isinstance(value, dict) and key != "lesson":
                    _table(compound, key).update(value)
                else:
                    compound[key] = value


def write_uncertainties(path: Path, percents: Mapping[str, float]) -> None:
    if not percents:
        raise InputError("--uncertainty: none was computed. Give six replicates with a compound, and nominal or spike.")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give your method's .toml file.")
    require_writable(path := path.resolve())
    method = load_method(path)
    names = {fold(name): name for name in (*method.names, *method.totals)}
    with _editing(path, "") as document:
        _table(document, "uncertainty").update({names.get(fold(name), name): value for name, value in percents.items()})


@contextmanager
def _editing(path: Path, base: str) -> Iterator[tomlkit.TOMLDocument]:
    """The file is replaced only by one that loads."""
    draft = path.with_name(f".{path.stem}.new.toml")
    try:
        document = tomlkit.parse(decode(path.read_bytes()) if path.exists() else "")
        if not path.exists():
            document["extends"] = base if builtin_path(base) else _relative(Path(base), path.parent)
        yield document
        draft.write_text(tomlkit.dumps(document), encoding="utf-8", newline="")
        load_method(draft)
        draft.replace(path)
    except (TOMLKitError, ValueError) as error:
        raise InputError(f"{path}: settings cannot be added to it ({error}). Give a new file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Check the folder, or give another.") from None
    finally:
        if draft.exists():
            draft.unlink()


def _table(parent: MutableMapping[str, Any], name: str) -> Any:
    """The table of that name, in whatever case the file has it; or a new one."""
    key = next((key for key in parent if fold(key) == fold(name)), name)
    if key not in parent:
        parent[key] = tomlkit.table(is_super_table=True)
    return parent[key]


def _relative(path: Path, folder: Path) -> str:
    """So that the two files can move together."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # They are on different drives.
        return path.as_posix()
