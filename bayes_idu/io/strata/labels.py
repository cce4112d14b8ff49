"""The labels under which a table holds each series, and the options that name or omit a label."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain

import pandas as pd

from bayes_idu.io.counts.answers import MOST_OFFERED, only
from bayes_idu.io.strata.series import STAGES, LongForm
from bayes_idu.io.table.headings import is_no_count
from bayes_idu.io.table.reading import Answer
from bayes_idu.io.words import header_key

type Labels = Mapping[str, Sequence[str]]
"""The labels of each series."""
PARTS = (*STAGES, "no_cd4")
"""Each diagnosis is in exactly one of these."""
ROUNDING = 2
"""Figures that were rounded one by one may miss their total by this much."""


def of_no_series(present: Iterable[str], labels: Labels) -> list[str]:
    known = set(chain(*labels.values()))
    return [label for label in present if label not in known and not is_no_count(label)]


def as_diagnoses(long: LongForm, others: pd.DataFrame, least: pd.Series) -> list[Answer]:
    """Offer each label of no known series as all diagnoses, if it has enough cases for that."""
    answers: list[Answer] = [
        (f"If '{label}' counts all diagnoses", options_naming(long, label, "diagnoses"))
        for label in others
        if (others[label] >= least).all() and not is_no_count(label)
    ]
    return answers[:MOST_OFFERED]


def sum_by_series(by_label: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """A series is absent if the study's options have left all its rows out."""
    present = {name: by_label.filter(own) for name, own in labels.items()}
    return pd.DataFrame({name: own.sum(axis=1) for name, own in present.items() if own.shape[1]})


def _columns_of(long: LongForm, labels: Sequence[str]) -> list[str]:
    """The columns of the file in which some series stand, if they run across the top."""
    stood = long.table.unfolded.get(long.series, {})
    return [column for column, label in stood.items() if label in labels]


def options_without(long: LongForm, labels: Sequence[str]) -> dict[str, object]:
    """The options that leave some series out."""
    if columns := _columns_of(long, labels):
        return {"unused": columns}
    others = [label for label in long.table.column(long.series).labels if label not in labels]
    return only(long.table, long.series, *others)


def options_naming(long: LongForm, label: str, series: str) -> dict[str, object]:
    """The options that say of which series a label is."""
    columns = _columns_of(long, [label])
    if len(columns) > 1:  # as under each sex, where no one name can be given
        return options_as_cases(long, []) if series in PARTS else options_without(long, [label])
    return {"columns": {series: columns[0] if columns else label}}


def options_as_cases(long: LongForm, left_out: Sequence[str]) -> dict[str, object]:
    """The options that say that every label but those `left_out` counts cases of its own."""
    present = [own for own in long.table.column(long.series).labels if own not in left_out]
    if columns := _columns_of(long, present):
        return {"across": columns}
    return {"sum_over": [long.series]}


def is_stated(long: LongForm, label: str) -> bool:
    """Tell whether the study says that a label counts cases who are under no other."""
    table, source = long.table, long.table.source
    if columns := _columns_of(long, [label]):
        return {*map(header_key, columns)} <= {*map(header_key, source.across or ())}
    return long.series in map(table.find, source.sum_over or ())
