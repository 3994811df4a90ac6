"""A lesson: how an analyst drew one compound's peak in one run, in a form that a method file can keep."""

from typing import Literal, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from quant.rules import Part

PROFILE_CELLS = 36


class SavedLesson(Part):
    """`rt_min` is the usual time of the peak, and the borders are those of a peak at that time."""

    rt_min: NonNegativeFloat
    start_min: float
    end_min: float
    baseline: Literal["found", "chord"] = "found"
    # With a chord: how far the baseline lies under it at each border, as a share of the peak's height.
    baseline_depth: tuple[float, float] = (0, 0)
    reason: str = ""
    # The signal in and around the borders, by which other runs are aligned with it. Without it, the apex serves.
    profile: tuple[float, ...] = ()
    # How far the nearest peak was that could be mistaken for it.
    clearance_min: PositiveFloat | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.start_min <= self.rt_min <= self.end_min or self.start_min == self.end_min:
            raise ValueError("rt_min must lie between start_min and end_min")
        if len(self.profile) not in (0, PROFILE_CELLS):
            raise ValueError(f"profile must have {PROFILE_CELLS} values as it was saved, or be left out")
        return self
