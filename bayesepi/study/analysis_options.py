"""A study's settings for the paper's analyses."""

from bayesepi.schema import Section


class ValidateOptions(Section):
    train_days: int | None = None
    smooth_ahead: bool = False


class SelectOptions(Section):
    pass


class SensitivityOptions(Section):
    pass
