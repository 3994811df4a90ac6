"""The text that `msconvert --text` writes: mzML's terms by name, a line each, with the arrays as plain numbers."""

import re

import numpy as np

from pipeline.readers.model import Floats, FormatError, Kind, Run, Trace, ion_name, unused
from pipeline.readers.stamps import iso_stamp
from pipeline.readers.text.blocks import require_signal
from pipeline.readers.text.titles import titled_trace
from pipeline.text.decoding import decode
from pipeline.text.units import factor


def read(data: bytes) -> list[Run]:
    head, *chromatograms = re.split(r"(?m)^ *chromatogram:[ \t]*$", decode(data))
    run = Run("msconvert text", [], sample=_value(head, "id:"), acquired=iso_stamp(_value(head, "startTimeStamp:")))
    declared = re.search(r"chromatogramList \((\d+) chromatograms", head)
    if declared and len(chromatograms) < int(declared[1]):
        raise FormatError(f"it is cut short: {len(chromatograms)} of {declared[1]} chromatograms")
    if re.search(r"spectrumList \([1-9]", head):
        run.notes.append(unused("spectrumList", "spectra are read from mzML, not from text"))
    for section in chromatograms:
        try:
            run.traces.append(_trace(section))
        except ValueError as error:
            run.notes.append(unused(_value(section, "id:"), error))
    return require_signal([run])


def _value(text: str, label: str) -> str:
    match = re.search(rf"(?m)^ *{re.escape(label)}(.*)$", text)
    return match[1].strip(", ") if match else ""


def _number(text: str, term: str) -> float | None:
    value = _value(text, f"cvParam: {term},")
    return float(value.partition(",")[0]) if value else None


def _trace(section: str) -> Trace:
    terms, *arrays = section.split("binaryDataArray:")
    times = [array for array in arrays if "cvParam: time array" in array]
    signals = sorted((array for array in arrays if array not in times), key=lambda array: "intensity" not in array)
    if not times or not signals:
        raise FormatError("it lacks a time or a signal array")
    if (scale := factor(_value(times[0], "cvParam: time array"), "s")) is None:
        raise FormatError("the time has no known unit")
    kind: Kind = "signal" if re.search("(absorption|emission|radiation) chromatogram", terms) else "other"
    trace = titled_trace(_value(terms, "id:"), _array(times[0]) * scale, _array(signals[0]), otherwise=kind)
    # The terms, where there are any, are more exact than the id.
    before, _, after = terms.partition("product:")
    precursor, product = (_number(side, "isolation window target m/z") for side in (before, after))
    if precursor and trace.kind != "tic":
        trace.precursor_mz, trace.product_mz = precursor, product or trace.product_mz
        trace.name, trace.kind = ion_name(precursor, trace.product_mz), "srm" if trace.product_mz else "sim"
    trace.polarity = ("positive scan" in terms) - ("negative scan" in terms) or trace.polarity
    trace.collision_energy = _number(terms, "collision energy") or trace.collision_energy
    return trace


def _array(text: str) -> Floats:
    declared, _, numbers = _value(text, "binary:").partition("]")
    values = np.array(numbers.removesuffix("...").split(), dtype=np.float64)
    if len(values) < int(declared.strip("[") or 0):
        raise FormatError(f"it is cut short: {len(values)} of {declared.strip('[')} points")
    return values
