"""Dates in the spellings that registers use. The month gives delays, and the day ages."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_idu.io.faults import Fault
from bayes_idu.io.formats.columns import EXCEL_DAY_ZERO
from bayes_idu.io.formats.package_dates import SAS_DAY_ZERO
from bayes_idu.io.source import DATE_ORDERS
from bayes_idu.io.table.periods import periods_among
from bayes_idu.io.table.tables import Table
from bayes_idu.io.table.years import year_named
from bayes_idu.io.words import fold, is_missing, unmarked

# How the months begin in English, French, Spanish, German, Dutch, Italian and Portuguese.
MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|maa|mrt|mrz", "apr|abr|avr", "may|mai|mei|mag"),
    *("jun|juin|giu", "jul|juil|lug", "aug|ago|aou", "sep|set", "oct|okt|ott|out", "nov"),
    "dec|dic|dez",
)
_MONTH = re.compile("(?:" + "|".join(f"({month})" for month in MONTHS) + r")[a-z]{0,7}")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_TIME = re.compile(r"(?:,? |t|:)\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-][\d:]+)?$")
_YEAR = re.compile(r"([12])[.,' ]?(\d{3})|([12])(\d{3})[.,]\d*")
_PERIOD = r"(q[1-4]|h[12]|m(?:0?[1-9]|1[0-2])|w?(?:0?[1-9]|[1-4]\d|5[0-3])|w\d\d-?[1-7])"
_YEAR_AND_PERIOD = re.compile(rf"(\d{{4}})[-/ ]?{_PERIOD}|(q[1-4]|w\d\d?)[-/ ]?(\d{{4}})")
_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d", re.ASCII)
_SERIAL = re.compile(r"(\d{5})([.,]\d+)?")
_DAY_NUMBER = re.compile(r"(-?\d{1,5})([.,]\d+)?")
_UNKNOWN_PART = r"(?:00|99|\.\.|\?\??|--|__|\*\*|xx|uu|unk?|nk|na|  )"
_PART = rf"(?:{_UNKNOWN_PART}|0?[1-9]|[12]\d|3[01]|[a-z]{{3}})"
_PARTIAL = re.compile(
    rf"([12]\d{{3}})[-/. ]?(?:{_PART}[-/. ]?)?{_UNKNOWN_PART}"
    rf"|{_UNKNOWN_PART}[-/. ]?(?:{_PART}[-/. ]?)?([12]\d{{3}})"
    rf"|\d\d?[-/. ]{_UNKNOWN_PART}[-/. ]([12]\d{{3}})"
)
BUDDHIST_ERA = 543
_NINES = (-999, -9999, 9999, 99999)
_NO_DATE = re.compile(r"[-*._/?#: ]+|0000[-/.]?00[-/.]?00|00[-/.]00[-/.](00)?00")
_PARTS = re.compile(r"(?:\d+|[a-z]+)(?:[-/., ]*(?:\d+|[a-z]+)){1,2}\.?")


class PossibleDate(NamedTuple):
    """One way to read a date. `year` is below 100 where the century was left out."""

    year: int
    day: float = np.nan  # as 100 * month + day
    order: str | None = None
    month_alone: float = np.nan
    """Where there is no day. A quarter has its middle month."""

    @property
    def month(self) -> float:
        return self.month_alone if np.isnan(self.day) else self.day // 100


@dataclass(frozen=True)
class Dates:
    """For each row: the year, the month, and the day as 100 * month + day, or NaN.

    Where `short`, the year had two digits, and is the latest that is not in the future.
    """

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    short: np.ndarray
    faults: list[Fault]


def is_empty_date(text: str) -> bool:
    """Tell whether a cell is empty, or a date's form with nothing filled in, as ********."""
    return is_missing(text) or _NO_DATE.fullmatch(text) is not None


