"""Where the lab's values came from, and what it wrote that was not used. An output keeps this beside its peaks."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel

# Sources that are no place in a sheet.
OUR_DEFAULT, METHOD_FILE, RUN_HEADER = "our default", "the method", "the run's header"
EARLIER_BATCH = "the earlier batch"
# What a lab states of a compound, in its standards table or its method. `Settings` are their sources, by compound.
LABS_VALUES = ("added_ng", "acid_factor", "levels")
Settings = dict[str, dict[str, str]]


class UnusedInput(BaseModel):
    """One cause. It bears on the results of `files` and `compounds`; with none named, on all."""

    note: str
    files: list[str] = []
    compounds: list[str] = []


class Provenance(BaseModel):
    cells: dict[str, dict[str, str]] = {}  # By run's file, then by column.
    settings: Settings = {}
    carried: dict[str, dict[str, str]] = {}  # The lab's own columns: by header, then by run's file.
    details: dict[str, dict[str, str]] = {}  # Ours that no calculation uses, such as the client, likewise.
    unused: list[UnusedInput] = []
    unread_sheets: list[str] = []  # Files that may be why the batch has no results.

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> Self:
        """That of a peak table or an output. Before format 4 there was none."""
        return cls.model_validate_json(attrs.get("provenance", "{}"))
