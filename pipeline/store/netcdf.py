"""results.nc: everything about a batch, in a file that plain xarray opens."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import InputError
from pipeline.store.manifest import require_known_format

if TYPE_CHECKING:
    import xarray as xr

# What writing imports, the last two because xarray looks for them.
STORE_MODULES = ("xarray", "netCDF4", "dask.array", "distributed")
# netCDF4 is not thread-safe, and a dask worker may have several threads.
_NETCDF = threading.Lock()


def write_results(results: xr.Dataset, folder: Path) -> None:
    try:
        with _NETCDF:
            results.to_netcdf(folder / "results.nc", engine="netcdf4")
    except RuntimeError as error:  # How netCDF4 reports a full disk.
        raise OSError(0, str(error), "results.nc") from None


def read_attributes(out: Path) -> dict[str, Any]:
    """The global attributes of an output, if it is one that this release can read."""
    import netCDF4

    path = out if out.is_file() else out / "results.nc"
    try:
        with _NETCDF, netCDF4.Dataset(path) as file:
            attributes = {name: file.getncattr(name) for name in file.ncattrs()}
        version = int(attributes["format_version"])
    except FileNotFoundError:
        raise InputError(
            f'{out}: there is no results.nc in it. Give the --out folder of an earlier "tracequant run".'
        ) from None
    except (OSError, KeyError, ValueError):
        raise InputError(
            f"{path}: it is damaged, or not from tracequant. Restore it from the history folder, or use another folder."
        ) from None
    require_known_format(version, path)
    return attributes


def load_results(out: Path) -> xr.Dataset:
    import xarray as xr

    read_attributes(out)
    with _NETCDF:
        return xr.load_dataset(out if out.is_file() else out / "results.nc", engine="netcdf4")
