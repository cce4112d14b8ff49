"""Each case's year of registration, age and later events."""

from dataclasses import replace

import numpy as np

from bayes_idu.io.faults import Fault
from bayes_idu.io.formats.columns import EXCEL_DAY_ZERO
from bayes_idu.io.register.ages import MAX_AGE, read_ages
from bayes_idu.io.register.further import read_further
from bayes_idu.io.register.layout import DATE_ROLES, Layout
from bayes_idu.io.register.log import ReadingLog, missing_code_advice
from bayes_idu.io.register.options import EVENTS, LATER_DATES, RegisterOptions
from bayes_idu.io.register.outcomes import date_deaths
from bayes_idu.io.table.dates import (
    Dates,
    day_zero_of,
    is_empty_date,
    month_of,
    read_dates,
    readings,
)
from bayes_idu.io.table.periods import overlapping, period_named, periods_among
from bayes_idu.io.table.tables import Table
from bayes_idu.io.table.years import years_among
from bayes_idu.io.words import header_key, is_missing

FIRST_YEAR, MOST_YEARS = 1970, 100
CHECK_DATES = "Correct one of the two dates"


def read_timeline(
    table: Table, layout: Layout, options: RegisterOptions, log: ReadingLog
) -> dict[str, np.ndarray]:
    """Return `year`, `age`, `ages_in_band`, the years of the events, and anything further."""
    diagnosis, earliest, latest = _diagnoses(table, layout, log)
    dates = {role: _dates(table, layout, role, FIRST_YEAR, log) for role in (*EVENTS, *LATER_DATES)}
    years = {event: dates[event].year for event in EVENTS}
    years["year"] = earliest
    _check_order(years, layout, log)
    early = years["aids_year"] < years["year"]
    log.adjust("AIDS in a year before diagnosis", "moved to the year of diagnosis", early)
    years["aids_year"] = np.where(early, years["year"], years["aids_year"])
    years["year"] = diagnosis.year
    if header := layout.first("outcome"):
        years["death_year"] = date_deaths(table, header, options.outcomes, years, log)
    if options.further:
        dates["year"] = replace(diagnosis, year=np.where(earliest < latest, np.nan, diagnosis.year))
        years |= read_further(table, layout, options, dates, log)
    return years | _ages(table, layout, options, diagnosis, latest, log)


def _diagnoses(
    table: Table, layout: Layout, log: ReadingLog
) -> tuple[Dates, np.ndarray, np.ndarray]:
    """Return their dates, a period as its middle year; and the first and last year possible."""
    header = layout.headers["year"][0]
    table = _with_plain_years(table, header, log)
    cells = table.column(header)
    periods = periods_among(cells.labels)
    if not periods:
        dates = _dates(table, layout, "year", FIRST_YEAR, log)
        return dates, dates.year, dates.year
    table = table.relabelled(header, lambda t: str(periods[t].middle) if t in periods else t)
    dates = _dates(table, layout, "year", FIRST_YEAR, log)
    single = dates.year[~cells.where(periods.__contains__)]
    faulty = overlapping(periods.values(), np.unique(single[~np.isnan(single)]))
    log.periods |= set(periods.values()) - faulty
    cause = "a period that shares years with other rows"
    remedy = (
        "If the period is the total of those rows, remove it. If it is a reporting year that spans "
        "two calendar years, write one of the two. Otherwise write that period for all the cases "
        "of those years"
    )
    log.faults.append(Fault(header, cells.where(lambda t: periods.get(t) in faulty), cause, remedy))
    earliest, latest = dates.year.copy(), dates.year.copy()
    for text, period in periods.items():
        rows = cells.where(text.__eq__)
        earliest[rows], latest[rows] = FIRST_YEAR if period.is_open else period.first, period.last
    return dates, earliest, latest


def _with_plain_years(table: Table, header: str, log: ReadingLog) -> Table:
    """Fiscal years become their first, and a year loses its remark. Dates stay as they are."""
    cells = table.column(header)
    years = years_among(cells.labels if len(cells.labels) < MOST_YEARS else [])
    only_years = all(text in years or is_missing(text) for text in cells.labels)
    odd = [t for t in years if (only_years if period_named(t) else not readings(t, EXCEL_DAY_ZERO))]
    if not odd:
        return table
    rule = "read as the first year that it names"
    log.adjust("A fiscal year, or a year with a remark", rule, cells.holds(*odd))
    return table.relabelled(header, lambda text: str(years[text]) if text in odd else text)


