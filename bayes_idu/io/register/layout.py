"""Which of a file's columns plays which role in a register."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_idu.errors import InputError
from bayes_idu.io.counts.guessing.count import lists_people, may_hold_counts
from bayes_idu.io.register.cd4 import columns as cd4_columns
from bayes_idu.io.register.options import EVENTS, FURTHER_ROLES, LATER_DATES, ROLES, RegisterOptions
from bayes_idu.io.register.routes import classes_of, vocabulary
from bayes_idu.io.source import as_toml
from bayes_idu.io.table.identifiers import numbers_the_rows
from bayes_idu.io.table.numbers import is_numeric
from bayes_idu.io.table.opening import SECTION
from bayes_idu.io.table.tables import Table
from bayes_idu.io.table.years import year_named, years_among
from bayes_idu.io.words import SEXES, fold, header_key, is_missing


def _dated(*events: str) -> str:
    forms = (
        "date of #, date of # isodate, date of # year, # date, # year, year of #, year #, date #"
    )
    return ", ".join(forms.replace("#", event) for event in events)


_OTHER_NAMES = {
    "year": f"{_dated('hiv diagnosis', 'diagnosis', 'registration')}, year diagnosed, hiv dx dt",
    "age": "age at diagnosis, age at hiv diagnosis, age at registration, age in years, "
    "hiv dx age yrs, age group, age band",
    "birth": f"{_dated('birth')}, dob, yob, born",
    "sex": "gender, sex at birth, birth sex",
    "nationality": "region of origin, country of nationality, country of birth, "
    "country of origin, citizenship, birth country, origin, country",
    "route": "mode of transmission, transmission, transmission route, transmission mode, "
    "route of transmission, transmission category, transmission group, risk group, "
    "route of infection, exposure category, exposure group, risk factor, idu, pwid",
    "aids_year": _dated("aids diagnosis", "aids"),
    "death_year": _dated("death"),
    "lost_year": _dated("lost", "lost to follow up", "loss to follow up", "ltfu"),
    "outcome": "vital status, dead, died, deceased",
    "count": "number of cases, cases, frequency, freq",
    "id": "national record id, record id, case id, patient id, identifier",
    "age_unit": "age units, unit of age, age type",
    "cd4": "first cd4 count, cd4 count, cd4 cells, cd4 at diagnosis, first cd4, cd4 band",
    "cd4_date": f"{_dated('first cd4', 'first cd4 count', 'cd4')}, first cd4 date isodate, "
    "first cd4 date year",
    "previous_positive": "hiv status, previously positive, previously diagnosed, diagnosed abroad, "
    "diagnosed overseas, previously diagnosed abroad, previously diagnosed overseas, "
    "first diagnosed abroad, first diagnosed overseas",
    "reported": f"{_dated('notification', 'report')}, date reported, year reported",
}
NAMES = {role: [role, *_OTHER_NAMES.get(role, role).split(", ")] for role in ROLES + FURTHER_ROLES}
# These yield to a more exact name: beside "Age at diagnosis", "Age" is likely the age today.
VAGUE = ("year", "age", "country", "idu", "pwid", "id", "agegroup", "ageband")
DATE_ROLES = ("year", "birth", *EVENTS, *LATER_DATES)
REQUIRED = ("year", "route")
MOST_ROUTES = 30
WITHDRAWN = {"delete", "deleted"}
HINTS = {
    "year": r"year|date|jahr|jaar|annee|anno|^ano|fecha|^rok|^год|^рік|^年",
    "route": (
        r"rout|risk|risq|riesgo|transmi|expos|^via|mode|ubertrag|infektionsweg|smitt|путь|途径"
    ),
    "age": r"^age$|^ageat|^ageyears|^alter$|^edad$|^eta$|leeftijd|idade",
    "sex": r"sex[eo]$|geslacht|geschlecht|sesso",
    "nationality": r"nation|nacion|^pais|^pays|^land$",
    "aids_year": r"aids|^sida|sida$",
    "death_year": r"death|dead|died|^dod$|deces|muerte|defunc|sterbe|overlij",
    "lost_year": r"lost|ltfu|emigra",
    "outcome": r"vital|evolucao|outcome",
}


@dataclass
class Layout:
    """The headers for each role. A date may have several: the first that is filled counts."""

    headers: dict[str, list[str]] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    stated: set[str] = field(default_factory=set)

    def first(self, role: str) -> str | None:
        return self.headers[role][0] if role in self.headers else None

    def classifying(self) -> list[str]:
        return [header for role, own in self.headers.items() if role != "count" for header in own]

    def used(self) -> set[str]:
        return {header for headers in self.headers.values() for header in headers}

    def unused(self, table: Table) -> list[str]:
        used = self.used()
        return [header for header in table.distinct_columns if header not in used]


def find_layout(table: Table, options: RegisterOptions) -> Layout:
    """Give each role its column. What cannot be settled is left in `problems`."""
    layout = Layout()
    of_table = {role: getattr(table.source, role) for role in ("count", "id")}
    stated = {role: header for role, header in of_table.items() if header is not None}
    options = replace(options, columns=stated | dict(options.columns))
    layout.stated = set(options.columns)
    for role, header in options.columns.items():
        is_wanted = role not in FURTHER_ROLES or role in (*options.further, *options.covariates)
        if header and is_wanted:
            _take_named(table, layout, role, header)
    named = layout.used()
    for role in (*ROLES, *options.further):
        if role not in options.columns and (found := _recognise(table, layout, role, named)):
            layout.headers[role] = found
    for role in options.categorical[2:]:
        if not options.columns.get(role):
            _take_named(table, layout, role, role)
    if "route" not in (*layout.headers, *options.columns):
        _find_routes_by_value(table, layout, options)
    if "cd4" in options.further:
        _find_cd4_by_value(table, layout)
    _check_layout(table, layout, options)
    return layout


def require_layout(table: Table, options: RegisterOptions) -> Layout:
    layout = find_layout(table, options)
    if layout.problems:
        problems = "".join(f"\n- {problem}" for problem in layout.problems.values())
        raise InputError(
            f"{table.name} cannot be read as a register:{problems}\n{table.inventory()}"
        )
    for role in HINTS:
        if role not in options.columns and (likely := suggest(table, layout, role)):
            layout.notes.append(
                f"No column was recognised as {role}. If '{likely}' is that column, write "
                f"{role} = {as_toml(likely)} under [data.columns]."
            )
    return layout


def suggest(table: Table, layout: Layout, role: str) -> str | None:
    """Return an unused column whose name hints at a role that has none."""
    if role in layout.headers or role not in HINTS:
        return None
    unused = layout.unused(table)
    hinted = (column for column in unused if re.search(HINTS[role], header_key(column)))
    of_years = (
        c for c in unused if role == "year" and all(map(year_named, table.column(c).labels))
    )
    return next(hinted, None) or next(of_years, None)


def holds(table: Table, role: str) -> bool:
    """Whether some column would be recognised in a role."""
    names = set(map(header_key, NAMES[role]))
    if any(header_key(column) in names for column in table.columns):
        return True
    return role == "cd4" and bool(cd4_columns.columns_of_counts(table, table.distinct_columns))


def _find_cd4_by_value(table: Table, layout: Layout) -> None:
    """Look under other headings for the CD4 count and its date, unless the study names them."""
    of_other_roles = set(map(table.find, NAMES["reported"]))
    for role in ("cd4", "cd4_date"):
        if role in layout.stated or any(_filled(table, h) for h in layout.headers.get(role, [])):
            continue
        if role == "cd4":
            found = cd4_columns.find_count(table, layout.unused(table))
        elif count := layout.first("cd4"):
            unused = [header for header in layout.unused(table) if header not in of_other_roles]
            found = cd4_columns.find_date(table, unused, count)
        else:
            return
        if found:
            layout.headers[role] = [found]
            layout.notes.append(
                f"'{found}' is read as {cd4_columns.MEANING[role]}. If it is not, set {role} under "
                '[data.columns] to another column, or to "".'
            )
        elif role == "cd4_date":
            layout.notes.append(
                "No column gives the date of the CD4 count, so every count is treated as a count "
                "at diagnosis. If a column holds that date, name it as cd4_date under "
                "[data.columns]."
            )


def _find_routes_by_value(table: Table, layout: Layout, options: RegisterOptions) -> None:
    """A published table may head its routes with anything, or with nothing."""
    known, found = vocabulary("", options.routes), []
    for header in table.distinct_columns:
        labels = table.column(header).labels
        if header not in layout.used() and len(labels) <= MOST_ROUTES:
            classes = classes_of(labels, known)
            found += [header] if {"idu", "other"} <= set(classes) else []
    if (
        len(found) == 1
        and not table.lacks_header()
        and not any(map(str.isdecimal, table.column(found[0]).labels))
    ):
        layout.headers["route"] = found
        layout.notes.append(
            f"'{found[0]}' is used for route, because no other column holds routes of transmission."
        )


def _take_named(table: Table, layout: Layout, role: str, header: str) -> None:
    found = table.find(header)
    if found is None and header_key(header) in map(header_key, table.source.where or ()):
        return  # `where` has left it a total throughout
    if found is None:
        layout.problems[role] = (
            f"there is no column '{header}' for {role}. Under [data.columns], write "
            f'{role} = "the name of its column".'
        )
    else:
        layout.headers[role] = [found]


def _recognise(table: Table, layout: Layout, role: str, named: set[str]) -> list[str]:
    if role == "cd4":  # headings are compared without their signs, but "CD4 %" is not "CD4"
        table = table.without(header for header in table.columns if "%" in header)
    matches = (table.find(name) for name in NAMES[role])
    found = [header for header in dict.fromkeys(matches) if header and header not in named]
    if role in ("year", "sex") and not found and SECTION in set(table.columns) - named:
        labels = table.column(SECTION).labels
        are_sexes = set(map(fold, labels)) <= set(SEXES)
        fits = are_sexes if role == "sex" else len(years_among(labels)) == len(labels)
        return [SECTION] if fits else []
    status = table.find("status")
    if status and status not in named and role in ("status", "outcome"):
        values = {fold(label) for label in table.column(status).labels}
        if role == "status":
            return [status] if values & {*WITHDRAWN, "new/update"} else []
        found += [status] if values & {"dead", "died", "deceased"} else []
    if role == "count":  # "Cases" may also number them, and "Frequency" be that of injecting
        found = [h for h in found if _counts_cases(table, h)]
    if len(found) < 2:
        return found
    chosen = _choose(table, role, found)
    if others := ", ".join(f"'{header}'" for header in found if header not in chosen):
        layout.notes.append(
            f"'{chosen[0]}' is used for {role}, and not {others}. A column with an exact name is "
            "preferred, and then the column with the fewest missing values. To choose another "
            f"column, set {role} under [data.columns]."
        )
    return chosen


def _counts_cases(table: Table, header: str) -> bool:
    if header == table.find("count"):
        return may_hold_counts(table, header)
    cells = table.column(header)
    has_numbers = is_numeric(cells) and not numbers_the_rows(cells)
    return has_numbers and (cells.labels == ["1"] or not lists_people(table, header))


def _choose(table: Table, role: str, found: list[str]) -> list[str]:
    clear = [header for header in found if header_key(header) not in VAGUE]
    if role in DATE_ROLES:
        return clear if any(_filled(table, header) for header in clear) else found
    candidates = [header for header in clear if _filled(table, header)] or found
    if header_key(candidates[0]) == header_key(role):
        return candidates[:1]
    return [max(candidates, key=lambda header: _filled(table, header))]


def _filled(table: Table, header: str) -> int:
    return int(np.count_nonzero(~table.column(header).where(is_missing)))


def _check_layout(table: Table, layout: Layout, options: RegisterOptions) -> None:
    for role in REQUIRED if options.needs_route else REQUIRED[:1]:
        if role not in layout.headers:
            example = None if table.lacks_header() else suggest(table, layout, role)
            layout.problems.setdefault(
                role,
                f"no column was recognised as {role}. Under [data.columns], write "
                f"{role} = {as_toml(example or 'the name of its column')}.",
            )
    roles: dict[str, str] = {}
    for role, (header, *_) in layout.headers.items():
        if role == "previous_positive" and role not in layout.stated:
            continue  # the study may use that column as a covariate too
        other = roles.setdefault(header, role)
        pair = {role, other}
        if other != role and ("reporting_country" not in pair or "id" in pair):
            layout.problems[role] = (
                f"'{header}' cannot be used for both {other} and {role}. Under [data.columns], "
                'give another column for one of the two, or "" to do without it.'
            )
