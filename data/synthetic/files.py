"""Writers for the instrument formats. They share no code with the readers that they test."""

import base64
import gzip
import zlib
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import netcdf_file


class Chromatogram(NamedTuple):
    """Time in seconds. With no product it is a selected ion."""

    precursor: float | None
    product: float | None
    time: Any
    signal: Any
    terms: str = ""
    energy: float | None = None


def term(accession: str, name: str, value: object = "", unit: tuple[str, str] | None = None) -> str:
    units = f' unitCvRef="{unit[0][:2]}" unitAccession="{unit[0]}" unitName="{unit[1]}"' if unit else ""
    return f'<cvParam cvRef="MS" accession="{accession}" name="{name}" value="{value}"{units}/>'


MINUTES = ("UO:0000031", "minute")
_INTENSITY = term("MS:1000515", "intensity array", unit=("MS:1000131", "number of detector counts"))
_SOFTWARE = term("MS:1000799", "custom unreleased software tool", "synthetic data")
_ZLIB = term("MS:1000574", "zlib compression")


def binary_array(data: bytes, terms: str) -> str:
    text = base64.b64encode(data).decode()
    return f'<binaryDataArray encodedLength="{len(text)}">{terms}<binary>{text}</binary></binaryDataArray>'


def _arrays(first: Any, name: str, intensity: Any) -> str:
    wide = binary_array(
        zlib.compress(np.asarray(first, "<f8").tobytes()), term("MS:1000523", "64-bit float") + _ZLIB + name
    )
    narrow = binary_array(
        zlib.compress(np.asarray(intensity, "<f4").tobytes()), term("MS:1000521", "32-bit float") + _ZLIB + _INTENSITY
    )
    return f'<binaryDataArrayList count="2">{wide}{narrow}</binaryDataArrayList>'


def _window(mz: float) -> str:
    target = term("MS:1000827", "isolation window target m/z", mz, ("MS:1000040", "m/z"))
    return f"<isolationWindow>{target}</isolationWindow>"


def _precursor(mz: float, energy: float | None = None) -> str:
    activation = term("MS:1000133", "collision-induced dissociation") + (
        term("MS:1000045", "collision energy", energy) if energy else ""
    )
    return f"<precursor>{_window(mz)}<activation>{activation}</activation></precursor>"


def chromatogram_xml(index: int, trace: Chromatogram) -> str:
    kind = (
        term("MS:1001473", "selected reaction monitoring chromatogram")
        if trace.product
        else term("MS:1001472", "selected ion monitoring chromatogram")
    )
    ions = (_precursor(trace.precursor, trace.energy) if trace.precursor else "") + (
        f"<product>{_window(trace.product)}</product>" if trace.product else ""
    )
    arrays = _arrays(np.asarray(trace.time) / 60, term("MS:1000595", "time array", unit=MINUTES), trace.signal)
    return (
        f'<chromatogram index="{index}" id="trace {index}"'
        f' defaultArrayLength="{len(trace.time)}">{kind}{trace.terms}{ions}{arrays}</chromatogram>\n'
    )


def _scan_windows(windows: Sequence[tuple[float, float]]) -> str:
    limits = (
        term("MS:1000501", "scan window lower limit", low) + term("MS:1000500", "scan window upper limit", high)
        for low, high in windows
    )
    listed = "".join(f"<scanWindow>{own}</scanWindow>" for own in limits)
    return f'<scanWindowList count="{len(windows)}">{listed}</scanWindowList>' if windows else ""


def spectrum_xml(
    index: int,
    time: float,
    mz: Any,
    intensity: Any,
    *,
    terms: str = "",
    precursor: float | None = None,
    energy: float | None = None,
    windows: Sequence[tuple[float, float]] = (),
) -> str:
    level = term("MS:1000511", "ms level", 2 if precursor else 1)
    start = term("MS:1000016", "scan start time", time / 60, MINUTES)
    scan = f'<scanList count="1"><scan>{start}{_scan_windows(windows)}</scan></scanList>'
    parent = f'<precursorList count="1">{_precursor(precursor, energy)}</precursorList>' if precursor else ""
    arrays = _arrays(mz, term("MS:1000514", "m/z array"), intensity)
    return (
        f'<spectrum index="{index}" id="scan={index + 1}"'
        f' defaultArrayLength="{len(mz)}">{level}{terms}{scan}{parent}{arrays}</spectrum>\n'
    )


