"""results.nc: everything about a batch, in a file that plain xarray opens.

On Windows, netCDF4 cannot open a path with Chinese names in it. Such files pass through memory.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import NoResults
from pipeline.store.files import RESULTS
from pipeline.store.manifest import require_known_format

if TYPE_CHECKING:
    import netCDF4
    import xarray as xr

# What storing imports, the last because xarray looks for it.
STORE_MODULES = ("xarray", "netCDF4", "dask.array")
# netCDF4 is not thread-safe, and a dask worker may have several threads.
_NETCDF = threading.Lock()


def write_results(results: xr.Dataset, folder: Path) -> None:
    import netCDF4

    path = folder.absolute() / RESULTS
    # A file that was made in memory is padded, and cannot be added to, so a path is used where it can be.
    in_memory = not str(path).isascii()
    try:
        with _NETCDF:
            file = netCDF4.Dataset("memory", "w", memory=0) if in_memory else netCDF4.Dataset(path, "w")
            try:
                _fill(file, results)
            finally:
                data = file.close()
    except RuntimeError as error:  # How netCDF4 reports a full disk.
        raise OSError(0, str(error), RESULTS) from None
    if in_memory:
        path.write_bytes(data)


def _fill(file: netCDF4.Dataset, results: xr.Dataset) -> None:
    """As `to_netcdf` would, but with all variables defined before any is written, which is several times faster."""
    file.setncatts(results.attrs)
    for dim, size in results.sizes.items():
        file.createDimension(str(dim), size)
    defined = []
    for name, variable in results.variables.items():
        values, attrs = variable.values, variable.attrs
        if values.dtype.kind == "b":
            values, attrs = values.astype("i1"), attrs | {"dtype": "bool"}
        elif values.dtype.kind == "U":
            values = values.astype(object)
        stored = file.createVariable(
            str(name),
            str if values.dtype.kind == "O" else values.dtype,
            tuple(map(str, variable.dims)),
            fill_value=float("nan") if values.dtype.kind == "f" else None,
        )
        stored.setncatts(attrs)
        defined.append((stored, values))
    file.set_auto_maskandscale(False)
    for stored, values in defined:
        if values.size:
            stored[...] = values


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
            " If it was deleted, run the batch again: its edits are kept, if edits.csv or the history has them."
        ) from None
    except (OSError, AttributeError, KeyError, ValueError, RuntimeError):
        raise damaged(path) from None


def damaged(path: Path) -> NoResults:
    return NoResults(
        f"{path}: it is damaged, or not as tracequant wrote it. Restore it from a backup, or run the batch again:"
        " its edits are kept, if edits.csv or the history has them."
    )


def read_attributes(out: Path) -> dict[str, Any]:
    with _opened(out) as file:
        return _attributes(file)


def _attributes(owner: Any) -> dict[str, Any]:
    return {name: owner.getncattr(name) for name in owner.ncattrs()}


def read_variables(out: Path, names: Iterable[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The attributes, and those of these variables that it has. Much quicker than reading it all."""
    with _opened(out) as file:
        file.set_auto_maskandscale(False)
        return _attributes(file), {name: file[name][...] for name in names if name in file.variables}


def load_results(out: Path) -> xr.Dataset:
    """As `xarray.open_dataset` would. That asks for each variable's filters, which is very slow on Windows."""
    import xarray as xr

    with _opened(out) as file:
        file.set_auto_maskandscale(False)
        variables = {
            name: xr.Variable(stored.dimensions, stored[...], _attributes(stored), {"dtype": stored.dtype})
            for name, stored in file.variables.items()
        }
        return xr.decode_cf(xr.Dataset(variables, attrs=_attributes(file))).load()
