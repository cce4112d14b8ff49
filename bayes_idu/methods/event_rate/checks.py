"""Whether the interviews can represent the population."""

import numpy as np

from bayes_idu.check import Check
from bayes_idu.methods.event_rate.interviews import Interviews

FEWEST_EFFECTIVE = 50
MOST_UNSEEN = 0.1


def effective_check(interviews: Interviews) -> Check:
    kish = 1 / np.sum(interviews.population**2 / interviews.counts)
    check = Check(
        "effective_interviews",
        "Effective interviews",
        "The effective sample size of the weighted interviews, by Kish's formula.",
    )
    problem = (
        "The estimate depends on few interviews, either because the sample is small or because a "
        "few respondents who seldom attend carry most of the weight. The credible interval is "
        "therefore likely to be too narrow."
    )
    remedy = "Interview more people, or hold interviews at more venues."
    return check.warn_if(kish < FEWEST_EFFECTIVE, kish, FEWEST_EFFECTIVE, problem, remedy)


def unseen_check(interviews: Interviews) -> Check:
    """Chao's lower bound on those who never attend, from those who do once and twice."""
    visits = interviews.visits.sum(axis=1)
    once, twice = (interviews.population[visits == times].sum() for times in (1, 2))
    # As in the bias-corrected bound, one more respondent is taken to attend twice.
    twice += interviews.population @ visits / (2 * interviews.counts.sum())
    share = once**2 / (once**2 + 2 * twice)
    check = Check(
        "never_attend",
        "Reach of the venues",
        "A lower bound for the proportion of the population that never attends a venue.",
    )
    problem = (
        f"Many people attend the venues only once, which suggests that {share:.0%} or more of the "
        "population never attend. The estimate leaves those people out, so it is probably too low."
    )
    remedy = (
        "Give the proportion of the population that attends a venue as data.reach, or hold "
        "interviews at more venues."
    )
    return check.warn_if(share > MOST_UNSEEN, share, MOST_UNSEEN, problem, remedy)
