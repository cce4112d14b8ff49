"""The series of such a table, such as a stratum or the deaths, and where each one stands."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from bayes_idu.io.counts.guessing.across import years_across
from bayes_idu.io.counts.guessing.headings import role_of_headings, year_labels
from bayes_idu.io.counts.long_form import COUNT, settle_headings, with_figures_down
from bayes_idu.io.register.cd4 import stratum_of
from bayes_idu.io.register.layout import holds
from bayes_idu.io.table.bands import spans_among
from bayes_idu.io.table.headings import is_called_total, is_no_count
from bayes_idu.io.table.numbers import bare_count, is_numeric
from bayes_idu.io.table.opening import with_last_total
from bayes_idu.io.table.shape import repeats_in
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import header_key, is_missing, unmarked

STRATA = ("cd4_500_plus", "cd4_350_499", "cd4_200_349", "cd4_under_200")
STAGES = (*STRATA, "aids_at_diagnosis")
_NAMES = {
    "diagnoses": ("diagnoses", "hiv", "hiv diagnoses", "new diagnoses", "total"),
    **{name: (name, f"hiv cd4 {number}") for number, name in enumerate(STRATA, 1)},
    "aids_at_diagnosis": ("aids_at_diagnosis", "hivaids", "concurrent aids"),
    "aids_cases": ("aids_cases", "aids"),
    "deaths": ("deaths", "dead"),
    "no_cd4": ("no_cd4", "cd4 unknown", "cd4 missing", "unknown", "missing"),
}
"""The second of each is the name in ECDC's HIV Modelling Tool. An earlier name is preferred."""
_OPEN_BANDS: dict[tuple[float, float], str] = {(0, 199): STRATA[-1], (500, inf): STRATA[0]}
MOST_SERIES = 40
SERIES = "CD4 stratum"
"""The name of the column of series, if they ran across the top."""


@dataclass(frozen=True)
class LongForm:
    """A table with one figure in each row, and the names of its columns."""

    table: Table
    year: str
    series: str
    figures: str


def labels_by_series(labels: Sequence[str]) -> dict[str, list[str]]:
    """Return the labels of each series. Finer bands of CD4 count share their stratum.

    A percentage beside its own number is of no series.
    """
    found = defaultdict(list)
    for label in labels:
        if (stratum := stratum_of(label)) >= 0:
            found[STRATA[int(stratum)]].append(label)
    # An open band in unknown words is recognised by the bands beside it.
    for label, limits in spans_among(labels).items():
        series = _OPEN_BANDS.get(limits)
        if series and series not in found and not is_no_count(label):
            found[series] = [label]
    for series, own in found.items():
        found[series] = [label for label in own if not is_no_count(label)] or own
    by_key = {header_key(unmarked(label)): label for label in reversed(labels) if "%" not in label}
    for series, names in _NAMES.items():
        named = [by_key[key] for key in map(header_key, names) if key in by_key]
        if named and series not in found:
            found[series] = named[:1]
    rest = [label for label in labels if not is_no_count(label)]
    for series, is_called_so in (("diagnoses", is_called_total), ("no_cd4", is_missing)):
        called = [label for label in rest if is_called_so(label)]
        if len(called) == 1 and series not in found:
            found[series] = called
    return dict(found)


def is_by_stratum(table: Table) -> bool:
    return _has_strata(_series_headings(table)) or _column_of_series(table) is not None


def in_long_form(table: Table) -> LongForm:
    """For a table that `is_by_stratum`."""
    if _has_strata(_series_headings(table)):
        return _from_series_across(_with_bare_counts(table))
    table = _with_bare_counts(with_last_total(table))
    series = str(_column_of_series(table))
    across = table.reading.settle("across", lambda: years_across(table))
    if not across:
        year = _year_column(table)
        return LongForm(table, year, series, _columns_of_figures(table, [year, series])[0])
    across = [table.require(name) for name in across]
    labels = settle_headings(table, across)
    table = with_figures_down(table, across, labels, COUNT, of_people=True)
    return LongForm(table, _year_column(table), series, COUNT)


def _has_strata(labels: Sequence[str]) -> bool:
    return len(set(labels_by_series(labels)) & set(STRATA)) > 1


def _column_of_series(table: Table) -> str | None:
    """Return the column that names the series of each row, unless the table is a register.

    A register may have a band of CD4 count in each row too. But it has no series of another kind,
    such as deaths, and it has routes or a column that is named as a register's CD4 count.
    """
    has_years_across = not table.find("year") and (
        bool(table.source.across) or len([*filter(_is_a_year, table.columns)]) > 1
    )
    for name in table.distinct_columns:
        labels = table.column(name).labels
        if len(labels) > MOST_SERIES or is_numeric(table.column(name)) or not _has_strata(labels):
            continue
        others = set(labels_by_series(labels)) - {*STRATA, "no_cd4", "diagnoses"}
        if has_years_across:
            return name
        year = table.find("year") or table.year_column(table.distinct_columns)
        if not year or len(_columns_of_figures(table, [year, name])) != 1:
            continue
        if others or _has_only_counts_of_series(table, year, name):
            return name
    return None


