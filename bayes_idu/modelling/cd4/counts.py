"""Diagnoses by year and stage, as the back-calculation observes them."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.reader import AIDS, FIRST_TESTS, PREVIOUS_POSITIVE, STAGES, STRATA, Period
from bayes_idu.modelling.delay import Delays, Unreported
from bayes_idu.modelling.late_start import TRICKLE

KINDS = (*STAGES, "no_cd4", "aids_cases")
"""What is counted in a year. The last are all who reach AIDS, whenever they were diagnosed."""
FIRST_INFECTIONS, RUN_UP = 1978, 15
"""The model begins so many years before the data, but not before that year."""
TESTS_SETTLED = FIRST_TESTS + 2
"""The first tests found a backlog at a pace of their own, so earlier diagnoses are not fitted."""
TREATMENT_FROM = 1996
"""The first year of combination therapy, with which deaths from AIDS fell."""
FEWEST_YEARS = 4
# So many years without a case, and then a year with so many, are a gap in the register.
SHORTEST_GAP = 3
FEWEST_AFTER_GAP = 15
INFECTION_STEP, DIAGNOSIS_STEP = 0.22, 0.08
"""The usual yearly change in the log of each."""
FIRST_WAVE_UNTIL, MOST_UNREST = 1989, 3
"""The years of the first wave have the widest steps, whatever the data."""
FIRST_GROWTH_UNTIL = 1983
"""HIV was spreading from almost nothing until this year, in any country that it had reached."""
USUAL_CHANGE = 0.07
"""In the log of the yearly diagnoses, beyond Poisson's."""
PROGRESSION_SD = 0.1
"""Of the log of a factor on all the rates at which CD4 counts fall."""


@dataclass(frozen=True, eq=False)
class StagedCounts:
    table: pd.DataFrame
    """By year, without gaps: `diagnoses` and the STAGES; perhaps `aids_cases` and `route_known`.

    The last is the share of the year's cases whose route is known, if a route selects them.
    """
    complete_from: int
    """The first year of which every diagnosis is there."""
    unreported: Unreported | None = None
    follows_gap: bool = False
    """Whether `complete_from` is the first year after a gap in the register."""
    unused_columns: tuple[str, ...] = ()
    """Those of the line list, one of which may hold CD4 counts that were missed."""

    def __post_init__(self) -> None:
        if self.is_fitted.sum() < FEWEST_YEARS or not self.observed.any():
            cause = ""
            if self.follows_gap:
                cause = (
                    f" The earlier years are not used, because the register has a gap of "
                    f"{SHORTEST_GAP} or more years without a case."
                )
            raise InputError(
                "There are too few years of data to estimate the number of undiagnosed people. "
                f"The model needs diagnoses for at least {FEWEST_YEARS} complete years from "
                f"{max(self.complete_from, TESTS_SETTLED)} onwards, each counted separately."
                f"{cause} Add more years to the data."
            )

    @cached_property
    def years(self) -> np.ndarray:
        """Those of the model."""
        first, last = self.table.index[[0, -1]]
        return np.arange(min(max(first - RUN_UP, FIRST_INFECTIONS), first), last + 1)

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """(year of the model, KINDS and `diagnoses`)."""
        table = (
            self.table.reindex(index=self.years, columns=["diagnoses", *KINDS]).fillna(0).round()
        )
        table["no_cd4"] = (table["diagnoses"] - table[list(STAGES)].sum(axis=1)).clip(lower=0)
        return table.astype(int)

    @cached_property
    def is_fitted(self) -> np.ndarray:
        return (self.years >= max(self.complete_from, TESTS_SETTLED)) & (self.share_seen > 0)

    @cached_property
    def share_seen(self) -> np.ndarray:
        """(year): the share of its diagnoses that are reported so far, and with their route."""
        known = self.table.reindex(index=self.years, columns=["route_known"]).fillna(1)
        return known["route_known"].to_numpy() * self.of_unreported("share", 1)

    @cached_property
    def unrest(self) -> np.ndarray:
        """(step between years): a factor on the usual steps, for the years about an outbreak.

        Infections change earlier than the diagnoses do, and about twice as sharply. So each step is
        widened by the largest change in the diagnoses, beyond chance, in the years around it.
        """
        seen = self.by_year["diagnoses"].where(self.is_fitted) + 1
        change = np.log(seen / np.where(self.is_fitted, self.share_seen, 1)).diff()
        by_chance = 1 / seen + 1 / seen.shift() + USUAL_CHANGE**2
        beyond = pd.Series(change**2 - 4 * by_chance).clip(lower=0).fillna(0)
        around = beyond.rolling(5, min_periods=1, center=True).max().to_numpy()
        unrest = np.sqrt(1 + 4 * around / INFECTION_STEP**2)
        return np.clip(unrest, MOST_UNREST * (self.years < FIRST_WAVE_UNTIL), MOST_UNREST)[1:]

    @cached_property
    def growth_until(self) -> int:
        """The last year of the epidemic's initial growth, in which infections can only rise.

        Data that are complete from their first year, and open with a tiny share of their busiest
        year's diagnoses, saw the epidemic begin, so it was still growing in that year. Other data
        say nothing of when it began.
        """
        first = int(self.table.index[0])
        share_seen = pd.Series(self.share_seen, self.years)
        diagnoses = self.by_year["diagnoses"] / share_seen.where(share_seen > 0)
        opens_near_zero = diagnoses[first] < TRICKLE * diagnoses.max()
        if opens_near_zero and self.complete_from <= first:
            return max(FIRST_GROWTH_UNTIL, first)
        return FIRST_GROWTH_UNTIL

    def of_unreported(self, name: str, otherwise: float) -> np.ndarray:
        if not (late := self.unreported):
            return np.full(len(self.years), otherwise)
        by_year = pd.Series(getattr(late, name), late.years, dtype=float)
        return by_year.reindex(self.years, fill_value=otherwise).to_numpy()

    @cached_property
    def design(self) -> np.ndarray:
        """(year, kind, stage): the share of each stage's diagnoses that are counted in each kind.

        A CD4 count is missing at random within its year. Until the data have their first case of
        AIDS at diagnosis, such cases are taken to be among those under 200, or without a count.
        """
        table, design = self.by_year, np.zeros((len(self.years), len(KINDS), len(STAGES)))
        counted = table[list(STRATA)].sum(axis=1).to_numpy()
        measured = counted / np.maximum(counted + table["no_cd4"].to_numpy(), 1)
        is_apart = table["aids_at_diagnosis"].to_numpy().cumsum() > 0
        design[:, range(AIDS), range(AIDS)] = measured[:, None]
        design[:, AIDS - 1, AIDS], design[:, AIDS, AIDS] = measured * ~is_apart, is_apart
        design[:, KINDS.index("no_cd4")] = 1 - design.sum(axis=1)
        return design * (self.share_seen * self.is_fitted)[:, None, None]

    @cached_property
    def fits_aids_cases(self) -> np.ndarray:
        """(year): they stand in for diagnoses that are incomplete, until treatment delayed AIDS."""
        is_recorded = self.by_year["aids_cases"].to_numpy().cumsum() > 0
        return is_recorded & (self.years < min(self.complete_from, TREATMENT_FROM))

    @cached_property
    def cells(self) -> np.ndarray:
        """The places in a flat (year, kind) that are observed."""
        is_observed = self.design.sum(axis=2) > 1e-9
        is_observed[:, -1] = self.fits_aids_cases
        return np.flatnonzero(is_observed)

    @property
    def observed(self) -> np.ndarray:
        return self.by_year[list(KINDS)].to_numpy().ravel()[self.cells]


