"""The columns that split the population. Their values are shown, so none may name anyone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.reader import Table, identifies, tidy
from bayes_idu.io.results.record import SMALLEST_SHOWN
from bayes_idu.methods.capture_recapture.lists.overlaps import Overlaps
from bayes_idu.modelling.rare_levels import RARE, Merging

MOST_STRATA = 100
MOST_CELLS = 4_000


def read_labels(table: Table, names: Sequence[str]) -> pd.DataFrame:
    """Each row's value in each column of strata."""
    labels = pd.DataFrame(index=range(len(table)))
    for name in names:
        column = table.require(name)
        if identifies(column, table.column(column)):
            raise _too_fine(name)
        labels[name] = table.text(column)
        if (empty := (labels[name] == "").to_numpy()).any():
            remedy = (
                'Fill in the value, or write "unknown" to give these people a stratum of their own'
            )
            table.refuse(column, empty, "the stratum is empty", remedy)
    return labels


def one_spelling(labels: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Give values that differ only in case or spacing their first spelling, and say so."""
    same, notes = labels.copy(), []
    for name, values in labels.items():
        first: dict[str, str] = {}
        same[name] = values.map({v: first.setdefault(tidy(v), v) for v in values.unique()})
        if (same[name] != values).any():
            notes.append(
                f"Values of '{name}' that differ only in letter case or spacing are treated as "
                "one stratum."
            )
    return same, notes


def number_strata(
    labels: pd.DataFrame, people: np.ndarray, patterns: int
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's stratum, and the labels of the strata in order of appearance."""
    if labels.columns.empty:
        return np.zeros(len(labels), dtype=int), pd.DataFrame(index=[0])
    for name, values in labels.items():
        if people.sum() < SMALLEST_SHOWN * values.nunique():
            raise _too_fine(str(name))
    strata = labels.drop_duplicates().reset_index(drop=True)
    if len(strata) > (most := min(MOST_STRATA, MOST_CELLS // patterns)):
        raise InputError(
            f"model.strata gives {len(strata)} strata, but at most {most} can be fitted with this "
            "number of lists. Name fewer columns, or merge some of their values."
        )
    return labels.groupby(list(labels.columns), sort=False).ngroup().to_numpy(), strata


def merge_rare_strata(overlaps: Overlaps) -> tuple[Overlaps, Merging]:
    """A stratum's results tell which lists its people are on, so none may be of a few people."""
    if not overlaps.groups:
        return overlaps, Merging({})
    counts = pd.DataFrame(overlaps.counts, overlaps.groups)
    labels = overlaps.strata.set_axis(overlaps.groups)
    merged_name = " / ".join([RARE] * len(labels.columns))
    merging = Merging.of(counts.sum(axis=1).to_frame(), merged_name=merged_name)
    kept = list(merging.members)
    counts = counts.groupby(merging.new_level).sum().loc[kept]
    labels = labels.reindex(kept, fill_value=RARE).reset_index(drop=True)
    return replace(overlaps, counts=counts.to_numpy(), strata=labels), merging


def _too_fine(name: str) -> InputError:
    return InputError(
        f"model.strata: so few people share each value of '{name}' that the values could identify "
        "them. Use a column of broad categories, such as age bands."
    )
