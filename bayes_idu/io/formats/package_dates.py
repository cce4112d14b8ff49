"""Dates as statistical packages store them: a number, whose meaning is in its display format."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

SAS_DAY_ZERO = datetime.date(1960, 1, 1)
R_DAY_ZERO = datetime.date(1970, 1, 1)
_SPSS_DAY_ZERO = datetime.date(1582, 10, 14)
_SECONDS = 86_400
_STATA_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}


class Clock(NamedTuple):
    """A kind of format, by the pattern of its names, and how it counts."""

    formats: str
    day_zero: datetime.date
    ticks_a_day: int


_CLOCKS = {
    "Stata": (Clock(r"%-?t?d", SAS_DAY_ZERO, 1), Clock(r"%-?tc", SAS_DAY_ZERO, 1000 * _SECONDS)),
    "SPSS": (Clock(r"[aejs]?date|qyr|moyr|wkyr|ymdhms", _SPSS_DAY_ZERO, _SECONDS),),
    "SAS": (
        Clock(
            r"datetime|dateampm|mdyampm|dt[a-z]|[ebi]s?8601(d[tnxz]|lx)|nldatm|[a-z]{3}dfdt",
            SAS_DAY_ZERO,
            _SECONDS,
        ),
        Clock(
            r"date|ddmmyy|mmddyy|yymm|mmyy|monyy|yymon|yyq|yyweek|year|week|worddat|julian|pdjul"
            r"|[ebi]s?8601da|nldate|[a-z]{3}df[dmw]|minguo|nengo",
            SAS_DAY_ZERO,
            1,
        ),
    ),
}


def as_dates(column: pd.Series, package: str, shown_as: str) -> pd.Series:
    """Return a column as dates if its format is of that kind, and else as it is."""
    if pd.api.types.infer_dtype(column) not in ("integer", "floating", "mixed-integer-float"):
        return column
    if period := package == "Stata" and re.match(r"%-?t([wmqh])", shown_as):
        return SAS_DAY_ZERO.year + column.astype(float) // _STATA_PERIODS[period[1]]
    for clock in _CLOCKS[package]:
        if re.match(clock.formats, shown_as, re.IGNORECASE):
            return _days_since(column.astype(float) // clock.ticks_a_day, clock.day_zero)
    return column


def r_dates(days: Any) -> pd.Categorical:
    return pd.Categorical(_days_since(_floats(days) // 1, R_DAY_ZERO))


def r_times(seconds: Any) -> pd.Categorical:
    """R counts in UTC, so dates kept as local midnights go to the nearest day and not the last."""
    times = _floats(seconds)
    midnights = (times % _SECONDS).nunique() <= 2  # in summer and in winter
    return r_dates((times + midnights * (_SECONDS / 2 - 1)) / _SECONDS)


def _floats(values: Any) -> pd.Series:
    return pd.Series(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))


def _days_since(days: pd.Series, day_zero: datetime.date) -> pd.Series:
    def date(number: float) -> str:
        try:
            return (day_zero + datetime.timedelta(days=number)).isoformat()
        except OverflowError:
            return "beyond the calendar"

    return days.map({number: date(number) for number in days.dropna().unique()})
