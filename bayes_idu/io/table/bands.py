"""Bands of age or of CD4 count, as "15-24", "unter 15" and "500+"."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from math import inf

from bayes_idu.io.words import fold, unmarked

YOUNGEST = 15
"""Bands that all end below this are more likely of districts or of visits."""
_BETWEEN = re.compile(r"\D*\d+ ?(?:[-–—~]|\.\.|to|a|ate|bis|tot|do|до|至|〜) ?\d+\D*")
_UP_TO_BELOW = re.compile(r"\[\d+[,;] ?\d+[)\[]|\D*\d+ ?(?:bis unter|to under|to <|- ?<) ?\d+\D*")
_BELOW = re.compile(
    r"<|≤|under|less|below|younger|\blt|up to|menor|menos|moins|unter|\bbis|\bate|до|以下|未満"
)
_BELOW_OR_AT = re.compile(r"≤|<=|up to|\b(and|or|y|e|et|und) |\bbis|\bate|以下")
_ABOVE = re.compile(
    r"[+>≥]|over|older|above|more|mayor|maior|\bge|mas|mais|plus|alter|uber|старше|以上"
)
_ABOVE_NOT_AT = re.compile(
    r"^(>(?!=)|over|above|older than|more than|mayor(es)? de|maior de|mas de|plus de|uber)"
)


def band_named(label: str) -> tuple[int, float] | None:
    """Return the first and the last whole number of a band. An open one ends at infinity."""
    text = _bare(label)
    limits = [int(number) for number in re.findall(r"\d+", text)]
    if not limits or limits[0] > 1900:
        return None
    if len(limits) == 2 and _UP_TO_BELOW.fullmatch(text):
        return limits[0], limits[1] - 1
    if len(limits) == 2 and _BETWEEN.fullmatch(text) and limits[0] <= limits[1]:
        return limits[0], limits[1]
    if len(limits) == 1 and _BELOW.search(text):
        return 0, limits[0] - (not _BELOW_OR_AT.search(text))
    if len(limits) == 1 and _ABOVE.search(text):
        return limits[0] + bool(_ABOVE_NOT_AT.match(text)), inf
    return None


def spans_among(labels: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Return the labels that may be bands, in whatever words.

    Two numbers make a band. Beside such bands, one number among words is open at the nearer end,
    and several plain numbers are single years of age.
    """
    numbers = {text: [*map(int, re.findall(r"\d+", _bare(text)))] for text in labels}
    closed = {t: (n[0], n[1]) for t, n in numbers.items() if len(n) == 2 and n[0] < n[1] < 1900}
    single = {text: n[0] for text, n in numbers.items() if len(n) == 1 and n[0] < 1900}
    plain = {text: (n, n + 0.5) for text, n in single.items() if text.isdecimal()}
    spans: dict[str, tuple[float, float]] = {**closed, **(plain if len(plain) > 3 else {})}
    first = min(closed.values(), default=(-2,))[0]
    for text in single.keys() - plain.keys():
        if band := band_named(text):
            spans[text] = band if band[1] == inf else (0, single[text] - 1)
        elif {single[text] - 1, single[text] + 1} & {single[t] for t in single if t not in plain}:
            continue  # numbered names, as of districts
        elif single[text] <= first + 1:
            spans[text] = 0, single[text] - 1
        elif closed and len(single) - len(plain) <= 3:
            spans[text] = single[text], inf
    return {text: spans[text] for text in labels if text in spans}


def are_of_one_scale(spans: Mapping[str, tuple[float, float]]) -> bool:
    """Tell whether bands differ by their limits alone, unlike "men 15-34" and "women 15-34"."""
    closed = [re.split(r"\d+\D+\d+", _bare(text)) for text in spans]
    words = [set(re.findall(r"\w+", " ".join(around))) for around in closed if len(around) == 2]
    are_alike = all(one <= other or other <= one for one, other in combinations(words, 2))
    are_ages = any(limit >= YOUNGEST for span in spans.values() for limit in span if limit < inf)
    return are_alike and are_ages and len(set(spans.values())) == len(spans)


def _bare(label: str) -> str:
    return re.sub(r"cd ?4|mm3|_", " ", fold(unmarked(label))).strip()
