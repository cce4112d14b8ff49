"""The regions, their indicators and anchors, and the principal components of the indicators."""

from dataclasses import dataclass

import numpy as np

from bayes_idu.errors import InputError, nearest
from bayes_idu.io.reader import Table, listed, rows_of_different_people, unit_of, with_zeros
from bayes_idu.methods.indicator.missing import LatentIndicators
from bayes_idu.study.beliefs import critical_value
from bayes_idu.study.quantities import Quantity

Z = critical_value(0.95)
FEWEST_KNOWN = 4


@dataclass(frozen=True)
class Regions:
    """`counts` has a row for each region and a column for each indicator; NaN is missing."""

    names: tuple[str, ...]
    inhabitants: np.ndarray
    indicators: tuple[str, ...]
    counts: np.ndarray

    @property
    def rates(self) -> np.ndarray:
        return self.counts / self.inhabitants[:, None]

    @property
    def log_rates(self) -> np.ndarray:
        """Half a case is added, so that a count of 0 has a logarithm."""
        return np.log((self.counts + 0.5) / self.inhabitants[:, None])


@dataclass(frozen=True)
class Anchors:
    """Their places among the regions, their sizes, and their log odds with standard errors."""

    at: np.ndarray
    sizes: np.ndarray
    log_odds: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class Components:
    """The first principal components of standardised indicators. Scores have unit variance."""

    scores: np.ndarray
    loadings: np.ndarray
    explained: float
    deviations: np.ndarray
    """(missing value, region, component): what one standard deviation of it adds to the scores."""

    @property
    def design(self) -> np.ndarray:
        return np.column_stack([np.ones(len(self.scores)), self.scores])


def principal_components(values: np.ndarray, number: int) -> Components:
    """Where a value is NaN, the weights come from its expectation."""
    completed = LatentIndicators.of(values)
    spread = completed.mean.std(axis=0)
    standard = (completed.mean - completed.mean.mean(axis=0)) / spread
    left, singular, right = np.linalg.svd(standard, full_matrices=False)
    if (rank := int(np.sum(singular > 1e-8 * singular[0]))) < number:
        noun = "component" if rank == 1 else "components"
        raise InputError(
            f"model.components is {number}, but the indicators have only {rank} independent "
            f"{noun}. Set model.components to {rank} or less."
        )
    # A component's sign is arbitrary; this one makes a positive slope mean "more of both".
    sign = np.where(right[:number].sum(axis=1) < 0, -1, 1)
    explained = np.sum(singular[:number] ** 2) / np.sum(singular**2)
    scores = left[:, :number] * sign * np.sqrt(len(values))
    loadings = right[:number].T * sign
    deviations = completed.deviations / spread @ loadings / singular[:number] * np.sqrt(len(values))
    return Components(scores, loadings, float(explained), deviations)


def read_regions(table: Table) -> Regions:
    region, people = table.require("region", "group"), table.require("inhabitants", "population")
    table = rows_of_different_people(table, people, [region])
    names = table.text(region)
    if (unnamed := (names == "") | names.duplicated()).any():
        remedy = "Give each region one row, with its name"
        table.refuse(region, unnamed.to_numpy(), "an empty or repeated region", remedy)
    indicators = tuple(column for column in table.columns if column not in (region, people))
    if not indicators or table.find("year"):
        raise InputError(
            f"{table.name} must have the columns '{region}' and '{people}', and a column of "
            "counts for each indicator. It must have no other columns, such as a year. "
            f"{table.inventory()}"
        )
    for column in indicators:
        table = with_zeros(table, column)
    counts = np.column_stack([table.numbers(c, minimum=0, empty_ok=True) for c in indicators])
    if (bare := np.isnan(counts).all(axis=1)).any():
        remedy = "Give at least one indicator for the region, or merge it with another region"
        table.refuse(indicators[0], bare, "a region without any indicator", remedy)
    for column, empty in zip(indicators, np.isnan(counts).T, strict=True):
        if empty.any() and (empty.mean() > 0.5 or (~empty).sum() < FEWEST_KNOWN):
            cause = "too few regions have this indicator for its missing values to be estimated"
            table.refuse(
                column, empty, cause, "Fill in the missing values, or remove the indicator"
            )
        if empty.any():
            lacking = listed(names[empty])
            table.note(
                f"'{column}' is missing for {lacking}. Each missing value is estimated from the "
                "other indicators of its region."
            )
    inhabitants = table.numbers(people, minimum=1) * unit_of(table, people, "inhabitants")
    table.reading.people = (inhabitants.sum(),)
    regions = Regions(tuple(names), inhabitants, indicators, counts)
    for column, rates in zip(indicators, regions.rates.T, strict=True):
        if np.nanmax(rates) - np.nanmin(rates) <= 1e-12 * np.nanmax(rates):
            raise InputError(
                f"{table.name}: '{column}' has the same rate in every region, so it gives no "
                "information on how the regions differ. Remove that column."
            )
    return regions


def read_anchors(quantity: Quantity, regions: Regions) -> Anchors:
    names = quantity.grid.groups
    if quantity.grid.years or len(names) < 2:
        raise InputError(
            "data.anchors needs the size of at least two regions, given by region and not by "
            "year. A regression cannot be fitted to fewer. Add anchors, if possible from regions "
            "of both low and high prevalence."
        )
    for name in names:
        if name not in regions.names:
            raise InputError(
                f"data.anchors: the region '{name}' has no row in data.indicators. "
                f"{nearest(name, regions.names)}"
            )
    at = np.array([regions.names.index(name) for name in names])
    limits = np.array(
        [belief.quantile(np.array([0.025, 0.5, 0.975])) for belief in quantity.beliefs]
    )
    others = regions.inhabitants[at, None] - limits
    if (crowded := others[:, 2] <= 0).any():
        raise InputError(
            f"data.anchors: the size of '{names[crowded.argmax()]}', or its upper limit, reaches "
            "the number of inhabitants of that region. Check that the size and the inhabitants "
            "are both given as numbers of people."
        )
    lower, median, upper = np.log(limits / others).T
    return Anchors(at, quantity.point.ravel(), median, (upper - lower) / (2 * Z))
