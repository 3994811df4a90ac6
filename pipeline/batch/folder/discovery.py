"""Finds the batches under a root. Imports nothing heavy, because `nightly` walks whole archives with it."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from pipeline.methods.batch_files import run_files, sheets, unread_runs
from pipeline.store.files import AUDIT, HISTORY, MANIFEST, RESULTS, SPARE_AUDIT
from pipeline.vendors import is_archive, is_raw


def find_batches(
    root: Path,
    *,
    skip: Path | None = None,
    unreadable: Callable[[Path, OSError], None],
    has_runs: Callable[[Path], object] = run_files,
) -> Iterator[Path]:
    """Folders that hold runs or a sample sheet. Outputs, hidden folders and vendors' raw folders are not entered."""
    seen: set[Path] = set()
    for name, folders, _ in os.walk(
        root, onerror=lambda error: unreadable(Path(error.filename), error), followlinks=True
    ):
        folder = Path(name)
        if folder.resolve() in seen or folder.resolve() == skip or is_output(folder):
            folders.clear()
            continue
        seen.add(folder.resolve())
        folders[:] = sorted(
            sub for sub in folders if not sub.startswith(".") and sub != "golden" and not is_raw(Path(sub))
        )
        has_sheet, runs = bool(sheets(folder, "samples")), has_runs(folder)
        if has_sheet and not runs:
            # The sheet names runs in subfolders, which are no batches of their own.
            folders[:] = [
                sub for sub in folders if os.access(folder / sub, os.R_OK) and sheets(folder / sub, "samples")
            ]
        if has_sheet or runs or any(not is_archive(path) for path in unread_runs(folder)):
            yield folder


def is_output(folder: Path) -> bool:
    """Even one that has lost a file."""
    if (folder / SPARE_AUDIT).exists():
        return True
    return sum((folder / name).exists() for name in (RESULTS, MANIFEST, AUDIT)) > 1


def find_outputs(out: Path) -> Iterator[str]:
    for name, folders, _ in os.walk(out):
        folder = Path(name)
        if found := is_output(folder):
            yield folder.relative_to(out).as_posix()
        folders[:] = sorted(sub for sub in folders if not sub.startswith(".") and not (found and sub == HISTORY))
