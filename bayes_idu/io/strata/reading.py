"""From a table by year and stratum of CD4 count to the diagnoses of each year and stage."""

from dataclasses import replace
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.counts.answers import MOST_OFFERED
from bayes_idu.io.counts.counted import Counted
from bayes_idu.io.counts.counting import Measure, verified
from bayes_idu.io.counts.long_form import read_figures
from bayes_idu.io.counts.verifying.measures import refuse_other_measures
from bayes_idu.io.faults import listed
from bayes_idu.io.register.timeline import FIRST_YEAR
from bayes_idu.io.strata.labels import (
    PARTS,
    ROUNDING,
    Labels,
    as_diagnoses,
    is_stated,
    of_no_series,
    options_as_cases,
    options_naming,
    options_without,
    sum_by_series,
)
from bayes_idu.io.strata.percentages import ask_about_shares, in_people, settle_unit
from bayes_idu.io.strata.series import STAGES, STRATA, LongForm, in_long_form, labels_by_series
from bayes_idu.io.table.bands import spans_among
from bayes_idu.io.table.fill_down import with_labels_filled
from bayes_idu.io.table.headings import is_no_count
from bayes_idu.io.table.reading import Answer
from bayes_idu.io.table.shape import classifying_columns
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import header_key


def read_by_stratum(table: Table) -> pd.DataFrame:
    """Return (year, series), without gaps in the years.

    A figure may be a fraction, as one that was adjusted for delay is. It is then rounded.
    """
    long = in_long_form(table)
    long = replace(long, table=with_labels_filled(long.table, [long.year], long.figures))
    labels = _settled_labels(long)
    counted = _counted(long, labels)
    settle_unit(long, counted, labels)
    refuse_other_measures(counted)
    counted = verified(counted, Measure.NEW_PEOPLE)
    long = replace(long, table=counted.table)
    by_label = _by_year_and_label(long, counted.people)
    counts = sum_by_series(by_label, labels)
    others = by_label.drop(columns=[*chain(*labels.values())], errors="ignore")
    ask_about_shares(long, counts)
    counts = in_people(long, counts, others)
    counts = _with_further_cases(long, counts, others)
    counts["diagnoses"] = _all_diagnoses(long, counts, labels, others)
    if (counts % 1 != 0).any(axis=None):
        table.note("Counts that are not whole numbers are rounded.")
    long.table.note_unused([long.figures, *counted.keys])
    table.reading.people = (counts["diagnoses"].sum(), counts["diagnoses"].round().sum())
    return counts.round()


def _settled_labels(long: LongForm) -> Labels:
    table = long.table
    present = table.column(long.series).labels
    labels = labels_by_series(present)
    for series in STRATA:
        if series not in labels:
            _refuse_absent(long, labels, series)
    spans = spans_among([label for series in STRATA for label in labels[series]])
    bands = sorted((limits, label) for label, limits in spans.items())
    for (lower, one), (upper, other) in pairwise(bands):
        if lower[1] > upper[0]:
            answers = [
                (f"If '{part}' is a part of '{whole}'", options_without(long, [part]))
                for part, whole in ((one, other), (other, one))
            ]
            finding = f"the CD4 bands '{one}' and '{other}' overlap."
            raise InputError(table.reading.question(finding, *answers))
    (aids,) = labels.get("aids_cases", [""])
    if header_key(aids) == "aids" and "aids_at_diagnosis" not in labels:
        labels["aids_at_diagnosis"] = labels.pop("aids_cases")
        at_diagnosis = options_naming(long, aids, "aids_at_diagnosis")
        answers = [
            (f"If '{aids}' counts only those with AIDS at their HIV diagnosis", at_diagnosis),
            (f"If '{aids}' counts all who reach AIDS", options_naming(long, aids, "aids_cases")),
        ]
        finding = (
            f"'{aids}' is read as the people who already had AIDS when their HIV was diagnosed. "
            "They are taken to be in none of the CD4 strata."
        )
        if not is_stated(long, aids):
            table.reading.doubt(finding, *answers)
    return labels


def _refuse_absent(long: LongForm, labels: Labels, series: str) -> None:
    present = long.table.column(long.series).labels
    finding = (
        f"it has no column '{series}', and no row with that label. It has {listed(present)}. Add "
        f"that stratum, or name it as {series} in the table's option columns."
    )
    answers = [
        (f"If '{label}' is the stratum {series}", options_naming(long, label, series))
        for label in of_no_series(present, labels)[:MOST_OFFERED]
    ]
    raise InputError(long.table.reading.question(finding, *answers))


def _counted(long: LongForm, labels: Labels) -> Counted:
    """An empty cell is 0, but a year needs its number of diagnoses."""
    table, cells = long.table, long.table.column(long.series)
    figures = read_figures(table, long.figures, of_people=True)
    is_empty = np.isnan(figures)
    for label in labels.get("diagnoses", ()):
        if (lacking := is_empty & cells.holds(label)).any() and table.source.empty is None:
            table.refuse(label, lacking, "no value", "Fill in a number or remove the row")
    used = [label for label in chain(*labels.values()) if (is_empty & cells.holds(label)).any()]
    if used:
        table.note(f"Empty cells in {listed(used)} are read as 0.")
    stated = [table.require(name) for name in table.source.sum_over or ()]
    keys = [*dict.fromkeys([long.year, long.series, *stated])]
    keys = classifying_columns(table, keys, [long.figures])
    of_parts = [STRATA, STAGES, (*STRATA, "no_cd4"), PARTS, ["deaths"], ["aids_cases"]]
    return Counted(
        table,
        long.figures,
        np.nan_to_num(figures),
        keys,
        added=[name for name in keys if name not in (long.year, long.series)],
        needed=[long.year],
        series=long.series,
        series_of_parts=[
            [own for name in names for own in labels.get(name, ())] for names in of_parts
        ],
    )


