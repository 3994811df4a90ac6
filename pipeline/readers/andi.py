"""ANDI (AIA) netCDF: mass spectra and single-channel chromatograms. Vendors' peak tables are never read."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.readers.alternation import separated
from pipeline.readers.model import MAX_ARRAY_BYTES, Floats, FormatError, Run, Scans, Trace, run_header, too_large
from pipeline.readers.scans import add_scans
from pipeline.readers.stamps import iso_stamp
from pipeline.text.decoding import decode
from pipeline.text.units import factor

_UNSET = -9999
# What the netCDF library puts where nothing was written, by type.
_DEFAULT_FILL = {"i2": -32767, "i4": -2147483647, "i8": -9223372036854775806, "u2": 65535, "u4": 4294967295}
_DEFAULT_FILL_FLOAT = 9.969209968386869e36
# A day at 50 Hz; and far more than compression gains on measured values.
MAX_CHROMATOGRAM_POINTS, _MAX_POINTS_PER_BYTE = 5_000_000, 20


@dataclass
class _File:
    attributes: Mapping[str, Any]
    variables: Mapping[str, Any]
    size: int

    def text(self, name: str) -> str:
        return _text(self.attributes.get(name, ""))

    def values(self, name: str) -> Floats:
        """A variable with its scale and offset applied, in floating point; NaN where it holds no value."""
        if name not in self.variables:
            raise FormatError(f"the netCDF file has no {name}")
        variable = self.variables[name]
        points = np.prod(variable.shape, dtype=float)
        spectral = name in ("mass_values", "intensity_values") and points <= _MAX_POINTS_PER_BYTE * self.size
        if points > MAX_CHROMATOGRAM_POINTS and not spectral:
            raise FormatError(f"it declares {points:,.0f} points, more than the limit of {MAX_CHROMATOGRAM_POINTS:,}")
        if points * 4 > MAX_ARRAY_BYTES:
            raise too_large()
        try:
            return _unpacked(variable)
        except (ValueError, TypeError, RuntimeError, OSError):
            raise FormatError("the netCDF data is cut short or corrupt") from None

    def scalar(self, name: str) -> float | None:
        values = self.values(name) if name in self.variables else np.empty(0)
        return float(values[0]) if len(values) and values[0] != _UNSET and abs(values[0]) < 1e30 else None


def _text(value: object) -> str:
    return (decode(value.rstrip(b"\0")) if isinstance(value, bytes) else str(value)).strip("\0 \t\n")


def _unpacked(variable: Any) -> Floats:
    """By the netCDF conventions, fill values are compared with what is stored, before it is scaled."""
    stored = np.asarray(variable[...]).ravel()
    default = _DEFAULT_FILL_FLOAT if stored.dtype.kind == "f" else _DEFAULT_FILL.get(stored.dtype.str[1:])
    fills = [getattr(variable, "_FillValue", default), getattr(variable, "missing_value", None)]
    with np.errstate(invalid="ignore", over="ignore"):
        values = stored.astype(np.float64)
        if stored.dtype.kind == "i" and getattr(variable, "_Unsigned", "") in ("true", b"true"):
            values[values < 0] += 256.0**stored.itemsize
        for fill in (np.asarray(fill) for fill in fills):
            if fill.dtype.kind in "fiu":
                values[np.isin(stored, fill.astype(stored.dtype))] = np.nan
        # A value below the valid range is missing too. One above it is kept, because a gap would hide an overload.
        least = np.ravel(getattr(variable, "valid_min", getattr(variable, "valid_range", -np.inf)))[0]
        values[values < least] = np.nan
        return values * float(getattr(variable, "scale_factor", 1) or 1) + float(getattr(variable, "add_offset", 0))


def _gaps(*arrays: Floats) -> list[str]:
    count = sum(int(np.isnan(array).sum()) for array in arrays)
    return [f"{count} points hold a fill value, and are left out"] if count else []


def read_andi(data: bytes) -> Run:
    file = _open(data)
    if not {"ordinate_values", "intensity_values"} & file.variables.keys():
        raise FormatError("it is netCDF, but neither an ANDI chromatogram nor ANDI-MS")
    run = _chromatogram(file) if "ordinate_values" in file.variables else _mass_spectra(file)
    run.header = run_header({name: file.text(name) for name in file.attributes})
    return run


def _open(data: bytes) -> _File:
    try:
        if data[:4] in (b"CDF\x01", b"CDF\x02"):
            # The netCDF C library pads a truncated classic file with zeros; scipy's reader notices.
            from scipy.io import netcdf_file

            classic = netcdf_file(io.BytesIO(data), mmap=False, maskandscale=False)
            return _File(classic._attributes, classic.variables, len(data))
        import netCDF4

        # From memory, because on Windows the library cannot open a path with Chinese in it.
        modern = netCDF4.Dataset("memory", memory=data)
        modern.set_auto_maskandscale(False)
        return _File({name: modern.getncattr(name) for name in modern.ncattrs()}, modern.variables, len(data))
    except (ValueError, TypeError, LookupError, OSError, OverflowError, MemoryError, RuntimeError):
        raise FormatError("the netCDF data is cut short or corrupt") from None


def _seconds_per(unit: str) -> float:
    """ANDI's times are in seconds, unless the file names another unit: "Minutes", "time in ms"."""
    scales = {factor(word, "s") for word in re.findall(r"[^\W\d_]+", unit)} - {None}
    if unit and len(scales) != 1:
        raise FormatError(f'"{unit}" is not a known unit of time')
    return next(iter(scales), None) or 1