def day_zero_of(table: Table, columns: Sequence[str]) -> datetime.date:
    """Return the day from which the numbers among these columns' dates count.

    Excel's numbers for the years since 1967 are too large to be SAS's, Stata's or R's. Without
    such a number, a date of birth could be read 60 years early, so the study has to say.
    """
    if table.source.day_zero:
        return datetime.date.fromisoformat(table.source.day_zero)
    too_large = (datetime.date.today() - SAS_DAY_ZERO).days
    serials = {name: _serials(table.column(name).labels) for name in columns}
    if any(too_large < number < 2 * too_large for found in serials.values() for number in found):
        return table.file.day_zero or EXCEL_DAY_ZERO
    for name, found in serials.items():
        if found and all(BUDDHIST_ERA + 1900 < number < BUDDHIST_ERA + 2100 for number in found):
            remedy = f"If they are, subtract {BUDDHIST_ERA} from each year"
            rows = table.column(name).where(lambda text: _serials([text]))
            table.refuse(name, rows, "the values may be years of the Buddhist era", remedy)
        doubtful = table.column(name).where(
            lambda text: 0 < max(_serials([text]), default=0) <= too_large
        )
        if found and doubtful.mean() > 0.5 * (~table.column(name).where(is_empty_date)).mean():
            remedy = (
                'Give the date from which the days are counted: "1960-01-01" for SAS and Stata, '
                f'"1970-01-01" for R, or "{EXCEL_DAY_ZERO}" for Excel. If the dates are days '
                f"since 1960, write\n{table.source.line(day_zero=SAS_DAY_ZERO.isoformat())}"
            )
            table.refuse(
                name,
                doubtful,
                "the dates are plain numbers, which may be days since 1960, 1970 or 1900",
                remedy,
            )
    return table.file.day_zero or EXCEL_DAY_ZERO


def _serials(labels: Sequence[str]) -> list[int]:
    """The sizes of the numbers that cannot be years."""
    numbers = (int(found[1]) for found in map(_DAY_NUMBER.fullmatch, labels) if found)
    return [
        abs(number)
        for number in numbers
        if (number > 2200 or number < -99) and number not in _NINES
    ]


def read_dates(
    table: Table, column: str, earliest: int, day_zero: datetime.date | None = None
) -> Dates:
    """Read a column of dates from the year `earliest` to the present."""
    cells, latest = table.column(column), datetime.date.today().year
    day_zero = day_zero or day_zero_of(table, [column])
    _refuse_periods(table, column)
    # Counted from 1960 or 1970, a day's number can be small enough to pass for a year.
    in_days = day_zero.year >= SAS_DAY_ZERO.year and bool(_serials(cells.labels))
    ways = [readings(label, day_zero, in_days) for label in cells.labels]
    unread = cells.spread([not way for way in ways], bool) & ~cells.where(is_empty_date)
    if table.source.dates:
        ways = [_in_order(way, table.source.dates) for way in ways]
    ways = [[r for r in way if earliest <= _full(r.year, latest) <= latest] for way in ways]
    if not table.source.dates and (order := _order_shown(ways)):
        ways = [[r for r in way if r.order in (*order, None)] or way for way in ways]
    years = [{_full(r.year, latest) for r in way} for way in ways]
    year = cells.spread([_only(found) for found in years])
    unclear = cells.spread([len(found) > 1 for found in years], bool)
    impossible = np.isnan(year) & ~unclear & ~unread & ~cells.where(is_empty_date)
    return Dates(
        year,
        cells.spread([_only({r.month for r in way}) for way in ways]),
        cells.spread([_only({r.day for r in way}) for way in ways]),
        cells.spread([any(r.year < 100 for r in way) for way in ways], bool),
        [
            Fault(
                column,
                unread,
                "not a date",
                "Write the date as 2010 or 2010-03-17, or leave the cell empty",
            ),
            Fault(column, unclear, *_unclear(table)),
            Fault(column, impossible, *_impossible(table, earliest, latest)),
        ],
    )


def _refuse_periods(table: Table, column: str) -> None:
    """One that could pass for a month would otherwise be read as its first year."""
    cells = table.column(column)
    periods = [text for text in periods_among(cells.labels) if readings(text, EXCEL_DAY_ZERO)]
    if periods:
        remedy = "Give a single year, or leave the cell empty"
        table.refuse(column, cells.holds(*periods), "the cell holds several years", remedy)


def readings(text: str, day_zero: datetime.date, in_days: bool = False) -> list[PossibleDate]:
    """Return every date that text could be."""
    if _ISO.fullmatch(text):  # the usual spelling, and the one of every typed date
        return _iso(text) or _partly_known(text)
    if found := (_DAY_NUMBER if in_days else _SERIAL).fullmatch(text.removeprefix("'")):
        date = day_zero + datetime.timedelta(days=int(found[1]))
        return [PossibleDate(date.year, 100 * date.month + date.day)]
    if year := year_named(text):
        return [PossibleDate(year)]
    return _spelt_out(text) or _partly_known(text)


def _partly_known(text: str) -> list[PossibleDate]:
    """Read the year of a date such as 2005...., 20059999 or UNK/03/2005."""
    found = _PARTIAL.fullmatch(text.lower())
    return [PossibleDate(int(next(filter(None, found.groups()))))] if found else []


