"""The axes of the small plots that templates/figures.html.j2 draws."""

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from quant.peak_table import Floats

# The plotting area of every figure, in its own pixels: left, right, bottom, top.
_BOX = (44, 292, 128, 6)


class Frame(NamedTuple):
    """A figure's axes. The template draws on it."""

    across: tuple[float, float]
    up: tuple[float, float]
    log: bool = False  # Across.

    def x(self, value: float) -> float:
        values = np.log([*self.across, value]) if self.log else np.array([*self.across, value])
        return round(float(np.interp(values[2], values[:2], _BOX[:2])), 1)

    def y(self, value: float) -> float:
        return round(float(np.interp(value, self.up, _BOX[2:])), 1)

    def path(self, x: Floats, y: Floats) -> str:
        return " ".join(f"{self.x(one)},{self.y(other)}" for one, other in zip(x, y, strict=True))

    def ticks(self, axis: str) -> list[tuple[float, str]]:
        low, high = self.across if axis == "x" else self.up
        values = np.asarray(MaxNLocator(4).tick_values(low, high))
        if self.log and axis == "x" and high > 20 * low:
            values = 10.0 ** np.asarray(MaxNLocator(4, integer=True).tick_values(*np.log10([low, high])))
        return [(getattr(self, axis)(value), short(value)) for value in values.tolist() if low <= value <= high]


def short(value: float) -> str:
    return f"{value:.4g}".replace("e+0", "e").replace("e+", "e") if np.isfinite(value) else "–"
