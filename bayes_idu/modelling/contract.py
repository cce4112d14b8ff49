"""What a method supplies. Sampling, diagnostics and reporting are done elsewhere, for all alike.

Every method is a `Method`. It also inherits each of the small contracts below that it can meet.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib import import_module
from math import inf
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import xarray as xr

from bayes_idu.check import Check
from bayes_idu.engine.cache import load_pytensor
from bayes_idu.engine.forms import OwnDensity
from bayes_idu.io.reader import verify_inhabitants
from bayes_idu.io.results.record import Record
from bayes_idu.modelling.deferred import Deferred
from bayes_idu.modelling.description import Assumption, Description
from bayes_idu.modelling.outputs import Classical, Finding, Projection, Simulation
from bayes_idu.modelling.sources.evidence import Evidence
from bayes_idu.study.inputs import Inputs
from bayes_idu.study.quantities import Quantity
from bayes_idu.study.schema import DIRECT_DRAWS, MORE_MARKOV_DRAWS, StudyFile

if TYPE_CHECKING:
    import pymc as pm

SIZES = ("size", "per_1000")
Injectors = Literal["ever", "current"]


@dataclass(frozen=True)
class Reported:
    """What goes into the estimates."""

    quantities: tuple[str, ...] = SIZES
    """The variables to summarise, in order, where the posterior has them."""
    case_counts: tuple[str, ...] = ()
    """Those of them that count cases, which a report masks when small."""
    trend_rests_on: str = ""
    """A sentence to go with the change over the years, if that rests on an assumption."""
    leading_groups: tuple[str, ...] = ()
    """Groups to lead with in place of the total, in order. The last of them is the answer."""
    measured_years: tuple[int, ...] | None = None
    """Those whose size data speak to, if not all. The headline states a change only among them."""
    trend_set_by: str = ""
    """After `trend_rests_on`, for the analyst: the keys that bear on it."""
    labels: dict[str, str] = field(default_factory=dict)
    """For the method's own quantities, where their names do not read as words."""
    has_small_cells: bool = False
    """Whether single people can be worked out from the groups' counts, so that saving warns."""
    projection: Projection | None = None
    """If the years that are estimated run past the data."""

    @property
    def year(self) -> int | None:
        """The year of the answer. None stands for the last year."""
        return self.projection.headline_year if self.projection else None

    def with_data_until(self, year: int, last_year: int) -> Self:
        """Call the years after `year` a projection. The answer stays that of `last_year`."""
        after = min(year, self.projection.after) if self.projection else year
        return replace(self, projection=Projection(after, last_year)) if after < last_year else self


@dataclass(frozen=True)
class Tails:
    """Which moments of `quantities` are finite: those below `order`. At 1 there is no mean."""

    order: float = inf
    quantities: tuple[str, ...] = SIZES
    divisor: Quantity | None = None
    """A divisor by year or group, which lowers the order in each on its own."""
    lower_for: Mapping[str, float] = field(default_factory=dict)
    """By quantity, the order that a further divisor of its own leaves."""

    def order_in(self, year: int | None = None, group: str | None = None) -> float:
        """The order for one row of the estimates; by default, the lowest of all."""
        if self.divisor is None:
            return self.order
        own = group if group in self.divisor.grid.groups else None
        return min(self.order, self.divisor.order_at_zero_in(year, own))


@dataclass(frozen=True)
class Fitted:
    """The posterior, as a method gets it back for its checks and findings."""

    posterior: xr.Dataset
    rng: np.random.Generator
    refit: Callable[[Any], xr.Dataset]
    """Draws the posterior of another record of the method's data, with the same sampler.

    Its attribute `passed` says whether the sampler's checks did.
    """
    size: xr.DataArray
    """The draws of the one number that the study answers with."""
    _kept: dict[Any, Any] = field(default_factory=dict)

    @property
    def estimate(self) -> float:
        return float(np.median(self.size))

    def once[T](self, work: Callable[[Fitted], T]) -> T:
        """`work(self)`, kept so that the checks and the findings can both use it."""
        if work not in self._kept:
            self._kept[work] = work(self)
        return self._kept[work]


