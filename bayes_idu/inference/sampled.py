"""What goes into a run of the sampler, and what comes out."""

from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from bayes_idu.inference.progress import Progress, silent


@dataclass(frozen=True)
class Run:
    """How to draw: with which seed, on how many cores, and whom to tell how far it has got."""

    seed: int
    cores: int | None = None
    progress: Progress = silent


@dataclass(frozen=True)
class Sampled:
    """ArviZ's groups, and what their draws came from."""

    groups: dict[str, xr.Dataset]
    model: Any = None
    """The `pm.Model`, unless a formula gave the draws."""
    chained: list[str] = field(default_factory=list)
    """The variables that a Markov chain sampled."""
