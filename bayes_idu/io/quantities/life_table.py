"""A life table: the yearly risk of death by any of age, year and sex."""

import re

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.counts.answers import one_label_each
from bayes_idu.io.counts.applying import total_rows
from bayes_idu.io.counts.counted import Counted
from bayes_idu.io.counts.guessing.across import dates_across, years_across
from bayes_idu.io.counts.long_form import (
    settle_headings,
    with_figures_down,
    with_plain_figures,
)
from bayes_idu.io.faults import listed
from bayes_idu.io.quantities.units import unit_of
from bayes_idu.io.table.bands import band_named
from bayes_idu.io.table.fill_down import with_labels_filled
from bayes_idu.io.table.headings import is_called_total
from bayes_idu.io.table.numbers import is_numeric
from bayes_idu.io.table.periods import period_named
from bayes_idu.io.table.shape import cells_of, classifying_columns, repeats_in
from bayes_idu.io.table.tables import Table
from bayes_idu.io.table.years import years_among
from bayes_idu.io.words import SEXES, SEXES_IN_HEADINGS, fold, header_key

_OVER_A_BAND = ("qx", "nqx", "5qx")
_RISKS = ("mortality", *_OVER_A_BAND)
_AGES = ("age", "x", "alter", "edad", "età", "idade", "leeftijd")
_BAND = re.compile(r"^(\d+) ?(?:[-–+/]|[^\W\d]).*")
_OLD_AGE = 80
_OLDEST = 130
_FEWEST_AGES = 6
_EVERYONE_DIES = 0.99
"""A risk above this is that of the last, open band of age."""


def read_life_table(table: Table) -> pd.DataFrame:
    """Return the yearly `risk`, beside those of `age`, `year` and `sex` that the table has.

    An age or a year is the first of its band.
    """
    sexes = [table.heading(name)[0] for name in table.columns if _has_risks(table, name)]
    if len(sexes) < 2 or any(len(table.heading(name)) < 2 for name in table.columns[1:]):
        return _risks(_in_long_form(table))
    # National life tables may stand side by side, each under the name of its sex.
    blocks = []
    for sex in dict.fromkeys(sexes):
        others = [name for name in table.columns if table.heading(name)[0] in set(sexes) - {sex}]
        own = {name: table.heading(name)[-1] for name in table.columns if name not in others}
        blocks.append(_risks(table.without(others).renamed(own)).assign(sex=sex))
    return pd.concat(blocks, ignore_index=True)


def _has_risks(table: Table, name: str) -> bool:
    return header_key(table.heading(name)[-1]) in _RISKS


def _in_long_form(table: Table) -> Table:
    table = with_plain_figures(table)
    name = "mortality"
    if not table.source.across and (by_sex := _risks_by_sex(table)):
        name, sexes = by_sex
        return with_figures_down(table, list(sexes), {"sex": list(sexes.values())}, name)
    across = table.reading.settle("across", lambda: _guess_across(table))
    if not across:
        return table
    across = [table.require(name) for name in across]
    return with_figures_down(table, across, settle_headings(table, across), name)


def _risks_by_sex(table: Table) -> tuple[str, dict[str, str]] | None:
    """For columns such as "qx male" and "qx_f": the name of the risk, and each column's sex."""
    for risk in _RISKS if not table.find(*_RISKS) else ():
        sexes = {}
        for name in table.distinct_columns:
            words = re.findall(r"[^\W_]+", fold(name))
            others = [word for word in words if word != risk]
            if len(words) == 2 and len(others) == 1 and others[0] in SEXES_IN_HEADINGS:
                sexes[name] = others[0]
        if len(sexes) > 1:
            return risk, sexes
    return None


def _guess_across(table: Table) -> list[str]:
    """Return the columns of risks, if they are headed by years or by sexes."""
    if table.find(*_RISKS):
        return []
    periods = [name for name in table.distinct_columns if period_named(table.heading(name)[-1])]
    if not table.find("year") and len(periods) > 1 and not years_among(table.columns):
        return periods  # national tables often pool three years, as 2018-2020
    if not table.find("year") and (years := years_across(table) or dates_across(table)):
        return years
    sexes = [name for name in table.distinct_columns if fold(name) in SEXES_IN_HEADINGS]
    return sexes if len(sexes) > 1 else []


