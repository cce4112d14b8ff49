"""Small numbers among the CD4 counts that are percentages, or are in 10^9 cells a litre.

Read as cells a microlitre, they would all count as late diagnoses.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from bayes_idu.io.register.cd4.cells import HIGHEST_PER_LITRE, HIGHEST_PERCENT, Cd4Cells
from bayes_idu.io.register.cd4.columns import mentions_cd4
from bayes_idu.io.table.reading import Answer
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold, header_key

_HEADING_OF_KIND = re.compile(r"typ|tipo|kind|uni[td]|einheit|eenheid|meas|test|result|perc|pct")
_PERCENT = re.compile(r"%|pct|p(er|or|our|ro) ?[cz](i?ent|\b)")
_PER_LITRE = re.compile(r"10[\^*e]?9 ?/ ?l")
MOST_KINDS = 10
KIND_LEVEL = 1e-2
"""The significance level at which some results differ from the counts, in size or in decimals."""
FEWEST_TO_JUDGE = 10
"""Even where most are diagnosed late, so many counts are hardly ever all 100 or less."""
# CD4 cells are almost never over 65% of lymphocytes, but many counts are over 0.65 × 10^9/L.
HIGHEST_FRACTION = 0.65
SHARE_ABOVE_FRACTIONS = 0.01
HIGHEST_WHOLE_PER_LITRE = 2
USUAL_PERCENTAGES = (11, 45)
# Of the true counts up to 100, about 35% are in that range, and not more than this share.
SHARE_IN_HUMP = 0.5
HUMP_LEVEL = 1e-2
LOW_COUNT = 20
FEWEST_WITH_WHOLE = 5
"""Among so many percentages with one decimal, there is often a whole number as well."""

LINE = 'small_cd4 = "{}"  # under [data]'
AS_COUNTS: Answer = "If they are counts of cells per microlitre", LINE.format("counts")
AS_PER_LITRE: Answer = "If they are in 10^9 cells per litre", LINE.format("per_litre")
AS_FRACTIONS: Answer = "If they are percentages, such as 0.24 for 24%", LINE.format("fractions")


def named_percentages(table: Table, unused: Sequence[str], numbers: np.ndarray) -> np.ndarray:
    """Return the rows that another column calls percentages, with a label such as "%" or "PCT".

    A label with a number, such as "<14%", gives the percentage of a case who also has a count.
    """
    is_percentage = np.zeros(len(table), dtype=bool)
    for name in unused:
        for label, rows in _rows_by_label(table, name, numbers).items():
            text = fold(label)
            is_unit = _PERCENT.search(text) and not re.search(r"(?<!cd)\d", text)
            if is_unit and np.median(numbers[rows]) <= HIGHEST_PERCENT:
                is_percentage |= rows & (numbers <= HIGHEST_PERCENT)
    return is_percentage


def coded_percentages(table: Table, unused: Sequence[str], numbers: np.ndarray) -> np.ndarray:
    """Return the rows whose code, in a column of types or units, only goes with percentages.

    A class of counts, such as "very low", also has only small results. It differs in that all the
    other results are larger, so such a code needs a heading that names both CD4 and a type.
    """
    is_percentage = np.zeros(len(table), dtype=bool)
    for name in unused:
        signs = [mentions_cd4(name), _HEADING_OF_KIND.search(header_key(name)) is not None]
        if not any(signs):
            continue
        for rows in _rows_by_label(table, name, numbers).values():
            own, others = numbers[rows], numbers[~rows & ~np.isnan(numbers)]
            if _are_percentages(own, others) and (all(signs) or others.min() < own.max()):
                is_percentage |= rows
    return is_percentage


def _rows_by_label(table: Table, name: str, numbers: np.ndarray) -> dict[str, np.ndarray]:
    """Return the rows with a number for each label of a column, if the column has few labels."""
    column = table.column(name)
    if len(column.labels) > MOST_KINDS:
        return {}
    rows = {label: column.holds(label) & ~np.isnan(numbers) for label in column.labels}
    return {label: own for label, own in rows.items() if own.any()}


def _are_percentages(own: np.ndarray, others: np.ndarray) -> bool:
    """Tell whether some results look like percentages, and are too low to be like the others."""
    highest = 100 * HIGHEST_FRACTION
    is_low = own.max() <= HIGHEST_PERCENT and np.quantile(own, 0.9) <= highest
    if not len(others) or not is_low or np.median(own) <= HIGHEST_PER_LITRE:
        return False
    share_as_low = ((others <= highest).sum() + 1) / (len(others) + 1)
    return len(own) > 2 and bool(share_as_low ** len(own) < KIND_LEVEL)


def names_litres(table: Table, header: str, unused: Sequence[str]) -> bool:
    """Tell whether the heading, the cells or a column of units say "10^9/L"."""
    texts = [header, *table.column(header).labels]
    for name in filter(lambda name: _HEADING_OF_KIND.search(header_key(name)), unused):
        texts += table.column(name).labels[:MOST_KINDS]
    return _PER_LITRE.search(unicodedata.normalize("NFKC", "\n".join(texts)).lower()) is not None


def with_telling_decimals(cells: Cd4Cells, numbers: np.ndarray) -> np.ndarray:
    """Return the rows up to 100 that have decimals, provided that the larger counts seldom do."""
    is_small = numbers <= HIGHEST_PERCENT
    is_large = numbers > HIGHEST_PERCENT
    for has_decimals in (cells.has_decimal_mark, numbers % 1 > 0):
        among_small = (has_decimals & is_small).sum() / max(is_small.sum(), 1)
        among_large = (has_decimals & is_large).sum() / max(is_large.sum(), 1)
        n_small = (has_decimals & is_small).sum()
        p_value = scipy.stats.binom.sf(n_small - 1, is_small.sum(), among_large)
        if among_large <= among_small / 5 and p_value < KIND_LEVEL:
            return has_decimals & is_small
    return np.zeros(len(numbers), dtype=bool)


def decimal_percentages(numbers: np.ndarray, has_decimals: np.ndarray) -> np.ndarray:
    """Return the rows with a percentage such as 24.5. Among many of those, 1.5 is one as well."""
    is_percentage = has_decimals & (numbers > HIGHEST_PER_LITRE)
    if not (numbers[is_percentage] >= USUAL_PERCENTAGES[0]).any():
        return np.zeros(len(numbers), dtype=bool)  # laboratories give very low counts as 7.4
    in_tenths = has_decimals & ~is_percentage & np.isclose(numbers, numbers.round(1))
    return is_percentage | in_tenths if is_percentage.sum() > in_tenths.sum() else is_percentage


def too_small_for_counts(
    numbers: np.ndarray, has_decimals: np.ndarray, years: np.ndarray
) -> np.ndarray:
    """Return the rows that are too small to be counts: 0.43, and 1 in a year of such numbers.

    Where the true counts have decimals too, values such as 0.43 stand out by outnumbering the
    counts from 2 to 20.
    """
    is_small = numbers <= HIGHEST_PER_LITRE
    is_tiny = (numbers < HIGHEST_WHOLE_PER_LITRE) & (numbers % 1 > 0)
    n_low = ((numbers >= HIGHEST_WHOLE_PER_LITRE) & (numbers <= LOW_COUNT)).sum()
    if is_tiny.sum() > 2 * n_low + 2:
        has_decimals = has_decimals | is_tiny
    is_fraction = pd.Series(is_small & (numbers % 1 > 0)).where(~np.isnan(numbers)).astype(float)
    in_year_of_fractions = is_fraction.groupby(years).transform("mean").to_numpy() > 0.5
    is_like_the_rest = (numbers <= HIGHEST_WHOLE_PER_LITRE) | (is_fraction == 1).to_numpy()
    return is_small & (numbers >= 0) & (has_decimals | (in_year_of_fractions & is_like_the_rest))


def are_low_counts(small_numbers: np.ndarray) -> bool:
    """Tell whether small numbers, such as 1.6 and 3.4, are too high to be per litre."""
    are_high = small_numbers > HIGHEST_WHOLE_PER_LITRE
    return bool(np.median(small_numbers) >= 1 and are_high.mean() >= 0.25)


def are_per_litre(small_numbers: np.ndarray) -> bool:
    """Tell whether small numbers can only be in 10^9 cells a litre.

    Too many must be above 0.65 for them to be percentages written as fractions. Most must be
    below 1, or else they may be very low counts with decimals, such as 1.4.
    """
    are_above_fractions = (small_numbers > HIGHEST_FRACTION).mean() >= SHARE_ABOVE_FRACTIONS
    return bool(are_above_fractions and np.median(small_numbers) < 1)


def percentages_by_year(counts: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Return the rows of any run of years whose results are many, and all at most 100."""
    has_count = ~np.isnan(counts) & ~np.isnan(years)
    is_low = pd.Series(counts[has_count]).groupby(years[has_count]).max() <= HIGHEST_PERCENT
    run_of_year = (~is_low).cumsum()[is_low]
    is_percentage = np.zeros(len(counts), dtype=bool)
    for _, run in run_of_year.groupby(run_of_year):
        rows = has_count & np.isin(years, run.index)
        if rows.sum() >= FEWEST_TO_JUDGE:
            is_percentage |= rows
    return is_percentage


def may_hide_percentages(counts: np.ndarray) -> bool:
    """Tell whether the counts have a hump where percentages lie, from 11 to 45.

    True counts that are dense in that range are denser still from 0 to 10. So of the n counts up
    to 100, those in the range are at most Binomial(n, SHARE_IN_HUMP).
    """
    n_hump = _in_usual_percentages(counts).sum()
    n_low = (counts <= HIGHEST_PERCENT).sum()
    return bool(scipy.stats.binom.sf(n_hump - 1, n_low, SHARE_IN_HUMP) < HUMP_LEVEL)


def may_leave_whole_percentages(percentages: np.ndarray, counts: np.ndarray) -> bool:
    """Tell whether 24.0% may be left among the counts, because it is written as 24."""
    shows_no_whole = len(percentages) >= FEWEST_WITH_WHOLE and (percentages % 1 > 0).all()
    return bool(shows_no_whole and _in_usual_percentages(counts).any())


def _in_usual_percentages(numbers: np.ndarray) -> np.ndarray:
    return (numbers >= USUAL_PERCENTAGES[0]) & (numbers <= USUAL_PERCENTAGES[1])
