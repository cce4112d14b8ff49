"""Which columns of a cross-table hold its counts, and what an empty cell among them means."""

import re
from collections.abc import Sequence

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io.counts.applying import counts_across
from bayes_idu.io.counts.counted import BLANK, try_counts
from bayes_idu.io.faults import listed, name_columns
from bayes_idu.io.table.headings import counts_something_else, is_called_total, is_no_count
from bayes_idu.io.table.numbers import is_numeric, is_suppressed, looks_like_number
from bayes_idu.io.table.periods import overlapping, period_named, periods_among
from bayes_idu.io.table.reading import Answer
from bayes_idu.io.table.tables import Table
from bayes_idu.io.table.years import A_YEAR, year_named, yearly_dates_among, years_among
from bayes_idu.io.words import fold, is_missing

_SUMMED = re.compile(
    r"\b(?:(?:sub)?tota\w*|sum\w*|(?:ins)?gesamt|i alt|[ck]umul\w*|acumul\w*|cases)"
)


def counting_columns(table: Table, among: Sequence[str], stated: Sequence[str] = ()) -> list[str]:
    """Return the columns of numbers that are no rates, percentages or running totals.

    One with some words among its numbers is kept, so that it is refused and not passed over.
    The headings of the columns `stated` are not judged, since the study says what they count.
    """
    columns = {
        name: table.column(name)
        for name in among
        if name in stated or not is_no_count(" ".join(table.heading(name)))
    }
    return [
        name
        for name, cells in columns.items()
        if cells.where(lambda text: is_missing(text) or is_suppressed(text)).all()
        or cells.where(looks_like_number).mean() >= 1 / 3
    ]


def years_across(table: Table, *, or_periods: bool = False) -> list[str]:
    """Return the columns that stand for a year, or if asked a period."""
    parts = [
        (n, part)
        for n in table.columns
        if not _is_derived(table, n)
        for part in table.heading(n)[::-1]
    ]
    years = years_among([*dict.fromkeys(part for _, part in parts)])
    dated = {name: part for name, part in parts if part in years or A_YEAR.search(part)}
    periods = periods_among([*{*dated.values()}]) if or_periods else {}
    periods = {part: period for part, period in periods.items() if part not in years}
    apart = set(periods.values()) - overlapping(periods.values(), years.values())
    found = [name for name, part in dated.items() if part in years or periods.get(part) in apart]
    if (others := [name for name in dated if name not in found]) and (found or periods):
        # Of periods that overlap, the longest is the likeliest to be a sum.
        odd = max(others, key=lambda n: len(periods[dated[n]].years) if dated[n] in periods else 0)
        again = [odd] if dated[odd] in periods else [n for n in others if dated[n] not in periods]
        answers: list[Answer] = [
            (
                f"If the people in {name_columns(again)} are all counted in other columns too",
                {"unused": again},
            )
        ]
        if int(year := max(A_YEAR.findall(dated[odd]))) not in years.values():
            answers.append(
                (f"If the column '{odd}' has the cases of {year} alone", {"columns": {year: odd}})
            )
            answers.append(
                (
                    f"If the column '{odd}' has all the cases up to {year}",
                    {"columns": {f"up to {year}": odd}},
                )
            )
        finding = (
            f"the column '{odd}' covers several years, or is not named like the other columns of "
            "years. It is not clear which cases it counts."
        )
        raise InputError(table.reading.question(finding, *answers))
    return found


def dates_across(table: Table) -> list[str]:
    """Return the columns that are headed by one day of each year, as 31.12.2019 and 31.12.2020."""
    last_parts = {name: table.heading(name)[-1] for name in table.distinct_columns}
    dates = yearly_dates_among(list(last_parts.values()))
    return [name for name, part in last_parts.items() if part in dates]


def early_total(table: Table) -> dict[str, str]:
    """A column such as "Total 1984-2003" is that period, if no other has any of its years."""
    last_parts = {name: table.heading(name)[-1] for name in table.columns}
    years = [*years_among([*last_parts.values()]).values()]
    plain = [period for part in last_parts.values() if (period := period_named(part))]
    found = {}
    for name, part in last_parts.items():
        period = period_named(label := _SUMMED.sub("", fold(part)).strip(" ,:()"))
        if years and period and period not in plain and not overlapping([period, *plain], years):
            found[name] = label
    return found if len(found) == 1 else {}


def guess_empty(table: Table, across: Sequence[str]) -> int | None:
    """A table that never writes 0 may leave those cells empty, unless its total says otherwise."""
    counts = counts_across(table, across, refuse=False)
    blank = {name: table.column(name).holds(*BLANK) for name in across}
    has_zero = any((counts[name][~blank[name]] == 0).any() for name in across)
    is_open = any(np.isnan(counts[name][blank[name]]).any() for name in across)
    if has_zero or not is_open or table.last_total or any(map(is_called_total, table.columns)):
        return None
    table.reading.doubt(
        "some cells are empty, and no cell holds 0. The empty cells were therefore read as 0.",
        ("If an empty cell means 0", {"empty": 0}),
    )
    return 0


def without_other_numbers(table: Table, across: Sequence[str]) -> Table:
    """Leave out the totals, rates, deaths and the like that stand beside the columns `across`."""
    others = [name for name in table.distinct_columns if name not in across]
    left_out = [
        name
        for name in others
        if _is_derived(table, name) or counts_something_else(" ".join(table.heading(name)))
        if is_numeric(table.column(name))
    ]
    if left_out:
        table.note(f"These columns of numbers are not used: {listed(left_out)}.")
    doubtful = [name for name in left_out if not _is_derived(table, name)]
    if table.source.across or any(map(is_called_total, across)):
        doubtful = [name for name in others if year_named(name)]
    if doubtful:
        table.reading.doubt(
            f"the numbers in {name_columns(doubtful)} are left out of the counts.",
            (
                f"If the numbers in {listed(doubtful)} are not to be added to the counts",
                {"unused": doubtful},
            ),
            (
                f"If the numbers in {listed(doubtful)} are further cases",
                {"across": [*across, *doubtful]},
            ),
        )
    _ask_about_larger_totals(table, across, [*filter(is_called_total, left_out)])
    return table.without(left_out)


def _ask_about_larger_totals(table: Table, across: Sequence[str], totals: list[str]) -> None:
    """Totals that hold more people than the columns beside them may be the columns to read."""
    sums = {name: np.nansum(try_counts(table, name)[0]) for name in (*across, *totals)}
    read, yearly = sum(map(sums.pop, across)), [name for name in totals if A_YEAR.search(name)]
    wholes = [*sums.values(), sum(sums[name] for name in yearly)]
    if read and read not in wholes and max(wholes) > read:
        as_counts = f"If {listed(yearly)} are the counts to read", {"across": yearly}
        table.reading.doubt(
            f"the totals in {name_columns(totals)} are left out, but they count more people than "
            "the columns that were read.",
            (
                f"If the further people in {listed(totals)} are not to be counted",
                {"unused": totals},
            ),
            *([as_counts] if len(yearly) > 1 else []),
        )


def _is_derived(table: Table, name: str) -> bool:
    return is_called_total(name) or is_no_count(" ".join(table.heading(name)))
