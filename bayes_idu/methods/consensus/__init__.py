"""One estimate from several methods, by a hierarchical model on the log scale."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import Field, ValidationError

from bayes_idu.errors import InputError, nearest
from bayes_idu.io.record import Listing, Record
from bayes_idu.methods.base import Borrowed, Fitted, Method, draws_of
from bayes_idu.methods.consensus import findings, pooling
from bayes_idu.methods.consensus.pooling import Evidence
from bayes_idu.methods.consensus.sources import (
    Entry,
    Source,
    from_posterior,
    locate,
    pending,
    read_published,
    unused_columns,
)
from bayes_idu.methods.results import Check, Classical, Finding, Simulation
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid
from bayes_idu.study.roles import COUNT, POSITIVE
from bayes_idu.study.schema import Section, StudyFile, Written

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

MOST_SOURCES = 50


class Data(Section):
    estimates: Written = Field(
        None, description="Table: `name`, `estimate`, `lower`, `upper`, and `confidence` if any"
    )
    studies: list[Written] = Field(
        [], description="Study files, bundled studies or saved fits, or `{ study = ... }` tables"
    )
    inhabitants: Written = Field(None, description="Quantity: the denominator of `per_1000`")


class Priors(Section):
    size: Written = Field(
        None, description="Quantity: the size, as believed beforehand; else flat on the log scale"
    )
    spread: Written = Field(
        {"dist": "HalfNormal", "sigma": 0.5},
        description="Quantity: the sd of the methods' biases, on the log scale",
    )


class ConsensusStudy(StudyFile):
    data: Data
    priors: Priors = Priors()


class Consensus(Method):
    schema = ConsensusStudy
    reported = ("size", "per_1000", "spread")
    assumptions = (
        "Every source estimates the same people, in the same place and period.",
        "The sources' errors are independent.",
        "The methods are as likely to be too high as too low: a bias that they share remains.",
    )
    tail_advice = "More sources, priors.size, or a narrow half-normal priors.spread would mend it."

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
        entries = [_entry(n, item) for n, item in enumerate(inputs.value("data.studies"), 1)]
        paths = [locate(inputs, entry.study) for entry in entries]
        waiting = [pending(entry, path) for entry, path in zip(entries, paths, strict=True)]
        self.estimates = waiting + self._published()
        _check_names(self.estimates)
        self.entries = {source.name: entry for source, entry in zip(waiting, entries, strict=True)}
        self.nested = dict(zip(self.entries, paths, strict=True))
        self.size = inputs.optional("priors.size", POSITIVE, grid=Grid())
        if self.size and self.size.is_fixed:
            raise InputError(
                "priors.size is known exactly, which leaves nothing to estimate. Remove it, or "
                'write it as in { dist = "LogNormal", mu = 8, sigma = 0.5 }.'
            )
        self.size_prior = self.size.beliefs[0] if self.size else None
        self.spread = inputs.quantity("priors.spread", COUNT, grid=Grid())
        self.inhabitants = inputs.optional("data.inhabitants", POSITIVE, grid=Grid())
        self.tail_order = pooling.tail_order(
            self.size_prior, self.spread.beliefs[0], len(self.estimates)
        )
        self.record = _record(self.estimates)

    def receive(self, fits: Mapping[str, Borrowed]) -> None:
        self.estimates = [
            from_posterior(s, self.entries[s.name], fits[s.name]) if s.name in fits else s
            for s in self.estimates
        ]
        for name, fit in fits.items():
            for key, digest in fit.checksums.items():
                self.inputs.checksums[f"data.studies.{name}.{key}"] = digest
        self.record = _record(self.estimates)

    def build(self) -> pm.Model:
        """Until `fit` has run the studies, their errors are infinite, so sampling fails."""
        import pymc as pm
        import pytensor.tensor as pt

        from bayes_idu.methods.variables import add_quantity

        evidence = Evidence.of(self.estimates)
        with pm.Model(coords={"source": [source.name for source in self.estimates]}) as model:
            if self.size:
                size = add_quantity(self.size)
            else:
                size = pm.Deterministic("size", pt.exp(pm.Flat("log_size")))
            error = pm.Data("error", np.nan_to_num(evidence.error, nan=np.inf), dims="source")
            # Each method's own bias, Normal(0, spread), is integrated out.
            pm.Normal(
                "log_estimate",
                pt.log(size),
                pt.sqrt(error**2 + add_quantity(self.spread) ** 2),
                observed=pm.Data("centre", np.nan_to_num(evidence.centre), dims="source"),
                dims="source",
            )
            if self.inhabitants:
                pm.Deterministic("per_1000", 1000 * size / add_quantity(self.inhabitants))
        return model

    def draw_exactly(
        self, shape: tuple[int, int], rng: np.random.Generator
    ) -> dict[str, xr.Dataset] | None:
        import xarray as xr

        if (prior := pooling.log_normal(self.size_prior)) is None:
            return None
        evidence = Evidence.of(self.estimates)
        if (
            drawn := pooling.draw_pooled(evidence, prior, self.spread.beliefs[0], shape, rng)
        ) is None:
            raise InputError(
                "The sources differ by far more than priors.spread allows. Check that they count "
                "the same people in the same units, or widen priors.spread."
            )
        draws = dict(zip(("size", "spread"), drawn, strict=True))
        if self.inhabitants:
            people = self.inhabitants.beliefs[0].quantile(rng.random(shape))
            draws["per_1000"] = 1000 * draws["size"] / people
        variables = {name: (("chain", "draw"), values) for name, values in draws.items()}
        coords = {"chain": range(shape[0]), "draw": range(shape[1])}
        return {"posterior": xr.Dataset(variables, coords)}

    def classical(self, fitted: Fitted) -> list[Classical]:
        return findings.pooled_estimates(Evidence.of(self.estimates), self.interval)

    def checks(self, fitted: Fitted) -> list[Check]:
        from bayes_idu.methods.consensus import criticism

        sources = self.estimates
        checks = [
            criticism.conflict_check(sources),
            criticism.year_check(sources),
            criticism.shared_data_check(sources),
            criticism.shape_check(sources),
        ]
        if self.size_prior:
            checks.append(criticism.prior_check(sources, self.size_prior))
        if self.nested:
            checks.append(criticism.synthetic_check(sources, self.inputs.spec.synthetic))
            checks.append(criticism.inherited_check(sources))
        return checks

    def findings(self, fitted: Fitted) -> list[Finding]:
        size, spread = fitted.posterior["size"].values, draws_of(self.spread, fitted.posterior)
        without = [fitted.refit(self._without(s))["size"].values for s in self.estimates]
        return [
            findings.forest(self.estimates, size, self.interval),
            findings.influence(self.estimates, size, spread.values, without, self.interval),
        ]

    def sources(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """The table of influence says what each estimate contributes."""
        return {}

    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        """Every source, fitted or published, comes back as a published estimate."""
        size = float(truth["size"])
        spread = float(truth["spread"]) if "spread" in truth else self.spread.point.item()
        table = _frame(self.estimates).drop(columns="year")
        errors = Evidence.of(self.estimates).weights(spread) ** -0.5
        ratio = size * np.exp(rng.normal(0, errors)) / table["estimate"]
        table[findings.LIMITS] = table[findings.LIMITS].mul(ratio, axis=0)
        return Simulation(
            {"data.estimates": table, "data.studies": None}, {("size", None, None): size}
        )

    def _published(self) -> list[Source]:
        if self.inputs.value("data.estimates") is None:
            return []
        table = self.inputs.table("data.estimates")
        if unused := unused_columns(table):
            self.inputs.notes.append(f"data.estimates: not used: {', '.join(unused)}.")
        return read_published(table)

    def _without(self, source: Source) -> Consensus:
        variant = copy.copy(self)
        variant.estimates = [other for other in self.estimates if other is not source]
        return variant


def _entry(number: int, written: Any) -> Entry:
    try:
        return Entry.model_validate(
            {"study": written} if isinstance(written, str | Path) else written
        )
    except ValidationError as error:
        fault, where = error.errors()[0], f"data.studies, item {number}"
        if not fault["loc"]:
            raise InputError(f'{where}: write a name, or {{ study = "name" }}.') from None
        key = str(fault["loc"][0])
        if key not in Entry.model_fields:
            advice = nearest(key, Entry.model_fields)
            raise InputError(f"{where}: unknown key '{key}'. {advice}") from None
        meaning = Entry.model_fields[key].description
        raise InputError(f"{where}, {key}: {fault['msg']}. {meaning}.") from None


def _check_names(sources: list[Source]) -> None:
    if not 2 <= len(sources) <= MOST_SOURCES:
        raise InputError(
            f"A consensus needs 2 to {MOST_SOURCES} sources, and this has {len(sources)}. "
            "Give them in data.estimates, data.studies or both."
        )
    name, times = Counter(source.name for source in sources).most_common(1)[0]
    if times > 1:
        raise InputError(f"{times} sources are called '{name}'. Give each its own name.")


def _frame(sources: list[Source]) -> pd.DataFrame:
    columns = ["name", *findings.LIMITS, "level", "confidence", "year"]
    return pd.DataFrame([[getattr(s, name) for name in columns] for s in sources], columns=columns)


def _record(sources: list[Source]) -> Record:
    notes = []
    if any(np.isnan(source.estimate) for source in sources):
        notes.append("The studies in data.studies are read and fitted when this one is fitted.")
    if undated := [source.name for source in sources if source.year is None]:
        notes.append(f"No year is given, so none is checked, for: {', '.join(undated)}.")
    return Record(
        {"sources": len(sources)}, (), (Listing("Sources", _frame(sources)),), tuple(notes)
    )
