"""Finding the CD4 count and its date under headings that are not among the usual ones.

Any column whose heading has "CD4" is a candidate, and its cells show whether it holds counts or
dates. The rest of the heading only rules a column out, or chooses among several.
"""

import re
from collections.abc import Sequence

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io.faults import listed
from bayes_idu.io.register.cd4.cells import HIGHEST_PER_LITRE, HIGHEST_PERCENT, parse_cells
from bayes_idu.io.source import as_toml
from bayes_idu.io.table.dates import is_empty_date, read_dates
from bayes_idu.io.table.periods import FIRST_TESTS
from bayes_idu.io.table.reading import Answer
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold, header_key, is_missing

_CD4 = re.compile(r"[cс][dд]4")  # in Latin or Cyrillic letters
_OTHER_MEASURE = re.compile(r"cd ?8|(?<![a-z])ratio")
_DURATION = re.compile(r"days|weeks|months|delay")
_AT_DIAGNOSIS = re.compile(r"first|base|diag|dx|initial|inicial|prim|premier|erst")
_AT_ANOTHER_TIME = re.compile(
    r"last|latest|recent|current|nadir|lowest|follow|\bart\b|ultim|dernier|letzt|actu[ae]l"
    r"|(?<!hiv.)aids"
)
MOST_CELLS = 0.75
"""A column is of one kind if this share of its filled cells are."""
SAME_ROWS = 0.95
HIGHEST_USUAL_COUNT = 1_500
"""Fewer than half of any register's counts are higher. Years and day numbers all are."""
MOST_ANSWERS = 4
EARLIEST_COUNT = FIRST_TESTS - 15
MEANING = {"cd4": "the CD4 count at diagnosis", "cd4_date": "the date of that CD4 count"}


def mentions_cd4(header: str) -> bool:
    return _CD4.search(header_key(header)) is not None


def columns_of_counts(table: Table, among: Sequence[str]) -> list[str]:
    """Return the columns whose heading has "CD4" and whose cells are counts or bands."""
    named = [h for h in among if mentions_cd4(h) and not _OTHER_MEASURE.search(_words(h))]
    return [h for h in named if _holds_counts(table, h) and not _holds_durations(table, h)]


def find_count(table: Table, unused: Sequence[str]) -> str | None:
    """Return the column of CD4 counts at diagnosis, and ask if the choice is in doubt."""
    candidates = columns_of_counts(table, unused)
    likely = [header for header in candidates if not _is_of_another_time(header)]
    if len(likely) > 1:
        best = max(likely, key=lambda header: _n_filled(table, header))
        likely = [h for h in likely if h == best or not _give_same_strata(table, h, best)]
    elif not candidates:
        candidates = [header for header in unused if _may_hold_results(table, header)]
    # Only the user can tell "CD4 at 6 months" from "CD4 within 90 days".
    likely = [header for header in likely if not _DURATION.search(_words(header))]
    return _choose(table, "cd4", likely, candidates)


def find_date(table: Table, unused: Sequence[str], count: str) -> str | None:
    """Return the column of dates for the column `count`, and ask if the choice is in doubt."""
    candidates, likely = [], []
    for header in filter(mentions_cd4, unused):
        if _is_of_another_time(header) != _is_of_another_time(count):
            continue
        share = _share_of_dates(table, header)
        if share >= MOST_CELLS:
            candidates.append(header)
        if share == 1:  # one faulty date would stop the file, so the study must ask for that
            likely.append(header)
    if not candidates:
        candidates = [header for header in unused if _may_date(table, header, count)]
    if not candidates:
        _ask_about_durations(table, unused)
    return _choose(table, "cd4_date", likely, candidates)


def _may_date(table: Table, header: str, count: str) -> bool:
    """Tell whether a column has a date just where there is a count, and not by chance.

    If every case has a count, any full column of dates matches, so it must stand next to them.
    """
    has_count = ~table.column(count).where(is_missing)
    is_next = abs(table.columns.index(header) - table.columns.index(count)) == 1
    if _is_of_another_time(header) or not (is_next or has_count.mean() < SAME_ROWS):
        return False
    has_date = ~table.column(header).where(is_empty_date)
    matches = has_date == has_count
    are_same_rows = matches.mean() >= SAME_ROWS and (is_next or matches[~has_count].mean() > 0.5)
    return are_same_rows and _share_of_dates(table, header) == 1


