"""The raw record's small plots: chromatograms with their borders, and calibration curves."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from pipeline.printing.fonts import width as text_width
from pipeline.printing.layout import FAIL, FAINT, LINE, draw_text
from quant.peak_table import Floats

PER_ROW, _HEIGHT, _CAPTION, _AXIS, _SIZE = 6, 98, 24, 9, 5.8
_LINE, _MOST_LINES = 7, 5
_ION_COLOURS = ("#1f2933", "#d55e00", "#009e73", "#cc79a7")


class Plot(NamedTuple):
    """Arrays are over (point, 2). `area` is the outline of what was integrated."""

    captions: tuple[str, str]
    lines: Sequence[Floats] = ()
    area: Floats | None = None
    dots: Sequence[tuple[float, float, bool]] = ()  # Filled if they are in the curve.
    top: float | None = None
    failed: bool = False


class PlotRow(Flowable):  # type: ignore[misc]
    """Its plots are only made when it is drawn, so that a large batch's are never in memory together."""

    def __init__(self, room: float, plots: Sequence[tuple[str, Callable[[], Plot]]], label: str) -> None:
        """Each plot has a name. The `label` stands in the margin, because the row's heading may be pages away."""
        super().__init__()
        self._plots, self._label = [(_lines(name, room / PER_ROW - 5), plot) for name, plot in plots], label
        self.width, self.height = room, _HEIGHT + _LINE * (max(len(name) for name, _ in self._plots) - 1)

    def draw(self) -> None:
        for i, (name, plot) in enumerate(self._plots):
            self.canv.saveState()
            self.canv.translate(i * self.width / PER_ROW, 0)
            _draw(self.canv, name, plot(), self.width / PER_ROW - 5)
            self.canv.restoreState()
        self.canv.rotate(90)
        draw_text(self.canv, _AXIS, 4, self._label, _SIZE, room=self.height - 2 * _AXIS)


@lru_cache(maxsize=1024)
def _lines(name: str, room: float) -> list[str]:
    """In equal pieces, since a chemical name has few spaces to break at."""
    count = min(ceil(text_width(name, _SIZE) / room), _MOST_LINES) or 1
    length = ceil(len(name) / count) or 1
    return [name[start : start + length] for start in range(0, len(name) or 1, length)]


def _draw(canvas: Canvas, name: list[str], plot: Plot, width: float) -> None:
    height = _HEIGHT - _CAPTION - _AXIS - 2
    canvas.setFillColor(FAIL if plot.failed else "black")
    for i, caption in enumerate([*name, *plot.captions], 2 - len(name)):
        draw_text(canvas, 0, _HEIGHT - _LINE * i, caption, _SIZE, room=width)
    canvas.setStrokeColor(LINE)
    canvas.setLineWidth(0.4)
    canvas.rect(0, _AXIS, width, height)
    every = np.concatenate([np.empty((0, 2)), *plot.lines, np.reshape([dot[:2] for dot in plot.dots], (-1, 2))])
    if len(every) < 2:
        return
    low, high = every.min(axis=0), every.max(axis=0)
    high[1] = plot.top or high[1]
    canvas.setFillColor(FAINT)
    draw_text(canvas, 0, 3, f"{low[0]:.4g}", _SIZE - 0.8)
    draw_text(canvas, width, 3, f"{high[0]:.4g}", _SIZE - 0.8, right=True)
    draw_text(canvas, 2, _AXIS + height - 6, f"{high[1]:.3g}", _SIZE - 0.8)

    def placed(points: Floats) -> Floats:
        shares = np.clip((points - low) / np.where(high > low, high - low, 1), -0.02, 1.02)
        return np.asarray(shares * (width - 6, height - 6) + (3, _AXIS + 3))

    def path(points: Floats) -> str:
        """Written directly, because reportlab's own path formats each number slowly."""
        return ("%.1f %.1f m " + "%.1f %.1f l " * (len(points) - 1)) % tuple(placed(points).ravel().tolist())

    if plot.area is not None:
        canvas.setFillColor("#c5def0")
        canvas.setStrokeColor("#0067a3")
        canvas.addLiteral(path(plot.area) + "b")
    for colour, line in reversed(list(zip(_ION_COLOURS, plot.lines, strict=False))):
        canvas.setStrokeColor(colour)
        canvas.addLiteral(path(line) + "S" if len(line) > 1 else "")
    canvas.setFillColor("#0067a3")
    for x, y, used in plot.dots:
        canvas.circle(*placed(np.array([x, y])).tolist(), 1.6, fill=int(used))
