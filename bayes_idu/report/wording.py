"""Estimates in words, alike in the terminal and in the report."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from bayes_idu.inference.estimates import COMMON_LABELS
from bayes_idu.inference.sensitivity import REST
from bayes_idu.inference.unstated import ASSUMED, WIDE_INTERVAL, WIDE_VARIANCE
from bayes_idu.modelling.outputs import Lead
from bayes_idu.report.rounding import row_as_text
from bayes_idu.study.scenarios import BASE

_PARTS = {"count": "number found", "of": "number surveyed", "mu": "centre", "sigma": "spread"}
KEY = re.compile(r"`?\b(?:data|model|priors|sampler|simulation)\.([a-z_]+)(?:\.\d+)?`?")
_MOST_SHARES = 3
PROJECTION = "projection"
NOT_LEADING = "Sizes that rest more on the priors"


def label(name: str, labels: Mapping[str, str]) -> str:
    return labels.get(name, name.replace("_", " ").capitalize())


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def up_to_headline_year(estimates: pd.DataFrame, lead: Lead) -> pd.DataFrame:
    """Without the years after that of the answer, which each scenario has for itself."""
    scenarios = estimates.get("scenario", pd.Series(BASE, estimates.index))
    last_years = {name: own.headline_year for name, own in lead.projections.items()}
    years = estimates["year"].astype("Float64")
    is_later = (years > scenarios.map(last_years).astype("Float64")).fillna(False)
    return estimates[~is_later]


def noting_projections(sizes: pd.DataFrame, lead: Lead) -> pd.DataFrame:
    """With a column that marks the years after the data, if there are any."""
    if lead.projection is None:
        return sizes
    is_projected = (sizes["year"] > lead.projection.after).fillna(False)
    return sizes.assign(note=is_projected.map({True: PROJECTION, False: None}))


def headline_rows(estimates: pd.DataFrame, lead: Lead) -> pd.DataFrame:
    """The size that is the answer: one row, or one for each scenario.

    A scenario that lacks the leading group answers with its total.
    """
    sizes = up_to_headline_year(estimates[estimates["quantity"] == "size"], lead)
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


def may_count_others(changes: dict[str, Any]) -> bool:
    """Whether a scenario's size may be of other people than the base's."""
    keys = ("method", "model.ages", "data.sources", "data.surveyed")
    return any(key.startswith(keys) for key in changes)


def size_label(description: dict[str, Any], scenarios: dict[str, dict[str, Any]]) -> str:
    """Who is counted, in a word or two, unless a scenario that is shown with it differs."""
    differs = any(map(may_count_others, scenarios.values()))
    return (not differs and description.get("size_label")) or COMMON_LABELS["size"]


class Scope(NamedTuple):
    """Whom a fit counts, where and when. What the study does not say is empty."""

    population: str
    place: str
    period: str

    @classmethod
    def of(cls, study: dict[str, Any], description: dict[str, Any]) -> "Scope":
        population = study.get("population") or description.get("population", "people")
        return cls(population, study.get("place", ""), study.get("period", ""))

    def under(self, changes: dict[str, Any]) -> "Scope":
        """For a scenario. One that may count other people does not claim to count these."""
        others = may_count_others(changes)
        stated = {name: str(changes[name] or "") for name in self._fields if name in changes}
        return self._replace(**({"population": "people"} if others else {}) | stated)

    def when(self, row: pd.Series) -> str:
        """For one row of the estimates."""
        return self.period if pd.isna(row["year"]) else str(row["year"])


def answer(estimates: pd.DataFrame, interval: float, lead: Lead, counted: Scope) -> str:
    """`estimates` may hold text in place of a figure that is masked."""
    row = headline_rows(estimates, lead).iloc[0]
    text = row_as_text(row.to_dict())
    scope = f" for {counted.place}" * bool(counted.place)
    scope += f" in {counted.when(row)}" * bool(counted.when(row))
    scope += "" if pd.isna(row["group"]) else f" {'in' if counted.place else 'for'} {row['group']}"
    opening = f"The estimate{scope} is {text['median']} {counted.population}"
    if row["sd"] == 0:
        return f"{opening}. It has no interval: nothing that it rests on was given as uncertain."
    limits = f"{percent(interval)} interval {text['lower']} to {text['upper']}"
    sentence = f"{opening} (posterior median; {limits})" + (lead.remark or ".")
    projection = lead.projections.get(row.get("scenario", BASE))
    if projection is None:
        return sentence
    if projection.headline_year > projection.after:
        return f"{sentence} This is a projection, because the data end in {projection.after}."
    return (
        f"{sentence} That is the last year with data on the size, and later years are a projection."
    )


def on_assumed_priors(tables: Mapping[str, pd.DataFrame], interval: float) -> str:
    """What must go with the answer if the study left priors to us. `tables` are the findings."""
    if ASSUMED not in tables:
        return ""
    assumed, is_wide = tables[ASSUMED], "wide prior" not in tables[ASSUMED]
    names = [quantity_in_words(key) for key in assumed["prior"]]
    if is_wide:
        text = f"Wide priors stand in for what the study does not give: {', '.join(names)}."
    else:
        taken = (f"{name} ({value})" for name, value in zip(names, assumed["assumed"], strict=True))
        text = f"That interval assumes what the study does not give: {', '.join(taken)}."
    if WIDE_INTERVAL in tables:
        wide = row_as_text(tables[WIDE_INTERVAL].iloc[-1].to_dict())
        text += (
            f" With wide priors for those, the estimate is {wide['estimate']} ({percent(interval)} "
            f"interval {wide['lower']} to {wide['upper']})."
        )
    if (shares := tables.get("variance" if is_wide else WIDE_VARIANCE)) is not None:
        largest = shares[shares["source"] != REST].nlargest(_MOST_SHARES, "percent")
        parts = (f"{quantity_of(row.source)} {row.percent:.0f}%" for row in largest.itertuples())
        text += f" Most worth finding out, by their shares of its variance: {', '.join(parts)}."
    return text


def quantity_of(source: str) -> str:
    return quantity_in_words(source) if KEY.match(source) else source


def trend(estimates: pd.DataFrame, rests_on: str, measured: dict[str, float] | None = None) -> str:
    """The change over the years, with what it rests on.

    `measured` is the change as far as data speak to it, unless they do to all of it.
    """
    changes = estimates[estimates["quantity"].isin(["size_change", "size_change_percent"])]
    if changes.empty:
        return ""
    years = estimates.loc[estimates["quantity"] == "size", "year"]
    if measured == {}:
        return (
            f"The data do not say how the size changed from {years.min()} to {years.max()}: any "
            f"change that the tables and plots show is assumed. {rests_on}"
        ).strip()
    row = measured or {"first": years.min(), "last": years.max(), **changes.iloc[-1].to_dict()}
    if pd.isna(row["median"]):
        return ""
    unit = " people" if row.get("quantity") == "size_change" else "%"
    text = row_as_text(row)
    median, lower, upper = ("+" * int(row[n] > 0) + text[n] for n in ("median", "lower", "upper"))
    limits = "" if lower == upper else f" ({lower} to {upper})"
    span = f"From {row['first']} to {row['last']}" + ", the years with data," * bool(measured)
    return f"{span} the size changed by {median}{unit}{limits}. {rests_on}".strip()


def in_words(text: str) -> str:
    """With each key of a study file, as data.hiv_prevalence, put as "the HIV prevalence"."""
    text = KEY.sub(lambda key: "the " + key[1].replace("_", " ").replace("hiv", "HIV"), text)
    return text[:1].upper() + text[1:]


def key_in_words(key: str) -> str:
    """A dotted key as a label: data.hiv_prevalence.count is "HIV prevalence: number found"."""
    parts = [part.replace("_", " ").replace("hiv", "HIV") for part in key.split(".")]
    name, *rest = parts[1:] or parts
    words = ": ".join([name, *(_PARTS.get(part, part) for part in rest)])
    return words[:1].upper() + words[1:]


def quantity_in_words(row_label: str) -> str:
    """The name of a row of the priors, as "data.proportion 2005", without its year and group."""
    source = re.match(r"data\.sources\.([^.]+)\.", row_label)
    key = row_label[source.end() if source else 0 :].split(" ")[0]
    name = re.sub(r"^(data|priors)\.", "", key).replace("hiv", "HIV")
    return re.sub("[._]", " ", name) + (f" of {source[1]}" if source else "")
