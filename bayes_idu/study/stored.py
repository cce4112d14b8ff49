"""A study's values as they may be stored and shown: no table's rows, no path of the machine."""

import re
from collections.abc import Iterable, Mapping, Set
from os import PathLike
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from bayes_idu.io.reader import fold
from bayes_idu.study.notation import FORMS
from bayes_idu.study.quantities import Quantity

_NO_PEOPLE = (*map(set, FORMS), {"dist"}, {"study"}, {"file"})
_WITHHELD = "(withheld)"
_BY_LEVEL = re.compile(r"\.(data\.(groups\.[^.]+|inhabitants|hiv_prevalence)|priors\.emigration)\.")
"""The start of the dotted keys under which a study names the levels of a covariate."""


def plain(value: Any, key: str = "") -> Any:
    """A value that JSON can hold. A table's checksum is stored instead of its rows."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return type(value).__name__
    if isinstance(value, Mapping):
        return {str(name): plain(item, str(name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        if not key.endswith("corrections") and any(map(_may_be_a_person, value)):
            return "inline rows"
        return [plain(item, key) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Quantity):
        return [str(belief) for belief in value.beliefs]
    if isinstance(value, str | PathLike) and PurePath(value).is_absolute():
        return PurePath(value).name
    return value if value is None or isinstance(value, int | float) else str(value)


def _may_be_a_person(row: Any) -> bool:
    return isinstance(row, Mapping) and not any(form <= set(row) for form in _NO_PEOPLE)


def private_levels(levels: Iterable[str]) -> set[str]:
    """Entries for `Inputs.private` that withhold these names only where they stand for levels.

    A rare level may be called "other" or "current", and those words have other uses in a study.
    """
    return {f"level {fold(level)}" for level in levels}


def without_private(value: Any, private: Set[str], key: str = "") -> Any:
    """A plain value, with any text withheld that is a few cases' own. `key` is its dotted key."""
    if isinstance(value, Mapping):
        return {
            name: without_private(item, private, f"{key}.{name}")
            for name, item in value.items()
            if not _names_private_level(f"{key}.{name}", private)
        }
    if isinstance(value, list):
        return [without_private(item, private, key) for item in value]
    if not isinstance(value, str):
        return value
    is_private = fold(value) in private or _names_private_level(f"{key}.{value}", private)
    return _WITHHELD if is_private else value


def _names_private_level(key: str, private: Set[str]) -> bool:
    """Whether a key names a rare level, as `data.hiv_prevalence.nationality: XY.count` may."""
    start = _BY_LEVEL.search(key)
    if start is None:
        return False
    rest = key[start.end() :]
    endings = [rest, *(rest[mark.end() :] for mark in re.finditer(r"\.|: ", rest))]
    middles = [text[: dot.start()] for text in endings for dot in re.finditer(r"\.", text)]
    return not private.isdisjoint(private_levels([*endings, *middles]))