def mzml(
    elements: Sequence[str], *, kind: str = "chromatogram", start: datetime | None = None, name: str = "synthetic"
) -> bytes:
    stamp = f' startTimeStamp="{start:%Y-%m-%dT%H:%M:%SZ}"' if start else ""
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">\n'
        '<cvList count="2"><cv id="MS" fullName="PSI-MS" URI="psi-ms.obo"/><cv id="UO" fullName="Units"'
        ' URI="unit.obo"/></cvList>\n'
        "<fileDescription><fileContent/></fileDescription>\n"
        '<softwareList count="1"><software id="maker"'
        f' version="1">{_SOFTWARE}</software></softwareList>\n'
        '<instrumentConfigurationList count="1"><instrumentConfiguration id="none"/></instrumentConfigurationList>\n'
        '<dataProcessingList count="1"><dataProcessing id="made"><processingMethod order="0"'
        ' softwareRef="maker"/></dataProcessing></dataProcessingList>\n'
        f'<run id="{name}" defaultInstrumentConfigurationRef="none"{stamp}>\n'
        f'<{kind}List count="{len(elements)}"'
        f' defaultDataProcessingRef="made">\n{"".join(elements)}</{kind}List></run></mzML>\n'
    ).encode()


def write_mzml(
    path: Path, traces: Sequence[Chromatogram], *, start: datetime | None = None, name: str = "synthetic"
) -> Path:
    data = mzml([chromatogram_xml(i, trace) for i, trace in enumerate(traces)], start=start, name=name)
    path.write_bytes(gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)
    return path


def write_netcdf(
    path: Path, variables: dict[str, Any], attributes: dict[str, str], scales: dict[str, float] | None = None
) -> Path:
    with netcdf_file(path, "w") as file:
        for name, text in attributes.items():
            setattr(file, name, text)
        for name, values in variables.items():
            array = np.atleast_1d(values)
            array = array.astype(np.int32) if array.dtype.kind == "i" else array
            file.createDimension(f"{name}_size", len(array))
            variable = file.createVariable(name, array.dtype.char, (f"{name}_size",))
            variable[:] = array
            if scales and name in scales:
                variable.scale_factor = np.float64(scales[name])
    return path


def write_andi_ms(path: Path, times: Any, scans: Sequence[tuple[Any, Any]], *, start: datetime | None = None) -> Path:
    counts = np.array([len(mz) for mz, _ in scans])
    variables = {
        "scan_acquisition_time": np.asarray(times, float),
        "scan_index": np.cumsum(counts) - counts,
        "point_count": counts,
        "mass_values": np.concatenate([mz for mz, _ in scans]).astype(float),
        "intensity_values": np.concatenate([intensity for _, intensity in scans]).astype(np.float32),
    }
    stamp = {"experiment_date_time_stamp": f"{start:%Y%m%d%H%M%S}+0000"} if start else {}
    return write_netcdf(path, variables, {"experiment_title": "synthetic", **stamp})


def write_andi_chromatogram(path: Path, time: Any, signal: Any, *, start: datetime | None = None) -> Path:
    variables = {
        "ordinate_values": np.float32(signal),
        "actual_sampling_interval": time[1] - time[0],
        "actual_delay_time": time[0],
    }
    stamp = {"injection_date_time_stamp": f"{start:%Y%m%d%H%M%S}+0000"} if start else {}
    return write_netcdf(
        path, variables, {"sample_name": "synthetic", "retention_unit": "seconds", "detector_unit": "mV", **stamp}
    )
