"""A standards table in any of its three layouts, as a row for each compound and a column for each level."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from pipeline.tables.headers import known_headers, read_header
from pipeline.tables.reader import Findings, Row, Table, read_table
from pipeline.tables.rows import Stated
from pipeline.tables.vocabulary import LEVEL_COLUMNS, STANDARD_COLUMNS
from pipeline.text.decoding import fold
from quant.method import Method

_TRANSPOSED = {"level": LEVEL_COLUMNS["level"], "unit": STANDARD_COLUMNS["unit"], "note": STANDARD_COLUMNS["note"]}


def read_level_table(path: Path, method: Method | None, findings: Findings) -> Table | None:
    targets = [name for name, spec in method.compounds.items() if spec.role == "target"] if method else []
    # Each try has its own findings, and only those of the layout that fits are kept.
    first, second = findings.fresh(), findings.fresh()
    read = partial(read_table, path, keep_other=True, keep_notes=True, sheet=method.sheet if method else None)
    table = read(STANDARD_COLUMNS, first, key="compound")
    turned = None if table else read(_TRANSPOSED, second, key="level")
    findings.add(second if turned else first)
    if (table := table or turned) is None:
        return None
    for row in table.rows:
        row.findings = findings
    known = known_headers(LEVEL_COLUMNS, None)
    titled = {read_header(column, known).name: column for column in table.other}
    if turned:
        return _transposed(path.name, table, "level", titled.get("concentration"), targets)
    if "level" in titled and "concentration" in titled:
        return _gathered(path.name, table, titled["level"], titled["concentration"], findings)
    if set(map(fold, targets)) & set(map(fold, table.other)):
        return _transposed(path.name, table, "compound", None, targets)
    return table


def _transposed(file: str, table: Table, key: str, common: str | None, targets: list[str]) -> Table:
    """From a row for each level. A `common` column, titled only "concentration", is for every target."""
    known = known_headers(STANDARD_COLUMNS, None)
    headers = [read_header(row.text(key), known) for row in table.rows]
    seen = set()
    for row, header in zip(table.rows, headers, strict=True):
        if not header.name or fold(header.name) in seen:
            row.fault("its level has no name, or that of an earlier row. Give each level its own.")
        seen.add(fold(header.name))
    sources = {column: column for column in table.other if any(row.filled(column) for row in table.rows)}
    if common in sources:
        del sources[common]
        sources |= {name: common for name in targets if fold(name) not in map(fold, sources)}
    compounds = []
    for name, column in sources.items():
        compound = Row(f'{file} column "{column}"', {"compound": name}, table.rows[0].decimal, table.rows[0].findings)
        for row, header in zip(table.rows, headers, strict=True):
            own = [Stated(unit, row.place) for unit in (*header.units, row.text("unit")) if unit]
            # A compound's unit is that of its levels, and not of its added amount.
            _move(row, column, compound, header.name, own if header.known else row.units_of(column) + own)
        compounds.append(compound)
    return replace(table, rows=compounds, other=[header.name for header in headers if header.name and not header.known])


def _gathered(file: str, table: Table, level: str, value: str, findings: Findings) -> Table:
    """From a row for each compound at each level."""
    compounds: dict[str, Row] = {}
    levels: dict[str, str] = {}
    for row in table.rows:
        name = row.text("compound")
        compound = compounds.setdefault(fold(name), Row(row.place, {"compound": name}, row.decimal, findings))
        column = levels.setdefault(fold(row.text(level)), row.text(level))
        if not column or column in compound.cells:
            row.fault(f'"{name}" has no level here, or one that it has already. Give each level one row.')
        if row.cells.get(value, "")[:1].isalpha():
            row.number(value)  # A fault, or a column of words would later pass for no level.
        own = [Stated(row.text("unit"), row.place)] if row.filled("unit") else []
        _move(row, value, compound, column, row.units_of(value) + own)
        for amount in filter(row.filled, ("added_ng", "acid_factor")):
            if compound.filled(amount) and compound.cells[amount] != row.cells[amount]:
                row.fault(f'"{name}" has another {amount} in an earlier row. Make them agree.')
            _move(row, amount, compound, amount, row.units_of(amount))
    findings.warnings += [
        f'{file}: column "{column}" is no run\'s level, and is not used.'
        for column in table.other
        if column not in (level, value)
    ]
    return replace(table, rows=list(compounds.values()), other=list(filter(None, levels.values())))


def _move(source: Row, column: str, target: Row, name: str, units: list[Stated]) -> None:
    target.cells[name] = source.cells.get(column, "")
    target.units = {**target.units, name: units}