def _risks(table: Table) -> pd.DataFrame:
    column = table.find(*_RISKS)
    if column is None:
        raise InputError(
            f"{table.name} has no column 'mortality'. {table.inventory()} In the table's option "
            "columns, name a yearly risk as mortality, or a risk over a whole age band as qx."
        )
    headers = _key_columns(table, column)
    table = _rows_to_read(table, column, list(headers.values()))
    if "age" in headers:
        table = _without_all_ages(table, headers["age"])
    if "year" in headers:
        table = _without_empty_years(table, column, headers["year"])
        years = years_among(table.column(headers["year"]).labels)
        table = table.relabelled(headers["year"], lambda text: str(years.get(text, text)))
    _refuse_further_labels(table, column, headers)
    rows = pd.DataFrame({"risk": table.numbers(column, minimum=0)})
    for name, header in headers.items():
        if name == "sex":
            rows[name] = table.text(header).to_numpy()
        else:
            rows[name] = table.relabelled(header, _start).numbers(header, whole=True, minimum=0)
    if table.source.unit or not _are_plain_probabilities(rows):
        rows["risk"] *= unit_of(table, column, "share")
    if (too_high := rows["risk"].to_numpy() > 1).any():
        table.refuse(column, too_high, "the risk is above 1", "Correct it, or set the option unit")
    table.note_unused([column, *headers.values()])
    if "age" in rows:
        span = table.reading.settle("risk_over", lambda: _guess_span(table, column, rows))
        rows["risk"] = _yearly(table, rows, over_band=span == "band")
    return rows


def _key_columns(table: Table, column: str) -> dict[str, str]:
    """Return the headers of age, year and sex.

    If those that are known by name do not tell the rows apart, the others are known by their cells.
    """
    found = {"age": table.find(*_AGES), "year": table.find("year"), "sex": table.find("sex")}
    headers = {role: header for role, header in found.items() if header}
    for role in ("year", "sex", "age"):
        if role in headers or not repeats_in(table, list(headers.values())):
            continue
        others = [own for own in table.distinct_columns if own not in (column, *headers.values())]
        fitting = [own for own in others if _may_hold(table, own, role)]
        if fitting and (role != "age" or len(fitting) == 1):
            headers[role] = fitting[0]
            table.note(f"The column '{fitting[0]}' is read as the {role}.")
    return headers


def _may_hold(table: Table, name: str, role: str) -> bool:
    labels = [label for label in table.column(name).labels if label]
    if role == "year":
        return len(years_among(labels)) == len(labels) > 1
    if role == "sex":
        return {"male", "female"} <= {SEXES_IN_HEADINGS.get(fold(label)) for label in labels}
    starts = [_start(label) for label in labels]
    if len(set(starts)) < _FEWEST_AGES or not all(map(str.isdecimal, starts)):
        return False
    ages = [int(start) for start in starts]
    is_in_order = ages == sorted(ages) or not is_numeric(table.column(name))
    # Row numbers start at 1, and so might pass for ages.
    return is_in_order and min(ages) != 1 and _OLD_AGE <= max(ages) <= _OLDEST


def _without_all_ages(table: Table, age: str) -> Table:
    is_total = table.column(age).where(is_called_total)
    if is_total.all() or table.source.totals is not None:
        return table
    table.note("left out, because the risk is that of all ages together.", is_total)
    return table.subset(~is_total)


def _without_empty_years(table: Table, column: str, year: str) -> Table:
    """A download often has a column for a year that is not published yet."""
    cells = table.column(year)
    has_figures = cells.holds(*cells.take(table.column(column).where(bool)).labels)
    if has_figures.all() or not has_figures.any():
        return table
    table.note(f"{table.name} has no figure for {listed(cells.take(~has_figures).labels)}.")
    return table.subset(has_figures)


def _refuse_further_labels(table: Table, column: str, headers: dict[str, str]) -> None:
    """Refuse a file of several life tables, as for each country, and offer to choose one."""
    keys = list(headers.values())
    numeric = [name for name in table.distinct_columns if is_numeric(table.column(name))]
    further = classifying_columns(table, keys, [column, *numeric])[len(keys) :]
    if "age" not in headers or not further:
        return
    name = further[0]
    answers = one_label_each(Counted(table, column, np.ones(len(table)), [*keys, name]), name)
    if "sex" not in headers and table.column(name).level_count <= len(set(SEXES.values())):
        answers.append((f"If '{name}' holds the sex", {"columns": {"sex": name}}))
    finding = (
        "a life table needs exactly one row for each age, year and sex, but this table has one "
        f"for each value of '{name}'."
    )
    raise InputError(table.reading.question(finding, *answers))


