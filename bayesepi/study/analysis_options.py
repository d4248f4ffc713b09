"""A study's settings for the paper's analyses."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from bayesepi import limits
from bayesepi.schema import Section

NodeCount = Annotated[int, Field(ge=2, le=limits.NODES_PER_CURVE)]


class ValidateOptions(Section):
    train_days: int | None = Field(
        default=None, description="Days to train on; by default four fifths of the window."
    )
    smooth_ahead: bool = Field(
        default=False, description="Smooth before splitting, so that training sees held-out days."
    )


class SelectOptions(Section):
    nodes: list[NodeCount] = Field(
        default=[3, 5, 7, 9], min_length=1, max_length=50, description="Node counts to compare."
    )
    curves: list[str] = Field(
        default=[], description="Curves whose node count changes; by default every fitted curve."
    )
    folds: int = Field(
        default=4, ge=0, le=50, description="Hold-out periods for each node count; 0 for none."
    )
    horizon: int = Field(default=14, ge=1, description="Days in each hold-out period.")


class SensitivityOptions(Section):
    output: str | None = Field(
        default=None, description="A series or compartment; by default the first fitted level."
    )
    statistic: Literal["peak", "last", "mean"] = Field(
        default="peak", description="What is taken of the output over the window."
    )
    vary: list[str] = Field(default=[], description="Parameters to vary; by default all.")
    hold_start: bool = Field(
        default=True, description="Keep the initial state when a parameter of the flows varies."
    )
    step: float = Field(
        default=0.05, gt=0, lt=1, description="Relative change in the one-at-a-time indices."
    )
    spread: float = Field(
        default=0.3, gt=0, lt=1, description="Relative range that Morris and Sobol explore."
    )
    morris_points: int = Field(default=20, ge=2, le=10_000, description="Morris's base points.")
    morris_step: float = Field(default=0.1, gt=0, lt=1, description="Morris's relative step.")
    sobol_samples: int = Field(
        default=1024, ge=0, le=65_536, description="Sobol's base samples: a power of 2, or 0."
    )

    @field_validator("sobol_samples")
    @classmethod
    def _power_of_two(cls, samples: int) -> int:
        if samples & (samples - 1) or 0 < samples < 8:
            raise ValueError("give a power of 2 from 8 upward, such as 1024, or 0 to skip Sobol.")
        return samples
