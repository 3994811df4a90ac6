"""The reports' wording. Stored text is English; zh/ gives its Chinese, in the standards' own terms."""

import re
import tomllib
from functools import cache
from pathlib import Path

from configs.flags import flag_terms
from pipeline.store.manifest import Manifest


@cache
def catalogue(lang: str) -> dict[str, dict[str, str]]:
    """A language's folder has a file for each subject. In a text, {} is a value, and {0} and {1} reorder them."""
    tables: dict[str, dict[str, str]] = {"terms": flag_terms(lang), "phrases": {}, "notes": {}}
    for path in sorted((Path(__file__).parent / lang).glob("*.toml")):
        for name, entries in tomllib.loads(path.read_text(encoding="utf-8")).items():
            tables[name] |= entries
    return tables


def language_of(out: Path) -> str:
    """That of a batch's reports."""
    manifest = Manifest.read(out)
    return manifest.lang if manifest else "en"


class Words:
    """`terms` name our codes (checks, flags, columns); `phrases` and `notes` translate English text."""

    def __init__(self, lang: str) -> None:
        own = catalogue(lang)
        self.lang = lang
        self.terms, self.phrases = catalogue("en")["terms"] | own["terms"], own["phrases"]
        # The most specific pattern is tried first.
        notes = sorted(own["notes"].items(), key=lambda entry: -len(entry[0].replace("{}", "")))
        self._notes = [(re.compile(re.escape(english).replace(r"\{\}", "(.*?)")), text) for english, text in notes]
        self._known: dict[str, str] = {}

    def __call__(self, phrase: str, *values: object) -> str:
        return self.phrases.get(phrase, phrase).format(*values)

    def term(self, code: str) -> str:
        return self.terms.get(code, code)

    def name(self, name: str) -> str:
        """A compound, a sum or a reported text such as ND. It may be the user's own, so it is never a template."""
        return self.phrases.get(name, name)

    def doubt(self, code: str) -> str:
        """Two doubts share their names with checks."""
        return self.terms.get(f"doubt:{code}") or self.term(code)

    def flags(self, flags: str) -> str:
        """A flag that is a check's name means that the check failed."""
        return ", ".join(self._flag(flag) for flag in flags.split(";") if flag)

    def _flag(self, flag: str) -> str:
        from quant.rules import CHECKS, UNCHECKED  # Late, because the nightly index does without quant.

        if flag.startswith(UNCHECKED):
            return self("{} could not be checked", self.term(flag.removeprefix(UNCHECKED)))
        return self("{} failed", self.term(flag)) if flag in CHECKS else self.term(flag)

    def reported(self, text: str) -> str:
        """A result as it is written, with any remark in brackets after it."""
        number, bracket, remark = text.partition(" (")
        return f"{number} ({self.name(remark[:-1])})" if bracket else self.name(text)

    def note(self, note: str) -> str:
        """A check's note, part by part. A part that is not in the catalogue stays English."""
        if note not in self._known:
            self._known[note] = "；".join(map(self._part, note.split("; "))) if self._notes else note
        return self._known[note]

    def _part(self, part: str) -> str:
        for pattern, text in self._notes:
            if match := pattern.fullmatch(part):
                return text.format(
                    *(
                        self.term(value) if re.fullmatch("[a-z_]+", value) else self._part(value)
                        for value in match.groups()
                    )
                )
        return part
