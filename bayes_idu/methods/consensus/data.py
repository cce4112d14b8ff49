"""The sources to combine, and the priors."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from bayes_idu.errors import InputError
from bayes_idu.io.results.record import Listing, Record
from bayes_idu.methods.consensus.sources import (
    SourceEstimate,
    read_published,
    unused_columns,
)
from bayes_idu.modelling.contract import Method
from bayes_idu.modelling.outputs import LIMITS
from bayes_idu.study.beliefs import Belief
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Grid, Quantity
from bayes_idu.study.roles import COUNT, POSITIVE

MOST_SOURCES = 50


@dataclass(frozen=True)
class ConsensusData:
    sources: list[SourceEstimate]
    size: Quantity | None
    spread: Quantity
    inhabitants: Quantity | None

    @property
    def size_prior(self) -> Belief | None:
        return self.size.beliefs[0] if self.size else None

    def without(self, source: SourceEstimate) -> Self:
        return replace(self, sources=[other for other in self.sources if other is not source])


def read_data(inputs: Inputs, studies: list[SourceEstimate]) -> ConsensusData:
    """`studies` stand for the sources that are yet to be fitted."""
    sources = studies + _published(inputs)
    _check_names(sources)
    size = inputs.optional("priors.size", POSITIVE, grid=Grid())
    if size and size.is_fixed:
        raise InputError(
            "priors.size is a fixed number, which leaves nothing to estimate. Remove it, or give "
            'a distribution such as { dist = "LogNormal", mu = 8, sigma = 0.5 }.'
        )
    spread = inputs.quantity("priors.spread", COUNT, grid=Grid())
    inhabitants = inputs.optional("data.inhabitants", POSITIVE, grid=Grid())
    return ConsensusData(sources, size, spread, inhabitants)


def _published(inputs: Inputs) -> list[SourceEstimate]:
    if inputs.value("data.estimates") is None:
        return []
    table = inputs.table("data.estimates")
    if unused := unused_columns(table):
        inputs.notes.append(f"data.estimates: these columns are not used: {', '.join(unused)}.")
    return read_published(table)


def _check_names(sources: list[SourceEstimate]) -> None:
    if not 2 <= len(sources) <= MOST_SOURCES:
        raise InputError(
            f"A consensus needs 2 to {MOST_SOURCES} sources, but this study has {len(sources)}. "
            "Give the sources in data.estimates, in data.studies or in both."
        )
    name, times = Counter(source.name for source in sources).most_common(1)[0]
    if times > 1:
        raise InputError(f"{times} sources are called '{name}'. Give each its own name.")


def as_table(sources: list[SourceEstimate]) -> pd.DataFrame:
    columns = ["name", *LIMITS, "level", "confidence", "year"]
    return pd.DataFrame([[getattr(s, name) for name in columns] for s in sources], columns=columns)


def describe(sources: list[SourceEstimate], waiting: Mapping[str, Method | Path]) -> Record:
    """`waiting` are the studies that are yet to be fitted, whose warnings are passed on."""
    notes = []
    if any(np.isnan(source.estimate) for source in sources):
        notes.append(
            "The studies in data.studies have been read, but not yet fitted. Fitting the "
            "consensus fits them first."
        )
    if undated := [source.name for source in sources if source.year is None]:
        notes.append(
            f"No year is given for: {', '.join(undated)}. A source without a year is left out of "
            "the check that all sources refer to the same year."
        )
    cautions = [
        replace(caution, problem=f"{name}: {caution.problem}")
        for name, study in waiting.items()
        if isinstance(study, Method)
        for caution in study.understood.cautions
        if caution.advice
    ]
    listing = Listing("Sources", as_table(sources))
    return Record({"sources": len(sources)}, (), (listing,), tuple(notes), tuple(cautions))
