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
_STATA_PERIODS_A_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2}
_FORMATS_OF_PERIODS = {
    "m": r"moyr|monyy|yymon|mmyy|yymm(?!dd)|nldateym|[a-z]{3}dfmy",
    "q": r"qyr|yyq|nldateyq",
    "y": r"year|nldateyr",
}
"""The formats of SPSS and SAS that show only the month, the quarter or the year of a date."""
_MONTHS_IN = {"m": 1, "q": 3, "y": 12}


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
    """Return a column as dates if its format is of that kind, and else as it is.

    Months, quarters and weeks are written as Stata shows them: 2015m6, 2015q2 and 2015w23. The
    spelling 2005-09 would be ambiguous, because it can also mean the years 2005 to 2009.
    """
    if pd.api.types.infer_dtype(column) not in ("integer", "floating", "mixed-integer-float"):
        return column
    stata_period = re.match(r"%-?t([wmqh])", shown_as)
    if package == "Stata" and stata_period:
        return _stata_periods(column.astype(float), stata_period[1])
    for clock in _CLOCKS[package]:
        if re.match(clock.formats, shown_as, re.IGNORECASE):
            dates = _days_since(column.astype(float) // clock.ticks_a_day, clock.day_zero)
            return _as_periods_if_shown_so(dates, shown_as)
    return column


def _stata_periods(numbers: pd.Series, unit: str) -> pd.Series:
    """Stata counts weeks, months, quarters and half-years from the start of 1960."""
    periods_a_year = _STATA_PERIODS_A_YEAR[unit]
    if unit == "h":  # a half-year tells neither the month nor the quarter
        return SAS_DAY_ZERO.year + numbers // periods_a_year
    labels = {}
    for number in numbers[np.isfinite(numbers)].unique():
        years, within_year = divmod(int(np.floor(number)), periods_a_year)
        labels[number] = f"{SAS_DAY_ZERO.year + years}{unit}{within_year + 1}"
    return numbers.map(labels)


def _as_periods_if_shown_so(dates: pd.Series, shown_as: str) -> pd.Series:
    """SPSS and SAS store a month, a quarter or a year as its first day, which is no real date.

    If any date is another day, then the format only hides the days, and all of them are kept.
    """
    for unit, formats in _FORMATS_OF_PERIODS.items():
        if re.match(formats, shown_as, re.IGNORECASE):
            labels = {date: _period_starting_on(date, unit) for date in dates.dropna().unique()}
            return dates.map(labels) if all(labels.values()) else dates
    return dates


def _period_starting_on(date: str, unit: str) -> str | None:
    first_of_month = re.fullmatch(r"(\d{4})-(\d\d)-01", date)
    if first_of_month is None:
        return None
    year, month = first_of_month.groups()
    earlier_periods, months_over = divmod(int(month) - 1, _MONTHS_IN[unit])
    if months_over:
        return None
    return year if unit == "y" else f"{year}{unit}{earlier_periods + 1}"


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
