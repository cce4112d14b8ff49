"""What the back-calculation predicts, and when its data say too little or the wrong thing."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from bayes_idu.check import Check
from bayes_idu.io.reader import STAGES, STRATA, fold, listed
from bayes_idu.modelling.cd4.counts import KINDS, StagedCounts, newly_diagnosed
from bayes_idu.modelling.description import Assumption
from bayes_idu.modelling.draws import Evaluator, flat, stacked

RECENT = 5
FEWEST_MEASURED, LEAST_SHARE_MEASURED = 50, 0.3
MOST_ABROAD = 0.25
_MOST_EXPECTED = 1e12
_NATIVE = re.compile(r"repcountry|reporting country|nati(ve|onal)s?|domestic|home")
_FOREIGN = re.compile(r"foreign.*|abroad|(im)?migrants?|non-?.*")

FORMULAS = (
    "log infections(t) = a random walk, with larger steps during an outbreak",
    "log rate of diagnosis(t, stratum) = a random walk for all strata + a slow drift for each",
    "expected diagnoses(t, stage) = rate of diagnosis × undiagnosed people in the stage, who "
    "progress through four strata of CD4 count to AIDS",
    "diagnoses(t, stage) ~ NegativeBinomial(mean = expected diagnoses × proportion with a CD4 "
    "count × proportion reported, overdispersion)",
)
ASSUMPTIONS = (
    Assumption(
        "People without a recorded CD4 count were diagnosed as early in their infection as the "
        "other people who were diagnosed in the same year.",
        "people without a CD4 count were diagnosed later in their infection, the estimated number "
        "of undiagnosed people is too low",
    ),
    Assumption(
        "Everyone was infected while living in the country.",
        "many people were infected before they arrived in the country, the estimated number of "
        "undiagnosed people is too high",
    ),
    Assumption(
        "Everyone with HIV who lives long enough is eventually diagnosed, at the latest when they "
        "develop AIDS.",
        "some people with HIV never reach health care, the estimate is too low",
    ),
)


def _margins(counts: StagedCounts) -> dict[str, tuple[str, np.ndarray, np.ndarray]]:
    """By name: the dim, its labels, and the (cell, label) matrix that sums the cells."""
    place, kind = np.divmod(counts.cells, len(KINDS))
    year, is_diagnosis = counts.years[place], kind != KINDS.index("aids_cases")
    is_late = np.isin(kind, [KINDS.index(name) for name in STAGES[2:]])
    margins = {}
    for name, rows in (
        ("diagnoses", is_diagnosis),
        ("late_diagnoses", is_late),
        ("aids_cases", ~is_diagnosis),
    ):
        if len(years := np.unique(year[rows])):
            sums = (year[:, None] == years) & rows[:, None]
            margins[f"{name}_by_year"] = f"year_of_{name}", years, sums
    kinds = np.unique(kind[is_diagnosis])
    by_stage = "stage_at_diagnosis", np.array(KINDS)[kinds], kind[:, None] == kinds
    return margins | {"diagnoses_by_stage": by_stage}


def observed(counts: StagedCounts) -> xr.Dataset:
    """Late diagnoses are those with AIDS, or with a CD4 count under 350."""
    return xr.Dataset(
        {
            name: xr.DataArray(counts.observed @ sums, {dim: labels})
            for name, (dim, labels, sums) in _margins(counts).items()
        }
    )


def predict(
    counts: StagedCounts, model: Evaluator, draws: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    mean, spread = _moments(model, draws)
    drawn = rng.poisson(rng.gamma(spread**-2, mean * spread**2).clip(max=_MOST_EXPECTED))
    return xr.Dataset(
        {
            name: _like(draws, drawn @ sums, dim, labels)
            for name, (dim, labels, sums) in _margins(counts).items()
        }
    )


def log_likelihood_by_year(counts: StagedCounts, model: Evaluator, draws: xr.Dataset) -> xr.Dataset:
    """Of each year's total alone, as the negative binomial with its mean and variance."""
    dim, years, sums = _margins(counts)["diagnoses_by_year"]
    mean, spread = _moments(model, draws)
    total, excess = mean @ sums, (mean * spread) ** 2 @ sums
    values = scipy.stats.nbinom.logpmf(
        counts.observed @ sums, total**2 / excess, total / (total + excess)
    )
    return _like(draws, values, dim, years).to_dataset(name="staged")


