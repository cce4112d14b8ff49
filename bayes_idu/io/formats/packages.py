"""The files of statistical packages: Stata, SPSS, SAS and R. Each needs an extra."""

import io
import re
import warnings
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.columns import RawTable
from bayes_idu.io.formats.frames import damaged, from_frame
from bayes_idu.io.formats.package_dates import as_dates, r_dates, r_times
from bayes_idu.io.source import Source

_STARTS = {
    "sav": re.compile(rb"\$FL[23]"),
    "dta": re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "xport": re.compile(rb"HEADER RECORD\*{7}LIB"),
    "sas7bdat": re.compile(rb"\0{12}\xc2\xea\x81\x60"),
    "rds": re.compile(rb"X\n\0\0\0[\x02\x03]|A\n[23]\n"),
    "rda": re.compile(rb"RD[XA][23]\n"),
}
_PACKAGES = {
    "sav": "SPSS",
    "dta": "Stata",
    "xport": "SAS",
    "sas7bdat": "SAS",
    "rds": "R",
    "rda": "R",
}
_EXTRAS = {"SPSS": "stata-spss", "Stata": "stata-spss", "SAS": "sas", "R": "r"}
_DBASE = re.compile(
    rb"[\x02-\x05\x30-\x32\x43\x63\x83\x8b\xf5].[\x01-\x0c][\x01-\x1f].{39}[A-Z]", re.S
)


def kind_of(content: bytes) -> str | None:
    return next((kind for kind, start in _STARTS.items() if start.match(content)), None)


def refuse_dbase(content: bytes, name: str) -> None:
    if _DBASE.match(content):
        raise InputError(
            f"{name} is a dBase file, and those are not read. Save it as CSV, with LibreOffice or "
            "with R's foreign::read.dbf; for the .dbc files of DATASUS, with R's read.dbc."
        )


def read(content: bytes, source: Source, kind: str) -> RawTable:
    """Read with value labels in place of codes, and missing codes as empty."""
    package = _PACKAGES[kind]
    try:
        library = import_module("rdata" if package == "R" else "pyreadstat")
    except ImportError:
        raise InputError(
            f"{source.name} is in {package} format, which needs an extra. In the clone of "
            f'bayes-idu, run: pip install ".[{_EXTRAS[package]}]". Or save the table as CSV.'
        ) from None
    reader = _by_rdata if package == "R" else _by_readstat
    frame = reader(library, content, source, kind)
    note = f"{source.name} was read with its value labels. Codes declared missing count as empty."
    return replace(from_frame(frame, source.name), notes=() if package == "SAS" else (note,))


def _by_readstat(pyreadstat: Any, content: bytes, source: Source, kind: str) -> pd.DataFrame:
    read_file = getattr(pyreadstat, f"read_{kind}")
    options = {"encoding": source.encoding, "disable_datetime_conversion": True}
    try:
        _, about = read_file(io.BytesIO(content), metadataonly=True, **options)
        limits.check_shape(source.name, about.number_rows or 0, about.number_columns)
        limits.check_bytes(source.name, 8 * (about.number_rows or 0) * about.number_columns)
        frame, about = read_file(io.BytesIO(content), **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError):
        raise damaged(source.name, _PACKAGES[kind]) from None
    for name, column in frame.items():
        shown = as_dates(column, _PACKAGES[kind], about.original_variable_types.get(name) or "")
        labels = column.map(about.variable_value_labels.get(name, {})).replace("", None)
        frame[name] = labels.astype(object).fillna(shown) if labels.notna().any() else shown
    return frame


def _by_rdata(rdata: Any, content: bytes, source: Source, kind: str) -> pd.DataFrame:
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP) | {
        "Date": lambda days, _: r_dates(days),
        "POSIXct": lambda seconds, _: r_times(seconds),
        "factor": _as_levels,
        "ordered": _as_levels,
        "haven_labelled": _with_labels,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of classes, as tibble, that are read as their parent
            parsed = rdata.parser.parse_data(content, extension=f".{kind}")
            found = rdata.conversion.convert(parsed, classes, default_encoding=source.encoding)
    except Exception:  # the parser reports damage with errors of many kinds
        raise damaged(source.name, "R") from None
    objects = list(found.values()) if isinstance(found, dict) else [found]
    frames = [frame for frame in objects if isinstance(frame, pd.DataFrame)]
    if len(frames) != 1:
        raise InputError(
            f"{source.name} holds {len(frames)} data frames. Save just one, with saveRDS()."
        )
    return frames[0].astype(object).where(frames[0].notna(), None)


def _as_levels(codes: Any, attributes: Any) -> pd.Categorical:
    levels = dict(enumerate(attributes["levels"], 1))
    return pd.Categorical(pd.Series(np.ma.filled(codes, 0)).map(levels))


def _with_labels(codes: Any, attributes: Any) -> Any:
    labels, values = attributes.get("labels"), pd.Series(codes, dtype=object)
    if not hasattr(labels, "coords"):
        return codes
    named = dict(zip(labels.values.tolist(), labels[labels.dims[0]].values.tolist(), strict=True))
    return pd.Categorical(values.map(lambda code: named.get(code, code)))
