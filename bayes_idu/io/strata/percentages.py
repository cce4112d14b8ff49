"""Strata that are given as percentages: recognising them, and turning them into people."""

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.counts.counted import Counted
from bayes_idu.io.strata.labels import (
    PARTS,
    ROUNDING,
    Labels,
    as_diagnoses,
    of_no_series,
    sum_by_series,
)
from bayes_idu.io.strata.series import STRATA, LongForm

LEAST_MEASURED = 40
"""A table of percentages is seldom published if fewer than this % of cases have a CD4 count."""


def settle_unit(long: LongForm, counted: Counted, labels: Labels) -> None:
    """Shares of all diagnoses can be turned into people, if the table has the diagnoses too.

    The shares are known to be of all diagnoses if that of the cases without a count is among them.
    """
    table = long.table
    if table.source.unit not in (None, "as_is", "percent"):
        raise InputError(
            f"{table.name}: a table by CD4 stratum must hold numbers of people or percentages. "
            "Remove the option unit."
        )
    if table.source.unit or "diagnoses" not in labels or counted.added:
        return
    by_label = counted.by_label(long.series)
    counts = sum_by_series(by_label, labels)
    if "diagnoses" not in counts or (counts["diagnoses"] - 100).abs().max() <= ROUNDING:
        return
    parts = counts.filter(PARTS)
    candidates = [parts] if "no_cd4" in counts else []
    # The cases without a count may stand under any name.
    candidates += [parts.join(by_label[label]) for label in of_no_series(by_label, labels)]
    for shares in candidates:
        sums = _as_percent(shares).sum(axis=1)
        if (sums[sums > 0] - 100).abs().max() <= ROUNDING and (sums > 0).sum() > 1:
            table.reading.settle("unit", lambda: "percent")


def ask_about_shares(long: LongForm, counts: pd.DataFrame) -> None:
    """Ask about strata that may be percentages, although they do not add up to 100.

    The sum of counts rises and falls with the diagnoses, and the sum of percentages does not.
    """
    reading = long.table.reading
    if reading.settled("unit") or "diagnoses" not in counts:
        return
    counts = counts[(counts.filter(STRATA).sum(axis=1) > 0) & (counts["diagnoses"] > 0)]
    parts, diagnoses = counts.filter(PARTS), counts["diagnoses"]
    sums = parts.sum(axis=1)
    if len(counts) < 2 or sums.max() > 100 + ROUNDING:
        return
    if ((sums - diagnoses).abs() <= ROUNDING).all():
        return
    has_fractions = (parts % 1 != 0).any(axis=None) and (diagnoses % 1 == 0).all()
    is_steady = sums.min() >= LEAST_MEASURED and np.log(sums).std() < np.log(sums / diagnoses).std()
    if has_fractions or is_steady:
        reading.doubt(
            "the strata add up to at most 100 in every year, so they may be percentages or "
            "proportions, and not numbers of people.",
            ("If the strata are numbers of people", {"unit": "as_is"}),
            ("If the strata are shares of each year's diagnoses", {"unit": "percent"}),
            refuse=bool(sums.max() < ROUNDING or (sums > diagnoses + ROUNDING).all()),
        )


def _as_percent(shares: pd.DataFrame) -> pd.DataFrame:
    """A cell such as 19% has been read as 0.19."""
    are_fractions = shares.sum(axis=1).max() <= 1 + ROUNDING / 100
    return shares * 100 if are_fractions else shares


def in_people(long: LongForm, counts: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    table = long.table
    if table.reading.settled("unit") != "percent":
        return counts
    shares = _as_percent(counts.filter(PARTS)) / 100
    strata = _as_percent(counts.filter(STRATA)) / 100
    measured = strata.sum(axis=1)
    has_diagnoses = "diagnoses" in counts and not counts["diagnoses"].isin([0, 1, 100]).all()
    has_number_without_count = "no_cd4" in counts and (counts["no_cd4"] % 1 == 0).all()
    are_of_measured = ((measured - 1).abs() <= ROUNDING / 100).all()
    exceed_100 = shares.sum(axis=1).max() > 1 + ROUNDING / 100
    if has_diagnoses and has_number_without_count and are_of_measured and exceed_100:
        table.note("The strata are read as percentages of the cases with a CD4 count.")
        with_count = counts["diagnoses"] - counts.filter(PARTS[len(STRATA) :]).sum(axis=1)
        return counts.assign(**strata.mul(with_count.clip(lower=0) / measured, axis=0))
    if not has_diagnoses or exceed_100:
        finding = (
            "percentages can be read only if they add up to at most 100 in each year, and the "
            "table has that year's number of diagnoses too. Give numbers of people."
        )
        raise InputError(table.reading.question(finding, *as_diagnoses(long, others, measured)))
    table.note("The strata are read as percentages of each year's diagnoses.")
    shares = shares.div(shares.sum(axis=1).clip(lower=1), axis=0)
    return counts.assign(**shares.mul(counts["diagnoses"], axis=0))
