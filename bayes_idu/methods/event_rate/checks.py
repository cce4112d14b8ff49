"""Whether the interviews can speak for the population."""

import numpy as np

from bayes_idu.methods.event_rate.interviews import Interviews
from bayes_idu.modelling.outputs import Check, warn_if

FEWEST_EFFECTIVE = 50
MOST_UNSEEN = 0.1


def effective_check(interviews: Interviews) -> Check:
    kish = 1 / np.sum(interviews.population**2 / interviews.counts)
    advice = (
        "A few respondents who seldom attend carry most of the weight, and the interval is "
        "then likely to be too narrow. Interview more people, or at more venues."
    )
    return warn_if(kish < FEWEST_EFFECTIVE, "effective_interviews", kish, FEWEST_EFFECTIVE, advice)


def unseen_check(interviews: Interviews) -> Check:
    """Chao's lower bound on those who never attend, from those who do once and twice."""
    visits = interviews.visits.sum(axis=1)
    once, twice = (interviews.population[visits == times].sum() for times in (1, 2))
    # As in the bias-corrected bound, one more respondent is taken to attend twice.
    twice += interviews.population @ visits / (2 * interviews.counts.sum())
    share = once**2 / (once**2 + 2 * twice)
    advice = (
        f"So many attend only once that {share:.0%} or more of the population may never "
        "attend. They are missing from size. Give data.reach, or add venues."
    )
    return warn_if(share > MOST_UNSEEN, "never_attend", share, MOST_UNSEEN, advice)
