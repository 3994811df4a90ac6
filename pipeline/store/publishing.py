"""Publishes an output's files together or not at all, and keeps the ones that they replace.

New files are written to .staging. Where the system can swap two folders in one step, and the folder holds nothing
but our files, it is swapped with a complete new one. Otherwise the old files move to .replaced and the new ones
move in, the manifest last; whoever next opens the folder undoes a move that stopped half-way.
"""

from __future__ import annotations

import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.errors import InputError, Outdated
from pipeline.parallel import is_portable
from pipeline.store.files import (
    AUDIT,
    CONVERTED,
    FILES,
    HISTORY,
    MANIFEST,
    RESULTS,
    SPARE_AUDIT,
    is_held,
    kept_versions,
    move,
    sha256_of,
)
from pipeline.store.manifest import Manifest
from pipeline.store.netcdf import damaged, load_results, read_attributes

if TYPE_CHECKING:
    import xarray as xr

_LOCK, _STAGING, _REPLACED, _MOVING_IN = ".lock", ".staging", ".replaced", ".moving-in"
_LOCK_SECONDS = 3600
_FOLDERS = (HISTORY, CONVERTED)
_OURS = {*FILES, *_FOLDERS, _LOCK, _STAGING}
# What the history keeps of a version, unless it is told otherwise.
WHOLE = tuple(name for name in FILES if name != SPARE_AUDIT)


