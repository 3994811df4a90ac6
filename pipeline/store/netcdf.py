"""results.nc: everything about a batch, in a file that plain xarray opens.

On Windows, netCDF4 cannot open a path with Chinese names in it. Such files pass through memory.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import NoResults
from pipeline.store.files import RESULTS
from pipeline.store.manifest import require_known_format

if TYPE_CHECKING:
    import netCDF4
    import xarray as xr

# What writing imports, the last two because xarray looks for them.
STORE_MODULES = ("xarray", "netCDF4", "dask.array", "distributed")
# netCDF4 is not thread-safe, and a dask worker may have several threads.
_NETCDF = threading.Lock()


def write_results(results: xr.Dataset, folder: Path) -> None:
    path = folder.absolute() / RESULTS
    try:
        with _NETCDF:
            # A file that was made in memory is padded, and cannot be added to, so a path is used where it can be.
            if str(path).isascii():
                results.to_netcdf(path, engine="netcdf4")
            else:
                path.write_bytes(_to_bytes(results))
    except RuntimeError as error:  # How netCDF4 reports a full disk.
        raise OSError(0, str(error), RESULTS) from None


def _to_bytes(results: xr.Dataset) -> memoryview:
    import netCDF4

    file = netCDF4.Dataset("memory", "w", memory=0)
    try:
        results.dump_to_store(_as_store(file))
    finally:
        data = file.close()
    return data


def _as_store(file: netCDF4.Dataset) -> Any:
    from xarray.backends import NetCDF4DataStore

    return NetCDF4DataStore(file)  # type: ignore[no-untyped-call]


@contextmanager
def _opened(out: Path) -> Iterator[netCDF4.Dataset]:
    """An output's results, if this release can read them."""
    import netCDF4

    path = out if out.is_file() else out / RESULTS
    try:
        with _NETCDF, netCDF4.Dataset("memory", memory=path.read_bytes()) as file:
            require_known_format(int(file.getncattr("format_version")), path)
            yield file
    except (FileNotFoundError, NotADirectoryError):
        raise NoResults(
            f'{out}: there is no results.nc in it. Give the --out folder of an earlier "tracequant run".'
            " If it was deleted, run the batch again: its edits are kept."
        ) from None
    except (OSError, AttributeError, KeyError, ValueError, RuntimeError):
        raise damaged(path) from None


def damaged(path: Path) -> NoResults:
    return NoResults(
        f"{path}: it is damaged, or not as tracequant wrote it. Restore it from a backup, or run the batch again:"
        " its edits are kept."
    )


def read_attributes(out: Path) -> dict[str, Any]:
    with _opened(out) as file:
        return {name: file.getncattr(name) for name in file.ncattrs()}


def load_results(out: Path) -> xr.Dataset:
    import xarray as xr

    with _opened(out) as file:
        results = xr.open_dataset(_as_store(file)).load()
    results.set_close(None)
    return results
