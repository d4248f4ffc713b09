"""What the dates and values of a series show about how it is reported."""

import numpy as np
import pandas as pd

from bayesepi.data.sources import Period

_FEWEST_ROWS = 4
_RARE_FALLS = 0.15  # of the changes
_RISES_OF_A_TOTAL = 25  # new counts can rise for a whole season, but seldom for longer


def regular_period(dates: pd.DatetimeIndex) -> Period | None:
    """The period of rows that are all on one weekday, or all on a month's first or last day."""
    if len(dates) < _FEWEST_ROWS:
        return None
    if dates.is_month_start.all() or dates.is_month_end.all():
        return "month"
    gaps = np.diff(dates.to_numpy("datetime64[D]")).astype(int)
    return "week" if not (gaps % 7).any() and (gaps == 7).mean() > 1 / 3 else None


def on_schedule(dates: pd.DatetimeIndex, period: Period | None, one: pd.Timestamp) -> np.ndarray:
    """Which `dates` a series should have a row for, given the date of `one` of its rows."""
    if period == "month":
        return dates.is_month_start if one.is_month_start else dates.is_month_end
    return np.asarray((dates.day_of_week == one.day_of_week) | (period != "week"))


def looks_cumulative(values: pd.Series) -> bool | None:
    """Whether `values` all but never fall; None if they change too seldom to tell."""
    changes = values.dropna().diff()
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    if falls >= 3 and falls > 0.2 * (rises + falls):
        return False
    return True if rises >= _RISES_OF_A_TOTAL and falls <= 0.03 * rises else None


def seldom_falls(values: pd.Series) -> bool:
    """Less strict than `looks_cumulative`, for a total that is often revised."""
    changes = values.diff().dropna()
    return len(changes) >= 10 and (changes < 0).sum() < _RARE_FALLS * (changes != 0).sum()


def may_be_either(values: pd.Series) -> bool:
    """For values that `looks_cumulative` cannot judge: new counts seldom stand still for long."""
    changes = values[values > 0].diff().dropna()
    return bool(len(changes) and (changes == 0).sum() < max(3, 0.3 * len(changes)))