def _chromatogram(file: _File) -> Run:
    signal = file.values("ordinate_values")
    if len(signal) and np.isnan(signal).all():
        raise FormatError("its signal holds only fill values")
    interval = file.scalar("actual_sampling_interval")
    listed = file.values("raw_data_retention") if "raw_data_retention" in file.variables else np.empty(0)
    if len(listed) == len(signal) and np.isfinite(listed).any() and (np.diff(listed[np.isfinite(listed)]) > 0).all():
        time = listed
    elif interval and interval > 0:
        time = (file.scalar("actual_delay_time") or 0) + interval * np.arange(len(signal), dtype=np.float64)
    else:
        raise FormatError("it gives neither a sampling interval nor retention times")
    time = time * _seconds_per(file.text("retention_unit"))
    trace = Trace(file.text("detector_name") or "signal", "signal", time, signal, unit=file.text("detector_unit"))
    acquired = iso_stamp(file.text("injection_date_time_stamp"))
    return Run(
        "ANDI chromatography", [trace], sample=file.text("sample_name"), acquired=acquired, notes=_gaps(signal + time)
    )


def _mass_spectra(file: _File) -> Run:
    sample = file.text("sample_name") or file.text("experiment_title")
    run = Run("ANDI-MS", [], sample=sample, acquired=iso_stamp(file.text("experiment_date_time_stamp")))
    scans = _scans(file)
    run.notes = _gaps(scans.time, scans.intensity)
    for function in (functions := separated(scans)):
        add_scans(run, function)
    if len(functions) > 1:
        run.notes.append(
            f"its scans alternate between {len(functions)} kinds, such as polarities, which ANDI does not name;"
            " export each kind to its own file, or use mzML"
        )
    return run


def _scans(file: _File) -> Scans:
    time, mz, intensity = (file.values(name) for name in ("scan_acquisition_time", "mass_values", "intensity_values"))
    first, count = (np.nan_to_num(file.values(name), nan=-1).astype(np.int64) for name in ("scan_index", "point_count"))
    if not len(time) == len(first) == len(count) or len(mz) != len(intensity):
        raise FormatError("its scan tables differ in length")
    unit = _text(getattr(file.variables["scan_acquisition_time"], "units", ""))
    time = time * (factor(unit, "s") or 1)
    used = (first >= 0) & (count > 0)
    if (first[used] > len(mz)).any() or (np.diff(first[used]) < 0).any():
        raise FormatError("its scan index points outside the data")
    # Flags may follow a scan's points, so point_count matters; but some files overstate it.
    count[used] = np.minimum(count[used], np.diff(first[used], append=len(mz)))
    count[~used] = 0
    scan = np.repeat(np.arange(len(time)), count)
    points = first[scan] + np.arange(len(scan)) - (np.cumsum(count) - count)[scan]
    # A point with no mass is padding. One with no intensity stays, so that its trace gets a gap and not a zero.
    scan, points = scan[np.isfinite(mz[points])], points[np.isfinite(mz[points])]
    profile = "continuum" in file.text("experiment_type").lower()
    sign = file.text("test_ionization_polarity").lower()
    selected = "selected" in file.text("test_scan_function").lower()
    polarity = ("positive" in sign) - ("negative" in sign)
    return Scans(time, scan, mz[points], intensity[points], polarity=polarity, selected_ions=selected, profile=profile)
