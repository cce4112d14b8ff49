"""R's .rds and .rda files, by rdata."""

import io
from collections import Counter
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.formats.frames import damaged, limit_labels
from bayes_idu.io.formats.package_dates import r_dates, r_times
from bayes_idu.io.process_settings import borrowed_settings
from bayes_idu.io.source import Source

_HARMLESS = (
    "Missing constructor for R class",
    "Unknown encoding. Assumed ASCII",
    "Tag not implemented",
)
"""A class such as tibble is read as its parent, and attributes that are no data are left out."""
_RDA_HEADER, _BINARY = 5, b"X\n"
_BYTES_AS_TEXT = 64
"""What each number takes once it is a label, if no two are alike."""
_REPEATED = "\x1f"
_NO_INTEGER64 = np.iinfo(np.int64).min


def read_r(rdata: Any, content: bytes, source: Source, kind: str) -> pd.DataFrame:
    name = source.name
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP) | {
        "Date": lambda days, _: r_dates(days),
        "POSIXct": lambda seconds, _: r_times(seconds),
        "integer64": _as_integers,
        "factor": partial(_as_levels, name),
        "ordered": partial(_as_levels, name),
        "haven_labelled": partial(_with_labels, name),
    }
    try:
        with borrowed_settings(*_HARMLESS):
            parsed = _parse(rdata, content, name, kind)
            _keep_columns_apart(rdata, parsed.object)
            found = rdata.conversion.convert(parsed, classes, default_encoding=source.encoding)
    except InputError:
        raise
    except Exception:  # the parser reports damage with errors of many kinds
        raise damaged(name, "R") from None
    objects = list(found.values()) if isinstance(found, dict) else [found]
    frames = [frame for frame in objects if isinstance(frame, pd.DataFrame)]
    if len(frames) != 1:
        raise InputError(
            f"{name} holds {len(frames)} data frames, but it must hold exactly one. Save the "
            "table by itself with saveRDS()."
        )
    limits.check_shape(name, *frames[0].shape)
    frame = frames[0].astype(object).where(frames[0].notna(), None)
    return frame.rename(columns=lambda column: str(column).partition(_REPEATED)[0])


def _parse(rdata: Any, content: bytes, name: str, kind: str) -> Any:
    """A vector is refused by its stated length, before any memory is taken for it."""
    taken = 0

    def allow(length: int, bytes_each: int) -> None:
        nonlocal taken
        if kind == "rds":  # a workspace may hold longer vectors beside its data frame
            limits.check_shape(name, length)
        taken += bytes_each * length * (length > 1)
        limits.check_bytes(name, taken)

    def sequence(expand: Any, state: Any) -> Any:
        """R keeps 1:n as its length and its first number."""
        allow(int(state.value[0]), _BYTES_AS_TEXT)
        return expand(state)

    compact = {
        key: partial(sequence, expand) if key.startswith(b"compact_") else expand
        for key, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    start = _RDA_HEADER * (kind == "rda")
    if not content.startswith(_BINARY, start):  # text, whose size bounds its vectors
        return rdata.parser.parse_data(
            content, extension=f".{kind}", altrep_constructor_dict=compact
        )

    class Limited(import_module("rdata.parser._xdr").ParserXDR):  # type: ignore[misc]
        def _parse_array_values(self, dtype: Any, length: int) -> Any:
            allow(length, 8 if length > limits.MAX_ROWS else np.dtype(dtype).itemsize)
            return super()._parse_array_values(dtype, length)

        def _parse_vector_value(self, *references: Any) -> Any:
            limits.check_shape(name, self.parse_int())
            self.file.seek(-4, io.SEEK_CUR)
            return super()._parse_vector_value(*references)

    parser = Limited(content, expand_altrep=True, altrep_constructor_dict=compact)
    parser.file.seek(start + len(_BINARY))
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed


def _keep_columns_apart(rdata: Any, node: Any) -> None:
    """rdata keeps columns by name, so a repeated name gets a mark that `read_r` takes off again."""
    kinds = rdata.parser.RObjectType
    while node.info.type == kinds.LIST:  # the objects of an .rda file
        _keep_columns_apart(rdata, node.value[0])
        node = node.value[1]
    if node.info.type != kinds.VEC:
        return
    for element in node.value:
        _keep_columns_apart(rdata, element)
    attribute, seen = node.attributes, Counter[bytes | None]()
    while attribute is not None and attribute.info.type == kinds.LIST:
        tag = attribute.tag.referenced_object or attribute.tag
        for column in attribute.value[0].value if tag.value.value == b"names" else ():
            seen[column.value] += 1
            if (times := seen[column.value]) > 1:
                column.value = (column.value or b"") + f"{_REPEATED}{times}".encode()
        attribute = attribute.value[1]


def _as_integers(doubles: Any, _: Any) -> Any:
    """The package bit64 keeps an integer in the bits of a double."""
    integers = np.ascontiguousarray(np.ma.getdata(doubles), np.float64).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == _NO_INTEGER64)


def _as_levels(name: str, codes: Any, attributes: Any) -> pd.Categorical:
    levels, values = dict(enumerate(attributes["levels"], 1)), pd.Series(np.ma.filled(codes, 0))
    limit_labels(name, values, levels)
    return pd.Categorical(values.map(levels))


def _with_labels(name: str, codes: Any, attributes: Any) -> Any:
    labels, values = attributes.get("labels"), pd.Series(codes, dtype=object)
    if not hasattr(labels, "coords"):
        return codes
    named = dict(zip(labels.values.tolist(), labels[labels.dims[0]].values.tolist(), strict=True))
    limit_labels(name, values, named)
    return pd.Categorical(values.map(lambda code: named.get(code, code)))
