"""What a study says about its register."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from bayes_idu.errors import InputError, nearest
from bayes_idu.io.words import fold

EVENTS = ("aids_year", "death_year", "lost_year")
ROLES = (
    *("year", "age", "birth", "sex", "nationality", "route", *EVENTS),
    *("outcome", "count", "id", "status", "reporting_country", "age_unit"),
)
LATER_DATES = ("reported", "cd4_date")
FURTHER_ROLES = ("cd4", "previous_positive", *LATER_DATES)
"""These are read only for a study that needs them."""
DELAY_ROLES = (
    "delay",
    *(f"delay_{unit}" for unit in ("years", "quarters", "months", "weeks", "days")),
)
"""The column of delays in a reporting triangle. The role may name their unit."""
IGNORE = "ignore"
ROUTE_CLASSES = ("idu", "other", "unknown", IGNORE)
OUTCOMES = ("alive", "dead", "unknown")
UNITS_A_YEAR = {"years": 1, "months": 12, "weeks": 52.18, "days": 365.25, "hours": 8766}


@dataclass(frozen=True)
class RegisterOptions:
    """The keys of these names under the study's `[data]`.

    `covariates` names more categorical columns to carry, and `further` the FURTHER_ROLES to read.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    routes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    groups: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    covariates: Sequence[str] = ()
    invalid_rows: Literal["refuse", "set_aside"] = "refuse"
    outcomes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    age_units: Mapping[str, Sequence[str]] = field(default_factory=dict)
    further: Sequence[str] = ()
    extracted: datetime.date | None = None
    needs_route: bool = True
    triangle: Literal["incremental", "cumulative"] | None = None
    small_cd4: Literal["counts", "per_litre", "fractions"] | None = None

    def __post_init__(self) -> None:
        for name in self.covariates:
            if name in ROLES and name not in self.categorical:
                raise InputError(
                    f"model.covariates: '{name}' is the name of a standard column of a register, "
                    "so it cannot be an additional covariate. Remove it, or give the column "
                    "another name under [data.columns] and list that name."
                )
        roles = (*ROLES, *FURTHER_ROLES, *DELAY_ROLES, *self.covariates)
        _check_keys("data.columns", self.columns, roles)
        _check_keys("data.routes", self.routes, ROUTE_CLASSES)
        _check_keys("data.groups", self.groups, self.categorical)
        _check_keys("data.invalid_rows", [self.invalid_rows], ("refuse", "set_aside"))
        _check_keys("data.outcomes", self.outcomes, OUTCOMES)
        _check_keys("data.age_units", self.age_units, list(UNITS_A_YEAR))
        for name in ("routes", "outcomes", "age_units"):
            _check_disjoint(f"data.{name}", getattr(self, name))
        for name, groups in self.groups.items():
            _check_disjoint(f"data.groups.{name}", groups)

    @property
    def categorical(self) -> tuple[str, ...]:
        """The names of the categorical columns, in the order of the cases."""
        further = [name for name in self.covariates if name not in ROLES]
        return tuple(dict.fromkeys(["sex", "nationality", *further]))


def by_value(classes: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Return the class of each value that a study lists, under its folded spelling."""
    return {fold(value): name for name, values in classes.items() for value in values}


def _check_keys(place: str, keys: Mapping[str, object] | list[str], valid: Sequence[str]) -> None:
    for key in keys:
        if key not in valid:
            raise InputError(f"{place}: '{key}' is not known. {nearest(key, valid)}")


def _check_disjoint(place: str, classes: Mapping[str, Sequence[str]]) -> None:
    owners: dict[str, str] = {}
    for name, values in classes.items():
        if isinstance(values, str):
            raise InputError(f'{place}.{name} must be a list. Write {name} = ["{values}"].')
        for value in values:
            if owners.setdefault(fold(value), name) != name:
                raise InputError(
                    f"{place}: '{value}' is under both {owners[fold(value)]} and {name}. "
                    "Remove it from one of the two lists."
                )