def _spelt_out(text: str) -> list[PossibleDate]:
    text = _TIME.sub("", _WEEKDAY.sub("", fold(unmarked(text)).removeprefix("'")))
    if found := _YEAR.fullmatch(text):
        return [PossibleDate(int("".join(filter(None, found.groups()))))]
    if found := _YEAR_AND_PERIOD.fullmatch(text):
        year, month = int(found[1] or found[4]), month_of(found[2] or found[3])
        return [PossibleDate(year, month_alone=month)] if year >= 100 else []
    if text.isdecimal() and len(text) in (7, 8):
        text = text.zfill(8)
        return _three([text[:4], text[4:6], text[6:]]) or _three([text[:2], text[2:4], text[4:]])
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b| de\b", "", text)
    if not _PARTS.fullmatch(text) or len(text) > 40:
        return []
    parts = re.findall(r"\d+|[a-z]+", text)
    return _three(parts) if len(parts) == 3 else _two(parts) if len(parts) == 2 else []


def month_of(period: str) -> float:
    """Of "q2", "w17", "m4" or "4". A plain number above 12 is a week. A half-year has none."""
    if period.startswith("h"):
        return np.nan
    number = int(re.findall(r"\d\d?", period)[0])
    if period.startswith("q"):
        return 3 * number - 1
    return min((7 * number + 27) // 30.5, 12) if period[0] == "w" or number > 12 else number


def _iso(text: str) -> list[PossibleDate]:
    try:
        date = datetime.date.fromisoformat(text)
    except ValueError:
        return []
    return [PossibleDate(date.year, 100 * date.month + date.day)]


def month_number(part: str) -> int | None:
    if part.isdecimal():
        return int(part) if len(part) <= 2 and 1 <= int(part) <= 12 else None
    found = _MONTH.fullmatch(part)
    return found.lastindex if found else None


def _two(parts: list[str]) -> list[PossibleDate]:
    """Read a month and a year. Mar-10 is not one: it may as well be the tenth of March."""
    for month, year in (parts, parts[::-1]):
        if (number := month_number(month)) and re.fullmatch(r"[12]\d{3}", year):
            return [PossibleDate(int(year), month_alone=number)]
    return []


def _three(parts: list[str]) -> list[PossibleDate]:
    a, b, c = parts
    orders = {"day_first": (c, b, a), "month_first": (c, a, b), "year_first": (a, b, c)}
    named = not (a.isdecimal() and b.isdecimal())
    if named and len(a) != 4:
        del orders["year_first"]
    found = [(order, _valid(*fields)) for order, fields in orders.items()]
    plain = named or len(a) == 4
    return [PossibleDate(*date, None if plain else order) for order, date in found if date]


def _valid(year: str, month: str, day: str) -> tuple[int, int] | None:
    number = month_number(month)
    if not (number and re.fullmatch(r"\d\d|[12]\d{3}", year) and re.fullmatch(r"\d\d?", day)):
        return None
    try:
        datetime.date(int(year) if len(year) == 4 else 2000 + int(year), number, int(day))
    except ValueError:
        return None
    return int(year), 100 * number + int(day)


def _full(year: int, latest: int) -> int:
    return year if year >= 100 else latest - (latest - year) % 100


def _in_order(way: list[PossibleDate], order: str) -> list[PossibleDate]:
    return [reading for reading in way if reading.order in (order, None)]


def _order_shown(ways: list[list[PossibleDate]]) -> set[str]:
    """Return the orders that fit every date in the column."""
    fitting = set(DATE_ORDERS)
    for way in ways:
        if orders := {reading.order for reading in way if reading.order}:
            fitting &= orders
    return fitting


def _only(values: set[int] | set[float]) -> float:
    return next(iter(values)) if len(values) == 1 else np.nan


def _unclear(table: Table) -> tuple[str, str]:
    offers = "\n".join(
        f"If dates have the {order.replace('_', ' ')}, write\n{table.source.line(dates=order)}"
        for order in DATE_ORDERS
    )
    return (
        "the year has two digits, so it could be the first or the last part of the date",
        "Write the year with four digits, or give the order of day, month and year in the study.\n"
        f"{offers}",
    )


def _impossible(table: Table, earliest: int, latest: int) -> tuple[str, str]:
    order = f' with dates = "{table.source.dates}"' if table.source.dates else ""
    return (
        f"not a date from {earliest} to {latest}{order}",
        "Correct the date, and write its year with four digits. Leave the cell empty if the date "
        "is unknown",
    )
