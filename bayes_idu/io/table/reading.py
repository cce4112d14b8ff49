"""The reading of one table: what the study states, what was guessed, and what is in doubt."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayes_idu.errors import InputError
from bayes_idu.io.source import Source

type Answer = tuple[str, Mapping[str, Any] | str]
"""A condition, and the options that then give the right reading. Where no option of the table can
say it, the study's line itself.

Conditions may be joined, so each names its column or label: "If 'All' is a total".
"""


@dataclass
class Reading:
    """Every table that is made from one file shares it. `guessed` has options as `source` does."""

    source: Source
    notes: list[str]
    guessed: dict[str, Any] = field(default_factory=dict)
    doubts: dict[str, Mapping[str, Any] | str] = field(default_factory=dict)
    """Each question, with the answer that was assumed."""
    people: tuple[float, ...] = ()
    """The people that were read, with and without any that are set aside."""

    def settle(self, option: str, guess: Callable[[], Any]) -> Any:
        """Return an option as the study states it. Only if it does not is `guess` called."""
        if getattr(self.source, option) is None:
            self.guessed[option] = guess()
        return self.settled(option)

    def settled(self, option: str) -> Any:
        return self.guessed.get(option, getattr(self.source, option))

    def question(self, finding: str, *answers: Answer) -> str:
        lines = (
            f"{condition}, write\n{line if isinstance(line, str) else self.source.line(**line)}"
            for condition, line in answers
        )
        return "\n".join([f"{self.source.name}: {finding}", *lines])

    def doubt(self, finding: str, assumed: Answer, *others: Answer, refuse: bool = False) -> None:
        """Go on, and ask. If `assumed` can hardly be right, only the study's total may prove it."""
        if refuse and self.source.total is None:
            raise InputError("\n".join([self.question(finding, *others, assumed), *self.doubts]))
        if assumed[1] not in self.doubts.values():  # else one answer settles both
            self.doubts[self.question(finding, assumed, *others)] = assumed[1]

    def open_questions(self) -> list[str]:
        """Once the table is read: what neither the study nor its total confirms."""
        name, total = self.source.name, self.source.total
        if total is None:
            return list(self.doubts)
        if not self.people:
            raise InputError(
                f"{name} does not hold numbers of people, so the option `total` cannot be "
                "checked. Remove that option."
            )
        if any(abs(people - total) < 0.5 for people in self.people):
            return []
        raise InputError(
            f"{name} is read as {self.people[0]:,.0f} people, but the option `total` says "
            f"{total:,.0f}. Look for rows that are counted twice or left out. To see how the "
            "table was read, remove the option and run `bayes-idu check`.\n"
            + "\n".join(self.doubts)
        )
