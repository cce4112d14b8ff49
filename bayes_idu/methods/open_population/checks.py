"""What the histories cannot identify, and the two usual ways in which they break the model."""

import numpy as np
import pandas as pd

from bayes_idu.check import Check
from bayes_idu.io.results.record import Listing
from bayes_idu.methods.open_population.histories import Histories
from bayes_idu.modelling.intervals import limits_table
from bayes_idu.modelling.outputs import Finding

MISFIT = 0.01
FEW = 5


def identified_check(histories: Histories, capture_varies: bool) -> Check:
    """The value counts the periods whose size the data do not identify."""
    first, last = histories.periods[0], histories.periods[-1]
    check = Check(
        "ends_identified",
        "Identifiability",
        "The number of periods whose size the data do not identify.",
    )
    problem = (
        "The data cannot identify the total number of people ever present, or the size in "
        f"{first} or {last}. Those estimates assume that the first and last periods resemble the "
        "others. Quote the sizes of the periods between them."
    )
    remedy = "priors.capture_sd and priors.entries_sd set how much the periods may differ."
    return check.note_if(capture_varies, 2 * capture_varies, 0, problem, remedy)


def repeats_check(histories: Histories) -> Check:
    """The value counts the periods that are short of people seen before or later."""
    few = np.minimum(histories.known, histories.returned)[1:-1] < FEW
    short = np.array(histories.periods[1:-1])[few]
    check = Check(
        "enough_repeats",
        "Repeat contacts",
        "The number of periods in which too few of the people seen were also seen earlier, or "
        "also seen later.",
    )
    problem = (
        f"Too few of the people seen in {', '.join(short)} were also seen earlier, or too few "
        "were seen again later. The estimate for such a period depends mainly on the other "
        "periods and the priors."
    )
    remedy = "Merge neighbouring periods."
    return check.warn_if(few.any(), few.sum(), 0, problem, remedy)


def transience_check(histories: Histories) -> Check:
    """Under the model, newcomers are seen again as often as people already known."""
    p = _independence(histories.count, histories.flags, histories.before, histories.after)
    check = Check(
        "newcomers_return_alike",
        "Transience",
        "The p-value of a test that newcomers are seen again as often as people who were seen "
        "before.",
        "fit",
    )
    problem = (
        "People who are seen for the first time return at a different rate from people who were "
        "seen before. This happens if some people only pass through, or if some are much more "
        "likely to be seen than others. The estimates of the size and of survival are then biased."
    )
    remedy = "Leave out visitors, or fit more homogeneous groups of people separately."
    return check.warn_if(p < MISFIT, p, MISFIT, problem, remedy)


def habit_check(histories: Histories) -> Check:
    """Among those known to be present in two periods running, being seen in each is independent."""
    present = (histories.before | histories.flags)[:, :-1] & histories.after[:, :-1]
    p = _independence(histories.count, present, histories.flags[:, :-1], histories.flags[:, 1:])
    check = Check(
        "periods_independent",
        "Trap dependence",
        "The p-value of a test that being seen in one period is independent of being seen in the "
        "next.",
        "fit",
    )
    problem = (
        "Being seen in one period changes the probability of being seen in the next, as happens "
        "with regular clients or with spells in prison. If it raises that probability, the "
        "estimate is too low."
    )
    remedy = "Use periods that lie further apart."
    return check.warn_if(p < MISFIT, p, MISFIT, problem, remedy)


def _independence(count: np.ndarray, among: np.ndarray, a: np.ndarray, b: np.ndarray) -> float:
    """The Cochran-Mantel-Haenszel p-value over one two-by-two table a period."""
    from statsmodels.stats.contingency_tables import StratifiedTable

    tables = np.array([[count @ (among & x & y) for y in (b, ~b)] for x in (a, ~a)], dtype=float)
    informative = (tables.sum(axis=0) > 0).all(axis=0) & (tables.sum(axis=1) > 0).all(axis=0)
    if not informative.any():
        return 1.0
    return float(StratifiedTable(tables[:, :, informative]).test_null_odds().pvalue)


def identified_table(histories: Histories, capture_varies: bool, survival_varies: bool) -> Finding:
    first, second, before_last, last = (histories.periods[t] for t in (0, 1, -2, -1))
    ends = {
        "size": f"{first}, {last} and the total",
        "entries": ", ".join(dict.fromkeys([first, second, last])),
        "survival": f"{before_last}, {last}",
        "capture": f"{first}, {last}",
    }
    if not capture_varies:
        ends = dict.fromkeys(ends, "none") | ({"survival": last} if survival_varies else {})
    frame = pd.DataFrame(list(ends.items()), columns=["quantity", "not identified in"])
    text = (
        "However many people are seen, the estimates listed here depend on the priors and on the "
        "assumption that the periods resemble each other. Entries are the people who are present "
        "in a period but were not in the period before. In the first period, everyone present is "
        "an entry. Survival is the probability of staying until the next period, so the value for "
        f"{last} is a forecast."
    )
    return Finding("identified", Listing("What the data cannot identify", frame), text)


def by_period(name: str, draws: np.ndarray, histories: Histories, interval: float) -> Finding:
    """A chart of `draws`, which has a row for each draw."""
    frame = limits_table("period", histories.periods, draws, interval)
    if name == "survival":
        listing = Listing("Survival to the next period", frame[:-1])
        text = (
            "Survival is the probability of staying in the population until the next period. "
            "Dying, moving away and ceasing to inject all count as leaving."
        )
        return Finding("survival", listing, text, "band", "probability")
    title = "People present in each period (diamonds show the number seen)"
    listing = Listing(title, frame.assign(observed=histories.seen), ("observed",))
    return Finding("periods", listing, "", "band", "people")
