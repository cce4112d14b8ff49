"""Which rows are a register's current records: not withdrawn, and not replaced by a later row."""

import re

import numpy as np
import pandas as pd

from bayes_idu.io.register.layout import WITHDRAWN, Layout
from bayes_idu.io.register.log import Adjustment
from bayes_idu.io.table.identifiers import ask_about_repeats, refuse_false_repeats
from bayes_idu.io.table.shape import MOST_ROWS_JUDGED, repeats_in
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold, is_missing

_CODE = re.compile(r"[A-Za-z-]*\d{2,}\w*")
RESTARTED = 0.25
"""So many rows are not replaced by one with another year of diagnosis, unless they are others."""


def outdated_rows(table: Table, layout: Layout) -> list[Adjustment]:
    """Return the rows to leave out, under each rule."""
    withdrawn = np.zeros(len(table), dtype=bool)
    if status := layout.first("status"):
        withdrawn = table.column(status).where(lambda text: fold(text) in WITHDRAWN)
    replaced = _replaced(table, layout)
    return [
        Adjustment("Identifier repeated in a later row", "only the last row is used", replaced),
        Adjustment("Record withdrawn (DELETE)", "left out", withdrawn & ~replaced),
    ]


def _replaced(table: Table, layout: Layout) -> np.ndarray:
    header = layout.first("id")
    if header is None:
        _ask_about_an_identifier(table, layout)
        return np.zeros(len(table), dtype=bool)
    if "id" not in layout.stated:
        table.reading.guessed["id"] = header
    cells = table.column(header)
    person = _same(cells.labels)[cells.codes]
    if country := layout.first("reporting_country"):
        countries = table.column(country)
        codes = _same([fold(label) for label in countries.labels])[countries.codes]
        person = person * len(countries.labels) + codes
    identified = ~cells.where(is_missing)
    replaced = pd.Series(person).duplicated(keep="last").to_numpy() & identified
    if replaced.any():
        remedy = 'or write id = "" under [data.columns] to treat each row as a different person'
        refuse_false_repeats(table, header, person, replaced, remedy)
        dates = table.column(layout.headers["year"][0])
        years = _same([next(iter(re.findall(r"\d{4}", text)), "") for text in dates.labels])
        in_one_year = pd.DataFrame({"id": person, "year": years[dates.codes]}).duplicated(
            keep="last"
        )
        unlike = (replaced & ~in_one_year).sum() >= max(RESTARTED * len(table), 5)
        rule = "only the last row of each identifier is counted"
        ask_about_repeats(table, header, rule, "id" in layout.stated, unlike)
    return replaced


def _ask_about_an_identifier(table: Table, layout: Layout) -> None:
    """Whatever it is called: most of its values are one row's, and those that repeat are alike."""
    if "id" in layout.stated or "count" in layout.headers or len(table) > MOST_ROWS_JUDGED:
        return
    for name in (name for name in table.distinct_columns if name not in layout.used()):
        cells = table.column(name)
        if cells.level_count < len(table) / 3 or not all(map(_CODE.fullmatch, cells.labels)):
            continue
        again = repeats_in(table, [name])
        if again >= 5 and repeats_in(table, [name, *layout.used()]) >= 0.9 * again:
            table.reading.doubt(
                f"rows that share a value in '{name}' are also alike in the other columns, so "
                "they may be repeated records of one person. For now, each row is counted.",
                ("If each row is a different person", {"id": ""}),
                ("If that column identifies people", {"id": name}),
            )


def _same(labels: list[str]) -> np.ndarray:
    return pd.factorize(np.array(labels, dtype=object))[0]
