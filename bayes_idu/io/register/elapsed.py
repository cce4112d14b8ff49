"""The time between two of a case's dates."""

import numpy as np

from bayes_idu.io.table.dates import Dates


def days_after(later: Dates, earlier: Dates, by_quarter: bool = False) -> np.ndarray:
    """In months of 31 days, and in the finest unit that both have.

    A month without a day may stand for its quarter, so `by_quarter` trusts no more than that.
    """
    years, months = later.year - earlier.year, later.month - earlier.month
    days = 31 * months + later.day % 100 - earlier.day % 100
    if by_quarter:
        months = 3 * ((later.month - 1) // 3 - (earlier.month - 1) // 3)
    within = np.where(np.isnan(days), 31 * months, days)
    return 12 * 31 * years + np.nan_to_num(within)
