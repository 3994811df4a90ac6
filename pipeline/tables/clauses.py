"""What free text says of a quantity: "稀释倍数：10" plainly, and "需稀释10倍重测" not plainly enough to act on."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pipeline.tables.headers import header_key, read_header
from pipeline.tables.vocabulary import NOTE_WORDS, OTHER_SOLUTION
from pipeline.text.units import is_unit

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
    r"|\b(half|halved|doubled?|twice)\b|(稀释|浓缩|\bdilut|\bconcentrated).*\d|\d.*(稀释|浓缩|\bdilut)",
    re.IGNORECASE,
)
_AMOUNT = re.compile(
    rf"(?<![\w.:/-])1\s*[:/+]\s*\d+(?![\d:/])|(?<![A-Za-z\d]){_NUMBER}\s*(%|[kmμun]?[gl](?![a-z/])|[毫微]?[克升])"
    r"|稀释|浓缩|\bdilut",
    re.IGNORECASE,
)
_SHORTEST_ALIAS = 3


class Statement(NamedTuple):
    """`cell` is the value as a cell would hold it. It is empty where the words are not plain enough to act on."""

    column: str = ""
    cell: str = ""
    units: tuple[str, ...] = ()
    numbers: tuple[float, ...] = ()  # All that stand in its clause.
    of_other: bool = False  # It is about a stock or another solution that is no sample.


def statements_in(text: str, known: Mapping[str, str], *, of_one_row: bool = False) -> list[Statement]:
    """What a text says of the `known` columns, or of any factor.

    A title is full of amounts that are no factors. In one row's note, any mass, volume or ratio may be one.
    """
    return [
        statement._replace(numbers=_numbers(clause), of_other=bool(OTHER_SOLUTION.search(clause)) and not of_one_row)
        for clause in _clauses(text)
        if (statement := _plain(clause, known) or _unclear(clause, known, of_one_row))
    ]


def _numbers(clause: str) -> tuple[float, ...]:
    return tuple(float(number.replace(",", ".")) for number in re.findall(rf"(?<![A-Wa-w\d.-]){_NUMBER}", clause))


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


def _unclear(clause: str, known: Mapping[str, str], of_one_row: bool) -> Statement | None:
    for words in re.findall(r"(\D+)\d", clause):
        # The quantity's name comes just before its value: "含水率约20%".
        end = header_key(re.sub(r"(?i)(\W|约|均|为|是|about|approx|\bis|\bwas|\bof)+$", "", words))
        for alias, column in known.items():
            if len(alias) >= _SHORTEST_ALIAS and end.endswith(alias):
                return Statement(column)
    if "dilution" in known and (_MULTIPLE.search(clause) or (of_one_row and _AMOUNT.search(clause))):
        return Statement()
    return None
