"""Names what a batch folder holds that looks like a part of the batch, and was passed over."""

import re
from collections.abc import Iterator
from pathlib import Path

from pipeline.batch.folder.discovery import is_output
from pipeline.methods.batch_files import stray_sheets, unread_runs, visible
from pipeline.readers.formats import INSTRUMENT_SUFFIXES, looks_like_run
from pipeline.text.cells import LATER_TABLE_SUFFIXES, MergedCell, is_table
from pipeline.text.sheets import read_sheets
from pipeline.vendors import UNREAD_SUFFIXES, is_raw

# Runs lie no deeper than this under a batch, and a whole archive under it must not be walked.
_MAX_DEPTH = 3
_STANDARDS = re.compile("standards|标准(曲线|系列|溶液|品|表)|标曲", re.IGNORECASE)


def passed_over(folder: Path, runs: list[Path], used: set[Path]) -> list[str]:
    """`runs` are the folder's own instrument files; `used` is every run and table that was read, resolved."""
    warnings = [
        f"{path.name} looks like a sheet, but was not read. The sheets are called samples, standards and method,"
        " and are CSV, xlsx, xls or ods."
        for path in stray_sheets(folder, runs, used)
    ]
    warnings += [
        f"{path.name} is in a format that is not read. Export it as mzML, ANDI netCDF or text."
        for path in unread_runs(folder)
        if path.resolve() not in used
    ]
    suffixes = {path.suffix.lower() for path in (*runs, *used) if path.suffix.lower() != ".csv" or path in runs}
    for subfolder in (path for path in visible(folder) if path.is_dir() and not is_raw(path)):
        found = list(_runs_under(subfolder, suffixes, _MAX_DEPTH))
        unused = [path.relative_to(folder).as_posix() for path in found if path.resolve() not in used]
        if len(unused) < len(found):
            warnings += [f"{name} is not in the sample sheet, so it was not processed." for name in unused]
        elif unused:
            warnings.append(f"The subfolder {subfolder.name} holds runs, which are not part of this batch.")
    return warnings


def differing_twins(folder: Path, tables: list[Path]) -> list[str]:
    """For each table that was read, a file of its name in another format that was not, and says something else."""
    later = [path.resolve() for path in visible(folder) if path.suffix.lower() in LATER_TABLE_SUFFIXES]
    return [
        f"{table.name} is read, and {twin.name} beside it differs; remove the one that is out of date"
        for table in filter(is_table, tables)
        for twin in later
        if twin.with_suffix(table.suffix) == table != twin and _contents(twin) != _contents(table)
    ]


def _contents(path: Path) -> list[str]:
    """The filled cells of its first sheet, with numbers spelt alike."""
    try:
        rows = read_sheets(path.read_bytes())[0].rows
    except (OSError, ValueError, IndexError):
        return []
    return [_spelt_alike(cell) for row in rows for cell in row if cell and not isinstance(cell, MergedCell)]


def _spelt_alike(cell: str) -> str:
    return re.sub(r"\d+[.,]\d+", lambda number: f"{float(number[0].replace(',', '.')):.15g}", cell)


def misnamed_standards(folder: Path, runs: list[Path], used: set[Path]) -> list[str]:
    """For a batch that is calibrated on the method's defaults beside what seems the lab's own table."""
    return [
        f"{path.name}: it looks like the standards table, but is not read under that name;"
        " name it standards, give it as --standards, or move it away"
        for path in stray_sheets(folder, runs, used)
        if _STANDARDS.search(path.name)
    ]


def _runs_under(folder: Path, suffixes: set[str], depth: int) -> Iterator[Path]:
    """By name, or by content for files that end as the batch's own do."""
    try:
        entries = [] if is_output(folder) else visible(folder)
    except OSError:
        entries = []
    for path in entries:
        if is_raw(path) or path.name.lower().endswith(INSTRUMENT_SUFFIXES + UNREAD_SUFFIXES):
            yield path
        elif path.is_dir():
            yield from _runs_under(path, suffixes, depth - 1) if depth > 1 else ()
        elif path.suffix.lower() in suffixes and looks_like_run(path):
            yield path
