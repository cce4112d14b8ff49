"""The unit of a column of quantities: as the study states it, or as its heading suggests."""

import re

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io.counts.verifying.measures import RATE
from bayes_idu.io.source import UNITS
from bayes_idu.io.table.numbers import is_two_way
from bayes_idu.io.table.reading import Answer
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold

SMALL_TOWN = 10_000
SMALL_COUNTRY = 100_000
LARGEST_IN_THOUSANDS = 2_000_000
WORLD = 1e10
"""More people than the world has."""
HIGH_PREVALENCE = 0.02
"""Few places have a larger share of inhabitants who inject drugs."""
FEW_PEOPLE = 100
_PLAIN = {"value", "estimate", "inhabitants", "population", "hiv", "prevalence", "proportion"}
_PLAIN |= {"share", "fraction", "mortality", "risk", "diagnosed", "current", "overdose"}
_PLAIN |= {"benchmark", "clients", "people", "count", "n", "new", "cases", "events", "deaths"}
_OF_WHOM = ("group", "region", "stratum", "country", "sex", "age")
_NAMED = {
    "per_100000": r"100[ ,.']?000",
    "per_1000": r"‰|(per|pro|por|pour|/) ?(1[ ,.']?000|thousand|mil)",
    "percent": r"%|per ?cent|pro[zsc]ent|po[u]?r ?c[i]?ent",
    "thousands": r"thousand|\bths|tsd|tausend|\bmiles|milliers|тыс|(?<!\d)1?[ ,.']?000",
    "millions": r"million|millon|\bmio\b|млн",
}
_NO_UNIT = re.compile(
    r"\d ?%|(nearest|round|rund|arrond|redonde|\d miles).*|\d\d[ ,.]000(?<!100.000)"
)
"""As in "95% CI", "to the nearest 1000" and "towns of 10 000"."""
_MAY_NAME_ONE = re.compile(r"[(\[,/×]|\d")


def unit_of(table: Table, column: str, kind: str = "", compared_later: bool = False) -> float:
    """Return the factor on a column's numbers. `kind` is "people", "inhabitants" or "share".

    Inhabitants that are `compared_later`, by `verify_inhabitants`, are not asked about here merely
    for being few.
    """
    if any("%" in label for label in table.column(column).labels):
        return 1  # the numbers carry their own unit
    return UNITS[
        table.reading.settle("unit", lambda: _guess_unit(table, column, kind, compared_later))
    ]


