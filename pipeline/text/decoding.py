"""Bytes to text and text to numbers: the one place that knows how spreadsheets and keyboards vary."""

import codecs
import math
import re
import unicodedata

from pipeline.text.names import as_text

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u2060\ufeff\x1a"))
NOTE_MARK = re.compile(r"[⁽]?[⁰¹²³⁴-⁹₀-₉①-⒛❶-❿ᵃᵇᶜᵈᵉ*＊†‡※]+[⁾]?")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({0}\d{{3}})+({1}\d*)?"


def decode(data: bytes) -> str:
    """Text with \\n line ends, from UTF-8, UTF-16, GB18030 (which includes GBK) or Windows-1252."""
    return data.decode(_encoding(data), errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 6 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        # UTF-8 with a damaged byte is still UTF-8; the damage shows as U+FFFD.
        text = data.decode("utf-8", errors="replace")
        if sum(not c.isascii() for c in text) < 3 * text.count("\ufffd") or _is_chinese(data):
            return "gb18030" if _is_chinese(data) else "cp1252"
    return "utf-8"


def _is_chinese(data: bytes) -> bool:
    """Western text can be valid GBK ("µl"), but it then holds none of the common characters."""
    try:
        text = data.decode("gb18030")
    except UnicodeDecodeError:
        return False
    rare = [c.encode("gb18030") for c in set(text) if not c.isascii()]
    return any(len(code) == 4 or min(code) >= 0xA1 for code in rare)


def tidy(cell: str) -> str:
    """A cell without stray, full-width or invisible spaces."""
    if cell.isascii() and cell.isprintable() and " " not in cell:
        return cell
    return " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())


def printable(text: object) -> str:
    """Users' text must not steer a terminal, or break an XML file."""
    return "".join(c if c.isprintable() else "?" for c in as_text(str(text)))


def fold(name: str) -> str:
    """The form in which names are compared: case, width, spaces and hyphens do not count."""
    plain = unicodedata.normalize("NFKC", name.translate(_INVISIBLE)).casefold()
    return re.sub(r"[\s_\-‐-―−]", "", plain)


def parse_number(cell: str, *, decimal: str | None = None) -> float:
    """The number in a cell. `decimal` is the file's decimal sign, where the file shows one.

    Raises ValueError with the cause and the remedy.
    """
    # Normalising would make digits of ¹ and ①.
    text = unicodedata.normalize("NFKC", NOTE_MARK.sub("*", cell)).replace("−", "-").replace("。", ".").strip()
    if re.fullmatch(_GROUPED.format("[ '’]", "[.,]"), text):
        text = re.sub("[ '’]", "", text)
    if re.fullmatch(_GROUPED.format(",", r"\."), text) and ("." in text or text.count(",") > 1):
        text = text.replace(",", "")
    elif re.fullmatch(_GROUPED.format(r"\.", ","), text) and ("," in text or text.count(".") > 1):
        text = text.replace(".", "")
    elif re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", text) and text[-4] != (decimal or "."):
        whole = text[:-4] + text[-3:]
        raise ValueError(f'"{cell}" could be {float(whole) / 1000:g} or {whole}. Write it as one of those.')
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError(f'"{cell}" is not a number. Enter one, or leave the cell empty.')
    return float(text)


def decimal_sign(cells: list[str]) -> str | None:
    """The decimal sign that a file's unambiguous numbers agree on."""
    seen = {
        match[2]
        for cell in cells
        if (match := re.fullmatch(r"[+-]?(\d+)([.,])(\d+)([eE][+-]?\d+)?%?", unicodedata.normalize("NFKC", cell)))
        and (len(match[3]) != 3 or len(match[1]) > 3 or match[1] == "0" or match[4])
    }
    return seen.pop() if len(seen) == 1 else None
