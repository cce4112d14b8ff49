"""Step 3 as PyMC variables."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_idu.modelling.proportion import Proportion, multiplier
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
    absent = [axis for axis, dim in enumerate(("year", "group")) if dim not in dims]
    stored = pm.Deterministic("multiplier", pt.squeeze(value, absent), dims=dims)
    return pt.expand_dims(stored, absent)


def _add_surveys(proportion: Proportion, drift: Tensor) -> Tensor:
    """Surveys that differ by year or setting have no conjugate posterior, so NUTS fits them."""
    surveys, model = proportion.surveys, pm.modelcontext(None)
    labels = [
        " ".join(str(x) for x in (f"{i}.", s.setting, s.year) if x)
        for i, s in enumerate(surveys, 1)
    ]
    model.add_coord("survey", labels)
    level = pm.Beta(proportion.level.name, *surveys[0].prior)
    log_odds = pt.log(level / (1 - level)) + pt.zeros(len(surveys))
    if proportion.drifts:
        reference = proportion.reference_year
        elapsed = np.array([(survey.year or reference) - reference for survey in surveys])
        log_odds += drift * pm.Data("survey_years", elapsed)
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
    return level
