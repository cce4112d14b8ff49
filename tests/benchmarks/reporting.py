"""Synthetic registers, simulated person by person, with many ways of reporting.

Nothing here shares the chain ladder's assumptions. Diagnoses have a trend, a season and perhaps an
outbreak. Each person attends a clinic with its own speed, and has a log-normal, Weibull or
heavy-tailed delay. The speed of all clinics wanders from quarter to quarter, and clinics close for
holidays. Times are in years.
"""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

FIRST_YEAR, LAST_YEAR, CLINICS = 2000, 2019, 12
DAY = 1 / 365


@dataclass
class People:
    """Everyone who is diagnosed by the cut. `written` is the date of report in the file."""

    rng: np.random.Generator
    diagnosed: np.ndarray
    clinic: np.ndarray
    reported: np.ndarray
    cut: float
    written: np.ndarray | None = None
    precision: str = "day"
    stated_cut: float | None = None

    def chance(self, probability):
        return self.rng.random(len(self.diagnosed)) < probability

    def years_ago(self, least, most):
        return self.cut - self.rng.uniform(least, most)

    def overwrite(self, rows, dates):
        self.written = np.where(
            rows, dates, self.reported if self.written is None else self.written
        )


def simulate(kind, seed, per_year=None):
    """Return the register's `diagnoses`, the day of extraction, and the unreported by year."""
    rng = np.random.default_rng([seed, *kind.encode()])
    people = _people(rng, per_year or rng.choice([40, 150, 600, 2000]), kind)
    KINDS[kind](people)
    is_seen = people.reported < people.cut
    written = people.reported if people.written is None else people.written
    cases = pd.DataFrame({"count": np.ones(is_seen.sum(), dtype=int)})
    for prefix, times in (("", people.diagnosed), ("reported_", written)):
        for name, values in _date_parts(times[is_seen], people.precision).items():
            cases[prefix + name] = values
    cases["year"] = cases["year"].astype(int)
    unreported = pd.Series(np.floor(people.diagnosed[~is_seen]).astype(int)).value_counts()
    return cases, as_date((people.stated_cut or people.cut) - DAY / 2), unreported


def as_date(time):
    """Years have 365 days here, so that a time of year is the same date in every year."""
    day = datetime.date(2001, 1, 1) + datetime.timedelta(int(time % 1 * 365))
    return day.replace(year=int(time))


def as_line_list(cases):
    """Write `diagnoses` that have days as the file that a user would have."""
    columns = {}
    for name, prefix in (("year", ""), ("reported", "reported_")):
        parts = {part: cases[prefix + part] for part in ("year", "month", "day")}
        columns[name] = pd.to_datetime(pd.DataFrame(parts)).dt.strftime("%Y-%m-%d")
    return pd.DataFrame(columns).assign(route=np.resize(["IDU", "MSM", "HETERO"], len(cases)))


