"""The dates of diagnosis and report on one time axis, which counts months since the year 0.

A date is an interval on that axis: a day, a month, a quarter or a year, as precisely as the
register gives it. Every month is treated as 31 days long, so a day has the same place in all.
"""

import calendar
import datetime

import numpy as np
import pandas as pd

DAY, MONTH, QUARTER, YEAR = 1 / 31, 1, 3, 12
EPSILON = 1e-6
"""Times that differ by less than this are equal."""
_PARTS = ("year", "quarter", "month", "day")
_MIDDLE_MONTHS = (2, 5, 8, 11)
"""The reader gives a quarter as its middle month."""


def on_time_axis(cases: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each pair of dates among a register's `diagnoses`.

    The columns are `diagnosed`, `diagnosed_end`, `reported`, `reported_end` and `count`. Both
    times of the report are NaN for a case that has no date of report.
    """
    columns = [*_PARTS, *(f"reported_{part}" for part in _PARTS)]
    dates = cases.reindex(columns=[*columns, "count"])
    dates = dates[dates["count"] > 0].groupby(columns, dropna=False, as_index=False)["count"].sum()
    times = pd.DataFrame({"count": dates["count"].astype(float)})
    times["diagnosed"], times["diagnosed_end"] = _interval(dates, "")
    times["reported"], times["reported_end"] = _interval(dates, "reported_")
    return times


def _interval(dates: pd.DataFrame, prefix: str) -> tuple[np.ndarray, np.ndarray]:
    year, quarter, month, day = (dates[prefix + part].to_numpy(float) for part in _PARTS)
    has_day = ~np.isnan(day)
    has_month = ~np.isnan(month)
    if np.isin(month[has_month & ~has_day], _MIDDLE_MONTHS).all():
        has_month = has_day
    precisions = [has_day, has_month, ~np.isnan(quarter)]
    within_year = np.select(precisions, [month - 1 + (day - 1) * DAY, month - 1, QUARTER * quarter])
    start = YEAR * year + within_year
    return start, start + np.select(precisions, [DAY, MONTH, QUARTER], YEAR)


def end_of_day(date: datetime.date) -> float:
    is_last_of_month = date.day == calendar.monthrange(date.year, date.month)[1]
    return YEAR * date.year + date.month - 1 + (1 if is_last_of_month else date.day * DAY)


def day_ending_at(time: float) -> datetime.date:
    """The inverse of `end_of_day`."""
    months, day = divmod(round(time / DAY) - 1, 31)
    year, month = divmod(months, YEAR)
    last_day = calendar.monthrange(year, month + 1)[1]
    return datetime.date(year, month + 1, min(day + 1, last_day))


def period_start(time: float, length: int) -> float:
    """Return the start of the calendar period that holds the last moment before `time`."""
    return length * float(np.floor((time - EPSILON) / length))


def width(times: pd.DataFrame, event: str) -> pd.Series:
    """Return the length in months of each date of "diagnosed" or "reported"."""
    return (times[f"{event}_end"] - times[event]).round(6)


def share_of_cases(times: pd.DataFrame, rows: pd.Series) -> float:
    return float(times["count"][rows].sum() / max(times["count"].sum(), EPSILON))


def quantile(times: pd.DataFrame, column: str, probability: float) -> float:
    """Return a quantile of a column, over the cases and not over the rows."""
    weights = times["count"].to_numpy()
    return float(np.quantile(times[column], probability, weights=weights, method="inverted_cdf"))
