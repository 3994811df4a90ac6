"""What a vendor's transition list leaves unsaid: which rows are one compound, and whose each internal standard is."""

import re
from collections import Counter, defaultdict

from pipeline.methods.layers import Document
from pipeline.tables.headers import header_key
from pipeline.tables.reader import Findings, Row, Table
from pipeline.tables.vocabulary import ROLE_WORDS
from pipeline.text.decoding import fold

ROLES = {fold(word): role for role, words in ROLE_WORDS.items() for word in (role, *words)}
# Skyline's exports add the label's type to a name, and for Thermo the charge: "PFOA.light", "PFOA (heavy)(-1)".
_LIGHT = re.compile(r"(?:[._]light)?(?:\([+-]{1,2}\d\))?$")
_HEAVY = re.compile(r"(?:[._]heavy|\(heavy\))$")
# Chlorine and bromine give ions 2 apart, so a label is implied only by a wider gap.
_LABEL_DA = (2.5, 25)
# In Skyline's adducts, such as [M5H2+H] and [M6C13-H].
_ISOTOPES = re.compile(r"(?<=M)(?:\d*(?:H2|D|C13|N15|O18))+")


def compound_names(table: Table, findings: Findings) -> list[str]:
    """Each row's compound. Rows that are a label's, by their name or their mass, get that role."""
    names = [row.text("compound") for row in table.rows]
    if dialect := table.dialect:
        if header_key(table.titles.get("compound", "")) in map(header_key, dialect.columns.get("group", ())):
            names = _by_precursor(names, table.rows)
        if dialect.names_ions:
            names = [_without_number(row) for row in table.rows]
        if not any(row.filled("role") or row.filled("internal_standard") for row in table.rows):
            _mark_labels(names, table, findings)
    # A label may have its target's own name. An empty role under that name may only go on from a standard's first row.
    roles = [fold(row.text("role")) for row in table.rows]
    light = {name for name, role in zip(names, roles, strict=True) if role != "heavy"}
    targets = {name for name, role in zip(names, roles, strict=True) if ROLES.get(role) == "target"}
    return [
        f"{name} (heavy)" if ROLES.get(role) == "standard" and name in (light if role == "heavy" else targets) else name
        for name, role in zip(names, roles, strict=True)
    ]


def _by_precursor(lists: list[str], rows: list[Row]) -> list[str]:
    """Molecules with no name take their list's, and their m/z too if it has several."""
    pairs = [(name, row.text("precursor_mz")) for name, row in zip(lists, rows, strict=True)]
    counts = Counter(name for name, _ in set(pairs))
    return [f"{name} {mz}" if name and counts[name] > 1 else name for name, mz in pairs]


def _without_number(row: Row) -> str:
    """SCIEX names each ion, "Drug 1" and "Drug 2", in a group "Drug"."""
    name, group = row.text("compound"), row.text("group")
    numbered = group and re.fullmatch(re.escape(group) + r"[ _.-]+(\d|quant\w*|qual\w*)", name, re.IGNORECASE)
    return group if numbered else name


def _mark_labels(names: list[str], table: Table, findings: Findings) -> None:
    """For a list with no column that marks them."""
    forms: dict[tuple[str, ...], dict[float, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for name, row in zip(names, table.rows, strict=True):
        if _HEAVY.search(_LIGHT.sub("", name)):
            row.cells["role"] = "heavy"
        elif table.dialect and table.dialect.implies_labels and (mz := row.figure("precursor_mz")):
            forms[name, row.text("charge"), _ISOTOPES.sub("", row.text("adduct"))][mz].append(row)
    for (name, *_), rows in forms.items():
        if len(rows) < 2:
            continue
        *lighter, heaviest = sorted(rows)
        is_label = _LABEL_DA[0] < heaviest - lighter[-1] < _LABEL_DA[1]
        is_label |= bool(_ISOTOPES.search(rows[heaviest][0].text("adduct")))
        for row in rows[heaviest] if is_label else ():
            row.cells["role"] = "heavy"
        taken = "its labelled internal standard" if is_label else "another of its ions"
        findings.warnings.append(
            f"{rows[heaviest][0].place}: {heaviest:g} is a heavier precursor of {name}, and is taken as {taken}."
            " Add a Label Type column, with light or heavy, to decide yourself."
        )


def pair_standards(file: str, compounds: dict[str, Document], rows: dict[str, Row], findings: Findings) -> None:
    """A vendor's list marks the standards, but not whose they are. Each pairing is a guess, and so is named."""
    standards = [name for name, spec in compounds.items() if spec.get("role") == "standard"]
    targets = [name for name in compounds if name not in standards]
    pairs, alone = [], []
    for name in targets if standards else ():
        group = rows[name].text("group")
        by_name = [standard for standard in standards if fold(_unlabelled(standard)) == fold(_LIGHT.sub("", name))]
        by_group = [standard for standard in standards if group and rows[standard].text("group") == group]
        if found := next((found for found in (by_name, by_group, standards) if len(found) == 1), None):
            compounds[name]["reference"] = found[0]
            pairs += [] if found is by_name else [f"{name}: {found[0]}"]
        else:
            alone.append(name)
    if pairs:
        findings.warnings.append(f"{file} has no internal_standard column, so these are assumed: {' | '.join(pairs)}.")
    if alone:
        findings.warnings.append(f"{file} has no internal_standard column, so {' | '.join(alone)} have none.")


def _unlabelled(name: str) -> str:
    """The compound of a label such as "Drug-d4", "13C12-PCB 77", "Drug IS" or "Drug (heavy)"."""
    mark = r"(?:(?:13C|15N|18O|37Cl|2H)\d*|d\d+|IS|ISTD|heavy)"
    marks = rf"[(\[]?{mark}(?:[,-]?{mark})*[)\]]?"
    return re.sub(rf"^{marks}[ _-]*|[ _.-]+{marks}$", "", _LIGHT.sub("", name), flags=re.IGNORECASE)