def _guess_unit(table: Table, column: str, kind: str, compared_later: bool) -> str:
    cells, values = table.column(column), np.nan_to_num(table.try_numbers(column)[0])
    counts, largest = kind in ("people", "inhabitants"), values.max()
    units = [unit for unit in _NAMED if (UNITS[unit] > 1) == counts]
    about, beside = table.about(column), table.said_of(column)
    heading = " ".join(about.heading) or about.printed or column
    named, nearby = (
        next(
            (unit for unit in units if re.search(_NAMED[unit], _NO_UNIT.sub("", fold(text)))), None
        )
        for text in (heading, beside)
    )
    # A sheet shows 0.03 as 3%, so under such a heading the numbers may be fractions already.
    least = 0.1 if named == "percent" and np.isnan(cells.stored).all() else 1
    fits = largest < LARGEST_IN_THOUSANDS if counts else largest > least
    unit = named if named and fits and not (counts and RATE.search(fold(heading))) else "as_is"
    offered = dict.fromkeys([unit, "as_is", *(units if counts else units[::-1])])
    answers = [_answer(own) for own in offered if own == unit or largest * UNITS[own] < WORLD]
    if kind == "share" and largest > 1:
        answers = [
            _answer(own) for own in dict.fromkeys([unit, *units[::-1]]) if largest * UNITS[own] <= 1
        ]
        if largest * UNITS[unit] > 1:
            finding = f"'{column}' must hold proportions, but it has values above 1."
            raise InputError(table.reading.question(finding, *answers))
    if unit == "as_is" and counts and (fractions := cells.take(values % 1 != 0).labels):
        if two_way := all(map(is_two_way, fractions)) and not table.source.decimal:
            mark = {"decimal": "," if "." in fractions[0] else "."}
            at = 1 if (values % 1 == 0).any() else len(answers)
            answers.insert(at, ("If the point or comma separates thousands", mark))
        # A model's estimate has fractions, and so has the mean of two counts.
        is_small = largest < SMALL_COUNTRY and (kind == "inhabitants" or values.min() < FEW_PEOPLE)
        is_wrong = is_small and (two_way or kind == "inhabitants") and (values % 0.5).any()
        is_wrong |= two_way and values.min() < 10
        finding = f"'{column}' counts people, but some of its numbers are not whole."
        table.reading.doubt(finding, *answers, refuse=is_wrong)
        return unit
    # Words that are not understood may name a unit, in which these numbers would make sense too.
    words = set(re.findall(r"[^\W_]+", fold(heading)))
    chosen = [name for name in table.source.where or () if not _may_name_a_unit(table, name)]
    unexplained = table.without(map(str, map(table.find, chosen))).said_of(column)
    is_worded = not words & {"qx", "nqx", "5qx"} and bool(unexplained or nearby or words - _PLAIN)
    if kind == "inhabitants":
        is_low = is_worded and _in_a_year(table, values) < LARGEST_IN_THOUSANDS
        is_low |= not compared_later and _are_few(largest, heading)
    else:
        is_low = is_worded and largest <= (FEW_PEOPLE if counts else 1)
    # In thousands, these would be more inhabitants than any country has.
    is_settled = kind == "inhabitants" and largest >= LARGEST_IN_THOUSANDS
    may_name_one = not is_settled and _MAY_NAME_ONE.search(heading)
    if named or is_low or (is_worded and (nearby or may_name_one)):
        finding = f"the unit of '{column}' is not certain. Its numbers are read {_in_words(unit)}."
        table.reading.doubt(finding, *answers)
    return unit


def verify_inhabitants(table: Table, inhabitants: float, rough_size: float) -> None:
    """Compare the largest number of inhabitants with the size, which is 0 if it is not known yet.

    A few thousand inhabitants under a plain heading are those of a small town, if the size fits
    such a town. Otherwise they may be in thousands.
    """
    larger = [
        _answer(unit) for unit in ("thousands", "millions") if inhabitants * UNITS[unit] < WORLD
    ]
    if rough_size > inhabitants:
        finding = "the number of inhabitants is smaller than the estimated number of people."
        raise InputError(table.reading.question(finding, *larger))
    is_guessed = table.reading.guessed.get("unit") == "as_is"
    is_low = _are_few(inhabitants, " ".join(column.printed for column in table.named))
    if is_guessed and is_low and not 0 < rough_size < HIGH_PREVALENCE * inhabitants:
        finding = "the number of inhabitants is small, so it may be given in thousands."
        table.reading.doubt(finding, _answer("as_is"), *larger)


def _may_name_a_unit(table: Table, name: str) -> bool:
    """The column in which a study chooses its place, or its sex or ages, names none."""
    return table.find(name) not in [*filter(None, map(table.find, _OF_WHOM))]


def _in_a_year(table: Table, values: np.ndarray) -> float:
    """The sum of a year's figures, on average."""
    year = table.year_column(table.distinct_columns[:-1])
    return float(values.sum() / (table.column(year).level_count if year else 1))


def _are_few(inhabitants: float, heading: str) -> bool:
    return inhabitants < (SMALL_TOWN if "inhabitants" in fold(heading) else SMALL_COUNTRY)


def _answer(unit: str) -> Answer:
    return f"If the numbers are {_in_words(unit)}", {"unit": unit}


def _in_words(unit: str) -> str:
    words = unit.replace("as_is", "as they stand").replace("_", " ")
    return f"in {words}" if UNITS[unit] > 1 or unit == "percent" else words
