"""What titles say: a time axis in seconds, and a trace with its ions."""

import re
import unicodedata

from pipeline.readers.model import Floats, FormatError, Kind, Trace, ion_name
from pipeline.readers.text.time_titles import time_unit
from pipeline.text.units import factor

_TIME_UNIT_LINE = re.compile(
    r"(^#?|[;,]|\s(?=时))\s*((保留)?时间轴?单位|(time|rt|x)[ _-]?(axis[ _]?)?units?)[\s:=]+\(?(?P<unit>[^\W\d]+)",
    re.IGNORECASE,
)
_MZ = r"(\d{2,4}(?:[.,]\d+)?)"
_CHARGE = r"(?:\[z=-?\d+\])?"
_TRANSITION = re.compile(rf"(?<![\d.]){_MZ}{_CHARGE}\s*(?:-*>|→)\s*{_MZ}")
# A scan of all products, "413.0 -> **", or of all precursors, from which one ion was extracted.
_SCANNED = re.compile(rf"(?<![\d.]){_MZ}{_CHARGE}\s*-*>\s*\*\*|\*\*\s*-*>\s*{_MZ}")
# "EIC(237.0, 295.0)" is a sum, and must not pass for its first ion.
_SUMMED = re.compile(r"\(\s*\d[\d.]*(\s*[;+]\s*|,\s+|(?<=\.\d),)\d\d")
# As msconvert names a chromatogram: "SRM SIC Q1=413 Q3=369", or "SRM SIC 413,369".
_NAMED_TRANSITION = re.compile(r"(?:Q1=|SRM SIC )(\d+(?:\.\d+)?)(?: Q3=|,)(\d+(?:\.\d+)?)")
_SELECTED = re.compile(
    rf"(?:m/z|\b(?:EIC|XIC|SIM|SIC|SIR(?: Ch\d+)?)|Q1=)[\s(:=]*{_MZ}(?![\d.,]*\s*-\s*\d|[.,]?\d)", re.IGNORECASE
)
_TOTAL = re.compile(r"\b(TIC|BPC)\b")
_POLARITY = re.compile(r"^([+-])\s*[A-Za-z]|\(E?([+-])\)|\b(?:ESI?|APCI)([+-])")
_ENERGY = re.compile(r"(?:CID@|\bCE\s*[:=]\s*)(-?\d+(?:[.,]\d+)?)", re.IGNORECASE)


def seconds(time: Floats, title: str) -> Floats:
    """A time column, by its own title. Data systems export minutes unless that says otherwise."""
    if (scale := factor(time_unit(title) or "min", "s")) is None:
        raise FormatError(f'the column "{title}" is not in a known unit of time')
    return time * scale


def with_stated_unit(title: str, above: list[list[str]]) -> str:
    """A time column's title, with the unit from a line such as "Time unit: s" above the columns."""
    lines = (unicodedata.normalize("NFKC", " ".join(row)).strip() for row in above)
    unit = next((match["unit"] for line in lines if (match := _TIME_UNIT_LINE.search(line))), "")
    own = time_unit(title)
    if unit and own and factor(unit, own) not in (1, None):
        raise FormatError(f'the column "{title}" and the time unit "{unit}" above it disagree')
    return f"{title} ({unit})" if unit and not own else title


def signal_unit(title: str) -> str:
    match = re.search(r"[(\[（](.*?)[)\]）]", title)
    return match[1] if match else ""


def titled_trace(title: str, time: Floats, signal: Floats, *, unit: str = "", otherwise: Kind = "signal") -> Trace:
    """A trace with the ions, polarity and collision energy that its title names."""
    text = unicodedata.normalize("NFKC", title)
    sign = _POLARITY.search(text)
    polarity = 0 if sign is None else 1 if "+" in sign.groups() else -1
    if _TOTAL.search(text):
        return Trace(title, "tic", time, signal, polarity=polarity, unit=unit)
    precursor, product = _ions(text)
    if product:
        energy = _decimal(stated[1]) if (stated := _ENERGY.search(text)) else None
        return Trace(ion_name(precursor, product), "srm", time, signal, precursor, product, polarity, energy, unit)
    if precursor:
        return Trace(ion_name(precursor, None), "sim", time, signal, precursor, polarity=polarity, unit=unit)
    return Trace(title, otherwise, time, signal, unit=unit)


def _ions(title: str) -> tuple[float | None, float | None]:
    """The precursor or selected ion, and the product."""
    if pair := _NAMED_TRANSITION.search(title) or _TRANSITION.search(title):
        return _decimal(pair[1]), _decimal(pair[2])
    ion = _SELECTED.search(title)
    if ion is None or _SUMMED.search(title, ion.start()):
        return None, None
    if scanned := _SCANNED.search(title):
        return _decimal(scanned[1] or ion[1]), _decimal(scanned[2] or ion[1])
    return _decimal(ion[1]), None


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))
