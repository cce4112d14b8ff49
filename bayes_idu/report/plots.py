"""The plots of a fit, by name. What is masked is not drawn."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_idu.errors import InputError, nearest
from bayes_idu.inference.estimates import headline
from bayes_idu.modelling.outputs import JOINT, Finding
from bayes_idu.report import charts, priors, wording
from bayes_idu.report.masking import Masked, MaskedTable
from bayes_idu.report.rounding import row_as_text
from bayes_idu.report.style import BLUE, GREY, literal, panels, plain_numbers, png, styled
from bayes_idu.report.tornado import tornado

MOST_ROWS = 60
_MOST_OF_A_GRID = 12


def available_plots(fit: Masked) -> dict[str, Callable[[], Figure]]:
    groups = fit.groups
    offered: dict[str, tuple[Callable[[Masked], Figure], bool]] = {
        "estimates": (_estimates, True),
        "groups": (_groups, fit.estimates.frame["group"].notna().any()),
        "comparison": (_comparison, fit.comparison is not None),
        "tornado": (tornado, bool(fit.swept)),
        "surveys": (priors.surveys, bool(priors.samples(fit))),
        "prior_predictive": (partial(_predictive, source="prior"), "prior_predictive" in groups),
        "posterior_predictive": (
            partial(_predictive, source="posterior"),
            "posterior_predictive" in groups,
        ),
        "prior_posterior": (priors.prior_posterior, bool(priors.key_parameters(fit))),
        "trace": (partial(_of_chains, name="trace"), "sample_stats" in groups),
        "rank": (partial(_of_chains, name="rank"), "sample_stats" in groups),
        "energy": (partial(_of_chains, name="energy"), "energy" in fit.draws("sample_stats")),
    }
    plots: dict[str, Callable[[], Figure]] = {
        name: partial(draw, fit) for name, (draw, possible) in offered.items() if possible
    }
    return plots | {
        f.name: partial(_finding, fit, f, table) for f, table in fit.findings if f.chart
    }


def plot(fit: Masked, name: str) -> Figure:
    plots = available_plots(fit)
    if name not in plots:
        raise InputError(f"This fit has no plot '{name}'. {nearest(name, plots)}")
    with styled():
        return plots[name]()


def pictures(fit: Masked) -> dict[str, bytes]:
    """Every plot of the page as PNG. The main plot is drawn once, though it has two names."""
    repeated = [finding.name for finding, _ in fit.findings if finding.chart == "path"]
    return {name: png(plot(fit, name)) for name in available_plots(fit) if name not in repeated}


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


def _of_chains(fit: Masked, name: str) -> Figure:
    from bayes_idu.report import chains

    return getattr(chains, name)(fit)


def _rows(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    return rows[[by, "median", "lower", "upper"]].rename(columns={"median": "estimate"})


def _caption(fit: Masked, quantity: str, with_scenarios: bool = False) -> str:
    label = wording.label(quantity, fit.labels)
    if quantity == "size":
        label = wording.size_label(fit.description, fit.scenarios if with_scenarios else {})
    return f"{label}: median and {wording.percent(fit.interval)} interval"


def _estimates(fit: Masked) -> Figure:
    for finding, table in fit.findings:
        if finding.chart == "path":
            return _path(fit, table.frame)
    if fit.lead.groups:
        sizes = fit.estimates.frame.query("quantity == 'size'")
        figure, (panel,) = panels(1, 3.2, fit.title)
        leading = _rows(sizes[sizes["group"].isin(fit.lead.groups)], "group")
        charts.band(panel, leading.rename(columns={"group": ""}))
        panel.set_title(_caption(fit, "size") + ", where the data identify it")
        return figure
    totals = fit.estimates.frame[
        fit.estimates.frame["group"].isna() & fit.estimates.frame["year"].notna()
    ]
    if totals["year"].nunique() < 2:
        return _distribution(fit)
    second = [q for q in ("benchmark", "incidence", "per_1000") if q in set(totals["quantity"])]
    figure, axes = panels(1 + len(second[:1]), 3.2, fit.title)
    for panel, quantity in zip(axes, ["size", *second], strict=False):
        charts.band(panel, _rows(totals[totals["quantity"] == quantity], "year"))
        panel.set_title(_caption(fit, quantity))
        if fit.lead.projection and quantity != "benchmark":  # that may have data of its own
            charts.mark_projection(panel, fit.lead.projection.after, totals["year"].max())
    return figure


def _path(fit: Masked, frame: pd.DataFrame) -> Figure:
    """A synthesis beside its sources: by year if it has several, and otherwise as a forest."""
    by_quantity = dict(iter(frame.groupby("quantity", sort=False)))
    if frame["year"].nunique() < 2:
        label = frame["source"] + np.where(frame["quantity"] == "size", "", " (current)")
        rows = frame.assign(source=label).drop(columns=["quantity", "year"])
        return _forest(fit, rows, _caption(fit, "size"))
    figure, axes = panels(len(by_quantity), 3.4, fit.title)
    sources = [name for name in frame["source"].unique() if name != JOINT]
    for panel, (quantity, rows) in zip(axes, by_quantity.items(), strict=True):
        charts.path(panel, rows, sources)
        panel.set_title(_caption(fit, str(quantity)))
        if fit.lead.projection:
            charts.mark_projection(panel, fit.lead.projection.after, frame["year"].max())
    handles = {h.get_label(): h for panel in axes for h in panel.get_legend_handles_labels()[0]}
    figure.legend(
        handles=[*handles.values()], loc="outside lower center", ncols=min(len(handles), 4)
    )
    return figure


def _distribution(fit: Masked) -> Figure:
    """The posterior of one size, with its interval shaded."""
    draws = headline(fit.draws("posterior")).values.ravel()
    row = wording.headline_rows(fit.estimates.frame, fit.lead).iloc[0]
    figure, (axes,) = panels(1, 3.0, fit.title)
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
        limits = np.fmax(row["lower"], low), np.fmin(row["upper"], high)
        axes.axvspan(*limits, color=BLUE, alpha=0.1, linewidth=0)
    axes.axvline(row["median"], color="black", linewidth=1.2)
    title = _caption(fit, "size") if high > low else "Population size, with no interval"
    axes.set(title=title, xlabel="people", ylabel="posterior density" * bool(high > low), yticks=[])
    axes.set_xscale("log" if log else "linear")
    plain_numbers(axes.xaxis, log)
    return figure


def _forest(fit: Masked, frame: pd.DataFrame, title: str, reference: float | None = None) -> Figure:
    lines = max(literal(label).count("\n") + 1 for label in frame.iloc[:, 0])
    figure, (axes,) = panels(1, 1.0 + (0.16 + 0.14 * lines) * len(frame), fit.heading())
    charts.forest(axes, frame, reference)
    axes.set_title(literal(title, 70))
    return figure


def _groups(fit: Masked) -> Figure:
    rows = fit.estimates.frame[fit.estimates.frame["group"].notna()]
    quantity = "size" if "size" in set(rows["quantity"]) else rows["quantity"].iloc[0]
    rows = rows[rows["quantity"] == quantity].groupby("group", sort=False).tail(1)
    year = "" if rows["year"].isna().all() else f", {rows['year'].max()}"
    year += f" (the first {MOST_ROWS} groups)" if len(rows) > MOST_ROWS else ""
    return _forest(fit, _rows(rows.head(MOST_ROWS), "group"), _caption(fit, quantity) + year)


def _comparison(fit: Masked) -> Figure:
    assert fit.comparison is not None
    rows = wording.compared(fit.comparison.frame, fit.scenarios, fit.lead)
    if len(fit.grid) > _MOST_OF_A_GRID:
        on_grid = rows[rows["scenario"].isin(fit.grid)].sort_values("median")
        rows = rows.drop(on_grid.index[1:-1])
    years = rows["year"].dropna().unique()
    if len(years) > 1:
        rows = rows.assign(scenario=rows["scenario"] + " (" + rows["year"].astype(str) + ")")
    title = _caption(fit, "size", with_scenarios=True) + (
        f", {years[0]}" if len(years) == 1 else ""
    )
    title += ". Of the grid, the lowest and the highest" * (len(fit.grid) > _MOST_OF_A_GRID)
    return _forest(fit, _rows(rows, "scenario"), title, rows["median"].iloc[0])


def _predictive(fit: Masked, source: str) -> Figure:
    tables = fit.predictive(source)
    title = fit.heading(f"{source.capitalize()} predictive 95% intervals; diamonds are observed")
    figure, axes = panels(len(tables), 2.7, title)
    for panel, table in zip(axes, tables, strict=True):
        charts.band(panel, table.frame)
        panel.set_title(literal(table.title))
    return figure


def _finding(fit: Masked, finding: Finding, table: MaskedTable) -> Figure:
    if finding.chart == "path":
        return _path(fit, table.frame)
    if finding.chart == "steps":
        figure, (axes,) = panels(1, 0.6 + 0.42 * len(table.frame), fit.heading())
        charts.steps(
            axes, table.frame, [row_as_text(r) for r in table.with_marks().to_dict("records")]
        )
        axes.set_title(literal(table.title, 70))
        return figure
    if finding.chart == "forest":
        no_effect = 1 if finding.axis.startswith("odds ratio") else None
        figure = _forest(fit, table.frame, table.title, no_effect)
        figure.axes[0].set_xlabel(literal(finding.axis))
        return figure
    figure, (axes,) = panels(1, 3.0, fit.heading())
    getattr(charts, str(finding.chart))(axes, table.frame)
    axes.set(title=literal(table.title, 85), ylabel=literal(finding.axis))
    return figure
