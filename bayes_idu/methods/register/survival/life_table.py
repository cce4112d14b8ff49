"""Unrecorded mortality by age, year and sex."""

import re
from dataclasses import dataclass
from math import prod

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.table.bands import band_named
from bayes_idu.io.table.numbers import is_numeric
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import SEXES_IN_HEADINGS, fold, header_key
from bayes_idu.methods.register.survival.classes import Cohorts
from bayes_idu.study.inputs import Inputs, is_table
from bayes_idu.study.quantities import Grid, Quantity
from bayes_idu.study.quantity_tables import split_table
from bayes_idu.study.roles import RISK
from bayes_idu.study.units import unit_of

KEY = "priors.mortality"
_OVER_A_BAND = ("qx", "nqx", "5qx")
_BAND = re.compile(r"^(\d+) ?(?:[-–+]|[^\W\d]).*")


@dataclass(frozen=True, eq=False)
class LifeTable:
    """An age or a year opens a band that runs to the next. The first also serves all before it."""

    ages: np.ndarray
    years: np.ndarray
    sexes: tuple[str, ...]
    """Those of the register; empty if the risk is the same for all."""
    risk: np.ndarray
    """(age band, year band, sex)."""

    def by_cohort(self, cohorts: Cohorts) -> np.ndarray:
        """(cohort, sex, calendar year), with one cohort if the risk is the same at all ages."""
        age = cohorts.risk_band if cohorts.risk_cuts else cohorts.risk_band[:1]
        return self.risk[age, np.digitize(cohorts.calendar, self.years[1:])].transpose(0, 2, 1)


def sex_key(label: str) -> str:
    """What two spellings of one sex have in common."""
    return SEXES_IN_HEADINGS.get(fold(label), fold(label))


def read_mortality(inputs: Inputs, cases: pd.DataFrame) -> Quantity | LifeTable:
    written = inputs.value(KEY)
    if is_table(written) or isinstance(written, list):
        table = inputs.table(KEY)
        if len(table) > 1 or any(table.find(name) for name in ("age", "year", "sex")):
            return _life_table(_from_table(table), cases, inputs.notes)
        return inputs.keep(split_table(table, KEY).read(RISK), Grid())
    quantity = inputs.written(KEY).read(RISK)
    if not quantity.grid.coords:
        return inputs.remember(quantity)
    if any(label[:1].isdecimal() for label in quantity.grid.groups):
        raise InputError(
            f"{KEY} by age is a table. Name a file, or write its rows, as "
            "[{ age = 15, mortality = 0.005 }, { age = 35, mortality = 0.02 }]."
        )
    if not quantity.is_fixed:
        raise InputError(
            f"{KEY} by year or sex takes plain numbers, as one doubt serves them all. "
            "Write that doubt as priors.mortality_ratio."
        )
    rows = pd.DataFrame(quantity.grid.places, columns=["year", "sex"]).dropna(axis=1)
    return _life_table(rows.assign(risk=quantity.point.ravel()), cases, inputs.notes)


def _from_table(table: Table) -> pd.DataFrame:
    """National life tables may stand side by side, each under the name of its sex."""
    sexes = [table.heading(n)[0] for n in table.columns if _has_risks(table.heading(n)[-1])]
    if len(sexes) < 2 or any(len(table.heading(name)) < 2 for name in table.columns[1:]):
        return _risks(table)
    blocks = []
    for sex in dict.fromkeys(sexes):
        others = [name for name in table.columns if table.heading(name)[0] in set(sexes) - {sex}]
        own = {name: table.heading(name)[-1] for name in table.columns if name not in others}
        blocks.append(_risks(table.without(others).renamed(own)).assign(sex=sex))
    return pd.concat(blocks, ignore_index=True)


def _has_risks(name: str) -> bool:
    return header_key(name) in ("mortality", *_OVER_A_BAND)


def _risks(table: Table) -> pd.DataFrame:
    headers = {
        "age": table.find("age", "x", "alter", "edad", "età", "idade", "leeftijd"),
        "year": table.find("year"),
        "sex": table.find("sex"),
    }
    if not (column := table.find("mortality", *_OVER_A_BAND)):
        raise InputError(
            f"{table.name} has no column 'mortality'. {table.inventory()} In the table's option "
            "columns, name a yearly risk as mortality, or a risk over a whole band of age as qx."
        )
    rows = pd.DataFrame(
        {"risk": table.numbers(column, minimum=0) * unit_of(table, column, "share")}
    )
    if (above := rows["risk"].to_numpy() > 1).any():
        table.refuse(column, above, "above 1", "Correct the risk, or the option unit")
    for name, header in headers.items():
        if header and name == "sex":
            rows[name] = table.text(header).to_numpy()
        elif header:
            rows[name] = table.relabelled(header, _start).numbers(header, whole=True, minimum=0)
    table.note_unused([column, *headers.values()])
    if "age" in rows:
        over = table.reading.settle("risk_over", lambda: _guess_span(table, column, rows))
        rows["risk"] = _yearly(table, rows) if over == "band" else rows["risk"]
    return rows