def _moments(model: Evaluator, draws: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    spread = flat(draws["staged_overdispersion"])
    return model.value("staged_mean", stacked(draws), len(spread)), spread[:, None]


def _like(draws: xr.Dataset, values: np.ndarray, dim: str, labels: np.ndarray) -> xr.DataArray:
    coords = {"chain": draws["chain"].values, "draw": draws["draw"].values, dim: labels}
    return xr.DataArray(values.reshape([*map(len, coords.values())]), coords)


def how_to_name_cd4(unused: Sequence[str]) -> str:
    """The remedy for a line list from which no CD4 count was read."""
    remedy = "If a column holds the CD4 counts, name it as cd4 under [data.columns]."
    return f"{remedy} These columns were not used: {listed(unused)}." if unused else remedy


def measured_check(counts: StagedCounts) -> Check:
    recent = counts.by_year.tail(RECENT).sum()
    measured = recent[list(STRATA)].sum()
    share = measured / max(measured + recent["no_cd4"], 1)
    meaning = (
        f"The proportion of the last {RECENT} years' cases that have a CD4 count, not counting "
        "those with AIDS at diagnosis."
    )
    check = Check("few_cd4_counts", "Cases with a CD4 count", meaning, of_few_cases=True)
    too_few = f"Fewer than {FEWEST_MEASURED}" if share >= LEAST_SHARE_MEASURED else "Too few"
    problem = (
        f"{too_few} of the cases diagnosed in the last {RECENT} years have a CD4 count, so the "
        "data say little about how late people are diagnosed. The estimated number of undiagnosed "
        "people depends largely on the priors, and on the assumption that the cases with a CD4 "
        "count are typical of all cases."
    )
    is_few = measured < FEWEST_MEASURED or share < LEAST_SHARE_MEASURED
    remedy = (
        "Report the credible interval, and do not rely on the median. Clinics may be able to "
        "supply the missing CD4 counts."
    )
    if counts.unused_columns and not counts.by_year[list(STRATA)].any(axis=None):
        remedy = f"No CD4 count was read at all. {how_to_name_cd4(counts.unused_columns)}"
    return check.warn_if(is_few, share, LEAST_SHARE_MEASURED, problem, remedy)


def abroad_checks(cases: pd.DataFrame, place: str) -> list[Check]:
    """Unless some origin is named as the country's own, the commonest is taken for it."""
    recent = newly_diagnosed(cases[cases["year"] > cases["year"].max() - 2 * RECENT])
    by_origin = recent.groupby("nationality", observed=True)["count"].sum().rename(index=fold)
    if by_origin.empty:
        return []
    named = [o for o in by_origin.index if _NATIVE.fullmatch(o) or o == fold(place)]
    unnamed = by_origin[[not _FOREIGN.fullmatch(origin) for origin in by_origin.index]]
    native = by_origin[named].sum() if named else max(unnamed, default=0)
    share = 1 - native / by_origin.sum()
    meaning = f"The proportion of the last {2 * RECENT} years' cases that are of foreign origin."
    check = Check("born_abroad", "Cases from abroad", meaning, of_few_cases=True)
    problem = (
        f"More than {MOST_ABROAD:.0%} of the recent cases come from abroad. People who were "
        "infected abroad are counted as undiagnosed residents from the time of their infection, "
        "even before they arrived. The number of undiagnosed people is therefore overestimated."
    )
    remedy = (
        "To see how much this matters, fit only the cases who were born in the country. The "
        "table's option where selects them."
    )
    return [check.warn_if(share > MOST_ABROAD, share, MOST_ABROAD, problem, remedy)]
