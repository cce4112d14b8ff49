"""A first study file for a register. What cannot be decided is marked, and never guessed."""

import re
from dataclasses import dataclass

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io.counts.counted import try_counts
from bayes_idu.io.drafts.table_line import MARK, as_lines, table_line
from bayes_idu.io.faults import listed, name_rows
from bayes_idu.io.formats.header import is_value
from bayes_idu.io.register import routes
from bayes_idu.io.register.layout import HINTS, Layout, find_layout, holds, suggest
from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.register.published import with_a_row_for_each_count
from bayes_idu.io.register.reading import count_cases, settle_count
from bayes_idu.io.register.triangle.reading import is_triangle, read_triangle
from bayes_idu.io.register.versions import outdated_rows
from bayes_idu.io.source import as_toml
from bayes_idu.io.table.headings import describes_a_person, is_called_total
from bayes_idu.io.table.numbers import looks_like_number
from bayes_idu.io.table.tables import Table
from bayes_idu.io.table.years import A_YEAR
from bayes_idu.io.words import header_key

PREVALENCE = f"""\
{MARK} HIV prevalence among people who inject drugs, from a survey: how many tested
# positive, of how many. Fill in both numbers and remove the # before the line.
# hiv_prevalence = {{ count = , of = }}
# If it is published as a percentage with limits, write those as fractions:
# hiv_prevalence = {{ estimate = 0.031, lower = 0.02, upper = 0.048, year = 2020 }}

{MARK} whom did that survey sample? The estimate is of the same people. Most reach
# only "current" injectors, as at needle exchanges. Write "ever" if it took in those who stopped.
# surveyed = "current"

# Factors on the benchmark, as for duplicates, or injectors recorded under another route.
# corrections = [{{ dist = "PERT", min = 1.0, mode = 1.05, max = 1.2 }}]

# For rates per 1,000: one number, or a table with the columns year and inhabitants.
# inhabitants = "inhabitants.csv"

# Rows that cannot be right are refused. This leaves them out and counts them.
# invalid_rows = "set_aside"
"""
EXTRACTED = f"""\
{MARK} the register has dates of notification. Give the day on which it was cut, and the last
# years are completed for the diagnoses that are not yet reported.
# extracted = "2024-12-31"
"""
FROM_CD4 = f"""\
{MARK} the register has CD4 counts. They can give the diagnosed share, year by year:
# diagnosed_share = "cd4"
"""
GROUPS = """\
# To merge levels. "*" is every other known value, and a group named unknown is missing.
# [data.groups.nationality]
# national = ["a value in your file"]
# foreign = ["*"]
"""
MODEL = """\
[model]
# years = [2010, 2020]   # first and last to estimate; by default, all years of registration
# ages = [18, 64]        # age in the year estimated; or "all"
# follow_up = "all"      # if the register learns of every death, and not only of those after AIDS
# by = ["sex"]           # estimate by group too. hiv_prevalence and inhabitants may then be
#                        # given for each, as { male = ..., female = ... }

[priors]
# Wide priors stand in for each that is not given below. The fit says which is most worth finding.
unstated = "wide"
# With surveyed = "current": how many of the living injectors in the register inject now.
# still_injecting = { count = 120, of = 300 }
# Yearly risk of death for cases who are not followed up; of all causes, if no death is recorded:
# mortality = { estimate = 0.02, lower = 0.012, upper = 0.033 }
# Or a life table, with the columns mortality and any of age, year and sex, times a ratio:
# mortality = "life_table.csv"
# mortality_ratio = { estimate = 10, lower = 7, upper = 14 }
# The yearly chance of leaving the country unrecorded, for all or by nationality:
# emigration = 0.005
# The share of HIV-positive injectors who are diagnosed:
# diagnosed_share = { dist = "PERT", min = 0.55, mode = 0.75, max = 0.9 }
# Let the size change slowly and the prevalence follow the benchmark, as in an outbreak.
# Each survey then needs its year, as in { count = 20, of = 639, year = 2005 }:
# size_drift = 0.03
# The share of all who ever injected who still do, to estimate both ever and current use:
# current_share = 0.41
"""


