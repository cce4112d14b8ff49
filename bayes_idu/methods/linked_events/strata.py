"""The table of strata, as arrays by year and group."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.reader import Table, read_counts, rows_of_different_people, unit_of
from bayes_idu.io.results.record import SMALLEST_SHOWN, is_small
from bayes_idu.modelling.rare_levels import RARE, Merging
from bayes_idu.study.quantities import Grid

PARTS = ("on", "off", "extra")
"""Where an event falls: in the cohort on treatment, in it off treatment, or outside it."""
OTHER_DEATHS, YEARS_BEFORE, EXTRA_DEATHS = (
    "other_deaths_off",
    "years_before_extra_deaths",
    "deaths_extra",
)
_AT_MOST = dict.fromkeys(("deaths_on", "deaths_off", OTHER_DEATHS), "cohort") | {
    EXTRA_DEATHS: "inhabitants"
}
MOST_ROWS = 2_000
MOST_YEARS_EACH = 2
"""People age into other strata, so in real tables the years can pass the people a little."""


@dataclass(frozen=True)
class Strata:
    years: tuple[int, ...]
    levels: pd.DataFrame
    """A row for each group, with its level of each covariate."""
    columns: dict[str, np.ndarray]
    """(year, group): the table's numbers, under the names that the manual gives them."""

    @property
    def grid(self) -> Grid:
        groups = tuple(map(" / ".join, self.levels.to_numpy())) if self.levels.size else ()
        return Grid(self.years, groups)

    def as_table(self) -> pd.DataFrame:
        places = pd.DataFrame({"year": self.years}).merge(self.levels, how="cross")
        return places.assign(**{name: values.ravel() for name, values in self.columns.items()})


def read_strata(table: Table, events: Sequence[str], covariates: Sequence[str]) -> Strata:
    keys = [table.require(name) for name in ("year", *covariates)]
    if len(table) > MOST_ROWS:
        raise InputError(
            f"{table.name} has more than {MOST_ROWS:,} rows, which is too many to fit. Merge some "
            "strata."
        )
    table = rows_of_different_people(table, table.require("inhabitants"), keys)
    columns = _read_numbers(table, events)
    table.reading.people = (columns["cohort"].sum(), columns["inhabitants"].sum())
    if len({*keys, *map(table.require, columns)}) < len(keys) + len(columns):
        raise InputError(
            "model.covariates names a column twice, or names the year or a column of counts or "
            "person-years. Name only the columns that define the strata, each once."
        )
    _refuse_impossible(table, columns, events)
    table.note_unused([*keys, *map(table.require, columns)])
    places = pd.DataFrame({name: table.text(name) for name in keys[1:]}, range(len(table)))
    for name, labels in places.items():
        if (labels == "").any():
            table.refuse(
                str(name),
                (labels == "").to_numpy(),
                "no value",
                "Fill in the value of this covariate",
            )
    group = pd.factorize(pd.Series(map(tuple, places.to_numpy())))[0]
    years, year = np.unique(table.years(keys[0]), return_inverse=True)
    levels = places.iloc[np.unique(group, return_index=True)[1]].reset_index(drop=True)
    row = _row_of_each(table, keys[0], years, year, group)
    return Strata(tuple(years.tolist()), levels, {name: x[row] for name, x in columns.items()})


def merge_rare_strata(strata: Strata) -> tuple[Strata, list[str]]:
    """Merge the strata whose cohort is a few people in every year, and say so in notes.

    A stratum with nobody in the cohort is about no known person, so it stays.
    """
    groups = strata.grid.groups
    if len(set(groups)) < max(len(groups), 2):
        return strata, []
    cohort = pd.DataFrame(strata.columns["cohort"].T, groups)
    merged_name = " / ".join([RARE] * len(strata.levels.columns))
    merging = Merging.of(cohort, lambda people: people.max(axis=1).map(is_small), merged_name)
    kept = list(merging.members)
    membership = np.array([np.isin(groups, own) for own in merging.members.values()])
    columns = {name: values @ membership.T for name, values in strata.columns.items()}
    levels = strata.levels.set_axis(groups).reindex(kept, fill_value=RARE).reset_index(drop=True)
    notes = merging.notes("Strata", f"a cohort of fewer than {SMALLEST_SHOWN} people in every year")
    return Strata(strata.years, levels, columns), notes


