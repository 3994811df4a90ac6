"""Cells whose characters differ in format: some are struck out, or raised."""

from typing import NamedTuple

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Piece(NamedTuple):
    """Characters of one format. `struck` is None where they have the cell's own font."""

    text: str
    struck: bool | None
    raised: bool


Pieces = dict[tuple[int, int], list[Piece]]  # By row and column, from 1.


def shown_text(pieces: list[Piece], *, cell_struck: bool) -> str:
    """Without what is struck out. A superscript beside a digit stays one, so that it cannot join the number."""
    kept = [piece for piece in pieces if piece.text and not (cell_struck if piece.struck is None else piece.struck)]
    text = ""
    for piece, after in zip(kept, [*(piece.text for piece in kept[1:]), ""], strict=False):
        if piece.raised and (text.rstrip()[-1:].isdecimal() or after[:1].isdecimal()):
            text += piece.text.translate(_RAISED) if piece.text.isdecimal() else "*"
        else:
            text += piece.text
    return text
