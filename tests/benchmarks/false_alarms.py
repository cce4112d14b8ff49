"""How often each check warns on synthetic data that meet a method's assumptions.

python tests/benchmarks/false_alarms.py FOLDER [--studies ...]

The data are those that `calibrate` would simulate, so the coverage of size comes with them. The
warnings of the register and of back-calculation are in the replicates.jsonl of their calibrations.
"""

from functools import cache

import numpy as np
import pandas as pd
from journal import command_line, results

import bayes_idu
from bayes_idu.api.study import method_of
from bayes_idu.engine.run import Run
from bayes_idu.inference.calibration import simulated_studies
from bayes_idu.inference.fitting import all_groups, estimate, quiet_libraries
from bayes_idu.inference.predictive import predictive_check

SURVEYS = [{"count": count, "of": 400} for count in (18, 22, 25)]
POOLED = {"data.proportion": SURVEYS, "priors.setting_spread": 0}
# The bundled study, its changed keys, and the number of data sets.
STUDIES = {
    "indicator": ("indicator_synthetic", {}, 100),
    "consensus": ("spain_consensus", {"priors.spread": 0}, 100),
    "two_lists": ("bangkok", {}, 50),
    "average": ("glasgow", {"model.terms": "average"}, 50),
    "four_lists": ("glasgow", {}, 30),
    "delaporte": ("truncated_count_synthetic", {"model.family": "delaporte"}, 50),
    "multiplier": ("belgium_published", {"sampler.draws": 1000}, 20),
    "surveys": ("toronto", POOLED, 50),
    "hiv_incidence": ("spain", {"sampler.draws": 1000}, 20),
    "demographic": ("demographic_synthetic", {}, 20),
    "consumption": ("consumption_synthetic", {}, 20),
    "event_rate": ("event_rate_synthetic", {"sampler.draws": 1000}, 50),
    "open_population": ("open_population_synthetic", {}, 20),
    "linked_events": ("linked_events_synthetic", {}, 20),
    "strata": ("strata_synthetic", {}, 20),
}


@cache
def fitted_study(name):
    study = bayes_idu.load_study(*STUDIES[name][:2])
    return study, estimate(method_of(study), Run(1, cores=1)).fitted.posterior


def checked(name, number):
    study, truths = fitted_study(name)

    def vary(changes):
        return method_of(study.with_changes(changes))

    ((_, method, truth, seed),) = simulated_studies(method_of(study), vary, truths, [number], 1)
    if isinstance(method, str):
        return {"study": name, "refused": 1}
    done = estimate(method, Run(seed, cores=1))
    with quiet_libraries():
        groups = all_groups(method, done.sampled, np.random.default_rng(seed))
    found = {c.check: int(c.verdict != "pass") for c in done.checks + predictive_check(groups)}
    sizes = done.estimates.query("quantity == 'size' and group.isna()").iloc[-1]
    true = truth["size", None if pd.isna(sizes["year"]) else sizes["year"], None]
    return {"study": name, "covers": int(sizes["lower"] <= true <= sizes["upper"])} | found


def main():
    parser = command_line(__doc__)
    parser.add_argument("--studies", nargs="*", default=list(STUDIES))
    options = parser.parse_args()
    for name in options.studies:
        jobs = [(name, number) for number in range(STUDIES[name][2])]
        times = results(checked, jobs, options).drop(columns="study").sum().astype(int)
        print(f"{name}, of {len(jobs)}: {times[times > 0].to_dict()}")
        print(f"    never: {' '.join(times.index[times == 0])}", flush=True)


if __name__ == "__main__":
    main()
