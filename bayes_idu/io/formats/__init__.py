"""From a source to a raw table. A file's type is told from its content, not its name."""

import codecs
import hashlib
from pathlib import Path

import pandas as pd

from bayes_idu.io.formats import delimited, frames, mark, packages, packing, series, workbook
from bayes_idu.io.formats.columns import RawTable
from bayes_idu.io.source import Source


def read_raw_table(source: Source) -> tuple[RawTable, str]:
    """Return the cells of a source, and its SHA-256 checksum."""
    if isinstance(source.origin, pd.DataFrame):
        raw = frames.from_frame(source.origin, source.name)
        return raw, frames.checksum(raw)
    path = Path(source.origin)
    if path.is_dir():
        files = series.files_in_folder(path)
        return series.read(files, source, _parse), series.checksum(files)
    saved = packing.read_bytes(path)
    checksum = hashlib.sha256(saved).hexdigest()
    zipped_series = series.files_in_zip(saved, source.name)
    if zipped_series:
        return series.read(zipped_series, source, _parse), checksum
    return _parse(packing.unpack(saved, source.name), source), checksum


def _parse(content: bytes, source: Source) -> RawTable:
    if workbook.recognises(content):
        return workbook.read(content, source)
    if content.startswith(b"PAR1") and b"\0" in content[:4096]:
        return frames.read_parquet(content, source)
    if kind := packages.kind_of(content):
        return packages.read(content, source, kind)
    packages.refuse_dbase(content, source.name)
    if mark.recognises(unmarked := content.removeprefix(codecs.BOM_UTF8)):
        return mark.read(unmarked, source.name)
    return delimited.read(content, source)