def _are_plain_probabilities(rows: pd.DataFrame) -> bool:
    """Everywhere, more than 1% of the old die in a year. In any other unit, that is above 1."""
    return "age" in rows and rows["age"].max() >= _OLD_AGE and rows["risk"].max() <= 1


def _rows_to_read(table: Table, column: str, keys: list[str]) -> Table:
    """Risks do not add up, so only the study's own options can say that a row is a total."""
    table = with_labels_filled(table, keys, column)
    if table.source.totals:
        is_total = total_rows(table, table.source.totals)
        table.note("left out, as the option totals says.", is_total)
        table = table.subset(~is_total)
    if table.source.repeated in ("first", "last"):
        again = pd.Series(cells_of(table, keys)).duplicated(table.source.repeated).to_numpy()
        table.note("left out, as the option repeated says.", again)
        table = table.subset(~again)
    return table


def _start(label: str) -> str:
    """The first age or year of a band, as of 15-19, "under 1" or 110+."""
    label = re.sub(r"^Y(?=\d)", "", label)  # Eurostat's code for an age, as Y15
    band = band_named(label)
    return str(band[0]) if band else _BAND.sub(r"\1", label)


def _guess_span(table: Table, column: str, rows: pd.DataFrame) -> str:
    """qx is over a whole band of age, and mortality over a year, unless more speaks against it."""
    is_qx = header_key(column) in _OVER_A_BAND
    if np.diff(np.unique(rows["age"])).max(initial=1) == 1:
        return "band" if is_qx else "year"
    if is_qx and (rate := table.find("mx", "nmx")):  # a yearly rate, to compare with
        are_alike = np.isclose(table.numbers(column), table.try_numbers(rate)[0], rtol=0.2, atol=0)
        return "year" if are_alike.mean() > 0.5 else "band"
    is_renamed = header_key(table.about(column).printed) != header_key(column)
    numeric = [name for name in table.distinct_columns if is_numeric(table.column(name))]
    has_open_band = rows["risk"].max() > _EVERYONE_DIES
    if not is_qx and (is_renamed or has_open_band or len(numeric) > len(rows.columns)):
        table.reading.doubt(
            "the age bands are several years wide, so it is not certain which period a risk "
            "covers. Each is read as the risk of dying within one year.",
            ("If each is the risk of dying within a year", {"risk_over": "year"}),
            ("If each is the risk of dying within the whole band, as qx is", {"risk_over": "band"}),
        )
    return "band" if is_qx else "year"


def _yearly(table: Table, rows: pd.DataFrame, over_band: bool) -> np.ndarray:
    """Turn the risk q over a band of n years into the yearly risk 1 - (1 - q)^(1 / n).

    Everyone dies in the last, open band, so its q says nothing of the yearly risk. That comes from
    the death rate mx if the table has it, and else from the band before, in the same sex and year.
    """
    starts = np.unique(rows["age"])
    widths = np.diff(starts) if len(starts) > 1 else [1]
    years = np.append(widths, widths[-1])[np.searchsorted(starts, rows["age"])]
    risk = 1 - (1 - rows["risk"]) ** (1 / years) if over_band else rows["risk"]
    if over_band and (years > 1).any():
        table.note("Each risk is read as covering its whole age band, and converted to one year.")
    is_open = (rows["age"] == starts[-1]) & (rows["risk"] > _EVERYONE_DIES)
    if not is_open.any():
        return risk.to_numpy()
    if rate := table.find("mx", "nmx"):
        in_open_band = -np.expm1(-table.numbers(rate, empty_ok=True))
    else:
        by_age = rows.reindex(columns=["age", "year", "sex"], fill_value=0).assign(risk=risk)
        in_open_band = by_age.sort_values("age").groupby(["year", "sex"])["risk"].shift()
    return risk.mask(is_open, in_open_band).fillna(1).to_numpy()
