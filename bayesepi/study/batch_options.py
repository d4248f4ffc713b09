"""A study's settings for running it on many regions."""

from pydantic import Field, field_validator

from bayesepi.data.words import match_key, quoted
from bayesepi.schema import Section

_YEAR_IN_SECONDS = 365 * 86_400


class BatchOptions(Section):
    column: str = Field(description="The column that names the region.")
    columns: dict[str, str] = Field(
        default={}, description="That column for a series, or `population`, where it differs."
    )
    aliases: dict[str, list[str]] = Field(
        default={}, description="For a region's name, its other spellings."
    )
    regions: list[str] = Field(
        default=[], description="The regions to run; by default all in the first series' file."
    )
    skip: list[str] = Field(default=[], description="Values that are no region, such as a total.")
    steps: list[str] = Field(
        default=["fit", "sample", "reproduction"],
        min_length=1,
        description="What each region runs before its report.",
    )
    time_limit: float | None = Field(
        default=None, gt=0, le=_YEAR_IN_SECONDS, description="Seconds allowed for each region."
    )

    @field_validator("aliases", mode="before")
    @classmethod
    def _one_or_several(cls, aliases: object) -> object:
        if not isinstance(aliases, dict):
            return aliases
        return {k: v if isinstance(v, list) else [v] for k, v in aliases.items()}

    @field_validator("aliases")
    @classmethod
    def _one_region_each(cls, aliases: dict[str, list[str]]) -> dict[str, list[str]]:
        owners: dict[str, str] = {}
        for region, others in aliases.items():
            for spelling in (region, *others):
                if (owner := owners.setdefault(match_key(spelling), region)) != region:
                    raise ValueError(
                        f"{quoted(spelling)} stands for both {quoted(owner)} and "
                        f"{quoted(region)}. Keep it under one."
                    )
        return aliases