def _start(label: str) -> str:
    """The first age or year of a band, as of 15-19, "under 1" or 110+."""
    return str(band[0]) if (band := band_named(label)) else _BAND.sub(r"\1", label)


def _guess_span(table: Table, column: str, rows: pd.DataFrame) -> str:
    """qx is over a whole band of age, and mortality over a year, unless more speaks against it."""
    is_qx, risk = header_key(column) in _OVER_A_BAND, rows["risk"]
    if np.diff(np.unique(rows["age"])).max(initial=1) == 1:
        return "band" if is_qx else "year"
    if is_qx and (rate := table.find("mx", "nmx")):  # a yearly rate, to compare with
        are_alike = np.isclose(table.numbers(column), table.try_numbers(rate)[0], rtol=0.2, atol=0)
        return "year" if are_alike.mean() > 0.5 else "band"
    is_renamed = header_key(table.about(column).printed) != header_key(column)
    numeric = [name for name in table.distinct_columns if is_numeric(table.column(name))]
    if not is_qx and (is_renamed or risk.max() > 0.99 or len(numeric) > len(rows.columns)):
        table.reading.doubt(
            "its bands of age are several years long, and each risk is read as a yearly one.",
            ("If it is the risk of dying within a year", {"risk_over": "year"}),
            ("If it is the risk of dying within the whole band, as qx is", {"risk_over": "band"}),
        )
    return "band" if is_qx else "year"


def _yearly(table: Table, rows: pd.DataFrame) -> np.ndarray:
    """qx is the risk of dying within a band of age, however long. In the last, all die."""
    starts = np.unique(rows["age"])
    widths = np.diff(starts) if len(starts) > 1 else [1]
    years = np.append(widths, widths[-1])[np.searchsorted(starts, rows["age"])]
    risk = 1 - (1 - rows["risk"]) ** (1 / years)
    if (years > 1).any():
        table.note("Each risk is taken to be over its band of age, and is made a yearly one.")
    is_open = (rows["age"] == starts[-1]) & (rows["risk"] > 0.99)
    if rate := table.find("mx", "nmx"):
        return (
            risk.mask(is_open, -np.expm1(-table.numbers(rate, empty_ok=True))).fillna(1).to_numpy()
        )
    return risk.mask(is_open, risk.shift()).fillna(1).to_numpy()


def _life_table(rows: pd.DataFrame, cases: pd.DataFrame, notes: list[str]) -> LifeTable:
    given = [name for name in ("age", "year", "sex") if name in rows]
    for name in given:
        if cases[name].isna().all():
            raise InputError(
                f"{KEY} is given by {name}, which no case has. Name that column under "
                "[data.columns], or leave it out of the table."
            )
    rows = rows.reindex(columns=["age", "year", "sex", "risk"], fill_value=0)
    rows["sex"] = rows["sex"].astype(str).map(sex_key)
    axes = [np.unique(rows[name]) for name in ("age", "year", "sex")]
    if len(rows) != prod(map(len, axes)) or rows.duplicated(["age", "year", "sex"]).any():
        raise InputError(
            f"{KEY} needs exactly one row for each combination of the ages, years and sexes that "
            "it names. Add the rows that are absent, or remove those that repeat. If a column of "
            "age, year or sex is called otherwise, name it in the table's option columns."
        )
    risk = rows.sort_values(["age", "year", "sex"])["risk"].to_numpy().reshape([*map(len, axes)])
    sexes = tuple(cases["sex"].cat.categories) if "sex" in given else ()
    if absent := [sex for sex in sexes if sex_key(sex) not in axes[2]]:
        raise InputError(
            f"{KEY} has no value for the sex {', '.join(absent)}. Add it, or class it with "
            "another or as unknown under [data.groups.sex]."
        )
    if sexes:
        risk = risk[..., np.searchsorted(axes[2], [sex_key(sex) for sex in sexes])]
    notes.append(
        f"{KEY} is a life table by {' and '.join(given)}, with yearly risks from "
        f"{risk.min():.3g} to {risk.max():.3g}."
    )
    for name, starts in zip(("age", "year"), axes, strict=False):
        if cases[name].min() < starts[0]:
            notes.append(f"{KEY} starts at {name} {starts[0]:g}; that risk also serves before it.")
    return LifeTable(axes[0], axes[1], sexes, risk)
