"""A table of diagnoses with a row for each year, and a column for each stratum of CD4 count."""

from itertools import chain, pairwise

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.faults import listed
from bayes_idu.io.register.cd4 import stratum_of
from bayes_idu.io.register.timeline import FIRST_YEAR
from bayes_idu.io.table.bands import spans_among
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import is_missing

STRATA = ("cd4_500_plus", "cd4_350_499", "cd4_200_349", "cd4_under_200")
STAGES = (*STRATA, "aids_at_diagnosis")
_SYNONYMS = {
    "diagnoses": ("hiv", "hiv diagnoses", "new diagnoses", "total"),
    **{name: (f"hiv cd4 {number}",) for number, name in enumerate(STRATA, 1)},
    "aids_at_diagnosis": ("hivaids", "concurrent aids"),
    "aids_cases": ("aids",),
    "deaths": ("dead",),
    "no_cd4": ("cd4 unknown", "cd4 missing", "unknown", "missing"),
}
"""The first of each is the name in ECDC's HIV Modelling Tool."""


def stratum_columns(table: Table) -> dict[str, list[str]]:
    """The headers of each column that it has; none, unless it is such a table."""
    found: dict[str, list[str]] = {}
    for header in table.columns:
        if (at := stratum_of(header)) >= 0:
            found.setdefault(STRATA[int(at)], []).append(header)
    named = {name: table.find(name, *others) for name, others in _SYNONYMS.items()}
    found = {name: [header] for name, header in named.items() if header} | found
    return found if len(set(found) & set(STRATA)) > 1 else {}


def _settled_columns(table: Table) -> dict[str, list[str]]:
    headers = stratum_columns(table)
    headers |= {name: [table.require(name)] for name in STRATA if name not in headers}
    if not {"diagnoses", "no_cd4"} & set(headers):
        table.require("diagnoses")
    spans = spans_among([header for name in STRATA for header in headers[name]])
    bands = sorted((limits, header) for header, limits in spans.items())
    for (lower, one), (upper, other) in pairwise(bands):
        if lower[1] > upper[0]:
            answer = f"If '{one}' is a part of '{other}'", {"unused": [one]}
            raise InputError(
                table.reading.question(f"the bands '{one}' and '{other}' overlap.", answer)
            )
    if (aids := table.find("aids")) and not table.find("aids_cases") and STAGES[-1] not in headers:
        headers[STAGES[-1]] = headers.pop("aids_cases")
        table.reading.doubt(
            f"'{aids}' is read as the cases with AIDS at diagnosis, who are in no stratum.",
            ("If it is that", {"columns": {STAGES[-1]: aids}}),
            ("If it counts all who reach AIDS", {"columns": {"aids_cases": aids}}),
        )
    return headers


def read_by_stratum(table: Table) -> pd.DataFrame:
    """By year, without gaps. A count may be a fraction, as one that was adjusted for delay is."""
    headers = _settled_columns(table)
    year = table.require("year")
    years = table.years(year, minimum=FIRST_YEAR, maximum=2100)
    if len(set(years)) < len(years) or np.ptp(years) >= len(years):
        raise InputError(
            f"{table.name} needs one row for each year from its first to its last. Add any that "
            "is absent, and choose among those that repeat with the table's option where."
        )
    columns = {
        name: np.nansum([table.numbers(h, minimum=0, empty_ok=name != "diagnoses") for h in own], 0)
        for name, own in headers.items()
    }
    counts = pd.DataFrame(columns, pd.Index(years, name="year"))
    staged = counts.filter(STAGES).sum(axis=1)
    counts["diagnoses"] = counts.get("diagnoses", staged + counts.get("no_cd4", 0))
    if (above := (staged > counts["diagnoses"] + 1).to_numpy()).any():
        remedy = "Count each case once: one with AIDS at diagnosis is in no stratum"
        table.refuse(headers["diagnoses"][0], above, "fewer than the cases of the strata", remedy)
    if empty := [h for h in chain(*headers.values()) if table.column(h).where(is_missing).any()]:
        table.note(f"Empty cells in {listed(empty)} are read as 0.")
    if (counts % 1 != 0).any(axis=None):
        table.note("Fractions, as of counts that were adjusted for delay, are rounded.")
    if len(counts) > 1 and (abs(counts.filter(STRATA).sum(axis=1) - 100) <= 2).all():
        finding = "its strata add up to 100, as percentages do. Give the numbers of people."
        if not table.source.unit:
            table.reading.doubt(
                finding, ("If these are the numbers", {"unit": "as_is"}), refuse=True
            )
    table.note_unused([year, *chain(*headers.values())])
    table.reading.people = (counts["diagnoses"].sum(), counts["diagnoses"].round().sum())
    return counts.sort_index().round()