class Method(ABC):
    """One study under one method. The constructor reads and validates, and never imports PyMC."""

    schema: ClassVar[type[StudyFile]]
    model_module: ClassVar[str] = "..model"
    """Where `build_model(data)` stands: by default in model.py, beside method.py."""

    data: Any
    """The frozen record that the model is built from."""
    record: Record = Record()
    """The data as understood."""
    reported: Reported = Reported()
    tails: Tails = Tails()
    near_normal: bool = False
    """Whether the parameters' posterior is so, which lets NUTS warm up faster."""
    longer_runs: tuple[int, ...] = (MORE_MARKOV_DRAWS,)
    """The draws a chain to try in turn, if NUTS falls short only in R-hat or ESS."""
    usual_warm_up: ClassVar[int] = 400
    usual_draws: ClassVar[int] = DIRECT_DRAWS
    """The draws a chain that the limit on memory reckons with, unless the study sets them."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.interval = inputs.spec.interval

    @classmethod
    def injectors(cls, settings: Mapping[str, Any]) -> Injectors | None:
        """Whether a study counts all who ever injected or those who inject now, if that follows."""
        return None

    def finish_reading(self) -> None:
        """Once the constructor is done: verify the tables, and keep what is in doubt."""
        if table := self.inputs.tables.get("data.inhabitants"):
            inhabitants = self.inputs.quantities["data.inhabitants"].point.sum(axis=1).max()
            verify_inhabitants(table, inhabitants, self.rough_size)
        self.inputs.close_tables()

    @property
    def rough_size(self) -> float:
        """Without a fit, and in the year in which it is least. Else the people seen, or 0."""
        return float(self.record.figures.get("seen", 0))

    @property
    def understood(self) -> Record:
        """`record`, with what the reader did to the tables, and what it asks about them."""
        notes = dict.fromkeys([*self.inputs.notes, *self.record.notes])
        cautions = (*self.inputs.warning_of_questions(), *self.record.cautions)
        return replace(self.record, notes=tuple(notes), cautions=cautions)

    @property
    def years(self) -> tuple[int, ...]:
        """The years that the size is estimated for; none if it is one number."""
        return ()

    @property
    def cells(self) -> int:
        """The numbers in one draw of the largest variable. By default, years times groups."""
        grids = [quantity.grid for quantity in self.inputs.quantities.values()]
        years = max((len(grid.years) for grid in grids), default=0)
        return max(years, 1) * (1 + max((len(grid.groups) for grid in grids), default=0))

    @property
    def warm_up(self) -> int:
        """The steps a chain in which NUTS tunes itself."""
        stated = self.inputs.spec.sampler.tune
        return self.usual_warm_up if stated is None else stated

    @property
    def start(self) -> dict[str, float]:
        """Where NUTS begins, for any parameter whose prior's centre would be a bad place."""
        return {}

    def own_density(self) -> OwnDensity | None:
        """What NUTS may use in place of the model's compiled graph."""
        return None

    def build(self) -> pm.Model:
        return self.model_code.build_model(self.data)

    def model_to_read(self) -> pm.Model:
        """The model for a fit, which never changes it, so that a method may keep it."""
        return self.build()

    @property
    def model_code(self) -> ModuleType:
        """The model's module. It is imported here alone, so reading never waits for PyMC."""
        load_pytensor()
        return import_module(self.model_module, type(self).__module__)

    @property
    @abstractmethod
    def description(self) -> Description:
        """The model of this very study, for its report."""

    @abstractmethod
    def assumptions(self, fitted: Fitted) -> list[Assumption]:
        """What the estimate rests on and the data cannot test."""

    @abstractmethod
    def classical(self, fitted: Fitted) -> list[Classical]:
        """The literature's estimators on the same data."""

    def checks(self, fitted: Fitted) -> list[Check]:
        """Checks of this method's own, beside those of the sampler."""
        return []

    def findings(self, fitted: Fitted) -> list[Finding]:
        """Tables and charts of this method's own, for the report."""
        return []

    def beside_answer(self, fitted: Fitted) -> str:
        """The end of the estimate's sentence, from its comma or full stop, if more must be said."""
        return ""

    @abstractmethod
    def simulate(self, truth: xr.Dataset, rng: np.random.Generator) -> Simulation:
        """New data from one draw of the parameters, for calibration."""


