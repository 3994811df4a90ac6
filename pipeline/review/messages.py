"""What the page may send. Who made a change, and when, is never the page's to say."""

from pydantic import BaseModel, ConfigDict, Field

from pipeline.store.edits import Edit


class _Message(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=2000)


class Asked(_Message):
    """An edit, as the page asks for it."""

    action: str
    file: str = ""
    compound: str = ""
    level: str = ""
    start_min: float | None = None
    end_min: float | None = None
    baseline: str = ""
    baseline_start: float | None = None
    baseline_end: float | None = None
    model: str = ""
    weight: str = ""
    undoes: str = ""
    reason: str = ""
    sha256: str = ""
    setting: str = ""
    value: str = ""

    @classmethod
    def of(cls, edit: Edit) -> "Asked":
        return cls.model_construct(**{name: getattr(edit, name) for name in cls.model_fields})


class ChangeRequest(_Message):
    """`revision` is the one that the page was showing."""

    revision: str
    reason: str = ""


class Edits(ChangeRequest):
    edits: list[Asked] = Field(min_length=1)

    def made(self) -> list[Edit]:
        return [Edit(**one.model_dump() | {"reason": one.reason or self.reason}) for one in self.edits]


class Exceptions(ChangeRequest):
    keys: list[str] = Field(min_length=1)
    comment: str = ""
    opened: list[str] = []


class Signer(ChangeRequest):
    role: str
    name: str


class Destination(ChangeRequest):
    path: str
