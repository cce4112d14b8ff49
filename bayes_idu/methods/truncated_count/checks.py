"""Whether the counts can bear the estimate: fit, dispersion and repeats."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from bayes_idu.check import Check
from bayes_idu.io.results.record import Listing
from bayes_idu.methods.truncated_count.classical import Maximum, as_row, horvitz_thompson
from bayes_idu.methods.truncated_count.families import Family
from bayes_idu.methods.truncated_count.frequencies import Frequencies
from bayes_idu.modelling.intervals import limits_table
from bayes_idu.modelling.outputs import Classical, Finding

MISFIT = 0.01
FEW = 5
AS_GOOD = 2
"""The points of AIC within which two families fit equally well."""
BOUNDED = 3.84
"""The 95% point of chi-squared on one degree of freedom."""


@dataclass(frozen=True)
class Predicted:
    """The people in each class of counts, by draw: as expected, and as drawn."""

    expected: np.ndarray
    drawn: np.ndarray


def fit_check(frequencies: Frequencies, family: Family, predicted: Predicted) -> Check:
    """A posterior predictive p-value for the distance that the rootogram shows."""

    def distance(people: np.ndarray) -> np.ndarray:
        return ((np.sqrt(people) - np.sqrt(predicted.expected)) ** 2).sum(axis=-1)

    p = float(np.mean(distance(predicted.drawn) >= distance(frequencies.by_class.to_numpy())))
    check = Check(
        "family_fits",
        "Goodness of fit",
        "The posterior predictive p-value of the frequencies of contact.",
        "fit",
    )
    problem = (
        f"The {family} distribution does not fit the numbers of times that people were seen, so "
        "the estimate and its credible interval cannot be trusted."
    )
    remedy = (
        "Look at the rootogram and the table of families. Then try another model.family, or set "
        "model.one_inflated or model.covariates."
    )
    return check.warn_if(p < MISFIT, p, MISFIT, problem, remedy)


def dispersion_check(frequencies: Frequencies, family: Family, best: Maximum) -> Check:
    """As the size grows without end, the counts tend to the logarithmic series.

    A floor that vanishes with the rate still adds people seen once, as one-inflation does.
    """
    inflated = family.one_inflated or family.has_floor
    limit = horvitz_thompson(frequencies, Family("negative_binomial", inflated), True)
    ratio = max(2 * (best.log_likelihood - limit.log_likelihood), 0)
    check = Check(
        "dispersion_bounded",
        "Boundary problem",
        "The likelihood-ratio statistic against an infinite population. A small value means that "
        "the data set no upper limit to the size.",
    )
    problem = (
        "The data set no upper limit to the size: an infinite population, nearly all of it never "
        "seen, fits them about as well as any other. The median and the upper credible limit are "
        "therefore determined by the priors."
    )
    if inflated:
        problem += " Do not quote the median or the upper limit."
    else:
        problem += " Quote Chao's estimate as a lower bound."
    return check.warn_if(ratio < BOUNDED, ratio, BOUNDED, problem)


def chao_check(bound: Classical, upper: float) -> list[Check]:
    """Chao's own lower limit is taken, so that chance in the bound raises no alarm."""
    if np.isnan(bound.estimate):
        return []
    check = Check(
        "above_chao",
        "Chao's lower bound",
        "The upper credible limit of the size, divided by the lower confidence limit of Chao's "
        "estimate.",
        "fit",
    )
    problem = (
        "The whole credible interval lies below Chao's lower bound, so the estimate is too low. "
        "The chosen distribution allows too little variation between people in how often they are "
        "seen."
    )
    remedy = "Remove model.family to use the default distribution."
    return [check.warn_if(upper < bound.lower, upper / bound.lower, 1, problem, remedy)]


def repeats_check(frequencies: Frequencies, family: Family) -> Check:
    """Only people seen again say anything of the rate. The value counts groups short of them."""
    repeats = frequencies.seen_at_least(2 + family.one_inflated)
    short = [group for group, cells in frequencies.groups.items() if repeats[cells].sum() < FEW]
    if frequencies.seen_at_least(family.informative_from).sum() < FEW:
        short = ["the whole table"]
    check = Check(
        "enough_repeats",
        "Repeat contacts",
        "The number of groups in which too few people were seen repeatedly.",
    )
    problem = (
        f"Too few people were seen repeatedly in {'; '.join(short)}. The estimated number of "
        "people who were never seen there depends mainly on the priors."
    )
    remedy = (
        "Use data from a longer period, choose a simpler model.family, or merge levels of the "
        "covariates."
    )
    return check.warn_if(bool(short), len(short), 0, problem, remedy)


