"""Merging the levels of a covariate that hold only a few people.

A model that has an effect for each level saves that effect under the level's name. If the level is
one person, the effect tells what was recorded of that person. Such levels are therefore merged
before any model is built.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from bayes_idu.io.results.record import SMALLEST_SHOWN
from bayes_idu.study.beliefs import Belief, Fixed
from bayes_idu.study.quantities import Quantity

RARE = "(rare levels)"
"""The name of the level that the rare ones are merged into."""


def has_few_people(people: pd.DataFrame) -> pd.Series:
    """For each row, whether all its counts are small."""
    return people.max(axis=1) < SMALLEST_SHOWN


@dataclass(frozen=True)
class Merging:
    """`members` gives, for each level that is left, the levels in it, with the largest first."""

    members: dict[str, tuple[str, ...]]

    @classmethod
    def of(
        cls,
        people: pd.DataFrame,
        is_rare: Callable[[pd.DataFrame], pd.Series] = has_few_people,
        merged_name: str = RARE,
    ) -> Self:
        """Merge the rare levels into one. If that is still rare, it joins the commonest level.

        `people` has a row for each level, and columns of counts that add up when levels merge.
        """
        size = people.sum(axis=1)
        is_merged = is_rare(people) | (people.index == merged_name)
        members: dict[str, tuple[str, ...]] = {
            level: (level,) for level in people.index[~is_merged]
        }
        rare = tuple(size[is_merged].sort_values(ascending=False, kind="stable").index)
        if not rare:
            return cls(members)
        together = people[is_merged].sum()
        if not members or not is_rare(together.to_frame().T).item():
            return cls(members | {merged_name: rare})
        hosts = size[~is_merged].sort_values(ascending=False, kind="stable").index
        host = is_rare(people.loc[hosts] + together).idxmin()  # the first that is not rare then
        return cls(members | {host: (host, *rare)})

    @property
    def new_level(self) -> dict[str, str]:
        """For each level of the data, the level that it has become."""
        return {old: new for new, own in self.members.items() for old in own}

    @property
    def hidden(self) -> list[str]:
        """The levels that no longer stand under their own name."""
        return [old for old, new in self.new_level.items() if old != new]

    def notes(self, what: str, rule: str = f"fewer than {SMALLEST_SHOWN} people") -> list[str]:
        """Say that `what`, as "Levels of 'sex'", were merged, without naming or counting them."""
        if not self.hidden:
            return []
        merged_into = self.new_level[self.hidden[0]]
        return [
            f"{what} with {rule} were merged, so that no result describes only a few people. They "
            f"are counted under '{merged_into}'."
        ]

    def with_prefix(self, prefix: str) -> Self:
        """The same merging, for labels such as "sex: male"."""
        members = {
            prefix + new: tuple(prefix + old for old in own) for new, own in self.members.items()
        }
        return replace(self, members=members)

    def summed(self, quantity: Quantity) -> Quantity:
        """A count by level, such as the inhabitants. A merged level gets the sum of its members."""

        def total(beliefs: list[Belief]) -> Belief:
            return beliefs[0] if len(beliefs) == 1 else Fixed(sum(b.point for b in beliefs))

        return self._combined(quantity, total)

    def of_largest(self, quantity: Quantity) -> Quantity:
        """A share or a risk by level. A merged level gets the value of its largest member."""
        return self._combined(quantity, lambda beliefs: beliefs[0])

    def _combined(self, quantity: Quantity, combine: Callable[[list[Belief]], Belief]) -> Quantity:
        if not quantity.grid.groups:
            return quantity
        by_place = dict(zip(quantity.grid.places, quantity.beliefs, strict=True))
        beliefs = []
        for year in quantity.grid.years or [None]:
            for own in self.members.values():
                beliefs.append(combine([by_place[year, old] for old in own]))
        grid = replace(quantity.grid, groups=tuple(self.members))
        return replace(quantity, beliefs=tuple(beliefs), grid=grid)