def _dates(table: Table, layout: Layout, role: str, earliest: int, log: ReadingLog) -> Dates:
    """Read a date from the first of its columns that is filled in each row."""
    year, month, day = np.full((3, len(table)), np.nan)
    short, open_rows = np.zeros(len(table), dtype=bool), np.ones(len(table), dtype=bool)
    dated = [header for other in DATE_ROLES for header in layout.headers.get(other, [])]
    for header in layout.headers.get(role, []):
        cells = table.column(header)
        rows = open_rows & ~cells.where(is_empty_date)
        blank_form = open_rows & ~rows & ~cells.where(is_missing)
        log.adjust(f"'{header}' holds a placeholder, such as ********", "read as empty", blank_form)
        if not rows.any():
            continue
        dates = read_dates(table, header, earliest, day_zero_of(table, dated))
        year[rows], day[rows], short[rows] = dates.year[rows], dates.day[rows], dates.short[rows]
        month[rows] = np.where(np.isnan(dates.month), _months_beside(table, header), dates.month)[
            rows
        ]
        for fault in dates.faults:
            remedy = missing_code_advice(table, header, fault.mask & rows) or fault.remedy
            log.faults.append(replace(fault, mask=fault.mask & rows, remedy=remedy))
        if header != layout.first(role):
            log.adjust(f"'{layout.first(role)}' empty", f"taken from '{header}'", rows)
        open_rows &= ~rows
    if role != "birth":
        rule = f"read as the year since {earliest} that ends in those digits"
        log.adjust(f"{role} written with two digits", rule, short)
    return Dates(year, month, day, short, [])


def parts_beside(table: Table, header: str) -> dict[str, str]:
    """TESSy may split a date, as into DateOfDiagnosisYear and DateOfDiagnosisQuarter."""
    wanted = {header_key(header).replace("year", part): part for part in ("quarter", "month")}
    others = (name for name in table.distinct_columns if name != header)
    return {wanted[header_key(name)]: name for name in others if header_key(name) in wanted}


def _months_beside(table: Table, header: str) -> np.ndarray:
    months, parts = np.full(len(table), np.nan), parts_beside(table, header)
    for part, mark, most in (("quarter", "q", 4), ("month", "", 12)):
        if part in parts:
            cells = table.column(parts[part])
            known = {str(number): month_of(f"{mark}{number}") for number in range(1, most + 1)}
            own = cells.spread([known.get(text.lstrip("Qq0"), np.nan) for text in cells.labels])
            months = np.where(np.isnan(own), months, own)
    return months


def _check_order(years: dict[str, np.ndarray], layout: Layout, log: ReadingLog) -> None:
    impossible = (
        ("death_year", "year", "death before diagnosis"),
        ("death_year", "aids_year", "death before AIDS"),
        ("lost_year", "year", "lost to follow-up before diagnosis"),
    )
    for event, earlier, cause in impossible:
        if header := layout.first(event):
            mask = years[event] < years[earlier]
            if earlier != "year":
                mask &= ~(years[event] < years["year"])
            log.faults.append(Fault(header, mask, cause, CHECK_DATES))


def _ages(
    table: Table,
    layout: Layout,
    options: RegisterOptions,
    diagnosis: Dates,
    latest: np.ndarray,
    log: ReadingLog,
) -> dict[str, np.ndarray]:
    age, in_band = np.full(len(table), np.nan), np.ones(len(table))
    open_rows = np.ones(len(table), dtype=bool)
    if header := layout.first("age"):
        age, in_band = read_ages(table, header, layout.first("age_unit"), options.age_units, log)
        open_rows = table.column(header).where(is_missing)
    if header := layout.first("birth"):
        from_birth = ReadingLog()
        derived = _ages_from_birth(table, layout, header, diagnosis, latest, from_birth)
        log.faults += [replace(f, mask=f.mask & open_rows) for f in from_birth.faults]
        log.adjustments += [replace(a, mask=a.mask & open_rows) for a in from_birth.adjustments]
        age = np.where(open_rows, derived, age)
    return {"age": np.floor(age), "ages_in_band": in_band}


def _ages_from_birth(
    table: Table, layout: Layout, header: str, diagnosis: Dates, latest: np.ndarray, log: ReadingLog
) -> np.ndarray:
    birth = _dates(table, layout, "birth", FIRST_YEAR - MAX_AGE, log)
    age = diagnosis.year - birth.year - (diagnosis.day < birth.day)
    born_in_period = (birth.year > diagnosis.year) & (birth.year <= latest)
    age = np.where(born_in_period, 0, age)
    age = np.where(birth.short & (age < 0), age + 100, age)
    either = birth.short & (age + 100 <= MAX_AGE)
    log.faults += [
        Fault(
            header,
            either,
            "a two-digit year that could be in either century",
            "Write the year with four digits",
        ),
        Fault(header, age < 0, "birth after diagnosis", CHECK_DATES),
        Fault(header, age > MAX_AGE, f"older than {MAX_AGE} at diagnosis", CHECK_DATES),
    ]
    exact = ~np.isnan(diagnosis.day + birth.day)
    log.adjust("Age from date of birth", "years completed at diagnosis", exact)
    rule = "year of diagnosis minus year of birth"
    log.adjust("Age from year of birth", rule, ~exact & ~np.isnan(age))
    return age
