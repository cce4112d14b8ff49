"""Step 2: who is alive, and of an age to be counted, in each year estimated."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_idu.methods.register.keys import FollowUp

OLDEST = 130
OUTSIDE = -1
_NEVER = 10_000


class History(NamedTuple):
    """Someone is surely alive from `year` to `last_sure`, and then out unless `at_risk`."""

    year: np.ndarray
    last_sure: np.ndarray
    at_risk: np.ndarray

    def take(self, index: np.ndarray) -> "History":
        return History(*(column[index] for column in self))


def histories(cases: pd.DataFrame, follow_up: FollowUp, last_year: int) -> History:
    """What the register's dates and the rule of follow-up say of each case."""
    year = cases["year"].to_numpy(int)
    left = cases[["death_year", "lost_year"]].min(axis=1).to_numpy()
    aids = cases["aids_year"].to_numpy()
    followed = {"aids": ~np.isnan(aids), "events": False, "all": True}[follow_up]
    at_risk = np.isnan(left) & ~np.broadcast_to(followed, len(year))
    last_sure = np.where(at_risk, np.fmax(aids, year), np.nan_to_num(left, nan=_NEVER))
    return History(
        year, np.minimum(last_sure, last_year).astype(int), at_risk & (last_sure < last_year)
    )


def chance_alive(history: History, years: np.ndarray, mortality: float) -> np.ndarray:
    """(case, year): the closed form of step 2."""
    year, last_sure, at_risk = (column[:, None] for column in history)
    survival = at_risk * (1 - mortality) ** np.maximum(years - year, 0)
    return (years >= year) * np.where(years <= last_sure, 1, survival)


@dataclass(frozen=True)
class Cohorts:
    """Years of birth, merged where they are counted in the same years and bands of age."""

    years: np.ndarray
    ages: tuple[int, int] | None
    cuts: tuple[int, ...] = ()

    @property
    def labels(self) -> list[str]:
        lowest, highest = self.ages or (0, None)
        ends = [f"-{cut - 1}" for cut in self.cuts] + ["+" if highest is None else f"-{highest}"]
        return [f"{start}{end}" for start, end in zip((lowest, *self.cuts), ends, strict=True)]

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        born = np.arange(self.years[0] - 2 * OLDEST, self.years[-1] + 1)
        age = self.years - born[:, None]
        lowest, highest = self.ages or (-_NEVER, _NEVER)
        band = np.where((age >= lowest) & (age <= highest), np.digitize(age, self.cuts), OUTSIDE)
        bands, cohort = np.unique(band, axis=0, return_inverse=True)
        return born, cohort, bands

    def of(self, born: np.ndarray) -> np.ndarray:
        known, cohort, _ = self._table
        return cohort[np.clip(born - known[0], 0, len(known) - 1)]

    @cached_property
    def counted(self) -> np.ndarray:
        """(cohort, year, band): 1 where the cohort is counted."""
        return (self._table[2][:, :, None] == np.arange(len(self.cuts) + 1)).astype(float)


@dataclass(frozen=True)
class People:
    """Injectors in some draws: `count` alike people in each entry."""

    draw: np.ndarray
    count: np.ndarray
    history: History
    cohort: np.ndarray
    group: np.ndarray


def follow(
    people: People, mortality: np.ndarray, cohorts: Cohorts, groups: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """(draw, year, band, group) counts: `registered`, `benchmark`, and those not known to be out.

    Unrecorded deaths have no memory, so all who are at risk in a year form one pool for each
    cohort and group, thinned once a year. Each person so dies once, and the cost is by pool.
    """
    years, (year, last_sure, at_risk) = cohorts.years, people.history
    shape = (len(mortality), len(years) + 1, len(cohorts.counted), groups)
    base = ((people.draw * shape[1]) * shape[2] + people.cohort) * groups + people.group

    def arriving(when: np.ndarray, count: np.ndarray) -> np.ndarray:
        place = base + np.clip(when - years[0], 0, len(years)) * shape[2] * groups
        return np.bincount(place, count, np.prod(shape)).reshape(shape)[:, :-1].astype(np.int64)

    registered = arriving(year, people.count).cumsum(axis=1)
    sure = registered - arriving(last_sure + 1, people.count).cumsum(axis=1)
    exposed, joins = people.count * at_risk, np.maximum(last_sure + 1, years[0])
    survival = (1 - mortality[people.draw]) ** np.maximum(joins - year, 0)
    pool = arriving(joins, rng.binomial(exposed, survival))
    for t in range(1, len(years)):
        pool[:, t] += rng.binomial(pool[:, t - 1], 1 - mortality[:, None, None])
    counts = {
        "registered": registered,
        "benchmark": sure + pool,
        "benchmark_without_mortality": sure + arriving(joins, exposed).cumsum(axis=1),
    }
    bands = cohorts.counted.transpose(1, 2, 0)
    return {name: (bands @ count).astype(np.int64) for name, count in counts.items()}
