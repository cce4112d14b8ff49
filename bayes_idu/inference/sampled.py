"""What goes into a run of the sampler, and what comes out."""

from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from bayes_idu.inference.progress import Progress, silent
from bayes_idu.modelling.outputs import Check, warn_if
from bayes_idu.study.schema import MARKOV_DRAWS


@dataclass(frozen=True)
class Run:
    """How to draw: with which seed, on how many cores, and whom to tell how far it has got."""

    seed: int
    cores: int | None = None
    progress: Progress = silent
    markov_draws: int = MARKOV_DRAWS
    """In each chain, unless the study says."""


@dataclass(frozen=True)
class Outside:
    """Where draws that were handed in came from, and what was changed in their model."""

    sampler: str
    changed: tuple[str, ...]

    @property
    def note(self) -> str:
        return (
            f"The draws came from outside, from {self.sampler}. The priors that are listed are the "
            "study's, and the draws may have been made under others."
        )

    @property
    def check(self) -> Check:
        advice = (
            f"The draws were made with other values than the study's for: "
            f"{', '.join(self.changed)}. "
            "The estimates follow the draws, but the table of priors and the classical estimators "
            "follow the study. Say so where you report them."
        )
        return warn_if(bool(self.changed), "study_priors", len(self.changed), 0, advice)


@dataclass(frozen=True)
class Sampled:
    """ArviZ's groups, and what their draws came from."""

    groups: dict[str, xr.Dataset]
    model: Any = None
    """The `pm.Model`, unless a formula gave the draws."""
    chained: list[str] = field(default_factory=list)
    """The variables that a Markov chain sampled."""
    outside: Outside | None = None
