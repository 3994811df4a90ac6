"""Rounding by GB/T 8170: once, in decimal, half to even."""

from decimal import ROUND_HALF_EVEN, Context, Decimal
from functools import lru_cache

_CONTEXT = Context(prec=400, rounding=ROUND_HALF_EVEN)


def round_result(value: float, *, significant: int | None = None, decimals: int | None = None) -> str:
    """The value as text, to at most `decimals` places and at most `significant` figures."""
    # Twelve figures drop the binary residue that would decide a tie: 0.35 is 0.34999999999999997.
    exact = Decimal(f"{value:.12g}")
    places = [] if decimals is None else [decimals]
    if significant is not None and (exact or not places):
        places.append(significant - 1 - exact.adjusted())
    if not places:
        raise ValueError("give significant, decimals or both")
    rounded = exact.quantize(Decimal(1).scaleb(-min(places)), context=_CONTEXT)
    if significant is not None and len(rounded.as_tuple().digits) > significant:
        # 9.996 became 10.00: the last zero is one figure too many.
        rounded = rounded.quantize(Decimal(1).scaleb(1 - min(places)), context=_CONTEXT)
    return f"{rounded if rounded else abs(rounded):f}"


@lru_cache(maxsize=1024)
def decimals_of(limit: float) -> int:
    """The decimal places of a detection limit, which is stated to one figure."""
    return max(0, -Decimal(f"{limit:.0e}").adjusted())
