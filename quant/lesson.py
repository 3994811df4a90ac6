"""A lesson: how an analyst drew one compound's peak in one run, in a form that a method file can keep."""

from typing import Literal, Self

from pydantic import NonNegativeFloat, model_validator

from quant.rules import Part


class Lesson(Part):
    """Times are those of the run that it was drawn in."""

    rt_min: NonNegativeFloat
    start_min: float
    end_min: float
    baseline: Literal["found", "chord"] = "found"
    reason: str = ""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.start_min <= self.rt_min <= self.end_min or self.start_min == self.end_min:
            raise ValueError("rt_min must lie between start_min and end_min")
        return self
