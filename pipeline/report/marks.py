"""The signs that stand for a result's flags where there is no room for words."""

from configs.flags import RESULT_FLAGS, doubts_about
from quant.rules import CHECKS, UNCHECKED

_MARKS = {name: mark for name, (mark, _, _) in RESULT_FLAGS.items()} | {"": ""}
_MARKS |= dict.fromkeys([*doubts_about("absence"), *(UNCHECKED + check for check in CHECKS)], "?")


def marks_of(flags: str) -> str:
    """A flag that is not known to be harmless counts as a failure."""
    own = {_MARKS.get(flag, "✕") for flag in flags.split(";")}
    return "".join(mark for mark in "✕?↓✎" if mark in own)
