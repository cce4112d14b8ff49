"""From a register's table to its cases."""

import datetime
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io import limits
from bayes_idu.io.counts.answers import as_added, as_rest
from bayes_idu.io.counts.counted import Counted, try_counts
from bayes_idu.io.counts.counting import count_column, count_people
from bayes_idu.io.counts.verifying.overlaps import ask_about_nested_labels, label_of_everyone
from bayes_idu.io.faults import Fault, listed, refusal
from bayes_idu.io.formats.columns import Column
from bayes_idu.io.register.ages import spread_over_bands
from bayes_idu.io.register.further import FURTHER_COLUMNS
from bayes_idu.io.register.layout import DATE_ROLES, Layout, holds, require_layout
from bayes_idu.io.register.levels import read_levels
from bayes_idu.io.register.log import Adjustment, ReadingLog
from bayes_idu.io.register.no_routes import beyond_total, ignored_rows
from bayes_idu.io.register.options import EVENTS, FURTHER_ROLES, RegisterOptions, by_value
from bayes_idu.io.register.published import with_a_row_for_each_count
from bayes_idu.io.register.route_words import is_plain_route
from bayes_idu.io.register.routes import classify, rare_values, read_routes, vocabulary
from bayes_idu.io.register.set_aside import harms, set_aside_caution
from bayes_idu.io.register.summary import Change, summarise
from bayes_idu.io.register.timeline import parts_beside, read_timeline
from bayes_idu.io.register.triangle.reading import read_triangle
from bayes_idu.io.register.versions import outdated_rows
from bayes_idu.io.results.record import Record
from bayes_idu.io.source import Source
from bayes_idu.io.table.dates import is_empty_date
from bayes_idu.io.table.opening import read_table
from bayes_idu.io.table.periods import Period
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold

