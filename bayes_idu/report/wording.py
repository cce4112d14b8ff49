"""Numbers and verdicts in words, alike in the terminal and in the report."""

from math import isinf
from numbers import Real
from typing import Any

import pandas as pd

from bayes_idu.modelling.outputs import Lead

NOT_LEADING = "Sizes that rest more on the priors"
LABELS = {
    "size": "Population size",
    "per_1000": "Per 1,000 inhabitants",
    "registered": "Ever registered",
    "benchmark": "Benchmark",
    "current_size": "Current injectors",
    "current_per_1000": "Current injectors per 1,000",
    "hiv_prevalence_by_year": "HIV prevalence",
    "overdose_mortality_by_year": "Overdose mortality",
    "proportion_by_year": "Proportion",
    "extra": "Outside the cohort",
    "idu": "Known to have injected",
    "aids": "With AIDS",
    "lost": "Lost to follow-up",
    "size_change": "Change in size, first to last year",
    "size_change_percent": "Change in size, percent",
}
CHECKS = {
    "r_hat": "R-hat, largest: the chains agree",
    "ess_bulk": "Bulk ESS, smallest: enough draws for the centre",
    "ess_tail": "Tail ESS, smallest: enough draws for the limits",
    "finite_estimates": "Estimates that are not finite",
    "divergences": "Divergences",
    "tree_depth": "Tree depth: share of trajectories at the maximum",
    "bfmi": "BFMI, smallest: the sampler reached the tails",
    "finite_mean": "Size has a mean and a variance (moments are finite below this order)",
    "predictive_outside": "The model fits the data (observations outside their intervals)",
    "models_agree": "The other models that fit agree with this one (those that do not)",
    "above_chao": "The interval reaches Chao's lower bound (its upper limit over that bound)",
    "deaths_residuals": "No year's deaths jump (largest standardised change in the residuals)",
    "deaths_runs": "The residuals of the deaths are independent (autocorrelation)",
    "mortality_level": "The level of a mortality by year is uncertain",
    "nobody_alone": "Lists or periods in which nobody is alone",
    "parts_fit": "Every count is predicted (p-value of the worst)",
    "events_agree": "The events agree in every year (p-value)",
    "events_sampled": "Fits of one event that failed the sampler's checks",
    "set_aside": "The rows set aside are few, and like the rest (ways in which they are not)",
    "repeated_identifiers": "No identifier repeats",
    "holds_everyone": "Lists or periods that hold everyone who was seen",
    "few_cases": "Groups too small to show",
    "register_first_year": "The register reaches back far enough (its first year)",
    "register_last_year": "The register reaches the last year estimated (its last year)",
    "last_year_complete": "Its last year looks complete (cases, against the years before)",
    "routes_unknown": "Most routes are known (share unknown)",
    "deaths_without_aids": "The deaths suit the rule of follow-up (share without AIDS)",
    "zero_size": "Estimates that are 0 because nobody was counted",
    "within_inhabitants": "The estimate is below the inhabitants (per 1,000)",
    "small_benchmark": "Benchmarks so small that chance in them matters",
    "route_fit": "The route model fits (largest standardised residual)",
    "routes_known": "Years and levels with almost no known routes",
    "benchmark_moved": "One prevalence can serve all years (largest change in the benchmark)",
    "prevalence_possible": "The benchmark fits within the size (highest prevalence)",
    "study_priors": "Values that were changed for draws from outside",
    "deaths_recorded": "Deaths are recorded where the model relies on them",
    "count_noise": "Chance in the count matters little (widening it would bring)",
    "anchor_left_out": "Each anchor is predicted by the others (p-value)",
    "spare_anchors": "Anchors beyond the number of coefficients",
    "beyond_anchors": "Most people live in regions like the anchors (share who do not)",
    "recent_incidence": "The deaths say something of recent incidence (upper limit over lower)",
    "estimate_exists": "The maximum-likelihood estimate exists",
    "strata_identified": "Strata with nobody on two lists",
    "model_fit": "The model fits the table (p-value)",
    "saturated_graph": "The saturated graph has little weight",
    "several_modes": "The posterior has one mode",
    "tail_cut_off": "The end of the prior cuts nothing off",
    "chance_matches": "Few matches could be by chance (share)",
    "family_fits": "The family fits the counts (p-value)",
    "no_rival_family": "No family that fits as well gives another size",
    "sources_agree": "The sources agree (p-value)",
    "same_year": "The sources are for one year",
    "separate_data": "The sources share no data",
    "source_checks": "The sources passed their own checks",
    "surveys_agree": "The pooled surveys agree (p-value)",
}


