"""The input of ECDC's HIV Modelling Tool: a folder or a zip, with one file for each series.

Each file has the years in its first column, and a further column for each population. The files
are joined into one table, with a row for each year and population and a column for each series.
"""

import hashlib
import io
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.faults import listed
from bayes_idu.io.formats import packing
from bayes_idu.io.formats.columns import Column, RawTable
from bayes_idu.io.source import Source

SERIES = ("HIV", "HIV_CD4_1", "HIV_CD4_2", "HIV_CD4_3", "HIV_CD4_4", "HIVAIDS", "AIDS", "Dead")
"""The names of the files, without their endings."""
_NEEDED = SERIES[:5]
_BY_STEM = {name.lower(): name for name in SERIES}
_COLUMNS = {name: name for name in SERIES} | {"AIDS": "aids_cases"}
"""In any other table, a column AIDS may also count those with AIDS at diagnosis."""
POPULATION = "population"


@dataclass(frozen=True)
class SeriesFiles:
    contents: Mapping[str, bytes]
    """By series."""
    others: Sequence[str]
    """The names of the files that hold no series."""


def files_in_folder(folder: Path) -> SeriesFiles:
    with packing.refusing_damage(folder.name):
        paths = sorted(path for path in folder.iterdir() if path.is_file())
        if not any(path.stem.lower() in _BY_STEM for path in paths):  # as when a zip is unpacked
            paths = sorted(path for path in folder.glob("*/*") if path.is_file())
    names = [path.relative_to(folder).as_posix() for path in paths if not path.name.startswith(".")]
    if not (chosen := _files_by_series(names, folder.name)):
        raise InputError(
            f"{folder.name} is a folder. Name the file that holds the table. Only the input of "
            "ECDC's HIV Modelling Tool is read from a folder, which then holds HIV.csv, "
            "HIV_CD4_1.csv and the files of the other series."
        )
    limits.check_bytes(folder.name, sum((folder / name).stat().st_size for name in chosen.values()))
    contents = {series: packing.read_bytes(folder / name) for series, name in chosen.items()}
    return SeriesFiles(contents, [name for name in names if name not in chosen.values()])


def files_in_zip(content: bytes, name: str) -> SeriesFiles | None:
    """Return None for anything but a zip with the files of several series."""
    if not content.startswith(packing.ZIP):
        return None
    with packing.refusing_damage(name):
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = {own.filename: own for own in archive.infolist() if packing.is_payload(own)}
        if not (chosen := _files_by_series(list(members), name)):
            return None
        limits.check_bytes(name, sum(members[file].file_size for file in chosen.values()))
        contents = {
            series: packing.read_member(archive, members[file], name)
            for series, file in chosen.items()
        }
    others = [PurePosixPath(file).name for file in members if file not in chosen.values()]
    return SeriesFiles(contents, others)


def checksum(files: SeriesFiles) -> str:
    digest = hashlib.sha256()
    for series, content in files.contents.items():
        digest.update(series.encode() + hashlib.sha256(content).digest())
    return digest.hexdigest()


