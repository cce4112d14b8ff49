"""Step 3 as PyMC variables."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_idu.modelling.proportion import NEARLY_RECIPROCAL, Proportion, multiplier
from bayes_idu.modelling.variables import Tensor, add_quantity


def add_multiplier(proportion: Proportion) -> Tensor:
    """Add the proportion and its multiplier. The result broadcasts against (year, group)."""
    drift = add_quantity(proportion.drift) if proportion.drifts else 0.0
    p = add_quantity(proportion.level) if proportion.is_pooled else _add_surveys(proportion, drift)
    grid = proportion.level.grid
    dims = tuple(grid.coords)
    if proportion.drifts:
        by_year = proportion.at_years(p, drift, np.array(proportion.grid.years))
        p = pm.Deterministic(f"{proportion.level.name}_by_year", by_year, dims="year")[:, None]
        dims = ("year",)
    n = proportion.sample_size if grid.coords else proportion.sample_size.item()
    value = multiplier(p, n, proportion.correction)
    if not dims:
        return pm.Deterministic("multiplier", value)
    absent = [axis for axis, dim in enumerate(("year", grid.group_dim)) if dim not in dims]
    stored = pm.Deterministic("multiplier", pt.squeeze(value, absent), dims=dims)
    return pt.expand_dims(stored, absent)


def add_size_over_time(proportion: Proportion, positives: Tensor, when_surveyed: Tensor) -> Tensor:
    """(year): a size that walks, and that the surveys hold to the benchmark.

    `positives` is (year): all in the population whom a survey would find positive. `when_surveyed`
    is the same by (survey), and is given apart so that NUTS need not work out the other years.
    """
    surveys, years = proportion.surveys, proportion.grid.years
    assert proportion.size_drift is not None
    walk = add_log_walk(years, add_quantity(proportion.size_drift))
    surveyed = pm.Data(
        "survey_year_index", np.array([years.index(survey.year) for survey in surveys])
    )
    # The level is sampled as the surveys' mean proportion, which they measure whatever the
    # benchmark is. A prior of 1/p on that is one of 1/N on the size.
    level = pm.Beta(proportion.level.name, *NEARLY_RECIPROCAL)
    found = np.array([survey.count / survey.design_effect for survey in surveys])
    weights = pm.Data("survey_weights", found / found.sum())

    def log_size(at_surveys: Tensor) -> Tensor:
        return walk + weights @ (pt.log(at_surveys) - walk[surveyed]) - pt.log(level)

    # A draw may leave nobody alive in a small register; half a person keeps the logarithm finite.
    when_surveyed = pt.maximum(when_surveyed, 0.5)
    share = when_surveyed / pt.exp(log_size(when_surveyed)[surveyed])
    _observe_surveys(proportion, pm.math.logit(pt.minimum(share, 1 - 1e-9)))
    size = pt.exp(log_size(pt.maximum(positives[surveyed], 0.5)))
    by_year = pm.Deterministic(f"{proportion.level.name}_by_year", positives / size, dims="year")
    pm.Deterministic("multiplier", 1 / by_year, dims="year")
    return size


def add_log_walk(years: Sequence[int], drift: Tensor) -> Tensor:
    """(year): a random walk from 0, whose yearly standard deviation is `drift`."""
    elapsed = pm.Data("years_a_step", np.diff(years, prepend=years[0]).astype(float))
    return pt.cumsum(drift * pt.sqrt(elapsed) * pm.Normal("size_step", dims="year"))


def _add_surveys(proportion: Proportion, drift: Tensor) -> Tensor:
    """Surveys that differ by year or setting have no conjugate posterior, so NUTS fits them."""
    surveys = proportion.surveys
    level = pm.Beta(proportion.level.name, *surveys[0].prior)
    log_odds = pt.log(level / (1 - level)) + pt.zeros(len(surveys))
    if proportion.drifts:
        reference = proportion.reference_year
        elapsed = np.array([(survey.year or reference) - reference for survey in surveys])
        log_odds += drift * pm.Data("survey_years", elapsed)
    _observe_surveys(proportion, log_odds)
    return level


def _observe_surveys(proportion: Proportion, log_odds: Tensor) -> None:
    """`log_odds` is (survey): the population's, to which a survey's setting may add."""
    surveys, model = proportion.surveys, pm.modelcontext(None)
    labels = [
        " ".join(str(x) for x in (f"{i}.", s.setting, s.year) if x)
        for i, s in enumerate(surveys, 1)
    ]
    model.add_coord("survey", labels)
    if not proportion.setting_spread.is_zero:
        settings, index = np.unique(
            [str(survey.setting) for survey in surveys], return_inverse=True
        )
        model.add_coord("setting", settings.tolist())
        effect = pm.Normal("setting_effect", dims="setting")
        log_odds += add_quantity(proportion.setting_spread) * effect[index]
    # A design effect shrinks a survey to the nearest whole counts.
    sizes = [max(round(survey.effective_size), 1) for survey in surveys]
    counts = [round(survey.point * size) for survey, size in zip(surveys, sizes, strict=True)]
    pm.Binomial(
        "survey_positives",
        n=pm.Data("survey_sizes", np.array(sizes)),
        p=pm.Deterministic("surveyed_share", pt.sigmoid(log_odds), dims="survey"),
        observed=pm.Data("survey_counts", np.array(counts)),
        dims="survey",
    )
