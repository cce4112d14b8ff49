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
from bayes_idu.io.words import fold, is_missing

YEAR, HALF_YEAR, QUARTER, MONTH = 12, 6, 3, 1
PERIOD_NAMES = {YEAR: "year", HALF_YEAR: "half-year", QUARTER: "quarter", MONTH: "month"}
MONTHS_IN = {"half": 6, "year": 12, "quarter": 3, "month": 1, "week": 12 / 52.18, "day": 12 / 365}
_UNIT = re.compile("|".join(MONTHS_IN))
_DELAY = re.compile(
    r"(?:[^\W\d]|[ .(])*(?P<sign>[<>=≤≥+ ]*)(?:\d{1,3} ?[-–] ?)?(?P<limit>\d{1,3})(?:[.,]0+)?"
    r" ?\+?(?:[^\W\d]|[ ()])*"
)
_WORDS_BEFORE_DATE = re.compile(r"[^\W\d_]+[\s_.:]+")
_ROMAN = ("i", "ii", "iii", "iv")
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


def date_in(heading: str) -> str:
    """Return the date with which a heading such as "Reported in 2014" ends, or else ""."""
    while not is_date(heading):
        word = _WORDS_BEFORE_DATE.match(heading)
        if word is None:
            return ""
        heading = heading[word.end() :]
    return heading


def read_periods(table: Table, column: str, parts: dict[str, str]) -> Periods | None:
    """Return None if the column has no date. `parts` names any column of parts of years."""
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
        month = QUARTER * quarters.spread([quarter_in(text) for text in quarters.labels])
        length = QUARTER
    elif "half-year" in parts:
        own = table.column(parts["half-year"])
        month = HALF_YEAR * own.spread([quarter_in(text) for text in own.labels])
        length = HALF_YEAR
    elif any(halves):
        month = cells.spread([HALF_YEAR * int(half[1]) if half else np.nan for half in halves])
        length = HALF_YEAR
    else:
        first_day = cells.spread([_as_first_of_a_month(label) for label in cells.labels])
        day = np.where(np.isnan(dates.month), first_day, dates.day)
        month = np.where(np.isnan(dates.month), first_day // 100, dates.month)
        length = _length_of_periods(month, day)
        if length == MONTH and np.isnan(day).all():
            month, length = _by_parts_in_a_year(dates.year, month)
    within_year = 0 if length == YEAR else (month - 1) // length * length
    start = YEAR * dates.year + within_year
    return Periods(start, length, start + np.nan_to_num(dates.day % 100) / 32)


def quarter_in(text: str) -> float:
    """Read "2", "Q2", "II" and "Apr-Jun" as 2. Return NaN for anything that is not 1 to 4."""
    text = fold(text)
    if number := re.search(r"\d+", text):
        return int(number[0]) if 1 <= int(number[0]) <= 4 else np.nan
    for word in re.findall(r"[a-z]+", text):
        if word in _ROMAN:
            return _ROMAN.index(word) + 1
        if month := month_number(word):
            return (month - 1) // QUARTER + 1
    return np.nan


def _by_parts_in_a_year(year: np.ndarray, month: np.ndarray) -> tuple[np.ndarray, int]:
    """In several years that each run from 2020-1 to 2020-4, the numbers are quarters.

    Likewise they may be half-years, and a year with a single label, such as 2020/21, is a year.
    Return a month within each period, and the length of the periods.
    """
    is_known = ~np.isnan(year + month)
    periods = set(zip(year[is_known], month[is_known], strict=True))
    n_years = len(set(year[is_known]))
    if n_years < 2:
        return month, MONTH
    if len(periods) == n_years:
        return month, YEAR
    for length in (HALF_YEAR, QUARTER):
        if set(month[is_known]) == set(range(1, YEAR // length + 1)):
            return length * month, length
    return month, MONTH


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
    """Read "3", "d3", "3 months", "3+" and ">2" as 3. A band, as "1-3" or "<3", has its limit."""
    found = _DELAY.fullmatch(text.lower())
    if found is None:
        return None
    is_above_limit = found["sign"].strip() == ">"
    return int(found["limit"]) + int(is_above_limit)


def read_delays(cells: Column, diagnosis: Periods, has_count: np.ndarray) -> np.ndarray | None:
    """Return NaN for a cell that is not a delay, or None if most cells are not.

    The delay 0 may be in words, such as "Same year". It is then the only delay that the latest
    period of diagnosis has, and no other cell is 0.
    """
    found = [delay_in(label) for label in cells.labels]
    delays = cells.spread([np.nan if delay is None else delay for delay in found])
    if np.isnan(delays).mean() > 0.5:
        return None
    is_latest = has_count & (diagnosis.start == np.nanmax(diagnosis.start[has_count], initial=0))
    of_latest = {cells.at(row) for row in np.flatnonzero(is_latest)}
    if len(of_latest) == 1 and np.isnan(delays[is_latest]).all() and np.nanmin(delays) > 0:
        delays[cells.holds(*of_latest) & ~cells.where(is_missing)] = 0
    return delays


def has_bands(cells: Column) -> bool:
    return any(_BAND.search(label) for label in cells.labels)


def end_of_month(date: datetime.date) -> int:
    return YEAR * date.year + date.month


def last_day(end: float) -> datetime.date:
    """Return the last day of the month that ends at a time."""
    year, month = divmod(int(end) - 1, YEAR)
    return datetime.date(year, month + 1, calendar.monthrange(year, month + 1)[1])
