"""Numbers that are no counts of new people: other measures, running totals and percentages."""

import re
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import scipy

from bayes_idu.errors import InputError
from bayes_idu.io.counts.answers import as_added, one_label_each, only
from bayes_idu.io.counts.counted import BEYOND_CHANCE, BY_CHANCE, Counted
from bayes_idu.io.table.headings import is_called_total, is_other_measure, names_a_measure
from bayes_idu.io.table.numbers import parse_either
from bayes_idu.io.table.shape import cells_of
from bayes_idu.io.table.years import years_among
from bayes_idu.io.words import fold

MOST_MEASURES, FEWEST_YEARS = 30, 3
FEWEST_RISES = 10
OF_WHICH = re.compile(
    r"\b(of wh(ich|om)|davon|darunter|dont|di cui|waarvan|de (los|las) cuales|d[oa]s quais|w tym"
    r"|z toho|[hv]+[ao]rav|heraf|joista|josta|[ву] (том числе|тому числі|т\.? ?ч))\b|うち|其中"
)
NO_PART = re.compile(
    rf"%|[ck]umul|percent|\b(rate|tasa|taux|deaths|defunciones)\b|{OF_WHICH.pattern}"
)
RATE = re.compile(
    r"%|[ck]umul|per ?cent|pro[zsc]ent|\b(rate|tasa|taux|per 1)|100.?000"
    r"|(\b(per|pro|por|par|je|1) |/)mil+i?on"
)
_AS_NEW = (
    "If each figure is a number of new people, and not a rate, a percentage or a running total",
    {"unit": "as_is"},
)
_STAGE = re.compile(r"(new )?(hiv|aids|vih|sida|вич|спид)( (diagnoses|cases|infections))?")


def refuse_other_measures(counted: Counted) -> None:
    """Refuse to add over a column whose labels are measures, or each a whole breakdown."""
    table = counted.table
    for name in counted.unanswered(counted.added):
        is_stated = name in table.unfolded and table.source.across
        if not is_stated and table.column(name).level_count <= MOST_MEASURES:
            why, derived = _why_not_added(counted, name)
            if why:
                answers = one_label_each(counted, name, derived)
                table.reading.doubt(
                    f"the counts cannot safely be added over the column '{name}', because {why}.",
                    as_added(name),
                    *answers,
                    refuse=True,
                )
    _refuse_stacked_tables(counted)


def refuse_percentages(counted: Counted) -> None:
    """Shares add up to 100 in each year, or over one of the columns."""
    table, keys = counted.table, counted.keys
    if table.source.unit or table.reading.settled("unit") == "percent":
        return
    heading = table.about(counted.column).printed if counted.column else ""
    said = fold(f"{heading} {table.said_of(counted.column)}")
    year = table.year_column(keys)
    within = [[year] if year else [], *combinations(keys, max(len(keys) - 1, 0))]
    is_said = re.search("%|cent|zent", said) is not None
    hundreds = []
    for parts in counted.partitions():
        for names in within:
            sums = np.bincount(cells_of(parts.table, names), parts.people)
            if (parts.people % 1).any() and sums.max() < 2:  # as cells such as 19% are read
                sums = 100 * sums
            if len(sums) < len(parts.table) and _are_100(sums):
                hundreds.append(sums)
    if any(is_said or len(sums) > 1 for sums in hundreds):
        finding = (
            "the figures add up to about 100, so they may be percentages. The method needs "
            "numbers of people."
        )
        is_sure = is_said or any(map(_are_100_beyond_chance, hundreds))
        as_numbers = "If the figures are numbers of people, and not percentages", {"unit": "as_is"}
        of_total = [
            ("If the figures are percentages of each year's diagnoses", {"unit": "percent"})
        ]
        others = of_total if counted.series else []
        table.reading.doubt(
            finding, as_numbers, *others, refuse=is_sure and not table.source.across
        )
    elif RATE.search(said):
        finding = (
            "the title, a heading or a note mentions rates, percentages or running totals. The "
            "method needs plain numbers of people, so check what the figures are."
        )
        table.reading.doubt(finding, _AS_NEW)


