"""ANDI (AIA) netCDF: mass spectra and single-channel chromatograms. Vendors' peak tables are never read."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.readers.model import MAX_ARRAY_BYTES, Floats, FormatError, Run, Scans, Trace, too_large
from pipeline.readers.scans import add_scans
from pipeline.readers.stamps import iso_stamp
from pipeline.text.decoding import decode

_UNSET = -9999


@dataclass
class _File:
    attributes: Mapping[str, Any]
    variables: Mapping[str, Any]

    def text(self, name: str) -> str:
        value = self.attributes.get(name, "")
        return (decode(value.rstrip(b"\0")) if isinstance(value, bytes) else str(value)).strip("\0 \t\n")

    def values(self, name: str) -> Floats:
        """A variable with its scale and offset applied, in floating point."""
        if name not in self.variables:
            raise FormatError(f"the netCDF file has no {name}")
        variable = self.variables[name]
        if np.prod(variable.shape, dtype=float) * 4 > MAX_ARRAY_BYTES:
            raise too_large()
        scale, offset = getattr(variable, "scale_factor", 1) or 1, getattr(variable, "add_offset", 0)
        with np.errstate(invalid="ignore"):
            return np.asarray(variable[...], dtype=np.float64).ravel() * float(scale) + float(offset)

    def scalar(self, name: str) -> float | None:
        values = self.values(name) if name in self.variables else np.empty(0)
        return float(values[0]) if len(values) and values[0] != _UNSET and abs(values[0]) < 1e30 else None


def read_andi(data: bytes) -> Run:
    file = _open(data)
    if "ordinate_values" in file.variables:
        return _chromatogram(file)
    if "intensity_values" in file.variables:
        return _mass_spectra(file)
    raise FormatError("it is netCDF, but neither an ANDI chromatogram nor ANDI-MS")


def _open(data: bytes) -> _File:
    try:
        if data[:4] in (b"CDF\x01", b"CDF\x02"):
            # The netCDF C library pads a truncated classic file with zeros; scipy's reader notices.
            from scipy.io import netcdf_file

            classic = netcdf_file(io.BytesIO(data), mmap=False, maskandscale=False)
            return _File(classic._attributes, classic.variables)
        import netCDF4

        modern = netCDF4.Dataset("memory", memory=data)
        modern.set_auto_maskandscale(False)
        return _File({name: modern.getncattr(name) for name in modern.ncattrs()}, modern.variables)
    except (ValueError, TypeError, LookupError, OSError, OverflowError, MemoryError):
        raise FormatError("the netCDF data is cut short or corrupt") from None


def _chromatogram(file: _File) -> Run:
    signal = file.values("ordinate_values")
    interval = file.scalar("actual_sampling_interval")
    listed = file.values("raw_data_retention") if "raw_data_retention" in file.variables else np.empty(0)
    if len(listed) == len(signal) and (np.diff(listed) > 0).all():
        time = listed
    elif interval and interval > 0:
        time = (file.scalar("actual_delay_time") or 0) + interval * np.arange(len(signal), dtype=np.float64)
    else:
        raise FormatError("it gives neither a sampling interval nor retention times")
    if "min" in file.text("retention_unit").lower():
        time = time * 60
    trace = Trace(file.text("detector_name") or "signal", "signal", time, signal, unit=file.text("detector_unit"))
    acquired = iso_stamp(file.text("injection_date_time_stamp"))
    return Run("ANDI chromatography", [trace], sample=file.text("sample_name"), acquired=acquired)


def _mass_spectra(file: _File) -> Run:
    sample = file.text("sample_name") or file.text("experiment_title")
    run = Run("ANDI-MS", [], sample=sample, acquired=iso_stamp(file.text("experiment_date_time_stamp")))
    add_scans(run, _scans(file))
    return run


def _scans(file: _File) -> Scans:
    time, mz, intensity = (file.values(name) for name in ("scan_acquisition_time", "mass_values", "intensity_values"))
    first, count = (file.values(name).astype(np.int64) for name in ("scan_index", "point_count"))
    if not len(time) == len(first) == len(count) or len(mz) != len(intensity):
        raise FormatError("its scan tables differ in length")
    used = (first >= 0) & (count > 0)
    if (first[used] > len(mz)).any() or (np.diff(first[used]) < 0).any():
        raise FormatError("its scan index points outside the data")
    # Flags may follow a scan's points, so point_count matters; but some files overstate it.
    count[used] = np.minimum(count[used], np.diff(first[used], append=len(mz)))
    count[~used] = 0
    scan = np.repeat(np.arange(len(time)), count)
    points = first[scan] + np.arange(len(scan)) - (np.cumsum(count) - count)[scan]
    sign = file.text("test_ionization_polarity").lower()
    selected = "selected" in file.text("test_scan_function").lower()
    polarity = ("positive" in sign) - ("negative" in sign)
    return Scans(time, scan, mz[points], intensity[points], polarity=polarity, selected_ions=selected)
