"""The layouts in which vendors' software exports its peaks. Each is turned into rows under the same few names."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from pipeline.text.cells import Rows
from pipeline.text.units import is_concentration

# Each of our names, with the headers that mean it, the likeliest first.
_HEADERS = {
    "file": "file filename datafile datafilename originalfilename 文件名 数据文件 数据文件名",
    "sample": "samplename replicatename replicate sample sampleid sampletext 样品名称 样品编号 样品",
    "compound": "compound compoundname componentname analytepeakname analytename analyte moleculename molecule"
    " peptidemodifiedsequence peptide peptidesequence 化合物 化合物名称 组分名称",
    "area": "area peakarea analytepeakarea totalarea totalareafragment resp 峰面积 面积 响应",
    "concentration": "finalconc calculatedconcentration calcconc quantification concentration conc"
    " 最终浓度 计算浓度 浓度",
    "rt_min": "rtmin rt retentiontime bestretentiontime analyteretentiontime rtime rettime 保留时间",
    "start_min": "startmin starttime minstarttime peakstarttime intstart itime",
    "end_min": "endmin endtime maxendtime peakendtime intend ftime",
    "precursor_mz": "precursormz precursormass",
    "product_mz": "productmz fragmentmass",
    "label": "isotopelabeltype",
    "name": "name 名称",  # Of a run or of a compound, as the layout has it.
}
_HEAD_ROWS = 30


class Line(NamedTuple):
    """One peak's cells. `number` counts the file's rows from 1, and `units` are those in its headers.

    An area's is "total" if it is said to be that of all the ions.
    """

    number: int
    cells: dict[str, str]
    units: dict[str, str]


class ExportColumns(NamedTuple):
    at: dict[str, int]
    units: dict[str, str]

    @classmethod
    def of(cls, titles: list[str], first: int = 0) -> "ExportColumns":
        parts = [re.split(r"[(\[]", unicodedata.normalize("NFKC", title), maxsplit=1) for title in titles]
        plain = [re.sub(r"[\W_]", "", part[0].lower()) for part in parts]
        at = {
            name: plain.index(found)
            for name, headers in _HEADERS.items()
            if (found := next((header for header in headers.split() if header in plain), ""))
        }
        units = {name: parts[i][1].strip(")] ") for name, i in at.items() if len(parts[i]) > 1}
        # TargetLynx heads the concentration with its unit.
        if unit := next((title for title in titles if "/" in title and is_concentration(title)), ""):
            at.setdefault("concentration", titles.index(unit))
            units.setdefault("concentration", unit)
        units["area"] = "total" if "area" in at and plain[at["area"]].startswith("total") else ""
        return cls({name: first + i for name, i in at.items()}, units)

    @property
    def measures(self) -> bool:
        return "area" in self.at or "concentration" in self.at

    def line(self, number: int, row: list[str], *, name_is: str, **given: str) -> Line:
        cells = {name: row[i] for name, i in self.at.items() if i < len(row) and row[i]}
        if "name" in cells:
            cells.setdefault(name_is, cells.pop("name"))
        return Line(number, given | cells, self.units)


def _labsolutions(rows: Rows) -> Iterator[Line]:
    """Sections in brackets. Peak tables have the borders, and compound results the names that they may lack."""
    run: dict[str, str] = {}
    peaks: dict[str, Line] = {}
    columns, in_table = None, False
    for number, row in enumerate([*rows, ["[Header]"]], 1):
        if row and row[0].startswith("["):
            columns, in_table = None, bool(re.search("Peak Table|Compound Results|Quantitative Results", row[0]))
            if row[0] == "[Header]":
                yield from peaks.values()
                run, peaks = {}, {}
        elif not in_table and len(row) > 1 and row[0] in ("Data File Name", "Sample Name"):
            run["file" if "File" in row[0] else "sample"] = row[1]
        elif in_table and columns is None:
            columns = found if (found := ExportColumns.of(row)).measures else None
        elif columns and row:
            line = columns.line(number, row, name_is="compound", **run)
            same = f"{line.cells.get('rt_min')} {line.cells.get('area')}"
            key = same if re.search("[1-9]", same) else str(number)
            peaks[key] = line._replace(cells=(peaks[key].cells if key in peaks else {}) | line.cells)


def _targetlynx(rows: Rows) -> Iterator[Line]:
    """A block for each compound, with a row for each run; or the other way round."""
    block: dict[str, str] = {}
    columns = None
    for number, row in enumerate(rows, 1):
        text = ", ".join(filter(None, row))
        if compound := re.fullmatch(r"(?:Compound )?\d+ ?: (.+)", text, re.IGNORECASE):
            block, columns = {"compound": compound[1]}, None
        elif sample := re.match(r"(?:Sample )?Name: (.+?)(?:,? Sample ID:|,? Date:|$)", text):
            block, columns = {"file": sample[1]}, None
        elif block and (found := ExportColumns.of(row)).measures and "name" in found.at:
            columns = found
        elif columns and len(row) > columns.at["name"]:
            yield columns.line(number, row, name_is="file" if "compound" in block else "compound", **block)


def _masshunter(rows: Rows) -> Iterator[Line]:
    """Two header rows: a group of columns for the sample, and one for each compound and each qualifier."""
    for at, (groups, titles) in enumerate(pairwise(rows[:_HEAD_ROWS])):
        starts = [i for i, title in enumerate(groups) if title and (i == 0 or title != groups[i - 1])]
        spans = list(pairwise([*starts, len(titles)]))
        named = [(re.fullmatch(r"(.+?) ?(?:\(ISTD\) ?)?(?:Results|结果)", groups[a]), a, b) for a, b in spans]
        compounds = [
            (name[1], ExportColumns.of(titles[a:b], a))
            for name, a, b in named
            if name and not re.match("Qualifier|定性", name[1])
        ]
        if not any(own.measures for _, own in compounds):
            continue
        of_run = ExportColumns.of(titles[: spans[0][1]])
        for number, row in enumerate(rows[at + 2 :], at + 3):
            run = of_run.line(number, row, name_is="sample").cells
            yield from (own.line(number, row, name_is="compound", compound=name, **run) for name, own in compounds)
        return


def _table(rows: Rows) -> Iterator[Line]:
    """A row for each peak, as MultiQuant, SCIEX OS, Analyst and Skyline write it."""
    for at, titles in enumerate(rows[:_HEAD_ROWS]):
        columns = ExportColumns.of(titles)
        name_is = "sample" if "compound" in columns.at else "compound"
        names = {name_is if name == "name" else name for name in columns.at}
        # Repeated columns are those of several compounds, whose names are lost.
        several = any(titles.count(titles[columns.at[name]]) > 1 for name in {"area", "rt_min"} & columns.at.keys())
        if columns.measures and not several and "compound" in names and names & {"file", "sample"}:
            yield from (columns.line(number, row, name_is=name_is) for number, row in enumerate(rows[at + 1 :], at + 2))
            return


# The first that finds any peak is the file's.
LAYOUTS: dict[str, Callable[[Rows], Iterator[Line]]] = {
    "LabSolutions": _labsolutions,
    "TargetLynx": _targetlynx,
    "MassHunter": _masshunter,
    "table": _table,
}