def ask_about_running_totals(counted: Counted) -> None:
    """For numbers of new people. Those fall from one year to the next now and then."""
    table, year = counted.table, counted.table.year_column(counted.keys)
    if year is None or table.source.unit:
        return
    for parts in counted.partitions():
        by_year = parts.by_label(year)
        years = years_among([*by_year])
        steps = np.diff(by_year[sorted(years, key=years.__getitem__)].to_numpy())
        if (steps >= 0).all() and (steps > 0).sum() >= FEWEST_RISES:
            finding = (
                "the figures never fall from one year to the next, so they may be running totals "
                "(cumulative counts). In that case, replace them by the number of new cases in "
                "each year."
            )
            table.reading.doubt(finding, _AS_NEW)


def _are_100(sums: np.ndarray) -> bool:
    return bool((np.abs(sums - 100) <= 3).all())


def _are_100_beyond_chance(sums: np.ndarray) -> bool:
    """Whether they miss it by one at most, or by less than counts with that mean would."""
    chi_square = ((sums - 100) ** 2).sum() / 100
    is_near = scipy.special.chdtr(len(sums), chi_square) < BY_CHANCE
    return len(sums) >= FEWEST_YEARS and (is_near or np.abs(sums - 100).max() <= 1)


def _why_not_added(counted: Counted, name: str) -> tuple[str, str | None]:
    """The reason, if there is one, and the label that is derived from the others."""
    table = counted.table
    texts = [fold(label) for label in table.column(name).labels if not is_called_total(label)]
    is_measure = is_other_measure if name in table.unfolded else NO_PART.search
    if names_a_measure(name) or any(map(is_measure, texts)):
        return "its values may name different measures, such as cases and rates", None
    has_fractions = table.column(str(counted.column)).where(lambda text: parse_either(text) % 1 > 0)
    if 0 < len(table.column(name).take(has_fractions & (counted.people == 0)).labels) < len(texts):
        return "the figures under some of its values are not whole numbers, and may be rates", None
    if sum(bool(_STAGE.fullmatch(text)) for text in texts) > 1:
        return "the people with AIDS may also be counted among the people with HIV", None
    year = table.year_column(table.distinct_columns) or name
    if year == name or table.column(year).level_count < FEWEST_YEARS:
        return "", None
    by_year = (
        pd.Series(counted.people).groupby([table.text(year), table.text(name)]).sum().unstack()
    )
    for (label, own), (other, others) in permutations(by_year.items(), 2):
        if (own.diff() == others)[1:].all() and others[1:].sum() >= BEYOND_CHANCE:
            return f"'{label}' is the running total of '{other}'", str(label)
        if _are_100(own.to_numpy()):
            return f"'{label}' adds up to about 100 in every year, as percentages do", str(label)
    return "", None


def _refuse_stacked_tables(counted: Counted) -> None:
    """Counts by sex and counts by age, one below the other, each hold everyone."""
    table, names = counted.table, counted.unanswered(counted.keys)
    if len(names) < 2:
        return
    unsplit = [table.column(n).where(lambda text: not text or is_called_total(text)) for n in names]
    kinds, kind = np.unique(np.column_stack(unsplit), axis=0, return_inverse=True)
    finest = [at for at, own in enumerate(kinds) if (kinds <= own).all(axis=1).sum() == 1]
    sums = np.bincount(kind, counted.people)
    for pair in combinations(finest, 2):
        if sums[pair[0]] == sums[pair[1]] >= BEYOND_CHANCE:
            answers = []
            for kept, dropped in (pair, pair[::-1]):
                name = names[(kinds[kept] & ~kinds[dropped]).argmax()]
                label = table.column(name).at(int((kind == kept).argmax()))
                answers.append(
                    (
                        f"If you want to leave out the breakdown by '{name}'",
                        only(table, name, label),
                    )
                )
            finding = (
                "the table holds several breakdowns of the same people, one below the other. "
                "Adding all the rows would count people more than once."
            )
            raise InputError(table.reading.question(finding, *answers))
