"""Small numbers among the CD4 counts that are percentages, or are in 10^9 cells a litre.

Read as cells a microlitre, they would all count as late diagnoses.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from bayes_idu.io.register.cd4.cells import HIGHEST_PER_LITRE, HIGHEST_PERCENT, Cd4Cells, stratum_of
from bayes_idu.io.register.cd4.columns import mentions_cd4
from bayes_idu.io.table.reading import Answer
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold, header_key

_HEADING_OF_KIND = re.compile(r"typ|tipo|kind|uni[td]|einheit|eenheid|meas|test|result|perc|pct")
_PERCENT = re.compile(r"%|pct|p(er|or|our|ro) ?[cz]")
MOST_KINDS = 10
FEWEST_TO_JUDGE = 10
"""Even where most are diagnosed late, so many counts are hardly ever all 100 or less."""
HIGHEST_FRACTION, SHARE_ABOVE_FRACTIONS = 0.65, 0.05
"""CD4 cells are almost never over 65% of lymphocytes, but many counts are over 0.65 × 10^9/L."""
HIGHEST_WHOLE_PER_LITRE = 2
USUAL_PERCENTAGES, LOW_COUNTS = (11, 45), (51, 150)
LOW_COUNT_EXCESS, EXCESS_LEVEL = 3, 1e-3
"""True counts in the first of those ranges may be so many times as dense as in the second."""

_LINE = 'small_cd4 = "{}"  # under [data]'
AS_COUNTS: Answer = "If they are counts of cells per microlitre", _LINE.format("counts")
AS_PER_LITRE: Answer = "If they are in 10^9 cells per litre", _LINE.format("per_litre")
AS_FRACTIONS: Answer = "If they are percentages, such as 0.24 for 24%", _LINE.format("fractions")


def percentages_by_kind(table: Table, unused: Sequence[str], numbers: np.ndarray) -> np.ndarray:
    """Return the rows that another column, of the result's type or unit, calls percentages.

    If that column holds codes and has "CD4" in its heading, the code for a percentage is the one
    whose results are all at most 100.
    """
    is_percentage = np.zeros(len(table), dtype=bool)
    is_number = ~np.isnan(numbers)
    for name in unused:
        if not _HEADING_OF_KIND.search(header_key(name)):
            continue
        kinds = table.column(name)
        if len(kinds.labels) > MOST_KINDS:
            continue
        for label in filter(None, kinds.labels):
            rows = kinds.holds(label) & is_number
            own = numbers[rows]
            is_band = not np.isnan(stratum_of(label))  # the counts of "<50" are all low too
            if is_band or not rows.any() or np.median(own) > HIGHEST_PERCENT:
                continue
            is_named = _PERCENT.search(fold(label)) is not None
            if is_named or (mentions_cd4(name) and _are_percentages(own)):
                is_percentage |= rows & (numbers <= HIGHEST_PERCENT)
    return is_percentage


def with_telling_decimals(cells: Cd4Cells, numbers: np.ndarray) -> np.ndarray:
    """Return the rows up to 100 that have decimals, provided that the larger counts seldom do."""
    is_small = numbers <= HIGHEST_PERCENT
    is_large = numbers > HIGHEST_PERCENT
    for has_decimals in (cells.has_decimal_mark, numbers % 1 > 0):
        among_small = (has_decimals & is_small).sum() / max(is_small.sum(), 1)
        among_large = (has_decimals & is_large).sum() / max(is_large.sum(), 1)
        if among_large <= among_small / 5:
            return has_decimals & is_small
    return np.zeros(len(numbers), dtype=bool)


def decimal_percentages(numbers: np.ndarray, has_decimals: np.ndarray) -> np.ndarray:
    """Return the rows with a percentage such as 24.5. Among many of those, 1.5 is one as well."""
    is_percentage = has_decimals & (numbers > HIGHEST_PER_LITRE)
    in_tenths = has_decimals & ~is_percentage & np.isclose(numbers, numbers.round(1))
    return is_percentage | in_tenths if is_percentage.sum() > in_tenths.sum() else is_percentage


def too_small_for_counts(
    numbers: np.ndarray, has_decimals: np.ndarray, years: np.ndarray
) -> np.ndarray:
    """Return the rows that are too small to be counts: 0.43, and 1 in a year of such numbers."""
    is_small = numbers <= HIGHEST_PER_LITRE
    is_fraction = pd.Series(is_small & (numbers % 1 > 0)).where(~np.isnan(numbers)).astype(float)
    in_year_of_fractions = is_fraction.groupby(years).transform("mean").to_numpy() > 0.5
    is_like_the_rest = (numbers <= HIGHEST_WHOLE_PER_LITRE) | (is_fraction == 1).to_numpy()
    return is_small & (numbers >= 0) & (has_decimals | (in_year_of_fractions & is_like_the_rest))


def are_per_litre(small_numbers: np.ndarray) -> bool:
    """Tell whether too many are above 0.65 for them to be percentages written as fractions."""
    return bool((small_numbers > HIGHEST_FRACTION).mean() >= SHARE_ABOVE_FRACTIONS)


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

    True counts there are less dense than those from 0 to 10, and at most LOW_COUNT_EXCESS times
    as dense as those from 51 to 150. The second comparison is a binomial test.
    """
    ranges = (0, USUAL_PERCENTAGES[0] - 1), USUAL_PERCENTAGES, LOW_COUNTS
    n_below, n_hump, n_above = (((counts >= a) & (counts <= b)).sum() for a, b in ranges)
    width_below, width_hump, width_above = (b - a + 1 for a, b in ranges)
    probability = LOW_COUNT_EXCESS * width_hump / (LOW_COUNT_EXCESS * width_hump + width_above)
    p_value = scipy.stats.binom.sf(n_hump - 1, n_hump + n_above, probability)
    return bool(p_value < EXCESS_LEVEL and n_hump / width_hump > n_below / width_below)


def _are_percentages(numbers: np.ndarray) -> bool:
    is_low = np.median(numbers) > HIGHEST_PER_LITRE and numbers.max() <= HIGHEST_PERCENT
    return len(numbers) >= FEWEST_TO_JUDGE and bool(is_low)
