"""The paper's own Monte Carlo, and the cruder estimates that its corrections improve on."""

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_idu.methods.register.cells import MISSING
from bayes_idu.methods.register.chained import imputations
from bayes_idu.methods.register.data import RegisterData
from bayes_idu.methods.register.survival import People, chance_alive, follow, histories
from bayes_idu.modelling.contract import Fitted
from bayes_idu.modelling.draws import draws_of, flat
from bayes_idu.modelling.intervals import named_interval
from bayes_idu.modelling.outputs import Classical
from bayes_idu.modelling.proportion import multiplier


def classical_estimates(data: RegisterData, fitted: Fitted) -> list[Classical]:
    cells = data.cells
    known = np.bincount(cells.route, cells.count, 2)[:2]
    rows = _plugged_in(data, fitted, "complete_case", _expected(data, 0))
    rows += _plugged_in(
        data, fitted, "simple_extrapolation", _expected(data, known[1] / known.sum())
    )
    undying = flat(fitted.posterior["benchmark_without_mortality"]).mean(axis=0)
    rows += _plugged_in(data, fitted, "no_mortality", {"benchmark": undying})
    return rows + (_monte_carlo(data, fitted) if data.spec.model.ice_runs else [])


def _expected(data: RegisterData, share_of_unknown: float) -> dict[str, np.ndarray]:
    """Expected counts at the mean mortality. A missing age is taken to be like any known one."""
    candidates, years = data.candidates, data.cohorts.years
    counted = candidates.cohorts.counted.sum(axis=2)[candidates.cohort]
    ageless, bands = candidates.cohort == MISSING, candidates.age_counts.sum(axis=1)
    counted[ageless] = (bands / bands.sum()) @ candidates.chance_counted(
        candidates.history.year[ageless]
    )
    injectors = candidates.count * np.where(candidates.route_unknown, share_of_unknown, 1)
    return {
        "registered": injectors @ (counted * (years >= candidates.history.year[:, None])),
        "benchmark": injectors
        @ (counted * chance_alive(candidates.history, years, data.mortality.point.item())),
    }


def _plugged_in(
    data: RegisterData, fitted: Fitted, estimator: str, counts: dict[str, np.ndarray]
) -> list[Classical]:
    """The counts, and the benchmark over the observed prevalence."""
    years, prevalence, tail = data.grid.years, data.prevalence, (1 - data.spec.interval) / 2
    rows = [
        Classical(estimator=estimator, quantity=quantity, year=year, estimate=value)
        for quantity, values in counts.items()
        for year, value in zip(years, values, strict=True)
    ]
    p = prevalence.level.point.ravel()
    if prevalence.drifts:
        p = prevalence.at_years(p, prevalence.drift.point.item(), np.array(years))
    if not (p.all() and prevalence.has_plug_in):
        return rows
    spread = np.quantile(1 / data.prevalence_draws(fitted.posterior), [tail, 1 - tail], axis=0)
    sizes = zip(years, counts["benchmark"] / p, *(counts["benchmark"] * spread), strict=True)
    kind = named_interval(data.spec.interval, "from the prevalence alone")
    return rows + [
        Classical(
            estimator=estimator, year=year, estimate=size, lower=lower, upper=upper, interval=kind
        )
        for year, size, lower, upper in sizes
    ]


def _monte_carlo(data: RegisterData, fitted: Fitted) -> list[Classical]:
    """The paper's Table 1. Its mortality and prevalence have the same distributions as ours."""
    model, cohorts, rng = data.spec.model, data.cohorts, fitted.rng
    prevalence = data.prevalence_draws(fitted.posterior)
    chosen = rng.integers(len(prevalence), size=model.ice_runs)
    mortality = flat(draws_of(data.mortality, fitted.posterior))[chosen]
    runs = []
    with threadpool_limits(1):
        for run, cases in enumerate(
            imputations(data.cases, ["sex", "nationality", *data.further], model.ice_runs, rng)
        ):
            idu = cases[cases["route"] == 1]
            cohort = cohorts.of((idu["year"] - idu["age"].fillna(0)).to_numpy(int))
            history, zeros = (
                histories(idu, model.follow_up, cohorts.years[-1]),
                np.zeros(len(idu), int),
            )
            people = People(zeros, idu["count"].to_numpy(), history, cohort, zeros)
            runs.append(follow(people, mortality[[run]], cohorts, 1, rng))
    draws = {
        q: np.vstack([run[q].sum(axis=(2, 3)) for run in runs]) for q in ("registered", "benchmark")
    }
    correction = "printed" if model.correction == "none" else model.correction
    n = data.prevalence.sample_size.ravel()
    draws["size"] = draws["benchmark"] * multiplier(prevalence[chosen], n, correction)
    tail, kind = (
        (1 - data.spec.interval) / 2,
        named_interval(data.spec.interval, "Monte Carlo percentile"),
    )
    return [
        Classical(
            estimator="chained_equations",
            quantity=quantity,
            year=year,
            estimate=mean,
            lower=lower,
            upper=upper,
            interval=kind,
        )
        for quantity, values in draws.items()
        for year, mean, lower, upper in zip(
            data.grid.years,
            values.mean(axis=0),
            *np.quantile(values, [tail, 1 - tail], axis=0),
            strict=True,
        )
    ]