def count_by_stage(
    cases: pd.DataFrame,
    periods: Sequence[Period],
    route: float | None,
    extracted: datetime.date | None,
    delays: Delays | None,
    notes: list[str],
    look_for_gap: bool = True,
) -> StagedCounts:
    """Of a register's `diagnoses`: all, or those of one route."""
    first, last = cases["year"].min(), cases["year"].max()
    if _is_cut_short(cases, last, delays.extracted if delays else extracted):
        notes.append(
            f"The data cover only part of {last}, so the number of undiagnosed people is "
            f"estimated only up to {last - 1}."
        )
        last -= 1
    complete_from = max([first, *(period.last + 1 for period in periods)])
    after_gap = _first_year_after_gap(cases)
    follows_gap = look_for_gap and after_gap > complete_from
    if follows_gap:
        complete_from = after_gap
        notes.append(
            f"The register has no case in the {SHORTEST_GAP} or more years before {after_gap}, so "
            f"it is taken to be complete only from {after_gap}. The earlier years are not used to "
            "estimate the number of undiagnosed people. Their cases still count as diagnosed, but "
            "anyone who was diagnosed during the gap is missing. If you have those cases, add them."
        )
    unreported = delays.unreported(of_route(cases, route)) if delays else None
    table = _tabulate(newly_diagnosed(cases), first, last, route)
    return StagedCounts(table, complete_from, unreported, follows_gap)


def _first_year_after_gap(cases: pd.DataFrame) -> int:
    """Return the year in which the register last resumes after a gap, or 0 if it has no gap."""
    by_year = cases.groupby("year")["count"].sum()
    empty_years_before = by_year.index.to_series().diff() - 1
    resumes = (empty_years_before >= SHORTEST_GAP) & (by_year >= FEWEST_AFTER_GAP)
    return int(max(by_year.index[resumes], default=0))


def newly_diagnosed(cases: pd.DataFrame) -> pd.DataFrame:
    """Leave out those who were diagnosed before they came, and so were never undiagnosed here."""
    return cases[cases["stage"] != PREVIOUS_POSITIVE]


def of_route(cases: pd.DataFrame, route: float | None) -> pd.DataFrame:
    """Those who may be of a route. One whose route is unknown counts as that year's share does."""
    if route is None:
        return cases
    known, own = (
        cases["count"] * rows for rows in (cases["route"].notna(), cases["route"] == route)
    )
    in_year = own.groupby(cases["year"]).transform("sum") / known.groupby(cases["year"]).transform(
        "sum"
    )
    share = in_year.fillna(own.sum() / max(known.sum(), 1))
    weighted = cases.assign(count=own + (cases["count"] - known) * share)
    return weighted[weighted["count"] > 0]


def _is_cut_short(cases: pd.DataFrame, year: int, extracted: datetime.date | None) -> bool:
    if extracted:
        return extracted < datetime.date(year, 12, 28)
    quarters = cases[cases["year"] == year].groupby("quarter")["count"].sum()
    a_year = max(quarters.sum(), cases["count"][cases["year"] == year - 1].sum())
    return len(quarters) > 0 and 3 not in quarters.index and a_year >= 15


def _tabulate(cases: pd.DataFrame, first: int, last: int, route: float | None) -> pd.DataFrame:
    years = pd.RangeIndex(first, last + 1, name="year")

    def by_year(some: pd.DataFrame) -> pd.Series:
        return some.groupby("year")["count"].sum().reindex(years, fill_value=0)

    chosen = cases if route is None else cases[cases["route"] == route]
    stages = {name: by_year(chosen[chosen["stage"] == at]) for at, name in enumerate(STAGES)}
    table = pd.DataFrame({"diagnoses": by_year(chosen)} | stages)
    if route is None:
        return table
    return table.assign(route_known=by_year(cases[cases["route"].notna()]) / by_year(cases))
