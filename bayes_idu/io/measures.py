"""Rows of a table of counts that must not be added, as they count the same people or no people."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.formats.header import year_named
from bayes_idu.io.headings import counts_something_else, is_no_count, names_a_measure
from bayes_idu.io.margins import is_called_total
from bayes_idu.io.tables import Table
from bayes_idu.io.words import fold

MOST_MEASURES = 30
FEWEST_YEARS = 3
BEYOND_CHANCE = 30
"""Two sums of at least this many people are seldom equal by chance."""
_NO_PART = re.compile(
    r"%|[ck]umul|percent|\b(rate|tasa|taux|deaths|defunciones)\b"
    r"|^(of which|davon|darunter|dont|di cui|waarvan|de (los|las) cuales|w tym|в том числе)\b"
)
_STAGE = re.compile(r"(new )?(hiv|aids|vih|sida|вич|спид)( (diagnoses|cases|infections))?")
_RANGE = re.compile(r"\D*(\d{1,2}) ?[-–] ?(\d{1,3})\D*")


def refuse_mixed_measures(table: Table, values: np.ndarray, keys: Sequence[str]) -> None:
    """Ask about each of `keys` whose values may be measures. The option `where` answers."""
    for name in _unanswered(table, keys):
        labels = sorted(set(table.column(name).labels))
        if 2 <= len(labels) <= MOST_MEASURES and (why := _why_not_added(table, values, name)):
            parts = [label for label in labels if not is_called_total(label)]
            raise InputError(
                f"{table.name}, column '{name}': {why}. To read only the rows of one of "
                f"{table.listed(labels)}, write for instance\n"
                f"{_line(table, name, min(parts or labels, key=is_other_measure))}\n"
                f"Only if each value counts other people, write\n{_line(table, name, labels)}"
            )


def refuse_stacked_tables(table: Table, values: np.ndarray, keys: Sequence[str]) -> None:
    """Counts by sex and counts by age, one below the other, each hold everyone."""
    names = _unanswered(table, keys)
    if len(names) < 2:
        return
    summed = np.column_stack([table.column(name).where(_splits_nothing) for name in names])
    kinds, kind = np.unique(summed, axis=0, return_inverse=True)
    finest = [at for at, own in enumerate(kinds) if (kinds <= own).all(axis=1).sum() == 1]
    sums = np.bincount(kind, values)
    for one, other in combinations(finest, 2):
        if sums[one] == sums[other] >= BEYOND_CHANCE:
            apart = [(one, kinds[one] & ~kinds[other]), (other, kinds[other] & ~kinds[one])]
            lines = []
            for at, columns in apart:
                name = names[columns.argmax()]
                lines.append(_line(table, name, table.column(name).take(kind == at).labels[0]))
            raise InputError(
                f"{table.name} holds several breakdowns of the same people, one below the other. "
                "To read one of them, write\n" + "\nor\n".join(lines)
            )


def is_other_measure(text: str) -> bool:
    return is_no_count(text) or counts_something_else(text)


def are_percentages(sums: np.ndarray) -> bool:
    """Tell whether some sums are all 100, but for rounding."""
    return len(sums) > 1 and bool((np.abs(sums - 100) <= 2).all())


def _unanswered(table: Table, keys: Sequence[str]) -> list[str]:
    answered = {table.find(name) for name in table.source.where or ()}
    return [name for name in keys if name not in answered]


def _splits_nothing(label: str) -> bool:
    return not label or is_called_total(label)


def _line(table: Table, name: str, kept: str | list[str]) -> str:
    return table.source.line(where={**(table.source.where or {}), name: kept})


def _why_not_added(table: Table, values: np.ndarray, name: str) -> str:
    labels = [label for label in table.column(name).labels if not is_called_total(label)]
    texts = [fold(label) for label in labels]
    if names_a_measure(name) or any(map(_NO_PART.search, texts)):
        return "its values may be different measures, which cannot be added"
    if sum(bool(_STAGE.fullmatch(text)) for text in texts) > 1:
        return "people with AIDS may also be among those with HIV"
    return next(_overlaps(labels), "") or next(_derived(table, values, name), "")


def _overlaps(labels: Sequence[str]) -> Iterator[str]:
    ranges = {text: found.groups() for text in labels if (found := _RANGE.fullmatch(text))}
    for (outer, wide), (inner, narrow) in permutations(ranges.items(), 2):
        if wide != narrow and int(wide[0]) <= int(narrow[0]) < int(narrow[1]) <= int(wide[1]):
            yield f"'{inner}' lies within '{outer}'"


def _derived(table: Table, values: np.ndarray, name: str) -> Iterator[str]:
    """In any language, arithmetic shows a running total or a percentage of other rows."""
    dated = (c for c in table.distinct_columns if all(map(year_named, table.column(c).labels)))
    if (year := next(dated, name)) == name:
        return
    by_year = pd.Series(values).groupby([table.text(year), table.text(name)]).sum().unstack()
    if len(by_year) < FEWEST_YEARS:
        return
    for (label, own), (other, others) in permutations(by_year.items(), 2):
        if (own.diff() == others)[1:].all() and others[1:].sum() >= BEYOND_CHANCE:
            yield f"'{label}' is the running total of '{other}'"
        if are_percentages(own.to_numpy()) and not are_percentages(others.to_numpy()):
            yield f"'{label}' adds up to 100 in every year, as percentages do"
