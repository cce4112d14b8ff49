"""The joint model of Bollaerts, Aerts and Sasse (2013), case by case, in plain PyMC.

This version is written to be read. It needs the year, age, sex and nationality of every case, and
is too slow for a national register. With `route_model = "linear"` and `follow_up = "aids"`,
bayes_idu fits the same model much faster, by marginalising the discrete variables. The package's
tests check that the two versions have the same posterior.

Run this file to fit the model to a small synthetic register.
"""

from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

COVARIATES = ["year", "age", "sex", "nationality"]


def joint_model(cases: pd.DataFrame, year: int) -> pm.Model:
    """Build the model of how many people aged 18 to 64 in `year` have ever injected drugs.

    `cases` has a row for each HIV diagnosis, with the columns of the bundled register. `route` is
    "idu", "other" or empty. The years of AIDS, death and loss are empty if none is recorded.
    """
    if cases[COVARIATES].isna().any(axis=None):
        raise ValueError(f"This model needs {COVARIATES} of every case. bayes_idu can impute them.")
    if not cases["route"].dropna().isin(["idu", "other"]).all():
        raise ValueError('A route must be "idu", "other" or empty. Recode any other values.')
    unknown = cases["route"].isna().to_numpy()
    recorded_idu = cases["route"].isin(["idu"]).to_numpy(int)
    sex, sexes = pd.factorize(cases["sex"], sort=True)
    nationality, nationalities = pd.factorize(cases["nationality"], sort=True)
    year_and_age = cases[["year", "age"]]
    decades = ((year_and_age - year_and_age.mean()) / 10).to_numpy(float)

    # A case is eligible for the benchmark if it may have injected, has been diagnosed by this year,
    # is aged 18 to 64, and was not recorded as dead or lost to follow-up in an earlier year.
    years_since = (year - cases["year"]).to_numpy(int)
    of_age = (cases["age"] + years_since).between(18, 64).to_numpy(bool)
    exit_year = cases[["death_year", "lost_year"]].min(axis=1).astype(float).to_numpy()
    may_have_injected = unknown | (recorded_idu == 1)
    eligible = may_have_injected & (years_since >= 0) & of_age & ~(exit_year < year)
    # Without a recorded AIDS diagnosis, death or loss, we do not know whether the case is alive.
    not_followed = eligible & np.isnan(exit_year) & cases["aids_year"].isna().to_numpy()

    coords = {
        "term": ["year", "age"],
        "sex": sexes,
        "nationality": nationalities,
        "unknown": np.flatnonzero(unknown),
        "not_followed": np.flatnonzero(not_followed),
    }
    with pm.Model(coords=coords) as model:
        # Step 1. Who injected drugs? A logistic regression is fitted to the known routes. Each
        # unknown route is a latent variable that follows the same regression.
        intercept = pm.Normal("intercept", -2, 2)
        slope = pm.Normal("slope", 0, 1, dims="term")
        by_sex = pm.ZeroSumNormal("by_sex", 1.5, dims="sex")
        by_nationality = pm.ZeroSumNormal("by_nationality", 1.5, dims="nationality")
        log_odds = intercept + decades @ slope + by_sex[sex] + by_nationality[nationality]
        pm.Bernoulli("known_route", logit_p=log_odds[~unknown], observed=recorded_idu[~unknown])
        route = pm.Bernoulli("route", logit_p=log_odds[unknown], dims="unknown")
        injected = pt.as_tensor(recorded_idu)[unknown].set(route)

        # Step 2. Who is still alive? Deaths are recorded only for cases with AIDS. The yearly risk
        # of death of the other cases has the prior BetaPERT(0.58%, 1.08%, 1.58%), which is a
        # Beta(3, 3) distribution scaled to that range. The benchmark counts the living cases
        # who injected drugs.
        mortality = pm.Deterministic("mortality", 0.0058 + 0.01 * pm.Beta("mortality_unit", 3, 3))
        survival = (1 - mortality) ** years_since[not_followed]
        alive = pm.Bernoulli("alive", survival, dims="not_followed")
        counted = pt.as_tensor(eligible.astype(int))[not_followed].set(alive)
        benchmark = pm.Deterministic("benchmark", (injected * counted).sum())

        # Step 3. How large is the whole population? In a survey of people in drug treatment or in
        # prison, 20 of the 639 who had ever injected were HIV-positive. With a uniform prior, the
        # posterior of the prevalence is Beta(1 + 20, 1 + 619).
        hiv_prevalence = pm.Beta("hiv_prevalence", 21, 620)
        pm.Deterministic("size", benchmark / hiv_prevalence)
    return model


if __name__ == "__main__":
    register = pd.read_csv(Path(__file__).parents[1] / "data" / "belgium_synthetic_register.csv")
    some_cases = register.dropna(subset=COVARIATES).sample(400, random_state=1)
    with joint_model(some_cases, 2010):
        trace = pm.sample(tune=500, chains=2, random_seed=1, compute_convergence_checks=False)
    print("400 cases of a synthetic register:")
    shown = ["intercept", "slope", "mortality", "hiv_prevalence", "benchmark", "size"]
    print(az.summary(trace, var_names=shown, ci_prob=0.95))
