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
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.errors import InputError
from pipeline.store.manifest import MANIFEST, Manifest
from pipeline.store.netcdf import load_results, read_attributes

if TYPE_CHECKING:
    import xarray as xr

FILES = (
    "report.xlsx",
    "report.html",
    "results.csv",
    "qc.csv",
    "peaks.csv",
    "checks.csv",
    "calibration.csv",
    "calibration_levels.csv",
    "edits.csv",
    "audit.csv",
    "traces.json",
    "results.nc",
    MANIFEST,
)
HISTORY = "history"
_LOCK, _STAGING, _REPLACED, _MOVING_IN = ".lock", ".staging", ".replaced", ".moving-in"
_LOCK_SECONDS = 3600


class Output:
    """An output folder, held by this process alone."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def has_results(self) -> bool:
        return (self.path / "results.nc").exists()

    @property
    def version(self) -> int:
        """The number that the current files will have in the history."""
        kept = (self.path / HISTORY).iterdir() if (self.path / HISTORY).is_dir() else ()
        return 1 + max((int(entry.name) for entry in kept if entry.name.isdecimal()), default=0)

    @contextmanager
    def publishing(self) -> Iterator[Path]:
        """A folder to write the new files to."""
        stage = self.path / _STAGING
        try:
            stage.mkdir()
            yield stage
            for file in stage.iterdir():
                with file.open("r+b") as written:
                    os.fsync(written.fileno())
            if not self._swap(stage):
                self._move_in(stage)
        except OSError as error:
            cause = ": ".join(filter(None, (Path(error.filename or "").name, error.strerror)))
            raise InputError(
                f"{self.path}: the results could not be written ({cause}). Close its files in Excel, or free some"
                " space, and repeat the command. The earlier results are unchanged."
            ) from None
        finally:
            with suppress(OSError):
                recover(self.path)

    def _current(self) -> list[Path]:
        return [self.path / name for name in FILES if (self.path / name).exists()]

    def _swap(self, stage: Path) -> bool:
        ours = {*FILES, HISTORY, _LOCK, _STAGING}
        if (
            sys.platform != "linux"
            or not {entry.name for entry in self.path.iterdir()} <= ours
            or Path.cwd().is_relative_to(self.path)
        ):
            return False
        twin = _twin(self.path)
        try:
            twin.mkdir()
            shutil.copystat(self.path, twin)
            os.link(self.path / _LOCK, twin / _LOCK)
            if (self.path / HISTORY).exists():
                shutil.copytree(self.path / HISTORY, twin / HISTORY, symlinks=True, copy_function=os.link)
            if current := self._current():
                (archive := twin / HISTORY / f"{self.version:04}").mkdir(parents=True)
                for file in current:
                    os.link(file, archive / file.name)
            for file in stage.iterdir():
                os.link(file, twin / file.name)
        except OSError:
            return False
        return _exchange(self.path, twin)

    def _move_in(self, stage: Path) -> None:
        replaced = self.path / _REPLACED
        replaced.mkdir()
        for file in reversed(self._current()):
            file.rename(replaced / file.name)
        (replaced / _MOVING_IN).touch()
        for name in FILES:
            if (stage / name).exists():
                (stage / name).rename(self.path / name)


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
        if any(file != marker for file in replaced.iterdir()):
            (path / HISTORY).mkdir(exist_ok=True)
            replaced = replaced.rename(path / HISTORY / f"{Output(path).version:04}")
            (replaced / _MOVING_IN).unlink()
        else:
            shutil.rmtree(replaced)
    elif replaced.exists():
        if marker.exists():
            for name in FILES:
                (path / name).unlink(missing_ok=True)
            marker.unlink()
        for name in FILES:
            if (replaced / name).exists():
                (replaced / name).rename(path / name)
        replaced.rmdir()
    if (twin := _twin(path)).exists():
        # A file that someone saved during the swap is now in the old folder.
        for entry in twin.iterdir():
            if entry.name not in (*FILES, HISTORY, _LOCK, _STAGING):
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


@contextmanager
def open_output(path: Path) -> Iterator[Output]:
    """Lock a folder and put it in order. Files that are not ours are never replaced."""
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
        yield Output(path)


def _require_ours(path: Path) -> None:
    taken = [name for name in FILES if (path / name).exists()]
    if taken and Manifest.read(path) is None and not _is_our_netcdf(path):
        raise InputError(
            f"{path}: it holds {taken[0]}, which is not from a tracequant batch and would be replaced."
            " Give an empty folder as --out."
        )


def _is_our_netcdf(path: Path) -> bool:
    return (path / "results.nc").exists() and (path / "audit.csv").exists() and bool(read_attributes(path))


def open_results(out: str | Path) -> xr.Dataset:
    """The results in an output folder. Raises InputError for a newer format."""
    if Path(out).is_dir() and needs_recovery(Path(out)):
        with open_output(Path(out)):
            return load_results(Path(out))
    return load_results(Path(out))
