"""The signs that stand for a result's flags where there is no room for words."""

from quant.peak_table import HIDING_DOUBTS
from quant.rules import CHECKS, UNCHECKED

_QUERIED = {"doubtful", "unconfirmed", "injections_differ", "extrapolated", "assumed_amount", "order", *HIDING_DOUBTS}
_QUERIED |= {UNCHECKED + check for check in CHECKS}
_LOW = {"below_loq", "below_range"}
_EDITED = {"edited", "calibration_edited", "blank_edited"}
_NOTICES = {"", "below_lod", "standard_addition", "mean", "fitted", "taught", "empc"}
_NOTICES |= {"not_acquired", "incomplete", "excluded"}


def marks_of(flags: str) -> str:
    """A flag that is not known to be harmless counts as a failure."""
    own = set(flags.split(";"))
    failed = own - _NOTICES - _QUERIED - _LOW - _EDITED
    signs = {"✕": failed, "?": own & _QUERIED, "↓": own & _LOW, "✎": own & _EDITED}
    return "".join(sign for sign, shown in signs.items() if shown)
