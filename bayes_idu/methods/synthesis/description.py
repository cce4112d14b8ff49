"""The synthesis in words."""

import numpy as np

from bayes_idu.methods.synthesis.checks import Without
from bayes_idu.methods.synthesis.data import SynthesisData
from bayes_idu.modelling import references
from bayes_idu.modelling.contract import Fitted
from bayes_idu.modelling.description import FIFTH, INJECTORS, Assumption, Description
from bayes_idu.modelling.proportions.description import slow_change
from bayes_idu.modelling.sources.nested import SHARED_BIAS, without_most_influential

_NOT_COMPARED = (
    "The sources were not tested against each other, so they may be in conflict. To test them, "
    "leave each out in turn, as is the default."
)


def describe_model(data: SynthesisData, each_left_out: bool) -> Description:
    sources, cited = data.sources, [references.ADES]
    entered = "; ".join(f"{source.name} by {source.likelihood}" for source in sources)
    summary = (
        "We joined the sources in one Bayesian evidence synthesis (Ades and Sutton, 2006). They "
        f"entered as follows: {entered}."
    )
    formulas = ["prior on size: close to 1 / size"]
    if len(data.grid.years) > 1:
        summary += " The log size followed a random walk over the years."
        formulas.append("log size[t] = log size[t − 1] + Normal(0, size drift)")
    if data.current_share:
        formulas.append("current size = size × current share")
    if not data.bias.is_zero:
        summary += " Each source could have a bias of its own."
        formulas.append("what a source sees = its population × exp(Normal(0, source bias))")
    formulas += [f"{source.name}: {source.likelihood}" for source in sources]
    if each_left_out:
        summary += " Each was checked against the fit without it (Presanis and others, 2013)."
        cited.append(references.PRESANIS)
    population = "ever" if data.current_share else sources[0].population
    rows = sum(len(source.years) or 1 for source in sources)
    counted = INJECTORS.get(population or "")
    return Description(
        summary,
        tuple(formulas),
        tuple(cited),
        f"people {counted.who}" if counted else "people",
        fit_is_testable=rows > 1,
        test_left_out=_NOT_COMPARED if len(sources) > 1 and not each_left_out else "",
        size_label=counted.label if counted else "",
    )


def assumptions(data: SynthesisData, without: Without, fitted: Fitted) -> list[Assumption]:
    text = "Every source meets the assumptions of its own method, and counts the people stated."
    factors = {
        name: np.median(data.in_headline_year(draws["size"])) / fitted.estimate
        for name, draws in without.items()
    }
    stated = [SHARED_BIAS]
    if factors:
        stated.append(without_most_influential(text, factors))
    else:
        stated.append(
            Assumption(text, "one does not; the report of its own study shows the effect")
        )
    if len(data.grid.years) > 1 and data.headline_year:
        stated.append(slow_change(data.headline_year, data.headline_year))
    if any(map(data.sees_share, data.sources)):
        text = "The share of those who ever injected who inject now is as the study states."
        if all(map(data.sees_share, data.sources)):
            departure, factor = "it is a fifth lower", 1 / (1 - FIFTH)
        else:
            departure, factor = "it is a fifth lower; the estimate would rise by up to 25%", np.nan
        stated.append(Assumption(text, departure, factor, "priors.current_share"))
    return stated
