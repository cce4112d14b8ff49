"""What the text of each CD4 cell says by itself: a number, a percentage or a band."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from bayes_idu.io.formats.columns import Column
from bayes_idu.io.table.bands import spans_among
from bayes_idu.io.table.numbers import parse_either

CD4_CUTS = (500, 350, 200)
"""Stages 0 to 3 are the strata of CD4 count that these divide."""
AIDS = 4
PREVIOUS_POSITIVE = 5
"""In place of a stage, for a case whose first diagnosis was earlier and elsewhere."""
HIGHEST_CD4 = 5_000
HIGHEST_PER_LITRE = HIGHEST_CD4 / 1000
"""The same in 10^9 cells a litre."""
HIGHEST_PERCENT = 100

_THOUSANDS_MARK = re.compile(r"(?<![\d.,])([1-4])[.,\s'’](\d{3})(?![\d.,])")
_THREE_DECIMALS = re.compile(r"\d{2,}[.,]\d{3}")
_DECIMAL_LIMIT = re.compile(r"(?<![\d.,])\d[.,]\d+")
_DECIMAL_MARK = re.compile(r"\d[.,]\d")
_PERCENTAGE_BESIDE = re.compile(r"(?<=\S)\s*\([\d.,\s]+%\)$")
_UNIT = re.compile(r"\s*(?:cel\w*|[x×]\s?10\^?[69])?\s*(?:/\s?(?:mm\^?3|[μu]l|mcl|l))?$")


@dataclass(frozen=True)
class Cd4Cells:
    """One value for each row. A cell is at most one of a number, a band and a percentage."""

    number: np.ndarray
    stratum_of_band: np.ndarray
    has_percent_sign: np.ndarray
    has_decimal_mark: np.ndarray
    has_thousands_mark: np.ndarray


def parse_cells(column: Column) -> Cd4Cells:
    """Read a column of CD4 results.

    The mark in "1,015" or "1.015" needs no guess. Whether that is 1,015 cells a microlitre or
    1.015 × 10^9 cells a litre, the count is the same. The exception is a column that is printed
    with three decimals throughout: beside "433.000", the cell "4.000" is 4 cells.
    """
    n_with_decimals = column.where(lambda text: bool(_THREE_DECIMALS.fullmatch(text))).sum()
    n_with_one_digit = column.where(lambda text: bool(_THOUSANDS_MARK.fullmatch(text))).sum()
    may_mark_thousands = n_with_decimals <= n_with_one_digit
    parsed = [_parse(label, may_mark_thousands) for label in column.labels]
    return Cd4Cells(*(np.array(by_label)[column.codes] for by_label in zip(*parsed, strict=True)))


def stratum_of(band: str) -> float:
    """The stratum that holds a band; or NaN, if no one stratum does."""
    if not (limits := spans_among([band]).get(band)):
        return np.nan
    lowest, highest = np.digitize([limits[0] + 1, limits[1] - 1], CD4_CUTS)
    return float(lowest) if lowest == highest else np.nan


def _parse(label: str, may_mark_thousands: bool) -> tuple[float, float, bool, bool, bool]:
    """Return the fields of `Cd4Cells` for one cell."""
    text = unicodedata.normalize("NFKC", label).lower()
    text = _UNIT.sub("", _PERCENTAGE_BESIDE.sub("", text))
    if "%" in text:
        return np.nan, np.nan, any(map(str.isdigit, text)), False, False
    if text.startswith(("[", "(")):  # the comma of [200,350) is no mark within a number
        return np.nan, stratum_of(text), False, False, False
    n_thousands_marks = 0
    if may_mark_thousands or not re.fullmatch(r"\d[.,]\d{3}", text):
        text, n_thousands_marks = _THOUSANDS_MARK.subn(r"\1\2", text)
    number = parse_either(text.replace(",", ".") if text.count(",") == 1 else text)
    if np.isfinite(number):
        return number, np.nan, False, bool(_DECIMAL_MARK.search(text)), n_thousands_marks > 0
    band = _DECIMAL_LIMIT.sub(lambda limit: f"{1000 * parse_either(limit[0]):.0f}", text)
    return np.nan, stratum_of(band), False, False, False
