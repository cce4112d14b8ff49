"""The bias and coverage of the unreported cases, for each kind of register in `reporting`.

No sampler runs. To measure an earlier release, put its checkout first on PYTHONPATH.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import scipy
from reporting import HELD_OUT, KINDS, simulate

from bayes_idu import InputError
from bayes_idu.modelling import delay

DRAWS = 4_000


def warnings_of(delays, cases):
    if hasattr(delay, "delay_checks"):
        checks = delay.delay_checks(delays, cases, cases["year"].max())
    else:  # release 0.3.0
        checks = [delay.steady_delays_check(delays, cases)]
    return [check.check for check in checks if check.verdict == "warn"]


def scored(kind, seed):
    """The unreported are summed over the years up to the last one that has a reported case."""
    cases, extracted, unreported = simulate(kind, seed)
    truth = unreported[unreported.index <= cases["year"].max()].sum()
    row = {"kind": kind, "seed": seed, "truth": truth}
    try:
        delays = delay.Delays.fit(cases, extracted)
        late = delays.unreported(cases)
        warned = warnings_of(delays, cases)
    except InputError:
        return row | {"refused": True}
    except (ValueError, IndexError, KeyError):
        return row | {"crashed": True}
    kept = late.years <= cases["year"].max()
    mean, shape = late.mean[kept], late.shape[kept]
    if not np.isfinite(mean + shape).all():
        return row | {"crashed": True}
    draws = scipy.stats.nbinom.rvs(
        shape, shape / (shape + mean), size=(DRAWS, len(mean)), random_state=seed
    )
    lower, upper = np.quantile(draws.sum(axis=1), [0.025, 0.975])
    usual_year = (cases["year"] == cases["year"].max() - 2).sum()
    covers = lower <= truth <= upper
    error = (mean.sum() - truth) / usual_year
    is_misleading = not covers and abs(error) > 0.1 and not warned
    found = {"estimate": mean.sum(), "error": error, "covers": covers, "warned": bool(warned)}
    return row | found | {"misleading": is_misleading} | dict.fromkeys(warned, True)


def summary(rows):
    """`bias` is relative to the unreported, and `error` to a year's diagnoses. Both are in %."""
    flags = ["refused", "crashed", "covers", "warned", "misleading"]
    flags += ["steady_delays", "dates_of_report", "large_correction", "uncertain_correction"]
    table = rows.reindex(columns=flags).eq(True).groupby(rows["kind"], sort=False).sum()
    answered = rows.dropna(subset="estimate").groupby("kind")
    table.insert(2, "answered", answered.size())
    table.insert(3, "bias", 100 * (answered["estimate"].sum() / answered["truth"].sum() - 1))
    table.insert(4, "error", 100 * answered["error"].median())
    return table.round(1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(1000, 1050))
    parser.add_argument("--kinds", nargs="+", default=list(KINDS), choices=KINDS)
    parser.add_argument("--development", action="store_true", help="leave out the held-out kinds")
    options = parser.parse_args()
    kinds = [kind for kind in options.kinds if not (options.development and kind in HELD_OUT)]
    if not hasattr(delay, "delay_checks"):
        warnings.simplefilter("ignore", RuntimeWarning)
    rows = [scored(kind, seed) for kind in kinds for seed in range(*options.seeds)]
    print(summary(pd.DataFrame(rows)).to_string())


if __name__ == "__main__":
    main()
