"""What free text says of a quantity: "稀释倍数：10" plainly, and "需稀释10倍重测" not plainly enough to act on."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pipeline.tables.headers import header_key, read_header
from pipeline.tables.vocabulary import NOTE_WORDS, OTHER_SOLUTION
from pipeline.text.units import is_unit, parse_unit

_NUMBER = r"\d+(?:[.,]\d+)?"
_BRACKET = re.compile(r"\(([^()]*)\)")
_NOTE_LABEL = re.compile(rf"^({'|'.join(NOTE_WORDS)})\s*\d?\s*:\s*", re.IGNORECASE)
_EVERY = re.compile(r"^((所有|全部|本批次?|各)?样品均?|均|(all )?(samples|extracts)( were| are)?)\s*", re.IGNORECASE)
# A label's own digit, as in "称样量m1: 2 g", is parted from the value.
_LABELLED = re.compile(
    rf"(?P<label>\D+?\d??\)?)\s*(?:[:=]|均?[为是])?\s*(?<!\d)(?P<value>[×x]?{_NUMBER}\s*(?P<unit>[^\s:=]*))"
)
_DILUTED = re.compile(
    rf"(?:经?稀释了?|dil(?:uted|ution)?|df)\s*[:=x×]?\s*({_NUMBER})\s*(?:倍|[x×]|-?fold|times)?"
    r"(?:后?(?:进样|上机|测定|分析)+| before (?:injection|analysis))?"
    rf"|({_NUMBER})\s*(?:倍|[x×]|-?fold)\s*(?:稀释|dil(?:uted|ution)?)",
    re.IGNORECASE,
)
_NO_DILUTION = re.compile(r"同位素稀释|[未不]稀释|isotope[ -]dilution|(not |un)diluted", re.IGNORECASE)
# "2.1 x 100 mm" is a size.
_MULTIPLE = re.compile(
    r"[\d十百千两二三四五双加]\s*(倍|-?fold)|(?<![a-z\d.])[\d.]+\s*[x×](?!\s*\d|[a-z])|^[x×]\s*[\d.]+$|[减一]半"
    r"|\b(half|halved|doubled?|twice)\b|(稀释|浓缩|\bdilut|\bconcentrated).*\d|\d.*(稀释|浓缩|\bdilut)"
    r"|(?<![a-z])(df|dil)[ _=-]?\d|(?<![\w.:/-])1\s*(:|→|->|in)\s*\d+(?![\d:])",
    re.IGNORECASE,
)
# No list of phrases could hold all that labs write. So a note is judged by its subject: one that speaks of a step of
# the calculation, or holds a mass, a volume or a measured number, bears on the result.
_SUBJECTS = {
    "dilution": r"稀释|浓缩|dilut|concentrated",
    "label_factor": r"内标|(?-i:\bIS(TD)?\b)|internal standard|labels",
    "size": r"[称秤][样量取重]|实[称取]|取样量|weigh|mass",
    "final_volume_ml": r"定容|体积|复溶|volume|made up|reconstitut",
    "aliquot_pct": r"分取|aliquot",
    "dry_result": r"结果\w?以干[基重]计|results? (are )?(on|per) (a )?dry (weight|mass|basis)( basis)?",
    "basis": r"[干湿鲜][重基]|含水|水分|脂肪|折算|\b(dry|wet) (weight|mass|basis)|moisture|\bfat\b|corrected",
    "use": r"作废|无效|弃[用去]|不[用计报]|仅|为准|\b(void|invalid|discard|ignore|exclude|only|do not use)",
    "calculation": r"乘以?|除以|(?<!沿)用\w{0,6}曲线|放[反错]|multipl|divide|swap|\b[a-z]{1,2}\s*=\s*\d|再稀释|further",
}
_SUBJECT = re.compile("|".join(f"(?P<{name}>{words})" for name, words in _SUBJECTS.items()), re.IGNORECASE)
_AMOUNT = re.compile(
    rf"(?<![A-Wa-w\d.-])(?P<value>{_NUMBER})(?![\d.-])\s*(?P<unit>%|[kmμun]?[gl](?![a-z])(/\w+)?|[毫微]?[克升]|[a-zμ℃°米]*)",
    re.IGNORECASE,
)
_RATIO = re.compile(r"(?<![\w.:/-])1\s*[/+]\s*\d+(?![\d/])")
_SHORTEST_ALIAS = 3


class Statement(NamedTuple):
    """`cell` is the value as a cell would hold it. It is empty where the words are not plain enough to act on."""

    column: str = ""
    cell: str = ""
    units: tuple[str, ...] = ()
    amounts: tuple[tuple[float, str], ...] = ()  # The numbers in its clause, each with any unit of mass or volume.
    subjects: frozenset[str] = frozenset()
    of_other: bool = False  # It is about a stock or another solution that is no sample.


def statements_in(text: str, known: Mapping[str, str], *, is_note: bool = False) -> list[Statement]:
    """What a text says of the `known` columns, or of any factor.

    A title is full of words and amounts that are no factors, so it takes a multiple there. In a note, less is enough.
    """
    statements = [
        statement._replace(
            amounts=_amounts(clause), subjects=_subjects(clause), of_other=bool(OTHER_SOLUTION.search(clause))
        )
        for clause in _clauses(text)
        if (statement := _plain(clause, known) or _unclear(clause, known, is_note))
    ]
    # "稀释5倍（仅A）" says more than its plain part.
    unclear = any(not statement.cell and statement.subjects & {"use", "calculation"} for statement in statements)
    return [statement._replace(cell="") for statement in statements] if unclear else statements


def names_a_multiple(text: str) -> bool:
    return bool(_MULTIPLE.search(unicodedata.normalize("NFKC", text).replace("_", " ")))


def is_about_use(text: str) -> bool:
    """Whether it says that a run is or is not to count."""
    return "use" in _subjects(text)


def _subjects(clause: str) -> frozenset[str]:
    return frozenset(str(match.lastgroup) for match in _SUBJECT.finditer(clause))


def _amounts(clause: str) -> tuple[tuple[float, str], ...]:
    """A number in another unit, such as a depth or a limit, is no factor."""
    amounts = []
    for match in _AMOUNT.finditer(clause):
        value, unit = float(match["value"].replace(",", ".")), parse_unit(match["unit"])
        if unit and unit.dimension in ("mass", "volume", "share"):
            amounts.append((value, match["unit"]))
        elif (unit and unit.dimension == "factor") or not (
            unit or re.fullmatch(r"[ckmμun]?m|°?c|℃|米", match["unit"].lower())
        ):
            amounts.append((value, ""))
    return tuple(amounts)


def _clauses(text: str) -> Iterator[str]:
    text = _NO_DILUTION.sub(";", unicodedata.normalize("NFKC", text))
    text = _BRACKET.sub(lambda bracket: bracket[0] if is_unit(bracket[1]) else f";{bracket[1]};", text)
    # A form's fields may share a cell: "分析人:张三 稀释倍数:10".
    text = re.sub(r"(?<=[^\s:])\s+(?=[\u4e00-\u9fff][^\s:]*\s*:)", ";", text)
    for clause in re.split(r"[;。]|,(?!\d)", text):
        yield _NOTE_LABEL.sub("", clause.strip(" ."))


def _plain(clause: str, known: Mapping[str, str]) -> Statement | None:
    for words in (clause, _EVERY.sub("", clause)):
        if "dilution" in known and (diluted := _DILUTED.fullmatch(words)):
            return Statement("dilution", diluted[1] or diluted[2])
        match = _LABELLED.fullmatch(words)
        if match and (not match["unit"] or is_unit(match["unit"])):
            header = read_header(match["label"], known)
            if header.known:
                return Statement(header.name, match["value"], header.units)
    return None


def _unclear(clause: str, known: Mapping[str, str], is_note: bool) -> Statement | None:
    for words in re.findall(r"(\D+)\d", clause):
        # The quantity's name comes just before its value: "含水率约20%".
        end = header_key(re.sub(r"(?i)(\W|约|均|为|是|about|approx|\bis|\bwas|\bof)+$", "", words))
        for alias, column in known.items():
            if len(alias) >= _SHORTEST_ALIAS and end.endswith(alias):
                return Statement(column)
    measured = any(unit or value % 1 for value, unit in _amounts(clause)) or _RATIO.search(clause)
    if "dilution" in known and (_MULTIPLE.search(clause) or (is_note and (measured or _subjects(clause)))):
        return Statement()
    return None
