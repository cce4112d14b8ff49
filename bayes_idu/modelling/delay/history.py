"""Which dates of report show how long a report took, and which do not.

A date shows no delay if it was given in bulk, as in a move to a new system or an export, if it is
a copy of the date of diagnosis, or if it is the date on which the record was last changed.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from bayes_idu.errors import InputError
from bayes_idu.modelling.delay.dates import (
    DAY,
    EPSILON,
    MONTH,
    YEAR,
    day_ending_at,
    quantile,
    share_of_cases,
    width,
)

YEARS_USED = 10
"""The delays are estimated from the diagnoses of the last so many years."""
FEWEST_REPORTS = 20
FEWEST_IN_BULK = 8
"""So many cases must share a date before it counts as given in bulk, or is named in a message."""
LATEST_DAYS = 14 * DAY
MOST_BATCHES = 8
"""Old cases that are dated in more months than this are being updated, and not moved."""
REMEDY = (
    "If another column holds the date on which each case was first reported, write "
    'reported = "its name" under [data.columns]. Otherwise write reported = "" there to make no '
    "correction for reporting delay. The latest diagnoses are then undercounted, so end "
    "model.years at the last year whose reports are complete."
)
UPDATES = "The column may hold the date on which each record was last updated."


@dataclass(frozen=True)
class Blackout:
    """Cases diagnosed before `diagnosed_before` have no true date of report before `until`.

    They do count among the cases that had been reported by `until`, so their later reports still
    show long delays. That fails if the later reports have lost their dates too: `is_total`.
    """

    until: float
    diagnosed_before: float
    is_total: bool
    cause: str
    """A sentence for the user. It names no date that only a few cases have."""


@dataclass(frozen=True, eq=False)
class ReportHistory:
    reports: pd.DataFrame
    """The cases that have a date of report, as `on_time_axis` gives them."""
    blackouts: tuple[Blackout, ...]
    is_copied: bool = False
    """Whether the latest dates of report are all copies of the dates of diagnosis."""

    @property
    def causes(self) -> str:
        return " ".join(dict.fromkeys(blackout.cause for blackout in self.blackouts))

    def informative(self) -> pd.DataFrame:
        """Return the reports whose dates are true."""
        reports = self.reports
        for blackout in self.blackouts:
            is_earlier = reports["diagnosed"] < blackout.diagnosed_before
            reports = reports[~(is_earlier & (reports["reported"] < blackout.until - EPSILON))]
        return reports


def read_history(times: pd.DataFrame, cut: float) -> ReportHistory:
    """`times` are a register's cases from `on_time_axis`, and `cut` is when it was extracted."""
    times = times[times["diagnosed"] >= cut - (YEARS_USED + 2) * YEAR]
    is_undated = times["reported"].isna()
    reports = times[~is_undated]
    if reports.empty:
        return ReportHistory(reports, ())
    is_copy = (width(times, "diagnosed") < MONTH) & (times["reported"] == times["diagnosed"])
    is_copy &= width(times, "reported") < MONTH
    if _are_copies_lately(reports, is_copy[~is_undated]):
        return ReportHistory(reports, (), is_copied=True)
    if _holds_lately(times, is_undated):
        raise InputError(
            "The latest cases have no date of report, so their reporting delays cannot be "
            'estimated. Add the dates, or write reported = "" under [data.columns] to make no '
            "correction for reporting delay."
        )
    blackouts = _bulk_entries(reports[~is_copy[~is_undated]])
    true_reports = times[~is_undated & ~is_copy]
    if until := _end_of_era(reports, is_copy[~is_undated], true_reports):
        cause = f"Until {_year(until)} most dates of report are copies of the date of diagnosis."
        blackouts.append(_blackout(true_reports, until, until, cause))
    if until := _end_of_era(times, is_undated, true_reports):
        cause = f"Until {_year(until)} many cases have no date of report."
        blackouts.append(_blackout(true_reports, until, until, cause))
        reports = pd.concat([reports, _reported_by(times, until)], ignore_index=True)
    return ReportHistory(reports, tuple(blackouts))


def _year(time: float) -> int:
    return day_ending_at(time).year


