"""From a line list, or a table by year and stratum, to what the model is built from."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.reader import PREVIOUS_POSITIVE, Table, is_by_stratum, read_by_stratum, read_table
from bayes_idu.io.results.record import Listing, Record
from bayes_idu.methods.undiagnosed.keys import UndiagnosedStudy
from bayes_idu.modelling.cd4 import criticism
from bayes_idu.modelling.cd4.counts import TREATMENT_FROM, StagedCounts, count_by_stage, of_route
from bayes_idu.modelling.delay import delay_checks, read_delays
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity, inline_quantity
from bayes_idu.study.register_keys import read_cases
from bayes_idu.study.roles import POSITIVE, RISK

ROUTES = {"all": None, "idu": 1.0, "other": 0.0}
INJECTORS_MORTALITY = 0.02


@dataclass(frozen=True, eq=False)
class UndiagnosedData:
    spec: UndiagnosedStudy
    counts: StagedCounts
    """Its table also has `recorded`, `deaths` and perhaps `previous_positives`, who are among the
    recorded. Each has a share of the cases of unknown route."""
    modelled_before: int
    """The diagnoses of earlier years are taken from the model, and not from the data."""
    grid: Grid
    progression: Quantity
    undiagnosed_mortality: Quantity
    mortality: Quantity
    inhabitants: Quantity | None

    def by_year(self, column: str) -> np.ndarray:
        """(year of the model)."""
        table = self.counts.table.reindex(index=self.counts.years, columns=[column])
        return table[column].fillna(0).to_numpy(float)


def read_data(inputs: Inputs) -> tuple[UndiagnosedData, Record]:
    spec = inputs.spec
    assert isinstance(spec, UndiagnosedStudy)
    table = read_table(inputs.source("data.cases"))
    read = _from_table if is_by_stratum(table) else _from_line_list
    counts, record = read(inputs, spec, table)
    if (last_used := spec.model.complete_to) is not None:
        if last_used < counts.table.index[0]:
            raise InputError(
                f"model.complete_to is {last_used}, but the data begin in {counts.table.index[0]}, "
                "so no year would be left. Give a later year, or remove the key."
            )
        counts = replace(counts, table=counts.table.loc[:last_used])
    modelled_before = spec.model.complete_from or _proved_incomplete(counts.table, inputs.notes)
    counts = replace(counts, complete_from=max(counts.complete_from, modelled_before))
    first, last = counts.table.index[[0, -1]]
    first = first if modelled_before else counts.complete_from
    asked = spec.model.years or (first, last)
    if asked[0] < first or asked[1] > last:
        raise InputError(
            f"model.years asks for {asked[0]} to {asked[1]}, but the data have complete yearly "
            f"counts only for {first} to {last}. Choose years within that range."
        )
    grid = Grid(tuple(range(asked[0], asked[1] + 1)))
    key = "priors.undiagnosed_mortality"
    usual = inline_quantity(INJECTORS_MORTALITY * (spec.model.route == "idu"), RISK, key)
    data = UndiagnosedData(
        spec,
        counts,
        modelled_before,
        grid,
        inputs.quantity("priors.progression", POSITIVE, grid=Grid()),
        inputs.optional(key, RISK, grid=Grid()) or inputs.remember(usual),
        inputs.quantity("priors.mortality", RISK, grid=Grid()),
        inputs.optional("data.inhabitants", POSITIVE, grid=grid),
    )
    return data, record


def _from_table(
    inputs: Inputs, spec: UndiagnosedStudy, table: Table
) -> tuple[StagedCounts, Record]:
    for key, is_set in (
        ("model.route", spec.model.route != "all"),
        ("data.extracted", spec.data.extracted),
        ("data.triangle", spec.data.triangle),
        ("data.columns", spec.data.columns),
    ):
        if is_set:
            raise InputError(
                f"{key} is for a line list, and {table.name} is a table by year and stratum. "
                "Remove that key. To select rows or to rename columns, use the table's options "
                "where and columns."
            )
    inputs.tables["data.cases"], inputs.checksums["data.cases"] = table, table.checksum
    by_year = read_by_stratum(table)
    people = {"cases": by_year["diagnoses"].sum(), "deaths": np.sum(by_year.get("deaths", 0))}
    years = {"first_year": by_year.index[0], "last_year": by_year.index[-1]}
    record = Record({name: int(value) for name, value in (people | years).items()}, tuple(people))
    return StagedCounts(by_year.assign(recorded=by_year["diagnoses"]), by_year.index[0]), record


def _from_line_list(
    inputs: Inputs, spec: UndiagnosedStudy, table: Table
) -> tuple[StagedCounts, Record]:
    keys, route = spec.data, ROUTES[spec.model.route]
    routes = keys.routes or ({"other": ["*"]} if route is None else {})
    options = keys.options(cd4=True, needs_route=route is not None, routes=routes)
    register = read_cases(inputs, table, options)
    cases, record = register.diagnoses, register.record
    if route is not None and not (cases["route"] == route).any():
        raise InputError(
            f'model.route is "{spec.model.route}", but no case has that route. If the register '
            "writes that route in other words, list those values under [data.routes]."
        )
    extracted = register.extracted
    delays = read_delays(register, spec.data.first_reports, inputs.notes)
    look_for_gap = spec.model.complete_from is None
    counts = count_by_stage(
        cases, register.periods, route, extracted, delays, inputs.notes, look_for_gap
    )
    if counts.follows_gap:
        inputs.notes.append(
            "If nobody was diagnosed during the gap in the register, the earlier years can be "
            "used. Set model.complete_from to the first year in which the register is complete."
        )
    own = of_route(cases, route)
    left = own[["death_year", "lost_year"]].min(axis=1)
    recorded, deaths = (own["count"].groupby(year).sum() for year in (own["year"], left))
    previous = own[own["stage"] == PREVIOUS_POSITIVE].groupby("year")["count"].sum()
    by_year = counts.table.assign(recorded=recorded, deaths=deaths, previous_positives=previous)
    counts = replace(counts, table=by_year, unused_columns=register.unused)
    cautions = criticism.abroad_checks(own, spec.place)
    last_used = min(counts.table.index[-1], spec.model.complete_to or np.inf)
    cautions += delay_checks(delays, cases, int(last_used))
    if route is not None and cases["route"].isna().any():
        inputs.notes.append(
            "The cases of unknown route are divided between the routes in the same proportions as "
            "the cases of known route in the same year."
        )
    if route is None:  # the routes played no part
        figures = {k: v for k, v in record.figures.items() if k not in ("idu", "route_unknown")}
        counted = tuple(name for name in record.counts if name in figures)
        listings = tuple(
            each for each in record.listings if each.title in ("Columns used", "Adjustments")
        )
        record = replace(record, figures=figures, counts=counted, listings=listings, sums=())
    return counts, replace(record, cautions=(*record.cautions, *cautions))


def _proved_incomplete(table: pd.DataFrame, notes: list[str]) -> int:
    """A cohort that was enrolled once there was treatment lacks those who had died by then."""
    early = table.loc[: TREATMENT_FROM - 1]
    if np.sum(early.get("aids_cases", 0)) <= early["diagnoses"].sum():
        return 0
    notes.append(
        f"Before {TREATMENT_FROM} the data have more cases of AIDS than HIV diagnoses, so the HIV "
        "diagnoses of those years must be incomplete. They are estimated from the cases of AIDS "
        "instead. To choose the first complete year yourself, set model.complete_from."
    )
    return TREATMENT_FROM


def by_stage(counts: StagedCounts) -> Listing:
    totals = counts.by_year.drop(columns=["diagnoses", "aids_cases"]).sum()
    frame = totals.rename_axis("stage").reset_index(name="cases")
    return Listing("Stage at diagnosis", frame, ("cases",))
