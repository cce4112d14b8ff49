"""The table of all areas: their inhabitants, the larger units they lie in, and their covariates."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from bayes_idu.errors import InputError
from bayes_idu.io.reader import (
    Table,
    fold,
    is_missing,
    listed,
    rows_of_different_people,
    unit_of,
)
from bayes_idu.methods.small_area import doubts

AREA = "area"
LOG_INHABITANTS = "log inhabitants"
MOST_GROUPS = 5_000
"""The limit on the areas and the larger units together."""
MOST_CATEGORIES = 10
NOT_STATED = "not stated"
_MOST_SUGGESTED = 3


@dataclass(frozen=True)
class Division:
    """One way to divide the country: into its areas, or into the units of a higher level."""

    name: str
    written: np.ndarray
    """(area): the name of the area's unit, as the table has it."""
    units: tuple[str, ...]
    """Each has a name of its own. Namesakes have their parent's name added."""
    unit_of_area: np.ndarray

    @property
    def groups(self) -> list[str]:
        return [f"{self.name}: {unit}" for unit in self.units]


@dataclass(frozen=True)
class Areas:
    own: Division
    levels: tuple[Division, ...]
    """With the largest units first."""
    inhabitants: np.ndarray
    covariates: pd.DataFrame
    """(area, covariate): numbers are standardised, and a category is a centred 0 or 1."""

    def __len__(self) -> int:
        return len(self.inhabitants)

    @property
    def names(self) -> tuple[str, ...]:
        return self.own.units

    @property
    def groups(self) -> list[str]:
        """The labels of the estimates: the larger units first, and then the areas."""
        return [group for division in (*self.levels, self.own) for group in division.groups]

    @cached_property
    def membership(self) -> scipy.sparse.csr_array:
        """(group, area): 1 if the area is in the group."""
        blocks = []
        for division in (*self.levels, self.own):
            places = division.unit_of_area, np.arange(len(self))
            blocks.append(scipy.sparse.coo_array((np.ones(len(self)), places)))
        return scipy.sparse.vstack(blocks).tocsr()

    def is_category(self, covariate: str) -> bool:
        """Its indicator spans 1, whereas a standardised number spans at least 2."""
        return bool(np.ptp(self.covariates[covariate]) < 1.5)

    def matching(self, name: str, parents: Sequence[Collection[str]] = ()) -> list[int]:
        """The areas of this name. Among namesakes, keep those that lie in most of `parents`.

        `parents` has the possible names of the area's unit, for each level.
        Capitals, accents and leading zeros count only if they tell two areas apart.
        """
        exact, folded = self._by_name
        found = exact.get(name) or folded.get(fold(name), [])
        if len(found) < 2:
            return found
        scores = np.zeros(len(found))
        for level, names in zip(self.levels, parents, strict=False):
            wanted = set(map(fold, names))
            scores += [fold(level.written[at]) in wanted for at in found]
        return [at for at, score in zip(found, scores, strict=True) if score == max(scores)]

    def why_not_one(self, name: str, found: Sequence[int]) -> str:
        """Say why a name that matches no area, or several, cannot be used, and what to do."""
        if found:
            remedy = "Write one of these names"
            if self.levels:
                remedy += f", or add the column '{self.levels[-1].name}'"
            return f"'{name}' could be any of {listed(self.names[at] for at in found)}. {remedy}."
        for level in self.levels:
            if fold(name) in map(fold, level.written):
                return (
                    f"'{name}' is a unit of the level '{level.name}', but an estimate must be of "
                    "one area. Leave it out, or merge that unit's areas in data.areas."
                )
        by_folded = {fold(area): area for area in self.names}
        close = get_close_matches(fold(name), by_folded, _MOST_SUGGESTED, cutoff=0)
        nearest = listed(by_folded[key] for key in close)
        return f"'{name}' is not an area of data.areas. The nearest names are {nearest}."

    @cached_property
    def _by_name(self) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
        exact, folded = defaultdict(list), defaultdict(list)
        for at, names in enumerate(zip(self.own.written, self.names, strict=True)):
            for name in set(names):
                exact[name].append(at)
                folded[fold(name)].append(at)
        return dict(exact), dict(folded)


def read_areas(table: Table, levels: Sequence[str], covariates: Sequence[str]) -> Areas:
    area = table.require(AREA)
    people = table.require("inhabitants", "population")
    level_columns = _columns(table, "model.levels", levels, forbidden=(area, people))
    covariate_columns = _columns(table, "model.covariates", covariates, forbidden=(area,))
    _refuse_too_many(len(table))
    table.note_unused([area, people, *level_columns, *covariate_columns])
    _refuse_unnamed_or_repeated(table, area, level_columns)
    table = rows_of_different_people(table, people, [*level_columns, area])
    inhabitants = table.numbers(people, minimum=1) * unit_of(table, people, "inhabitants")
    table.reading.people = (inhabitants.sum(),)

    doubts.ask_about_labels_printed_once(table, level_columns)
    written = {}
    for name, column in zip(levels, level_columns, strict=True):
        written[name] = _level_labels(table, column)
    divisions: list[Division] = []
    for name in _largest_first(written):
        divisions.append(_division(table, name, written[name], divisions))
    own = _division(table, AREA, names_in(table, area).to_numpy(object), divisions)
    _refuse_too_many(sum(len(division.units) for division in (own, *divisions)))
    doubts.ask_about_totals(table, area, inhabitants, [one.unit_of_area for one in divisions])

    values = {}
    for column in covariate_columns:
        if column == people:
            values[LOG_INHABITANTS] = _standardised(table, column, np.log(inhabitants))
        else:
            values |= _covariate(table, column)
    return Areas(own, tuple(divisions), inhabitants, pd.DataFrame(values, range(len(table))))


