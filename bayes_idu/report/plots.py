"""The plots of a fit, by name. Counts of cases under 5 are not drawn."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_idu.errors import InputError, nearest
from bayes_idu.inference.estimates import headline
from bayes_idu.inference.predictive import predictive_listing
from bayes_idu.inference.result import Result
from bayes_idu.io.record import Listing
from bayes_idu.modelling.outputs import Finding
from bayes_idu.report import charts, priors, wording
from bayes_idu.report.style import BLUE, GREY, literal, panels, plain_numbers, styled

MOST_ROWS = 60


def available_plots(result: Result) -> dict[str, Callable[[], Figure]]:
    groups = result.idata.children
    offered: dict[str, tuple[Callable[[Result], Figure], bool]] = {
        "estimates": (_estimates, True),
        "groups": (_groups, result.estimates["group"].notna().any()),
        "comparison": (_comparison, result.comparison is not None),
        "prior_predictive": (partial(_predictive, source="prior"), "prior_predictive" in groups),
        "posterior_predictive": (
            partial(_predictive, source="posterior"),
            "posterior_predictive" in groups,
        ),
        "prior_posterior": (priors.prior_posterior, bool(priors.key_parameters(result))),
        "trace": (partial(_of_chains, name="trace"), "sample_stats" in groups),
        "rank": (partial(_of_chains, name="rank"), "sample_stats" in groups),
        "energy": (partial(_of_chains, name="energy"), "energy" in result.group("sample_stats")),
    }
    plots: dict[str, Callable[[], Figure]] = {
        name: partial(draw, result) for name, (draw, possible) in offered.items() if possible
    }
    return plots | {f.name: partial(_finding, result, f) for f in result.findings if f.chart}


def plot(result: Result, name: str) -> Figure:
    plots = available_plots(result)
    if name not in plots:
        raise InputError(f"This fit has no plot '{name}'. {nearest(name, plots)}")
    with styled():
        return plots[name]()


def calibration_plot(replicates: pd.DataFrame, title: str) -> Figure:
    """Where the truth fell in each posterior. A calibrated method gives a flat histogram."""
    ranked = replicates[replicates["rank"].notna() & replicates["group"].isna()]
    ranked = ranked.groupby(["quantity", "replicate"], sort=False).tail(1)
    with styled():
        figure, axes = panels(ranked["quantity"].nunique(), 2.4, title, columns=3)
        for panel, (quantity, rows) in zip(
            axes, ranked.groupby("quantity", sort=False), strict=True
        ):
            panel.hist(rows["rank"], bins=10, range=(0, 1), color=BLUE, alpha=0.7, rwidth=0.92)
            panel.axhline(len(rows) / 10, color=GREY, linestyle=":")
            panel.set(title=literal(quantity), xlabel="rank of the truth", ylabel="replicates")
    return figure


def _of_chains(result: Result, name: str) -> Figure:
    from bayes_idu.report import chains

    return getattr(chains, name)(result)


def _drawable(listing: Listing) -> pd.DataFrame:
    frame = listing.frame.copy()
    for column in listing.counts:
        frame[column] = frame[column].mask(frame[column].map(wording.is_small))
    return frame


def _rows(result: Result, rows: pd.DataFrame, by: str) -> pd.DataFrame:
    frame = rows[[by, "median", "lower", "upper"]].rename(columns={"median": "estimate"})
    counted = rows["quantity"].isin(result.stored("case_counts")).any()
    return _drawable(Listing("", frame, ("estimate", "lower", "upper") if counted else ()))


def _caption(result: Result, quantity: str) -> str:
    interval = wording.percent(result.study["interval"])
    return f"{wording.label(quantity)}: median and {interval} interval"


def _estimates(result: Result) -> Figure:
    totals = result.estimates[result.estimates["group"].isna() & result.estimates["year"].notna()]
    if totals["year"].nunique() < 2:
        return _distribution(result)
    second = [q for q in ("benchmark", "incidence", "per_1000") if q in set(totals["quantity"])]
    figure, axes = panels(1 + len(second[:1]), 3.2, result.title)
    for panel, quantity in zip(axes, ["size", *second], strict=False):
        charts.band(panel, _rows(result, totals[totals["quantity"] == quantity], "year"))
        panel.set_title(_caption(result, quantity))
    return figure


def _distribution(result: Result) -> Figure:
    """The posterior of one size, with its interval shaded."""
    draws = headline(result.group("posterior")).values.ravel()
    row = wording.headline_rows(result.estimates).iloc[0]
    figure, (axes,) = panels(1, 3.0, result.title)
    low, high = (
        np.quantile(draws[np.isfinite(draws)], [0.001, 0.995])
        if np.isfinite(draws).any()
        else (0, 0)
    )
    log = bool(0 < charts.WIDE_RANGE * low < high)
    if high > low:
        edges = np.geomspace(low, high, 71) if log else np.linspace(low, high, 71)
        if not log and (draws % 1 == 0).all():
            edges = np.arange(low, high + 2, np.ceil((high - low) / 70)) - 0.5
        counts, _ = np.histogram(draws, edges)
        axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.55)
        axes.axvspan(row["lower"], min(row["upper"], high), color=BLUE, alpha=0.1, linewidth=0)
    axes.axvline(row["median"], color="black", linewidth=1.2)
    title = _caption(result, "size") if high > low else "Population size, with no interval"
    axes.set(title=title, xlabel="people", ylabel="posterior density" * bool(high > low), yticks=[])
    axes.set_xscale("log" if log else "linear")
    plain_numbers(axes.xaxis, log)
    return figure


def _forest(
    result: Result, frame: pd.DataFrame, title: str, reference: float | None = None
) -> Figure:
    lines = max(literal(label).count("\n") + 1 for label in frame.iloc[:, 0])
    figure, (axes,) = panels(1, 1.0 + (0.16 + 0.14 * lines) * len(frame), result.title)
    charts.forest(axes, frame, reference)
    axes.set_title(literal(title, 70))
    return figure


def _groups(result: Result) -> Figure:
    rows = result.estimates[result.estimates["group"].notna()]
    quantity = "size" if "size" in set(rows["quantity"]) else rows["quantity"].iloc[0]
    rows = rows[rows["quantity"] == quantity].groupby("group", sort=False).tail(1)
    hidden = rows["group"].isin(wording.few_cases(result.estimates, result.stored("case_counts")))
    rows = rows.assign(**{name: rows[name].mask(hidden) for name in ("median", "lower", "upper")})
    year = "" if rows["year"].isna().all() else f", {rows['year'].max()}"
    year += f" (the first {MOST_ROWS} groups)" if len(rows) > MOST_ROWS else ""
    return _forest(
        result, _rows(result, rows.head(MOST_ROWS), "group"), _caption(result, quantity) + year
    )


def _comparison(result: Result) -> Figure:
    rows = wording.compared(result.table("comparison"), result.stored("scenarios"))
    years = rows["year"].dropna().unique()
    if len(years) > 1:
        rows = rows.assign(scenario=rows["scenario"] + " (" + rows["year"].astype(str) + ")")
    title = _caption(result, "size") + (f", {years[0]}" if len(years) == 1 else "")
    return _forest(result, _rows(result, rows, "scenario"), title, rows["median"].iloc[0])


def _predictive(result: Result, source: str) -> Figure:
    observed, predicted = result.group("observed_data"), result.group(f"{source}_predictive")
    title = f"{result.title}. {source.capitalize()} predictive 95% intervals; diamonds are observed"
    figure, axes = panels(len(observed.data_vars), 2.7, title)
    for panel, name in zip(axes, observed.data_vars, strict=True):
        listing = predictive_listing(observed[name], predicted[name])
        charts.band(panel, _drawable(listing))
        panel.set_title(literal(listing.title))
    return figure


def _finding(result: Result, finding: Finding) -> Figure:
    frame = _drawable(finding.listing)
    if finding.chart == "forest":
        figure = _forest(result, frame, finding.listing.title)
        figure.axes[0].set_xlabel(literal(finding.axis))
        return figure
    figure, (axes,) = panels(1, 3.0, result.title)
    getattr(charts, str(finding.chart))(axes, frame)
    axes.set(title=literal(finding.listing.title, 85), ylabel=literal(finding.axis))
    return figure