def _blackout(reports: pd.DataFrame, until: float, diagnosed_before: float, cause: str) -> Blackout:
    """It is total if hardly any of its cases is reported later, though later cases have delays."""
    is_earlier = reports["diagnosed_end"] <= min(diagnosed_before, until) + EPSILON
    is_reported_later = reports["reported"] >= until - EPSILON
    is_total = not (is_earlier & is_reported_later).any()
    if diagnosed_before >= until - EPSILON:
        is_total = is_total or _lacks_late_reports(reports, until)
    return Blackout(until, diagnosed_before, is_total, cause)


def _lacks_late_reports(reports: pd.DataFrame, until: float) -> bool:
    """Tell whether far fewer cases were awaiting their report at `until` than at a later time.

    Both counts are of the diagnoses just before that time which were reported just after it.
    """
    span = min((reports["reported_end"].max() - until) / 2, YEAR)

    def awaiting_report(time: float) -> float:
        is_diagnosed = reports["diagnosed_end"].between(time - span + EPSILON, time + EPSILON)
        is_reported = reports["reported"].between(time - EPSILON, time + span - EPSILON)
        return float(reports["count"][is_diagnosed & is_reported].sum())

    return 4 * (awaiting_report(until) + 1) <= awaiting_report(until + span)


def _change_in_share(times: pd.DataFrame, rows: pd.Series) -> tuple[float, float, float] | None:
    """Find the time of diagnosis at which the share of some cases changes most.

    Return that time and the shares before and after it. The time maximises the binomial
    likelihood, and there is no change unless the log-likelihood rises by 10.
    """
    ends = np.ceil(times["diagnosed_end"] - EPSILON)
    marked = (times["count"] * rows).groupby(ends).sum().cumsum()
    total = times["count"].groupby(ends).sum().cumsum()
    before = marked.to_numpy()[:-1], total.to_numpy()[:-1]
    after = marked.iloc[-1] - before[0], total.iloc[-1] - before[1]
    gain = _log_likelihood(*before) + _log_likelihood(*after)
    gain -= _log_likelihood(marked.iloc[-1], total.iloc[-1])
    if not len(gain) or gain.max() < 10:
        return None
    at = int(gain.argmax())
    return float(marked.index[at]), before[0][at] / before[1][at], after[0][at] / after[1][at]


def _log_likelihood(marked: np.ndarray, total: np.ndarray) -> np.ndarray:
    others = np.maximum(total - marked, 0)
    return scipy.special.xlogy(marked, marked / total) + scipy.special.xlogy(others, others / total)


def _are_copies_lately(reports: pd.DataFrame, is_copy: pd.Series) -> bool:
    """The very latest diagnoses prove nothing, as only their same-day reports have arrived."""
    is_older = reports["diagnosed_end"] <= reports["diagnosed_end"].max() - LATEST_DAYS
    if not _holds_lately(reports, is_copy):
        return False
    return not is_older.any() or _holds_lately(reports[is_older], is_copy[is_older])


def _holds_lately(times: pd.DataFrame, rows: pd.Series) -> bool:
    """Tell whether nearly all of the cases are marked, or nearly all since some change."""
    if change := _change_in_share(times, rows):
        _, _, share_after = change
        return share_after > 0.95
    return share_of_cases(times, rows) > 0.95


def _end_of_era(times: pd.DataFrame, rows: pd.Series, true_reports: pd.DataFrame) -> float | None:
    """Return the time until which the marked cases were common, if they have since become rare."""
    change = _change_in_share(times, rows)
    if change is None or true_reports.empty:
        return None
    time, share_before, share_after = change
    if share_before - share_after < 0.2:
        return None
    return max(time, quantile(true_reports, "reported", 0.002))


def _reported_by(times: pd.DataFrame, until: float) -> pd.DataFrame:
    """Give the undated cases of an era its last day as their date of report.

    Some of the later cases may lack a date too, and do not enter the triangle. The earlier cases
    are weighted down by the same share.
    """
    later = times[times["diagnosed"] >= until - EPSILON]
    undated_later = share_of_cases(later, later["reported"].isna())
    earlier = times[times["reported"].isna() & (times["diagnosed"] < until - EPSILON)]
    count = earlier["count"] * (1 - undated_later)
    return earlier.assign(reported=until - DAY, reported_end=until, count=count)


