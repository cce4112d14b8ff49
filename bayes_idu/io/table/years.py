"""Single years, as published tables name them: 2018*, "Año 2018", 2018/19, "2020 provisional"."""

import re
from collections import Counter
from collections.abc import Sequence

from bayes_idu.io.table.periods import period_named
from bayes_idu.io.words import fold, unmarked

A_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_NAMED = re.compile(
    r"(?:x|y|fy|yr|year)?[ _]?((?:19|20)\d\d)"
    r"(?:\.0|[a-z]|年| ?г\.?| \[yr\1\]| ?([(\[].*[^\W\d].*[)\]]))?",
    re.IGNORECASE,
)
_FISCAL = re.compile(
    r"(?:[^\W\d]{2,4} ?)?((?:19|20)?\d\d) ?[-–/] ?(?:19|20)?(\d\d)(?: ?[(\[]?[^\W\d].*)?"
)
_PART_OF_YEAR = re.compile(r"((?:19|20)\d\d)[mqw]\d\d?")
_REMARK = re.compile(r"#\W+[^\W\d][^#]*")
_DATE = re.compile(r"\d\d?[./-]\d\d?[./-]#|#[./-]\d\d?[./-]\d\d?")
_PROVISIONAL = re.compile(r"# ?\(?([a-z]|prov\w*|prel\w*|vorl\w*|est\w*)\.?\)?")


def year_named(text: str) -> int | None:
    """Return the year that a label is by itself, as 2018, 2018*, X2018 or 2018 (provisional)."""
    found = _NAMED.fullmatch(text) or _NAMED.fullmatch(unmarked(text))
    if found is None:
        return None
    # A remark may give the day on which the figures were drawn. Other years may be summed in it.
    year, others = int(found[1]), map(int, re.findall(r"\d{4}", found[2] or ""))
    return year if all(year <= other <= year + 1 for other in others) else None


def years_among(labels: Sequence[str]) -> dict[str, int]:
    """Return the labels that each stand for one year, as they or their neighbours show.

    A label that stands out, as "Until 2017" does in any language, may cover several years. So a
    year among words needs another with the same words, and one with a remark the year before it.
    """
    years = {text: year for text in labels if (year := year_named(text))} | _fiscal_years(labels)
    dated = {text: found for text in labels if len(found := A_YEAR.findall(text)) == 1}
    words = {text: A_YEAR.sub("#", fold(unmarked(text))) for text in dated}
    same_words, same_year = Counter(words.values()), Counter(int(y) for (y,) in dated.values())
    for text, form in words.items():
        year = int(dated[text][0])
        is_like_others = same_words[form] > 1 and not re.search(r"\d", form)
        has_remark = _REMARK.fullmatch(form) and same_year[year] == 1 and year - 1 in same_year
        if (is_like_others or has_remark or _PROVISIONAL.fullmatch(form)) and not period_named(
            text
        ):
            years.setdefault(text, year)
    return years


def years_of_parts(labels: Sequence[str]) -> dict[str, int]:
    """Return the year of each month, quarter or week, if all are written as Stata's 2015m6."""
    parts = {text: _PART_OF_YEAR.fullmatch(text) for text in labels if text}
    years = {text: int(found[1]) for text, found in parts.items() if found}
    return years if len(years) == len(parts) else {}


def yearly_dates_among(labels: Sequence[str]) -> dict[str, int]:
    """Return the labels that are dates, with their years, if there is one in each of several."""
    dates = {}
    for text in labels:
        years = A_YEAR.findall(text)
        if len(years) == 1 and _DATE.fullmatch(A_YEAR.sub("#", unmarked(text))):
            dates[text] = int(years[0])
    return dates if 1 < len(dates) == len(set(dates.values())) else {}


def _fiscal_years(labels: Sequence[str]) -> dict[str, int]:
    """The first year of labels such as 2016-17 and 16/17, if two of them follow each other."""
    spans = {text: found for text in labels if (found := _FISCAL.fullmatch(unmarked(text)))}
    first = {
        text: int(span[1])
        for text, span in spans.items()
        if (int(span[1]) + 1) % 100 == int(span[2])
    }
    years = {text: year if year > 99 else 1970 + (year - 70) % 100 for text, year in first.items()}
    return years if any(year + 1 in years.values() for year in years.values()) else {}
