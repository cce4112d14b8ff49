"""Whether the draws can be trusted. nutpie checks nothing itself, so every fit comes here."""

from math import inf

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from bayes_idu.inference.estimates import DIAGNOSTICS, diagnose
from bayes_idu.modelling.outputs import Check

R_HAT = 1.01
ESS = 400
BFMI = 0.3
_LONGER = "Raise sampler.draws and sampler.tune; if that fails, simplify the model."


def sampler_checks(
    posterior: xr.Dataset,
    chained: list[str],
    statistics: xr.Dataset | None,
    estimates: pd.DataFrame,
) -> list[Check]:
    """Check the sampled parameters, the reported quantities and the sampler's own record."""
    rows = [
        (name, *diagnose(draws))
        for name in chained
        for draws in np.moveaxis(
            posterior[name].values.reshape(*posterior[name].shape[:2], -1), -1, 0
        )
    ]
    # A parameter that never moved has no R-hat, and is as bad as can be.
    stuck = {"r_hat": inf, "ess_bulk": 0, "ess_tail": 0}
    parameters = pd.DataFrame(rows, columns=["quantity", *DIAGNOSTICS]).fillna(stuck)
    table = (
        pd.concat([parameters, estimates[parameters.columns]]).set_index("quantity").astype(float)
    )
    missing = int((~np.isfinite(estimates[["median", "lower", "upper"]])).any(axis=1).sum())
    checks = [
        *_mixing(table),
        _fail_if(
            missing > 0,
            "finite_estimates",
            missing,
            0,
            "Some estimates are not finite numbers. Look for a divisor that can be 0.",
        ),
    ]
    return checks + (_trajectories(statistics) if statistics is not None else [])


def _mixing(table: pd.DataFrame) -> list[Check]:
    checks = []
    if len(r_hat := table["r_hat"].dropna()):
        advice = f"The chains disagree about {r_hat.idxmax()} (R-hat {r_hat.max():.3f}). {_LONGER}"
        checks.append(_fail_if(r_hat.max() > R_HAT, "r_hat", r_hat.max(), R_HAT, advice))
    for name, part in (("ess_bulk", "centre"), ("ess_tail", "limits")):
        if len(ess := table[name].dropna()):
            advice = (
                f"The {part} of {ess.idxmin()} would rest on only {ess.min():.0f} effective "
                f"draws. {_LONGER}"
            )
            checks.append(_fail_if(ess.min() < ESS, name, ess.min(), ESS, advice))
    return checks


def _trajectories(statistics: xr.Dataset) -> list[Check]:
    divergences = int(statistics["diverging"].sum())
    cut_short = float(statistics["reached_max_treedepth"].mean())
    with np.errstate(all="ignore"):
        bfmi = float(np.nan_to_num(array_stats.bfmi(statistics["energy"].values)).min())
    return [
        _fail_if(
            divergences > 0,
            "divergences",
            divergences,
            0,
            f"{divergences} transitions diverged, so part of the posterior may have been missed. "
            "Raise sampler.target_accept to 0.995, or tighten the priors.",
        ),
        _fail_if(
            cut_short > 0.01,
            "tree_depth",
            cut_short,
            0.01,
            f"{cut_short:.0%} of the trajectories were cut off at the largest tree depth. "
            "Raise sampler.max_depth and sampler.tune.",
        ),
        _fail_if(
            bfmi < BFMI,
            "bfmi",
            bfmi,
            BFMI,
            f"The sampler explores the tails poorly (BFMI {bfmi:.2f}). "
            "Raise sampler.tune, or use priors with lighter tails.",
        ),
    ]


def _fail_if(found: bool, check: str, value: float, threshold: float, advice: str) -> Check:
    if found:
        return Check(check, float(value), threshold, "fail", advice)
    return Check(check, float(value), threshold, "pass")
