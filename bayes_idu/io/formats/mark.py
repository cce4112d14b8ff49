"""The .inp files of program MARK: a history and its frequencies, up to each semicolon."""

import re

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.formats.columns import RawTable
from bayes_idu.io.formats.frames import from_frame

_COMMENT = re.compile(rb"/\*.*?\*/", re.DOTALL)
_RECORD = re.compile(rb"\s*[01.]{2,}(?:\s+-?[\d.]+)+\s*")


def recognises(content: bytes) -> bool:
    first, semicolon, _ = _COMMENT.sub(b" ", content[: 2**16]).partition(b";")
    return bool(semicolon and _RECORD.fullmatch(first))


def read(content: bytes, name: str) -> RawTable:
    """Several numbers may be groups or covariates, which the file does not say."""
    text = _COMMENT.sub(lambda comment: b"\n" * comment[0].count(b"\n") + b" ", content)
    records, rows, line = [], [], 1
    for record in text.rstrip(b"\x1a; \t\r\n").split(b";"):
        line += record.count(b"\n")
        records.append(record.decode(errors="replace").split())
        rows.append(line)
        if not _RECORD.fullmatch(record) or len(records[-1]) != len(records[0]):
            raise InputError(
                f"{name}, row {line}: this record does not have the same form as the first. In "
                "MARK's format, each record has a capture history of 0 and 1, then the same "
                "number of values, then a semicolon. Correct the record."
            )
    numbers = len(records[0]) - 1
    names = [f"frequency {at + 1}" for at in range(numbers)] if numbers > 1 else ["count"]
    raw = from_frame(pd.DataFrame(records, columns=["history", *names]), name)
    return RawTable(raw.names, raw.column, np.array(rows))
