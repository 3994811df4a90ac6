"""Which title is that of a time column, and the unit that it states. Imports nothing heavy."""

import re
import unicodedata

from pipeline.text.units import factor, split_unit

_TIME = re.compile(r"time|zeit|temp[so]|tiempo|время|时间|^(rt|t|x)(?![a-z])(?!\d)", re.IGNORECASE)


def is_time_title(title: str) -> bool:
    return bool(_TIME.search(title) or factor(time_unit(title), "s"))


def time_unit(title: str) -> str:
    """In "Time (s)", "time_ms", "TimeSec" or "Seconds"; but "SEC", "Time MS" and "Std s" are names."""
    text = unicodedata.normalize("NFKC", title)
    name, unit = split_unit(text)
    if bracket := re.search(r"[(\[](.+?)[)\]]", text):
        return unit or bracket[1]
    if unit:
        return unit if _TIME.search(name) and unit != "MS" else ""
    word = re.sub(r"^.*(?i:time)", "", text)
    return word if factor(word, "s") and (len(word) > 3 or not word.isupper()) else ""
