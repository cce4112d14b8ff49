"""Numbers among the CD4 counts that stand for "no count", such as 999 and -1."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from bayes_idu.io.register.cd4.cells import CD4_CUTS, HIGHEST_CD4, HIGHEST_PERCENT
from bayes_idu.io.register.log import ReadingLog
from bayes_idu.io.table.tables import Table

_USUAL_CODE = re.compile(r"-\d|-?9+[5-9]|-?(\d)\1{2,}|-?(88|77)|9")
"""Negative digits, and runs of a digit as in 999, 998 and 888."""
_NINES_WITH_DECIMALS = re.compile(r"9+\.9+")
# The significance levels for a usual code, and for any of the thousand or so other values.
CODE_LEVEL = 1e-3
SPIKE_LEVEL = 1e-6
# The significance level for the value 0, if it has more than this share of all counts.
ZERO_LEVEL = 1e-2
MOST_TRUE_ZEROS = 0.02
# A true count may be so many times as common as its neighbours, by a preference for digits.
CODE_PREFERENCE = 2
SPIKE_PREFERENCE = 4
FEWEST_VALUES = 20
FEWEST_IN_SPIKE = 5
ROUND = 5
# A round number is in doubt if it has this share of all counts, and this many times the next's.
LARGEST_HEAP = 0.1
HEAP_OVER_NEXT = 5


class Codes:
    """Finds the codes of one column. What the table's option `missing` states wins."""

    def __init__(self, table: Table, header: str, used: Sequence[str], log: ReadingLog) -> None:
        self.table = table
        self.header = header
        self.log = log
        stated = table.source.missing or {}
        if isinstance(stated, Mapping):
            self.stated = {table.require(name): codes for name, codes in stated.items()}
            self.is_settled = header in self.stated
        else:
            self.stated = dict.fromkeys(filter(table.columns.__contains__, used), stated)
            self.is_settled = False

    def usual_codes(self, numbers: np.ndarray) -> np.ndarray:
        """Return the rows with a usual code that is no possible count, or is far too common."""
        is_code = np.zeros(len(numbers), dtype=bool)
        if self.is_settled and not self.stated[self.header]:
            return is_code
        values, times = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
        for value in filter(_is_usual_code, values):
            is_possible = 0 <= value <= HIGHEST_CD4
            if is_possible and _p_value(value, values, times, CODE_PREFERENCE) > CODE_LEVEL:
                continue
            rows = numbers == value
            if is_possible and _may_be_ceiling(value, values):
                if self.is_settled:
                    continue
                self._ask(rows, assume_code=True)
            self.log.adjust(f"CD4 value {value:.10g}, which is a code", "read as missing", rows)
            is_code |= rows
        return is_code

    def ask_about_a_spike(self, counts: np.ndarray) -> None:
        """Ask about any other value that is far too common. It is read as a count meanwhile.

        The value 0 is both a true count and a usual code, so it is tested at a level of its
        own. Rounding heaps true counts on many round numbers, so a round number is in
        doubt only if it is the one heap, or by far the largest.
        """
        values, times = np.unique(counts[~np.isnan(counts)], return_counts=True)
        if self.is_settled or len(values) <= FEWEST_VALUES:
            return
        p_values = np.ones(len(values))
        for at in np.flatnonzero(times >= FEWEST_IN_SPIKE):
            p_values[at] = _p_value(values[at], values, times, SPIKE_PREFERENCE)
        zero_level = ZERO_LEVEL if times[0] > MOST_TRUE_ZEROS * times.sum() else CODE_LEVEL
        is_spike = p_values < np.where(values == 0, zero_level, SPIKE_LEVEL)
        is_round = (values % ROUND == 0) & (values > 0)
        if (is_round & (p_values < CODE_LEVEL)).sum() > 1:
            is_spike &= ~is_round
            is_spike[0] &= values[0] > 0 or _p_value_among_heaps(values, times) < zero_level
        largest_heap = max(LARGEST_HEAP * times.sum(), HEAP_OVER_NEXT * np.sort(times)[-2])
        in_doubt = values[is_spike | (times > largest_heap)]
        if len(in_doubt):
            self._ask(np.isin(counts, in_doubt), assume_code=False)

    def missing_with(self, rows: np.ndarray) -> dict[str, Sequence[str]]:
        """Return the table's option `missing`, with the values of some rows added."""
        labels = sorted(set(self.table.column(self.header).take(rows).labels))
        return {**self.stated, self.header: [*self.stated.get(self.header, ()), *labels]}

    def _ask(self, rows: np.ndarray, assume_code: bool) -> None:
        labels = sorted(set(self.table.column(self.header).take(rows).labels))
        own = list(self.stated.get(self.header, ()))
        as_count = "If it is a true count", {"missing": {**self.stated, self.header: own}}
        as_code = "If it is a code for a missing count", {"missing": self.missing_with(rows)}
        self.table.reading.doubt(
            f"far more cases have the value {' or '.join(labels)} in '{self.header}' than chance "
            "can explain, so it may be a code for a missing CD4 count. For now it is read as "
            f"{'missing' if assume_code else 'a true count'}.",
            *((as_code, as_count) if assume_code else (as_count, as_code)),
        )


def _is_usual_code(value: float) -> bool:
    if value % 1 != 0:
        return _NINES_WITH_DECIMALS.fullmatch(f"{value:g}") is not None
    return _USUAL_CODE.fullmatch(f"{value:.0f}") is not None


def _may_be_ceiling(value: float, values: np.ndarray) -> bool:
    """Tell whether 999 may stand for "999 or more", as in a field of three digits."""
    others = values[(values >= CD4_CUTS[-1]) & (values <= HIGHEST_CD4) & (values != value)]
    return value == 999 and len(others) > 0 and others.max() < value


def _p_value_among_heaps(values: np.ndarray, times: np.ndarray) -> float:
    """Return the probability of so many zeros, where rounding heaps the low counts on zero too."""
    n_next_heap = times[(values > 0) & (values <= HIGHEST_PERCENT)].max(initial=0)
    probability = SPIKE_PREFERENCE / (SPIKE_PREFERENCE + 1)
    return float(scipy.stats.binom.sf(times[0] - 1, times[0] + n_next_heap, probability))


def _p_value(value: float, values: np.ndarray, times: np.ndarray, preference: float) -> float:
    """Return the probability that a true count is at least as common as `value` is.

    Its neighbours are the w whole numbers within a fifth of it (and at least within 10) that are
    neither round nor usual codes. Given the n cases that have the value or a neighbour, those
    with the value are Binomial(n, preference / (preference + w)).
    """
    reach = max(round(value / 5), 10)
    around = range(max(round(value) - reach, 1), round(value) + reach + 1)
    neighbours = [n for n in around if n % ROUND != 0 and n != value and not _is_usual_code(n)]
    n_own = times[values == value].sum()
    n_cases = n_own + times[np.isin(values, neighbours)].sum()
    probability = preference / (preference + len(neighbours))
    return float(scipy.stats.binom.sf(n_own - 1, n_cases, probability))
