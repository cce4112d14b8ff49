"""A first study file for a user's table. What cannot be decided is marked, and never guessed."""

import re
from dataclasses import fields

from bayes_idu.errors import InputError
from bayes_idu.io.register import routes
from bayes_idu.io.register.layout import HINTS, REQUIRED, Layout, find_layout, quoted, suggest
from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.source import Source
from bayes_idu.io.tables import Table, read_table
from bayes_idu.io.words import NO, YES, fold

MARK = "# TO DECIDE:"
PREVALENCE = f"""\
{MARK} HIV prevalence among people who inject drugs, from a survey: how many tested
# positive, of how many. Fill in both numbers and remove the # before the line.
# hiv_prevalence = {{ count = , of = }}

# Factors on the benchmark, as for duplicates, or injectors recorded under another route.
# corrections = [{{ dist = "PERT", min = 1.0, mode = 1.05, max = 1.2 }}]

# For rates per 1,000: one number, or a table with the columns year and inhabitants.
# inhabitants = "inhabitants.csv"

# Rows that cannot be right are refused. This leaves them out and counts them.
# invalid_rows = "set_aside"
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
# follow_up = "aids"     # whose deaths the register learns of: "aids", "events" or "all"
# by = ["sex"]           # estimate by group too. hiv_prevalence and inhabitants may then be
#                        # given for each, as { male = ..., female = ... }

[priors]
# Yearly risk of death for cases who are not followed up. This is the default:
# mortality = { dist = "PERT", min = 0.0058, mode = 0.0108, max = 0.0158 }
# Or a life table, with the columns mortality and any of age, year and sex, times a ratio:
# mortality = "life_table.csv"
# mortality_ratio = { estimate = 10, lower = 7, upper = 14 }
# The yearly chance of leaving the country unrecorded, for all or by nationality:
# emigration = 0.005
# The share of HIV-positive injectors who are diagnosed. Left at 1, the size is too low:
# diagnosed_share = { dist = "PERT", min = 0.55, mode = 0.75, max = 0.9 }
# Let the size change slowly and the prevalence follow the benchmark, as in an outbreak.
# Each survey then needs its year, as in { count = 20, of = 639, year = 2005 }:
# size_drift = 0.03
# The share of those who ever injected who still do, to estimate current use as well:
# current_share = 0.41
"""


def draft_study(source: Source, path_in_study: str) -> str:
    """Return the text of a commented study file for the table in `source`."""
    table = read_table(source)
    layout = find_layout(table, RegisterOptions())
    location = _location(source, path_in_study)
    other = None if set(REQUIRED) <= set(layout.headers) else _other_method(table)
    if other:
        method, key, model = other
        return _opening(table, method) + f"{key} = {location}\n{model}"
    if table.lacks_header():
        raise InputError(f"{table.name}: {table.inventory()} Add one and try again.")
    parts = [
        _opening(table, "register") + f"cases = {location}\n",
        PREVALENCE,
        _columns(table, layout),
        _routes(table, layout),
        GROUPS if "nationality" in layout.headers else "",
        MODEL,
    ]
    return "\n".join(filter(None, parts))


def _opening(table: Table, method: str) -> str:
    title = f"People who inject drugs, from {table.name}"
    return (
        "# A draft. Complete it, then run `bayes-idu check` on this file.\n"
        f"format = 1\ntitle = {quoted(title)}\nmethod = {quoted(method)}\n\n[data]\n"
    )


def _location(source: Source, path: str) -> str:
    given = {option.name: getattr(source, option.name) for option in fields(source)[1:]}
    options = [
        f"{key} = {quoted(value) if isinstance(value, str) else value}"
        for key, value in given.items()
        if value is not None
    ]
    return f"{{ file = {quoted(path)}, {', '.join(options)} }}" if options else quoted(path)


def _other_method(table: Table) -> tuple[str, str, str] | None:
    """Return the method, its key for the table and its model, if the table is plainly theirs."""
    if all(table.find(name) for name in ("name", "estimate", "lower", "upper")):
        return "consensus", "estimates", ""
    count = table.find("count")
    if count and table.find("times_seen"):
        choice = '# family = "poisson"   # or "geometric" or "negative_binomial"\n'
        return "truncated_count", "frequencies", f"\n[model]\n{choice}"
    flags = [column for column in table.columns if column != count and _is_flag(table, column)]
    if not count or len(flags) < 2:
        return None
    rest = [column for column in table.columns if column not in (*flags, count)]
    lines = [
        f"# The lists are {', '.join(map(quoted, flags))}. If these are periods in order, write",
        '# method = "open_population", and histories in place of lists.',
        "\n[model]",
        '# terms = "average"   # or one model, as in "a + b*c"',
    ]
    if rest:
        lines += [
            "# The other columns split the counts:",
            f"strata = [{', '.join(map(quoted, rest))}]",
        ]
    return "capture_recapture", "lists", "\n".join(lines) + "\n"


def _is_flag(table: Table, column: str) -> bool:
    return all(fold(label) in YES | NO for label in table.column(column).labels)


def _columns(table: Table, layout: Layout) -> str:
    lines = ["[data.columns]", "# Recognised. To use another column, remove the # and name it."]
    lines += [f"# {role} = {quoted(headers[0])}" for role, headers in layout.headers.items()]
    for role in dict.fromkeys([*layout.problems, *HINTS]):
        likely = suggest(table, layout, role)
        if role in layout.problems:
            lines.append(f"{MARK} {layout.problems[role]}")
        elif likely:
            lines += [f"{MARK} is this the column for {role}?", f"# {role} = {quoted(likely)}"]
    if layout.problems:
        lines.append(f"# {table.inventory()}")
    return "\n".join(re.sub(r"[\x00-\x1f\x7f]", " ", line) for line in lines) + "\n"


def _routes(table: Table, layout: Layout) -> str:
    header = layout.first("route") or suggest(table, layout, "route")
    lists = "idu = []\nother = []\nunknown = []\n"
    if header is None:
        return f"[data.routes]\n# `bayes-idu check` lists any value that needs a class.\n{lists}"
    known = routes.vocabulary(header, {})
    classes = [routes.classify(label, known) for label in table.column(header).labels]
    if None not in classes:
        return f"# Every route in {quoted(header)} is recognised.\n"
    pending = "".join(f"# {quoted(value)},\n" for value in routes.undecided(table, header, classes))
    return (
        f"[data.routes]\n{MARK} move each value of {quoted(header)} into one of the three lists.\n"
        f"# idu is ever having injected drugs, whatever other route is named.\n{pending}{lists}"
    )
