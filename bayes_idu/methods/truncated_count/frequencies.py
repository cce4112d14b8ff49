"""The table of frequencies, gathered into cells of people with the same covariates."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
import scipy

from bayes_idu.errors import InputError
from bayes_idu.io.reader import (
    Table,
    is_missing,
    read_counted,
    refuse_repeated_people,
    with_groups_down,
)
from bayes_idu.io.results.record import SMALLEST_SHOWN
from bayes_idu.modelling.rare_levels import Merging

MOST_TIMES = 10_000
MOST_CELLS = 25_000
MOST_LEVELS = 50
SINGLE_CLASSES = 12


@dataclass(frozen=True)
class Frequencies:
    """`count[i]` people of cell `cell[i]` were seen `times[i]` times. `cells` has covariates."""

    times: np.ndarray
    count: np.ndarray
    cell: np.ndarray
    cells: pd.DataFrame
    notes: tuple[str, ...] = ()

    @cached_property
    def seen(self) -> np.ndarray:
        """The people seen, by cell."""
        return self.seen_at_least(1)

    def seen_at_least(self, times: int) -> np.ndarray:
        return np.bincount(self.cell, self.count * (self.times >= times)).astype(int)

    @cached_property
    def groups(self) -> dict[str, np.ndarray]:
        """The cells of each level of each categorical covariate."""
        return {
            f"{name}: {level}": (column == level).to_numpy()
            for name, column in self.cells.select_dtypes(exclude="number").items()
            for level in sorted(set(column))
        }

    @cached_property
    def design(self) -> np.ndarray:
        """One row a cell, centred on the people seen, so that `rate` is that of an average one."""
        blocks = [self.coded(str(name), column) for name, column in self.cells.items()]
        matrix = np.hstack([np.empty((len(self.cells), 0)), *blocks])
        return matrix - self.seen @ matrix / self.seen.sum()

    def coded(self, name: str, values: pd.Series) -> np.ndarray:
        """The design's columns for some values of one covariate, before centring."""
        column = self.cells[name]
        if pd.api.types.is_numeric_dtype(column):
            return values.to_numpy(float)[:, None] / self.deviation(name)
        # Orthonormal contrasts give every level the same prior, whichever comes first.
        levels = pd.Index(sorted(set(column)))
        return scipy.linalg.helmert(len(levels)).T[levels.get_indexer(values)]

    def deviation(self, name: str) -> float:
        return float(np.sqrt(np.cov(self.cells[name], fweights=self.seen, ddof=0)))

    @cached_property
    def class_starts(self) -> np.ndarray:
        """Classes of counts to judge the fit by: single counts, then wider ones, then the rest."""
        starts = [1]
        while starts[-1] <= self.times.max():
            starts.append(starts[-1] + 1 if starts[-1] <= SINGLE_CLASSES else starts[-1] * 3 // 2)
        return np.array(starts)

    @cached_property
    def by_class(self) -> pd.Series:
        starts = self.class_starts
        labels = [
            f"{start}" if after == start + 1 else f"{start}-{after - 1}"
            for start, after in pairwise(starts)
        ]
        people = np.bincount(np.digitize(self.times, starts) - 1, self.count, len(starts))
        return pd.Series(people.astype(int), pd.Index([*labels, f"{starts[-1]}+"], name="times"))


def read_frequencies(table: Table, covariates: list[str]) -> Frequencies:
    """Read `times_seen`, the covariates and the counts; without those, a row is a person."""
    table = with_groups_down(table)
    times_column, columns = table.require("times_seen"), [table.require(c) for c in covariates]
    if len({*columns, times_column, table.find("count")}) < len(columns) + 2:
        raise InputError(
            "model.covariates names a column twice, or names times_seen or count, which cannot be "
            "covariates. Name each covariate once."
        )
    counted = read_counted(table, [times_column, *columns])
    table, count = counted.table, counted.people
    if counted.column is None:
        refuse_repeated_people(
            table, "Give each person one row, with their total number of contacts"
        )
    if (open_class := table.text(times_column).str.contains("[+>≥]").to_numpy(bool)).any():
        remedy = (
            "Give a row for each exact number of times. Using only the lower limit of the class "
            "would bias the estimate"
        )
        table.refuse(
            times_column, open_class, "an open class, such as 5+, cannot be fitted", remedy
        )
    times = table.numbers(times_column, whole=True, minimum=0, maximum=MOST_TIMES).astype(int)
    if (never := (times == 0) & (count > 0)).any():
        cause = (
            "the table counts people who were seen 0 times, but their number is what the method "
            "estimates"
        )
        table.refuse(times_column, never, cause, "Remove the row")
    if not count[times > 1].any():
        raise InputError(
            f"{table.name}: nobody was seen more than once, so the data set no upper limit to the "
            "size of the population. Use data from a longer period, or another method."
        )
    values = pd.DataFrame(
        {name: _read_covariate(table, name) for name in columns}, index=range(len(table))
    )
    unused = [
        name for name in table.columns if name not in (times_column, counted.column, *columns)
    ]
    notes = _notes(values, unused)
    people = count > 0
    found = _gather(times[people], count[people], values[people], notes)
    _check_design(found)
    return found


def merge_rare_levels(found: Frequencies) -> Frequencies:
    """The same people, with covariates that give no effect to only a few of them."""
    values = found.cells.copy()
    notes = list(found.notes)
    for name, column in found.cells.items():
        people = pd.Series(found.seen).groupby(column).sum()
        if not pd.api.types.is_numeric_dtype(column):
            merging = Merging.of(people.to_frame())
            values[name] = column.map(merging.new_level)
            notes += merging.notes(f"Levels of '{name}'")
        if people.sum() - people.max() < SMALLEST_SHOWN or values[name].nunique() == 1:
            del values[name]
            notes.append(
                f"The covariate '{name}' is left out of the model, because its effect would "
                f"describe fewer than {SMALLEST_SHOWN} people."
            )
    return _gather(found.times, found.count, values.iloc[found.cell], tuple(notes))


def _read_covariate(table: Table, name: str) -> np.ndarray:
    text = table.text(name)
    numbers, _ = table.try_numbers(name)
    filled = ~table.column(name).where(is_missing)
    if filled.any() and np.isfinite(numbers[filled]).mean() > 0.9:
        return table.numbers(name)
    if (text == "").any():
        table.refuse(
            name,
            text == "",
            "no value",
            "Fill in the value, or write 'unknown' to make it a level of its own",
        )
    return text.to_numpy()


def _notes(values: pd.DataFrame, unused: list[str]) -> tuple[str, ...]:
    notes = [
        f"The covariate '{column}' holds numbers, so it has a linear effect on the log rate of "
        "contact. If the numbers are codes for categories, write them as words."
        for column in values.select_dtypes("number")
    ]
    if unused:
        notes.append(
            "The counts are summed over any column that is not in model.covariates: "
            f"{', '.join(unused)}."
        )
    return tuple(notes)


def _gather(
    times: np.ndarray, count: np.ndarray, values: pd.DataFrame, notes: tuple[str, ...]
) -> Frequencies:
    cell = np.zeros(len(times), dtype=int)
    if len(values.columns):
        cell = values.groupby(list(values.columns)).ngroup().to_numpy()
    cells = values.iloc[np.unique(cell, return_index=True)[1]].reset_index(drop=True)
    rows, row = np.unique(np.column_stack([cell, times]), axis=0, return_inverse=True)
    return Frequencies(rows[:, 1], np.bincount(row, count).astype(int), rows[:, 0], cells, notes)


def _check_design(found: Frequencies) -> None:
    for name, column in found.cells.items():
        if column.nunique() == 1:
            raise InputError(
                f"model.covariates: everyone has the same '{name}', so its effect cannot be "
                "estimated. Remove it from model.covariates."
            )
        if column.nunique() > MOST_LEVELS and not pd.api.types.is_numeric_dtype(column):
            raise InputError(
                f"model.covariates: '{name}' has more than {MOST_LEVELS} levels, which is too "
                "many to fit. Merge some of the levels."
            )
    if len(found.cells) > MOST_CELLS:
        raise InputError(
            f"model.covariates: the covariates have more than {MOST_CELLS:,} combinations of "
            "values, which is too many to fit. Round the numeric covariates, or remove a "
            "covariate."
        )
    if found.design.size and np.linalg.matrix_rank(found.design) < found.design.shape[1]:
        raise InputError(
            "model.covariates: the covariates are collinear. One of them is determined by the "
            "others, so their effects cannot be separated. Remove that covariate."
        )
