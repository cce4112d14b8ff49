"""report.html: one page that needs nothing else, with small counts of cases masked."""

import base64
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from bayes_idu.io.record import SMALLEST_SHOWN
from bayes_idu.modelling.outputs import Finding
from bayes_idu.report import wording
from bayes_idu.report.masking import Masked, MaskedTable, as_written
from bayes_idu.report.plots import available_plots, plot
from bayes_idu.report.style import png

SENSITIVITY = ("variance", "larger_survey", "power_scaling", "route_shift")
WITH_ESTIMATES = ("new_diagnoses",)
LONGEST_CHART_TABLE = 40
_SUMMARY = ["median", "lower", "upper", "mean"]


@dataclass(frozen=True)
class Shown:
    """A table as text, ready for the page."""

    title: str
    columns: list[str]
    numeric: list[bool]
    rows: list[list[str]]


def pictures(fit: Masked) -> dict[str, bytes]:
    return {name: png(plot(fit, name)) for name in available_plots(fit)}


def render(fit: Masked, drawn: dict[str, bytes]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    findings = [
        {
            "name": finding.name,
            "title": table.title,
            "text": finding.text,
            "table": None if _chart_is_enough(finding, table) else _shown(table),
        }
        for finding, table in fit.findings
    ]
    return environment.from_string(template).render(
        title=fit.title,
        study=fit.study,
        interval=wording.percent(fit.interval),
        answer=wording.answer(_with_marks(fit.estimates), fit.interval, fit.lead),
        trend=wording.trend(fit.estimates.frame, fit.stated("trend_rests_on")),
        verdict=wording.verdict(fit.verdicts),
        concerns=wording.concerns(fit.verdicts),
        comparison=_comparison(fit),
        estimates=_estimates(fit.estimates, fit.lead.groups),
        classical=_classical(fit.classical),
        figures={wording.label(n): wording.cell(n, value) for n, value in fit.figures.items()},
        data=[_shown(listing) for listing in fit.listings],
        notes=fit.notes,
        priors=_shown(fit.priors),
        checks=_checks(fit.checks),
        check_notes=wording.notes(fit.checks.frame),
        chained="sample_stats" in fit.groups,
        sensitivity=[f for f in findings if f["name"] in SENSITIVITY],
        findings=[f for f in findings if f["name"] not in SENSITIVITY + WITH_ESTIMATES],
        with_estimates=[f for f in findings if f["name"] in WITH_ESTIMATES],
        assumptions=fit.stated("assumptions"),
        versions=fit.stated("versions"),
        checksums=fit.stated("checksums"),
        settings=_settings(fit.study),
        smallest=SMALLEST_SHOWN,
        pictures={name: base64.b64encode(image).decode() for name, image in drawn.items()},
    )


def _chart_is_enough(finding: Finding, table: MaskedTable) -> bool:
    return finding.chart == "line" or (
        bool(finding.chart) and len(table.frame) > LONGEST_CHART_TABLE
    )


def _with_marks(table: MaskedTable) -> pd.DataFrame:
    return table.frame.astype(object).mask(table.marks != "", table.marks)


def _shown(table: MaskedTable) -> Shown:
    frame = _with_marks(table).dropna(axis=1, how="all")
    names = [str(name) for name in frame.columns]
    rows = [list(map(wording.cell, names, row)) for row in frame.itertuples(index=False)]
    numeric = [pd.api.types.is_numeric_dtype(table.frame[name]) for name in frame]
    return Shown(table.title, [name.replace("_", " ") for name in names], numeric, rows)


def _estimates(estimates: MaskedTable, leading_groups: tuple[str, ...]) -> list[Shown]:
    """Size by year; every other total, and every group, in the last year."""
    table = estimates.frame
    last = table.groupby(["quantity", "group"], dropna=False, sort=False).tail(1)
    # Counts by year of diagnosis have a section of their own.
    last = last[~last["quantity"].str.startswith("new_diagnoses")]
    sizes = table[(table["quantity"] == "size") & table["group"].isna()]
    leading = (last["quantity"] == "size") & last["group"].isin(leading_groups)
    parts = {
        "The sizes that the data identify": last[leading],
        "The total": sizes,
        "Other quantities": last[(last["quantity"] != "size") & last["group"].isna()],
        "By group": last[last["group"].notna() & ~leading],
    }
    columns = ["quantity", "group", "year", *_SUMMARY]
    return [
        _estimand_rows(estimates, rows[columns], title)
        for title, rows in parts.items()
        if len(rows)
    ]


def _estimand_rows(table: MaskedTable, rows: pd.DataFrame, title: str) -> Shown:
    return _shown(table.rows(rows.assign(quantity=rows["quantity"].map(wording.label)), title))


def _classical(classical: MaskedTable) -> Shown:
    table = classical.frame
    keys = ["estimator", "quantity", "group", "interval"]
    last = table.groupby(keys, dropna=False, sort=False).tail(1)
    last = last.assign(estimator=last["estimator"].str.replace("_", " "))
    return _estimand_rows(classical, last, "Classical estimators")


def _comparison(fit: Masked) -> Shown | None:
    if fit.comparison is None:
        return None
    names = fit.comparison.frame["scenario"].unique()
    made = ["; ".join(_assignments(fit.scenarios.get(name, {}))) for name in names]
    rows = wording.compared(fit.comparison.frame, fit.scenarios, fit.lead).assign(changes=made)
    columns = [
        "scenario",
        "changes",
        "year",
        "group",
        "median",
        "lower",
        "upper",
        "percent_of_base",
    ]
    return _shown(fit.comparison.rows(rows[columns], "Population size in each scenario"))


def _checks(table: MaskedTable) -> Shown:
    checks = table.frame
    asked = checks["check"].map(
        lambda name: wording.CHECKS.get(name, name.replace("_", " ").capitalize())
    )
    shown = _shown(table.rows(checks.assign(check=asked).drop(columns="advice"), ""))
    for name, row in zip(checks["check"], shown.rows, strict=True):
        row[1:] = [text.replace(",", "") if name.endswith("_year") else text for text in row[1:]]
    return shown


def _settings(study: dict[str, Any]) -> list[str]:
    chosen = {f"{s}.{k}": v for s in ("model", "priors", "sampler") for k, v in study[s].items()}
    return _assignments({key: value for key, value in chosen.items() if value is not None})


def _assignments(keys: dict[str, Any]) -> list[str]:
    return [f"{key} = {as_written(value)}" for key, value in keys.items()]
