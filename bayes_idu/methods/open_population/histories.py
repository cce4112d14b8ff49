"""Who was seen in which periods, and the few sums of that which Jolly and Seber need."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.reader import Patterns, Table, in_order_of_time, read_flags, read_patterns

FEWEST_PERIODS = 3
MOST_PERIODS = 40


@dataclass(frozen=True)
class Histories:
    """`count[i]` people were seen in the periods where `flags[i]` is true. Sums are by period."""

    periods: tuple[str, ...]
    flags: np.ndarray
    count: np.ndarray

    @cached_property
    def before(self) -> np.ndarray:
        """Whether a row was seen in an earlier period."""
        return self.flags.cumsum(axis=1) > self.flags

    @cached_property
    def after(self) -> np.ndarray:
        """Whether a row was seen in a later period."""
        return self.flags[:, ::-1].cumsum(axis=1)[:, ::-1] > self.flags

    @cached_property
    def seen(self) -> np.ndarray:
        return self.count @ self.flags

    @cached_property
    def known(self) -> np.ndarray:
        """Seen in this period and before."""
        return self.count @ (self.flags & self.before)

    @cached_property
    def returned(self) -> np.ndarray:
        """Seen in this period and later."""
        return self.count @ (self.flags & self.after)

    @cached_property
    def missed(self) -> np.ndarray:
        """Seen before and later, but not in this period."""
        return self.count @ (~self.flags & self.before & self.after)

    @property
    def new(self) -> np.ndarray:
        return self.seen - self.known

    def summary(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "period": self.periods,
                "seen": self.seen,
                "also before": self.known,
                "also later": self.returned,
                "missed in between": self.missed,
            }
        )


def read_histories(table: Table, stated: Sequence[str]) -> tuple[Histories, Patterns]:
    """Read the periods that the study states, in its order; or else all, in the order of time."""
    patterns = read_patterns(table, "period", FEWEST_PERIODS, stated)
    if not stated:
        _refuse_lost_periods(patterns)
        patterns = replace(patterns, chosen=in_order_of_time(patterns.chosen))
    periods = patterns.chosen
    if not FEWEST_PERIODS <= len(set(periods)) == len(periods) <= MOST_PERIODS:
        raise InputError(
            f"{table.name}: the number of different periods is {len(set(periods))}, but an open "
            f"population needs {FEWEST_PERIODS} to {MOST_PERIODS} periods, each named once. "
            f"{table.inventory()} Split or merge periods. With only two periods, use the method "
            "capture_recapture."
        )
    flags = patterns.chosen_flags
    found = Histories(tuple(periods), flags, patterns.people * flags.any(axis=1))
    if empty := [name for name, seen in zip(periods, found.seen, strict=True) if not seen]:
        raise InputError(
            f"{table.name}: nobody was seen in {', '.join(empty)}. The model needs someone to be "
            "seen in every period. Remove each empty period from the table."
        )
    if not found.known.any():
        raise InputError(
            f"{table.name}: nobody was seen in more than one period, so the data set no upper "
            "limit to the size of the population. Check how the records were matched, or use "
            "another method."
        )
    return found, patterns


def _refuse_lost_periods(patterns: Patterns) -> None:
    """A period with faulty cells must not just be skipped."""
    table = patterns.table
    places = [table.columns.index(name) for name in patterns.chosen]
    for place, name in enumerate(table.distinct_columns):
        if name not in (*patterns.names, patterns.count_column):
            numbers, _ = table.try_numbers(name, whole=True)
            if min(places) < place < max(places) or np.mean(numbers == 0) > 0.2:
                read_flags(table, name)
