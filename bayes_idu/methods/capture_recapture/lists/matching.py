"""Separate lists, matched on key columns. The keys are confidential and never leave this module."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.reader import Table, is_missing, tidy
from bayes_idu.io.results.record import Listing
from bayes_idu.methods.capture_recapture.lists.strata import one_spelling, read_labels

_DAY_AND_MONTH = r"^(\d\d?)\D(\d\d?)\D\d+$"


@dataclass(frozen=True)
class Matched:
    """One row a person, with nothing left of the keys."""

    flags: np.ndarray
    labels: pd.DataFrame
    chance_share: float
    """Matches expected between different people with the same keys, over the matches found."""
    listing: Listing
    notes: list[str]


def match_lists(tables: Mapping[str, Table], keys: Sequence[str], strata: Sequence[str]) -> Matched:
    """Rows whose keys all agree are one person, within a list and between lists."""
    read = {name: _read_keys(table, keys) for name, table in tables.items()}
    for key in keys:
        _refuse_unlike_spellings(key, {name: frame[key] for name, frame in read.items()})
    rows = pd.concat(read.values(), ignore_index=True)
    person = rows.groupby(list(rows.columns), sort=False).ngroup().to_numpy()
    source = np.repeat(np.arange(len(tables)), [len(table) for table in tables.values()])
    flags = np.zeros((person.max() + 1, len(tables)), dtype=bool)
    flags[person, source] = True
    for table, people in zip(tables.values(), flags.sum(axis=0), strict=True):
        table.reading.people = (people, len(table))
    first = np.unique(person, return_index=True)[1]
    labels, notes = one_spelling(
        pd.concat([read_labels(table, strata) for table in tables.values()], ignore_index=True)
    )
    for name, values in labels.items():
        differs = values.to_numpy() != values.to_numpy()[first[person]]
        if differs.any():
            at = source[differs][0]
            cause = "the same person has a different value in an earlier row or list"
            table = list(tables.values())[at]
            table.refuse(
                str(name),
                differs[source == at],
                cause,
                "Give each person the same value in every row and list",
            )
    listing = Listing(
        "Rows and people in each list",
        pd.DataFrame({"list": list(tables), "rows": np.bincount(source), "people": flags.sum(0)}),
        ("rows", "people"),
    )
    notes.append(
        f"Rows with the same {', '.join(keys)} are counted as one person, even within one list. "
        "Letter case, spacing and the leading zeros of a number are ignored."
    )
    share = _chance_share(rows.iloc[first], flags)
    return Matched(flags, labels.iloc[first].reset_index(drop=True), share, listing, notes)


def _read_keys(table: Table, keys: Sequence[str]) -> pd.DataFrame:
    if table.find("count"):
        raise InputError(
            f"{table.name} has a column 'count', but a list that is to be matched must have one "
            "row for each person. Rename or remove the column."
        )
    read = {}
    for key in keys:
        if (column := table.find(key)) is None:
            # The headers are not shown: in a file without any they would be a person's keys.
            raise InputError(
                f"{table.name} has no column '{key}', which data.match names. Add that column, or "
                "correct its name in the first row of the table."
            )
        cells = table.column(column)
        # "NA" is someone's initials in a column that holds other pairs of letters.
        lengths = {len(text) for text in cells.labels if text.isalpha() and not is_missing(text)}
        initials = {t for t in cells.labels if t.isalpha() and len(t) <= 3 and len(t) in lengths}
        if (unknown := cells.where(is_missing) & ~cells.where(initials.__contains__)).any():
            cause = "the key is missing, so the person cannot be matched"
            table.refuse(column, unknown, cause, "Fill in the value, or remove the row")
        read[key] = cells.spread([tidy(text) for text in cells.labels], object)
    return pd.DataFrame(read, dtype=str)


def _refuse_unlike_spellings(key: str, lists: Mapping[str, pd.Series]) -> None:
    """A key written in two ways matches nobody, and the estimate would be far too high."""
    values = {name: set(column) for name, column in lists.items()}
    shapes = {name: set(map(_shape, found)) for name, found in values.items()}
    remedy = "Use the same format in every list, and write dates as 1990-12-31."
    for one, other in combinations(lists, 2):
        if not shapes[one] & shapes[other]:
            raise InputError(
                f"data.match: '{key}' is written differently in the lists '{one}' and '{other}', "
                f"so their records cannot be matched. {remedy}"
            )
    for name, own in values.items():
        if all(own.isdisjoint(found) for other, found in values.items() if other != name):
            raise InputError(
                f"data.match: no value of '{key}' in the list '{name}' is found in any other "
                f"list, so its records cannot be matched. {remedy}"
            )
    parts = pd.concat(lists.values()).drop_duplicates().str.extract(_DAY_AND_MONTH).astype(float)
    if parts.apply(lambda part: part.between(13, 31).any()).all():
        raise InputError(
            f"data.match: '{key}' has some dates with the day first and others with the month "
            f"first, so matches would be missed. {remedy}"
        )


def _shape(text: str) -> str:
    """The punctuation of a value, and whether it starts with a year."""
    shape = re.sub(r"\d+", "9", re.sub(r"[^\W\d_]+", "a", text))
    return f"year {shape}" if re.match(r"\d{4}[-/.]", text) else shape


def _chance_share(people: pd.DataFrame, flags: np.ndarray) -> float:
    """Taking the keys as independent, two people agree in all with the product of the chances."""
    pairs = max(len(people) * (len(people) - 1), 1)
    alike = [people[key].value_counts().to_numpy(float) for key in people]
    chance = np.prod([(n * (n - 1)).sum() / pairs for n in alike])
    sizes, both = flags.sum(axis=0), flags.T.astype(float) @ flags
    expected = chance * np.triu(np.outer(sizes, sizes), 1).sum()
    return float(expected / max(np.triu(both, 1).sum(), 1))
