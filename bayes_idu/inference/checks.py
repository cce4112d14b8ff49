"""Whether the draws can be trusted. nutpie checks nothing itself, so every fit comes here."""

from math import inf, isnan

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from bayes_idu.inference.estimates import DIAGNOSTICS, diagnose
from bayes_idu.modelling.outputs import Check

R_HAT = 1.01
ESS = 400
BFMI = 0.3
CUT_SHORT = 0.01
_MARGIN = 0.8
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


def need_only_more_draws(checks: list[Check], factor: float) -> bool:
    """Whether the chains fell short by so little that `factor` times the draws would do.

    Among hundreds of parameters the largest R-hat passes its limit now and then by chance.
    """
    near = {"r_hat": lambda value: value < 1 + _MARGIN * (R_HAT - 1) * factor}
    near |= dict.fromkeys(("ess_bulk", "ess_tail"), lambda value: value > ESS / _MARGIN / factor)
    failed = [check for check in checks if check.verdict == "fail"]
    return bool(failed) and all(c.check in near and near[c.check](c.value) for c in failed)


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
    """Draws from outside get those checks for which their sampler kept a record."""
    checks = []
    if "diverging" in statistics:
        count = int(statistics["diverging"].sum())
        advice = (
            f"{count} transitions diverged, so part of the posterior may have been missed. "
            "Raise sampler.target_accept to 0.999, or tighten the priors."
        )
        checks.append(_fail_if(count > 0, "divergences", count, 0, advice))
    if "reached_max_treedepth" in statistics:
        share = float(statistics["reached_max_treedepth"].mean())
        advice = (
            f"{share:.0%} of the trajectories were cut off at the largest tree depth. "
            "Raise sampler.max_depth and sampler.tune."
        )
        checks.append(_fail_if(share > CUT_SHORT, "tree_depth", share, CUT_SHORT, advice))
    if "energy" in statistics:
        with np.errstate(all="ignore"):
            bfmi = float(np.nan_to_num(array_stats.bfmi(statistics["energy"].values)).min())
        advice = (
            f"The sampler explores the tails poorly (BFMI {bfmi:.2f}). "
            "Raise sampler.tune, or use priors with lighter tails."
        )
        checks.append(_fail_if(bfmi < BFMI, "bfmi", bfmi, BFMI, advice))
    return checks


def _fail_if(found: bool, check: str, value: float, threshold: float, advice: str) -> Check:
    if found or isnan(value):
        return Check(check, float(value), threshold, "fail", advice)
    return Check(check, float(value), threshold, "pass")