def _bulk_entries(reports: pd.DataFrame) -> list[Blackout]:
    month = np.floor(reports["reported"] + EPSILON)
    months = _months_of_old_cases(reports, month)
    if len(months) > MOST_BATCHES:
        raise InputError(
            f"In {len(months)} different months, many of the cases that were reported had been "
            "diagnosed over two years earlier. These are unlikely to be true reporting delays. "
            f"{UPDATES} {REMEDY}"
        )
    if not months:
        months = _month_of_a_single_backlog(reports, month)
    return [_bulk_entry(reports, reports[month == each]) for each in months]


def _late_by_month(reports: pd.DataFrame, month: pd.Series, delay: int) -> pd.DataFrame:
    """For each month of report: the cases with a longer delay, as `late` and as a `share`."""
    is_late = reports["reported"] - reports["diagnosed_end"] >= delay - EPSILON
    late = (reports["count"] * is_late).groupby(month).sum()
    return pd.DataFrame({"late": late, "share": late / reports["count"].groupby(month).sum()})


def _months_of_old_cases(reports: pd.DataFrame, month: pd.Series) -> list[float]:
    """Cases over two years old make up most of a month's reports, or far more than in other years.

    Each year is represented by its busiest month, so that yearly returns are compared with one
    another.
    """
    months = _late_by_month(reports, month, 2 * YEAR)
    can_have_old = months.index >= reports["diagnosed"].min() + 3 * YEAR
    late = months["late"][can_have_old]
    busiest = late.groupby(late.index // YEAR).max()
    found = []
    for each, row in months[months["late"] >= FEWEST_IN_BULK].iterrows():
        others = busiest.drop(each // YEAR, errors="ignore")
        usual = others.median() if len(others) else 0
        if row["share"] > 0.5 or (row["share"] > 0.15 and row["late"] > 4 * usual + 4):
            found.append(float(each))
    return found


def _month_of_a_single_backlog(reports: pd.DataFrame, month: pd.Series) -> list[float]:
    """One month has five times as many cases over six months old as any other."""
    months = _late_by_month(reports, month, 6).sort_values("late", ascending=False)
    if months.empty:
        return []
    most = months.iloc[0]
    runner_up = months["late"].iloc[1] if len(months) > 1 else 0
    stands_out = most["late"] >= max(5 * runner_up, 2 * FEWEST_IN_BULK) and most["share"] > 0.25
    return [float(months.index[0])] if stands_out else []


def _bulk_entry(reports: pd.DataFrame, of_month: pd.DataFrame) -> Blackout:
    """`of_month` are the reports of a month in which old cases were entered in bulk."""
    by_date = of_month.groupby(["reported", "reported_end"])["count"].sum()
    start, end = by_date.idxmax()
    if by_date.max() >= max(FEWEST_IN_BULK, 0.6 * by_date.sum()):
        entered = of_month[of_month["reported"] == start]
    else:
        entered = of_month
        start = np.floor(start + EPSILON)
        end = start + MONTH
    # A few ordinary reports share the date, so the newest case in bulk is found from quantiles.
    upper, lower = (quantile(entered, "diagnosed_end", share) for share in (0.9, 0.7))
    newest = upper + (upper - lower) + MONTH
    if newest > start - YEAR:
        newest = end
    cause = (
        f"Many older cases have a date of report {_named(start, end)}. This is probably the date "
        "of an export, or of a move to a new system, and not the date of their first report."
    )
    return _blackout(reports, end, newest, cause)


def _named(start: float, end: float) -> str:
    last_day = day_ending_at(end)
    if end - start < MONTH - EPSILON:
        return f"of {last_day}"
    if end - start < MONTH + EPSILON:
        return f"in {last_day:%Y-%m}"
    if end - start < YEAR - EPSILON:
        return f"in {last_day.year}-Q{last_day.month // 3}"
    return f"in {last_day.year}"