def read(
    files: SeriesFiles, source: Source, parse: Callable[[bytes, Source], RawTable]
) -> RawTable:
    """Join the files. As in ECDC's tool, a year that a file does not have counts as 0."""
    raws = {}
    for series, content in files.contents.items():
        raws[series] = parse(content, replace(source, origin=Path(f"{source.name}, {series}")))
    frames = {series: _by_year(raw, f"{source.name}, {series}") for series, raw in raws.items()}
    diagnoses = frames["HIV"]
    for series, frame in frames.items():
        if set(frame.columns) != set(diagnoses.columns):
            raise InputError(
                f"{source.name}: the file {series} has the populations {listed(frame.columns)}, "
                f"but the file HIV has {listed(diagnoses.columns)}. Give every file the same "
                "columns."
            )
    first_year = min(frame.index.min() for frame in frames.values())
    earlier = range(first_year, diagnoses.index.min())
    rows = pd.MultiIndex.from_product([[*earlier, *diagnoses.index], diagnoses.columns])
    table = pd.DataFrame({"Year": rows.get_level_values(0).astype(str)})
    if len(diagnoses.columns) > 1:
        table[POPULATION] = rows.get_level_values(1)
    for series, frame in frames.items():
        table[_COLUMNS[series]] = frame.stack().reindex(rows, fill_value="0").to_numpy()
    notes = [note for raw in raws.values() for note in raw.notes]
    notes += _notes(files, frames, source.name)
    # A faulty cell is then named by its series, and by the row of its year in the file HIV.
    numbers = raws["HIV"].rows[0] + rows.codes[0] - len(earlier)
    return RawTable(
        list(table.columns),
        lambda at: Column.from_values(table.iloc[:, at]),
        np.maximum(numbers, 1),
        tuple(notes),
        raws["HIV"].separator,
    )


def _files_by_series(names: Sequence[str], within: str) -> dict[str, str]:
    """Return the file of each series, or nothing if these are not the files of ECDC's tool."""
    found: dict[str, list[str]] = {}
    for name in names:
        if series := _BY_STEM.get(PurePosixPath(name).stem.lower()):
            found.setdefault(series, []).append(name)
    if len(found) < 2:
        return {}
    for series, files in found.items():
        if len(files) > 1:
            raise InputError(
                f"{within} holds several files for the series {series}: {listed(files)}. Keep one "
                "set of files in it."
            )
    if absent := [series for series in _NEEDED if series not in found]:
        raise InputError(
            f"{within} looks like the input of ECDC's HIV Modelling Tool, but has no file for "
            f"{listed(absent)}. Add a file for each missing series, with a name such as "
            f"{absent[0]}.csv."
        )
    return {series: found[series][0] for series in SERIES if series in found}


def _by_year(raw: RawTable, name: str) -> pd.DataFrame:
    """(year, population): the text of each cell."""
    cells = pd.DataFrame({at: raw.column(at).texts for at in range(len(raw.names))})
    cells = cells.loc[(cells != "").any(axis=1), (cells != "").any(axis=0)]
    for refusal in raw.overlong.values():
        raise InputError(refusal)
    if cells.shape[1] > 2 and not raw.names[0] and cells.iloc[:, 0].str.len().max() < len("2000"):
        cells = cells.iloc[:, 1:]  # the row numbers that R and pandas write
    populations = [raw.names[at] for at in cells.columns[1:]]
    has_layout = len(populations) == len(set(populations)) > 0
    if not has_layout or not cells.iloc[:, 0].str.fullmatch(r"(19|20)\d\d").all():
        raise InputError(
            f"{name}: the file needs a year in the first cell of each row, and then one column "
            "for each population, each with a different name. Remove anything else from the file."
        )
    years = cells.iloc[:, 0].astype(int)
    if years.duplicated().any():
        repeated = years[years.duplicated()].iloc[0]
        raise InputError(f"{name}: the year {repeated} has several rows. Keep one of them.")
    return pd.DataFrame(cells.iloc[:, 1:].to_numpy(), years.to_numpy(), populations).sort_index()


def _notes(files: SeriesFiles, frames: Mapping[str, pd.DataFrame], name: str) -> list[str]:
    notes = [f"{name} is read as the input of ECDC's HIV Modelling Tool: {listed(frames)}."]
    if files.others:
        notes.append(f"These files in {name} are not used: {listed(files.others)}.")
    years = set().union(*(frame.index for frame in frames.values()))
    last_year = frames["HIV"].index.max()
    if max(years) > last_year:
        notes.append(
            f"The years after {last_year} are not used, because the file HIV has no diagnoses for "
            "them."
        )
    used = {year for year in years if year <= last_year}
    if short := [series for series, frame in frames.items() if used - set(frame.index)]:
        notes.append(f"Years that are missing from {listed(short)} are read as 0.")
    return notes
