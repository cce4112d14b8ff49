"""Columns of yes and no that are no list or period: a constant, or a trait of the people."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayes_idu.check import Check
from bayes_idu.io.faults import listed, name_columns
from bayes_idu.io.formats.header import is_value
from bayes_idu.io.lists.period_names import in_order_of_time
from bayes_idu.io.source import as_toml
from bayes_idu.io.table.reading import Answer
from bayes_idu.io.table.tables import Table

MANY = 20


@dataclass(frozen=True)
class Marks:
    """`people[i]` people have row i of `flags`. The method needs `fewest` of these `names`."""

    table: Table
    occasion: str
    fewest: int
    names: list[str]
    flags: np.ndarray
    people: np.ndarray

    def named(self, columns: np.ndarray) -> list[str]:
        return [name for name, chosen in zip(self.names, columns, strict=True) if chosen]

    def without(self, columns: np.ndarray) -> Self:
        return replace(self, names=self.named(~columns), flags=self.flags[:, ~columns])

    def ask(self, finding: str, columns: np.ndarray, *, left_out: bool) -> Self:
        """Ask whether some columns are lists, and go on with them or without."""
        others = self.named(columns)
        ask_if_lists(self.table, self.occasion, finding, self.names, others, left_out)
        return self.without(columns) if left_out else self


def ask_if_lists(
    table: Table, occasion: str, finding: str, names: list[str], odd: list[str], left_out: bool
) -> None:
    """`odd` are those of the columns `names` that may be no list or period."""
    line = f"periods = {as_toml(in_order_of_time(names))}  # under [data]"
    line = f"lists = {as_toml(names)}  # under [model]" if occasion == "list" else line
    subject = listed(odd) if len(odd) == 1 else f"each of {listed(odd)}"
    answers: list[Answer] = [(f"If {subject} is a {occasion}", line)]
    answers.insert(0 if left_out else 1, (f"If {subject} is not a {occasion}", {"unused": odd}))
    taken = "was not read" if left_out else "was read"
    table.reading.doubt(
        f"{finding}. {subject[0].upper()}{subject[1:]} {taken} as a {occasion}.", *answers
    )


def without_constants(marks: Marks) -> tuple[Marks, Check]:
    """A column of ones would say that nobody was missed. Mostly it is something else, as a wave."""
    check = Check(
        "holds_everyone",
        "Complete lists",
        "The number of lists or periods that include everyone who was seen.",
    )
    full = marks.flags.all(axis=0)
    if not full.any():
        return marks, check
    finding = f"everyone who was seen is marked in {name_columns(marks.named(full))}"
    is_spare = (~full).sum() >= marks.fewest and marks.flags[:, ~full].any(axis=1).all()
    problem = (
        f"Everyone who was seen is in {listed(marks.named(full))}. If the other {marks.occasion}s "
        "could only record people who were already there, the estimated size is far too low."
    )
    kept = marks.ask(finding, full, left_out=bool(is_spare))
    return kept, check if is_spare else check.warn_if(True, int(full.sum()), 0, problem)


def without_traits(marks: Marks) -> tuple[Marks, Check]:
    """A trait of the people seen, as their sex, differs from a list in that nobody has it alone."""
    table, flags, people = marks.table, marks.flags, marks.people
    nobody_alone = (people * (flags.sum(axis=1) == 1)) @ flags == 0
    texts = (filter(None, table.column(name).labels) for name in marks.names)
    in_digits = np.array([all(map(is_value, own)) for own in texts])
    traits = nobody_alone & ~in_digits
    if traits.any() and in_digits.sum() >= marks.fewest:
        finding = (
            f"nobody appears only in {name_columns(marks.named(traits))}, which suggests a "
            "characteristic such as sex or a test result"
        )
        return without_traits(marks.ask(finding, traits, left_out=True))
    # A trait is about as common among those on one list as among all.
    share = people @ flags / max(people.sum(), 1)
    on_one_other = flags.sum(axis=1, keepdims=True) - flags == 1
    having_it = people @ (flags & on_one_other)
    common = having_it >= np.maximum(0.5 * share * (people @ on_one_other), MANY)
    doubtful = nobody_alone & common & (share < 1)
    columns = name_columns(marks.named(doubtful))
    finding = f"many people are marked in {columns}, but nobody appears only there"
    if doubtful.any():
        marks.ask(finding, doubtful, left_out=False)
    problem = (
        f"Many people are marked in {columns}, but nobody appears only there. If such a column "
        f"describes people, as sex or a test result does, it is not a {marks.occasion}, and the "
        "estimated size is wrong."
    )
    check = Check(
        "nobody_alone",
        "Nested lists",
        "The number of lists or periods that include many people, all of whom also appear in "
        "another.",
    )
    return marks, check.warn_if(bool(doubtful.any()), int(doubtful.sum()), 0, problem)