NO_COLUMN = "(none)"
SET_ASIDE = (
    "To leave the faulty rows out of the analysis, and only report their number, write "
    'invalid_rows = "set_aside" under [data].'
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
    private: frozenset[str]
    """Folded values that a few cases hold and the study may quote. No output repeats them."""
    periods: tuple[Period, ...] = ()
    """A case that is known only to be of one has its middle year as `year`."""
    questions: tuple[str, ...] = ()
    diagnoses: pd.DataFrame = field(default_factory=pd.DataFrame)
    """If further roles were read: the cases without their covariates, and with `stage`, `quarter`,
    `reported_year` and `reported_quarter`."""
    further: frozenset[str] = frozenset()
    """The further roles that the table has a column for, whether read or not."""
    unused: tuple[str, ...] = ()
    """The table's columns that were not read."""
    extracted: datetime.date | None = None
    """As the study states it, or else the last day of a reporting triangle."""


def read_register(source: Source, options: RegisterOptions) -> Register:
    """Read a register, or raise one InputError that names all its faults.

    Examples
    --------
    >>> frame = pd.DataFrame({"Diagnosis year": [2010, 2011], "Transmission": ["IDU", "UNK"]})
    >>> read_register(Source(frame), RegisterOptions()).cases["route"].tolist()
    [1.0, nan]
    """
    return register_from(read_table(source), options)


def register_from(table: Table, options: RegisterOptions) -> Register:
    if triangle := read_triangle(table, options):
        table, options = triangle
    elif options.needs_route:
        table, options = with_a_row_for_each_count(table, options)
    layout = require_layout(table, options)
    if "route" not in layout.headers:
        unknown = Column.from_labels([""], np.zeros(len(table), dtype=int))
        table, layout.headers["route"] = table.with_columns({NO_COLUMN: unknown}), [NO_COLUMN]
    settle_count(table, layout)
    options = _with_unit_of_cd4(table, layout, options)
    table, changes, private = _records_of_cases(table, layout, options)
    cautions = beyond_total(table, layout, options.routes)
    counted = count_cases(table, layout, options)
    table, count = counted.table, counted.people
    limits.check_people(table.name, int(count.sum()), limits.MAX_CASES)
    used = [*layout.used(), *(_parts_of_dates(table, layout) if options.further else ())]
    table.note_unused(used)
    log = ReadingLog(notes=[*layout.notes, *table.reading.notes], private=private)
    routes = read_routes(table, layout.headers["route"][0], options.routes, count, log)
    cases = _read_cases(table, layout, options, routes.code, log).assign(count=count)
    undated = _undated(table, layout)
    log.refusals += _unsplit(table, undated)
    faults = [replace(fault, mask=fault.mask & ~undated & (count > 0)) for fault in log.faults]
    faults = [fault for fault in faults if fault.mask.any()]
    left_out, set_aside = _set_aside(undated, faults, count)
    _refuse(table, log.refusals, faults, options, harms(cases, left_out))
    keep = ~left_out & (count > 0)
    if not keep.any():
        raise _nothing_left(table, faults)
    changes += set_aside
    changes += [(a.finding, a.rule, int(count[a.mask & keep].sum())) for a in log.adjustments]
    kept, routes = _tidy(cases[keep], options), replace(routes, place=routes.place[keep])
    diagnoses = _diagnoses(kept) if options.further else pd.DataFrame()
    kept = kept.drop(columns=list(FURTHER_COLUMNS), errors="ignore")
    table.reading.people = (count[keep].sum(), count.sum())
    periods, n_set_aside = tuple(sorted(log.periods)), int(count[left_out].sum())
    record = summarise(kept, periods, layout, routes, changes, n_set_aside, log.notes)
    record = replace(record, cautions=(set_aside_caution(cases, left_out), *cautions))
    return Register(
        spread_over_bands(kept),
        record,
        table.checksum,
        frozenset(log.private),
        periods,
        tuple(table.reading.open_questions()),
        diagnoses,
        frozenset(r for r in FURTHER_ROLES if options.columns.get(r, holds(table, r))),
        () if table.lacks_header() else tuple(c for c in table.columns if c not in used),
        extracted=options.extracted,
    )


def _parts_of_dates(table: Table, layout: Layout) -> list[str]:
    """Return the columns that hold the quarter or the month of a date's year."""
    dates = [header for role in DATE_ROLES for header in layout.headers.get(role, [])]
    return [name for header in dates for name in parts_beside(table, header).values()]


def _with_unit_of_cd4(table: Table, layout: Layout, options: RegisterOptions) -> RegisterOptions:
    """Where each row is one person, the table's unit "thousands" can only be that of CD4 counts."""
    if table.source.unit != "thousands" or "cd4" not in layout.headers or layout.first("count"):
        return options
    table.reading.source = replace(table.source, unit=None)
    return replace(options, small_cd4=options.small_cd4 or "per_litre")


def _diagnoses(cases: pd.DataFrame) -> pd.DataFrame:
    names = {name: name.removeprefix("at: ").replace(" ", "_") for name in FURTHER_COLUMNS}
    kept = ["year", "age", "nationality", "route", *EVENTS, "count", *names]
    return cases[kept].rename(columns=names)


def settle_count(table: Table, layout: Layout) -> None:
    """Unless [data.columns] names the counts, a name that was recognised only helps the guess."""
    if "count" not in layout.stated:
        (by_name,) = layout.headers.pop("count", [""])
        used = [*layout.classifying(), *_parts_of_dates(table, layout)]
        if column := count_column(table, used, by_name):
            layout.headers["count"] = [column]


def count_cases(table: Table, layout: Layout, options: RegisterOptions) -> Counted:
    needed = [*layout.headers["year"], *layout.headers["route"]]
    route = layout.headers["route"][0]
    classes = by_value(options.routes)
    stated = [label for label in table.column(route).labels if fold(label) in classes]
    counted = count_people(
        table, layout.classifying(), layout.first("count"), needed, {route: stated}
    )
    if counted.column:
        roles = (*options.categorical, "reporting_country")
        ask_about_nested_labels(counted, [*filter(None, map(layout.first, roles))])
        _ask_about_all_cases(counted, route, options)
        if "*" in classes:
            injecting = [label for label in stated if classes[fold(label)] == "idu"]
            _ask_about_routes_left_out(counted, route, injecting, options)
    return counted


def _ask_about_routes_left_out(
    counted: Counted, header: str, injecting: list[str], options: RegisterOptions
) -> None:
    """If a stated route of injecting was the sum of other rows, "*" may misclass those rows."""
    reading = counted.table.reading
    totals = reading.guessed.get("totals")
    left_out = [label for label in injecting if totals and label in totals.get(header, ())]
    if not left_out:
        return
    known = vocabulary(header, options.routes)
    if not all(classify(label, known) for label in counted.table.column(header).labels):
        reading.doubt(
            f"[data.routes] lists {listed(left_out)} as injecting, but those rows were left out "
            'because they are the sum of other rows. Unlisted rows get the class of "*", '
            "so list the parts of that sum under idu, or under ignore.",
            ("If the parts of the sum already have the right class", {"totals": totals}),
        )


def _ask_about_all_cases(counted: Counted, header: str, options: RegisterOptions) -> None:
    """A label that is no known route, and has more cases than all the routes, may hold them."""
    known = vocabulary(header, options.routes)
    if label := label_of_everyone(
        counted, header, lambda t: classify(t, known) or is_plain_route(t)
    ):
        counted.table.reading.doubt(
            f"'{label}' may be a total of all cases, which includes the cases of the other routes.",
            as_added(header),
            *as_rest(counted, header, label),
            refuse="*" not in known,
        )


def _records_of_cases(
    table: Table, layout: Layout, options: RegisterOptions
) -> tuple[Table, list[Change], set[str]]:
    """Return the rows that are neither outdated nor ignored, and the rare values of the ignored."""
    rules, routes = list(outdated_rows(table, layout)), layout.headers["route"][0]
    header = layout.first("count")
    count = np.nan_to_num(try_counts(table, header)[0], nan=1) if header else np.ones(len(table))
    kept = ~np.any([rule.mask for rule in rules], axis=0)
    private = set()
    if (ignored := ignored_rows(table, routes, options.routes) & kept).any():
        rules.append(Adjustment("Route listed under ignore in [data.routes]", "left out", ignored))
        private = rare_values(table.column(routes).take(ignored), count[ignored])
        kept = kept & ~ignored
    if not kept.any():
        raise _nothing_left(table, [])
    changes = [(rule.finding, rule.rule, int(count[rule.mask].sum())) for rule in rules]
    return table.subset(kept), changes, private


def _read_cases(
    table: Table, layout: Layout, options: RegisterOptions, route: np.ndarray, log: ReadingLog
) -> pd.DataFrame:
    timeline = read_timeline(table, layout, options, log)
    levels = {
        name: read_levels(table, layout, name, options.groups.get(name, {}), log)
        for name in options.categorical
    }
    columns = timeline | levels | {"route": route}
    order = ["year", "age", *levels, "route", *EVENTS, "ages_in_band", *FURTHER_COLUMNS]
    return pd.DataFrame({name: columns[name] for name in order if name in columns})


def _undated(table: Table, layout: Layout) -> np.ndarray:
    empty = [table.column(header).where(is_empty_date) for header in layout.headers["year"]]
    return np.logical_and.reduce(empty)


def _unsplit(table: Table, undated: np.ndarray) -> list[Fault]:
    """A row that sits whole in its first cell has a year, and must not pass for one without."""
    if not undated.any():
        return []
    first, gaps = table.columns[0], len(table.columns) - 1
    packed = table.column(first).where(lambda text: max(map(text.count, ",;\t|")) >= gaps)
    cause = "the whole row is in one cell, as when exports with different separators are joined"
    fault = Fault(first, undated & packed, cause, "Split that cell into the table's columns")
    return [fault] if fault.mask.any() else []


def _refuse(
    table: Table,
    refusals: list[Fault],
    faults: list[Fault],
    options: RegisterOptions,
    harm: list[str],
) -> None:
    """Setting rows aside is offered only where it would do no harm."""
    faults = faults if options.invalid_rows == "refuse" else []
    if refusals or faults:
        closing = SET_ASIDE
        if harm:
            closing = f"Leaving these rows out could bias the estimate, as they hold {harm[0]}."
        raise refusal(table.name, table.rows, faults + refusals, closing if faults else "")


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
        "No case is left, because every row is withdrawn, ignored or faulty, has no year, or has a "
        "count of 0. Check the file, and check which column is used for year under [data.columns]."
    )
    if faults:
        return refusal(table.name, table.rows, faults, closing)
    return InputError(f"{table.name}: {closing}")


def _tidy(cases: pd.DataFrame, options: RegisterOptions) -> pd.DataFrame:
    cases = cases.astype({"year": int, "count": int}).reset_index(drop=True)
    for name in options.categorical:
        cases[name] = cases[name].cat.remove_unused_categories()
    return cases
