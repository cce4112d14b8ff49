"""From a register's table to its cases."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.faults import Fault, refusal
from bayes_idu.io.record import Record
from bayes_idu.io.register.layout import Layout, require_layout
from bayes_idu.io.register.levels import read_levels
from bayes_idu.io.register.log import ReadingLog
from bayes_idu.io.register.options import EVENTS, RegisterOptions
from bayes_idu.io.register.routes import read_routes
from bayes_idu.io.register.summary import Change, summarise
from bayes_idu.io.register.timeline import read_timeline
from bayes_idu.io.register.versions import outdated_rows
from bayes_idu.io.source import Source
from bayes_idu.io.tables import Table, read_table
from bayes_idu.io.words import is_missing

MAX_COUNT = 10_000_000
SET_ASIDE = (
    'To leave faulty rows out and count them, write invalid_rows = "set_aside" under [data].'
)


@dataclass(frozen=True)
class Register:
    """A register's cases, without identifiers, and the record of how they were read.

    `cases` has `year`, `age`, `sex`, `nationality`, any further covariates, `route` (1 injecting,
    0 other, NaN unknown), `aids_year`, `death_year`, `lost_year` and `count`.
    """

    cases: pd.DataFrame
    record: Record
    checksum: str


def read_register(source: Source, options: RegisterOptions) -> Register:
    """Read a register, or raise one InputError that names all its faults.

    Examples
    --------
    >>> frame = pd.DataFrame({"Diagnosis year": [2010, 2011], "Transmission": ["IDU", "UNK"]})
    >>> read_register(Source(frame), RegisterOptions()).cases["route"].tolist()
    [1.0, nan]
    """
    table = read_table(source)
    layout = require_layout(table, options)
    table, changes = _current_records(table, layout)
    log = ReadingLog(notes=[*table.notes, *layout.notes])
    routes = read_routes(table, layout.headers["route"][0], options.routes, log)
    cases = _read_cases(table, layout, options, routes.code, log)
    count = cases["count"].fillna(1).to_numpy()
    undated = _undated(table, layout)
    log.refusals += _unsplit(table, undated)
    faults = [replace(fault, mask=fault.mask & ~undated & (count > 0)) for fault in log.faults]
    faults = [fault for fault in faults if fault.mask.any()]
    _refuse(table, log.refusals, faults, options)
    left_out, set_aside = _set_aside(undated, faults, count)
    keep = ~left_out & (count > 0)
    if not keep.any():
        raise _nothing_left(table, faults)
    changes += set_aside
    changes += [(a.finding, a.rule, int(count[a.mask & keep].sum())) for a in log.adjustments]
    cases = _tidy(cases[keep], options)
    routes = replace(routes, place=routes.place[keep])
    record = summarise(cases, layout, routes, changes, int(count[left_out].sum()), log.notes)
    return Register(cases, record, table.checksum)


def _current_records(table: Table, layout: Layout) -> tuple[Table, list[Change]]:
    outdated = outdated_rows(table, layout)
    count = np.nan_to_num(_counts(table, layout, ReadingLog()), nan=1)
    changes = [(rule.finding, rule.rule, int(count[rule.mask].sum())) for rule in outdated]
    current = ~np.any([rule.mask for rule in outdated], axis=0)
    if not current.any():
        raise _nothing_left(table, [])
    return (table if current.all() else table.subset(current)), changes


def _read_cases(
    table: Table, layout: Layout, options: RegisterOptions, route: np.ndarray, log: ReadingLog
) -> pd.DataFrame:
    timeline = read_timeline(table, layout, log)
    levels = {
        name: read_levels(table, layout, name, options.groups.get(name, {}), log)
        for name in options.categorical
    }
    columns = timeline | levels | {"route": route, "count": _counts(table, layout, log)}
    order = ["year", "age", *levels, "route", *EVENTS, "count"]
    return pd.DataFrame({name: columns[name] for name in order})


def _counts(table: Table, layout: Layout, log: ReadingLog) -> np.ndarray:
    """A faulty count is never set aside, since no one could say how many cases were."""
    header = layout.first("count")
    if header is None:
        return np.ones(len(table))
    count, faults = table.try_numbers(header, whole=True, minimum=0, maximum=MAX_COUNT)
    empty = table.column(header).where(is_missing)
    remedy = (
        'Fill in the number of cases, or write count = "" under [data.columns] if each row is one'
    )
    faults.append(Fault(header, empty, "no count", remedy))
    log.refusals += [fault for fault in faults if fault.mask.any()]
    return count


def _undated(table: Table, layout: Layout) -> np.ndarray:
    empty = [table.column(header).where(is_missing) for header in layout.headers["year"]]
    return np.logical_and.reduce(empty)


def _unsplit(table: Table, undated: np.ndarray) -> list[Fault]:
    """A row that sits whole in its first cell has a year, and must not pass for one without."""
    if not undated.any():
        return []
    first, gaps = table.columns[0], len(table.columns) - 1
    packed = table.column(first).where(lambda text: max(map(text.count, ",;\t|")) >= gaps)
    cause = "the whole row is in one cell, as when exports with different separators are joined"
    fault = Fault(first, undated & packed, cause, "Split it into the columns")
    return [fault] if fault.mask.any() else []


def _refuse(
    table: Table, refusals: list[Fault], faults: list[Fault], options: RegisterOptions
) -> None:
    faults = faults if options.invalid_rows == "refuse" else []
    if refusals or faults:
        raise refusal(table.name, table.rows, faults + refusals, SET_ASIDE if faults else "")


def _set_aside(
    undated: np.ndarray, faults: list[Fault], count: np.ndarray
) -> tuple[np.ndarray, list[Change]]:
    """Return the rows left out. One with several faults is counted under the first."""
    left_out = undated.copy()
    changes = [("No year of diagnosis", "left out", int(count[undated].sum()))]
    for fault in faults:
        cases = int(count[fault.mask & ~left_out].sum())
        changes.append((f"'{fault.column}': {fault.cause}", "set aside", cases))
        left_out |= fault.mask
    return left_out, changes


def _nothing_left(table: Table, faults: list[Fault]) -> InputError:
    closing = (
        "No case is left: every row is withdrawn, faulty, without a year or with a count of 0. "
        "Check the file, and which column stands for year under [data.columns]."
    )
    if faults:
        return refusal(table.name, table.rows, faults, closing)
    return InputError(f"{table.name}: {closing}")


def _tidy(cases: pd.DataFrame, options: RegisterOptions) -> pd.DataFrame:
    cases = cases.astype({"year": int, "count": int}).reset_index(drop=True)
    for name in options.categorical:
        cases[name] = cases[name].cat.remove_unused_categories()
    return cases
