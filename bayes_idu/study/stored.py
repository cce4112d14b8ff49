"""A study's values as they may be stored and shown: no table's rows, no path of the machine."""

from collections.abc import Mapping, Set
from os import PathLike
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from bayes_idu.io.words import fold
from bayes_idu.study.notation import FORMS
from bayes_idu.study.quantities import Quantity

_NO_PEOPLE = (*map(set, FORMS), {"dist"}, {"study"}, {"file"})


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


def without_private(value: Any, private: Set[str]) -> Any:
    """A plain value, with any text withheld that is a few cases' own."""
    if isinstance(value, Mapping):
        return {name: without_private(item, private) for name, item in value.items()}
    if isinstance(value, list):
        return [without_private(item, private) for item in value]
    return "(withheld)" if isinstance(value, str) and fold(value) in private else value
