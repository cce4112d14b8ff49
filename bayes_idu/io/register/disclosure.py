"""Which of a column's values may be quoted. A wrongly chosen column may identify people."""

import re

import numpy as np

from bayes_idu.io.cells import Cells
from bayes_idu.io.words import fold, header_key, is_missing

MAX_LEVELS = 300
FEW_ROWS = 20
_PERSONAL = re.compile(
    r"((national)?record|case|patient|person|client)?(id|identifier|code|number|no|nr)|patient"
    r"|(first|last|sur|full|given|family|patient)?name|initials|address|email|phone|ssn"
)


def identifies(header: str, cells: Cells) -> bool:
    """Tell whether a column looks like names or identifiers, and not like categories."""
    if len(cells.labels) > 10 * MAX_LEVELS:
        return True
    distinct = len({fold(label) for label in cells.labels if not is_missing(label)})
    filled = np.count_nonzero(~cells.where(is_missing))
    if distinct > MAX_LEVELS:
        return True
    if distinct < 0.9 * filled or not filled:
        return False
    return bool(filled >= FEW_ROWS or is_personal(header))


def is_personal(header: str) -> bool:
    return _PERSONAL.fullmatch(header_key(header)) is not None


def quotable(cells: Cells) -> list[bool]:
    """For each label, whether it may be quoted: not a long number that one row alone holds."""
    rows = np.bincount(cells.codes, minlength=len(cells.labels))
    return [
        len(label) <= 200 and (held > 1 or sum(map(str.isdigit, label)) < 3)
        for label, held in zip(cells.labels, rows, strict=True)
    ]
