"""Each case's year of registration, age and later events."""

from dataclasses import replace

import numpy as np

from bayes_idu.io.dates import Dates, read_dates
from bayes_idu.io.faults import Fault
from bayes_idu.io.register.layout import Layout
from bayes_idu.io.register.log import ReadingLog
from bayes_idu.io.register.options import EVENTS
from bayes_idu.io.tables import Table
from bayes_idu.io.words import NO, YES, fold, header_key, is_missing

FIRST_YEAR = 1970
MAX_AGE = 125
DEAD = {"d", "dead", "died", "death", "deceased", "diedaids", "diednoaids", "diedunk"}
ALIVE = {"a", "alive", "living"}
CHECK_DATES = "Correct one of the two dates"


def read_timeline(table: Table, layout: Layout, log: ReadingLog) -> dict[str, np.ndarray]:
    """Return `year`, `age` and the years of the events, with NaN for none."""
    diagnosis = _dates(table, layout, "year", FIRST_YEAR, log)
    years = {event: _dates(table, layout, event, FIRST_YEAR, log).year for event in EVENTS}
    years["year"] = diagnosis.year
    _check_order(years, layout, log)
    early = years["aids_year"] < years["year"]
    log.adjust("AIDS in a year before diagnosis", "moved to the year of diagnosis", early)
    years["aids_year"] = np.where(early, years["year"], years["aids_year"])
    if header := layout.first("outcome"):
        years["death_year"] = _date_deaths(table, header, years, log)
    return years | {"age": _ages(table, layout, diagnosis, log)}


def _dates(table: Table, layout: Layout, role: str, earliest: int, log: ReadingLog) -> Dates:
    """Read a date from the first of its columns that is filled in each row."""
    year, day = np.full((2, len(table)), np.nan)
    short, open_rows = np.zeros(len(table), dtype=bool), np.ones(len(table), dtype=bool)
    for header in layout.headers.get(role, []):
        rows = open_rows & ~table.column(header).where(is_missing)
        if not rows.any():
            continue
        dates = read_dates(table, header, earliest)
        year[rows], day[rows], short[rows] = dates.year[rows], dates.day[rows], dates.short[rows]
        log.faults += [replace(fault, mask=fault.mask & rows) for fault in dates.faults]
        if header != layout.first(role):
            log.adjust(f"'{layout.first(role)}' empty", f"taken from '{header}'", rows)
        open_rows &= ~rows
    if role != "birth":
        rule = f"read as the one such year since {earliest}"
        log.adjust(f"{role} written with two digits", rule, short)
    return Dates(year, day, short, [])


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


def _date_deaths(
    table: Table, header: str, years: dict[str, np.ndarray], log: ReadingLog
) -> np.ndarray:
    cells = table.column(header)
    asks_if_dead = header_key(header) in DEAD
    dead = cells.where(lambda text: fold(text) in (DEAD | YES if asks_if_dead else DEAD))
    alive = cells.where(lambda text: fold(text) in (ALIVE | NO if asks_if_dead else ALIVE))
    unread = ~dead & ~alive & ~cells.where(is_missing)
    if unread.any():
        remedy = (
            'Write alive or dead. If these are dates, write outcome = "" under [data.columns], '
            "and name the column as death_year there"
        )
        log.refusals.append(Fault(header, unread, "outcome not recognised", remedy))
    dated = ~np.isnan(years["death_year"])
    log.adjust("Death without a date", "dated to the case's last dated year", dead & ~dated)
    log.adjust("Alive, but with a date of death", "the date counts", alive & dated)
    last = np.fmax.reduce([years["year"], years["aids_year"], years["lost_year"]])
    return np.where(dead & ~dated, last, years["death_year"])


def _ages(table: Table, layout: Layout, diagnosis: Dates, log: ReadingLog) -> np.ndarray:
    age, open_rows = np.full(len(table), np.nan), np.ones(len(table), dtype=bool)
    if header := layout.first("age"):
        age, faults = table.try_numbers(header, minimum=0, maximum=MAX_AGE)
        remedy = "Write the age in years, or leave it empty if it is unknown"
        log.faults += [replace(fault, remedy=remedy) for fault in faults]
        open_rows = table.column(header).where(is_missing)
    if header := layout.first("birth"):
        from_birth = ReadingLog()
        derived = _ages_from_birth(table, layout, header, diagnosis, from_birth)
        log.faults += [replace(f, mask=f.mask & open_rows) for f in from_birth.faults]
        log.adjustments += [replace(a, mask=a.mask & open_rows) for a in from_birth.adjustments]
        age = np.where(open_rows, derived, age)
    return np.floor(age)


def _ages_from_birth(
    table: Table, layout: Layout, header: str, diagnosis: Dates, log: ReadingLog
) -> np.ndarray:
    birth = _dates(table, layout, "birth", FIRST_YEAR - MAX_AGE, log)
    age = diagnosis.year - birth.year - (diagnosis.day < birth.day)
    age = np.where(birth.short & (age < 0), age + 100, age)
    either = birth.short & (age + 100 <= MAX_AGE)
    log.faults += [
        Fault(header, either, "a two-digit year that could be either century", "Write four digits"),
        Fault(header, age < 0, "birth after diagnosis", CHECK_DATES),
        Fault(header, age > MAX_AGE, f"older than {MAX_AGE} at diagnosis", CHECK_DATES),
    ]
    exact = ~np.isnan(diagnosis.day + birth.day)
    log.adjust("Age from date of birth", "years completed at diagnosis", exact)
    rule = "year of diagnosis less year of birth"
    log.adjust("Age from year of birth", rule, ~exact & ~np.isnan(age))
    return age
