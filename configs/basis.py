"""The basis of a unit: what a sample's mass is counted as. "pg/g fat" and "pg/g 脂肪" are one unit."""

import re

_WORDS = {
    "fat": r"fat|lipids?|l\.?w\.?|脂肪|脂重|脂质",
    "dry": r"dry|d\.?w\.?|d\.?m\.?|干重|干基|干物质|干样",
    "wet": r"wet|fresh|whole|[wf]\.?w\.?|湿重|湿基|鲜重|湿样|全重",
}
_PATTERNS = {
    basis: re.compile(
        rf"(?<=[g克%])[\s,，(（_]*以?({words})(\s*(weight|wt\.?|mass|matter|basis))?计?[)）]?\s*$", re.IGNORECASE
    )
    for basis, words in _WORDS.items()
}


def split_basis(unit: str) -> tuple[str, str]:
    """The unit without its basis; and "fat", "dry", "wet" or nothing."""
    for basis, pattern in _PATTERNS.items():
        if match := pattern.search(unit):
            return unit[: match.start()], basis
    return unit, ""


def move_basis(header: str) -> str:
    """A header with its basis after its unit, where labs put it before: "含水率(干基)/%" is "含水率(% 干基)"."""
    words = "|".join(_WORDS.values())
    pattern = rf"\(\s*({words})(?: basis| weight)?\s*(?:\)\s*[/(]?|,)?\s*(%|[mk]?g)\)?$"
    return re.sub(pattern, r"(\2 \1)", header, flags=re.IGNORECASE)
