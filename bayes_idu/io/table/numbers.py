"""Numbers typed with either decimal mark, and with or without marks between thousands."""

import re
from collections.abc import Iterable
from functools import cache

import numpy as np

from bayes_idu.io.faults import Fault
from bayes_idu.io.formats.columns import Column
from bayes_idu.io.source import Source
from bayes_idu.io.words import is_missing, unmarked

MARKS = (".", ",")
LABELS_JUDGED = 200
_ONE_NUMBER = "Write one number, without words or units"
_GET_IT = (
    "Get the number from the table's publisher, or use a table with fewer subgroups. Dropping the "
    "row or writing 0 would bias the estimate"
)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MONTH_AND_YEAR = re.compile(r"\d\d?\.(19|20)\d\d|(19|20)\d\d\.\d\d?")

_SUPPRESSED = re.compile(
    r"(?:<=?|≤|＜|less than|fewer than|under|menos de|moins de|unter) ?\d{1,2}"
    r"|[01] ?(?:-|–|to) ?\d\d?"
    r"|[*#~†‡§^]+|x{1,3}|[\[(]?[cdsux][\])]?|\[?(?:supp?r\w*\.?|supp|conf\w*|masked|low)\]?|n\.?p\.?"
    r"|: ?[a-z]?",
    re.IGNORECASE,
)
_SHARE_BESIDE = re.compile(r"(?<=\d)\s*\(\s*\d{1,3}(?:[.,]\d+)?\s?%?\s*\)$")

_STATUS_FLAG = re.compile(r"(?<=\d) (?:[bdeprsu]{1,3}|\([bdeprsu]{1,3}\))$")
_WITH_REMARK = re.compile(r"\d[\d.,]* ?[(\[].*[)\]]")


@cache
def _pattern(decimal: str) -> re.Pattern[str]:
    point, other = re.escape(decimal), "," if decimal == "." else "."
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other}\s'’])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    digits = rf"(?:(?:{grouped}|\d+)(?:{point}\d*)?|{point}\d+)"
    return re.compile(rf"(?P<number>[+-]?{digits}(?:[eE][+-]?\d+)?)\s?(?P<percent>%?)")


def parse(text: str, decimal: str) -> float:
    """Return the number that `text` is under one decimal mark, or NaN."""
    found = _pattern(decimal).fullmatch(text.replace("−", "-").removeprefix("'"))
    if not found:
        return np.nan
    number = found["number"].replace(found["gap"], "") if found["gap"] else found["number"]
    return float(number.replace(",", ".")) / (100 if found["percent"] else 1)


def parse_either(text: str) -> float:
    """Return the number that `text` is under whichever decimal mark fits it."""
    value = parse(text, ".")
    return parse(text, ",") if np.isnan(value) else value


def is_suppressed(text: str) -> bool:
    """Tell whether text, such as <5 or *, stands for a small number that was withheld."""
    return _SUPPRESSED.fullmatch(text) is not None


def is_gap(text: str) -> bool:
    """Tell whether text is a statistics office's sign for a figure that is not available."""
    return re.fullmatch(r": ?[a-z]?|\.\.\.?|…", text) is not None


def bare_count(text: str) -> str:
    """Return a published count without its footnote, percentage or flag: 28 (17.9%), or 31 p."""
    return _STATUS_FLAG.sub("", _SHARE_BESIDE.sub("", unmarked(text)))


def looks_like_number(text: str) -> bool:
    """Tell whether text is a number, perhaps with something in brackets, as 28 (20-70)."""
    return not np.isnan(parse_either(bare_count(text))) or bool(_WITH_REMARK.fullmatch(text))


def is_two_way(text: str) -> bool:
    """Tell whether text, such as 1.234, is another number under each decimal mark."""
    bare = text.replace("−", "-").removeprefix("'").rstrip("% \u00a0")
    return _TWO_WAYS.fullmatch(bare) is not None


def is_numeric(cells: Column) -> bool:
    """Tell whether a column holds numbers, but for a few cells and any that are suppressed."""
    texts = [text for text in cells.labels[:LABELS_JUDGED] if not is_missing(text)]
    read, withheld = sum(map(looks_like_number, texts)), [*filter(is_suppressed, texts)]
    some_number = read or any(text.startswith(("<", "≤")) for text in withheld)
    return bool(some_number) and read + len(withheld) >= 0.75 * len(texts)


def read_column(
    name: str, cells: Column, mark: str | None, source: Source
) -> tuple[np.ndarray, list[Fault]]:
    """Return each row's number, with NaN for empty and faulty cells, and the faults."""
    typed = [parse(text, mark) if mark else parse_either(text) for text in cells.typed]
    by_label = cells.stored.copy()
    by_label[np.isnan(cells.stored)] = typed
    values = by_label[cells.codes]
    doubtful = (
        cells.where(lambda t: not mark and is_two_way(t)) & np.isnan(cells.stored)[cells.codes]
    )
    unread = ~np.isfinite(values) & ~cells.where(is_missing)
    withheld = unread & cells.where(is_suppressed)
    values[unread | doubtful] = np.nan
    signs = ", ".join(sorted(set(cells.take(withheld).labels))[:3])
    stated = f' with the decimal mark "{source.decimal}"' if source.decimal else ""
    marks = "\n".join(
        f"If decimals follow '{m}', as in 0{m}5, write\n{source.line(decimal=m)}" for m in MARKS
    )
    return values, [
        Fault(name, unread & ~withheld, f"not a number{stated}", _ONE_NUMBER),
        Fault(
            name,
            withheld,
            f"a suppressed cell ({signs}), whose number the publisher has withheld",
            _GET_IT,
        ),
        Fault(
            name,
            doubtful,
            "a point or comma before three digits could mark either decimals or thousands",
            marks,
        ),
    ]


def infer_mark(
    texts: list[str], other_columns: Iterable[list[str]], whole: bool, separator: str | None
) -> str | None:
    """Return the decimal mark that a column shows, or else the rest of its table, or habit."""
    shown = _marks_shown(texts) or set().union(*map(_marks_shown, other_columns))
    if shown:
        return shown.pop() if len(shown) == 1 else None
    return _mark_by_habit(texts, whole, separator)


def _marks_shown(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that some text proves, as 0,5 and 1.234.567 prove the comma."""
    shown = set()
    for text in texts:
        if ("." in text or "," in text) and not _MONTH_AND_YEAR.fullmatch(text):
            fits = [mark for mark in MARKS if not np.isnan(parse(text, mark))]
            if len(fits) == 1 and text[-1] not in MARKS:  # "1." is an ordinal
                shown.add(fits[0])
    return shown


def _mark_by_habit(texts: list[str], whole: bool, separator: str | None) -> str | None:
    """Return the decimal mark of a column that proves none, where only one is plausible."""
    doubtful = [text for text in texts if is_two_way(text)]
    used = {mark for mark in MARKS for text in doubtful if mark in text}
    if len(used) != 1:
        return None
    if used == {"."} and separator == ",":
        # Programs that separate by commas write decimal points, but seldom pad them with zeros.
        return None if whole or all(text.endswith("0") for text in doubtful) else "."
    if not whole:
        return None
    plain = [text for text in texts if text not in doubtful and not is_missing(text)]
    if any(text.isdigit() and len(text) > 3 for text in plain):
        return None  # this column does not mark its thousands
    if not plain and all(text.endswith("000") for text in doubtful):
        return None  # 12.000 may be twelve, shown to three places
    return "," if used == {"."} else "."
