"""The errors that a user can put right. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """One or more faults, each naming the file, the place, the cause and the remedy."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = list(faults)

    def __str__(self) -> str:
        return "\n".join(self.faults)


class UnreadableFile(InputError):
    """An instrument file that cannot be used. The rest of its batch still can."""


class NoResults(InputError):
    """An output's results.nc is missing or damaged."""


class Refusal(InputError):
    """What a batch's state does not allow. The command line words it in the batch's language, and exits 3."""

    def __init__(self, *faults: str, lang: str = "en") -> None:
        super().__init__(*faults)
        self.lang = lang


class SignedBatch(Refusal):
    """A signed batch was left as it is. `changes` words what would have changed."""

    def __init__(self, *faults: str, lang: str = "en", changes: Iterable[str] = ()) -> None:
        super().__init__(*faults, lang=lang)
        self.changes = list(changes)


class NotSignable(Refusal):
    """A batch cannot be signed as it stands."""


class Outdated(InputError):
    """An output has changed since the revision that a change to it was based on."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A 'did you mean' sentence, or nothing when no known word is close."""
    spelling = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), spelling, n=1, cutoff=0.7)
    return f' Did you mean "{spelling[close[0]]}"?' if close else ""