def _by_year_and_label(long: LongForm, people: np.ndarray) -> pd.DataFrame:
    table = long.table
    years = table.years(long.year, minimum=FIRST_YEAR, maximum=2100)
    if absent := sorted(set(range(years.min(), years.max())) - set(years)):
        raise InputError(
            f"{table.name} needs one row for each year from its first to its last, and has none "
            f"for {absent[0]}. Add that year, with 0 if it had no cases."
        )
    by_label = pd.Series(people).groupby([years, table.text(long.series)]).sum()
    return by_label.unstack(fill_value=0).rename_axis(index="year", columns=None)


def _with_further_cases(long: LongForm, counts: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """Labels of no known series may be cases without a CD4 count, under any name."""
    table = long.table
    names = [label for label in others if others[label].any() and not is_no_count(label)]
    further = [label for label in names if is_stated(long, label)]
    undecided = [label for label in names if label not in further]
    lacking = counts.get("diagnoses", np.nan) - counts.filter(PARTS).sum(axis=1)
    # A total that is larger than the known series already holds any further cases, and so does
    # one that includes the cases without a count.
    is_complete = "no_cd4" in counts and (lacking.abs() <= ROUNDING).all()
    has_everyone = "diagnoses" in counts or "no_cd4" in counts  # or else it is refused later
    if undecided and has_everyone and not is_complete and not (lacking > ROUNDING).any():
        condition = f"If the numbers in {listed(undecided)} are not further cases"
        answers: list[Answer] = [(condition, options_without(long, undecided))]
        for label in undecided[:3]:
            rest = [other for other in undecided if other != label]
            options = {
                **(options_without(long, rest) if rest else {}),
                **options_as_cases(long, rest),
            }
            answers.append((f"If '{label}' counts the cases without a CD4 count", options))
        answers += as_diagnoses(long, others[undecided], counts.filter(PARTS).sum(axis=1))
        finding = (
            f"the numbers in {listed(undecided)} were left out, but they may be further cases."
        )
        table.reading.doubt(finding, *answers)
    if unused := [label for label in others if label not in further]:
        table.note(f"These series are not used: {listed(unused)}.")
    if not further:
        return counts
    table.note(f"The cases under {listed(further)} are read as having no CD4 count.")
    return counts.assign(no_cd4=counts.get("no_cd4", 0) + others[further].sum(axis=1))


def _all_diagnoses(
    long: LongForm, counts: pd.DataFrame, labels: Labels, others: pd.DataFrame
) -> pd.Series:
    table = long.table
    staged = counts.filter(STAGES).sum(axis=1)
    of_parts = staged + counts.get("no_cd4", 0)
    if "diagnoses" not in counts:
        if "no_cd4" not in counts:
            finding = (
                "it has no column 'diagnoses', so the cases without a CD4 count are not known. Add "
                "each year's diagnoses, or name one column or row as diagnoses or as no_cd4 in "
                "the table's option columns."
            )
            answers = as_diagnoses(long, others, staged)
            answers += [
                (
                    f"If '{own}' counts the cases without a CD4 count",
                    options_naming(long, own, "no_cd4"),
                )
                for own in of_no_series(others, labels)[:MOST_OFFERED]
            ]
            raise InputError(table.reading.question(finding, *answers))
        return of_parts
    total, (label,) = counts["diagnoses"], labels["diagnoses"]
    if ((total - of_parts.cumsum()).abs() < 1).all() and (total > of_parts + ROUNDING).any():
        table.note(f"'{label}' is a running total, so each year's own cases are added up instead.")
        return of_parts
    if (above := staged > total + 1).any():
        rows = np.isin(table.years(long.year), above.index[above])
        rows &= table.column(long.series).holds(label)
        remedy = "Count each case once. A case with AIDS at diagnosis belongs in no CD4 stratum"
        table.refuse(label, rows, "this total is smaller than the sum of the strata", remedy)
    if not (of_parts > total + ROUNDING).any():
        return total
    if ((total - staged).abs() <= ROUNDING).all():
        table.note(
            f"'{label}' is the sum of the strata, so cases with no CD4 count are added to it."
        )
        return of_parts
    if (of_parts - counts.get("aids_at_diagnosis", 0) <= total + ROUNDING).all():
        return total  # the cases with AIDS at diagnosis are among those without a count
    table.reading.doubt(
        f"'{label}' has fewer cases than the strata and the cases without a count together.",
        (f"If '{label}' counts all diagnoses", options_without(long, labels.get("no_cd4", ()))),
        (f"If '{label}' does not count all diagnoses", options_without(long, [label])),
    )
    return total
