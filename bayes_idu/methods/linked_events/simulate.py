"""Synthetic strata: new events about a fit, and a country with a known truth."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from bayes_idu.methods.linked_events.data import LinkedEventsData
from bayes_idu.methods.linked_events.strata import EXTRA_DEATHS, OTHER_DEATHS, PARTS, YEARS_BEFORE


def expected_counts(data: LinkedEventsData, draws: xr.Dataset) -> dict[str, np.ndarray]:
    """(..., year, group) for each fitted column, with the leading axes of the draws."""
    found = {
        f"{event}_{part}": draws[f"expected_{part}"].sel(event=event).values
        for event, part in product(data.events, PARTS)
    }
    if OTHER_DEATHS in data.strata.columns:
        found[OTHER_DEATHS] = draws["expected_other_deaths"].values
    return {name: x.reshape(*x.shape[:-1], *data.strata.grid.shape) for name, x in found.items()}


def simulate_strata(
    data: LinkedEventsData, truth: xr.Dataset, rng: np.random.Generator
) -> pd.DataFrame:
    new = {name: rng.poisson(mean) for name, mean in expected_counts(data, truth).items()}
    columns = data.strata.columns | new
    if YEARS_BEFORE in columns:
        columns[YEARS_BEFORE] = columns[EXTRA_DEATHS] / 2
    return replace(data.strata, columns=columns).as_table()


def synthetic_country(seed: int) -> tuple[pd.DataFrame, pd.Series]:
    """The table and the true size by year. Seed 1 gives data/linked_events_synthetic.csv.

    The people outside the cohort are followed one by one, so it shares no formula with the model.
    """
    rng, rows = np.random.default_rng(seed), []
    strata = product(range(2016, 2021), {"female": 1, "male": 2}.items(), ("15-34", "35-64"))
    for year, (sex, weight), age in strata:
        older, elapsed = age == "35-64", year - 2016
        cohort = rng.poisson(weight * (3000 + 100 * elapsed if older else 1800 - 80 * elapsed))
        extra = rng.poisson(cohort * (0.3 if older else 0.5) * rng.lognormal(0, 0.05))
        on, off, other = round(0.65 * cohort), round(0.32 * cohort), 0.025 if older else 0.008
        fatal = 0.012 * weight**0.4 * 1.3**older * 1.08**elapsed * rng.lognormal(0, 0.05)
        admitted = 0.025 * 0.7**older * rng.lognormal(0, 0.05)
        overdose, otherwise = rng.exponential([1 / fatal, 1 / other], (extra, 2)).T
        lived = np.minimum(np.minimum(overdose, otherwise), 1)
        died = overdose == lived
        rows.append(
            {"year": year, "sex": sex, "age": age, "inhabitants": 900_000 if older else 550_000}
            | {"cohort": cohort, "years_on": on, "years_off": off}
            | {"deaths_on": rng.poisson(0.35 * fatal * on), "deaths_off": rng.poisson(fatal * off)}
            | {
                "admissions_on": rng.poisson(0.9 * admitted * on),
                "admissions_off": rng.poisson(admitted * off),
            }
            | {EXTRA_DEATHS: died.sum(), "admissions_extra": rng.poisson(admitted * lived.sum())}
            | {OTHER_DEATHS: rng.poisson(other * off), YEARS_BEFORE: lived[died].sum().round(1)}
            | {"size": cohort + extra}
        )
    table = pd.DataFrame(rows)
    return table.drop(columns="size"), table.groupby("year")["size"].sum()
