"""Whether the cases that are left out are enough, or unlike enough, to bias the estimate."""

import numpy as np
import pandas as pd
import scipy

from bayes_idu.check import Check
from bayes_idu.io.results.record import SMALLEST_SHOWN

HARMLESS_SHARE = 0.03
BY_CHANCE = 0.01


def harms(cases: pd.DataFrame, left_out: np.ndarray) -> list[str]:
    """Return what is wrong with leaving these rows out, in words that give no small count away."""
    count = cases["count"].to_numpy()
    groups = {
        "the cases": count > 0,
        "the cases known to have injected drugs": (cases["route"] == 1).to_numpy(),
        "the cases not known to have died": cases["death_year"].isna().to_numpy(),
    }
    found, dropped = [], count[left_out].sum()
    for name, rows in groups.items() if dropped else ():
        lost, held = count[rows & left_out].sum(), count[rows].sum()
        if lost > HARMLESS_SHARE * held:
            hidden = lost < SMALLEST_SHOWN or 0 < held - lost < SMALLEST_SHOWN
            share = f"over {HARMLESS_SHARE:.0%}" if hidden else f"{lost / held:.0%}"
            found.append(f"{share} of {name}")
        elif (
            2 * lost > dropped and _chance_of_so_many(lost, dropped, held / count.sum()) < BY_CHANCE
        ):
            found.append(f"mostly {name.removeprefix('the ')}")
    return found


def set_aside_caution(cases: pd.DataFrame, left_out: np.ndarray) -> Check:
    """The value counts the harms, since a share would give a small count away."""
    found = harms(cases, left_out)
    meaning = "The number of groups of cases that lose enough rows to bias the estimate."
    check = Check("set_aside", "Rows set aside", meaning)
    problem = (
        "Some rows were left out because they are faulty or have no year of diagnosis. They hold "
        f"{', and '.join(found)}. These cases are missing from the count on which the estimate is "
        "based, so the estimate is probably too low."
    )
    remedy = "Correct those rows, or state in the study file what their codes mean."
    return check.warn_if(bool(found), len(found), 0, problem, remedy)


def _chance_of_so_many(found: int, tries: int, share: float) -> float:
    return float(scipy.special.bdtrc(found - 1, tries, share))
