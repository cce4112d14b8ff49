"""The undiagnosed, on synthetic countries whose CD4 counts fall continuously."""

import numpy as np
import pandas as pd
from journal import command_line, results
from synthetic_country import KINDS, LAST_YEAR, simulate_country

import bayes_idu
from bayes_idu.api.study import method_of
from bayes_idu.engine.run import Run
from bayes_idu.inference.fitting import estimate

IN_OUTBREAK = {"late_outbreak": 2012, "late_epidemic": 2001}
"""A year after each one's height."""
DELAY, TESTED, FEW = 0.4, 3_000, 0.06
TRIALS = ("everyone", "injectors", "outbreak", "few")


def fitted(study, seed):
    return estimate(method_of(bayes_idu.load_study(study)), Run(seed, cores=1))


def scored(done, quantity, year, truth):
    row = done.estimates.set_index(["quantity", "year"]).loc[quantity, year]
    return {
        "ratio": row["median"] / max(truth, 1),
        "covers": bool(row["lower"] <= truth <= row["upper"]),
        "width": row["upper"] / max(row["lower"], 1),
        "failed": any(check.verdict == "fail" for check in done.checks),
        "few_cd4_counts": any(c.check == "few_cd4_counts" and c.advice for c in done.checks),
        "true": int(truth),
    }


def undiagnosed(trial, kind, seed):
    """Injectors are taken in the outbreak, where there is one, and with delays in reporting."""
    country, rng = simulate_country(kind, seed, cd4=True), np.random.default_rng([seed, 2])
    if trial == "everyone":
        year, whom = LAST_YEAR, slice(None)
        data, model = {"cases": country.as_extracted(rng, year)}, {}
    else:
        year, whom = IN_OUTBREAK.get(kind, LAST_YEAR), country.people["injector"]
        data = {"cases": country.as_extracted(rng, year, 0.2, delay=DELAY), "extracted": year}
        model = {"route": "idu"}
    done = fitted({"method": "undiagnosed", "data": data, "model": model}, seed)
    found = {trial: scored(done, "undiagnosed", year, country.undiagnosed(year, whom))}
    if trial == "everyone":
        first = int(done.estimates["year"].min())
        truth = country.undiagnosed(first)
        found["everyone, first year"] = scored(done, "undiagnosed", first, truth)
    return found


def size(trial, kind, seed):
    """With the true risks and a large survey, so that the diagnosed share decides.

    The fixed share is the true one of five years before. "few" keeps a sample of the people.
    """
    country, rng = simulate_country(kind, seed, cd4=True), np.random.default_rng([seed, 3])
    year, truth = IN_OUTBREAK[kind], country.truth
    country = country.sample(rng, FEW) if trial == "few" else country
    ever, positive = country.ever_injectors(year)
    survey = {"count": int(rng.binomial(TESTED, positive / ever)), "of": TESTED}
    exits = (1 - (1 - truth["mortality"]) * (1 - truth["emigration"])).rename("mortality")
    cases = country.as_extracted(rng, year, delay=DELAY)
    found = {}
    for name, share in (("cd4", "cd4"), ("fixed", truth.loc[year - 5, "diagnosed_share_ever"])):
        study = {
            "method": "register",
            "data": {"cases": cases, "hiv_prevalence": survey, "extracted": year},
            "model": {"years": [year, year], "ages": "all"},
            "priors": {
                "mortality": exits.loc[:year].rename_axis("year").reset_index(),
                "diagnosed_share": share,
            },
        }
        found[f"{trial}, {name}"] = scored(fitted(study, seed), "size", year, ever)
    return found


def rows(trial, kind, seed):
    found = (size if trial in TRIALS[2:] else undiagnosed)(trial, kind, seed)
    return {"rows": [{"trial": name, "kind": kind} | row for name, row in found.items()]}


def main():
    parser = command_line(__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 8))
    parser.add_argument("--trials", nargs="+", default=TRIALS)
    options = parser.parse_args()
    jobs = [
        (trial, kind, seed)
        for seed in range(*options.seeds)
        for trial in options.trials
        for kind in (IN_OUTBREAK if trial in TRIALS[2:] else KINDS)
    ]
    fits = pd.DataFrame(results(rows, jobs, options)["rows"].sum())
    for by in (["trial"], ["trial", "kind"]):
        summary = fits.groupby(by).agg(
            fits=("ratio", "size"),
            true=("true", "median"),
            median_ratio=("ratio", "median"),
            mean_error=("ratio", lambda ratio: abs(ratio - 1).mean()),
            covers=("covers", "sum"),
            width=("width", "median"),
            warned=("few_cd4_counts", "sum"),
            failed=("failed", "sum"),
        )
        print(summary.round(2).to_string())


if __name__ == "__main__":
    main()
