"""The PDFs' two fonts: DejaVu Sans, which matplotlib brings, and a Chinese one for all that it lacks."""

import os
import unicodedata
from contextlib import suppress
from functools import cache
from itertools import groupby
from pathlib import Path

import matplotlib
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFError, TTFont

LATIN, BOLD = "DejaVuSans", "DejaVuSans-Bold"
# Every PDF reader is meant to supply this one, so it is named and not embedded.
READERS_OWN = "STSong-Light"
# With TrueType outlines, which alone can be embedded. Noto Sans CJK has others.
_CHINESE = (
    f"{os.environ.get('WINDIR', 'C:/Windows')}/Fonts/simsun.ttc",
    f"{os.environ.get('WINDIR', 'C:/Windows')}/Fonts/msyh.ttc",
    "/System/Library/Fonts/Supplemental/Songti.ttc",
    "/System/Library/Fonts/STHeiti Light.ttc",
    "/usr/share/fonts/truetype/wqy/wqy-zenhei.ttc",
    "/usr/share/fonts/truetype/wqy/wqy-microhei.ttc",
    "/usr/share/fonts/wqy-zenhei/wqy-zenhei.ttc",
    "/usr/share/fonts/truetype/arphic/uming.ttc",
)


@cache
def latin_characters() -> frozenset[str]:
    """Also registers the fonts."""
    fonts = [TTFont(name, Path(matplotlib.get_data_path(), "fonts/ttf", f"{name}.ttf")) for name in (LATIN, BOLD)]
    for font in fonts:
        pdfmetrics.registerFont(font)
    return frozenset(map(chr, fonts[0].face.charToGlyph.keys() & fonts[1].face.charToGlyph.keys()))


@cache
def chinese_font() -> str:
    for path in filter(None, (os.environ.get("TRACEQUANT_FONT"), *_CHINESE)):
        with suppress(TTFError, OSError):
            pdfmetrics.registerFont(TTFont("Chinese", path))
            return "Chinese"
    pdfmetrics.registerFont(UnicodeCIDFont(READERS_OWN))
    return READERS_OWN


def lacks_chinese_font() -> bool:
    """Whether Chinese was printed, with no font to embed."""
    return bool(chinese_font.cache_info().currsize) and chinese_font() == READERS_OWN


def spans(text: str, font: str = LATIN) -> list[tuple[str, str]]:
    """The text in pieces, each with its font."""
    known = latin_characters()
    if text.isascii():
        return [(font, text)]
    text = text.translate(dict.fromkeys(map(ord, unprintable(text)), "□"))
    return [(font if latin else chinese_font(), "".join(own)) for latin, own in groupby(text, known.__contains__)]


def unprintable(text: str) -> set[str]:
    """The characters that neither font has, and those of scripts that run from the right, which we cannot set."""
    lacking = {letter for letter in {*text} - latin_characters() if not _is_chinese(letter)}
    return lacking | {letter for letter in text if unicodedata.bidirectional(letter) in ("R", "AL")}


def _is_chinese(letter: str) -> bool:
    if chinese_font() == READERS_OWN:
        return bool(letter.encode("gbk", errors="ignore"))
    return ord(letter) in pdfmetrics.getFont(chinese_font()).face.charToGlyph


def width(text: str, size: float, font: str = LATIN) -> float:
    return float(sum(pdfmetrics.stringWidth(piece, own, size) for own, piece in spans(text, font)))
