"""Tables that can be read, but may not mean what they seem to. Each doubt becomes a question."""

import re
from collections.abc import Sequence

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io.reader import Table, as_added, as_totals, fold, listed, unit_of

_NEARLY = 0.02
"""The share by which a total may miss the sum of its parts."""
_FEWEST_PARTS = 3
_KINDS_OF_PEOPLE = ("group", "population_group", "key_population", "sex", "gender", "age_group")
_MOST_OFFERED = 4
_FEW_PEOPLE = 10
_WORDS_OF_LIMITS = {
    "lower": {"lower", "low", "lo", "lcl", "lci", "lb", "ll", "min", "minimum"},
    "upper": {"upper", "high", "hi", "ucl", "uci", "ub", "ul", "max", "maximum"},
}


def ask_about_labels_printed_once(table: Table, levels: Sequence[str]) -> None:
    """A published table often names a region only beside the first of its areas."""
    if table.source.fill_down is not None:
        return
    gappy = []
    for column in levels:
        labels = table.text(column)
        is_repeated = (labels != "") & (labels == labels.shift())
        if labels.iloc[0] and (labels == "").any() and not is_repeated.any():
            gappy.append(column)
    if gappy:
        table.reading.doubt(
            f"the labels in {listed(gappy)} may be printed only in the first row of their block. "
            "The areas with an empty cell are now read as a unit of their own.",
            ("If an empty cell means that the unit is not known", {"fill_down": []}),
            ("If an empty cell repeats the label above it", {"fill_down": gappy}),
        )


def ask_about_totals(
    table: Table, area: str, inhabitants: np.ndarray, units: Sequence[np.ndarray]
) -> None:
    """The reader finds most totals, but not all that are rounded or are named after a place.

    `units` has each area's unit, for each level. An area may equal the rest of its unit by chance,
    so a level is in doubt only if that happens in at least two units, and in half of them.
    """
    if area in map(table.find, table.source.sum_over or ()):
        return
    is_total = np.zeros(len(table), bool)
    for unit in (np.zeros(len(table), int), *units):
        is_large = np.bincount(unit) > _FEWEST_PARTS
        others = np.bincount(unit, inhabitants)[unit] - inhabitants
        is_sum = is_large[unit] & np.isclose(inhabitants, others, rtol=_NEARLY)
        if unit.max() == 0 or is_sum.sum() >= max(2, is_large.sum() / 2):
            is_total |= is_sum
    if is_total.any():
        labels = table.text(area)[is_total].unique().tolist()
        table.reading.doubt(
            f"the inhabitants of {listed(labels)} are about the sum of those of other areas. If "
            "such a row is a total, its people are counted twice.",
            as_added(area),
            as_totals(table.reading.settled("totals"), area, labels),
        )


def ask_about_kinds_of_people(table: Table, used: Sequence[str | None]) -> None:
    """The estimates of one area are read as repeated measurements of the same people."""
    for column in map(table.find, _KINDS_OF_PEOPLE):
        if column is None or column in used:
            continue
        labels = [label for label in table.text(column).unique() if label]
        if len(labels) > 1:
            one_each = [
                (f"If you want only the estimates for '{label}'", {"where": {column: label}})
                for label in labels[:_MOST_OFFERED]
            ]
            table.reading.doubt(
                f"the column '{column}' has several values, but all rows are read as estimates of "
                "the same population. Estimates of different people are averaged, and not added.",
                ("If all rows estimate the same population", {"unused": [column]}),
                *one_each,
            )


def ask_about_limits(table: Table, used: Sequence[str | None]) -> None:
    """A column such as `ci_low` may be the limit of a 95% interval, or of another kind of range."""
    unused = [column for column in table.columns if column not in used]
    limits = {}
    for side, words in _WORDS_OF_LIMITS.items():
        alike = [column for column in unused if _has_word(column, words)]
        if alike and not table.find(side):
            limits[side] = alike[0]
    if limits:
        columns = list(limits.values())
        table.reading.doubt(
            f"{listed(columns)} may hold limits of the estimates, but only the columns 'lower' and "
            "'upper' are read as limits.",
            ("If they are not the limits of 95% intervals", {"unused": columns}),
            ("If they are the limits of 95% intervals", {"columns": limits}),
        )


def _has_word(heading: str, words: set[str]) -> bool:
    """A capital letter may begin a word, as in `lowerCI`."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", heading)
    return not words.isdisjoint(re.findall("[a-z]+", fold(spaced)))


def unit_of_estimates(table: Table, column: str, sizes: np.ndarray) -> float:
    """Return the factor that turns the estimates into people. Refuse what looks like rates."""
    has_fraction = sizes % 1 != 0
    if table.source.unit is not None or not has_fraction.any():
        return unit_of(table, column, "people")
    # A model's estimate of a number of people has a fraction too, but is seldom so small.
    if has_fraction.mean() > 0.5 and np.median(sizes) < _FEW_PEOPLE:
        finding = (
            f"most values of '{column}' are below {_FEW_PEOPLE} and are not whole. Give the "
            "estimates as numbers of people, and not as proportions, percentages or rates."
        )
        answers = (
            ("If they are numbers of people in thousands", {"unit": "thousands"}),
            ("If they are numbers of people as they stand", {"unit": "as_is"}),
        )
        raise InputError(table.reading.question(finding, *answers))
    return 1
