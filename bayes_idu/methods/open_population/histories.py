"""Who was seen in which periods, and the few sums of that which Jolly and Seber need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.tables import Table
from bayes_idu.modelling.patterns import flag_columns, read_patterns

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


def read_histories(table: Table) -> Histories:
    periods = flag_columns(table)
    if others := [name for name in table.columns if name not in (*periods, table.find("count"))]:
        _refuse_lost_columns(table, others, periods)
    if not FEWEST_PERIODS <= len(periods) <= MOST_PERIODS:
        raise InputError(
            f"{table.name} has {len(periods)} columns of 0 and 1, but an open population needs "
            f"{FEWEST_PERIODS} to {MOST_PERIODS} periods. {table.inventory()} "
            "Split or merge periods; for two, use capture_recapture."
        )
    found = Histories(tuple(periods), *read_patterns(table, periods))
    if empty := [name for name, seen in zip(periods, found.seen, strict=True) if not seen]:
        raise InputError(
            f"{table.name}: nobody was seen in {', '.join(empty)}. Remove that column."
        )
    if not found.known.any():
        raise InputError(
            f"{table.name}: nobody was seen in two periods, so the data set no upper limit to the "
            "population. Check how people were matched, or use another method."
        )
    return found


def _refuse_lost_columns(table: Table, others: list[str], periods: list[str]) -> None:
    """A period with faulty cells, or counts under another heading, must not just be skipped."""
    places = [table.columns.index(name) for name in periods] or [0]
    if table.find("count") is None:
        # People repeat each other's histories; rows that never do are a table of counts.
        rows = pd.DataFrame({name: table.text(name) for name in periods})
        if table.find("n", "freq", "frequency", "people", "counts") or not rows.duplicated().any():
            table.require("count")
    for name in others:
        numbers, _ = table.try_numbers(name, whole=True)
        if min(places) < table.columns.index(name) < max(places) or np.mean(numbers == 0) > 0.2:
            table.flags(name)
