"""report.html: one page that needs nothing else, with small counts of cases masked."""

import base64
import json
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from bayes_idu.inference.result import Result
from bayes_idu.io.record import SMALLEST_SHOWN, Listing
from bayes_idu.report import wording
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


def pictures(result: Result) -> dict[str, bytes]:
    return {name: png(plot(result, name)) for name in available_plots(result)}


def render(result: Result, drawn: dict[str, bytes]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    record, estimates = result.record, result.estimates
    checks = result.checks if result.comparison is None else result.table("comparison_checks")
    findings = [
        {"name": f.name, "title": f.listing.title, "text": f.text, "table": _shown(f.listing)}
        | (
            {"table": None}
            if f.chart == "line" or (f.chart and len(f.listing.frame) > LONGEST_CHART_TABLE)
            else {}
        )
        for f in result.findings
    ]
    return environment.from_string(template).render(
        title=result.title,
        study=result.study,
        interval=wording.percent(result.study["interval"]),
        answer=wording.answer(estimates, result.study["interval"], masked=True),
        trend=wording.trend(estimates, result.stored("trend_rests_on")),
        verdict=wording.verdict(checks),
        concerns=wording.concerns(checks),
        comparison=_comparison(result),
        estimates=_estimates(result),
        classical=_classical(result),
        figures={
            wording.label(name): wording.cell(name, value, name in record.counts)
            for name, value in record.figures.items()
        },
        data=[_shown(listing) for listing in record.listings],
        notes=record.notes,
        priors=_shown(Listing.from_json(result.stored("priors"))),
        checks=_checks(result.checks),
        chained="sample_stats" in result.idata.children,
        sensitivity=[f for f in findings if f["name"] in SENSITIVITY],
        findings=[f for f in findings if f["name"] not in SENSITIVITY + WITH_ESTIMATES],
        with_estimates=[f for f in findings if f["name"] in WITH_ESTIMATES],
        assumptions=result.stored("assumptions"),
        versions=result.stored("versions"),
        checksums=result.stored("checksums"),
        settings=_settings(result.study),
        smallest=SMALLEST_SHOWN,
        pictures={name: base64.b64encode(image).decode() for name, image in drawn.items()},
    )


def _shown(listing: Listing) -> Shown:
    frame = listing.frame.dropna(axis=1, how="all")
    names = [str(name) for name in frame.columns]
    rows = [
        [wording.cell(n, value, n in listing.counts) for n, value in zip(names, row, strict=True)]
        for row in frame.itertuples(index=False)
    ]
    numeric = [pd.api.types.is_numeric_dtype(column) for _, column in frame.items()]
    return Shown(listing.title, [name.replace("_", " ") for name in names], numeric, rows)


def _estimates(result: Result) -> list[Shown]:
    """Size by year; every other total, and every group, in the last year."""
    table = result.estimates
    last = table.groupby(["quantity", "group"], dropna=False, sort=False).tail(1)
    # Counts by year of diagnosis have a section of their own.
    last = last[~last["quantity"].str.startswith("new_diagnoses")]
    sizes = table[(table["quantity"] == "size") & table["group"].isna()]
    parts = {
        "The total": sizes,
        "Other quantities": last[(last["quantity"] != "size") & last["group"].isna()],
        "By group": last[last["group"].notna()],
    }
    columns = ["quantity", "group", "year", *_SUMMARY]
    return [
        _masked_rows(title, rows[columns], result) for title, rows in parts.items() if len(rows)
    ]


def _masked_rows(title: str, rows: pd.DataFrame, result: Result) -> Shown:
    """Mask small numbers of people, and every figure of a group that has only a few cases."""
    counted = result.stored("case_counts")
    rows = rows.dropna(axis=1, how="all") if len(rows) else rows
    shown = _shown(Listing(title, rows.assign(quantity=rows["quantity"].map(wording.label))))
    few = wording.few_cases(result.estimates, counted)
    for (_, row), texts in zip(rows.iterrows(), shown.rows, strict=True):
        for place, (name, value) in enumerate(row.items()):
            if name not in (*_SUMMARY, "estimate"):
                continue
            if row["quantity"] in (*counted, "size") and wording.is_small(value):
                texts[place] = wording.MASK
            elif row.get("group") in few:
                texts[place] = "masked"
    return shown


def _classical(result: Result) -> Shown:
    table = result.table("classical")
    keys = ["estimator", "quantity", "group", "interval"]
    last = table.groupby(keys, dropna=False, sort=False).tail(1)
    last = last.assign(estimator=last["estimator"].str.replace("_", " "))
    return _masked_rows("Classical estimators", last, result)


def _comparison(result: Result) -> Shown | None:
    if result.comparison is None:
        return None
    changes = result.stored("scenarios")
    made = [
        "; ".join(_assignments(changes.get(name, {})))
        for name in result.comparison["scenario"].unique()
    ]
    rows = wording.compared(result.comparison, changes).assign(changes=made)
    columns = ["scenario", "changes", "year", "median", "lower", "upper", "percent_of_base"]
    return _shown(Listing("Population size in each scenario", rows[columns]))


def _checks(checks: pd.DataFrame) -> Shown:
    asked = checks["check"].map(
        lambda name: wording.CHECKS.get(name, name.replace("_", " ").capitalize())
    )
    shown = _shown(Listing("", checks.assign(check=asked).drop(columns="advice")))
    for name, row in zip(checks["check"], shown.rows, strict=True):
        row[1:] = [text.replace(",", "") if name.endswith("_year") else text for text in row[1:]]
    return shown


def _settings(study: dict[str, Any]) -> list[str]:
    """The choices made. Data are left out: inline tables may hold small counts."""
    chosen = {f"{s}.{k}": v for s in ("model", "priors", "sampler") for k, v in study[s].items()}
    return _assignments({key: value for key, value in chosen.items() if value is not None})


def _assignments(keys: dict[str, Any]) -> list[str]:
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
