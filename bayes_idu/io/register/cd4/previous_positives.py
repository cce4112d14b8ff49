"""The cases who had tested positive before, usually abroad: TESSy's and EpiPulse's HIVStatus."""

import re
from collections.abc import Sequence

import numpy as np

from bayes_idu.io.register.log import ReadingLog
from bayes_idu.io.source import as_toml
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import NO, YES, fold, folded, header_key, is_missing

_PREVIOUS = re.compile(r"(known )?prev\w*( ?hiv| tested)? ?(pos|diag)\w*|known ?pos\w*|posknown")
_ABROAD = re.compile(r"abroad|overseas")
_NEGATIVE = folded("neg, negative")
_NOT_PREVIOUS = _NEGATIVE | folded("new, posnew")
MOST_LABELS = 10
_STATUS_NOW = folded("pos, positive, hiv, aids, confirmed") | YES
"""A column called "HIV status" may say only that the case has HIV."""


def find_previous_positives(table: Table, unused: Sequence[str]) -> str | None:
    """Return a column that holds TESSy's code under another heading. Ask about one that may."""
    few_labels = [name for name in unused if 1 < len(table.column(name).labels) <= MOST_LABELS]
    for header in few_labels:
        if table.column(header).holds("PREVPOS").any():
            return header
    for header in few_labels:
        key = header_key(header)
        says_abroad = any(map(_ABROAD.search, [key, *map(fold, table.column(header).labels)]))
        if _PREVIOUS.fullmatch(key) or ("diag" in key and says_abroad):
            line = "previous_positive = {}  # under [data.columns]"
            table.reading.doubt(
                f"'{header}' may mark the cases that had been diagnosed before, usually abroad. "
                "For now they are read as new diagnoses, which raises the estimated number of "
                "undiagnosed people.",
                ("If no column marks them", line.format('""')),
                (f"If '{header}' marks them", line.format(as_toml(header))),
            )
    return None


def read_previous_positives(table: Table, header: str, log: ReadingLog) -> np.ndarray:
    """Return the rows of those cases. The table's options `yes` and `no` may give other codes."""
    column = table.column(header)
    stated_yes = {fold(code) for code in table.source.yes or ()}
    stated_no = {fold(code) for code in table.source.no or ()}
    is_status = header_key(header) == "hivstatus"
    yes = stated_yes | (set() if is_status else YES - stated_no)
    # Every case has HIV now, so a status that can be negative is that of an earlier test.
    may_be_status_now = is_status and not column.holds(*_NEGATIVE).any()
    no = stated_no | NO | _NOT_PREVIOUS | (_STATUS_NOW if may_be_status_now else set())

    def is_previous(text: str) -> bool:
        words = fold(text).replace("_", " ")
        is_named = any(pattern.fullmatch(words) for pattern in (_PREVIOUS, _ABROAD))
        return fold(text) in yes or (is_named and fold(text) not in stated_no)

    rows = column.where(is_previous)
    is_other = column.where(lambda text: is_missing(text) or fold(text) in no)
    if (~rows & ~is_other).any():
        _ask_about_other_values(table, header, bool(rows.any()) or not may_be_status_now)
    log.adjust("Previously diagnosed, usually abroad", "left out of the back-calculation", rows)
    if rows.any():
        log.notes.append(
            f"The cases that '{header}' marks as previously diagnosed, usually abroad, were never "
            "undiagnosed while they lived in the country. They are left out of the "
            "back-calculation, but still count among the people living with diagnosed HIV. To "
            'treat them as new diagnoses, write previous_positive = "" under [data.columns].'
        )
    return rows


def _ask_about_other_values(table: Table, header: str, must_ask: bool) -> None:
    """The values are not quoted, since free text could identify a case."""
    if table.source.yes is not None:
        return
    finding = (
        f"some values in '{header}' are not recognised, and their cases are read as new "
        "diagnoses. If a value means that the case had been diagnosed before, list it in the "
        "table's option yes."
    )
    if must_ask:
        table.reading.doubt(finding, ("If no value means that", {"yes": []}))
    else:
        table.note(f"In {table.name}, {finding}")