class Output:
    """An output folder, held by this process alone."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def manifest(self) -> Manifest | None:
        return Manifest.read(self.path)

    @cached_property
    def results(self) -> xr.Dataset:
        """Raises NoResults unless they are the ones that were written."""
        results = load_results(self.path)
        if self.is_altered(RESULTS):
            raise damaged(self.path / RESULTS)
        # As they were before they were stored: text of any length.
        for name, variable in results.data_vars.variables.items():
            if variable.dtype.kind == "U":
                results.variables[name].values = variable.values.astype(object)
        if self.manifest and self.manifest.folder:
            results.attrs["folder"] = self.manifest.folder
        return results

    @property
    def lang(self) -> str:
        return self.manifest.lang if self.manifest else "en"

    @property
    def has_results(self) -> bool:
        return (self.path / RESULTS).exists()

    @property
    def version(self) -> int:
        """The number that the current files will have in the history."""
        return 1 + max((int(entry.name) for entry in kept_versions(self.path)), default=0)

    def is_altered(self, name: str) -> bool:
        """Whether the manifest knows a file, or its absence, to be other than it was written."""
        written = self.manifest.files if self.manifest else {}
        return bool(written) and sha256_of(self.path / name) != written.get(name, "")

    def current(self, names: tuple[str, ...] = FILES) -> list[Path]:
        return [self.path / name for name in names if (self.path / name).exists()]

    def held(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """Those of these files that are open in another program."""
        return tuple(file.name for file in self.current(names) if is_held(file))

    @contextmanager
    def publishing(self, keep: tuple[str, ...] = FILES, held: tuple[str, ...] = ()) -> Iterator[Path]:
        """A folder to write the new files to. Of the files that they replace, `keep` go to the history.

        `held` files are open elsewhere, and stay where they are. The folder must be given a copy of each.
        """
        stage = self.path / _STAGING
        try:
            stage.mkdir()
            yield stage
            for file in stage.iterdir():
                with file.open("r+b") as written:
                    os.fsync(written.fileno())
            if held or not (_can_swap(self.path) and self._swap(stage, keep)):
                self._move_in(stage, keep, held)
        except OSError as error:
            cause = ": ".join(filter(None, (Path(error.filename or "").name, error.strerror)))
            raise InputError(
                f"{self.path}: the results could not be written ({cause}). Close its files in Excel, or free some"
                " space, and repeat the command. The earlier results are unchanged."
            ) from None
        finally:
            with suppress(OSError):
                recover(self.path)
            for cached in ("manifest", "results"):
                vars(self).pop(cached, None)

    def _swap(self, stage: Path, keep: tuple[str, ...]) -> bool:
        twin = _twin(self.path)
        try:
            twin.mkdir()
            shutil.copystat(self.path, twin)
            os.link(self.path / _LOCK, twin / _LOCK)
            for folder in self.current(_FOLDERS):
                shutil.copytree(folder, twin / folder.name, symlinks=True, copy_function=os.link)
            if current := self.current(keep):
                (archive := twin / HISTORY / f"{self.version:04}").mkdir(parents=True)
                for file in current:
                    os.link(file, archive / file.name)
            for file in stage.iterdir():
                os.link(file, twin / file.name)
        except OSError:
            return False
        return _exchange(self.path, twin)

    def _move_in(self, stage: Path, keep: tuple[str, ...], held: tuple[str, ...]) -> None:
        replaced = self.path / _REPLACED
        replaced.mkdir()
        for file in reversed(self.current()):
            move(stage / file.name if file.name in held else file, replaced / file.name)
        (replaced / _MOVING_IN).write_text("\n".join(name for name in FILES if name not in keep), encoding="utf-8")
        for name in FILES:
            if (stage / name).exists():
                move(stage / name, self.path / name)


def _can_swap(path: Path) -> bool:
    if is_portable() or Path.cwd().is_relative_to(path):
        return False
    return {entry.name for entry in path.iterdir()} <= _OURS


def _twin(path: Path) -> Path:
    return path.with_name(f".{path.name}.tracequant-next")


def _exchange(one: Path, other: Path) -> bool:
    at_cwd, rename_exchange = -100, 2
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    return bool(renameat2 and renameat2(at_cwd, os.fsencode(one), at_cwd, os.fsencode(other), rename_exchange) == 0)


def needs_recovery(path: Path) -> bool:
    return any(leftover.exists() for leftover in (path / _STAGING, path / _REPLACED, _twin(path.resolve())))


def recover(path: Path) -> None:
    """Finish or undo a publication. Each step can itself be cut short and repeated."""
    replaced, marker = path / _REPLACED, path / _REPLACED / _MOVING_IN
    if marker.exists() and (path / MANIFEST).exists():
        # The marker lists the files that the history does not keep.
        for name in {*marker.read_text(encoding="utf-8").split()} & {*FILES}:
            (replaced / name).unlink(missing_ok=True)
        if any(file != marker for file in replaced.iterdir()):
            (path / HISTORY).mkdir(exist_ok=True)
            move(replaced, version := path / HISTORY / f"{Output(path).version:04}")
            (version / _MOVING_IN).unlink()
        else:
            shutil.rmtree(replaced)
    elif replaced.exists():
        if marker.exists():
            for name in FILES:
                (path / name).unlink(missing_ok=True)
            marker.unlink()
        for name in FILES:
            if (replaced / name).exists():
                (replaced / name).replace(path / name)
        replaced.rmdir()
    if (twin := _twin(path)).exists():
        # A file that someone saved during the swap is now in the old folder.
        for entry in twin.iterdir():
            if entry.name not in _OURS:
                entry.rename(path / entry.name)
        shutil.rmtree(twin)
    shutil.rmtree(path / _STAGING, ignore_errors=True)


@contextmanager
def locked(lock: Path) -> Iterator[None]:
    """Waits for whoever holds it. The system frees the lock of a process that is killed."""
    from filelock import FileLock, Timeout

    held = FileLock(lock, timeout=_LOCK_SECONDS)
    try:
        lock.parent.mkdir(parents=True, exist_ok=True)
        _require_writable(lock.parent)
        held.acquire()
    except Timeout:
        raise InputError(
            f"{lock.parent}: another tracequant has been writing here for an hour. Let it finish, or stop it."
        ) from None
    except OSError as error:
        raise InputError(
            f"{lock.parent}: cannot be written to ({error.strerror}). Give another folder as --out."
        ) from None
    try:
        yield
    finally:
        held.release()


def _require_writable(folder: Path) -> None:
    """On Windows, filelock takes a denied folder for a busy one, and would wait for it."""
    if sys.platform == "win32":
        # os.access ignores Windows' permissions, and tempfile tries name after name when it is denied.
        probe = folder / f".probe-{os.urandom(8).hex()}"
        os.close(os.open(probe, os.O_CREAT | os.O_WRONLY | getattr(os, "O_TEMPORARY", 0)))
        probe.unlink(missing_ok=True)


@contextmanager
def open_output(path: Path, revision: str | None = None) -> Iterator[Output]:
    """Lock a folder and put it in order. Files that are not ours are never replaced.

    Raises Outdated if `revision` is given, and is no longer the folder's.
    """
    path = path.resolve()
    if path.is_dir() and not (path / _LOCK).exists():
        _require_ours(path)
    with locked(path / _LOCK):
        try:
            recover(path)
        except OSError as error:
            raise InputError(
                f"{path}: an interrupted run could not be undone ({error}). Close its files, and try again."
            ) from None
        _require_ours(path)
        if revision is not None and revision != revision_of(path):
            raise Outdated(f"{path}: it has been changed from elsewhere. Look at it again, and then repeat the change.")
        yield Output(path)


@contextmanager
def open_existing(path: Path, revision: str | None = None) -> Iterator[Output]:
    """As `open_output`, but a folder that is no output is neither made nor written to."""
    require_output(path)
    with open_output(path, revision) as output:
        yield output


def require_output(path: Path) -> None:
    if path.is_file():
        raise InputError(f"{path}: it is a file. Give the output folder.")
    if not (needs_recovery(path) or (path / MANIFEST).exists() or (path / SPARE_AUDIT).exists()):
        read_attributes(path)


def revision_of(path: Path) -> str:
    """A token that changes with every recorded change to an output. It needs no lock."""
    manifest = Manifest.read(path)
    return manifest.revision if manifest else ""


def _require_ours(path: Path) -> None:
    taken = [name for name in FILES if (path / name).exists()]
    if taken and Manifest.read(path) is None and not _has_our_records(path):
        raise InputError(
            f"{path}: it holds {taken[0]}, which is not from a tracequant batch and would be replaced."
            " Give an empty folder as --out."
        )


def _has_our_records(path: Path) -> bool:
    if (path / SPARE_AUDIT).exists() or any(Manifest.read(version) for version in kept_versions(path)):
        return True
    return (path / RESULTS).exists() and (path / AUDIT).exists() and bool(read_attributes(path))


def open_results(out: str | Path) -> xr.Dataset:
    """The results in an output folder. Raises InputError for a newer format."""
    if Path(out).is_dir() and needs_recovery(Path(out)):
        with open_output(Path(out)):
            return load_results(Path(out))
    return load_results(Path(out))