class ExactDraws(ABC):
    """The posterior has a formula, so the model need not be built."""

    @abstractmethod
    def draw_exactly(
        self, shape: tuple[int, int], rng: np.random.Generator
    ) -> dict[str, xr.Dataset] | None:
        """Independent (chain, draw) draws; or None, if this study needs the sampler after all.

        "posterior" must hold every reported variable. "prior" and "log_prior" are optional.
        """


class LatentVariables(ABC):
    """The model's draws are not yet the posterior to keep."""

    withheld: tuple[str, ...] = ()
    """Variables of the model that are left to `complete`, and are not drawn before it."""

    @abstractmethod
    def complete(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """Draw what the model sums out, and drop what would describe single people."""


class OwnPredictions(ABC):
    """The fit is judged on summaries of the data, not on the model's observed variables."""

    predicts_from: tuple[str, ...] = ("posterior", "prior")

    @abstractmethod
    def observed(self) -> xr.Dataset | None:
        """The summaries, each of one dimension; or None, for the model's observed variables."""

    @abstractmethod
    def predict(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        """New values of `observed` for each draw, from the prior or the posterior."""


class ConfidentialLikelihood(ABC):
    """An observation may be one person, so the pointwise log likelihood must not be saved."""

    parameters_of_cells: ClassVar[tuple[str, ...]] = ()
    """The variables from which each cell's terms can be worked out."""

    @abstractmethod
    def summed_log_likelihood(self, draws: xr.Dataset) -> xr.Dataset:
        """For the observed variables that it names, the likelihood of some coarse margin.

        Nothing in it may be a sum over cells, or the draws would give their counts away.
        """

    @property
    def parameters_to_round(self) -> tuple[str, ...]:
        """Those, if some other saved variable is a sum of such terms and cannot be coarser."""
        return ()

    def pointwise_log_likelihood(self, draws: xr.Dataset) -> dict[str, Deferred]:
        """For those that it names, the terms themselves, which stay in memory."""
        return {}


class IndependentInputs:
    """The inputs are independent, so the variance of size can be shared out among them."""

    inputs: Inputs

    def variance_sources(self, posterior: xr.Dataset) -> dict[str, xr.DataArray]:
        """The draws of each; by default, of every uncertain quantity."""
        uncertain = [q for q in self.inputs.quantities.values() if not q.is_fixed]
        return {q.key: posterior[q.name] for q in uncertain if q.name in posterior}


class UnstatedPriors(ABC):
    """Something stands in for each prior that a study does not give, and the answer says so."""

    @property
    @abstractmethod
    def unstated(self) -> dict[str, str]:
        """By key, what stands in, in words."""

    @property
    @abstractmethod
    def is_wide(self) -> bool:
        """Whether those are wide priors. If not, the answer comes with a wide interval too."""

    @abstractmethod
    def under_wide_priors(self, fitted: Fitted) -> tuple[Method, xr.Dataset]:
        """The same study with wide priors, and its posterior."""


class OffersEvidence(ABC):
    """The study's data can be evidence on a size that another model holds.

    Its model's module then has `add_evidence(data, evidence)`, which returns `links.Link`s.
    """

    @abstractmethod
    def evidence(self, year: int | None) -> Evidence | None:
        """On the size in `year`, or in all its years; or None, if this study has none to offer."""


@dataclass(frozen=True)
class NestedFit:
    """The fit of another study, for a method that builds on it."""

    posterior: xr.Dataset
    study: dict[str, Any]
    checksums: dict[str, str]
    checks: list[Check]
    leading_groups: tuple[str, ...] = ()
    """If any, the only groups whose size its data identify."""
    headline_year: int | None = None
    """The year of its answer. None stands for its last year."""


class NestedStudies(ABC):
    """The method builds on the posteriors of other studies."""

    nested: Mapping[str, Method | Path]
    """Each as it was read, or the path of its saved fit, by label."""

    @property
    @abstractmethod
    def awaits_fits(self) -> bool:
        """Whether the model cannot be built before `receive`."""

    @abstractmethod
    def receive(self, fits: Mapping[str, NestedFit]) -> None:
        """Take their posteriors, before the model is built."""
