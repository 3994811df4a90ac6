"""Units as labs write them: µg/mL, ng·mL⁻¹, 毫克, ppb. A basis, as in pg/g fat, is the caller's to convert."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from configs.basis import split_basis


class Unit(NamedTuple):
    """`size` is in grams, litres, moles and seconds. A unit that is not known is a dimension of its own."""

    dimension: str
    size: float = 1.0


_PREFIXES = {"": 1, "k": 1e3, "d": 0.1, "m": 1e-3, "u": 1e-6, "mc": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_PREFIXES |= {"千": 1e3, "毫": 1e-3, "微": 1e-6, "纳": 1e-9, "皮": 1e-12}
_SCALED = {"mass": ("g", "克"), "volume": ("l", "升"), "moles": ("mol", "摩尔")}
_NAMED = {
    Unit("mass"): "gram grams",
    Unit("volume", 1e3): "m3 nm3 m^3 立方米",
    Unit("volume", 1e-3): "cm3 cc",
    Unit("time", 1e-3): "ms msec millisecond milliseconds 毫秒",
    Unit("time"): "s sec secs second seconds sek sekunden seconde secondes secondi seg segundos с сек 秒",
    Unit("time", 60): "min mins minute minutes minuten minutos мин 分 分钟",
    Unit("time", 3600): "h hr hour hours 小时",
    Unit("share", 0.01): "% pct percent",
    Unit("parts", 1e-6): "ppm",
    Unit("parts", 1e-9): "ppb",
    Unit("parts", 1e-12): "ppt",
    Unit("factor"): "x × 倍 fold",
    Unit("m/z"): "m/z mz da amu th",
    Unit("energy"): "v ev",
}
_UNITS = {
    prefix + word: Unit(dimension, size)
    for dimension, words in _SCALED.items()
    for word in words
    for prefix, size in _PREFIXES.items()
} | {word: unit for unit, words in _NAMED.items() for word in words.split()}
# One part in one, as a solution's g/L and as a solid's g/g.
_WHOLE = {"mass/volume": 1e3, "mass/mass": 1.0}
_PER = re.compile(r"(\S+?)[ ·⋅•.*]+(\S+?)\^?-(1|3)")


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("μ", "u").replace("−", "-").replace("每", "/").strip(" .")
    text = split_basis(text)[0]
    text = re.sub(r"^(?:单位|units?|in)[\s:]+|^(?:\+/-|±)\s*", "", text, flags=re.IGNORECASE)
    if per := _PER.fullmatch(text):
        text = f"{per[1]}/{per[2]}{'3' if per[3] == '3' else ''}"
    return re.sub(r"^([munpf]?)M$", r"\1mol/L", text).replace(" ", "").lower()


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """None for text that is no known unit."""
    plain = _plain(text)
    if plain in _UNITS:
        return _UNITS[plain]
    per = re.fullmatch(r"([^/]+)/(100)?([^/]+)", plain)
    if per and per[1] in _UNITS and per[3] in _UNITS:
        above, below = _UNITS[per[1]], _UNITS[per[3]]
        return Unit(f"{above.dimension}/{below.dimension}", above.size / below.size / float(per[2] or 1))
    return None


def is_concentration(text: str) -> bool:
    """Whether text reads as an amount in something, even an unknown one such as IU/mL."""
    unit = parse_unit(text)
    if unit:
        return unit.dimension == "parts" or unit.dimension.endswith(("/volume", "/mass"))
    per = re.fullmatch(r"([a-z]{1,5})/([a-z]{1,4}3?)", _plain(text))
    return bool(per and any(_UNITS.get(side, Unit("")).dimension in _SCALED for side in per.groups()))


def is_unit(text: str) -> bool:
    return parse_unit(text) is not None or is_concentration(text)


def factor(source: str, target: str) -> float | None:
    """What turns a value in one unit into one in another; None if nothing does."""
    units = [parse_unit(text) or Unit(f"unknown {_plain(text)}") for text in (source, target)]
    for i, (unit, other) in enumerate((units, units[::-1])):
        if unit.dimension == "parts" and other.dimension in _WHOLE:
            units[i] = Unit(other.dimension, unit.size * _WHOLE[other.dimension])
    return float(f"{units[0].size / units[1].size:.14g}") if units[0].dimension == units[1].dimension else None


def split_unit(title: str) -> tuple[str, str]:
    """A title's name and unit: "Mass (mg)", "质量/mg", "mass_mg" or "CS1 µg/L". The unit is empty if it has none."""
    text = unicodedata.normalize("NFKC", title)
    for bracket in re.finditer(r"[\s/]*[(\[【]([^()\[\]【】]+)[)\]】]", text):
        if is_unit(bracket[1]):
            # A bilingual title may give its unit twice.
            return text.replace(bracket[0], " ").strip(), bracket[1].strip()
    # From the left, so that "µg/L" is not cut at its own stroke. Chinese needs no sign before a unit.
    for sign in re.finditer(r"[\s_/,]+|(?<=[\u4e00-\u9fff])(?![\u4e00-\u9fff])", text):
        if (
            sign.start()
            and is_unit(rest := text[sign.end() :].replace("_", "/"))
            and (parse_unit(rest) or "_" not in text[sign.end() :])
        ):
            return text[: sign.start()], rest
    return title, ""