def _has_only_counts_of_series(table: Table, year: str, series: str) -> bool:
    """Tell whether each year and series has one row, and the table has no other labels."""
    chosen = {table.find(name) for name in table.source.where or ()}
    if len(set(table.distinct_columns) - chosen) != 3:
        return False
    if holds(table, "cd4") and not _has_total_of_its_own(table, year, series):
        return False
    return not repeats_in(table.filled_down([year]), [year, series])


def _has_total_of_its_own(table: Table, year: str, series: str) -> bool:
    """Tell whether the diagnoses are not the sum of the other rows, as a register's total is."""
    cells = table.column(series)
    diagnoses = labels_by_series(cells.labels).get("diagnoses")
    if not diagnoses or table.source.rest or table.source.totals is not None:
        return False
    (column,) = _columns_of_figures(table, [year, series])
    figures = table.relabelled(column, bare_count).try_numbers(column)[0]
    is_total = cells.holds(*diagnoses)
    return not np.isclose(np.nansum(figures[is_total]), np.nansum(figures[~is_total]))


def _is_a_year(name: str) -> bool:
    return role_of_headings([name]) == "year"


def _columns_of_figures(table: Table, keys: Sequence[str]) -> list[str]:
    if table.source.count:
        return [table.require(table.source.count)]
    others = [name for name in table.distinct_columns if name not in keys]
    return [name for name in others if is_numeric(table.column(name)) and not is_no_count(name)]


def _year_column(table: Table) -> str:
    labelled = [name for name in table.distinct_columns if name != COUNT][:2]
    return table.find("year") or table.year_column(labelled) or table.require("year")


def _with_bare_counts(table: Table) -> Table:
    """A count may be followed by its percentage, or by the mark of a footnote."""
    for name in table.distinct_columns:
        if is_numeric(table.column(name)):
            table = table.relabelled(name, bare_count)
    return table


def _series_headings(table: Table) -> list[str]:
    """Return the series' label of each column.

    Where the series repeat under another row of headings, as under each sex, that row is left off.
    """
    for row in (0, -1):
        parts = [table.heading(name)[row] for name in table.columns]
        numbers = [name for name in table.columns if not is_no_count(" ".join(table.heading(name)))]
        bands = [table.heading(name)[row] for name in numbers]
        bands = [band for band in bands if stratum_of(band) >= 0]
        if len(set(bands)) < len(bands) or table.source.headings:
            return parts
    return [_without_number_sign(table, name) for name in table.columns]


def _without_number_sign(table: Table, name: str) -> str:
    """Return "Total" for the column "n" under the heading "Total", beside a column "%"."""
    upper, *lower = table.heading(name)
    beside = [own for own in table.columns if table.heading(own)[0] == upper and own != name]
    is_the_number = bool(lower and beside) and all(is_no_count(own) for own in beside)
    return upper if is_the_number and not is_no_count(name) else name


def _from_series_across(table: Table) -> LongForm:
    label_of = dict(zip(table.columns, _series_headings(table), strict=True))
    known = {label for own in labels_by_series([*label_of.values()]).values() for label in own}
    shares = [name for name in table.columns if is_no_count(" ".join(table.heading(name)))]
    across = [name for name in table.columns if label_of[name] in known]
    if set(across) - set(shares):
        across = [name for name in across if name not in shares or label_of[name] == name]
    across += _further_figures(table, across, shares)
    labels = {SERIES: [label_of[name] for name in across]}
    if len(set(labels[SERIES])) < len(across):
        upper = [_other_part(table, name, label_of[name]) for name in across]
        role = role_of_headings(upper)
        labels[role] = year_labels(upper) if role == "year" else upper
    table = with_figures_down(table, across, labels, COUNT, of_people=True)
    return LongForm(table, _year_column(table), SERIES, COUNT)


def _other_part(table: Table, name: str, label: str) -> str:
    return next((part for part in table.heading(name) if part != label), "")


def _further_figures(table: Table, across: Sequence[str], shares: Sequence[str]) -> list[str]:
    """Return the columns of counts that are of no known series. They may hold further cases."""
    year = table.find("year") or table.year_column(table.distinct_columns[:2])
    labelling = table.columns[: table.columns.index(across[0])]
    if year and not repeats_in(table, [year]):
        labelling = [year]
    others = [name for name in table.distinct_columns if name not in (*across, *labelling, *shares)]
    numeric = [name for name in others if name != year and is_numeric(table.column(name))]
    return [name for name in numeric if _holds_only_counts(table, name)]


def _holds_only_counts(table: Table, name: str) -> bool:
    for whole in (True, False):
        faults = table.try_numbers(name, whole=whole, minimum=0)[1]
        if not any(fault.mask.any() for fault in faults):
            return True
    return False