def _date_parts(times, precision):
    days = pd.Timestamp("2001-01-01") + pd.to_timedelta(np.floor(times % 1 * 365), "D")
    month = days.month.to_numpy(float)
    parts = {"year": np.floor(times), "quarter": (month - 1) // 3, "month": month}
    parts["day"] = days.day.to_numpy(float)
    known = list(parts)[: list(parts).index(precision) + 1]
    return {name: values if name in known else np.nan for name, values in parts.items()}


def _people(rng, per_year, kind):
    cut = LAST_YEAR + 1.0
    if "cut" in kind:
        cut = LAST_YEAR + rng.integers(60, 350) / 365
    days = np.arange(FIRST_YEAR * 365, round(cut * 365)) / 365
    rate = per_year * np.exp(rng.uniform(-0.06, 0.06) * (days - LAST_YEAR))
    rate *= 1 + 0.1 * np.sin(2 * np.pi * (days + rng.random()))
    rate *= np.exp(rng.normal(0, 0.06, LAST_YEAR + 1))[days.astype(int)]
    if kind == "outbreak":
        rate *= 1 + 3 / (1 + np.exp(-6 * (days - cut + rng.uniform(0.3, 1.5))))
    diagnosed = np.repeat(days, rng.poisson(rate / 365))
    diagnosed += rng.uniform(0.01, 0.99, len(diagnosed)) * DAY
    clinic = rng.choice(CLINICS, len(diagnosed), p=rng.dirichlet(np.full(CLINICS, 2)))
    size = len(diagnosed)
    shapes = (rng.lognormal(0, 1, size), 1.5 * rng.weibull(0.8, size), 3 * rng.pareto(3, size))
    delay = (
        rng.uniform(0.04, 0.2) * shapes[rng.integers(3)] * rng.lognormal(0, 0.4, CLINICS)[clinic]
    )
    pace = np.convolve(rng.normal(0, 0.05, 4 * LAST_YEAR + 8), np.ones(4), "same")
    reported = diagnosed + delay * np.exp(pace[(4 * diagnosed).astype(int)])
    closed_from = rng.uniform(0.5, 0.62, CLINICS)[clinic]
    is_holiday = (reported % 1 > closed_from) & (reported % 1 < closed_from + 0.06)
    reported = np.where(is_holiday, np.floor(reported) + closed_from + 0.06, reported)
    return People(rng, diagnosed, clinic, reported, cut)


def _in_returns(people, per_year, lag=0.0, jitter=0.0, rows=True):
    """A case is sent with the first return after its clinic knows of it, `lag` after its period."""
    period = np.ceil(people.reported * per_year).astype(int)
    shift = people.rng.uniform(0, jitter, period.max() + 1)[period]
    sent = period / per_year - DAY / 2 + lag + shift
    people.reported = np.where(rows, np.maximum(sent, people.reported), people.reported)


def returns(per_year, lag=0.0, jitter=0.0):
    return lambda people: _in_returns(people, per_year, lag, jitter)


def _complete_returns(people):
    """Every case is reported on the last day of its year."""
    people.reported = np.floor(people.diagnosed) + 1 - DAY / 2


def _some_clinics_yearly(people):
    _in_returns(people, 1, lag=0.1, jitter=0.1, rows=people.clinic < people.rng.integers(2, 8))


def _each_clinic_its_own_return(people):
    _in_returns(people, 2, lag=people.rng.uniform(0, 0.2, CLINICS)[people.clinic], jitter=0.03)


def _to_yearly(people):
    _in_returns(people, 1, rows=people.reported > np.floor(people.years_ago(1.5, 6)))


def _from_yearly(people):
    _in_returns(people, 1, 0.2, rows=people.reported < np.floor(people.years_ago(1.5, 6)))


def _faster(people):
    is_later = people.diagnosed > people.years_ago(1.5, 6)
    delay = people.reported - people.diagnosed
    people.reported = people.diagnosed + np.where(is_later, 0.4 * delay, delay)


def _slower(people):
    factor = np.exp(0.08 * (people.diagnosed - LAST_YEAR + 3))
    people.reported = people.diagnosed + factor * (people.reported - people.diagnosed)


def moved(least, most, share=1.0, by="reported"):
    """The cases that were reported, or diagnosed, before a move carry its date."""

    def change(people):
        move = people.years_ago(least, most)
        people.overwrite((getattr(people, by) < move) & people.chance(share), move)

    return change


def _moved_in_batches(people):
    moves = np.sort([people.years_ago(0.6, 4) for _ in range(3)])
    move = moves[people.clinic % 3]
    people.overwrite(people.reported < move, move)


def _moved_over_weeks(people):
    move = people.years_ago(1, 5)
    people.overwrite(people.reported < move, move + people.rng.uniform(0, 0.2, len(people.clinic)))


def _moved_with_yearly_returns(people):
    _in_returns(people, 1)
    moved(1.2, 6)(people)


def _old_cases_exported(people):
    people.overwrite(people.diagnosed < people.years_ago(5, 8), people.cut - DAY / 2)


def _exported(people):
    people.overwrite(True, people.cut - DAY / 2)


def dated_since(by):
    def change(people):
        people.overwrite(getattr(people, by) < people.years_ago(1, 6), np.nan)
        people.overwrite(people.chance(0.05), np.nan)

    return change


def _copied_until(people):
    people.overwrite(people.reported < people.years_ago(1, 6), people.diagnosed)


def _copied(people):
    people.overwrite(True, people.diagnosed)


def updated(least, most):
    """Each record is changed at a yearly rate, and carries the date of its last change."""

    def change(people):
        rate = people.rng.uniform(least, most)
        last = people.cut - people.rng.exponential(1 / rate, len(people.clinic))
        people.overwrite(last > people.reported, last)

    return change


def dated_by(precision):
    return lambda people: setattr(people, "precision", precision)


def _downloaded_later(people):
    people.stated_cut = people.cut + people.rng.uniform(0.3, 0.9)


def _as_it_is(people):
    pass


def _irregular_batches(people):
    days = np.cumsum(people.rng.gamma(4, 0.04, 1000)) + FIRST_YEAR
    people.reported = days[np.searchsorted(days, np.minimum(people.reported, days[-1]))]


def _interrupted(people):
    """Nothing is reported for some months, and the backlog is then cleared over a quarter."""
    start = people.years_ago(2, 6)
    end = start + people.rng.uniform(0.4, 0.9)
    is_held = (people.reported > start) & (people.reported < end)
    cleared = end + people.rng.uniform(0, 0.25, len(is_held))
    people.reported = np.where(is_held, cleared, people.reported)


def both(first, second):
    def change(people):
        first(people)
        second(people)

    return change


SOUND = {
    "continuous": _as_it_is,
    "continuous, cut in the year": _as_it_is,
    "outbreak": _as_it_is,
    "dated by month": dated_by("month"),
    "dated by quarter, cut in the year": dated_by("quarter"),
    "dated by year": dated_by("year"),
    "downloaded later": _downloaded_later,
    "monthly returns": returns(12, 0.02, 0.02),
    "quarterly returns, cut in the year": returns(4, 0.05, 0.04),
    "half-yearly returns": returns(2),
    "half-yearly returns, cut in the year": returns(2, 0.08, 0.05),
    "yearly returns in December": returns(1),
    "yearly returns, complete": _complete_returns,
    "yearly returns in spring": returns(1, 0.2, 0.1),
    "yearly returns in spring, cut in the year": returns(1, 0.2, 0.1),
    "some clinics yearly": _some_clinics_yearly,
}
"""Kinds whose dates are true, and whose way of reporting does not change."""
CHANGED = {
    "change to yearly returns": _to_yearly,
    "change from yearly returns": _from_yearly,
    "suddenly faster": _faster,
    "gradually slower": _slower,
}
DAMAGED = {
    "early move": moved(4, 9),
    "recent move": moved(0.3, 1.5),
    "move of some cases": moved(0.5, 5, share=0.3),
    "move by date of diagnosis": moved(1, 5, by="diagnosed"),
    "move in three batches": _moved_in_batches,
    "dates kept since some year": dated_since("reported"),
    "copies until some year": _copied_until,
    "all copies": _copied,
    "date of export": _exported,
    "date of last update": updated(0.15, 2),
    "date of rare updates": updated(0.01, 0.05),
}
HELD_OUT = {
    "each clinic its own return": _each_clinic_its_own_return,
    "three returns a year, cut in the year": returns(3, 0.04, 0.03),
    "irregular batches": _irregular_batches,
    "half-yearly returns dated by month": both(returns(2, 0.1, 0.05), dated_by("month")),
    "interruption": _interrupted,
    "move over ten weeks": _moved_over_weeks,
    "move with yearly returns": _moved_with_yearly_returns,
    "move dated by quarter": both(moved(1, 5), dated_by("quarter")),
    "old cases dated by the export": _old_cases_exported,
    "dates kept for later diagnoses": dated_since("diagnosed"),
}
"""Kinds that were held out while the estimator was developed. One rule was revised afterwards."""
KINDS = SOUND | CHANGED | DAMAGED | HELD_OUT
