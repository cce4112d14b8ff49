"""What the text of each CD4 cell says by itself: a number, a percentage or a band."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_idu.io.formats.columns import Column
from bayes_idu.io.table.bands import spans_among
from bayes_idu.io.table.numbers import parse_either
from bayes_idu.io.words import unmarked

CD4_CUTS = (500, 350, 200)
"""Stages 0 to 3 are the strata of CD4 count that these divide."""
AIDS = 4
PREVIOUS_POSITIVE = 5
"""In place of a stage, for a case whose first diagnosis was earlier and elsewhere."""
HIGHEST_CD4 = 5_000
HIGHEST_PER_LITRE = HIGHEST_CD4 / 1000
"""The same in 10^9 cells a litre."""
HIGHEST_PERCENT = 100

_THOUSANDS_MARK = re.compile(r"(?<![\d.,])([1-4])[.,\s'’](\d{3})(?![\d.,]|e[+-]?\d)")
_THREE_DECIMALS = re.compile(r"\d{2,}[.,]\d{3}")
_DECIMAL_LIMIT = re.compile(r"(?<![\d.,])\d[.,]\d+")
_DECIMAL_MARK = re.compile(r"\d[.,]\d")
_PERCENTAGE = re.compile(r"\([^()]*%\)|(?<![\d.,])\d{1,2}(?:[.,]\d+)? ?%")
_UNIT = re.compile(
    r"(?<=[\d+])\s*(?:(?:[x×]\s?|\s)10[\^*e]?[369]\s*)?"
    r"(?:cel\w*|(?:[^\W\d]+\.?\s*){0,2}(?:/|\bper )\s?[^\W\d]+\^?3?)?$"
)
"""A power of ten, and anything per anything: "x10^9/L", "cells per mm3" or "кл/мкл"."""
_NUMBER_OF_BAND = re.compile(r"^[^\d<>≤≥]*\d(?:[.:)]\s+|\s*=\s*|\s+\()(?=.*\d)")
"""As in "2. 200-349" and "Stage 3 (<200)"."""
_UP_TO_INFINITY = re.compile(r"[\[(](\d+)[,;] ?inf[\])]")


@dataclass(frozen=True)
class Cd4Cells:
    """One value for each row. A cell is at most one of a number, a band and a percentage."""

    number: np.ndarray
    stratum_of_band: np.ndarray
    has_percent_sign: np.ndarray
    has_decimal_mark: np.ndarray
    has_thousands_mark: np.ndarray

    @property
    def stratum(self) -> np.ndarray:
        """Each row's stratum, if every number is a count of cells per microlitre."""
        of_number = np.digitize(self.number, CD4_CUTS)
        return np.where(np.isnan(self.number), self.stratum_of_band, of_number)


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
    numbers, bands, *marks = zip(*parsed, strict=True)
    by_label = numbers, _strata_of(bands), *marks
    return Cd4Cells(*(np.array(values)[column.codes] for values in by_label))


def stratum_of(band: str) -> float:
    """The stratum that holds a band; or NaN, if no one stratum does."""
    return _stratum_between(spans_among([band]).get(band))


def _strata_of(bands: Sequence[str]) -> list[float]:
    """Return the stratum of each band. The closed bands show which way the open bands run.

    Beside "200-349" and "350-499", "менее 200" is the band below and "ab 500" is the band above.
    """
    spans = spans_among([band for band in bands if band])
    closed = [span for span in spans.values() if span[0] > 0 and np.isfinite(span[1])]
    lowest = min((span[0] for span in closed), default=np.nan)
    highest = max((span[1] for span in closed), default=np.nan)
    strata = []
    for band in bands:
        stratum = stratum_of(band) if band else np.nan
        if np.isnan(stratum) and band in spans:
            first, last = spans[band]
            if abs(last - lowest) <= 2 or abs(first - highest) <= 1:
                stratum = _stratum_between(spans[band])
        strata.append(stratum)
    return strata


def _stratum_between(limits: tuple[float, float] | None) -> float:
    if limits is None:
        return np.nan
    lowest, highest = np.digitize([limits[0] + 1, limits[1] - 1], CD4_CUTS)
    return float(lowest) if lowest == highest else np.nan


def _parse(label: str, may_mark_thousands: bool) -> tuple[float, str, bool, bool, bool]:
    """Return the fields of `Cd4Cells` for one cell, with a band's text in place of its stratum."""
    text = unicodedata.normalize("NFKC", label).lower()
    if "%" in text:
        text = _count_beside_percentage(text)
        if not text:
            return np.nan, "", any(map(str.isdigit, label)), False, False
    text = _UP_TO_INFINITY.sub(r"\1+", _UNIT.sub("", unmarked(text)))
    if text.startswith(("[", "(")):  # the comma of [200,350) is no mark within a number
        return np.nan, text, False, False, False
    n_thousands_marks = 0
    if may_mark_thousands or not re.fullmatch(r"\d[.,]\d{3}", text):
        text, n_thousands_marks = _THOUSANDS_MARK.subn(r"\1\2", text)
    has_decimal_comma = text.count(",") == 1 and "." not in text
    number = parse_either(text.replace(",", ".") if has_decimal_comma else text)
    if np.isfinite(number):
        return number, "", False, bool(_DECIMAL_MARK.search(text)), n_thousands_marks > 0
    band = _DECIMAL_LIMIT.sub(lambda limit: f"{1000 * parse_either(limit[0]):.0f}", text)
    without_number = _NUMBER_OF_BAND.sub("", band)
    is_band = np.isnan(parse_either(without_number.rstrip(")")))
    return np.nan, without_number.rstrip(")") if is_band else band, False, False, False


def _count_beside_percentage(text: str) -> str:
    """Return the count in "450 (24%)", "450/24%" or "24% (450)", and nothing for "14-28%"."""
    rest = _PERCENTAGE.sub("", text).strip(" ()/,;")
    is_lower_limit = re.fullmatch(r"\D*\d\d?(?:[.,]\d+)? ?[^%/(,;.\d ][^(\d]*[\d.,]+ ?%\D*", text)
    has_number = re.search(r"\d", rest.replace("cd4", ""))
    return rest if has_number and "%" not in rest and not is_lower_limit else ""