def rootogram(frequencies: Frequencies, family: Family, predicted: Predicted) -> Finding:
    frame = frequencies.by_class.rename_axis("times seen").reset_index(name="observed")
    frame["expected"] = predicted.expected.mean(axis=0)
    text = (
        "Each bar shows the number of people who were seen that many times, on a square-root "
        f"scale. It hangs from the number that the {family} distribution predicts, so the bars "
        "end near 0 where the model fits. A good fit does not show that the model is also right "
        "about the people who were never seen."
    )
    listing = Listing("Observed and expected frequencies", frame, ("observed",))
    return Finding("rootogram", listing, text, "rootogram", "square root of the number of people")


def sizes_by_family(
    frequencies: Frequencies, fits: dict[Family, Maximum], interval: float
) -> pd.DataFrame:
    """The best fit first."""
    rows = []
    for family, fit in fits.items():
        row = as_row(str(family), fit, frequencies, interval)
        rows.append((row.estimator, fit.aic, row.estimate, row.lower, row.upper))
    frame = pd.DataFrame(rows, columns=["family", "AIC", "estimate", "lower", "upper"])
    return frame.sort_values("AIC", ignore_index=True)


def rivals_check(fits: pd.DataFrame, family: Family, lower: float, upper: float) -> Check:
    """Families can agree on those seen and differ on the unseen. The value counts such rivals."""
    own = fits[fits["family"] == str(family)].iloc[0]
    apart = (fits["lower"] > upper) | (fits["upper"] < lower)
    rivals = fits["family"][
        apart & (fits["AIC"] < fits["AIC"].min() + AS_GOOD) & (fits.index != own.name)
    ]
    check = Check(
        "no_rival_family",
        "Agreement of families",
        "The number of other distributions that fit well and whose intervals do not overlap the "
        "credible interval.",
    )
    problem = (
        f"At least one other distribution ({', '.join(rivals)}) fits the data about as well as "
        "the best, but its interval does not overlap the credible interval. The size is therefore "
        "more uncertain than the credible interval shows. Report the range of sizes in the table "
        "of families."
    )
    return check.warn_if(len(rivals) > 0, len(rivals), 0, problem)


def family_table(fits: pd.DataFrame) -> Finding:
    text = (
        "Each family of distributions was fitted by maximum likelihood. The family with the best "
        "fit, which has the lowest value of Akaike's information criterion (AIC), comes first. An "
        "estimate is left empty if it does not exist. The data cannot choose between families "
        "whose AIC differs by only a few points. If such families give different sizes, the size "
        "is more uncertain than any one interval shows."
    )
    return Finding("families", Listing("The size under each family of distributions", fits), text)


def rate_ratios(frequencies: Frequencies, effects: np.ndarray, interval: float) -> Finding:
    """`effects` has a row for each draw. Levels are set against the one with most people seen."""
    labels, references, blocks = [], [], []
    for name, column in frequencies.cells.items():
        if pd.api.types.is_numeric_dtype(column):
            step = frequencies.deviation(str(name))
            labels.append(f"{name}: {step:.3g} more")
            values = pd.Series([0, step])
        else:
            people = pd.Series(frequencies.seen).groupby(column).sum().sort_values(ascending=False)
            values = pd.Series(people.index)
            labels += [f"{name}: {level}" for level in values[1:]]
            references.append(f"{name}: {values[0]}")
        coded = frequencies.coded(str(name), values)
        blocks.append(coded[1:] - coded[0])
    ratios = np.exp(effects @ scipy.linalg.block_diag(*blocks).T)
    frame = limits_table("comparison", labels, ratios, interval)
    text = (
        "A rate ratio below 1 means that those people are seen less often, so that a larger share "
        "of them was never seen."
    )
    if references:
        text += f" Each level is compared with the most common level ({'; '.join(references)})."
    listing = Listing("Effects of the covariates on the rate of contact", frame)
    return Finding("rate_ratios", listing, text, "forest", "rate ratio")
