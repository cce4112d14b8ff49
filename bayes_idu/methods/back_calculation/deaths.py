"""The series of overdose deaths."""

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io.tables import Table
from bayes_idu.study.inputs import Inputs, is_table
from bayes_idu.study.quantities import inline_quantity
from bayes_idu.study.roles import COUNT

KEY = "data.deaths"
FEWEST_YEARS, MOST_YEARS = 5, 150


def read_deaths(inputs: Inputs) -> tuple[tuple[int, ...], np.ndarray]:
    """The years in order, and the deaths in each."""
    written, column = inputs.value(KEY), inputs.value("data.column")
    if is_table(written) or isinstance(written, list):
        years, deaths = _from_table(inputs.table(KEY), column)
    else:
        quantity = inline_quantity(written, COUNT, KEY)
        years, deaths = np.array(quantity.grid.years), quantity.point.ravel()
        if column or quantity.grid.groups or not quantity.is_fixed or (deaths % 1).any():
            raise InputError(
                f"{KEY} needs one whole number for each year, as {{ 2001 = 74, 2002 = 81, ... }}; "
                "or a table, from which data.column may choose."
            )
    if not FEWEST_YEARS <= len(years) <= MOST_YEARS:
        raise InputError(
            f"{KEY} needs {FEWEST_YEARS} to {MOST_YEARS} years, and has {len(years)}. For a "
            'shorter series, use method = "multiplier" with the overdose mortality as proportion.'
        )
    order = np.argsort(years)
    years, deaths = years[order].astype(int), deaths[order].astype(int)
    if (gaps := np.diff(years) > 1).any():
        raise InputError(
            f"{KEY} has no value for {years[gaps.argmax()] + 1}, and the years must follow each "
            "other. Add it, or start the series after the gap."
        )
    if not deaths.any():
        raise InputError(f"{KEY} is 0 in every year, so there is nothing to calculate back from.")
    return tuple(years.tolist()), deaths


def _from_table(table: Table, column: str | None) -> tuple[np.ndarray, np.ndarray]:
    year = table.require("year")
    others = [name for name in table.columns if name != year]
    column = column or (others[0] if len(others) == 1 else table.find("deaths"))
    if column is None:
        raise InputError(
            f"{KEY}: it is not clear which column of {table.name} holds the deaths. "
            f"{table.inventory()} Name one in data.column."
        )
    years = table.numbers(year, whole=True)
    if (repeated := np.sum(years[:, None] == years[: MOST_YEARS + 1], axis=1) > 1).any():
        table.refuse(year, repeated, "a repeated year", "Keep one row a year, with its total")
    return years, table.numbers(table.require(column), whole=True, minimum=0)
