"""Text exports. Each data system's layout has a module; `blocks` and `titles` hold what they share."""

from pipeline.readers.model import FormatError, Run
from pipeline.readers.text.chromeleon import read_chromeleon
from pipeline.readers.text.columns import read_columns
from pipeline.readers.text.labsolutions import read_labsolutions
from pipeline.readers.text.masshunter import read_masshunter
from pipeline.readers.text.proteowizard import read_proteowizard
from pipeline.text.cells import Sheet
from pipeline.text.decoding import decode
from pipeline.text.sheets import read_sheets

_READERS = {"labsolutions": read_labsolutions, "masshunter": read_masshunter, "chromeleon": read_chromeleon}


def read_text(data: bytes, form: str) -> list[Run]:
    """A run for each sample in the file."""
    if form == "proteowizard":
        return [read_proteowizard(decode(data))]
    try:
        sheet, *others = read_sheets(data) or [Sheet([])]
    except ValueError as error:
        raise FormatError(str(error)) from None
    runs = _READERS.get(form, read_columns)([(number, row) for number, row in enumerate(sheet.rows, 1) if row])
    runs[0].notes += [f'sheet "{other.name}" is not used' for other in others]
    return runs
