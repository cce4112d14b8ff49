"""The frequencies, the family that is to fit them, and its priors."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_idu.errors import InputError
from bayes_idu.io.results.record import Listing, Record
from bayes_idu.methods.truncated_count.families import Family, Shape
from bayes_idu.methods.truncated_count.frequencies import (
    Frequencies,
    merge_rare_levels,
    read_frequencies,
)
from bayes_idu.methods.truncated_count.keys import Priors
from bayes_idu.modelling.draws import draws_of, flat
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity, inline_quantity
from bayes_idu.study.roles import COUNT, POSITIVE, SHARE, Role


@dataclass(frozen=True)
class TruncatedCountData:
    frequencies: Frequencies
    family: Family
    rate: Quantity
    dispersion: Quantity
    inflation: Quantity
    """A family fixes this and the dispersion, unless it estimates them."""
    floor: Quantity | None
    effect_sd: float
    inhabitants: Quantity | None

    def parameters(self, draws: xr.Dataset) -> tuple[np.ndarray, Shape]:
        """The rate by (draw, cell), and the other parameters by draw."""
        priors, design = (
            (self.rate, self.dispersion, self.inflation, self.floor),
            self.frequencies.design,
        )
        rate, *shape = (draws_of(prior, draws).values.ravel() for prior in priors if prior)
        rate_ratio = np.exp(flat(draws["effects"]) @ design.T) if design.size else 1
        return rate[:, None] * rate_ratio, Shape(*shape)


def read_data(inputs: Inputs) -> TruncatedCountData:
    family = Family(inputs.value("model.family"), inputs.value("model.one_inflated"))
    table = inputs.table("data.frequencies")
    frequencies = read_frequencies(table, inputs.value("model.covariates"))
    frequencies = merge_rare_levels(frequencies)

    def prior(name: str, role: Role, fixed: float | None) -> Quantity:
        key = f"priors.{name}"
        if fixed is None:
            return inputs.quantity(key, role, grid=Grid())
        if inputs.value(key) != Priors.model_fields[name].default:
            inputs.notes.append(f"{key} is not used by the {family} family.")
        return inline_quantity(fixed, role, key)

    rate = prior("rate", POSITIVE, None)
    dispersion = prior("dispersion", COUNT, family.dispersion)
    inflation = prior("inflation", SHARE, None if family.one_inflated else 0)
    floor = prior("floor", SHARE, None if family.has_floor else 0)
    if floor.is_fixed and floor.point.item() == 1:
        raise InputError(
            "priors.floor is 1, which gives everyone the same rate of contact. For that model, "
            'use model.family = "poisson".'
        )
    if rate.is_fixed:
        raise InputError(
            "priors.rate is a fixed number, but this method estimates the rate from the counts. "
            "Give priors.rate a distribution, or use the method event_rate if the rate is known."
        )
    if inflation.point.item() == 1:
        raise InputError(
            "priors.inflation is 1, which means that nobody returns after a first contact, but "
            "some people were seen again. Give a value below 1."
        )
    effect_sd = float(inputs.value("priors.effect_sd"))
    inhabitants = inputs.optional("data.inhabitants", POSITIVE, grid=Grid())
    priors = rate, dispersion, inflation, None if floor.is_zero else floor, effect_sd
    return TruncatedCountData(frequencies, family, *priors, inhabitants)


def describe(frequencies: Frequencies) -> Record:
    figures = {"seen": frequencies.seen.sum(), "seen_again": frequencies.seen_at_least(2).sum()}
    frame = frequencies.by_class.rename_axis("times seen").reset_index(name="people")[:-1]
    listing = Listing("People by times seen", frame, ("people",))
    return Record(
        {k: int(v) for k, v in figures.items()}, tuple(figures), (listing,), frequencies.notes
    )
