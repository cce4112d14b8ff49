"""Published tables of diagnoses, with their routes or years across the top."""

import re
from dataclasses import replace
from functools import partial

from bayes_idu.errors import InputError
from bayes_idu.io.counts.counted import try_counts
from bayes_idu.io.counts.guessing.across import counting_columns, early_total, years_across
from bayes_idu.io.counts.guessing.headings import UNKNOWN_ROLE, role_of_headings
from bayes_idu.io.counts.long_form import COUNT, settle_headings, with_counts_down
from bayes_idu.io.register.layout import Layout, find_layout, suggest
from bayes_idu.io.register.no_routes import with_only_routes, without_ignored_columns
from bayes_idu.io.register.options import ROLES, RegisterOptions, by_value
from bayes_idu.io.register.routes import classify, vocabulary
from bayes_idu.io.table.headings import counts_something_else, is_called_total, is_no_count
from bayes_idu.io.table.identifiers import is_named_identifier, numbers_the_rows
from bayes_idu.io.table.numbers import is_numeric
from bayes_idu.io.table.shape import NEARLY_FULL, cross_classifies, repeats_in
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import SEXES, fold, header_key

MOST_ROWS = 20_000


def with_a_row_for_each_count(
    table: Table, options: RegisterOptions
) -> tuple[Table, RegisterOptions]:
    """Return any other table as it is. The options then name the columns that were made."""
    if len(table) > MOST_ROWS or table.source.across == () or table.lacks_header():
        return table, options
    no_count = replace(options, columns={**options.columns, "count": ""})
    reading = table.reading
    layout = find_layout(table, no_count if table.source.across else options)
    if "year" not in layout.headers and not table.source.across and (early := early_total(table)):
        table, reading.guessed["columns"] = table.renamed(early), {v: k for k, v in early.items()}
    if not _has_routes(table, layout):
        table = without_ignored_columns(table, options.routes)
    across = reading.settle("across", lambda: _guess_across(table, layout, options))
    if not (across := [*map(table.require, across)]):
        return table, options
    taken = [role for role in layout.headers if role != "route"]
    guess = partial(_guess_headings, table, layout=layout, options=options)
    labels = settle_headings(table, across, guess, taken)
    roles = list(labels)
    if "route" not in roles and (
        header := layout.first("route") or suggest(table, layout, "route")
    ):
        table = with_only_routes(table, header, across, options.routes)
    made = {role: role for role in roles if role in ROLES} | {"count": COUNT, "id": ""}
    options = replace(options, columns={**options.columns, **made})
    return with_counts_down(table, across, labels), options


def _guess_across(table: Table, layout: Layout, options: RegisterOptions) -> list[str]:
    if "year" not in layout.headers and (years := years_across(table, or_periods=True)):
        return _year_columns(table, layout, years) if counting_columns(table, years) else []
    return _routes_across(table, layout, options)


def _year_columns(table: Table, layout: Layout, years: list[str]) -> list[str]:
    """Numbers beside the years may be cases too, as those of an unknown year."""
    before = table.columns[: table.columns.index(years[0])]
    worded = [at for at, name in enumerate(before) if not is_numeric(table.column(name))]
    later = table.columns[max(worded, default=0) + 1 :]
    others = [n for n in later if n not in (*years, *layout.used()) and not is_called_total(n)]
    if others := counting_columns(table, [n for n in others if not counts_something_else(n)]):
        finding = (
            f"'{others[0]}' stands beside the columns of years, but its heading is not a year. "
            "If it holds the cases of one year or period, rename it to that year or period with "
            "the table's option columns."
        )
        raise InputError(table.reading.question(finding, ("To leave it out", {"across": years})))
    return years


def _routes_across(table: Table, layout: Layout, options: RegisterOptions) -> list[str]:
    """Return the columns of counts, if the table has several and no column of routes."""
    taken = {h for role, own in layout.headers.items() if role != "route" for h in own}
    free = [name for name in table.distinct_columns if name not in taken]
    stated = [name for name in free if _names_a_stated_route(table, name, options)]
    across = counting_columns(table, free, stated)
    if "year" not in layout.headers or "route" in options.columns or _has_routes(table, layout):
        return []
    others = [name for name in table.distinct_columns if name not in across]
    known = vocabulary("", options.routes)
    others_too = [n for n in across if counts_something_else(n) and len(re.findall(r"\w+", n)) < 4]
    routes = [name for name in across if classify(name, known) or name not in others_too]
    across = routes if len(routes) > 1 else across
    # A person has an identifier. So may a year, if each has one row.
    named = [n for n in across if any(classify(part, known) for part in table.heading(n))]
    leading = table.columns[: table.columns.index(layout.headers["year"][0])]
    identifiers = [
        name for name in table.columns if is_named_identifier(name) and name not in named
    ]
    identifiers += [
        name for name in leading if name in across and numbers_the_rows(table.column(name))
    ]
    numbering = [n for n in identifiers if n in leading or numbers_the_rows(table.column(n))]
    across = [name for name in across if name not in numbering]
    is_yearly = len(table) > 3 and not repeats_in(table, layout.headers["year"])
    fewest = 3 if identifiers and len(named) < 2 else 2
    if len(across) < fewest or (identifiers and not is_yearly):
        return []
    coded = all((try_counts(table, name)[0] <= 2).all() for name in across)
    is_crossed = len(named) > 1 and len(table) > 3 and not repeats_in(table, others)
    if coded and (is_yearly or (is_crossed and cross_classifies(table, others, NEARLY_FULL))):
        table.reading.doubt(
            "no two rows have the same labels, so this may be a table of counts. For now, each "
            "row is read as one person.",
            ("If that is so", {"across": []}),
            ("If the numbers count the cases of each route", {"across": across}),
        )
    if coded or (repeats_in(table, others) and len(named) < 2):
        return []
    by_sex = any(fold(name) in SEXES for name in across)
    is_all_there_is = "route" not in layout.headers and set(others) <= taken and not by_sex
    return across if named or is_all_there_is else []


def _has_routes(table: Table, layout: Layout) -> bool:
    """A column IDU that holds numbers may say yes and no, but may also count injectors."""
    header = layout.first("route")
    return header is not None and not (
        header_key(header) in ("idu", "pwid") and is_numeric(table.column(header))
    )


def _guess_headings(
    table: Table, rows: list[list[str]], layout: Layout, options: RegisterOptions
) -> list[str]:
    """Say what each row of the heading stands for. A row that names injectors is of routes."""
    known = vocabulary("", options.routes)
    roles = [""] * len(rows)
    names_injectors = [any(classify(text, known) == "idu" for text in row) for row in rows]
    for at in sorted(range(len(rows)), key=lambda at: not names_injectors[at]):
        roles[at] = role_of_headings(rows[at], may_be_sexes=not names_injectors[at])
        if roles[at] == UNKNOWN_ROLE:
            roles[at] = "group" if _has_routes(table, layout) or "route" in roles else "route"
    return roles


def _names_a_stated_route(table: Table, name: str, options: RegisterOptions) -> bool:
    """What the study lists as a route is one, whatever its heading may also suggest."""
    stated = by_value(options.routes)
    parts = table.heading(name)
    others = [part for part in parts if fold(part) not in stated]
    return len(others) < len(parts) and not is_no_count(" ".join(others))
