"""The series of overdose deaths, and the rates that turn it into people."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.reader import Column, Table, is_numeric, repeats_in
from bayes_idu.modelling.formulas.factors import RATE, Factors, Values, corrected, read_corrections
from bayes_idu.study.inputs import Inputs, is_table
from bayes_idu.study.quantities import Grid, Quantity, inline_quantity, split_table
from bayes_idu.study.roles import COUNT, POSITIVE

KEY = "data.deaths"
FEWEST_YEARS, MOST_YEARS = 5, 150


EXITS = ("overdose_mortality", "other_mortality", "cessation")
EXIT = replace(RATE, name="a rate per person-year, from 0 to 1", zero_allowed=True)


@dataclass(frozen=True)
class BackCalculationData:
    grid: Grid
    deaths: np.ndarray
    """(year): the overdose deaths recorded."""
    priors: Factors
    corrections: Factors
    time_scale: float
    inhabitants: Quantity | None

    @property
    def drifts(self) -> bool:
        return not self.priors["mortality_drift"].is_zero

    @property
    def scaling(self) -> Factors:
        """What `people_behind` needs."""
        return {"overdose_mortality": self.priors["overdose_mortality"]} | self.corrections


def people_behind[T](deaths: T, values: Values) -> T:
    return corrected(deaths, values) / values["overdose_mortality"]


def read_data(inputs: Inputs) -> BackCalculationData:
    years, deaths = _read_deaths(inputs)
    grids = {"overdose_mortality": Grid(years)}
    roles = {"mortality_drift": COUNT, "overdose_mortality": RATE, "other_mortality": EXIT}
    roles |= {"cessation": EXIT, "incidence_spread": POSITIVE, "overdispersion": POSITIVE}
    return BackCalculationData(
        Grid(years),
        deaths,
        {
            n: inputs.quantity(f"priors.{n}", role, grid=grids.get(n, Grid()))
            for n, role in roles.items()
        },
        read_corrections(inputs, Grid()),
        inputs.value("model.time_scale"),
        inputs.optional("data.inhabitants", POSITIVE, grid=Grid(years)),
    )


def _read_deaths(inputs: Inputs) -> tuple[tuple[int, ...], np.ndarray]:
    """The years in order, and the deaths in each."""
    written, column = inputs.value(KEY), inputs.value("data.column")
    if is_tabled := is_table(written) or isinstance(written, list):
        quantity = split_table(_with_one_column(inputs.table(KEY), column), KEY).read(COUNT)
    else:
        quantity = inline_quantity(written, COUNT, KEY)
    years, deaths = np.array(quantity.grid.years), quantity.point.ravel()
    is_whole = quantity.is_fixed and np.allclose(deaths, deaths.round(), rtol=0)
    if (column and not is_tabled) or quantity.grid.groups or not is_whole:
        raise InputError(
            f"{KEY} needs one whole number of deaths for each year, without groups or "
            "uncertainty. Write the numbers as { 2001 = 74, 2002 = 81, ... }, or give a table. "
            "Use data.column only with a table."
        )
    if not FEWEST_YEARS <= len(years) <= MOST_YEARS:
        raise InputError(
            f"{KEY} needs {FEWEST_YEARS} to {MOST_YEARS} years, and has {len(years)}. For a "
            'shorter series, use method = "multiplier", with the deaths as data.benchmark and the '
            "overdose mortality as data.proportion."
        )
    order = np.argsort(years)
    years, deaths = years[order].astype(int), deaths[order].round().astype(int)
    if (gaps := np.diff(years) > 1).any():
        raise InputError(
            f"{KEY} has no value for {years[gaps.argmax()] + 1}, but the years must be "
            "consecutive. Add the missing year, or start the series after the gap."
        )
    if not deaths.any():
        raise InputError(
            f"{KEY} is 0 in every year, and a population cannot be estimated without any deaths. "
            "Check the data, or use the deaths of a larger area."
        )
    return tuple(years.tolist()), deaths


def _with_one_column(table: Table, column: str | None) -> Table:
    """Of a table with a row for each year, keep the year, the deaths, and labels that add rows."""
    if (year := table.find("year")) is None:
        return table
    others = [name for name in table.columns if name != year]
    numeric = [name for name in others if is_numeric(table.column(name))] or others
    column = column or (numeric[0] if len(numeric) == 1 else table.find("deaths"))
    if column is None:
        raise InputError(
            f"{KEY}: it is not clear which column of {table.name} holds the deaths. "
            f"{table.inventory()} Give the name of that column as data.column."
        )
    column = table.require(column)
    counts, faults = table.try_numbers(column, whole=True)
    if not any(fault.mask.any() for fault in faults):  # so the mark in 1,102 sets off thousands
        table = table.with_columns({column: Column.from_values(pd.Series(counts))})
    are_yearly = not repeats_in(table, [year])
    unused = [n for n in others if n != column and (are_yearly or n in numeric)]
    return table.without(unused)
