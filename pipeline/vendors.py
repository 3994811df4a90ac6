"""Vendors' raw formats, which must be converted before they can be read."""

from pathlib import Path

_MSCONVERT = "Convert it to mzML with ProteoWizard: msconvert {name} --mzML --zlib"
VENDOR_FORMATS = {
    ".raw": ("Thermo or Waters", _MSCONVERT + ", or export it as ANDI netCDF."),
    ".d": ("Agilent or Bruker", _MSCONVERT + ", or export it as AIA/ANDI netCDF."),
    ".wiff": ("SCIEX", _MSCONVERT + "."),
    ".wiff2": ("SCIEX", _MSCONVERT + "."),
    ".lcd": ("Shimadzu", _MSCONVERT + ", or export it as ASCII or ANDI from LabSolutions."),
    ".qgd": ("Shimadzu", "Export it as ANDI netCDF from GCMSsolution; msconvert does not read it."),
}


def vendor_advice(path: Path) -> str | None:
    """How to convert a vendor's raw file or folder; None for anything else."""
    if (known := VENDOR_FORMATS.get(path.suffix.lower())) is None:
        return None
    return f"this is {known[0]} raw data, which tracequant does not read. " + known[1].format(name=f'"{path.name}"')