def draft_register(table: Table) -> str:
    """Return what follows the opening of a register's study."""
    if table.lacks_header() and not is_triangle(table, RegisterOptions()):
        raise InputError(f"{table.name}: {table.inventory()} Add one and try again.")
    year = likely_year(table)
    found = _FoundSoFar(table, RegisterOptions({"year": year} if year else {}))
    options, refusal = found.options, None
    try:
        found.read()
    except InputError as error:
        refusal = error
    if found.layout and found.layout.problems:
        table.reading.guessed.clear()  # they rest on columns that are still to be named
    edge = found.options.extracted
    if edge:
        table.reading.guessed.clear()  # they are about the triangle as it was rewritten
    parts = [table_line(table, lambda own: _FoundSoFar(own, options).read(), refusal), PREVALENCE]
    if edge:
        parts.append(f'# The day on which the triangle ends:\n# extracted = "{edge}"\n')
    elif holds(table, "reported"):
        parts.append(EXTRACTED)
    if found.layout:
        if found.layout.problems or not edge:
            parts.append(_columns(found.table, found.layout, found.options))
        parts.append(_routes(found.table, found.layout))
        if "nationality" in found.layout.headers:
            parts.append(GROUPS)
    parts.append(MODEL + FROM_CD4 if holds(table, "cd4") else MODEL)
    return "\n".join(parts)


@dataclass
class _FoundSoFar:
    """A register's reading as far as it came, since a draft is written even after a refusal."""

    table: Table
    options: RegisterOptions
    layout: Layout | None = None

    def read(self) -> None:
        triangle = read_triangle(self.table, self.options)
        self.table, self.options = triangle or with_a_row_for_each_count(self.table, self.options)
        self.layout = find_layout(self.table, self.options)
        if not self.layout.problems:
            settle_count(self.table, self.layout)
            outdated_rows(self.table, self.layout)
            self.table = count_cases(self.table, self.layout, self.options).table


def likely_year(table: Table) -> str | None:
    """Return the likeliest column for the date of diagnosis, if none was recognised by its name.

    A cohort has many dates, as of birth, enrolment and AIDS. The one that speaks of a diagnosis
    comes first.
    """
    layout = find_layout(table, RegisterOptions())
    if "year" in layout.headers:
        return None
    dated = [
        name
        for name in table.distinct_columns
        if name not in layout.used() and not describes_a_person(name)
        if table.column(name).where(_holds_a_date).mean() > 0.5
    ]
    of_diagnosis = [name for name in dated if _speaks_of_hiv_diagnosis(name)]
    hinted = suggest(table, layout, "year")
    if hinted and table.column(hinted).where(A_YEAR.search).mean() > 0.5:
        return next(iter(of_diagnosis), hinted)
    return next(iter([*of_diagnosis, *dated]), None)


def _holds_a_date(text: str) -> bool:
    return is_value(text) and bool(A_YEAR.search(text)) and not looks_like_number(text)


def _speaks_of_hiv_diagnosis(name: str) -> bool:
    key = header_key(name)
    return bool(re.search("diag|hiv|dx", key)) and not re.search(HINTS["aids_year"], key)


def _columns(table: Table, layout: Layout, options: RegisterOptions) -> str:
    lines = ["[data.columns]"]
    for role, headers in layout.headers.items():
        if len(headers) > 1:
            lines.append(f"# {role} is taken from the first that is filled of {listed(headers)}.")
        elif role in options.columns and role == "year" and role not in table.unfolded:
            lines += [f"{MARK} is this the column for year?", f"# year = {as_toml(headers[0])}"]
        elif role not in (*options.columns, "count", "id"):
            lines.append(f"{role} = {as_toml(headers[0])}")
    for role in dict.fromkeys([*layout.problems, *HINTS]):
        likely = suggest(table, layout, role)
        if role in layout.problems:
            first, *rest = layout.problems[role].split("\n")
            lines += [f"{MARK} {first}", *(f"# {line}" for line in rest)]
        elif likely:
            lines += [f"{MARK} is this the column for {role}?", f"# {role} = {as_toml(likely)}"]
    if layout.problems:
        lines.append(f"# {table.inventory()}")
    return as_lines(lines)


def _routes(table: Table, layout: Layout) -> str:
    header = layout.first("route") or suggest(table, layout, "route")
    lists = "idu = []\nother = []\nunknown = []\n# ignore = []\n"
    if header is None:
        return f"[data.routes]\n# `bayes-idu check` lists any value that needs a class.\n{lists}"
    known = routes.vocabulary(header, {})
    classes = routes.classes_of(table.column(header).labels, known)
    if None not in classes:
        return f"# Every route in {as_toml(header)} is recognised.\n"
    count = layout.first("count")
    people = np.nan_to_num(try_counts(table, count)[0], nan=1) if count else np.ones(len(table))
    values, withheld = routes.undecided(table, header, classes, people)
    pending = "".join(f"# {as_toml(value)},\n" for value in values if not is_called_total(value))
    pending += f"# Look up {name_rows(table.rows[withheld])} too.\n" if withheld.any() else ""
    return (
        f"[data.routes]\n{MARK} move each value of {as_toml(header)} into one of the lists.\n"
        "# idu is ever having injected drugs, whatever other route is named. ignore is for what\n"
        f"# is no route: a part of another row, AIDS cases, deaths.\n{pending}{lists}"
    )
