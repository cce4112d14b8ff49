"""The periods and the delays that label a triangle. Times are in months since the year 0."""

import calendar
import datetime
import re
from dataclasses import dataclass

import numpy as np

from bayes_idu.io.formats.columns import EXCEL_DAY_ZERO, Column
from bayes_idu.io.register.timeline import FIRST_YEAR
from bayes_idu.io.table.dates import month_number, read_dates, readings
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold

YEAR, HALF_YEAR, QUARTER, MONTH = 12, 6, 3, 1
PERIOD_NAMES = {YEAR: "year", HALF_YEAR: "half-year", QUARTER: "quarter", MONTH: "month"}
MONTHS_IN = {"half": 6, "year": 12, "quarter": 3, "month": 1, "week": 12 / 52.18, "day": 12 / 365}
_UNIT = re.compile("|".join(MONTHS_IN))
_DELAY = re.compile(r"[a-z_ .(]*[<>=≤≥+ ]*(?:\d{1,3} ?[-–] ?)?(\d{1,3})(?:[.,]0+)? ?\+?[a-z ()]*")
_BAND = re.compile(r"[<≤]|\d ?[-–] ?\d")
_HALF = re.compile(r"\d{4}\W?h([12])")
_MIDDLE_MONTHS = {2, 5, 8, 11}
"""The reader of dates gives a quarter as its middle month."""


@dataclass(frozen=True)
class Periods:
    """For each row of a table, the start of a calendar period, or NaN."""

    start: np.ndarray
    length: int
    order: np.ndarray
    """As `start`, but it also tells apart the dates or delays within one period."""

    def labels(self, by_last_quarter: bool = False) -> np.ndarray:
        """Write each period as "2016", "2016-Q3" or "2016-M08", and an unknown period as "".

        A register has no half-years. They are written as their year, or as their last quarter.
        """
        starts, places = np.unique(self.start, return_inverse=True)
        return np.array([self._label(start, by_last_quarter) for start in starts])[places]

    def _label(self, start: float, by_last_quarter: bool) -> str:
        if np.isnan(start):
            return ""
        year, month = divmod(int(start) + self.length - 1, YEAR)
        if self.length == MONTH:
            return f"{year}-M{month + 1:02}"
        if self.length == QUARTER or (self.length == HALF_YEAR and by_last_quarter):
            return f"{year}-Q{month // QUARTER + 1}"
        return str(year)


def is_date(text: str) -> bool:
    return any(date.year >= FIRST_YEAR for date in readings(text, EXCEL_DAY_ZERO))


def read_periods(table: Table, column: str, parts: dict[str, str]) -> Periods | None:
    """Return None if the column has no date. `parts` names any column of quarters or months."""
    dates, cells = read_dates(table, column, FIRST_YEAR), table.column(column)
    if np.isnan(dates.year).all():
        return None
    halves = [_HALF.fullmatch(fold(label)) for label in cells.labels]
    if "month" in parts:
        months = table.column(parts["month"])
        month = months.spread([month_number(fold(text)) or np.nan for text in months.labels])
        length = MONTH
    elif "quarter" in parts:
        quarters = table.column(parts["quarter"])
        last_months = {str(quarter): QUARTER * quarter for quarter in range(1, 5)}
        digits = [re.sub(r"^\D*0?|\D.*", "", text) for text in quarters.labels]
        month = quarters.spread([last_months.get(digit, np.nan) for digit in digits])
        length = QUARTER
    elif any(halves):
        month = cells.spread([HALF_YEAR * int(half[1]) if half else np.nan for half in halves])
        length = HALF_YEAR
    else:
        first_day = cells.spread([_as_first_of_a_month(label) for label in cells.labels])
        day = np.where(np.isnan(dates.month), first_day, dates.day)
        month = np.where(np.isnan(dates.month), first_day // 100, dates.month)
        length = _length_of_periods(month, day)
    within_year = 0 if length == YEAR else (month - 1) // length * length
    start = YEAR * dates.year + within_year
    return Periods(start, length, start + np.nan_to_num(dates.day % 100) / 32)


def _as_first_of_a_month(text: str) -> float:
    """In a triangle, 01/04/2020 is 1 April and not 4 January. Return 100 * month + 1, or NaN."""
    days = [date.day for date in readings(text, EXCEL_DAY_ZERO) if date.day % 100 == 1]
    return days[0] if days else np.nan


def _length_of_periods(month: np.ndarray, day: np.ndarray) -> int:
    """A period may be written as its first day or as its last day. Other days go by month."""
    months = set(month[~np.isnan(month)].astype(int))
    days = day[~np.isnan(day)] % 100
    if not months:
        return YEAR
    if not len(days):
        return QUARTER if months <= _MIDDLE_MONTHS else MONTH
    for length in (YEAR, HALF_YEAR, QUARTER):
        are_first_days = (days == 1).all() and all(own % length == 1 for own in months)
        are_last_days = (days >= 30).all() and all(own % length == 0 for own in months)
        if are_first_days or are_last_days:
            return length
    return MONTH


def unit_in(text: str) -> float | None:
    """Return the length in months of the unit of time that a heading names."""
    found = _UNIT.search(fold(text))
    return MONTHS_IN[found[0]] if found else None


def delay_in(text: str) -> int | None:
    """Read "3", "d3", "3 months" and "3+" as 3. A band such as "1-3" or "<3" has its limit, 3."""
    found = _DELAY.fullmatch(text.lower())
    return int(found[1]) if found else None


def read_delays(cells: Column) -> np.ndarray | None:
    """Return NaN for a cell that is not a delay, or None if most cells are not."""
    found = [delay_in(label) for label in cells.labels]
    delays = cells.spread([np.nan if delay is None else delay for delay in found])
    return None if np.isnan(delays).mean() > 0.5 else delays


def has_bands(cells: Column) -> bool:
    return any(_BAND.search(label) for label in cells.labels)


def end_of_month(date: datetime.date) -> int:
    return YEAR * date.year + date.month


def last_day(end: float) -> datetime.date:
    """Return the last day of the month that ends at a time."""
    year, month = divmod(int(end) - 1, YEAR)
    return datetime.date(year, month + 1, calendar.monthrange(year, month + 1)[1])