def _ask_about_durations(table: Table, unused: Sequence[str]) -> None:
    for header in filter(mentions_cd4, unused):
        if _holds_durations(table, header):
            table.reading.doubt(
                f"'{header}' may give the time from the diagnosis to the CD4 count, but only a "
                "date can be used. For now, every count is treated as a count at diagnosis. Add "
                "the date of each count, or empty the counts that were taken more than three "
                "months after the diagnosis.",
                ("If every count is a count at diagnosis", _answer("cd4_date", None)[1]),
            )


def _holds_durations(table: Table, header: str) -> bool:
    """Tell "Days to CD4" from "CD4 at 6 months": most durations are small, and most counts not."""
    if not _DURATION.search(_words(header)):
        return False
    numbers = parse_cells(table.column(header)).number
    numbers = numbers[~np.isnan(numbers)]
    return len(np.unique(numbers)) > 2 and bool(np.median(numbers) <= HIGHEST_PERCENT)


def _may_hold_results(table: Table, header: str) -> bool:
    """Tell whether a column that cannot be read as counts may be meant to hold them."""
    if not mentions_cd4(header) or "%" in header or _OTHER_MEASURE.search(_words(header)):
        return False
    return table.column(header).level_count > 2 and _share_of_dates(table, header) < MOST_CELLS


def _give_same_strata(table: Table, header: str, other: str) -> bool:
    """Tell whether one column only repeats another, as the band of each count does."""
    strata = [parse_cells(table.column(name)).stratum for name in (header, other)]
    has_stratum = ~np.isnan(strata[0])
    return bool((strata[0] == strata[1])[has_stratum].all())


def _n_filled(table: Table, header: str) -> int:
    return int((~table.column(header).where(is_missing)).sum())


def _choose(table: Table, role: str, likely: list[str], candidates: list[str]) -> str | None:
    """Take the best filled of the likely columns. Ask unless exactly one stands out."""
    likely = [h for h in likely if _AT_DIAGNOSIS.search(_words(h))] or likely
    chosen = max(likely, key=lambda header: _n_filled(table, header), default=None)
    if len(likely) != 1 and candidates:
        taken = f"'{chosen}' is used" if chosen else "no column is used for it"
        others = [header for header in candidates if header != chosen][:MOST_ANSWERS]
        table.reading.doubt(
            f"{MEANING[role]} may be in {listed(candidates)}. For now, {taken}.",
            _answer(role, chosen),
            *(_answer(role, header) for header in others),
        )
    return chosen


def _answer(role: str, header: str | None) -> Answer:
    condition = f"If '{header}' holds it" if header else "If no column holds it"
    return condition, f"{role} = {as_toml(header or '')}  # under [data.columns]"


def _holds_counts(table: Table, header: str) -> bool:
    """Tell counts and bands from percentages, codes for yes and no, years and dates."""
    column = table.column(header)
    n_filled = _n_filled(table, header)
    cells = parse_cells(column)
    numbers = cells.number[cells.number >= 0]
    n_bands = (~np.isnan(cells.stratum_of_band)).sum()
    n_read = (~np.isnan(cells.number)).sum() + n_bands + cells.has_percent_sign.sum()
    if not n_filled or n_read < MOST_CELLS * n_filled:
        return False
    if n_bands > len(numbers):
        return _share_of_dates(table, header) < MOST_CELLS
    is_per_litre = (numbers < HIGHEST_PER_LITRE) & (numbers % 1 != 0)
    is_count = (numbers > HIGHEST_PERCENT) & (numbers <= HIGHEST_USUAL_COUNT)
    # A code such as 999 makes one value among percentages look like a count, but not many.
    return len(np.unique(numbers[is_per_litre | is_count])) > len(np.unique(numbers)) / 4


def _share_of_dates(table: Table, header: str) -> float:
    is_filled = ~table.column(header).where(is_empty_date)
    if not is_filled.any():
        return 0
    try:
        dates = read_dates(table, header, EARLIEST_COUNT)
    except InputError:  # numbers that may be days since some origin, or may be anything else
        numbers = parse_cells(table.column(header)).number[is_filled]
        return MOST_CELLS if (numbers > HIGHEST_USUAL_COUNT).mean() >= MOST_CELLS else 0
    return float((~np.isnan(dates.year))[is_filled].mean())


def _is_of_another_time(header: str) -> bool:
    return _AT_ANOTHER_TIME.search(_words(header)) is not None


def _words(header: str) -> str:
    """Return a heading in lower case, with spaces where it has capitals or underscores."""
    return fold(re.sub(r"_|(?<=[a-z0-9])(?=[A-Z])", " ", header))