def names_in(table: Table, column: str) -> pd.Series:
    """Unlike `Table.text`, this changes no character, so that results can be joined by name."""
    cells = table.column(column)
    return pd.Series(cells.spread(cells.labels, object), dtype=str)


def first_spelling(labels: pd.Series) -> pd.Series:
    """Labels that differ only in capitals, accents or leading zeros all become the first."""
    return labels.groupby(labels.map(fold)).transform("first")


def _columns(table: Table, key: str, names: Sequence[str], forbidden: Sequence[str]) -> list[str]:
    columns = [table.require(name) for name in names]
    for column in columns:
        if column in forbidden:
            raise InputError(f"{key} cannot name the column '{column}'. Remove it from that list.")
        if columns.count(column) > 1:
            raise InputError(f"{key} names the column '{column}' twice. Name it once.")
    return columns


def _refuse_too_many(count: int) -> None:
    if count > MOST_GROUPS:
        raise InputError(
            f"data.areas has {count:,} areas and larger units, and the limit is {MOST_GROUPS:,}. "
            "Merge small areas, or fit each part of the country by itself."
        )


def _refuse_unnamed_or_repeated(table: Table, area: str, levels: Sequence[str]) -> None:
    names = pd.DataFrame({column: names_in(table, column) for column in (*levels, area)})
    if (names[area] == "").any():
        table.refuse(area, (names[area] == "").to_numpy(), "the area has no name", "Give it a name")
    if names.duplicated().any():
        remedy = (
            "Give each area one row. If different areas have the same name, add the column that "
            "tells them apart to model.levels"
        )
        table.refuse(area, names.duplicated(keep=False).to_numpy(), "a repeated area", remedy)


def _level_labels(table: Table, column: str) -> np.ndarray:
    labels = names_in(table, column)
    table.note(
        f"'{column}' is empty. These areas form a unit that is called '{NOT_STATED}'.",
        (labels == "").to_numpy(),
    )
    labels = labels.replace("", NOT_STATED)
    first = first_spelling(labels)
    table.note(
        f"'{column}' differs only in capitals, accents or zeros from an earlier row, and is read "
        "as the same unit.",
        (first != labels).to_numpy(),
    )
    return first.to_numpy(object)


def _largest_first(written: dict[str, np.ndarray]) -> list[str]:
    """Keep the study's order, unless most units of its first level lie within one of its last."""
    names = list(written)
    if len(names) < 2:
        return names
    first, last = pd.Series(written[names[0]]), pd.Series(written[names[-1]])
    is_within_one = last.groupby(first).nunique() == 1
    is_reversed = first.nunique() > last.nunique() and is_within_one.mean() > 0.5
    return names[::-1] if is_reversed else names


def _division(table: Table, name: str, written: np.ndarray, above: list[Division]) -> Division:
    """The levels are nested, so one name under two parents is two units."""
    labels = pd.Series(written)
    if above:
        parents = pd.Series(np.array(above[-1].units, dtype=object)[above[-1].unit_of_area])
        has_namesake = parents.groupby(labels).transform("nunique") > 1
        if has_namesake.any():
            namesakes = listed(labels[has_namesake].unique())
            labels = labels.mask(has_namesake, labels + " (" + parents + ")")
            table.note(
                f"In '{name}', these names occur under more than one '{above[-1].name}': "
                f"{namesakes}. They are read as different places, and are labelled as in "
                f"'{labels[has_namesake].iloc[0]}'."
            )
    unit_of_area, units = pd.factorize(labels)
    if name == AREA and len(units) < len(labels):
        repeated = labels.duplicated(keep=False).to_numpy()
        table.refuse(table.require(AREA), repeated, "a repeated area", "Give each area one row")
    return Division(name, written, tuple(units), unit_of_area)


def _covariate(table: Table, column: str) -> dict[str, np.ndarray]:
    """A column of numbers is one covariate. Categories are compared with the commonest one.

    A column of only 0 and 1 is a category, so that it gives the same model as "no" and "yes".
    """
    labels = first_spelling(table.text(column))
    is_empty = labels.map(is_missing).to_numpy(bool)
    if is_empty.any():
        remedy = "Fill in a value for every area, or remove the column from model.covariates"
        table.refuse(column, is_empty, "no value", remedy)
    has_number = not np.isnan(table.try_numbers(column)[0]).all()
    if has_number:
        values = table.numbers(column)
        if set(values) != {0, 1}:
            return {column: _standardised(table, column, values)}
        labels = pd.Series(values.astype(int)).astype(str)
    counts = labels.value_counts()
    if len(counts) == 1:
        raise _is_constant(table, column)
    if len(counts) > MOST_CATEGORIES:
        raise InputError(
            f"{table.name}: the covariate '{column}' has {len(counts):,} categories, and the limit "
            f"is {MOST_CATEGORIES}. If they are larger units, name the column in model.levels."
        )
    table.note(f"The categories of '{column}' are compared with '{counts.index[0]}'.")
    indicators = {}
    for category in counts.index[1:]:
        is_in = (labels == category).to_numpy(float)
        indicators[f"{column}: {category}"] = is_in - is_in.mean()
    return indicators


def _standardised(table: Table, column: str, values: np.ndarray) -> np.ndarray:
    if np.ptp(values) == 0:
        raise _is_constant(table, column)
    return (values - values.mean()) / values.std()


def _is_constant(table: Table, column: str) -> InputError:
    return InputError(
        f"{table.name}: '{column}' is the same in every area, so it cannot explain how the "
        "areas differ. Remove it from model.covariates."
    )