def label(quantity: str) -> str:
    return LABELS.get(quantity, quantity.replace("_", " ").capitalize())


def number(value: Any) -> str:
    """Whole numbers from 100 up, three figures below; text stays as it is."""
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinf(value):
        return "infinite"
    return f"{value:,.0f}" if 100 <= abs(float(value)) < 1e12 else f"{value:.3g}"


def cell(column: str, value: Any) -> str:
    """A table's value as text. Years take no thousands separator, and R-hat keeps its digits."""
    if isinstance(value, Real) and not pd.isna(value):
        if column == "year" or column.endswith("_year"):
            return f"{value:.0f}"
        if column in ("value", "threshold", "r_hat") and 1 < float(value) < 10:
            return f"{value:.4g}"
    return number(value)


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def headline_rows(estimates: pd.DataFrame, lead: Lead) -> pd.DataFrame:
    """The size that is the answer: one row, or one for each scenario.

    A scenario that lacks the leading group answers with its total.
    """
    sizes = estimates[estimates["quantity"] == "size"]
    totals = sizes[sizes["group"].isna() | sizes["group"].isin(lead.groups[-1:])]
    return (
        totals.groupby("scenario", sort=False).tail(1) if "scenario" in totals else totals.tail(1)
    )


def compared(
    comparison: pd.DataFrame, changes: dict[str, dict[str, Any]], lead: Lead
) -> pd.DataFrame:
    """Each scenario's headline against the base. One with another interval says so in its name."""
    rows = headline_rows(comparison, lead)
    own = {name: keys["interval"] for name, keys in changes.items() if keys.get("interval")}
    return rows.assign(
        percent_of_base=100 * rows["median"] / rows["median"].iloc[0],
        scenario=[f"{n} ({percent(own[n])} interval)" if n in own else n for n in rows["scenario"]],
    )


def answer(estimates: pd.DataFrame, interval: float, lead: Lead) -> str:
    """`estimates` may hold text in place of a figure that is masked."""
    row = headline_rows(estimates, lead).iloc[0]
    median, lower, upper = (cell(name, row[name]) for name in ("median", "lower", "upper"))
    when = "" if pd.isna(row["year"]) else f" in {row['year']}"
    when += "" if pd.isna(row["group"]) else f" for {row['group']}"
    if row["sd"] == 0:
        return (
            f"The estimate{when} is {median} people. It has no interval: nothing "
            "that it rests on was given as uncertain."
        )
    return (
        f"The estimate{when} is {median} people (posterior median; "
        f"{percent(interval)} interval {lower} to {upper})" + (lead.remark or ".")
    )


def trend(estimates: pd.DataFrame, rests_on: str) -> str:
    """The change from the first year to the last, with what it rests on."""
    changes = estimates[estimates["quantity"].isin(["size_change", "size_change_percent"])]
    if changes.empty or changes["median"].isna().all():
        return ""
    row, years = changes.iloc[-1], estimates.loc[estimates["quantity"] == "size", "year"]
    unit = "%" if row["quantity"].endswith("percent") else " people"
    median, lower, upper = (
        f"{'+' * int(v > 0)}{number(v)}" for v in row[["median", "lower", "upper"]]
    )
    limits = "" if lower == upper else f" ({lower} to {upper})"
    span = f"From {years.min()} to {years.max()}"
    return f"{span} the size changed by {median}{unit}{limits}. {rests_on}".strip()


def verdict(checks: pd.DataFrame) -> str:
    counts = checks["verdict"].value_counts()
    if failed := counts.get("fail", 0):
        return f"Do not use these numbers: {failed} of the {len(checks)} checks failed."
    if warned := counts.get("warn", 0):
        return f"The sampler's checks passed, but read the warning{'s' * int(warned > 1)}."
    return f"All {len(checks)} checks passed."


def concerns(checks: pd.DataFrame) -> list[tuple[str, str]]:
    """The verdict and the advice of each check that did not pass, failures first."""
    found = checks[checks["verdict"] != "pass"].sort_values("verdict", kind="stable")
    if "scenario" not in found:
        return list(zip(found["verdict"], found["advice"], strict=True))
    grouped = found.groupby(["verdict", "advice"], sort=False)["scenario"].agg(", ".join)
    return [(kind, f"{scenarios}: {advice}") for (kind, advice), scenarios in grouped.items()]


def notes(checks: pd.DataFrame) -> list[str]:
    """What the checks that passed have to say."""
    remarks = checks.loc[checks["verdict"] == "pass", "advice"].dropna()
    return list(dict.fromkeys(filter(None, remarks)))