def _read_numbers(table: Table, events: Sequence[str]) -> dict[str, np.ndarray]:
    counts = ["cohort", *(f"{event}_{part}" for event in events for part in PARTS)]
    amounts = ["inhabitants", "years_on", "years_off"]
    counts += [OTHER_DEATHS] if table.find(OTHER_DEATHS) else []
    if table.find(YEARS_BEFORE):
        counts, amounts = [*counts, EXTRA_DEATHS], [*amounts, YEARS_BEFORE]
    columns = {name: table.numbers(name, minimum=0) for name in amounts}
    columns["inhabitants"] *= unit_of(table, table.require("inhabitants"), "inhabitants")
    return columns | {name: read_counts(table, table.require(name)) for name in counts}


def _refuse_impossible(table: Table, columns: dict[str, np.ndarray], events: Sequence[str]) -> None:
    def refuse(name: str, rows: np.ndarray, cause: str, remedy: str) -> None:
        if rows.any():
            table.refuse(table.require(name), rows, cause, remedy)

    cohort = columns["cohort"]
    too_many = cohort >= columns["inhabitants"]
    refuse(
        "cohort",
        too_many,
        "the cohort is as large as the number of inhabitants, or larger",
        "Give both as numbers of people",
    )
    too_long = columns["years_on"] + columns["years_off"] > MOST_YEARS_EACH * cohort + 1
    refuse(
        "years_on",
        too_long,
        f"years_on and years_off add up to more than {MOST_YEARS_EACH} person-years for each "
        "person in the cohort",
        "Give the time at risk in person-years",
    )
    for name in [f"{event}_{part}" for event in events for part in PARTS[:2]] + [OTHER_DEATHS]:
        if name in columns:
            at_risk = f"years_{name.rpartition('_')[2]}"
            unexposed = (columns[name] > 0) & (columns[at_risk] == 0)
            refuse(
                name,
                unexposed,
                "events are recorded, but there is no time at risk",
                f"Correct the events or {at_risk}",
            )
    if YEARS_BEFORE in columns:
        too_long = columns[YEARS_BEFORE] > MOST_YEARS_EACH * columns[EXTRA_DEATHS]
        refuse(
            YEARS_BEFORE,
            too_long,
            f"there are more than {MOST_YEARS_EACH} person-years for each death in {EXTRA_DEATHS}",
            "Give the time in person-years",
        )
    for name, people in _AT_MOST.items():
        if name in columns:
            too_many = columns[name] > columns[people]
            refuse(
                name,
                too_many,
                f"there are more deaths than people in the column '{people}'",
                "Correct one of the two columns",
            )
    for event in events:
        if not columns[f"{event}_off"].any():
            raise InputError(
                f"{table.name}: '{event}_off' is 0 in every row, so the rate of that kind of "
                f"event cannot be estimated. Remove '{event}' from data.events."
            )


def _row_of_each(
    table: Table, year_column: str, years: np.ndarray, year: np.ndarray, group: np.ndarray
) -> np.ndarray:
    """(year, group): where each stands in the table."""
    if (again := pd.MultiIndex.from_arrays([year, group]).duplicated()).any():
        remedy = "Name every column that defines the strata in model.covariates"
        table.refuse(year_column, again, "a second row for the same year and stratum", remedy)
    row = np.full((len(years), group.max() + 1), -1)
    row[year, group] = np.arange(len(table))
    if (row < 0).any():
        lacking, stratum = np.argwhere(row < 0)[0]
        cause = f"this stratum has no row for {years[lacking]}"
        table.refuse(
            year_column, group == stratum, cause, "Add that row, or merge the stratum with another"
        )
    return row
