"""Agilent MassHunter's CSV export: for each trace a title that ends in its data file, then "#Point,X(..),Y(..)"."""

import re

from pipeline.readers.model import FormatError, Kind, Run, empty_trace, unused
from pipeline.readers.text.blocks import filled_rows, read_block, require_signal, split_at
from pipeline.readers.text.titles import seconds, signal_unit, titled_trace

# A data file's name may hold spaces, so it is what follows the last of the title's own words.
_DATA_FILE = re.compile(
    r"(.*(?:(?<!\[z)[=@]\S*|\((?:[\d.,* ]|-+>?|\[z=-?\d+\])+\)"
    r"|\b(?:Scan|SIM|MRM|TIC|Signal|Pressure|Flow|Smo|(?:Product|Precursor) Ion|Neutral (?:Loss|Gain)))|\S+)\s+(.+)\.d",
    re.IGNORECASE,
)
_STATUS = re.compile("pressure|flow|temperature|ripple|solvent ratio", re.IGNORECASE)


def read(data: bytes) -> list[Run]:
    rows = filled_rows(data)[0]
    runs: dict[str, Run] = {}
    headers = [i for i, (_, row) in enumerate(rows) if row[0].lower() == "#point"]
    for section in split_at(rows, [i - 1 if i and rows[i - 1][1][0].startswith("#") else i for i in headers]):
        titled = section[0][1][0].lower() != "#point"
        title = ",".join(section[0][1]).strip('#" ') if titled else "signal"
        named = _DATA_FILE.fullmatch(title)
        title, sample = named.groups() if named else (title, "")
        run = runs.setdefault(sample, Run("MassHunter", [], sample=sample))
        kind: Kind = "other" if _STATUS.search(title) else "signal"
        try:
            # The first column only counts the points.
            (_, header), *points = [(number, row[1:3]) for number, row in section[titled:]]
            values = read_block(points)[1]
            if len(values) < len(points):
                raise FormatError(f"row {points[0][0]} or {points[-1][0]} is not a point")
            time_title, signal_title = [*header, "", ""][:2]
            time = seconds(values[:, 0], time_title)
            unit = signal_unit(signal_title)
            run.traces.append(titled_trace(title, time, values[:, 1].copy(), unit=unit, otherwise=kind))
        except FormatError as error:
            run.notes.append(unused(title, error))
            run.traces.append(empty_trace(title, kind))
    return require_signal(list(runs.values()))
